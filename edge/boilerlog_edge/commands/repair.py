"""Mend a damaged store from its backups and InfluxDB.

Stop the collector first. What can still be read is kept, and what is missing is taken from the backups and from
InfluxDB. On a sound store it adds the samples that those have and the store lacks, as after a restore.
The exit status is 1 if samples are still missing.
"""

import argparse
from pathlib import Path

from boilerlog_edge.commands import _output
from boilerlog_edge.commands._collector import add_store_arguments, period_of, settings_from
from boilerlog_edge.commands._progress import interruptible, progress

_STILL_MISSING = 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_store_arguments(parser)
    parser.add_argument(
        "--backup",
        type=Path,
        action="append",
        default=[],
        metavar="PATH",
        help="a backup, or a folder of them (default: backups under [store]); may be repeated",
    )
    parser.add_argument("--influxdb", metavar="URL", help="refill from this InfluxDB instead of that of the files")
    parser.add_argument("--from", dest="start", metavar="WHEN", help="look for unknown losses only from this date on")
    parser.add_argument(
        "--trust-clock",
        action="store_true",
        help="only take this computer's clock as right, whatever the store has seen",
    )
    parser.set_defaults(end=None)
    _output.add_json_argument(parser)


@interruptible()
def run(args: argparse.Namespace) -> int:
    from boilerlog_edge.maintenance.corrections import trust_clock
    from boilerlog_edge.maintenance.repair import repair
    from boilerlog_edge.reports.status_output import damage_json, damage_text

    settings = settings_from(args)
    if args.trust_clock:
        trust_clock(settings.store.path)
        print("The clock is trusted from now on.")
        return 0
    with progress("Repairing") as show:
        done = repair(settings, args.backup, since=period_of(settings, args)[0], show=show)
    if args.json:
        _output.print_json(
            {
                "damaged_file": done.damaged_file and str(done.damaged_file),
                "samples_refilled": done.refilled,
                "unusable": done.unusable,
                "damage": [damage_json(*each) for each in done.missing],
            }
        )
    else:
        lines = [f"Rebuilt the store. The damaged file is now {done.damaged_file}"] * bool(done.damaged_file)
        lines += [f"Refilled {rows:,} samples from {name}" for name, rows in done.refilled.items()]
        lines += [f"Could not use {name}: {cause}" for name, cause in done.unusable.items()]
        lines += [f"Still missing: {damage_text(*each)}" for each in done.missing]
        print(*lines, "Reports name these gaps." if done.missing else "The store is sound.", sep="\n")
    return _STILL_MISSING if done.missing else 0
