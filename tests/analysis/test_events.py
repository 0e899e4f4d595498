from datetime import UTC, date, datetime

import pytest

from boilerlog_analysis.boiler_file import load_boiler_file
from boilerlog_analysis.boiler_file.events import Event, add_event, read_events
from boilerlog_analysis.errors import InputError


def file_with(tmp_path, text):
    (tmp_path / "boiler.toml").write_text(f'# Kept.\n[log]\ntimezone = "Europe/Berlin"\n{text}')
    return load_boiler_file(tmp_path / "boiler.toml")


def test_added_events_come_back_in_order_with_their_last_day_included(tmp_path):
    file, text = file_with(tmp_path, ""), 'Closed"\n[fuel] ü'
    add_event(file, text, date(2026, 3, 20), date(2026, 3, 29), exclude=True)
    add_event(file, "Service", datetime(2026, 1, 5, 9))
    service = datetime(2026, 1, 5, 8, tzinfo=UTC)
    assert read_events(load_boiler_file(file.path)) == [
        Event("Service", service, service, exclude=False),
        Event(text, datetime(2026, 3, 19, 23, tzinfo=UTC), datetime(2026, 3, 29, 22, tzinfo=UTC), exclude=True),
    ]
    assert file.path.read_text().startswith("# Kept.")


@pytest.mark.parametrize(("text", "until"), [(" ", None), ("Closed", date(2026, 1, 1))])
def test_an_event_that_is_refused_changes_nothing(tmp_path, text, until):
    file = file_with(tmp_path, "")
    before = file.path.read_bytes()
    with pytest.raises(InputError):
        add_event(file, text, date(2026, 3, 20), until)
    assert file.path.read_bytes() == before


@pytest.mark.parametrize("text", ['[events]\ndate = 2026-01-01\ntext = "x"', '[[events]]\ndate = "1/2/26"\ntext = "x"'])
def test_a_mistake_is_refused_with_its_place(tmp_path, text):
    with pytest.raises(InputError) as refusal:
        read_events(file_with(tmp_path, text))
    assert "events" in refusal.value.place
