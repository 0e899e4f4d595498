"""The `boilerlog` command: finds its subcommands, and turns a refusal into a message and exit status 2."""

import argparse
import os
import pkgutil
import sys
from collections.abc import Sequence
from importlib import import_module, metadata
from types import ModuleType
from typing import Any, NoReturn

from boilerlog_analysis.errors import InputError, suggest
from boilerlog_edge import commands
from boilerlog_edge.base import tuning

REFUSED = 2
INTERRUPTED = 130
PIPE_CLOSED = 141

_GROUPS = {
    "Start here": ("demo", "init", "check"),
    "Work out efficiency": ("inspect", "report", "fleet", "rate", "season"),
    "Log a boiler": ("emulate", "probe", "deploy", "collect", "status", "serve", "calibrate"),
    "Leave it running": ("systemd", "deliver", "mosquitto", "grafana"),
    "Look after the data": ("export", "import", "backup", "restore", "resend"),
    "Put things right": ("repair", "rename", "set-aside", "bring-back"),
    "Test boilerlog itself": ("soak", "screening", "bench"),
}


def _commands_in(package: ModuleType) -> dict[str, str]:
    return {
        # A trailing underscore lets a command be named after a keyword, as `import` is.
        found.name.rstrip("_").replace("_", "-"): f"{package.__name__}.{found.name}"
        for found in pkgutil.iter_modules(package.__path__)
        if not found.name.startswith("_")
    }


def _command_modules(wanted: str | None) -> dict[str, ModuleType]:
    """Only the wanted one, if it is among this package's own. Finding and loading all takes a twentieth of a second."""
    names = _commands_in(commands)
    if wanted in names:
        return {wanted: import_module(names[wanted])}
    for entry in metadata.entry_points(group="boilerlog.commands"):
        names |= _commands_in(entry.load())
    return {name: import_module(module) for name, module in names.items()}


def _listing(modules: dict[str, ModuleType]) -> str:
    grouped = {name for names in _GROUPS.values() for name in names}
    summaries = {name: (module.__doc__ or "").partition("\n")[0].rstrip(".") for name, module in modules.items()}
    blocks = []
    for title, names in (_GROUPS | {"Others": tuple(sorted(modules.keys() - grouped))}).items():
        if lines := [f"  {name:<11}{summaries[name]}" for name in names if name in modules]:
            blocks.append("\n".join([f"{title}:", *lines]))
    return "\n\n".join(blocks)


class _Help(argparse.HelpFormatter):
    """Wraps each paragraph by itself, and leaves alone one that has indented lines."""

    def _fill_text(self, text: str, width: int, indent: str) -> str:
        fill = super()._fill_text
        parts = text.strip("\n").split("\n\n")
        return "\n\n".join(part if "\n  " in part else fill(part, width, indent) for part in parts)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(REFUSED, f"boilerlog: {message}\n  See: {self.prog} --help\n")

    def parse_known_args(self, *given: Any, **named: Any) -> Any:
        """What is left over is refused here, so that the message points to this command's help."""
        args, left = super().parse_known_args(*given, **named)
        if left:
            self.error(f"unrecognized arguments: {' '.join(left)}")
        return args, left

    def _check_value(self, action: argparse.Action, value: Any) -> None:
        if action.choices is not None and value not in action.choices:
            raise argparse.ArgumentError(action, f'"{value}" is not known. {suggest(value, action.choices)}')


def build_parser(command: str | None = None) -> argparse.ArgumentParser:
    modules = _command_modules(command)
    parser = _Parser(
        prog="boilerlog",
        usage="%(prog)s COMMAND [ARGUMENTS]",
        description=f"Log a boiler and work out its efficiency.\n\n{_listing(modules)}",
        epilog="`boilerlog COMMAND --help` explains a command.",
        formatter_class=_Help,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"boilerlog {metadata.version('boilerlog')}")
    subparsers = parser.add_subparsers(prog="boilerlog", metavar="COMMAND", required=True, help=argparse.SUPPRESS)
    for name, module in modules.items():
        subparser = subparsers.add_parser(name, description=module.__doc__, formatter_class=_Help, allow_abbrev=False)
        module.add_arguments(subparser)
        subparser.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    if argv is None:
        tuning.start_quickly()
    words = (sys.argv[1:] if argv is None else argv) or ["--help"]
    try:
        args = build_parser(words[0]).parse_args(words)
        return int(args.run(args))
    except InputError as refusal:
        print(f"boilerlog: {refusal}", file=sys.stderr)
        return REFUSED
    except BrokenPipeError:
        # The reader left, as `head` does. Without this Python complains again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return PIPE_CLOSED
    except KeyboardInterrupt:
        return INTERRUPTED
