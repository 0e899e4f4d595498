"""The rows of a table as frames, a block at a time, each row with its line number."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl

from boilerlog_analysis.errors import InputError
from boilerlog_analysis.logs.grammar import TIME_CELLS, kind_of
from boilerlog_analysis.logs.layout import Layout, column_names
from boilerlog_analysis.logs.numbers import NumberColumn
from boilerlog_analysis.logs.splitting import MAX_COLUMNS, SPACES, Row, split_line
from boilerlog_analysis.logs.text import check_limits

# No column can have these names, since names are stripped of spaces.
LINE = " line"
SURPLUS = " surplus"
MAX_HEADER_CHANGES = 1000
_FEW_CELLS = 1_000_000
_LONG_BLANK_RUN = 1000
_SAMPLE_STRIDE = 61
_UNIT_SEPARATOR = "\x1f"
"""This separates cells that may themselves hold the file's separator."""


@dataclass
class RowReader:
    """Splits blocks into cells, and follows the header where a later one names other columns."""

    layout: Layout
    time_name: str
    choose: Callable[[list[str]], list[str]]
    """Picks the columns to read from a header's names."""
    numbers: Mapping[str, NumberColumn]
    """What the blocks so far have shown of each column of numbers."""

    def __post_init__(self) -> None:
        self.names = self.layout.names
        self.all_names = dict.fromkeys(self.names)
        self._chosen = self.choose(self.names)
        self._header = self.layout.header
        self._header_changes = 0
        self.last_line = len(self.layout.above)

    def frames(self, blocks: Iterable[bytes]) -> Iterator[pl.DataFrame]:
        for block in blocks:
            start = 0
            for begin, end, header in self._other_headers(block):
                yield from self._frames(block[start:begin])
                self._follow(header)
                start = end
            yield from self._frames(block[start:])

    def _other_headers(self, block: bytes) -> Iterator[tuple[int, int, Row]]:
        """Where each header that differs from the one in force begins and ends in the block, and its cells."""
        word = self.time_name.encode()
        # Looking for one byte is many times quicker than looking for a word, and rows of numbers hold few letters.
        if self.time_name not in self._header or not all(letter in block for letter in word):
            return
        at = block.find(word)
        while at >= 0:
            begin, end = block.rfind(b"\n", 0, at) + 1, block.find(b"\n", at) + 1
            row = split_line(block[begin : end - 1].decode(errors="replace"), self.layout.separator)
            if row != self._header and self._is_header(row):
                yield begin, end, row
            at = block.find(word, end)

    def _is_header(self, row: Row) -> bool:
        return self.time_name in row and 1 < len(row) <= MAX_COLUMNS and TIME_CELLS.isdisjoint(map(kind_of, row))

    def _follow(self, header: Row) -> None:
        self.last_line += 1
        self._header_changes += 1
        self._header = header
        self.names = column_names(header)
        self.all_names |= dict.fromkeys(self.names)
        if self._header_changes > MAX_HEADER_CHANGES or len(self.all_names) > MAX_COLUMNS:
            raise InputError("the header changes too often", "Export one table.", place=f"line {self.last_line}")
        self._chosen = self.choose(self.names)

    def _frames(self, block: bytes) -> Iterator[pl.DataFrame]:
        """Every line takes memory for every column, so long runs of blank lines are passed over."""
        start = 0
        if self._too_many_cells(block):
            blanks = rb"\n[\r\n %s]{%d,}\n" % (re.escape(self.layout.separator.encode()), _LONG_BLANK_RUN)
            for run in re.finditer(blanks, block):
                yield from self._frame(block[start : run.start() + 1])
                self.last_line += block.count(b"\n", run.start() + 1, run.end())
                start = run.end()
        yield from self._frame(block[start:])

    def _too_many_cells(self, block: bytes) -> bool:
        """Whether the lines are too short to be rows of this table, where each cell takes a byte at least."""
        cells = block[::_SAMPLE_STRIDE].count(b"\n") * _SAMPLE_STRIDE * (len(self._chosen) + 1)
        return cells > max(_FEW_CELLS, len(block))

    def _frame(self, block: bytes) -> Iterator[pl.DataFrame]:
        if not block:
            return
        if self._too_many_cells(block) and block.count(b"\n") * len(self._chosen) > max(_FEW_CELLS, len(block)):
            remedy = "Export the log again, or remove the lines that are no rows."
            raise InputError(
                "most lines from here on are too short to be rows", remedy, place=f"line {self.last_line + 1}"
            )
        separator = self.layout.separator
        if separator == SPACES:
            unindented = re.sub(rb"(?m)^[ \t]+", b"", block)
            block, separator = re.sub(rb"[ \t]+", b"\t", unindented), "\t"
        frame = self._split_into_numbers(block, separator)
        if frame is None:
            frame = self._split_into_text(block, separator)
        frame = frame.with_row_index(LINE, self.last_line + 1)
        self.last_line += frame.height
        check_limits(0, self.last_line)
        yield frame

    def _split_into_numbers(self, block: bytes, separator: str) -> pl.DataFrame | None:
        """Lets the parser read the numbers itself, which is quick. Gives None if the block has an odd cell."""
        known = [self.numbers[name] for name in self._chosen if name in self.numbers]
        types = {column.name: column.plain_type for column in known if column.plain_type is not None}
        marks = {column.mark for column in known}
        decimal_comma = "," in marks
        if not types or (decimal_comma and (separator == "," or "." in marks)):
            return None
        frame = self._try_split(block, separator, types, decimal_comma)
        # With decimal commas the parser would take the thousands point of "1.234" for a decimal one.
        if frame is not None and decimal_comma and self._has_points_outside_times(block, separator, frame):
            return None
        return frame

    def _has_points_outside_times(self, block: bytes, separator: str, frame: pl.DataFrame) -> bool:
        if b"." not in block:
            return False
        first_row = block[: block.find(b"\n")].split(separator.encode())
        index = self.names.index(self.time_name)
        points_in_a_time = first_row[index].count(b".") if index < len(first_row) else 0
        return _count(block, ".") != frame[self.time_name].count() * points_in_a_time

    def _split_into_text(self, block: bytes, separator: str) -> pl.DataFrame:
        frame = self._try_split(block, separator, {}, decimal_comma=False)
        if frame is not None:
            return frame
        lines = block.decode(errors="replace").split("\n")
        rejoined = "\n".join(_UNIT_SEPARATOR.join(split_line(line, separator)) for line in lines)
        return self._split(rejoined.encode(), _UNIT_SEPARATOR)

    def _try_split(
        self, block: bytes, separator: str, types: Mapping[str, pl.DataType], decimal_comma: bool
    ) -> pl.DataFrame | None:
        """None if a cell is not of its type, or the quotes are such that each line must be split by itself."""
        quoted = b'"' in block
        # The parser sees no quote that follows a space.
        if quoted and f'{separator} "'.encode() in block[:4096]:
            return None
        try:
            frame = self._split(block, separator, '"' if quoted else None, types, decimal_comma)
        except pl.exceptions.PolarsError:
            return None
        # A stray quote swallows the lines after it.
        return None if quoted and frame.height != _count(block, "\n") else frame

    def _split(
        self,
        block: bytes,
        separator: str,
        quote: str | None = None,
        types: Mapping[str, pl.DataType] | None = None,
        decimal_comma: bool = False,
    ) -> pl.DataFrame:
        names = [*self.names, SURPLUS]
        # Polars passes over blank lines at the start, which would shift the line numbers.
        body = block.lstrip(b"\r\n")
        blanks = block.count(b"\n", 0, len(block) - len(body))
        rows = pl.scan_csv(
            (separator.encode() * len(self.names) + b"\n") * blanks + body,
            has_header=False,
            separator=separator,
            quote_char=quote,
            schema={name: (types or {}).get(name, pl.String()) for name in names},
            decimal_comma=decimal_comma,
            truncate_ragged_lines=True,
            missing_columns="insert",
            extra_columns="ignore",
            raise_if_empty=False,
        )
        chosen = [names.index(name) for name in (*self._chosen, SURPLUS)]
        return rows.select(pl.nth(chosen)).collect()


def _count(block: bytes, character: str) -> int:
    return int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord(character)))
