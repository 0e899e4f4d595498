from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from CoolProp.CoolProp import PropsSI

from boilerlog_analysis.boiler_file import parse_boiler_file
from boilerlog_analysis.energy import metering
from boilerlog_analysis.energy.uncertainty import budget
from boilerlog_analysis.readings import Readings, prepare
from support.refusals import refused

START = datetime(2026, 1, 1, tzinfo=UTC)
GAS = '[fuel]\nkind = "natural-gas"\nhhv = "40 MJ/m3"\n'
UNITS = {"fuel_total": "m3", "water_total": "m3", "water_flow": "kg/s", "heat_flow": "W"}


def hourly(text, stamps="instant", **columns):
    file = parse_boiler_file(text, Path("b.toml"))
    times = [START + timedelta(hours=hour) for hour in range(len(next(iter(columns.values()))))]
    table = pl.DataFrame({"time": times, **columns}, schema_overrides=dict.fromkeys(columns, pl.Float64))
    return file, prepare(file, Readings(table, {name: UNITS.get(name, "K") for name in columns}, stamps=stamps))


@pytest.mark.parametrize(("stamps", "joules"), [("instant", 7200), ("end", 10800), ("start", 3600)])
def test_a_rate_is_summed_as_its_stamps_say(stamps, joules):
    _, readings = hourly("", stamps, heat_flow=[1, 3])
    assert metering.amounts(readings, "heat_flow") == pytest.approx([joules])


@pytest.mark.parametrize(("pipe", "temp"), [("return", 313.15), ("supply", 353.15)])
def test_a_volume_of_water_is_weighed_at_the_meters_pipe(pipe, temp):
    file, readings = hourly(
        f'[channels]\nwater_total = {{ at = "{pipe}" }}',
        water_total=[5, 7],
        supply_temp=[353.15] * 2,
        return_temp=[313.15] * 2,
    )
    rise = PropsSI("H", "T", 353.15, "P", 2e5, "Water") - PropsSI("H", "T", 313.15, "P", 2e5, "Water")
    expected = 2 * PropsSI("D", "T", temp, "P", 2e5, "Water") * rise
    assert metering.water_heat(file, readings, "water_total") == pytest.approx([expected], rel=1e-3)


def test_gas_is_corrected_to_the_state_of_its_heating_value():
    state = '[channels]\ngas_temp = { value = "0 degC" }\ngas_pressure = { value = "10.1325 kPa" }'
    file, readings = hourly(GAS + state, fuel_total=[0, 1])
    assert metering.fuel_energy(file, readings, "fuel_total") == pytest.approx([40e6 * 1.1 * 288.15 / 273.15])


def test_a_dated_heating_value_applies_from_its_time():
    file, readings = hourly(
        GAS + '[[fuel.changes]]\nfrom = 2026-01-01T01:00:00\nhhv = "38 MJ/m3"', fuel_total=[0, 1, 2]
    )
    assert metering.fuel_energy(file, readings, "fuel_total") == pytest.approx([40e6, 38e6])


def test_calibrations_apply_from_their_dates_and_make_no_jump_in_a_meter():
    _, readings = hourly(
        """
        [[calibration]]
        channel = "fuel_total"
        from = 2026-01-01T02:00:00
        gain = 1.1
        [[calibration]]
        channel = "supply_temp"
        from = 2026-01-01T02:00:00
        gain = 1.01
        [[calibration]]
        channel = "supply_temp"
        offset = "-0.9 degF"
        """,
        fuel_total=[1000, 1010, 1020, None, 1040],
        supply_temp=[373.15] * 5,
    )
    assert readings["fuel_total"] == pytest.approx([1000, 1010, 1020, np.nan, 1042], nan_ok=True)
    assert readings["supply_temp"] == pytest.approx([372.65, 372.65, 374.15, 374.15, 374.15])


def test_room_and_combustion_air_stand_in_for_each_other_and_a_missing_channel_is_named():
    file, readings = hourly("", room_temp=[290, 291], flue_temp=[None, None])
    assert list(readings["air_temp"]) == [290, 291]
    with refused("[channels]", "flue_temp"):
        metering.require(file, readings, "the flue loss", "flue_temp")


def test_the_budget_is_the_textbook_sum_for_a_quotient():
    file, readings = hourly(
        GAS
        + 'accuracy = "0.5 %"\n[channels]\nsupply_temp = { accuracy = "0.4 K" }\nreturn_temp = { accuracy = "0.1 K" }'
        '\nwater_flow = { accuracy = "2 %" }\nfuel_total = { accuracy = "1 %" }',
        fuel_total=[100, 104],
        water_flow=[1, 1],
        supply_temp=[330, 330],
        return_temp=[320, 320],
    )

    def efficiency(file, readings):
        heat = metering.water_heat(file, readings, "water_flow")
        return float(heat.sum() / metering.fuel_energy(file, readings, "fuel_total").sum())

    found = budget(efficiency, file, readings)
    relative = np.linalg.norm([0.04, 0.01, 0.02, 0.01, 0.005])
    assert found.u95 == pytest.approx(efficiency(file, readings) * relative, rel=2e-3)
    assert found.contributions[0].instrument == "Supply temperature"
