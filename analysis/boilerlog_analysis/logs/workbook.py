"""A spreadsheet's sheet as tab-separated text, so that one reader serves both."""

import re
import struct
import zipfile
import zlib
from pathlib import Path
from typing import cast
from xml.etree import ElementTree

import polars as pl

from boilerlog_analysis.errors import InputError, suggest
from boilerlog_analysis.logs.splitting import MAX_COLUMNS

WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
MAX_UNPACKED_BYTES = 512 * 2**20
_SMALL_BYTES, _TIGHTEST_PACKING = 2**23, 150
_SMALL_SHEET, _EMPTIEST_SHEET = 2_000_000, 20
"""A sheet of more cells than the first may have so many empty ones for each that is filled."""
_XLS_CELL = re.compile(rb"(?:\x03\x02\x0e|\x7e\x02\x0a|\xfd\x00\x0a)\x00(...\x00)", re.DOTALL)
"""The row and column of a NUMBER, RK or LABELSST record."""
_ODS_ROW_OR_CELL = re.compile(rb"<table:(?:covered-)?table-(row|cell)\b([^>]*)>")
_ODS_REPEATS = re.compile(rb"-repeated=.([0-9]{1,18})")
_ERROR_CELL = re.compile(
    rb'<c (?=[^>]*\bt="e")[^>]*\br="([A-Z]{1,3})([0-9]{1,7})"[^>]*>(?:<f[^<]*(?:</f>)?)?<v>(#[A-Z0-9/_!?]{1,20})</v>'
)


def sheet_as_text(path: Path, sheet: str | None) -> tuple[bytes, str, list[str]]:
    """The text of a sheet (the named one, or else the longest), its name, and the other filled sheets."""
    import fastexcel

    try:
        _check_size(path)
        book = fastexcel.read_excel(path.read_bytes())
        names = book.sheet_names if sheet is None else [_sheet_name(book.sheet_names, sheet)]
        sheets = {name: book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string") for name in names}
        filled = [name for name in names if sheets[name].height > 1]
        if not filled:
            raise InputError("the workbook holds no rows" if sheet is None else f'sheet "{names[0]}" holds no rows')
        name = max(filled, key=lambda name: sheets[name].height)
        cells = sheets[name].to_polars()
        if errors := _error_cells(path, name):
            cells = _with_errors(cells, errors, sheets[name].selected_columns[0].absolute_index)
    except (fastexcel.FastExcelError, zipfile.BadZipFile, zlib.error, RuntimeError, UnicodeDecodeError):
        raise InputError(
            "this is no workbook that can be opened: it is damaged, has a password, or is another kind of archive",
            "Unpack it, or save it again as xlsx or CSV.",
        ) from None
    cells = cells.select(pl.all().cast(pl.String).str.replace_all(r"[\t\r\n]+", " "))
    cells = pl.DataFrame([_plain_durations(column) for column in cells])
    text = cells.write_csv(separator="\t", include_header=False)
    return text.encode(), name, [other for other in filled if other != name]


def _error_cells(path: Path, sheet: str) -> list[tuple[bytes, bytes, bytes]]:
    """The column, row and text of each cell such as #DIV/0! in an xlsx sheet, which the library gives as empty."""
    try:
        with zipfile.ZipFile(path) as archive:
            sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
            links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
            marks = next(entry.attrib for entry in sheets if entry.get("name") == sheet)
            link = next(value for key, value in marks.items() if key.endswith("}id"))
            target = next(entry.attrib["Target"] for entry in links if entry.get("Id") == link)
            content = archive.read(target[1:] if target.startswith("/") else f"xl/{target}")
    except (zipfile.BadZipFile, KeyError, StopIteration, ElementTree.ParseError):
        return []
    return _ERROR_CELL.findall(content) if b't="e"' in content else []


def _with_errors(cells: pl.DataFrame, errors: list[tuple[bytes, bytes, bytes]], first_column: int) -> pl.DataFrame:
    columns: dict[int, dict[int, str]] = {}
    for letters, row, text in errors:
        place = _column_number(letters) - 1
        if 0 <= place - first_column < cells.width and 0 < int(row) <= cells.height:
            columns.setdefault(place - first_column, {})[int(row) - 1] = text.decode()
    return cells.with_columns(
        cells.to_series(place).cast(pl.String).scatter(list(texts), list(texts.values()))
        for place, texts in columns.items()
    )


def _plain_durations(cells: pl.Series) -> pl.Series:
    """A spreadsheet holds a clock time or a duration as a moment counted from the day before its calendar starts."""
    if not cells.str.starts_with("1899-12-3").any():
        return cells
    parts = cells.str.extract_groups(r"^1900-01-(?P<day>[0-9]{2}) (?P<hour>[0-9]{2})(?P<rest>:.*)").struct.unnest()
    longer = (parts["day"].cast(pl.Int64) * 24 + parts["hour"].cast(pl.Int64)).cast(pl.String) + parts["rest"]
    return longer.fill_null(cells.str.replace("^1899-12-3[01] ", "")).alias(cells.name)


def check_packing(unpacked: int, packed: int) -> None:
    if unpacked > _SMALL_BYTES and unpacked > _TIGHTEST_PACKING * packed:
        cause = f"it unpacks to over {_TIGHTEST_PACKING} times its size, which no log of readings does"
        raise InputError(cause, "Export the log again, without empty or repeated rows.")


def _check_size(path: Path) -> None:
    """The library holds a sheet as a full rectangle, so one cell far from the rest could take all the memory."""
    if path.stat().st_size > MAX_UNPACKED_BYTES:
        raise InputError("the workbook is larger than 512 MB", "Save the sheet as CSV.")
    if not zipfile.is_zipfile(path):
        places = [struct.unpack("<HH", place) for place in _XLS_CELL.findall(path.read_bytes())]
        _check_extent(len(places), *(max(axis) + 1 for axis in zip((0, 0), *places, strict=True)))
        return
    with zipfile.ZipFile(path) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
        if unpacked > MAX_UNPACKED_BYTES:
            raise InputError("the workbook unpacks to more than 512 MB", "Save the sheet as CSV.")
        check_packing(unpacked, path.stat().st_size)
        shared = archive.read("xl/sharedStrings.xml") if "xl/sharedStrings.xml" in archive.namelist() else b""
        text_lengths = pl.Series([len(text) for text in shared.split(b"si>")[1::2]], dtype=pl.Int64)
        for name in archive.namelist():
            if name == "content.xml":
                for sheet in archive.read(name).split(b"</table:table>"):
                    _check_extent(*_ods_extent(sheet))
            elif name.endswith(".xml") and b"sheetData" in (content := archive.read(name)):
                rows = pl.Series(content.decode(errors="replace").split("row>"))
                _check_extent(*_xlsx_extent(rows))
                # A text is stored once, and the library copies it into every cell that has it.
                used = (
                    rows.str.extract_all(r"\bt=.s.[^>]*><(?:\w+:)?v>[0-9]{1,9}")
                    .explode()
                    .str.extract("([0-9]+)$")
                    .cast(pl.Int64)
                )
                check_packing(
                    int(text_lengths.gather(used.filter(used < len(text_lengths))).sum()), path.stat().st_size
                )


def _xlsx_extent(text: pl.Series) -> tuple[int, int, int]:
    """The number of filled cells, and the last row and column with one. `text` has the XML of each row."""
    cells = text.str.extract_all(r"<(?:\w+:)?c\b[^>]*[^/>]>").explode().drop_nulls()
    rows = cells.str.extract(r"\br=.[A-Za-z]+([0-9]{1,18})").cast(pl.Int64)
    if not rows.count():  # Cells need not say where they are, and then follow the number of their row.
        rows = text.str.extract(r"<(?:\w+:)?row\b[^>]*\br=.([0-9]{1,18})").cast(pl.Int64)
        return len(cells), cast(int, rows.max() or 0), cast(int, text.str.count_matches("<c[ >]").max())
    letters = cells.str.extract(r"\br=.([A-Za-z]{1,9})").drop_nulls().unique()
    return len(cells), cast(int, rows.max()), max(_column_number(each.upper().encode()) for each in letters)


def _ods_extent(sheet: bytes) -> tuple[int, int, int]:
    """As `_xlsx_extent`. This format has no places, but says how often each row and cell repeats."""
    cells = row = last_row = last_column = column = 0
    for kind, attributes in _ODS_ROW_OR_CELL.findall(sheet):
        repeats = _ODS_REPEATS.search(attributes)
        count = int(repeats[1]) if repeats else 1
        if kind == b"row":
            row, column = row + count, 0
        else:
            column += count
            if b"value-type" in attributes:
                cells, last_row, last_column = cells + 1, row, max(last_column, column)
    return cells, last_row, last_column


def _check_extent(cells: int, rows: int, columns: int) -> None:
    if rows * columns > max(_SMALL_SHEET, _EMPTIEST_SHEET * cells) or columns > MAX_COLUMNS:
        raise InputError(
            f"a sheet reaches to row {rows:,} and column {columns:,}, which is too far",
            "Delete the cells that lie far from the table (Ctrl+End leads there), or save the sheet as CSV.",
        )


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(letters[::-1]))


def _sheet_name(names: list[str], sheet: str) -> str:
    for name in names:
        if sheet.casefold() == name.casefold():
            return name
    raise InputError(f'there is no sheet "{sheet}"', suggest(sheet, names))
