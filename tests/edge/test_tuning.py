"""The settings of a command's process, tried in a process of their own."""

import subprocess
import sys

# It runs the command as the `boilerlog` program does, and stops it once it is collecting.
PROGRAM = """
import gc, logging, signal
from boilerlog_edge.cli import main

def stop(record):
    if "Ctrl-C stops" in record.getMessage():
        print(gc.get_threshold() == usual)
        signal.raise_signal(signal.SIGTERM)

usual = gc.get_threshold()
logging.getLogger("boilerlog_edge.collecting.collector").addFilter(stop)
main()
"""


def test_the_collector_collects_its_garbage_as_usual(tmp_path):
    command = [sys.executable, "-c", PROGRAM, "collect", "--store", tmp_path / "store.db", "--listen", "127.0.0.1:0"]
    assert subprocess.run(command, capture_output=True, text=True, check=True, timeout=120).stdout == "True\n"
