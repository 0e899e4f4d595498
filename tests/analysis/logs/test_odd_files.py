"""Files that are small on the disk and would be huge in memory, and seeded damage to all that a user hands in.

BOILERLOG_FUZZ_ROUNDS=3000 makes the fuzzing long.
"""

import contextlib
import gzip
import io
import os
import random
import zipfile
from pathlib import Path

import pytest
import xlsxwriter

from boilerlog_analysis.base.units import UnitError, parse_quantity
from boilerlog_analysis.boiler_file import parse_boiler_file
from boilerlog_analysis.errors import InputError
from boilerlog_analysis.field import field_report
from boilerlog_analysis.logs import assumed_boiler_file, read_log, read_table, text
from boilerlog_analysis.render import to_json
from support.log_files import damage, read, save
from support.refusals import refused

ROUNDS = int(os.environ.get("BOILERLOG_FUZZ_ROUNDS", "20"))
ROWS = "Time,Gas\n2026-01-14 08:00,1\n2026-01-14 09:00,2\n"


def workbook(stray=None, note=""):
    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["Time", "Gas", "Note"])
        for row in range(1, 600 if note else 6):
            sheet.write_row(row, 0, [f"2026-01-14 08:{row % 60:02}", row, note])
        if stray:
            sheet.write(stray, "x")
    return stream.getvalue()


def zipped(members):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()


_FAR_ODS_CELL = (
    '<table:table-row table:number-rows-repeated="1000000">'
    '<table:table-cell table:number-columns-repeated="900" office:value-type="float"/>'
)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (lambda: workbook("Z1048576"), "1,048,576"),
        (lambda: workbook("XFD1048576"), "16,384"),
        (lambda: workbook("XFD3"), "16,384"),
        (lambda: workbook(note="x" * 32_000), "unpacks"),
        (lambda: zipped({"content.xml": _FAR_ODS_CELL}), "1,000,000"),
        (lambda: b"\xd0\xcf\x11\xe0" + b"\x03\x02\x0e\x00\xff\xff\xff\x00", "65,536"),
        (lambda: gzip.compress(ROWS.encode() + b"\n" * 20_000_000), "unpacks"),
        (lambda: "Time" + ",a" * 999 + ("\n2026-01-14 08:00" + ",1" * 999) * 600 + "\n1" * 99_000 + "\n", "too short"),
    ],
    ids=["far cell", "last cell", "last column", "repeated text", "ods", "xls", "blank gzip", "short lines"],
)
def test_a_file_that_would_fill_the_memory_is_refused(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, content())


def test_millions_of_blank_lines_are_passed_over_and_keep_their_numbers(tmp_path):
    table = read(tmp_path, ROWS + "\n" * 3_000_000 + "2026-01-14 10:00,x\n")
    assert (len(table.times), "line 3000004" in table.findings[0].text) == (3, True)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_too_many_lines_are_refused_before_any_is_parsed(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(text, "MAX_LINES", 100)
    with refused(None, " 100 ", file="log.csv"):
        read(tmp_path, pack(b"no table at all\n" * 101))


@pytest.mark.parametrize("line", ["a." * 30_000 + "a = 1", "[" + '"a,".' * 30_000 + "a]"], ids=["key", "table"])
def test_a_key_with_thousands_of_dots_is_refused(line):
    with pytest.raises(InputError) as refusal:
        parse_boiler_file(f"# {'.' * 99}\n{line}\n", Path("boiler.toml"))
    assert refusal.value.place == "line 2"


BOILER_FILE = """[boiler]
rated_input = "500 kW"
[fuel]
kind = "oil-2"
hhv = "138500 Btu/gal"
price = "$3.50/gal"
[log]
time = ["Date", "Time"]
time_end = "To"
start = 2026-01-14T08:00:00
[channels]
fuel_total = { column = ["A", "B"], unit = "gal", per_row = true, accuracy = "0.1 L + 1 % of reading" }
barometer = { value = "29.4 inHg" }
[[calibration]]
channel = "fuel_total"
from = 2026-01-01
gain = 1.02
"""
EXPORTS = [
    "From,To,Usage,Units\n" + "".join(f"2026-{m:02}-01,2026-{m:02}-28,{m * 37 % 11},therms\n" for m in range(1, 13)),
    "Date;Hour;Gas m3;Heat kWh\n"
    + "".join(f"26.10.2025;{h};{100 + h},5;{h * 9}\n" for h in (0, 1, 2, 2, *range(3, 20))),
    "Time,Kind,Use,Unit\n"
    + "".join(f"2026-01-14 {h:02}:00,{k},{h % 3},kWh\n" for h in range(14) for k in ("Gas", "Power")),
    "Time,Flame,Input kW\n" + "".join(f"2026-01-14 {h:02}:{h * 17 % 60:02},{h % 2},{h % 2 * 20}\n" for h in range(20)),
    "Time,Gas (m3),Heat (kW),Run time (s)\n"
    + "".join(f"2026-01-14 08:{m:02},{m // 5},{m % 7},{m * 30}\n" for m in range(60)),
]


def test_a_damaged_export_gives_a_report_or_a_refusal(tmp_path):
    chance, reports = random.Random(1), 0
    for _ in range(ROUNDS):
        path = save(tmp_path, damage(chance.choice(EXPORTS).encode(), chance))
        with contextlib.suppress(InputError):
            file, _ = assumed_boiler_file([path])
            assert 0 <= to_json(field_report(file, read_log(file), plots=False))["coverage_pct"] <= 100.001
            reports += 1
    assert reports > ROUNDS / 5


def test_a_damaged_workbook_is_read_or_refused(tmp_path):
    chance, readable = random.Random(2), 0
    with zipfile.ZipFile(io.BytesIO(workbook())) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    for _ in range(ROUNDS):
        name = chance.choice([name for name in members if name.startswith("xl/")] + ["xl/worksheets/sheet1.xml"] * 5)
        content = zipped(members | {name: damage(members[name], chance)})
        with contextlib.suppress(InputError):
            readable += (
                len(read_table(save(tmp_path, damage(content, chance) if chance.random() < 0.2 else content)).times) > 0
            )
    assert readable > ROUNDS / 10


def test_a_damaged_boiler_file_or_quantity_is_read_or_refused():
    chance, readable = random.Random(3), 0
    for _ in range(5 * ROUNDS):
        with contextlib.suppress(InputError):
            readable += bool(
                parse_boiler_file(damage(BOILER_FILE.encode(), chance).decode("cp1252", "replace"), Path("b.toml"))
            )
        quantity = chance.choice(["1,234.5 Btu/(h*ft2)", "-4e3 °F", "12 m^3 per h", '3.5" w.c.', "30 % RH"])
        with contextlib.suppress(UnitError):
            value = parse_quantity(
                damage(quantity.encode(), chance).decode(errors="replace"), ["W/m2", "K", "m3/s", "Pa", "1"]
            ).value
            assert abs(value) < float("inf")
    assert readable > ROUNDS / 10
