"""Puts refusals, periods and events into the words that the page shows."""

import os
import re
from collections.abc import Iterable
from datetime import time, timedelta
from pathlib import Path

from boilerlog_analysis.errors import InputError
from boilerlog_analysis.field import Event
from boilerlog_analysis.formatting import Formatter, printable
from boilerlog_analysis.result import Result
from boilerlog_edge.base.durations import spoken

_FOLDERS = re.compile(r"""(?<![^\s"'(])(?:[A-Za-z]:|~)?[\\/](?:[^\s\\/"']+[\\/])+""")


def capitalised(text: str) -> str:
    """Unlike `str.capitalize`, it leaves the other letters as they are."""
    return text[:1].upper() + text[1:]


def explained(refusal: InputError) -> str:
    """A refusal as sentences. It names a file without the folder that the file is in."""
    said = ": ".join(part for part in (refusal.file and Path(refusal.file).name, refusal.place, refusal.cause) if part)
    return f"{said if refusal.file else capitalised(said)}. {refusal.remedy}".strip()


def without_folders(text: str, known: Iterable[Path]) -> str:
    """Cuts each path in a message down to its file's name. Only the `known` folders may have spaces in their names."""
    folders = {str(folder) for path in known for folder in (path, *path.parents) if folder.name and " " in str(folder)}
    for folder in sorted(folders, key=len, reverse=True):
        text = text.replace(folder + os.sep, f"{os.sep}folder{os.sep}").replace(folder, Path(folder).name)
    return printable(_FOLDERS.sub("", text))


def length_in_words(result: Result) -> str:
    """The length of the period that a result was worked out for, which may be shorter than the one asked for."""
    return spoken((result.end - result.start).total_seconds()) if result.start and result.end else ""


def event_days(event: Event, show: Formatter) -> str:
    """An event that begins and ends at midnight is shown as its days."""
    start, end = show.moment(event.start), show.moment(event.end)
    if start.time() == end.time() == time():
        edges = [str(start.date()), str(max(start, end - timedelta(days=1)).date())]
    else:
        edges = [show(event.start), show(event.end)]
    return " to ".join(dict.fromkeys(edges))
