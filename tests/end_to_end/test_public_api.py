"""docs/api.md is a promise, so the code is held to its tables."""

import inspect
import re
from importlib import import_module
from pathlib import Path

from boilerlog_analysis.errors import InputError
from boilerlog_analysis.field import field_totals
from support.field_logs import cycling, gas_file

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs/api.md").read_text("utf-8")


def rows(first_cell, text=PAGE):
    return re.findall(rf"^\| `({first_cell})` \|([^|]+)\|", text, re.MULTILINE)


def names(cell):
    return set(re.findall(r"`(\w+)`", cell))


DOCUMENTED = {module: names(cell) for module, cell in rows(r"boilerlog_[\w.]+")}


def public(name):
    first, _, method = name.partition(".")
    found = next(getattr(import_module(module), first) for module, offers in DOCUMENTED.items() if first in offers)
    return getattr(found, method) if method else found


def test_the_manual_lists_exactly_what_the_packages_offer():
    offered = {}
    for folder in (ROOT / "analysis", ROOT / "edge"):
        for path in folder.glob("boilerlog_*/**/*.py"):
            if re.search(r"^__all__", path.read_text("utf-8"), re.MULTILINE):
                name = ".".join(path.relative_to(folder).with_suffix("").parts).removesuffix(".__init__")
                module = import_module(name)
                offered[name] = {offer for offer in module.__all__ if hasattr(module, offer)}
    assert offered == DOCUMENTED


def test_each_call_takes_its_arguments_in_that_order_and_with_those_defaults():
    calls = [call for call, _ in rows(r"[\w.]+\(.*\)")]
    assert len(calls) > 15
    for call in calls:
        name, _, arguments = call[:-1].partition("(")
        promised = inspect.signature(eval(f"lambda {arguments}: None")).parameters
        actual = {key: each for key, each in inspect.signature(public(name)).parameters.items() if key != "self"}
        by_position = [key for key, each in promised.items() if each.kind != each.KEYWORD_ONLY]
        assert list(actual)[: len(by_position)] == by_position, call
        assert all(actual[key].kind == actual[key].POSITIONAL_OR_KEYWORD for key in by_position), call
        assert all(actual[key].default == each.default for key, each in promised.items()), call
        assert all(each.default is not each.empty for key, each in actual.items() if key not in promised), call


def test_each_class_has_its_attributes():
    listed = rows(r"[A-Z]\w+")
    assert {name for name, _ in listed} == {name for each in DOCUMENTED.values() for name in each if name[0].isupper()}
    for name, cell in listed:
        owner = InputError("cause") if name == "InputError" else public(name)
        assert names(cell) <= {*dir(owner), *getattr(owner, "__annotations__", ())}, name


def test_the_totals_have_their_columns():
    section = PAGE.partition("### Totals")[2].partition("\n## ")[0]
    listed = names(" ".join(re.findall(r"^\|([^|]+)\|", section, re.MULTILINE)))
    assert listed == set(field_totals(gas_file(), cycling(days=1)).columns)
