"""Write a boiler file, for a typical case or for a log."""

import argparse
import shlex
from pathlib import Path

from boilerlog_analysis.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        type=Path,
        nargs="?",
        default=Path("boiler.toml"),
        metavar="FILE",
        help="the boiler file to write (default: %(default)s)",
    )
    source = parser.add_mutually_exclusive_group()
    source.add_argument(
        "--case",
        choices=("gas", "condensing", "oil", "steam", "bench", "spot"),
        default="gas",
        help="a boiler in the field with a node, a BTS-2000 bench test, or analyser readings (default: %(default)s)",
    )
    source.add_argument("--from", dest="log", type=Path, metavar="LOG", help="draft it from a logger's file")
    parser.add_argument("--board", choices=("pico-w", "esp32"), help="the node's board (default: pico-w)")
    parser.add_argument(
        "--units", choices=("si", "us"), help="units of the example values and of reports (default: si)"
    )
    parser.add_argument("--emulated", action="store_true", help="to try it with no hardware: see `boilerlog emulate`")


def run(args: argparse.Namespace) -> int:
    path: Path = args.file
    if args.log:
        if args.board or args.units or args.emulated:
            raise InputError("a log brings its own units, and needs no board", "Give --from by itself.")
        from boilerlog_analysis.logs.draft import draft_boiler_file

        text = draft_boiler_file(args.log, folder=path.parent)
    else:
        from boilerlog_edge.commissioning.templates import template

        name = "Boiler 1" if path.stem == "boiler" else path.stem
        board, units = args.board or "pico-w", args.units or "si"
        text = template(args.case, name=name, file=path.name, board=board, units=units, emulated=args.emulated)
    try:
        if path.exists():
            raise InputError("it exists already", "Give another name, or remove it first.", file=path)
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("x", encoding="utf-8") as stream:
            stream.write(text)
    except OSError as error:
        raise InputError(f"it cannot be written: {error.strerror}", "Give another name.", file=path) from None
    print(f"Wrote {path}. Edit it, and then run: boilerlog check {shlex.quote(str(path))}")
    return 0
