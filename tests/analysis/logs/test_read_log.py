"""From a boiler file's logs to its channels, and from a log to a first boiler file."""

import pytest

from boilerlog_analysis.boiler_file import parse_boiler_file
from boilerlog_analysis.logs import read_log
from support.log_files import codes, save, utc
from support.refusals import refused

CHANNELS = 'supply_temp = { column = "Supply", unit = "degF" }\nfuel_total = { column = "Gas", unit = "ft3" }'
HEADER = "Time,Supply,Gas\n"


def boiler(folder, log='file = "*.csv"', channels=CHANNELS):
    return parse_boiler_file(f"[log]\n{log}\n[channels]\n{channels}\n", folder / "boiler.toml")


def rows(*minutes, day="2026-01-14"):
    return "".join(f"{day} 08:{minute:02},212,{minute}\n" for minute in minutes)


def test_channels_come_in_si(tmp_path):
    save(tmp_path, "Time,Other,SUPPLY (°F) ,Gas\n2026-01-14 08:00,bad,212,1000\n2026-01-14 08:01,7,,1000\n")
    readings = read_log(boiler(tmp_path, 'file = "log.csv"\ntimezone = "America/New_York"'))
    assert readings.table.rows() == [
        (utc("2026-01-14 13:00"), pytest.approx(373.15), pytest.approx(28.316846592)),
        (utc("2026-01-14 13:01"), None, pytest.approx(28.316846592)),
    ]
    assert (readings.units, codes(readings)) == ({"supply_temp": "K", "fuel_total": "m3"}, [])


def test_one_column_may_feed_two_channels(tmp_path):
    save(tmp_path, HEADER + rows(0))
    readings = read_log(boiler(tmp_path, channels=CHANNELS + '\nflue_temp = { column = "Supply", unit = "degC" }'))
    assert (readings["supply_temp"][0], readings["flue_temp"][0]) == pytest.approx((373.15, 485.15))


def test_a_missing_column_or_file_is_refused_by_name(tmp_path):
    with refused("[log] file", "*.csv"):
        read_log(boiler(tmp_path))
    save(tmp_path, "Time,Suply,Gas\n" + rows(0))
    with refused("[channels] supply_temp", '"Supply"', "log.csv", '"Suply"'):
        read_log(boiler(tmp_path))


def test_a_name_that_fits_two_columns_takes_neither(tmp_path):
    save(tmp_path, "Time,#1 Temp (°C),#1 Temp (°F)\n" + rows(0))
    exact = 'supply_temp = { column = "#1 Temp (°C)", unit = "degC" }'
    assert read_log(boiler(tmp_path, channels=exact))["supply_temp"][0] == pytest.approx(485.15)
    with refused("[channels] flue_temp", '"#1 Temp"'):
        read_log(boiler(tmp_path, channels=exact + '\nflue_temp = { column = "#1 Temp", unit = "degC" }'))


def test_given_paths_take_the_place_of_the_boiler_files(tmp_path):
    folder = tmp_path / "logs [old]"
    folder.mkdir()
    path = save(folder, HEADER + rows(0, 1))
    assert len(read_log(boiler(tmp_path), [path])) == len(read_log(boiler(tmp_path), [folder])) == 2
    assert len(read_log(boiler(folder))) == 2


def test_overlapping_files_are_joined(tmp_path):
    save(tmp_path, HEADER + rows(2, 3, 4), "a.csv")
    save(tmp_path, (HEADER + rows(0, 1, 2, 3)).replace(",", ";").encode("utf-16"), "b.csv")
    readings = read_log(boiler(tmp_path))
    assert (readings.table["time"].dt.minute().to_list(), codes(readings)) == ([0, 1, 2, 3, 4], [])
    save(tmp_path, HEADER + rows(4).replace("212", "100"), "c.csv")
    save(tmp_path, HEADER, "d.csv")
    assert codes(read_log(boiler(tmp_path))) == ["empty-file", "repeated-time"]


def test_files_may_each_hold_some_of_the_columns(tmp_path):
    save(tmp_path, "Time,Supply,Air\n" + rows(0, 1), "a.csv")
    save(tmp_path, "Time,Flue,Gas\n" + rows(0, 1), "b.csv")
    readings = read_log(boiler(tmp_path))
    assert (readings.table.null_count().row(0), codes(readings)) == ((0, 0, 0), [])
    save(tmp_path, "Time,Supply,Renamed\n" + rows(5, 6), "c.csv")
    assert [(f.code, f.channel) for f in read_log(boiler(tmp_path)).findings] == [("missing-column", "fuel_total")]


def test_one_days_file_takes_its_date_order_from_the_others(tmp_path):
    save(tmp_path, HEADER + rows(0, 1, day="12/01/2026"), "a.csv")
    save(tmp_path, HEADER + rows(0, 1, day="13/01/2026"), "b.csv")
    assert read_log(boiler(tmp_path)).start == utc("2026-01-12 08:00")


def test_a_finding_in_many_files_is_given_once(tmp_path):
    for minute in range(6):
        save(tmp_path, HEADER + rows(minute).replace("212", "-9.9E+37"), f"{minute}.csv")
    (finding,) = read_log(boiler(tmp_path)).findings
    assert (finding.code, finding.channel, finding.end) == ("out-of-range", "supply_temp", utc("2026-01-14 08:05"))


@pytest.mark.parametrize(
    ("header", "mismatched"),
    [
        ("Time,Supply [°C],Gas (m³)\n", ["supply_temp", "fuel_total"]),
        ("Time,Supply,Gas\n,K,ft3/h\n", ["supply_temp", "fuel_total"]),
        ("Time,Supply (deg F),Gas [pulses]\n", []),
    ],
)
def test_a_unit_in_the_header_that_contradicts_the_boiler_file(tmp_path, header, mismatched):
    save(tmp_path, header + rows(0))
    findings = read_log(boiler(tmp_path)).findings
    assert [(finding.code, finding.channel) for finding in findings] == [("unit-mismatch", c) for c in mismatched]


def test_change_only_files_hold_at_each_others_times(tmp_path):
    header = "entity_id,state,last_changed\n"
    save(tmp_path, header + "Supply,212,2026-01-14T08:00:00Z\nSupply,32,2026-01-14T08:10:00Z\n", "a.csv")
    save(tmp_path, header + "".join(f"Gas,{m},2026-01-14T08:{m:02}:00Z\n" for m in (0, 1, 10)), "b.csv")
    readings = read_log(boiler(tmp_path))
    assert list(readings["supply_temp"]) == pytest.approx([373.15, 373.15, 273.15])
    assert (readings.stamps, readings.table["span"].to_list(), codes(readings)) == ("start", [60, 540, None], [])


def test_sensors_with_times_of_their_own_leave_no_gap_between_bursts(tmp_path):
    minutes = (0, 1, 2, 3, 30)
    lines = (f"Supply,2026-01-14 08:{m:02}:00,212\nGas,2026-01-14 08:{m:02}:02,{m}\n" for m in minutes)
    save(tmp_path, "Series,Time,Value\n" + "".join(lines))
    assert read_log(boiler(tmp_path)).table["span"].to_list() == [None, 2, 58, 2, 58, 2, 58, 2, None, 2]


def test_a_program_may_give_one_path_or_several_and_must_give_a_boiler_file(tmp_path):
    path = save(tmp_path, HEADER + rows(0, 1), "log.txt")
    assert [len(read_log(boiler(tmp_path), given)) for given in (path, str(path), [str(path)], (path,))] == [2] * 4
    with refused("file", "BoilerFile"):
        read_log(path)


@pytest.mark.parametrize(
    ("day", "hour", "log", "noted"),
    [
        ("2026-03-08", 2, "", True),  # North America
        ("2026-03-29", 1, "", True),  # Britain
        ("2026-10-04", 2, "", True),  # Australia
        ("2026-03-08", None, "", False),
        ("2026-03-09", 2, "", False),
        ("2026-03-08", 2, 'timezone = "Etc/GMT+5"', False),
    ],
)
def test_an_hour_missing_on_the_night_that_clocks_go_forward_hints_at_the_timezone(tmp_path, day, hour, log, noted):
    times = [f"{day} {at:02}:{minute:02}" for at in range(6) if at != hour for minute in range(0, 60, 10)]
    save(tmp_path, HEADER + "".join(f"{time},212,1\n" for time in times))
    readings = read_log(boiler(tmp_path, f'file = "log.csv"\n{log}'))
    assert [(found.code, found.end) for found in readings.findings] == (
        [("clock-change", utc(f"{day} {hour + 1:02}:00"))] if noted else []
    )
