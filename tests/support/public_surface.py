"""What a program can rely on: commands and flags, calls and arguments, and the JSON keys of the examples.

At a release, `python tests/support/public_surface.py > tests/end_to_end/released.txt` renews the record.
"""

import argparse
import inspect
import json
import re
from contextlib import redirect_stdout
from importlib import import_module
from io import StringIO
from pathlib import Path

from boilerlog_edge.cli import build_parser, main

ROOT = Path(__file__).parents[2]


def flags():
    commands = next(a for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction)).choices
    for name, parser in commands.items():
        for action in parser._actions:
            for flag in action.option_strings:
                yield f"flag {name} {flag}"
            yield from (f"flag {name} {action.dest}={choice}" for choice in action.choices or ())


def arguments():
    for module in re.findall(r"^\| `(boilerlog_[\w.]+)` \|", (ROOT / "docs/api.md").read_text("utf-8"), re.MULTILINE):
        for name in import_module(module).__all__:
            offered = getattr(import_module(module), name)
            yield f"call {module}.{name}"
            if inspect.isfunction(offered) and ".formulas." in module:  # docs/api.md itself holds the other calls.
                yield from (f"call {module}.{name} {argument}" for argument in inspect.signature(offered).parameters)


def _keys(value, path):
    if isinstance(value, dict):
        for key, entry in value.items():
            yield f"{path}{key}"
            if key != "inputs":  # These are the symbols of a formula, which belong to its wording.
                yield from _keys(entry, f"{path}{key}.")
    elif isinstance(value, list):
        for entry in value:
            yield from _keys(entry, path)


def json_keys():
    for path in sorted((ROOT / "examples").glob("*/boiler.toml")):
        name, text = path.parent.name, path.read_text("utf-8")
        command = "season" if "[season]" in text else "rate" if "[test]" in text else "report"
        with redirect_stdout(StringIO()) as printed:
            main([command, str(path), "--json"])
        yield from _keys(json.loads(printed.getvalue()), f"key {name} ")


def surface():
    """By the first two words of each line, the rest."""
    grouped = {}
    for line in (*flags(), *arguments(), *json_keys()):
        kind, owner, *rest = line.split(" ", 2)
        grouped.setdefault(f"{kind} {owner}", set()).update(word.replace(" ", "_") for word in rest)
    return grouped


if __name__ == "__main__":
    for owner, words in sorted(surface().items()):
        print(owner, *sorted(words))
