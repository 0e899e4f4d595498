"""Show what a meter holds, and print its entry for the boiler file.

  mbus://HOST:PORT/ADDRESS       an M-Bus meter behind a TCP gateway, by primary or secondary address
  mbus://HOST:PORT               scan the bus; or /0-20 for these primary addresses
  mbus:///dev/ttyUSB0?address=5  on a serial line
  bacnet://HOST                  a BACnet/IP device; behind a router, add ?network=2001&mac=12
  modbus://HOST/UNIT             a Modbus meter; add ?profile=NAME, or ?kind=input&start=0&count=32
  mqtt://HOST/TOPIC              what is published below a topic; add ?username=NAME and set BOILERLOG_PASSWORD

After the ? an M-Bus, BACnet or Modbus address takes the keys of the device's table, such as baud=9600 or timeout=3s.
The readings are as the device states them, and are not screened. Nothing is changed in any device.
"""

import argparse
import math
from typing import TYPE_CHECKING, Any

from boilerlog_analysis.errors import InputError
from boilerlog_edge.commands import _output
from boilerlog_edge.commands._progress import progress

if TYPE_CHECKING:
    from boilerlog_edge.devices.probing.found import Found


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("url", metavar="URL", help="the device's address")
    parser.add_argument("--discover", action="store_true", help="BACnet: ask who is at this (broadcast) address")
    parser.add_argument("--wait", type=float, metavar="SECONDS", help="for MQTT (default 15) and --discover (3)")
    _output.add_json_argument(parser)


def run(args: argparse.Namespace) -> int:
    from boilerlog_edge.devices.probing import entries, probe

    if args.wait is not None and not 0 < args.wait <= 3600:
        raise InputError("this is not a time to listen for", "Give up to 3600 seconds.", place="--wait")
    with progress("Probing"):
        found = probe(args.url, discover=args.discover, seconds=args.wait)
    devices = [_as_json(device) for device in found]
    if args.json:
        with_readings = [device["readings"] for device in devices if device["readings"]]
        readings = with_readings[0] if len(with_readings) == 1 else {}
        _output.print_json({"readings": readings, "entry": entries(found), "devices": devices})
    else:
        _print(devices, entries(found))
    return 0


def _as_json(device: "Found") -> dict[str, Any]:
    from boilerlog_edge.reports.status import json_reading

    readings = dict(json_reading(channel, reading) for channel, reading in device.readings.items())
    return {
        "description": device.description,
        "readings": {key: round(value, 9) if math.isfinite(value) else None for key, value in readings.items()},
        "points": [point._asdict() for point in device.points],
    }


def _print(devices: list[dict[str, Any]], entries: str) -> None:
    from boilerlog_analysis.formatting import printable

    for device in devices:
        print(printable(device["description"]))
        _print_table([[printable(_cell(cell)) for cell in point.values()] for point in device["points"]])
        if device["readings"]:
            print("\nThe collector would log:")
            _print_table([[key, _cell(value), "", ""] for key, value in device["readings"].items()])
        print()
    if entries:
        print(f"For the boiler file:\n\n{entries}", end="")


def _cell(value: object) -> str:
    return "no value" if value is None else f"{value:.10g}" if isinstance(value, float) else str(value)


def _print_table(rows: list[list[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for name, value, unit, note in rows:
        print(f"  {name:<{widths[0]}}  {value:>{widths[1]}} {unit:<{widths[2]}}  {note}".rstrip())
