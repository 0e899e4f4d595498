"""The notebook as it is stored. formats/notebook-*.json hold rows of the state table, and must never be edited."""

import json
from pathlib import Path

import pytest

from boilerlog_edge.reports.lab import notebook
from boilerlog_edge.reports.lab.notebook import Entry
from boilerlog_edge.store import Store
from support.collecting import boiler_file
from support.live_page import minute
from support.refusals import refused

FORMATS = Path(__file__).parents[1] / "formats"
ROWS = json.loads((FORMATS / "notebook-1.json").read_text("utf-8"))


@pytest.fixture
def file(tmp_path):
    return boiler_file(tmp_path, key=("Labor Süd", "B-2"))


def put(file, rows):
    with Store(file.path.with_name("boilerlog.db"), write=True) as store:
        for key, value in rows.items():
            store.set_state(key, value)


def test_a_notebook_of_format_1_is_read(file):
    put(file, ROWS)

    entries = notebook.read_entries(file)

    assert [test.period for test in notebook.marked_tests(entries)] == [(minute(60), minute(180))]
    assert notebook.hand_readings(entries) == [Entry("flue_temp", minute(75), "329 °F", 438.15, "K", 3, minute(78))]
    assert [entry.withdrawn for entry in entries] == [None, minute(77), None, None]


def test_an_entry_is_written_in_format_1(file):
    first, second, third = list(ROWS.items())[:3]
    put(file, dict([first, second]))

    with notebook.writing(file, minute(78)) as book:
        book.add(Entry("flue_temp", minute(75), "329 °F", 438.15, "K"))

    with Store(file.path.with_name("boilerlog.db")) as store:
        assert store.get_state(third[0]) == third[1]


def test_a_correction_and_an_analyser_reading_are_kept_in_format_2(file):
    stored = json.loads((FORMATS / "notebook-2.json").read_text("utf-8"))
    entry = Entry("o2", minute(15), "4.2 %", 0.042, "1", 5, minute(20), corrects=2, stage="left")
    put(file, ROWS)

    with notebook.writing(file, minute(20)) as book:
        book.add(entry)

    with Store(file.path.with_name("boilerlog.db")) as store:
        assert {key: store.get_state(key) for key in stored} == stored
    assert notebook.read_entries(file)[-1] == entry


def test_a_later_format_is_refused(file):
    put(file, {key: value | {"version": 3} for key, value in ROWS.items()})
    with refused("[store]", "format 3"):
        notebook.read_entries(file)
