"""What docs/api.md promises of every public formula."""

import doctest
import inspect
import pkgutil
import re
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

from boilerlog_analysis import formulas

DOCS = Path(__file__).parents[3] / "docs"
MODULES = [import_module(f"{formulas.__name__}.{found.name}") for found in pkgutil.iter_modules(formulas.__path__)]
FUNCTIONS = [
    pytest.param(function, id=f"{module.__name__.rpartition('.')[2]}.{name}")
    for module in MODULES
    for name in module.__all__
    if inspect.isfunction(function := getattr(module, name))
]


def example_call(function):
    """The arguments of the first call in the function's worked example."""
    calls = []

    def recording(*arguments, **keywords):
        calls.append(inspect.signature(function).bind(*arguments, **keywords))
        return function(*arguments, **keywords)

    names = {**function.__globals__, function.__name__: recording}
    for example in doctest.DocTestParser().get_examples(function.__doc__):
        exec(example.source, names)
    assert calls, "it has no worked example"
    calls[0].apply_defaults()
    return calls[0].arguments


def parts(result):
    return result if isinstance(result, tuple) else [result]


@pytest.mark.parametrize("function", FUNCTIONS)
def test_floats_give_floats_and_any_one_of_them_may_be_an_array(function):
    given = example_call(function)
    given.pop("keys", None)
    types = {name: str(parameter.annotation) for name, parameter in inspect.signature(function).parameters.items()}
    values = [name for name in given if "float | numpy" in types[name] and given[name] is not None]
    given |= {name: float(np.ravel(given[name])[0]) for name in values}
    expected = function(**given)
    if values and not any(isinstance(value, np.ndarray) for value in given.values()):
        assert [type(part) for part in parts(expected) if not isinstance(part, float)] == []
    for name in values:
        found = function(**given | {name: np.full(3, given[name])})
        for part, one in zip(parts(found), parts(expected), strict=True):
            assert np.allclose(part, one, rtol=1e-12, atol=0), name


@pytest.mark.parametrize("function", FUNCTIONS)
def test_arguments_go_by_name_and_are_in_the_glossary(function):
    glossary = (DOCS / "api.md").read_text("utf-8").partition("### Glossary")[2]
    parameters = inspect.signature(function).parameters.values()
    assert [p.name for p in parameters if f"`{p.name}`" not in glossary and p.kind != p.VAR_KEYWORD] == []
    by_position = [p.name for p in parameters if p.kind == p.POSITIONAL_OR_KEYWORD]
    assert by_position in ([], ["kind"], ["curve"], ["fuel"], ["fuel", "gas"])


def test_every_formula_shows_its_equation():
    functions = (param.values[0] for param in FUNCTIONS)
    assert [each.__name__ for each in functions if " = " not in each.__doc__.partition(">>>")[0]] == ["make_fuel"]


@pytest.mark.parametrize("page", ["eu-ratings", "bts-2000", "bnl-50853", "steam", "water-heaters", "biomass"])
def test_the_functions_in_a_pages_tables_exist(page):
    tables = re.findall(r"^\|.*\| Function \|.*\n((?:\|.*\n)+)", (DOCS / f"{page}.md").read_text("utf-8"), re.MULTILINE)
    names = re.findall(r"`([a-z]\w*\.[\w.]+)`", "".join(tables))
    assert names
    for name in names:
        pkgutil.resolve_name(f"boilerlog_analysis.{name}")
