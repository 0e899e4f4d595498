"""The notebook as it is stored. formats/notebook-1.json holds rows of the state table, and must never be edited."""

import json
from pathlib import Path
from unittest.mock import ANY

import pytest

from boilerlog_analysis.errors import InputError
from boilerlog_edge.reports.lab import notebook
from boilerlog_edge.reports.lab.notebook import Entry
from boilerlog_edge.store import Store
from support.collecting import boiler_file
from support.live_page import minute

ROWS = json.loads((Path(__file__).parents[1] / "formats" / "notebook-1.json").read_text("utf-8"))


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

    assert notebook.marks(entries) == (minute(60), minute(180))
    assert notebook.hand_readings(entries) == [Entry("flue_temp", minute(75), "329 °F", 438.15, "K", 3, minute(78))]
    assert [entry.withdrawn for entry in entries] == [None, minute(77), None, None]


def test_an_entry_is_written_in_format_1(file):
    first, second, third = list(ROWS.items())[:3]
    put(file, dict([first, second]))

    notebook.add(file, Entry("flue_temp", minute(75), "329 °F", 438.15, "K"), check=lambda *_: None)

    with Store(file.path.with_name("boilerlog.db")) as store:
        assert store.get_state(third[0]) == third[1] | {"entered": ANY}


def test_a_later_format_is_refused(file):
    put(file, {key: value | {"version": 2} for key, value in ROWS.items()})
    with pytest.raises(InputError, match="later release"):
        notebook.read_entries(file)
