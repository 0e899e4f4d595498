"""From logs to a first boiler file, and to a report with no boiler file."""

from pathlib import Path

import numpy as np
import pytest

from boilerlog_analysis.boiler_file import parse_boiler_file
from boilerlog_analysis.logs import draft_boiler_file, read_log
from support.log_files import save

REAL_FILES = Path(__file__).parents[4] / "shared/data"


def drafted(folder, *contents):
    draft = draft_boiler_file([save(folder, text, f"{at}.csv") for at, text in enumerate(contents)], folder)
    return draft, parse_boiler_file(draft.text, folder / "boiler.toml")


def mapped(file):
    return {channel: (*entry.columns, entry.unit, entry.per_row) for channel, entry in file.channels.items()}


def hourly(header, *columns):
    rows = (
        f"2026-01-{1 + at // 24:02} {at % 24:02}:00," + ",".join(map(str, row))
        for at, row in enumerate(zip(*columns, strict=True))
    )
    return "\n".join([header, *rows])


@pytest.mark.parametrize(
    "names",
    [
        "HW Supply Temp (°C);ReturnTemp_degC;Stack [C];OAT, °C;Gas meter (m3);Flow (L/s)",
        "Vorlauf [°C];Rücklauf [°C];Abgastemperatur [°C];Außentemperatur [°C];Gaszähler [m³];Durchfluss [m³/h]",
        "Départ (°C);Retour (°C);Fumées (°C);Extérieur (°C);Compteur gaz (m3);Débit (m3/h)",
        "Impulsión °C;Retorno °C;Humos °C;Exterior °C;Gas m3;Caudal L/min",
    ],
)
def test_plain_names_are_mapped(tmp_path, names):
    _, file = drafted(tmp_path, f"Time;{names}\n2026-01-14 08:00;70;50;120;2;10;3\n2026-01-14 08:01;71;51;121;3;11;4\n")
    channels = ("supply_temp", "return_temp", "flue_temp", "outdoor_temp", "fuel_total", "water_flow")
    assert {c: s.columns[0] for c, s in file.channels.items()} == dict(zip(channels, names.split(";"), strict=True))
    assert read_log(file)["supply_temp"][0] == pytest.approx(343.15)


def test_what_the_log_does_not_tell_is_left_out_and_named(tmp_path):
    names = 'Supply;Return 1 (°F);Return 2 (°F);Supply setpoint (°F);Gas;Burner Status;Supply Status;"a ""b"" \\ = 1"'
    rows = "03/04/2026 08:00;160;1;2;3;4;On;1;1\n03/04/2026 08:01;161;2;3;4;5;Off;0;2\n"
    draft, file = drafted(tmp_path, f"Time;{names}\n{rows}")
    assert mapped(file) == {"supply_temp": ("Supply", "degF", False), "burner_on": ("Burner Status", None, False)}
    assert (draft.usable, file.log.date_order, len(draft.unknown)) == (False, None, 3)


@pytest.mark.parametrize(("gas", "per_row"), [([3, 0, 5, 2, 4, 1], True), ([3, 3, 8, 10, 14, 15], False)])
def test_amounts_are_told_from_a_rising_meter(tmp_path, gas, per_row):
    _, file = drafted(tmp_path, hourly("Time,Electricity (kWh),Gas (kWh)", gas, gas))
    assert mapped(file) == {"fuel_total": ("Gas (kWh)", "kWh", per_row)}


@pytest.mark.parametrize(("per_litre", "per_kw", "units"), [(1, 1000, ("L/s", "W")), (60, 1, ("L/min", "kW"))])
def test_units_that_are_not_named_follow_from_the_balance(tmp_path, per_litre, per_kw, units):
    wave = np.sin(np.arange(96) / 3)
    flow, rise = 2 + wave / 2, 15 + 3 * wave
    heat = flow * rise * 4.15 * per_kw
    columns = 45 + wave + rise, 45 + wave, flow * per_litre, heat, heat / 0.85, 3 - 6 * wave
    _, file = drafted(tmp_path, hourly("Time,sup,ret,flow,hw,gas,t_out", *columns))
    assert {channel: entry.unit for channel, entry in file.channels.items()} == {
        **dict.fromkeys(("supply_temp", "return_temp", "outdoor_temp"), "degC"),
        **{"water_flow": units[0], "heat_flow": units[1], "fuel_flow": units[1]},
    }


def test_bills_and_weather_in_two_files(tmp_path):
    bills = "Start date,End date,Usage,Units\n1/14/2026,2/13/2026,90,therms\n2/14/2026,3/13/2026,70,therms\n"
    _, file = drafted(tmp_path, bills, hourly("Time,Outdoor (°F)", [30, 31, 33]))
    assert mapped(file) == {"fuel_total": ("Usage", "therms", True), "outdoor_temp": ("Outdoor (°F)", "°F", False)}
    assert np.nanmax(read_log(file)["fuel_total"]) == pytest.approx(160 * 105.5e6, rel=1e-3)


@pytest.mark.parametrize(
    ("times", "zone"),
    [
        ([f"2025-10-26 0{hour}:00" for hour in (0, 1, 2, 2, 3)], "Europe/Berlin"),
        ([f"2025-11-02 0{hour}:00" for hour in (0, 1, 1, 2, 3)], "America/New_York"),
        (["2026-03-01T00:00-08:00", "2026-04-01T00:00-07:00"], "America/Los_Angeles"),
        ([f"2025-10-26 0{hour}:00" for hour in range(5)], None),
    ],
)
def test_the_zone_follows_from_how_the_clock_changes(tmp_path, times, zone):
    _, file = drafted(tmp_path, "Time,Gas (m3)\n" + "".join(f"{time},{at}\n" for at, time in enumerate(times)))
    assert file.log.timezone == zone


def test_a_report_on_a_bare_log_says_what_it_assumed_or_cannot_know(tmp_path, boilerlog):
    found = boilerlog("report", save(tmp_path, hourly("Time,Gas (kWh)", [3, 0, 5, 2, 4, 1])), "--json")
    assert (found["fuel_burned_kwh"], [each["code"] for each in found["findings"]]) == (15, ["assumed"])
    assert '"Gas"' in boilerlog("report", save(tmp_path, hourly("Time,Gas", [3, 0, 5, 2, 4, 1])), status=2).err


@pytest.mark.skipif(not REAL_FILES.is_dir(), reason="the real files are not here")
@pytest.mark.parametrize(
    ("name", "key", "value"),
    [
        ("gas-bills-green-button.csv", "fuel_burned_kwh", 30_919),
        ("gas-bills-read-dates.csv", "fuel_burned_kwh", 98_296),
        ("gas-hourly-two-units.csv", "fuel_burned_kwh", 3150.5),
        ("condensing-plant-hourly.csv", "thermal_efficiency_pct", 82.4),
        ("pellet-controller-day.csv", "burner_starts", 10),
    ],
)
def test_a_real_export_reports_with_no_edit(tmp_path, boilerlog, name, key, value):
    boilerlog("init", "--from", REAL_FILES / name, tmp_path / "boiler.toml")
    assert boilerlog("report", tmp_path / "boiler.toml", "--json")[key] == pytest.approx(value, rel=1e-3)
