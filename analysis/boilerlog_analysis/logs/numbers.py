"""Cells of text as numbers. The clean ones are cast in bulk, and only the rest are looked at closely."""

import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from itertools import filterfalse

import polars as pl

from boilerlog_analysis.errors import InputError
from boilerlog_analysis.logs.grammar import BLANK_WORDS, SWITCH_WORDS
from boilerlog_analysis.logs.names import is_unit

MARK_NAMES = {".": "point", ",": "comma"}
_OTHER = {".": ",", ",": "."}
_BOTH_WAYS = r"^[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}$"
"""Such as 1,234, whose mark may be for decimals or for thousands."""
_NUMBER_AND_UNIT = r"^(?P<number>[-+]?[0-9.,' ]*[0-9][.,]?(?:[eE][-+]?[0-9]+)?) ?(?P<unit>[%°\p{L}][^\s]{0,7})?$"
# Grafana scales each cell by itself, so that one column holds both "950 W" and "1.2 kW".
_PREFIXES = {"m": 1e-3, "": 1.0, "k": 1e3, "M": 1e6, "G": 1e9}
_SCALED_UNITS = ("W", "Wh", "J", "Pa", "V", "A", "L", "bar")
_WORD_VALUES = {**SWITCH_WORDS, **dict.fromkeys(BLANK_WORDS, math.nan), "inf": math.inf, "-inf": -math.inf}
_SAMPLE = 500
"""So many cells settle a column's decimal mark and its unit."""
_ENOUGH_MARKED = 100


def decimal_mark(cells: pl.Series | Iterable[str]) -> str | None:
    """The mark that most of these cells prove, if any of them reads only one way.

    >>> decimal_mark(["1,234", "12,5"]), decimal_mark(["1,234", "7"]), decimal_mark(["1,234,567"])
    (',', None, '.')
    """
    # For so few cells Python's own regular expressions are quicker than a call into polars.
    numbers = _bare_numbers(pl.Series(cells, dtype=pl.String)).drop_nulls().to_list()
    telling = list(filterfalse(re.compile(_BOTH_WAYS).match, numbers))
    votes = {mark: len(list(filter(re.compile(_written_with(mark)).match, telling))) for mark in MARK_NAMES}
    return max(votes, key=lambda mark: votes[mark]) if any(votes.values()) else None


def _written_with(mark: str) -> str:
    """The pattern of numbers that show this decimal mark. For a point: 12.5, 1,234.5 and 1,234,567."""
    other = _OTHER[mark]
    with_decimals = rf"(?:[0-9]*|{_grouped(other)})[{mark}][0-9]+(?:[eE].*)?"
    millions = rf"[0-9]{{1,3}}(?:[{other}][0-9]{{3}}){{2,}}"
    return f"^[-+]?(?:{with_decimals}|{millions})$"


def _grouped(thousands_mark: str) -> str:
    """The pattern of digits in threes, with this mark, an apostrophe or a space between them."""
    return rf"[0-9]{{1,3}}(?:[{thousands_mark}' ][0-9]{{3}})+"


def _bare_numbers(cells: pl.Series) -> pl.Series:
    """Each cell's number as text, without its unit or quotes."""
    all_clean = cells.cast(pl.Float64, strict=False).null_count() == cells.null_count()
    return cells if all_clean else _tidy(cells).str.extract(_NUMBER_AND_UNIT)


def _tidy(cells: pl.Series) -> pl.Series:
    plain = cells.str.normalize("NFKC").str.replace_many(["−", "–", "’"], ["-", "-", "'"]).str.strip_chars(" \t\"'=")
    # Accounting formats write a negative number in brackets, or with its sign behind it.
    return plain.str.replace(r"^(?:\(([0-9][0-9.,]*)\)|([0-9][0-9.,]*)-)$", "-${1}${2}")


@dataclass
class NumberColumn:
    """Reads one column block by block, and remembers what it could not read."""

    name: str
    separator: str
    file_mark: Callable[[], str | None]
    """The decimal mark that the file's first rows prove."""
    mark: str | None = None
    points_are_decimal: bool = False
    """True in a workbook, whose own numbers arrive with a point even if its cells of text have a comma."""
    unit: str | None = None
    """The unit written in the cells."""
    ambiguous_cell: str | None = None
    """A cell that reads both ways, while nothing has proved the mark."""
    _unreadable: list[pl.DataFrame] = field(default_factory=list)
    _untidy: bool = False

    @property
    def plain_type(self) -> pl.DataType | None:
        """The type as which the CSV parser may try the next block, if the last one needed no closer look."""
        if self._untidy or self.ambiguous_cell or self.unit:
            return None
        return pl.Float64() if self.mark else pl.Int64()

    def unreadable_among(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Those of these rows, each with its `line`, whose cell could not be read, with the cell's `text`."""
        return pl.concat(self._unreadable).join(rows, on="line").sort("line") if self._unreadable else pl.DataFrame()

    def read(self, cells: pl.Series, lines: pl.Series) -> pl.Series:
        """`cells` is text, or numbers of `plain_type`."""
        values = self._read_text(cells, lines) if cells.dtype == pl.String else cells.cast(pl.Float64)
        # A sum is the cheapest way to find a NaN.
        return values.fill_nan(None) if math.isnan(values.sum()) else values

    def _read_text(self, cells: pl.Series, lines: pl.Series) -> pl.Series:
        if self.mark is None or self.ambiguous_cell:
            self._settle_mark(cells, lines)
        values = self._cast(cells)
        self._untidy = values.null_count() > cells.null_count() or bool(self.unit)
        if not self._untidy:
            return values
        if self.unit is None:
            self._settle_unit(cells)
        is_odd = values.is_null()
        if self.unit:
            is_odd |= values != 0  # Among cells such as "1.2 K", a bare "950" may be on another scale.
        odd = (is_odd & cells.is_not_null()).arg_true()
        return values.scatter(odd, self._read_odd(cells.gather(odd), lines.gather(odd)))

    def _cast(self, cells: pl.Series) -> pl.Series:
        """The clean numbers, and null for every other cell."""
        if self.mark == ",":
            # The cast must not take the thousands point of "1.234" for a decimal one.
            pointed = cells.str.contains(".", literal=True).fill_null(False)
            if pointed.any() and not self.points_are_decimal:
                cells = cells.set(pointed, None)
            cells = cells.str.replace(",", ".", literal=True)
        return cells.cast(pl.Float64, strict=False)

    def _settle_mark(self, cells: pl.Series, lines: pl.Series) -> None:
        if not self.ambiguous_cell and cells.head(_SAMPLE).str.contains("[.,]").sum() > _ENOUGH_MARKED:
            cells = cells.head(_SAMPLE)
        all_whole = cells.cast(pl.Int64, strict=False).null_count() == cells.null_count()
        if all_whole:
            return
        marked = cells.str.contains("[.,]").arg_true().head(_SAMPLE)
        sample = cells.gather(marked)
        proved = decimal_mark(sample)
        if self.points_are_decimal and sample.str.contains(r"\.[0-9]{3},").any():
            self.points_are_decimal = False
        if self.mark is not None:
            self.ambiguous_cell = None if proved == self.mark else self.ambiguous_cell
        elif proved:
            self.mark = proved
        elif len(both_ways := _bare_numbers(sample).str.contains(_BOTH_WAYS).arg_true()):
            self._assume_mark(sample[both_ways[0]], line=lines[marked[both_ways[0]]])

    def _assume_mark(self, cell: str, line: int) -> None:
        """If the column does not show its decimal mark, the file's is taken, or else the one in this cell."""
        written = "," if "," in cell else "."
        proved = "." if self.points_are_decimal and written == "." else self.file_mark()
        # Semicolons between cells are the custom where the comma marks decimals.
        semicolons = self.separator == ";"
        if proved is None and written == "," and not semicolons:
            raise InputError(
                f'"{cell}" in column "{self.name}" reads both ways: the comma may mark decimals or thousands',
                'Set decimal = "," or decimal = "." under [log] (for inspect: --decimal).',
                place=f"line {line}",
            )
        self.mark = proved or written
        if written != self.mark or (proved is None and semicolons):
            self.ambiguous_cell = cell

    def _read_odd(self, cells: pl.Series, lines: pl.Series) -> pl.Series:
        distinct = cells.unique(maintain_order=True)
        tidy = _tidy(distinct)
        words = tidy.str.to_lowercase()
        parts = tidy.str.extract_groups(_NUMBER_AND_UNIT).struct.unnest()
        values = self._numbers(parts["number"]) * self._scales(parts["unit"])
        values = values.fill_null(words.replace_strict(_WORD_VALUES, default=None, return_dtype=pl.Float64))
        result = cells.replace_strict(distinct, values, return_dtype=pl.Float64)
        if result.has_nulls():
            self._unreadable.append(pl.DataFrame({"line": lines, "text": cells}).filter(result.is_null()))
        return result

    def _numbers(self, numbers: pl.Series) -> pl.Series:
        """Removes thousands marks. A number that can only have the other decimal mark is read with that mark."""
        mark = self.mark or "."
        other = _OTHER[mark]
        both_ways = numbers.str.contains(_BOTH_WAYS)
        foreign = numbers.str.contains(_written_with(other)) & ~both_ways
        grouped = numbers.str.contains(rf"^[-+]?{_grouped(other)}(?:[{mark}][0-9]*)?$")
        plain = ~numbers.str.contains(f"[{other}' ]")
        # In a column that mixes both marks, "1,234" could be either.
        ambiguous = both_ways & ~plain & foreign.any()
        text = pl.lit(numbers)
        cleaned = (
            pl.when(foreign)
            .then(text.str.replace_all(f"[{mark}' ]", ""))
            .when((plain | grouped) & ~ambiguous)
            .then(text.str.replace_all(f"[{other}' ]", ""))
        )
        return pl.select(cleaned.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)).to_series()

    def _settle_unit(self, cells: pl.Series) -> None:
        """A word after most of the numbers is their unit. After a few it is a flag, or damage."""
        parts = _tidy(cells.drop_nulls().head(_SAMPLE)).str.extract_groups(_NUMBER_AND_UNIT).struct.unnest()
        units = parts["unit"].drop_nulls()
        if len(units) > parts["number"].count() / 2 and (is_unit(units[0]) or len(units) > 2):
            self.unit = units[0]

    def _scales(self, units: pl.Series) -> pl.Series:
        """The factor from each cell's unit to the column's."""
        factors = {self.unit or "": 1.0}
        for base in _SCALED_UNITS:
            family = {prefix + base: factor for prefix, factor in _PREFIXES.items()}
            if self.unit in family:
                factors |= {unit: factor / family[self.unit] for unit, factor in family.items()}
        return units.fill_null("").replace_strict(factors, default=None, return_dtype=pl.Float64)
