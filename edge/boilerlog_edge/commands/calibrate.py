"""Calibrate a sensor, and add the correction to the boiler file.

Stored readings stay raw: a correction applies whenever they are read. What the sensor read comes from the last three
minutes, from the periods of --during, or from --read.

  boilerlog calibrate boiler.toml ice-point supply_temp return_temp
  boilerlog calibrate boiler.toml two-point flue_temp --true "0 degC" "99.6 degC" --read "0.8 degC" "100.9 degC"
  boilerlog calibrate boiler.toml pair --during 2026-01-14T09:00 2026-01-14T09:05
  boilerlog calibrate boiler.toml flow water_total --weighed "50.12 kg" --read "49.8 L" --temp "18 degC"
"""

import argparse
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING

from boilerlog_analysis.errors import InputError
from boilerlog_edge.commands import _output

if TYPE_CHECKING:
    from boilerlog_analysis.boiler_file import BoilerFile
    from boilerlog_edge.commissioning.calibration_methods import Evidence


def add_arguments(parser: argparse.ArgumentParser) -> None:
    shared = argparse.ArgumentParser(add_help=False)
    source = shared.add_mutually_exclusive_group()
    source.add_argument(
        "--during",
        nargs=2,
        action="append",
        default=[],
        metavar=("FROM", "TO"),
        help="the period of one point; repeat it for a second",
    )
    source.add_argument("--read", nargs="+", default=[], metavar="VALUE", help="the raw readings, point by point")
    shared.add_argument("--since", metavar="WHEN", help="apply from then on (default: from the calibration itself)")
    shared.add_argument("--dry-run", action="store_true", help="show the entry, and leave the file alone")
    parser.add_argument("file", type=Path, metavar="FILE", help="the boiler file")
    methods = parser.add_subparsers(dest="method", metavar="METHOD", required=True)

    def add(name: str, about: str) -> argparse.ArgumentParser:
        return methods.add_parser(name, help=about, description=about, parents=[shared], allow_abbrev=False)

    add("ice-point", "thermometers in melting ice").add_argument("channels", nargs="+", metavar="CHANNEL")
    two_point = add("two-point", "any sensor against a reference at two points")
    two_point.add_argument("channel", metavar="CHANNEL")
    two_point.add_argument("--true", nargs=2, required=True, metavar="VALUE", help="what the reference showed")
    add("pair", "match the supply sensor to the return sensor, at one temperature or two")
    flow = add("flow", "a meter against a weighed sample")
    flow.add_argument("channel", metavar="CHANNEL")
    flow.add_argument("--weighed", required=True, metavar="MASS", help="the sample's net weight")
    flow.add_argument("--temp", metavar="TEMP", help="at the meter (default: what was logged there)")


def run(args: argparse.Namespace) -> int:
    from boilerlog_edge.commissioning import calibration_methods as methods
    from boilerlog_edge.commissioning.calibration_entries import add_entries, as_entry, as_toml
    from boilerlog_edge.commissioning.sensors import WATER_TEMPS
    from boilerlog_edge.commissioning.whole_file import load_whole_file

    file = load_whole_file(args.file)
    evidence = _evidence(file, args)
    if args.method == "ice-point":
        corrections = methods.ice_point(evidence, args.channels)
    elif args.method == "two-point":
        corrections = methods.two_point(evidence, args.channel, args.true)
    elif args.method == "pair":
        corrections = methods.pair(evidence)
    else:
        corrections = methods.flow(evidence, args.channel, args.weighed, args.temp)
    entries = [as_entry(file, correction, evidence.since) for correction in corrections]
    if args.dry_run:
        outcome = "The file is unchanged."
    else:
        add_entries(file, entries)
        outcome = f"Added to {file.path}. Readings from that time on are corrected."
    print(as_toml(entries), outcome, sep="\n")
    if args.method != "pair" and any(correction.channel in WATER_TEMPS for correction in corrections):
        print("Heat depends on the difference between supply and return, so match them last: `calibrate FILE pair`.")
    return 0


def _evidence(file: "BoilerFile", args: argparse.Namespace) -> "Evidence":
    from boilerlog_edge.commissioning.calibration_methods import DEFAULT_PERIOD, Evidence

    now = datetime.now(UTC).replace(microsecond=0)
    periods = [
        (_output.moment(file, "--during", start), _output.moment(file, "--during", end)) for start, end in args.during
    ]
    if any(end <= start for start, end in periods):
        raise InputError("a period does not end after it starts", "Swap its two times.", place="--during")
    if not periods and not args.read and args.method != "flow":
        periods = [(now - DEFAULT_PERIOD, now)]
    began = min((start for start, _ in periods), default=now)
    return Evidence(file, args.read, periods, _output.moment(file, "--since", args.since) if args.since else began)
