"""A LabVIEW measurement file as a plain table. Each line keeps its place, so that messages can point to it."""

import re
from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta

from boilerlog_analysis.errors import InputError
from boilerlog_analysis.logs.splitting import split_line

SECONDS_TO_1970 = 2_082_844_800
LEAST_ABSOLUTE_TIME = 2.9e9
"""Seconds from 1904 to late 1995. As Unix time it would be 2061, so a larger count is LabVIEW's."""
_EPOCH = datetime(1904, 1, 1)


def is_measurement_file(head: bytes) -> bool:
    return b"LabVIEW Measurement" in head[:30]


def as_plain_table(blocks: Iterable[bytes]) -> Iterator[bytes]:
    """Each segment has a header with its start and step. These become a time in each row, and the headers go blank."""
    segments = _Segments()
    for block in blocks:
        lines = block.decode(errors="replace").split("\n")[:-1]
        yield "".join(segments.convert(line.rstrip("\r")) for line in lines).encode()


class _Segments:
    def __init__(self) -> None:
        self._separator = ""
        self._header: dict[str, list[str]] = {}
        self._in_header = True
        self._channels: list[int] = []
        self._start: datetime | None = None
        self._row = 0
        self._held_lines = 0

    def convert(self, line: str) -> str:
        """The lines that take this one's place. The line that ends a header is held back for the row of units."""
        if not self._separator and line.lstrip('"').startswith(("Writer_Version", "Separator")):
            self._separator = next((mark for mark in "\t;" if mark in line), ",")
        cells = split_line(line, self._separator or "\t")
        held, self._held_lines = self._held_lines, int(cells[0] == "***End_of_Header***")
        if cells[0] == "X_Value":
            return "".join("\t".join(row) + "\n" for row in self._begin(cells)[: held + 1])
        if cells[0][:1].isalpha() or cells[0].startswith("***"):
            self._header[cells[0]] = cells
            self._in_header = self._in_header or cells[0] == "Channels"
            return "\n" * (held + 1 - self._held_lines)
        if self._in_header or not any(cells):
            return "\n" * (held + 1)
        return "\n" * held + "\t".join([self._time(cells[0]), *self._picked(cells)]) + "\n"

    def _picked(self, cells: list[str]) -> list[str]:
        return [cells[index] if index < len(cells) else "" for index in self._channels]

    def _begin(self, names: list[str]) -> list[list[str]]:
        """Starts a segment, and gives its row of names and its row of units."""
        self._channels = [index for index, name in enumerate(names) if name not in ("X_Value", "Comment", "")]
        self._in_header, self._row = False, 0
        day, clock = (re.findall(r"\d+(?:[.,]\d+)?", self._setting(key)) for key in ("Date", "Time"))
        try:
            hours, minutes, seconds = map(_number, clock)
            year, month, day_of_month = map(int, day)
            self._start = datetime(year, month, day_of_month) + timedelta(0, hours * 3600 + minutes * 60 + seconds)
        except (ValueError, OverflowError):
            self._start = None
        units = [f"[{unit}]" for unit in self._picked(self._header.get("Y_Unit_Label", []))]
        return [["X_Value" if self._start else "Elapsed (s)", *self._picked(names)], ["[s]", *units]]

    def _setting(self, key: str) -> str:
        return next(filter(None, self._header.get(key, [])[1:]), "")

    def _time(self, x_value: str) -> str:
        if not x_value and not self._setting("Delta_X"):
            raise InputError("the rows have no X_Value and the header has no Delta_X", "Save it with a time column.")
        self._row += 1
        try:
            first = _number(self._setting("X0") or "0")
            seconds = _number(x_value) if x_value else first + (self._row - 1) * _number(self._setting("Delta_X"))
            if self._start is None:
                return f"{seconds:.6f}"
            if seconds > LEAST_ABSOLUTE_TIME > first:
                return (_EPOCH + timedelta(0, seconds)).isoformat(timespec="microseconds") + "Z"
            return (self._start + timedelta(0, seconds - first)).isoformat(timespec="microseconds")
        except (ValueError, OverflowError):
            return x_value or "?"


def _number(text: str) -> float:
    return float(text.replace(",", "."))
