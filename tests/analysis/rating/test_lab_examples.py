import math
import re

import pytest

from boilerlog_analysis.boiler_file import load_boiler_file, parse_boiler_file
from boilerlog_analysis.rating import METHODS, rate
from boilerlog_analysis.render import to_text
from support.lab_runs import EXAMPLES
from support.refusals import refused


@pytest.mark.parametrize("method", [name for name in METHODS if name.startswith(("bnl-", "steam-", "iwh-"))])
def test_each_example_is_a_valid_test_whose_figures_can_be_traced(method):
    result = rate(load_boiler_file(EXAMPLES / method / "boiler.toml"))
    assert result.valid
    assert result.extra["method"] == method
    for figure in result.figures():
        if figure in result.headline or figure.formula:
            assert figure.clause and figure.formula and figure.inputs, figure.label
        if "efficiency" in (figure.key or "") and math.isfinite(figure.value):
            assert figure.u95 > 0, figure.label
    for units in ("si", "us"):
        assert result.headline[0].label in to_text(result, units)


@pytest.mark.parametrize("example", ["bts2000-gas-water", "bnl-steady", "steam-direct", "spot"])
def test_a_fixed_value_that_cannot_be_is_refused(example):
    path = EXAMPLES / example / "boiler.toml"
    text = re.sub(r"barometer = .*\n", "", path.read_text(encoding="utf-8"))
    text = text.replace("[channels]\n", '[channels]\nbarometer = { value = "29.4 hPa" }\n')
    with refused("[channels] barometer"):
        rate(parse_boiler_file(text, path))


@pytest.mark.parametrize("method", [name for name in METHODS if not name.startswith("iwh-")])
def test_every_method_gives_its_budget_under_one_key(method):
    example = {"bts2000-thermal": "bts2000-gas-water", "eu-seasonal": "eu-pellets"}.get(method, method)
    assert rate(load_boiler_file(EXAMPLES / example / "boiler.toml")).extra["uncertainty_budget"]
