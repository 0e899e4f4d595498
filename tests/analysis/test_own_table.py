"""A program's own table at the public functions. Each form must give what the same data gives as a logger's file."""

import math
from datetime import UTC, date, datetime, timedelta, timezone
from functools import cache

import numpy as np
import pandas as pd
import polars as pl
import pytest

from boilerlog_analysis.boiler_file import load_boiler_file, parse_boiler_file
from boilerlog_analysis.errors import InputError
from boilerlog_analysis.field import field_report, field_totals
from boilerlog_analysis.logs import read_log
from boilerlog_analysis.rating import rate
from boilerlog_analysis.readings import Readings
from boilerlog_analysis.render import to_json
from boilerlog_analysis.season import season
from boilerlog_edge.reports.reporting import report_on
from boilerlog_edge.sources import read_readings
from support.lab_runs import EXAMPLES
from support.refusals import refused

PATH = EXAMPLES / "field/boiler.toml"
FILE = load_boiler_file(PATH)
NAMES = {"Time": "time"} | {settings.columns[0]: channel for channel, settings in FILE.channels.items()}
UNITS = {channel: settings.unit for channel, settings in FILE.channels.items() if channel.endswith(("temp", "total"))}
del UNITS["starts_total"]
TABLE = pl.read_csv(PATH.with_name("log.csv"), try_parse_dates=True).rename(NAMES)
FRAME = pd.read_csv(PATH.with_name("log.csv"), parse_dates=["Time"]).rename(columns=NAMES)
KEYS = (
    *("start", "end", "thermal_efficiency_pct", "thermal_efficiency_u95_pct", "fuel_burned_kwh", "coverage_pct"),
    *("burner_starts", "fuel_change_from_last_period_pct"),
)
TIME = pl.col("time")
IN_UTC = TIME.dt.replace_time_zone("UTC")


def edited(old="", new="", more=""):
    return parse_boiler_file(PATH.read_text("utf-8").replace(old, new) + more, PATH)


def figures(result):
    found = to_json(result)
    return {key: found[key] for key in KEYS} | {"codes": " ".join(finding["code"] for finding in found["findings"])}


def own(table=TABLE, units=UNITS, file=FILE, **period):
    return figures(field_report(file, Readings(table, units, stamps="end"), plots=False, **period))


@cache
def from_the_log():
    return figures(report_on(FILE, plots=False))


FORMS = {
    "naive times and an integer column": TABLE,
    "nanoseconds": TABLE.with_columns(IN_UTC.dt.cast_time_unit("ns")),
    "milliseconds": TABLE.with_columns(TIME.dt.cast_time_unit("ms")),
    "another zone": TABLE.with_columns(IN_UTC.dt.convert_time_zone("Asia/Tokyo")),
    "unsorted": TABLE.sample(fraction=1, shuffle=True, seed=1),
    "single precision": TABLE.with_columns(pl.col("supply_temp", "return_temp").cast(pl.Float32)),
    "decimals": TABLE.with_columns(pl.col("supply_temp").round(2).cast(pl.String).cast(pl.Decimal(8, 2))),
    "pandas": FRAME,
    "pandas, indexed by time": FRAME.set_index("time").rename_axis(None),
    "pandas, nullable": FRAME.convert_dtypes(),
    "pandas, in a zone": FRAME.set_index("time").tz_localize("UTC").tz_convert("America/Chicago"),
    "pandas, at an offset": FRAME.set_index("time").tz_localize("UTC").tz_convert(timezone(timedelta(hours=5.5))),
    "pandas, single precision": FRAME.astype({"supply_temp": "float32", "return_temp": "Float32"}),
    "pandas, objects": FRAME.astype({"supply_temp": object}),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_table_in_any_usual_form_reports_as_its_log_does(form):
    assert own(FORMS[form]) == pytest.approx(from_the_log())


def test_any_unit_of_the_boiler_file_is_converted():
    table = TABLE.with_columns(pl.col("supply_temp") * 1.8 + 32, pl.col("fuel_total") * 1000)
    found = own(table, UNITS | {"supply_temp": "degF", "fuel_total": "L"})
    assert found == pytest.approx(from_the_log())


@pytest.mark.parametrize("blank", [math.nan, math.inf])
def test_what_is_no_number_is_no_reading(blank):
    def holed(value):
        hole = pl.int_range(pl.len()).is_between(100, 200)
        return TABLE.with_columns(pl.when(~hole).then(pl.col("fuel_total", "return_temp")).otherwise(value))

    assert own(holed(blank)) == own(holed(None))
    assert own(holed(blank))["coverage_pct"] < from_the_log()["coverage_pct"] - 5


@pytest.mark.parametrize("table", [TABLE.with_columns(smoke=None), FRAME.assign(smoke=None)], ids=["polars", "pandas"])
def test_a_column_of_nothing_is_a_channel_with_no_readings(table):
    assert own(table) == own(TABLE.with_columns(smoke=math.nan))


def test_booleans_are_a_burners_state():
    on = (TABLE["burner_on"] > 0.3).alias("burner_on")
    assert own(TABLE.with_columns(on)) == own(TABLE.with_columns(on.cast(pl.Float64)))


@pytest.mark.parametrize("shift", [timedelta(0), timedelta(days=200)], ids=["spring", "autumn"])
def test_naive_times_are_in_the_logs_zone_through_a_clock_change(shift):
    berlin = edited('"UTC"', '"Europe/Berlin"')
    zoned = TABLE.with_columns((IN_UTC + shift).dt.convert_time_zone("Europe/Berlin"))
    assert own(zoned.with_columns(TIME.dt.replace_time_zone(None)), file=berlin) == own(zoned, file=berlin)


def test_without_a_zone_in_the_file_times_are_shown_as_given():
    file = edited('timezone = "UTC"')
    assert own(file=file)["start"] == "2025-03-01T01:00:00"
    in_tokyo = TABLE.with_columns(TIME.dt.replace_time_zone("Asia/Tokyo"))
    assert own(in_tokyo, file=file)["start"] == "2025-03-01T01:00:00+09:00"
    assert own(in_tokyo, file=file, start=date(2025, 4, 1))["start"] == "2025-04-01T00:00:00+09:00"
    assert figures(field_report(file, read_log(file), plots=False))["start"] == "2025-03-01T01:00:00"


def test_calibrations_are_applied_once_whichever_way_the_readings_come():
    file = edited(more='[[calibration]]\nchannel = "fuel_total"\ngain = 1.05\n')
    read = read_readings(file)
    again = Readings(read.table, read.units, stamps=read.stamps, calibrated=True)
    for readings in (Readings(TABLE, UNITS, stamps="end"), read_log(file), read, again):
        burned = field_totals(file, readings, "month")["fuel"].sum() / 3.6e6
        assert burned == pytest.approx(1.05 * from_the_log()["fuel_burned_kwh"], rel=1e-3)


@pytest.mark.parametrize("kind", [date, datetime, lambda *day: pd.Timestamp(*day)])
def test_a_period_is_in_the_files_zone_and_is_reported_as_the_command_does(kind):
    file = edited(more='[site]\ntimezone = "Asia/Tokyo"\n')
    start, end = datetime(2025, 3, 31, 15, tzinfo=UTC), datetime(2025, 4, 20, 15, tzinfo=UTC)
    found = own(file=file, start=kind(2025, 4, 1), end=kind(2025, 4, 21))
    assert found == pytest.approx(figures(report_on(file, start=start, end=end, plots=False)))
    assert found["start"] == "2025-04-01T00:00:00+09:00"
    assert found["fuel_change_from_last_period_pct"] is not None


def test_readings_are_fetched_for_a_period_in_the_files_zone():
    file = edited(more='[site]\ntimezone = "Asia/Tokyo"\n')
    times = read_readings(file, start=datetime(2025, 4, 1, 9), end=date(2025, 4, 3)).table["time"]
    assert (times[0], times[-1]) == (datetime(2025, 4, 1, tzinfo=UTC), datetime(2025, 4, 2, 15, tzinfo=UTC))
    with refused("file", "load_boiler_file"):
        read_readings(PATH)


@pytest.mark.parametrize("form", [str, lambda path: path, lambda path: [str(path)]], ids=["str", "Path", "list"])
def test_a_log_is_named_by_a_string_a_path_or_a_list(form):
    assert len(read_readings(FILE, logs=form(PATH.with_name("log.csv")))) == len(TABLE)


def test_a_rating_takes_a_table_too_and_adds_the_files_fixed_values():
    file = load_boiler_file(EXAMPLES / "bts2000-gas-water/boiler.toml")
    raw = read_log(file)
    frame = pd.DataFrame({name: raw.table[name].to_numpy() for name in raw.table.columns})[::-1]
    found, expected = to_json(rate(file, Readings(frame, raw.units))), to_json(rate(file))
    assert found["valid"]
    assert found["thermal_efficiency_pct"] == pytest.approx(expected["thermal_efficiency_pct"])


def test_a_season_takes_the_sites_weather_from_a_table():
    curve = '[curve]\nstandby_input = "0 W"\npoints = [{ output = "80 kW", efficiency = "80 %" }]\n'
    building = 'design_load = "60 kW"\ndesign_temp = "-10 degC"\nbalance_temp = "20 degC"\n'
    file = parse_boiler_file(f'{curve}[season]\nmethod = "hourly"\nweather = "site"\n{building}', PATH)
    hours = pd.date_range("2025-01-01", periods=8760, freq="h")
    frame = pd.DataFrame({"outdoor_temp": 41 + 9 * np.sin(np.arange(8760) * np.pi / 12)}, index=hours)
    found = to_json(season(file, Readings(frame, {"outdoor_temp": "degF"})))
    assert found["heat_output_kwh"] == pytest.approx(30 * 8760, rel=1e-3)  # 41 °F is half way to the design day.


REFUSED = [
    (Readings(TABLE.rename({"supply_temp": "suply_temp"}), UNITS), ['column "suply_temp"', '"supply_temp"']),
    (Readings(TABLE.with_columns(o2=3.0), UNITS), ['column "o2"', "units"]),
    (Readings(TABLE.with_columns(co2=9.0), UNITS | {"co2": ""}), ['column "co2"', "units"]),
    (Readings(TABLE, UNITS | {"o2": "%"}), ["units", '"o2"']),
    (Readings(TABLE, UNITS | {"supply_temp": "kg"}), ['column "supply_temp"', '"kg"']),
    (Readings(TABLE, "si"), ["units", "dict"]),
    (Readings(TABLE.rename({"time": "Time"}), UNITS), ["table", '"time"']),
    (Readings(TABLE.clear(), UNITS), ["table", "rows"]),
    (Readings(TABLE.select("time"), {}), ["table", "channel"]),
    (Readings(TABLE.lazy(), UNITS), ["table", "LazyFrame"]),
    (Readings(TABLE.with_columns(TIME.dt.epoch()), UNITS), ['column "time"', "Int64"]),
    (Readings(TABLE.cast({"time": pl.String}), UNITS), ['column "time"', "String"]),
    (Readings(FRAME.assign(time=FRAME["time"].diff()), UNITS), ['column "time"', "timedelta64"]),
    (Readings(TABLE.with_columns(span=-5), UNITS), ['column "span"']),
    (Readings(FRAME.assign(time=FRAME["time"].shift()), UNITS), ['column "time"', "row 0"]),
    (Readings(pl.concat([TABLE, TABLE[:1]]), UNITS), ['column "time"', "2025-03-01 01:00:00"]),
    (Readings(TABLE.with_columns(burner_on=pl.lit("On")), UNITS), ['column "burner_on"', "String"]),
    (Readings(FRAME.astype({"burner_on": "category"}), UNITS), ['column "burner_on"', "category"]),
    (Readings(pd.concat([FRAME, FRAME["burner_on"]], axis=1), UNITS), ['column "burner_on"', "two"]),
    (Readings(TABLE, UNITS, stamps="mean"), ["stamps", '"mean"']),
    (TABLE, ["readings", "Readings"]),
    (FRAME, ["readings", "Readings"]),
    (PATH, ["readings", "Readings"]),
]


@pytest.mark.parametrize("door", [field_report, field_totals, rate])
@pytest.mark.parametrize(("readings", "expected"), REFUSED)
def test_what_cannot_be_read_rightly_is_refused(door, readings, expected):
    with refused(*expected):
        door(FILE, readings)


def test_tables_that_overlap_are_not_counted_twice():
    with refused("readings", "overlap"):
        field_totals(FILE, [Readings(TABLE[:900], UNITS), Readings(TABLE[600:], UNITS)])


def test_a_time_that_the_zones_clocks_skipped_is_refused():
    with refused('column "time"', "2025-03-30 02:00:00", "Europe/Berlin"):
        own(file=edited('"UTC"', '"Europe/Berlin"'))


@pytest.mark.parametrize("door", [field_report, field_totals, rate, season])
def test_a_path_is_no_boiler_file(door):
    with refused("file", "load_boiler_file"):
        door(str(PATH), Readings(TABLE, UNITS))


@pytest.mark.parametrize(
    ("period", "place"),
    [
        ({"start": "April"}, "start"),
        ({"end": pd.NaT}, "end"),
        ({"start": date(2025, 4, 2), "end": date(2025, 4, 1)}, None),
        ({"start": date(2030, 1, 1)}, None),
    ],
)
def test_a_wrong_period_is_refused(period, place):
    with pytest.raises(InputError) as refusal:
        own(**period)
    assert refusal.value.place == place


def test_totals_by_an_unknown_period_are_refused():
    with refused("every", "week", "hour, day, month"):
        field_totals(FILE, Readings(TABLE, UNITS), "week")
