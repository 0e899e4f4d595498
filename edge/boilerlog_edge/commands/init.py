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
    source.add_argument(
        "--from",
        dest="log",
        type=Path,
        nargs="+",
        action="extend",
        metavar="LOG",
        help="draft it from logs, bills or a meter's export",
    )
    boards = ("pico-w", "pico-2-w", "pico", "esp32")
    parser.add_argument("--board", choices=boards, help="the node's board (default: pico-w)")
    parser.add_argument(
        "--units", choices=("si", "us"), help="units of the example values and of reports (default: si)"
    )
    parser.add_argument("--emulated", action="store_true", help="to try it with no hardware: see `boilerlog emulate`")


def run(args: argparse.Namespace) -> int:
    path: Path = args.file
    notes, next_step = list[str](), "Edit it, and then run: boilerlog check"
    if args.log:
        if args.board or args.units or args.emulated:
            raise InputError("a log brings its own units, and needs no board", "Give --from by itself.")
        from boilerlog_analysis.logs import draft_boiler_file

        # The boiler file may be named after the logs, where --from takes it for one more.
        last = args.log[-1]
        if len(args.log) > 1 and (last.suffix == ".toml" or not (last.exists() or "*" in last.name)):
            path = args.log.pop()
        text, assumed, unknown, usable = draft_boiler_file(args.log, path.parent)
        notes = [f"Assumed: {sentence}" for sentence in assumed]
        notes += [f"The log does not tell {'; '.join(unknown)}."] if unknown else []
        next_step = (
            "Check it, and then run: boilerlog report" if usable else "Fill that in, and then run: boilerlog report"
        )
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
    print(f"Wrote {path}.", *notes, f"{next_step} {shlex.quote(str(path))}", sep="\n" if notes else " ")
    return 0
