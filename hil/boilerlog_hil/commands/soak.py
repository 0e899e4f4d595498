"""Put the whole chain through random faults, and count losses.

Emulated nodes run the real firmware against Mosquitto, `boilerlog collect` and InfluxDB, all started here on loopback.
At the end InfluxDB and the store are compared with what the nodes logged. Exit status 1 means that a sample was lost
(beyond the last 60 s before a power cut), doubled or altered. The first few are then named, and the logs are kept.
"""

import argparse
import shutil
import sys
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING

from boilerlog_analysis.errors import InputError
from boilerlog_edge.commands import _output
from boilerlog_hil.interrupts import orderly_stop

if TYPE_CHECKING:
    from boilerlog_hil.soak.run import Outcome

_MAX_FAULTS = 20_000
_MAX_NODES = 32
_FAILED = 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--faults", type=int, default=1000, metavar="N", help="how many (default: 1000)")
    parser.add_argument("--nodes", type=int, default=4, metavar="N", help="how many (default: 4)")
    parser.add_argument("--seed", type=int, default=1, metavar="N", help="decides the faults (default: 1)")
    parser.add_argument(
        "-o", "--out", type=Path, metavar="DIR", help="keep logs, flash and databases in this new folder"
    )
    _output.add_json_argument(parser)


@orderly_stop()
def run(args: argparse.Namespace) -> int:
    if not (0 <= args.faults <= _MAX_FAULTS and 1 <= args.nodes <= _MAX_NODES):
        raise InputError(f"a soak takes 0 to {_MAX_FAULTS} faults and 1 to {_MAX_NODES} nodes")
    if args.out:
        _make_empty(args.out)
    folder = args.out or Path(tempfile.mkdtemp(prefix="boilerlog-soak-"))
    failed = True
    try:
        outcome = _soak(folder, args)
        failed = not outcome.passed
    except (KeyboardInterrupt, InputError):
        failed = False  # The logs would explain nothing.
        raise
    finally:
        if failed:
            print(f"The logs, flash and databases are in {folder}", file=sys.stderr)
        elif not args.out:
            shutil.rmtree(folder)
    _print(outcome, args)
    return _FAILED if failed else 0


def _soak(folder: Path, args: argparse.Namespace) -> "Outcome":
    from rich.console import Console
    from rich.progress import Progress

    from boilerlog_hil.soak.run import run_soak

    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        task = progress.add_task("Soaking", total=1)
        return run_soak(
            folder, args.faults, args.nodes, args.seed, lambda share: progress.update(task, completed=share)
        )


def _print(outcome: "Outcome", args: argparse.Namespace) -> None:
    audit, examples = outcome.in_influxdb, outcome.in_influxdb.examples + outcome.in_store.examples
    if args.json:
        about = {"passed": outcome.passed, "seed": args.seed, "faults": outcome.faults, "late_faults": outcome.late}
        samples = {f"samples_{name}": count for name, count in audit.counts.items()}
        _output.print_json(about | samples | {"in_store": outcome.in_store.counts, "examples": examples})
        return
    hours = outcome.emulated_seconds / 3600
    print(f"{sum(outcome.faults.values())} faults, {args.nodes} nodes, {hours:.1f} h each, seed {args.seed}")
    if outcome.late:
        print(f"{outcome.late} of them struck only after the nodes had stopped logging")
    for title, counts in (
        ("Faults", outcome.faults),
        ("Samples in InfluxDB", audit.counts),
        ("Samples in the store", outcome.in_store.counts),
    ):
        print(f"\n{title}")
        for name, count in counts.items():
            print(f"  {name.replace('_', ' '):<22}{count:>8}")
    print("\nPassed." if outcome.passed else "\nFAILED.", *examples, sep="\n  ")


def _make_empty(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        used = any(folder.iterdir())
    except OSError as error:
        raise InputError(error.strerror or "it cannot be made", "Name another folder.", file=folder) from error
    if used:
        raise InputError("the folder is not empty", "Name a new one: earlier data would spoil the count.", file=folder)
