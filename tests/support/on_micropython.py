"""Runs a script of tests/firmware/scripts on the real interpreter."""

import json
import subprocess
from pathlib import Path

from boilerlog_hil.launcher import micropython_command, micropython_environment

SCRIPTS = Path(__file__).parents[1] / "firmware" / "scripts"


def run_script(name, folder, *arguments):
    """The line of JSON that the script prints. It runs in `folder`."""
    with micropython_environment() as environment:
        command = [*micropython_command(), "-X", "heapsize=4M", str(SCRIPTS / f"{name}.py"), *map(str, arguments)]
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, check=False)
    # The interpreter from PyPI always exits with 0, and files that a power cut left open complain when collected.
    results = [line for line in done.stdout.splitlines() if line.startswith(("{", "["))]
    assert results, done.stdout[-2000:] + done.stderr[-2000:]
    return json.loads(results[0])
