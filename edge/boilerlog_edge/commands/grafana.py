"""Write a Grafana dashboard for the boilers in InfluxDB.

Import it under Dashboards > New > Import. Its efficiency, fuel and heat need [publish] in the boiler file.
"""

import argparse
import json
from pathlib import Path

from boilerlog_analysis.base.files import write_whole
from boilerlog_analysis.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--out", type=Path, metavar="NAME.json", help="default: standard output")


def run(args: argparse.Namespace) -> int:
    from boilerlog_edge.publishing.grafana import dashboard

    text = json.dumps(dashboard(), indent=2)
    if args.out is None:
        print(text)
        return 0
    try:
        write_whole(args.out, f"{text}\n".encode())
    except OSError as error:
        raise InputError(f"it cannot be written: {error.strerror}", "Name another file.", file=args.out) from None
    print(f"Wrote {args.out}. Import it in Grafana, and choose a data source that uses InfluxQL.")
    return 0
