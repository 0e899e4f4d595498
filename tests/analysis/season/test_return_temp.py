"""Cooler water and a condensing replacement, against years of the emulated boilers."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest

from boilerlog_analysis.boiler_file import parse_boiler_file
from boilerlog_analysis.errors import InputError
from boilerlog_analysis.render import to_json
from boilerlog_analysis.season import season
from boilerlog_hil.model import CONDENSING, Boiler, Building, simulate

DAY, OUTDOOR = 86_400, (263.15, 273.15, 283.15)


@cache
def steady(boiler, setpoint):
    """For each outdoor temperature, the mean heat, fuel and return temperature of a settled day."""
    runs = [
        simulate(boiler, Building(outdoor=[temp], setpoint=setpoint), duration=2 * DAY, step=60) for temp in OUTDOOR
    ]
    return np.array([(run.balance(DAY).heat / DAY, run.balance(DAY).fuel / DAY) for run in runs])


def run_season(boiler, setpoint, more, fuel=""):
    points = ", ".join(f'{{ output = "{heat} W", input = "{fuel} W" }}' for heat, fuel in steady(boiler, setpoint))
    text = f"""
        [boiler]
        rated_output = "120 kW"
        condensing = {str(boiler.condensing).lower()}
        [fuel]
        kind = "natural-gas"
        {fuel}
        [curve]
        points = [{points}]
        [season]
        method = "bins"
        bins = {{ unit = "K", temps = {list(OUTDOOR)}, hours = [1000, 1000, 1000] }}
        design_load = "80 kW"
        design_temp = "258.15 K"
        balance_temp = "291.15 K"
        hot_water = "2.4 kW"
        {more}"""
    return to_json(season(parse_boiler_file(text, Path("boiler.toml"))))


@pytest.mark.parametrize(
    ("old", "new", "setpoint", "change"),
    [
        (CONDENSING, CONDENSING, 318.15, 'return_temp = "41 degC"'),
        (CONDENSING, CONDENSING, 333.15, 'return_temp = "56 degC"'),
        (Boiler(), Boiler(), 333.15, 'return_temp = "56 degC"'),
        (Boiler(), CONDENSING, 348.15, "condensing = true"),
        (Boiler(), CONDENSING, 318.15, 'condensing = true\nreturn_temp = "41 degC"'),
    ],
)
def test_the_saving_is_what_the_changed_model_saves(old, new, setpoint, change):
    # The emulated loop returns about 4 K below its setpoint.
    found = run_season(old, 348.15, f'return_temp = "71 degC"\n[[season.what_if]]\nname = "A"\n{change}')
    truth = 1 - steady(new, setpoint)[:, 1].sum() / steady(old, 348.15)[:, 1].sum()
    assert found["what_if"][0]["fuel_saved_pct"] == pytest.approx(100 * truth, rel=0.25)


def test_a_curve_from_another_return_is_corrected_in_the_season_and_its_variants():
    found = run_season(CONDENSING, 318.15, 'return_temp = "71 degC"\ncurve_return_temp = "41 degC"')
    heat, fuel = steady(CONDENSING, 348.15).sum(axis=0)
    assert found["seasonal_efficiency_pct"] == pytest.approx(100 * heat / fuel, abs=1)
    assert pytest.approx(found["fuel_input_kwh"]) in [variant["fuel_input_kwh"] for variant in found["matrix"]]


def test_outdoor_reset_lies_between_its_ends_and_is_unsuitable_for_cast_iron():
    returns = ['"65 degC"', '{ design = "65 degC", mild = "35 degC" }', '"35 degC"']
    entries = "".join(f'[[season.what_if]]\nname = "{at}"\nreturn_temp = {each}\n' for at, each in enumerate(returns))
    found = run_season(Boiler(), 348.15, f'return_temp = "71 degC"\n{entries}')
    assert np.all(np.diff([each["fuel_saved_pct"] for each in found["what_if"]]) > 0)
    assert [finding["code"] for finding in found["findings"]].count("unsuitable-measure") == 2
    with pytest.raises(InputError) as refusal:
        run_season(Boiler(), 348.15, entries)
    assert refusal.value.place == "[season] return_temp"


def test_a_standing_charge_is_in_the_cost_and_in_no_saving():
    what_if, price = '[[season.what_if]]\nname = "A"\nvent_damper = true', 'price = "0.1 EUR/kWh"\n'
    plain, charged = (
        run_season(Boiler(), 348.15, what_if, price + more) for more in ("", 'standing_charge = "€9/month"')
    )
    assert charged["fuel_cost"] - plain["fuel_cost"] == pytest.approx(108)
    assert charged["matrix"][0]["fuel_cost"] - plain["matrix"][0]["fuel_cost"] == pytest.approx(108)
    assert charged["what_if"][0]["money_saved"] == pytest.approx(plain["what_if"][0]["money_saved"])
