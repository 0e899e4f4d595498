"""Times in every spelling, and through the clock changes. The expected ones come from Python's own calendar."""

import random
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from support.log_files import codes, read, utc, values
from support.refusals import refused

MOMENTS = [datetime(2026, 3, 9, 9, 30, tzinfo=UTC) + timedelta(hours=13.25 * step) for step in range(12)]
MIDNIGHT_AND_NOON = [datetime(2026, 3, 20, hour, tzinfo=UTC) for hour in (0, 12)]


def log(times, header="Time"):
    return f"{header};Gas\n" + "".join(f"{time};{row}\n" for row, time in enumerate(times))


@pytest.mark.parametrize(
    "pattern",
    [
        *("%Y-%m-%dT%H:%M:%S", "%Y-%m-%d %H:%M", "%Y/%m/%d %H:%M:%S.%f", "%Y-%m-%dT%H:%M:%S.000Z", "%Y%m%dT%H%M%SZ"),
        *("%d.%m.%Y %H:%M", "%d.%m.%y, %H:%M:%S", "%d/%m/%Y %H:%M:%S:000", "%d-%m-%Y %H.%M.%S", "%Y-%m-%d_%H-%M-%S"),
        *("%m/%d/%y %I:%M:%S %p", "%m/%d/%Y %I:%M%p", "%d %b %Y %H:%M", "%d-%b-%y %I:%M:%S %p", "%B %d, %Y %H:%M"),
        *("%a, %d %b %Y %H:%M:%S GMT", "%Y年%m月%d日 %H:%M", "%d. März %Y %H:%M", "%Y%m%d%H%M%S", "%d/%b/%Y:%H:%M:%S"),
    ],
)
def test_spellings(tmp_path, pattern):
    moments = MOMENTS + MIDNIGHT_AND_NOON
    table = read(tmp_path, log(moment.strftime(pattern) for moment in moments))
    assert table.times.to_list() == moments


def test_dates_of_changing_width_and_midnights_without_a_clock(tmp_path):
    table = read(tmp_path, log(["1/15/2026 9:00", "2/1/2026 10:00", "2/2/2026", "10/12/2026 24:00"]))
    expected = ("2026-01-15 09:00", "2026-02-01 10:00", "2026-02-02", "2026-10-13")
    assert table.times.to_list() == [utc(time) for time in expected]


@pytest.mark.parametrize(
    ("header", "pattern"),
    [
        ("Datum;Zeit", "%d.%m.%Y;%H:%M:%S"),
        ("Time;Date", "%I:%M %p;%m/%d/%Y"),
        ("Year;Month;Day;Hour;Minute", "%Y;%m;%d;%H;%M"),
        ("Day;Logged (UTC)", "%Y-%m-%d;%Y-%m-%d %H:%M"),
    ],
)
def test_times_in_several_columns(tmp_path, header, pattern):
    table = read(tmp_path, log((moment.strftime(pattern) for moment in MOMENTS), header))
    assert (table.times.to_list(), list(table.columns)) == (MOMENTS, ["Gas"])


def test_a_date_and_the_hour_that_ends(tmp_path):
    table = read(tmp_path, log(["2026-01-14;23", "2026-01-14;24", "2026-01-15;1"], "Date;Hour"))
    assert table.times.to_list() == [utc("2026-01-14 23:00"), utc("2026-01-15"), utc("2026-01-15 01:00")]


@pytest.mark.parametrize(
    "count",
    [
        lambda moment: int(moment.timestamp()),
        lambda moment: int(moment.timestamp()) * 10**3,
        lambda moment: int(moment.timestamp()) * 10**9,
        lambda moment: (moment - datetime(1904, 1, 1, tzinfo=UTC)).total_seconds(),
        lambda moment: f"{(moment - datetime(1899, 12, 30, tzinfo=UTC)) / timedelta(days=1):.6f}".replace(".", ","),
    ],
    ids=["Unix", "milliseconds", "nanoseconds", "LabVIEW", "spreadsheet"],
)
def test_counts_from_an_epoch(tmp_path, count):
    assert read(tmp_path, log(map(count, MOMENTS))).times.to_list() == MOMENTS


@pytest.mark.parametrize(
    ("header", "time"),
    [
        *(("Time", f"2026-01-14 03:00:00{zone}") for zone in ("-05:00", " -0500", "-05", " EST", " GMT-5")),
        ("Time", "2026-01-14T13:30+05:30"),
        ("Date Time, GMT -0500", "2026-01-14 03:00"),
        ("Date-Time (EST)", "2026-01-14 03:00"),
    ],
)
def test_an_offset_in_the_file_outranks_the_stated_zone(tmp_path, header, time):
    assert read(tmp_path, log([time], header), timezone="Asia/Tokyo").times.to_list() == [utc("2026-01-14 08:00")]


def test_a_date_that_reads_both_ways_is_refused_until_its_order_is_given(tmp_path):
    times = ["03/04/2026 10:00", "03/04/2026 11:00"]
    with refused(None, "3 April 2026", "4 March 2026", "date_order"):
        read(tmp_path, log(times))
    assert read(tmp_path, log(times), date_order="mdy").times[0] == utc("2026-03-04 10:00")
    assert read(tmp_path, log(times, "Time (dd/mm/yyyy)")).times[0] == utc("2026-04-03 10:00")
    with refused(None, "01/02/2026", "date_order"):
        read(tmp_path, log(["01/01/2026", "01/02/2026", "01/03/2026"]))
    with refused(None, "13/04/2026", 'date_order = "dmy"'):
        read(tmp_path, log(["12/04/2026", "13/04/2026"]), date_order="mdy")


@pytest.mark.parametrize(
    ("times", "first"),
    [
        (["03/04/2026 23:50", "04/04/2026 00:00", "04/04/2026 00:10"], "2026-04-03 23:50"),
        (["03/04/2026 23:50", "03/05/2026 00:00", "03/05/2026 00:10"], "2026-03-04 23:50"),
        (["03.04.2026 10:00", "03.04.2026 10:10"], "2026-04-03 10:00"),
    ],
)
def test_an_order_that_is_only_likely_is_told_of(tmp_path, times, first):
    table = read(tmp_path, log(times))
    assert (table.times[0], codes(table)) == (utc(first), ["date-order"])


@pytest.mark.parametrize(
    ("header", "times"),
    [
        ("", ["00:00:00", "12:00:00", "36:00:00"]),
        ("Time (min)", [0, 720, 2160]),
        ("Elapsed [h]", ["0", "12,0", "36"]),
        ("Time (mm:ss)", ["00:00", "720:00", "2160:00"]),
        *(("Time", ["00:00:00", "12:00:00", last]) for last in ("1d 12:00:00", "1.12:00:00", "001:12:00:00.000")),
    ],
)
def test_elapsed_time_counts_from_the_start_and_ignores_a_clock_change(tmp_path, header, times):
    table = read(tmp_path, log(times, header), start="2026-03-28T20:00", timezone="Europe/Berlin")
    assert table.times.to_list() == [utc("2026-03-28 19:00") + timedelta(hours=hours) for hours in (0, 12, 36)]
    assert codes(read(tmp_path, log(times, header))) == ["no-date"]


def test_a_clock_without_dates_runs_over_midnight(tmp_path):
    table = read(tmp_path, log(["23:59:30", "00:00:00", "00:00:30"]), start="2026-01-14")
    assert table.times.to_list() == [utc("2026-01-15") + timedelta(seconds=s) for s in (-30, 0, 30)]


def test_a_date_that_is_written_only_once(tmp_path):
    table = read(tmp_path, log(["2026-01-14;23:30", ";00:30", "2026-01-17;08:00", ";09:00"], "Date;Time"))
    expected = ("2026-01-14 23:30", "2026-01-15 00:30", "2026-01-17 08:00", "2026-01-17 09:00")
    assert table.times.to_list() == [utc(time) for time in expected]


def test_a_running_time_is_not_taken_for_the_clock(tmp_path):
    table = read(tmp_path, log(["2026-01-14;5:30", "2026-01-15;6:10"], "Date;Runtime"))
    assert table.times.to_list() == [utc("2026-01-14"), utc("2026-01-15")]


@pytest.mark.parametrize("times", [[0, 1, 2], ["00:00", "00:30", "01:00"]])
def test_elapsed_time_of_unknown_unit_is_told_of(tmp_path, times):
    assert codes(read(tmp_path, log(times), start="2026-01-14")) == ["time-unit"]


def test_a_twelve_hour_clock_without_am_or_pm_is_refused(tmp_path):
    with refused("line 5", "PM"):
        read(tmp_path, log(f"2026-01-14 {hour}:00" for hour in (10, 11, 12, 1, 2)))


def test_times_that_a_spreadsheet_cut_to_minutes_and_seconds_are_refused(tmp_path):
    with refused(None, '"Time"', "seconds"):
        read(tmp_path, log(["14:19.3", "14:29.3"]))


def local_rows(zone, start, minutes):
    moments = [utc(start) + timedelta(minutes=minutes * step) for step in range(480 // minutes)]
    return moments, [f"{when.astimezone(ZoneInfo(zone)):%Y-%m-%d %H:%M};{row}\n" for row, when in enumerate(moments)]


@pytest.mark.parametrize("minutes", [10, 60])
@pytest.mark.parametrize(
    "arrange", [list, lambda rows: rows[::-1], lambda rows: rows * 2], ids=["plain", "back", "twice"]
)
@pytest.mark.parametrize(
    ("zone", "start"),
    [
        ("Europe/Berlin", "2025-10-25 21:00"),
        ("Europe/Berlin", "2026-03-28 21:00"),
        ("America/New_York", "2025-11-02 02:00"),
        ("Australia/Adelaide", "2026-04-04 12:30"),
    ],
)
def test_clock_changes(tmp_path, zone, start, arrange, minutes):
    moments, rows = local_rows(zone, start, minutes)
    table = read(tmp_path, "Time;Gas\n" + "".join(arrange(rows)), timezone=zone)
    assert (table.times.to_list(), values(table)["Gas"], codes(table)) == (moments, list(range(len(rows))), [])


def test_a_long_log_through_both_clock_changes(tmp_path):
    moments = [utc("2025-10-01") + timedelta(minutes=4 * step) for step in range(70_000)]
    zone = ZoneInfo("Europe/Berlin")
    table = read(tmp_path, log(f"{when.astimezone(zone):%d.%m.%Y %H:%M}" for when in moments), timezone=zone.key)
    assert (table.times.to_list(), codes(table)) == (moments, [])


@pytest.mark.parametrize("part", [slice(None, 22), slice(26, None)], ids=["ends in it", "starts in it"])
def test_a_log_with_only_one_pass_of_the_repeated_hour(tmp_path, part):
    moments, rows = local_rows("Europe/Berlin", "2025-10-25 21:00", 10)
    table = read(tmp_path, "Time;Gas\n" + "".join(rows[part]), timezone="Europe/Berlin")
    assert table.times.to_list() == moments[part]


@pytest.mark.parametrize("arrange", [sorted, lambda rows: random.Random(1).sample(rows, len(rows))])
def test_a_repeated_hour_in_no_order_is_left_out_and_told_of(tmp_path, arrange):
    moments, rows = local_rows("Europe/Berlin", "2025-10-25 21:00", 10)
    table = read(tmp_path, "Time;Gas\n" + "".join(arrange(rows)), timezone="Europe/Berlin")
    assert (table.times.to_list(), codes(table)) == (moments[:18] + moments[30:], ["clock-change"])


def test_a_zone_that_does_not_fit_the_clock_is_told_of(tmp_path):
    _, standard_time = local_rows("Etc/GMT-1", "2026-03-28 21:00", 10)
    assert codes(read(tmp_path, "Time;Gas\n" + "".join(standard_time), timezone="Europe/Berlin")) == ["clock-change"]
    _, changing = local_rows("Europe/Berlin", "2025-10-25 21:00", 10)
    assert "set timezone" in read(tmp_path, "Time;Gas\n" + "".join(changing)).findings[0].text
