"""Bills, amounts, logs of changes and other exports as sites have them, from the file to the fuel."""

from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np
import pytest

from boilerlog_analysis.boiler_file import parse_boiler_file
from boilerlog_analysis.errors import InputError
from boilerlog_analysis.field import field_report
from boilerlog_analysis.logs import read_log
from boilerlog_analysis.render import to_text
from support.field_logs import reported
from support.log_files import codes, read, save, utc, values
from support.refusals import refused

AMOUNTS = 'fuel_total = { column = "Gas", unit = "kWh", per_row = true }'
METERS = 'fuel_total = { column = "Gas", unit = "kWh" }\nheat_total = { column = "Heat", unit = "kWh" }'
FROM_TO = 'time = "From"\ntime_end = "To"'
START = datetime(2026, 1, 12)


def site(folder, content, channels=AMOUNTS, log="", fuel='kind = "natural-gas"'):
    save(folder, content)
    text = f'[fuel]\n{fuel}\n[log]\nfile = "*.csv"\n{log}\n[channels]\n{channels}\n'
    return parse_boiler_file(text, folder / "boiler.toml")


def report(*arguments, **options):
    file = site(*arguments, **options)
    return reported(read_log(file), file, plots=False)


def table(header, minutes, *columns):
    rows = zip(minutes, *columns, strict=True)
    return "\n".join([header, *(",".join(map(str, (START + timedelta(minutes=float(m)), *r))) for m, *r in rows)])


@pytest.mark.parametrize(
    ("rows", "log", "last"),
    [
        ("2026-01-01,2026-01-31,30\n2026-02-01,2026-02-28,12", FROM_TO, "2026-03-01"),
        ("2026-02-01,2026-03-01,12\n2026-01-01,2026-02-01,30", FROM_TO, "2026-03-01"),
        ("2026-01-01,2026-01-01,30\n2026-01-02,2026-01-02,12", FROM_TO, "2026-01-03"),
        ("2026-01-01 22:00,22:59,30\n2026-01-01 23:00,23:59,12", FROM_TO, "2026-01-02"),
        ("2026-01-01 22:00,23:00,30\n2026-01-01 23:00,00:00,12", FROM_TO, "2026-01-02"),
        ("2026-01-01,x,30\n2026-01-02,x,12", 'stamps = "start"', "2026-01-03"),
        ("2026-01-02,x,30\n2026-01-03,x,12", 'stamps = "end"', "2026-01-03"),
        ("2026-01-01,x,99\n2026-01-02,x,30\n2026-01-03,x,12", "", "2026-01-03"),
    ],
)
def test_amounts_become_a_meter_that_rises_over_their_whole_time(tmp_path, rows, log, last):
    readings = read_log(site(tmp_path, f"From,To,Gas\n{rows}\n", log=log))
    assert list(readings["fuel_total"] / 3.6e6) == pytest.approx([0, 30, 42])
    assert (readings.start.date().isoformat(), readings.end) == ("2026-01-01", utc(last))


def test_half_hours_through_the_night_that_clocks_go_back(tmp_path):
    clocks = ["01:30", "02:00", "02:30", "02:00", "02:30", "03:00", "03:30"]
    rows = "".join(f"2025-10-26 {a},2025-10-26 {b},1\n" for a, b in pairwise(clocks))
    readings = read_log(site(tmp_path, "From,To,Gas\n" + rows, log=FROM_TO + '\ntimezone = "Europe/Berlin"'))
    assert (list(np.diff(readings.seconds)), readings["fuel_total"][-1]) == ([1800] * 6, 6 * 3.6e6)


@pytest.mark.parametrize("missing", ["row", "cell"])
def test_a_missing_amount_is_a_gap_and_not_a_time_without_fuel(tmp_path, missing):
    hours = [hour for hour in range(48) if hour != 20 or missing == "cell"]
    content = table("Time,Gas", np.multiply(hours, 60), ["" if hour == 20 else hour % 7 for hour in hours])
    found = report(tmp_path, content, log='stamps = "start"')
    assert (found["codes"], found["coverage_pct"]) == (["gap"], pytest.approx(100 * 47 / 48))
    assert found["fuel_burned_kwh"] == pytest.approx(sum(hour % 7 for hour in range(48)) - 6)


def test_a_bill_that_overlaps_others_is_named_and_one_that_ends_before_it_starts_is_refused(tmp_path):
    rows = "From,To,Gas\n2026-01-01,2026-03-01,42\n2026-01-02,2026-02-01,30\n2026-02-01,2026-03-01,12\n"
    assert codes(read_log(site(tmp_path, rows, log=FROM_TO))) == ["overlapping-rows"]
    with pytest.raises(InputError) as refusal:
        read_log(site(tmp_path, rows + "2026-03-01,2026-02-01,5\n", log=FROM_TO))
    assert refusal.value.place == "line 5"


def test_each_days_mean_counts_beside_a_missing_day_and_at_the_ends(tmp_path):
    days = np.array([1, 2, 3, 4, 6, 7, 8])
    flow = 'fuel_flow = { column = "Gas", unit = "kW" }'
    found = report(tmp_path, table("Time,Gas", days * 1440, days), flow, 'stamps = "end"')
    assert (found["fuel_burned_kwh"], found["codes"]) == (pytest.approx(24 * days.sum()), ["gap"])


def test_a_reset_of_one_of_two_summed_meters_does_not_hide_in_the_sum(tmp_path):
    hours = np.arange(100)
    tap = np.where(hours < 50, 20 + hours, hours - 50) / 10
    content = table("Time,Gas,Heating,Tap", hours * 60, hours * 20, hours * 15.9, tap)
    found = report(tmp_path, content, METERS.replace('"Heat"', '["Heating", "Tap"]'))
    assert (found["codes"], found["thermal_efficiency_pct"]) == (["meter-reset"], pytest.approx(80))


@pytest.mark.parametrize("heartbeat", [10, 60, 10**6])
def test_a_flame_that_is_logged_on_change_holds_until_the_next_row(tmp_path, heartbeat):
    lengths = np.random.default_rng(1).integers(5, 200, 60)
    minutes = np.union1d(lengths.cumsum(), np.arange(0, lengths.sum(), heartbeat))
    content = table("Time,Flame", minutes, np.searchsorted(lengths.cumsum(), minutes, "right") % 2)
    nozzle = 'burner_on = { column = "Flame" }\nfuel_flow = { value = "20 kW" }'
    found, hours = report(tmp_path, content, nozzle), lengths[1::2].sum() / 60
    assert (found["burner_starts"], found["codes"]) == (30, [])
    assert (found["burner_hours"], found["fuel_burned_kwh"]) == pytest.approx((hours, 20 * hours))


@pytest.mark.parametrize(("counted_on", "found_codes"), [(False, []), (True, ["gap"])])
def test_a_silence_is_a_rest_only_if_the_meters_stood_still(tmp_path, counted_on, found_codes):
    minutes = np.concatenate([first + np.arange(30) for first in (0, 70, 200, 290, 500)])
    gas = (minutes if counted_on else np.arange(150)) * 0.5
    assert report(tmp_path, table("Time,Gas,Heat", minutes, gas, gas * 0.8), METERS)["codes"] == found_codes


def test_meters_that_are_read_by_hand_miss_nothing_in_a_holiday(tmp_path):
    days = np.array([0, 7, 14, 35, 42, 49, 56])
    gas = np.array([1000, 1710, 2350, 4420, 5100, 5830, 6470])
    found = report(tmp_path, table("Time,Gas,Heat", days * 1440, gas, gas * 0.8), METERS)
    assert (found["fuel_input_kwh"], found["coverage_pct"], found["codes"]) == (pytest.approx(5470), 100, [])
    assert (found["burner_starts"], found["thermal_efficiency_u95_pct"] < 2.5) == (None, True)


@pytest.mark.parametrize(("seconds", "starts"), [([0, 100, 300, 40], 24), ([0, 100, 200, 140], None)])
def test_run_times_give_the_hours_and_a_nozzles_fuel(tmp_path, seconds, starts):
    channels = 'burner_time_total = { column = "Run", unit = "s", per_row = true }\nfuel_flow = { value = "36 kW" }'
    found = report(tmp_path, table("Time,Run", np.arange(96) * 5, seconds * 24), channels, 'stamps = "start"')
    assert (found["burner_starts"], found["fuel_burned_kwh"]) == (starts, pytest.approx(24 * 4.4))


@pytest.mark.parametrize("interleaved", [True, False])
def test_two_meters_in_one_column_are_told_apart_however_late_the_second_begins(tmp_path, interleaved):
    rows = [(hour, kind, value) for kind, value in (("Power", 1), ("Gas", 2)) for hour in range(1500)]
    hours, *columns = zip(*(sorted(rows) if interleaved else rows), strict=True)
    content = table("Time,Kind,Use", np.multiply(hours, 60), *columns)
    assert {name: set(column) for name, column in values(read(tmp_path, content)).items()} == {
        "Power Use": {1},
        "Gas Use": {2},
    }
    with refused("[channels] fuel_total", "Gas Use", "Power Use"):
        read_log(site(tmp_path, content, AMOUNTS.replace('"Gas"', '"Use"')))
    with refused(None, '"Use"', file="log.csv"):
        read(tmp_path, table("Time,Use", np.multiply(hours, 60), columns[1]))


def test_a_column_whose_unit_changes_becomes_two(tmp_path):
    found = read(tmp_path, table("Time,Gas,Unit", [0, 60, 120], [1, 2, 33], ["m3", "M3.", "kWh"]))
    assert codes(found) == ["unit-mismatch"]
    assert (values(found), found.units) == (
        {"m3 Gas": [1, 2, None], "kWh Gas": [None, None, 33]},
        {"m3 Gas": "m3", "kWh Gas": "kWh"},
    )


@pytest.mark.parametrize("unset", ["1970-01-01 00:00", "1969-12-31 19:00", "2000-01-01 00:00"])
def test_rows_from_a_clock_that_is_not_yet_set_are_left_out(tmp_path, unset):
    found = read(tmp_path, table(f"Time,Gas\n{unset}:20,1\n{unset}:50,1", range(5), range(5)))
    assert (found.times[0], codes(found)) == (utc("2026-01-12"), ["clock-not-set"])


def test_a_file_for_each_point_is_known_by_its_title_or_its_name(tmp_path):
    save(tmp_path, table("Timestamp,Status,Value", [0, 5], ["{ok}"] * 2, [7, 8]), "Heat_2026-01.csv")
    readings = read_log(site(tmp_path, table("history:Plant/Gas\n\nTimestamp,Value", [0, 5], [1, 2]), METERS))
    assert readings.table.drop("time").rows() == [(3.6e6, 7 * 3.6e6), (2 * 3.6e6, 8 * 3.6e6)]


@pytest.mark.parametrize("column", ["Kesseltemperatur", "8310"])
def test_a_bsb_lan_parameter_goes_by_its_name_or_its_number(tmp_path, column):
    content = "Milliseconds;Date;Parameter;Description;Value;Unit\n" + "".join(
        f"7;13.01.2026 00:0{m}:00;8310;Kesseltemperatur;6{m}.0;°C\n9;13.01.2026 00:0{m}:00;8326;Modulation;0;%\n"
        for m in (0, 1)
    )
    readings = read_log(site(tmp_path, content, f'supply_temp = {{ column = "{column}", unit = "degC" }}'))
    assert list(readings["supply_temp"]) == pytest.approx([333.15, 334.15])


@pytest.mark.parametrize(
    ("content", "settings"),
    [
        ("Hour,Minute,Second,A\n23,59,20,1\n0,0,20,2\n", {"start": START}),
        ("a,b,c,A\n23,59,20,1\n0,0,20,2\n", {"start": START, "time": ["a", "b", "c"]}),
        ("Date,Hour,Minute,Second,A\n2026-01-12,23,59,20,1\n2026-01-13,0,0,20,2\n", {}),
    ],
)
def test_a_clock_in_three_columns(tmp_path, content, settings):
    assert read(tmp_path, content, **settings).times.to_list() == [
        utc("2026-01-12 23:59:20"),
        utc("2026-01-13 00:00:20"),
    ]


@pytest.mark.parametrize("days_late", [-1, 0, 1])
def test_a_tank_and_its_deliveries_give_the_oil_burned(tmp_path, days_late):
    days, used = np.arange(61), np.append(0, 20 + 10 * np.sin(np.arange(60) / 5)).cumsum().round()
    save(tmp_path, table("Date,Delivered", (np.array([-90, 20, 45]) + days_late) * 1440, [999, 700, 500]), "notes.csv")
    channels = """fuel_weight = { column = "Level", unit = "L" }
        fuel_total = { column = "Delivered", unit = "L", per_row = true }"""
    levels = table("Date,Level", days * 1440, 900 - used + 700 * (days >= 20) + 500 * (days >= 45))
    found = report(tmp_path, levels, channels, fuel='kind = "oil-2"\nhhv = "10 kWh/L"')
    assert (found["fuel_burned_kwh"], found["codes"]) == (pytest.approx(10 * used[-1]), [])
    assert 0.03 < found["fuel_burned_u95_kwh"] / found["fuel_burned_kwh"] < 0.1


@pytest.mark.parametrize(
    ("bills", "week"),
    [("fuel_total", 'fuel_flow = { column = "Input", unit = "kW" }'), ("fuel_bought_total", METERS.split("\n")[0])],
)
def test_bills_weather_and_a_weeks_log_give_the_years_fuel_the_weeks_efficiency_and_an_estimate(tmp_path, bills, week):
    # The boiler takes 1 kW to stay warm, and 1.15 kW for each kW of heat.
    hours = np.arange(730 * 24 + 1)
    outdoor = 10 - 10 * np.cos(hours / 8760 * 2 * np.pi) + 4 * np.sin(hours / 24 * 2 * np.pi) + 4 * np.sin(hours / 31)
    heat = 0.5 + np.maximum(16 - outdoor, 0)
    fuel = 1 + 1.15 * heat
    read_at = np.linspace(0, 730, 25).round().astype(int) * 24
    rows = (
        f"{START + timedelta(hours=int(a))},{START + timedelta(hours=int(b))},{fuel[a:b].sum()}"
        for a, b in pairwise(read_at)
    )
    save(tmp_path, "\n".join(["From,To,Billed", *rows]), "bills.csv")
    save(tmp_path, table("Hour,Outdoor", hours * 60, outdoor.round(1)), "weather.csv")
    minutes = 400 * 1440 + np.arange(7 * 288) * 5
    logged = fuel[minutes // 60], np.append(0, fuel[minutes // 60].cumsum()[:-1] / 12), heat[minutes // 60]
    channels = f"""{week}
        {bills} = {{ column = "Billed", unit = "kWh", per_row = true }}
        heat_flow = {{ column = "Heat", unit = "kW" }}
        outdoor_temp = {{ column = "Outdoor", unit = "degC" }}"""
    found = report(tmp_path, table("Time,Input,Gas,Heat", minutes, *logged), channels, FROM_TO)
    assert (found["fuel_burned_kwh"], found["codes"]) == (pytest.approx(fuel[:-1].sum()), ["short-log"])
    assert found["thermal_efficiency_pct"] == pytest.approx(100 * logged[2].sum() / logged[0].sum(), abs=0.1)
    assert found["estimated_efficiency_pct"] == pytest.approx(100 * heat[-8760:].sum() / fuel[-8760:].sum(), abs=0.3)
    assert found["estimated_efficiency_u95_pct"] > found["thermal_efficiency_u95_pct"]
    file = site(tmp_path, table("Time,Input,Gas,Heat", minutes, *logged), channels, FROM_TO)
    shown = to_text(field_report(file, read_log(file), plots=False))
    assert "Heat lost" not in shown  # The week's efficiency does not tell the loss of two years.


def hourly_count():
    """A sound meter's readings in kWh over six days."""
    return 50_000 + np.append(0, np.random.default_rng(1).uniform(2, 20, 144).round(1).cumsum())


def test_a_rising_meter_that_is_set_up_as_amounts_is_withheld(tmp_path):
    found = report(tmp_path, table("Time,Gas", np.arange(145) * 60, hourly_count()))
    assert (found["codes"], found["fuel_burned_kwh"]) == (["not-amounts"], None)


@pytest.mark.parametrize(("row", "error", "sound"), [(0, -100, slice(1, None)), (-1, 100, slice(-1))])
def test_a_misread_digit_in_the_first_or_last_row_is_no_fuel(tmp_path, row, error, sound):
    count = hourly_count()
    count[row] += error
    found = report(tmp_path, table("Time,Gas", np.arange(145) * 60, count), METERS.splitlines()[0])
    assert (found["codes"], found["fuel_burned_kwh"]) == (["meter-reset"], pytest.approx(np.ptp(count[sound])))


def test_a_meter_that_goes_stale_and_shows_zero_on_reconnecting_loses_no_fuel(tmp_path):
    minutes = np.arange(0, 144 * 60 + 1, 5)
    count = np.interp(minutes, np.arange(145) * 60, hourly_count())
    count[600:720], count[720:722] = count[600], 0
    found = report(tmp_path, table("Time,Gas", minutes, count), METERS.splitlines()[0])
    assert found["fuel_burned_kwh"] == pytest.approx(count[-1] - count[0])


def test_one_day_of_a_log_of_changes_has_the_burns_that_run_over_its_midnights(tmp_path):
    minutes = np.append(0, np.random.default_rng(2).integers(20, 200, 60).cumsum())
    power = np.resize([20.0, 0.0], len(minutes))
    by_minute = np.repeat(power[:-1], np.diff(minutes))
    file = site(tmp_path, table("Time,Gas", minutes, power), 'fuel_flow = { column = "Gas", unit = "kW" }')
    for day in (1, 2):
        start, end = (START.date() + timedelta(day + later) for later in (0, 1))
        found = reported(read_log(file), file, start=start, end=end, plots=False)
        assert found["fuel_burned_kwh"] == pytest.approx(by_minute[day * 1440 : (day + 1) * 1440].sum() / 60)


@pytest.mark.parametrize(("first", "last", "expected"), [(10, 30, []), (15, 30, ["apportioned"])])
def test_a_period_that_begins_between_far_readings_says_that_it_is_apportioned(tmp_path, first, last, expected):
    days = np.arange(41)
    fuel = 1000 + (100 + 30 * np.sin(days / 3)).cumsum()
    content = table("Time,Gas,Heat", days * 1440, np.where(days % 10 == 0, fuel.astype(str), ""), (0.8 * fuel).round())
    file = site(tmp_path, content, METERS)
    start, end = (START.date() + timedelta(day) for day in (first, last))
    assert reported(read_log(file), file, start=start, end=end, plots=False)["codes"] == expected


def test_a_slowly_read_meter_loses_nothing_where_a_long_log_is_cut_into_slices(tmp_path, monkeypatch):
    monkeypatch.setattr("boilerlog_analysis.energy.slices.CORE_ROWS", 2000)
    monkeypatch.setattr("boilerlog_analysis.energy.slices._MOST_MARGIN_ROWS", 800)
    hours = np.arange(7 * 720 + 1)
    fuel = 1000 + (10 + 3 * np.sin(hours / 30)).cumsum()
    content = table("Time,Gas,Heat", hours * 60, np.where(hours % 720 == 0, fuel.astype(str), ""), (0.8 * fuel).round())
    found = report(tmp_path, content, METERS)
    assert (found["fuel_burned_kwh"], found["coverage_pct"]) == pytest.approx((fuel[-1] - fuel[0], 100))
