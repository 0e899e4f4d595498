"""The boiler file's [[events]]: dated notes such as a service, new controls or a closure."""

import re
from datetime import date, datetime, timedelta
from typing import Annotated, Any, NamedTuple

from pydantic import StringConstraints

from boilerlog_analysis.base.files import write_whole
from boilerlog_analysis.base.sections import Moment, Section, validate_section
from boilerlog_analysis.boiler_file import BoilerFile, parse_boiler_file, read_text


class Event(NamedTuple):
    """The times are in UTC."""

    text: str
    start: datetime
    end: datetime
    """The same as `start` for an event that has no length."""
    exclude: bool
    """Its time is left out of savings, comparisons and the search for step changes."""


class _EventSettings(Section):
    date: Moment
    until: Moment | None = None
    text: Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=200)]
    exclude: bool = False


def _event(file: BoilerFile, given: Any, number: int) -> Event:
    entry = validate_section(_EventSettings, given, file.path, "events")
    end = entry.until or entry.date
    # A date without a time stands for that whole day.
    if (entry.until or entry.exclude) and re.fullmatch(r"[\d-]+", str(given.get("until", given["date"])).strip()):
        end += timedelta(days=1)
    event = Event(entry.text, file.moment(entry.date), file.moment(end), entry.exclude)
    if event.end <= event.start and (entry.until or entry.exclude):
        raise file.refusal(
            f"[[events]] #{number} until", "the event does not end after its date", "Give its last day or time."
        )
    return event


def read_events(file: BoilerFile) -> list[Event]:
    """In the order of time."""
    entries = file.tables.get("events", [])
    if not isinstance(entries, list):
        raise file.refusal("events", "it is a list", "Start each entry with [[events]].")
    events = [_event(file, given, number) for number, given in enumerate(entries, start=1)]
    return sorted(events, key=lambda event: event.start)


def add_event(file: BoilerFile, text: str, when: date, until: date | None = None, *, exclude: bool = False) -> None:
    """Adds an event to the file on disk, and keeps its comments. An event that is refused changes nothing."""
    import tomlkit

    entry = {"date": when, "until": until, "text": text, "exclude": exclude or None}
    entry = {key: value for key, value in entry.items() if value is not None}
    _event(file, entry, len(read_events(file)) + 1)
    document = tomlkit.parse(read_text(file.path))
    document.setdefault("events", tomlkit.aot()).append(entry)
    changed = tomlkit.dumps(document)
    parse_boiler_file(changed, file.path)
    try:
        write_whole(file.path, changed.encode())
    except OSError as error:
        cause = f"the file cannot be written: {error.strerror}"
        raise file.refusal("[[events]]", cause, "Add the event with an editor.") from None
