"""One table, saved in the ways that people and programs save it, reads the same."""

import gzip
import io
import zipfile
from datetime import datetime, time, timedelta

import openpyxl
import pytest

from boilerlog_analysis.errors import InputError
from boilerlog_analysis.logs import splitting, text, workbook
from boilerlog_analysis.logs.table import read_table
from support.log_files import codes, read, save, utc, values
from support.refusals import refused

HEADER = "Time,Gas,Flue °C\n"
ROWS = "2026-01-14 08:00:00,1234.5,-1.25\n2026-01-14 08:01:00,1235.5,0.5\n2026-01-14 08:02:00,1236.5,150\n"
CLEAN = HEADER + ROWS
TIMES = [utc(f"2026-01-14 08:0{minute}") for minute in range(3)]
VALUES = {"Gas": [1234.5, 1235.5, 1236.5], "Flue °C": [-1.25, 0.5, 150]}
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
QUOTED = "".join('"' + line.replace(",", '","') + '"\n' for line in CLEAN.splitlines())

FORMS = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "latin-1")},
    **{name: CLEAN.encode(name) for name in ("cp850", "mac_roman", "gbk", "cp932", "cp949")},
    **{f"line ends {end!r}": CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", "\n\n", ",\n")},
    **{f"separator {mark!r}": CLEAN.replace(",", mark) for mark in (";", "\t", "|", ", ")},
    "gzip": gzip.compress(CLEAN.encode()),
    "no last line end": CLEAN.rstrip(),
    "DOS end mark": CLEAN + "\x1a",
    "zeros after a power cut": CLEAN + "\0" * 300,
    "decimal commas": EUROPEAN,
    "decimal commas and tabs": EUROPEAN.replace(";", "\t"),
    "decimal commas in quotes": QUOTED.replace(".", ","),
    "thousands points": EUROPEAN.replace(";123", ";1.23"),
    "thousands spaces": EUROPEAN.replace(";123", ";1\u202f23"),
    "thousands commas": QUOTED.replace('"123', '"1,23'),
    "thousands apostrophes": CLEAN.replace(",123", ",1'23"),
    "typeset minus": CLEAN.replace("-1.25", "−1.25"),
    "accounting minus": CLEAN.replace("-1.25", "(1.25)"),
    "quotes": QUOTED,
    "quotes after spaces": QUOTED.replace('","', '", "'),
    "separator line": "sep=;\n" + EUROPEAN,
    "title": "Boiler house; east, 2026\n\n" + CLEAN,
    "dated title": "2026-01-13 17:00\n" + CLEAN,
    "export details": "Exported,2026-02-01 10:00\nFrom,2026-01-14\nInterval,60\nSerial,4711,B\n" + CLEAN,
    "title with a stray quote": 'Meter on the 2" pipe\n' + CLEAN,
    "group names": ",Meters,Sensors\n" + CLEAN,
    "row of units": HEADER + ",m3,°C\n" + ROWS,
    "name on two lines": CLEAN.replace("Flue °C", '"Flue\n°C"'),
    "commented header": "# " + CLEAN,
    "repeated header": HEADER + ROWS.replace("0.5\n", "0.5\n" + HEADER),
    "header in another order": HEADER + ROWS[:64] + "Flue °C,Time,Gas\n150,2026-01-14 08:02:00,1236.5\n",
    "bare separators and a comment": CLEAN + ",,\n,,\n# end\n",
    "totals": CLEAN + "\nTotal,3706.5,149.25\nMax,1236.5,150\n",
    "newest first": HEADER + "".join(reversed(ROWS.splitlines(keepends=True))),
    "exported twice": CLEAN + CLEAN,
    "a row for each column": HEADER + "2026-01-14 08:00:00,,-1.25\n" + ROWS.replace("-1.25", ""),
}


@pytest.mark.parametrize("form", FORMS)
def test_reads_like_the_clean_file(tmp_path, form):
    table = read(tmp_path, FORMS[form])
    assert (table.times.to_list(), values(table), codes(table)) == (TIMES, VALUES, [])
    assert table.units["Flue °C"] == "°C"


def test_columns_set_apart_by_spaces(tmp_path):
    table = read(tmp_path, "Date       Time     Gas\n2026-01-14 08:00:00   1.5\n2026-01-14 08:01:00  12.5\n")
    assert (table.times.to_list(), values(table)) == (TIMES[:2], {"Gas": [1.5, 12.5]})


def test_columns_without_names_are_numbered(tmp_path):
    assert values(read(tmp_path, ROWS)) == {"column 2": VALUES["Gas"], "column 3": VALUES["Flue °C"]}


def test_a_code_page_is_stated_or_shown_by_the_name_that_is_asked_for(tmp_path):
    content = CLEAN.replace("Gas", "Газ").encode("cp1251")
    assert list(read(tmp_path, content, encoding="cp1251").columns) == ["Газ", "Flue °C"]
    assert read(tmp_path, content).column("Газ").to_list() == VALUES["Gas"]


def test_switches_blanks_and_units_in_cells(tmp_path):
    table = read(tmp_path, "t,Burner,Power\n0,ON,950 W\n1,false,1.2 kW\n2,n/a,NaN\n3,Ein,0 W\n")
    assert values(table) == {"Burner": [1, 0, None, 1], "Power": [950, 1200, None, 0]}
    assert table.units["Power"] == "W"


def test_a_bare_number_among_abbreviated_ones_is_not_believed(tmp_path):
    table = read(
        tmp_path, HEADER + "".join(f"2026-01-14 08:0{n},{cell},1\n" for n, cell in enumerate(["1.2 K", "950", "1.3 K"]))
    )
    assert (values(table)["Gas"], table.units["Gas"], codes(table)) == ([1.2, None, 1.3], "K", ["unreadable-cells"])


def test_unreadable_cells_are_counted_and_located(tmp_path):
    table = read(tmp_path, "Title\n\n" + CLEAN.replace("1235.5", "#DIV/0!").replace("1236.5", "12x6"))
    (finding,) = table.findings
    assert values(table)["Gas"] == [1234.5, None, None]
    assert (finding.code, finding.channel, finding.start, finding.end) == ("unreadable-cells", "Gas", *TIMES[1:])
    assert "2 cells" in finding.text
    assert 'line 5 ("#DIV/0!"), line 6 ("12x6")' in finding.text


@pytest.mark.parametrize("code", ["-9.9E+37", "+9.91E37", "-3276.8", "-9999", "INF", "-888.88"])
def test_an_instruments_fault_code_is_no_reading(tmp_path, code):
    table = read(tmp_path, CLEAN.replace(",0.5", f",{code}"))
    assert (values(table)["Flue °C"], codes(table)) == ([-1.25, None, 150], ["out-of-range"])


@pytest.mark.parametrize(
    ("content", "line"),
    [
        (CLEAN + "########,1237.5,151\n", 5),
        (CLEAN + "2026-01-14 08:03:00,12", 5),
        (CLEAN + "2026-01-14 08:03:00,1237,5,151\n", 5),
        (CLEAN + ",1237.5,151\n", 5),
        (HEADER + "2026-01-1? 07:59:00,1233.5,1\n" + ROWS, 2),
        (HEADER + '"2026-01-14 07:?,1233.5,1\n' + ROWS, 2),
    ],
)
def test_a_row_that_is_left_out_is_told_of(tmp_path, content, line):
    table = read(tmp_path, content)
    assert (values(table), codes(table)) == (VALUES, ["unreadable-rows"])
    assert f"line {line}" in table.findings[0].text


def test_a_last_number_that_is_cut_short_is_not_believed(tmp_path):
    whole = "t (s),Gas\n" + "".join(f"{second},{1200 + second}.25\n" for second in range(30))
    table = read(tmp_path, whole[:-5], start="2026-01-14")
    assert (values(table)["Gas"][-1], codes(table)) == (1228.25, ["unreadable-rows"])


def test_a_repeated_time_keeps_its_first_reading_and_says_so(tmp_path):
    table = read(tmp_path, CLEAN + "2026-01-14 08:01:00,9,9\n")
    assert (values(table), codes(table), table.findings[0].start) == (VALUES, ["repeated-time"], TIMES[1])


def test_a_number_that_reads_both_ways(tmp_path):
    content = "Time\tGas\n2026-01-14 08:00\t1,234\n2026-01-14 08:01\t1,235\n"
    with refused("line 2", "1,234", "--decimal"):
        read(tmp_path, content)
    assert values(read(tmp_path, content, decimal=",")) == {"Gas": [1.234, 1.235]}
    assert values(read(tmp_path, content, decimal=".")) == {"Gas": [1234, 1235]}
    assert codes(read(tmp_path, content.replace("\t", ";"))) == ["decimal-mark"]


def test_decimal_commas_between_commas_are_refused(tmp_path):
    with refused("line 2", " 5 ", " 3 "):
        read(tmp_path, CLEAN.replace(".", ",").replace("150", "150,0"))


@pytest.mark.parametrize(("separator", "mark", "odd"), [(",", ".", "oops"), (";", ",", "oops"), (";", ",", "1.500")])
@pytest.mark.parametrize(("encoding", "end"), [("utf-8", "\n"), ("cp1252", "\r\n"), ("utf-16", "\r\n")])
def test_a_file_of_many_blocks(tmp_path, monkeypatch, separator, mark, odd, encoding, end):
    monkeypatch.setattr(text, "HEAD_BYTES", 2001)
    monkeypatch.setattr(text, "BLOCK_BYTES", 3001)
    times = [f"14.01.2026 08:{second // 60:02}:{second % 60:02}" for second in range(600)]
    gas = [odd if row == 400 else f"{row}{mark}5" for row in range(600)]
    flue = [f"{row}{mark}25" if row > 300 else "0" for row in range(600)]
    lines = [("Time", "Gas", "Flue °C"), *zip(times, gas, flue, strict=True)]
    table = read(tmp_path, "".join(separator.join(line) + end for line in lines).encode(encoding))
    odd_value = None if odd == "oops" else 1500
    assert values(table)["Gas"] == [odd_value if row == 400 else row + 0.5 for row in range(600)]
    assert values(table)["Flue °C"] == [row + 0.25 if row > 300 else 0 for row in range(600)]
    assert ["line 402" in finding.text for finding in table.findings] == [True] * (odd == "oops")


def saved_workbook(**sheets):
    book = openpyxl.Workbook()
    for name, lines in sheets.items():
        sheet = book.create_sheet(name)
        for line in lines:
            sheet.append(line)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def test_a_workbook_is_read_from_its_longest_sheet_or_the_named_one(tmp_path):
    readings = list(zip((moment.replace(tzinfo=None) for moment in TIMES), *VALUES.values(), strict=True))
    header = ["Time", "Gas", "Flue\n°C"]
    content = saved_workbook(Short=[header, readings[0]], Data=[["Boiler 2"], [], header, *readings])
    table = read(tmp_path, content)
    assert (table.times.to_list(), values(table), table.form.sheet) == (TIMES, VALUES, "Data")
    assert len(read(tmp_path, content, sheet="short").times) == 1
    with refused(None, '"Dat"', '"Data"'):
        read(tmp_path, content, sheet="Dat")


def test_a_workbook_with_date_and_clock_apart_and_numbers_typed_as_text(tmp_path):
    day = datetime(2026, 1, 14)
    lines = [[], ["Date", "Clock", "Gas", "On"], [day, time(8), 1.234, True], [day, time(8, 1), "2,5", False]]
    table = read(tmp_path, saved_workbook(Data=[*lines, [day, time(8, 2), "?", True]]))
    assert (table.times.to_list(), values(table)) == (TIMES, {"Gas": [1.234, 2.5, None], "On": [1, 0, 1]})
    assert "line 5" in table.findings[0].text


def test_a_workbooks_error_cells_are_counted_and_located(tmp_path):
    lines = [["Time (s)", "Gas", "Flue"], [0, 1.5, 180], [1, "#DIV/0!", "#N/A"], [2, 2.5, 182]]
    table = read(
        tmp_path, saved_workbook(Notes=[["x"]], Data=[[], *([None, *line] for line in lines)]), start="2026-01-14"
    )
    assert (values(table), codes(table)) == ({"Gas": [1.5, None, 2.5], "Flue": [180, None, 182]}, ["unreadable-cells"])
    assert 'line 4 ("#DIV/0!")' in table.findings[0].text


def test_a_sensor_with_two_readings_at_one_time_keeps_the_last_and_says_so(tmp_path):
    rows = [(0, "gas", 1), (0, "flue", 180), (0, "flue", 180), (1, "gas", 2), (1, "gas", 3), (1, "flue", 181)]
    content = "time,sensor,value\n" + "".join("2026-01-14 08:0{}:00,{},{}\n".format(*row) for row in rows)
    table = read(tmp_path, content)
    assert values(table) == {"gas": [1, 3], "flue": [180, 181]}
    assert [(found.code, found.channel, found.start) for found in table.findings] == [
        ("repeated-time", "gas", TIMES[1])
    ]


def test_a_workbook_of_text_with_points_between_thousands(tmp_path):
    content = saved_workbook(Data=[["Time (s)", "Gas"], [0, "15.234"], [1, "15.234,5"]])
    assert values(read(tmp_path, content)) == {"Gas": [15234, 15234.5]}


def test_a_workbook_of_durations_longer_than_a_day(tmp_path):
    durations = [timedelta(hours=hours) for hours in (0, 12, 36)]
    table = read(tmp_path, saved_workbook(Data=[["Time", "Gas"], *([duration, 1] for duration in durations)]))
    assert (table.times - table.times[0]).to_list() == durations


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        (HEADER, "no rows"),
        ("Gas,Flue\n1,2\n3,4\n", "holds a time"),
        (b"%PDF-1.7 1,2", "a PDF"),
        (b"PK\x03\x04 broken", "no workbook"),
        (gzip.compress(CLEAN.encode())[:-12], "cannot be read"),
        ("x" * (3 * text.MAX_LINE_BYTES), "longer than 1 MB"),
        ("Time" + ",c" * (splitting.MAX_COLUMNS + 1) + "\n" + ROWS, "more than 2,000 columns"),
    ],
    ids=lambda value: repr(value)[:20],
)
def test_what_is_no_log_is_refused_by_name(tmp_path, content, cause):
    with pytest.raises(InputError, match=f"log.csv.*{cause}"):
        read(tmp_path, content)


def test_size_limits(tmp_path, monkeypatch):
    huge = save(tmp_path, CLEAN, "huge.csv")
    monkeypatch.setattr(text, "MAX_FILE_BYTES", 100)
    with refused(None, "4 GB"):
        read_table(huge)
    monkeypatch.setattr(text, "MAX_FILE_BYTES", 5000)
    with refused(None, "4 GB"):
        read(tmp_path, gzip.compress((CLEAN + ROWS * 100).encode()))
    monkeypatch.setattr(workbook, "MAX_UNPACKED_BYTES", 5000)
    with zipfile.ZipFile(tmp_path / "log.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", " " * 6000)
    with refused(None, "512 MB", file="log.xlsx"):
        read_table(tmp_path / "log.xlsx")
    monkeypatch.setattr(text, "MAX_LINES", 3)
    with refused(None, " 3 ", file="log.csv"):
        read(tmp_path, CLEAN)


@pytest.mark.parametrize(
    ("zone", "odd", "timezone", "odd_time"),
    [
        ("", "oops", None, None),
        ("", "", None, None),
        ("", "2026-1-14 8:06:40", None, "2026-01-14 08:06:40"),
        ("", "1026-01-14 08:06:40", None, None),
        ("Z", "oops", None, None),
        ("Z", "2026-01-14 09:06:40+01:00", None, "2026-01-14 08:06:40"),
        ("Z", "2026-01-14 09:06:40", "Europe/Berlin", "2026-01-14 08:06:40"),
        ("", "2026-01-14 09:06:40+01:00", "Europe/London", "2026-01-14 08:06:40"),
    ],
)
def test_one_odd_time_among_many_blocks_of_plain_ones(tmp_path, monkeypatch, zone, odd, timezone, odd_time):
    monkeypatch.setattr(text, "HEAD_BYTES", 2001)
    monkeypatch.setattr(text, "BLOCK_BYTES", 3001)
    plain = [f"2026-01-14 08:{second // 60:02}:{second % 60:02}" for second in range(600)]
    lines = [f"{odd if row == 400 else stamp + zone},{row}\n" for row, stamp in enumerate(plain)]
    table = read(tmp_path, "Time,Gas\n" + "".join(lines), timezone=timezone)
    kept = [row for row in range(600) if row != 400 or odd_time]
    assert (table.times.to_list(), values(table)) == ([utc(plain[row]) for row in kept], {"Gas": kept})
    assert ["line 402" in finding.text for finding in table.findings] == [True] * (odd_time is None)


def test_a_last_line_that_is_both_too_wide_and_cut_takes_no_other_row_with_it(tmp_path):
    lines = "".join(f"2026-01-14 08:{minute:02},{minute}.25\n" for minute in range(30))
    table = read(tmp_path, f"Time,Gas\n{lines}2026-01-14 08:30,30.2026-01-14 08:31,31.2")
    assert values(table) == {"Gas": [minute + 0.25 for minute in range(30)]}
    assert ["line 32" in finding.text for finding in table.findings] == [True]
