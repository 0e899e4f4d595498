"""A file's bytes as blocks of whole UTF-8 lines, whatever its encoding and line ends."""

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from boilerlog_analysis.errors import InputError
from boilerlog_analysis.logs.grammar import CODE_PAGES
from boilerlog_analysis.logs.workbook import WORKBOOK_MARKS, check_packing, sheet_as_text

MAX_FILE_BYTES = 4 * 2**30
MAX_LINES = 40_000_000
MAX_LINE_BYTES = 2**20
HEAD_BYTES = 2**20
BLOCK_BYTES = 8 * 2**20

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SIZE_SAMPLE = 2**22
_NEAR_A_LIMIT, _FAR_BEYOND_A_LIMIT = 0.7, 1.1
_GZIP_MARK = b"\x1f\x8b"
_LINE_FEED, _CARRIAGE_RETURN = b"\n\r"
_SAMPLE_BYTES = 20_000
_USUAL_LINE_BYTES = 4096
_NOT_TEXT = {b"%PDF": "a PDF", b"PAR1": "a Parquet file", b"SQLite": "a database", b"\x89PNG": "a picture"}


class LogText:
    """The lines of a text file, a gzipped one or a workbook's sheet. It is never in memory as a whole."""

    def __init__(self, path: Path, encoding: str | None = None, sheet: str | None = None) -> None:
        self.path = path
        self.encoding = encoding or "utf-8"
        self.encoding_assumed = False
        self.sheet: str | None = None
        self.other_sheets: list[str] = []
        self.last_line_ended = True
        self._stated_encoding = encoding
        self._wanted_sheet = sheet

    def blocks(self) -> Iterator[bytes]:
        """Blocks that each end with a line feed. The first is small, and holds the header."""
        try:
            with self._open() as stream:
                blocks = self._whole_lines(self._chunks(stream))
                # The next block is fetched while the caller parses this one.
                with ThreadPoolExecutor(1) as fetcher:
                    coming = fetcher.submit(next, blocks, b"")
                    while block := coming.result():
                        coming = fetcher.submit(next, blocks, b"")
                        yield block
        except (OSError, EOFError, zlib.error) as error:
            cause = getattr(error, "strerror", None) or error
            raise InputError(f"the log cannot be read ({cause})", "Check the path and the file.") from None

    def _open(self) -> io.BufferedIOBase:
        check_limits(self.path.stat().st_size, 0)
        if self.path.is_file():
            _check_size_ahead(self.path)
        stream = self.path.open("rb")
        start = stream.peek(8)
        if start.startswith(_GZIP_MARK):
            stream.close()
            return gzip.open(self.path)
        if start.startswith(WORKBOOK_MARKS):
            stream.close()
            content, self.sheet, self.other_sheets = sheet_as_text(self.path, self._wanted_sheet)
            self._stated_encoding = self.encoding = "utf-8"
            return io.BytesIO(content)
        return stream

    def _chunks(self, stream: io.BufferedIOBase) -> Iterator[bytes]:
        """Bytes in which a line feed is one byte, so that they can be cut into lines before they are decoded."""
        chunk = stream.read(HEAD_BYTES)
        stated = codecs.lookup(self.encoding).name
        if shown := _encoding_shown(chunk):
            self.encoding = shown
        elif stated in ("utf-16", "utf-32"):
            self.encoding = f"{stated}-le"  # With no byte-order mark, as Windows writes it.
        decoder = codecs.getincrementaldecoder(self.encoding)("replace") if self._is_wide() else None
        total = 0
        while chunk:
            total += len(chunk)
            check_limits(total, 0)
            yield decoder.decode(chunk).encode() if decoder else chunk
            chunk = stream.read(BLOCK_BYTES) if decoder else _read_to_line_end(stream, BLOCK_BYTES)

    def _is_wide(self) -> bool:
        return codecs.lookup(self.encoding).name.startswith(("utf-16", "utf-32"))

    def _whole_lines(self, chunks: Iterator[bytes]) -> Iterator[bytes]:
        rest = b""
        for chunk in chunks:
            # A power cut leaves runs of zero bytes on a memory card.
            block = rest + (chunk.replace(b"\0", b"") if 0 in chunk else chunk)
            # A carriage return at the very end may be half of a pair.
            end = block.rfind(b"\n") + 1 or block.rfind(b"\r", 0, -1) + 1
            block, rest = block[:end], block[end:]
            if len(rest) > MAX_LINE_BYTES:
                raise InputError("a line is longer than 1 MB", "Export the log as CSV, with one row per line.")
            if block:
                yield self._utf8(block)
        if rest.strip(b"\x1a \r"):
            self.last_line_ended = rest.endswith(b"\r")
            yield self._utf8(rest + b"\n")

    def _utf8(self, block: bytes) -> bytes:
        if b"\r" in block:
            block = _plain_line_ends(block)
        if block.isascii():
            return block
        block = block.replace(codecs.BOM_UTF8, b"")
        if self._is_wide():
            return block
        if self._stated_encoding:
            return block.decode(self.encoding, "replace").encode()
        try:
            block.decode()
        except UnicodeDecodeError:
            if not self.encoding_assumed:
                self.encoding, self.encoding_assumed = _likely_code_page(block[:_SAMPLE_BYTES]), True
            return b"\n".join(line if line.isascii() else _mend(line, self.encoding) for line in block.split(b"\n"))
        return block


def read_lines(path: Path, encoding: str | None = None, sheet: str | None = None) -> Iterator[str]:
    """Line by line and without the line ends, for a format that is no plain table."""
    for block in LogText(path, encoding, sheet).blocks():
        yield from (line.removesuffix("\r") for line in block.decode().split("\n")[:-1])


def _read_to_line_end(stream: io.BufferedIOBase, size: int) -> bytes:
    """About so many bytes. A chunk that ends with its line need not be cut and joined, which copies all of it."""
    if not isinstance(stream, io.BufferedReader) or not stream.seekable():
        return stream.read(size) + stream.readline(_USUAL_LINE_BYTES)
    start = stream.tell()
    stream.seek(start + size)
    rest_of_line = stream.readline(_USUAL_LINE_BYTES)
    stream.seek(start)
    return stream.read(size + len(rest_of_line))


def _likely_code_page(start: bytes) -> str:
    """A log nearly always names degrees, and the code pages put that sign in different places."""
    return next((page for page in CODE_PAGES if re.search("°[CF]|℃", start.decode(page, "replace"))), CODE_PAGES[0])


def _mend(line: bytes, code_page: str) -> bytes:
    """Each line is decoded by itself, so that one damaged byte does not spoil a UTF-8 header."""
    try:
        return line.decode().encode()
    except UnicodeDecodeError:
        return line.decode(code_page, "replace").encode()


def _plain_line_ends(block: bytes) -> bytes:
    """Windows line ends stay, since the CSV parser takes them and replacing them is slow."""
    codes = np.frombuffer(block, np.uint8)
    if codes[-1] == _LINE_FEED and (codes[np.flatnonzero(codes == _CARRIAGE_RETURN) + 1] == _LINE_FEED).all():
        return block
    return block.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def _encoding_shown(start: bytes) -> str | None:
    """Finds the encoding from a byte-order mark, or from UTF-16's zeros. A file that is no text is refused."""
    for mark, kind in _NOT_TEXT.items():
        if start.startswith(mark):
            raise InputError(f"this is {kind}, not a table", "Export the log as CSV or xlsx.")
    for mark, encoding in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[0:400:2], start[1:400:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) * 0.6 and 0 not in letters:
            return encoding
    return None


def _check_size_ahead(path: Path) -> None:
    """Refuses a file that is past the limits before its rows take any memory. Its start tells whether it may be."""
    size = path.stat().st_size
    with path.open("rb") as raw:
        start = raw.peek(8)
        packed = start.startswith(_GZIP_MARK)
        if start.startswith(WORKBOOK_MARKS) or not (packed or size > MAX_LINES):
            return
        stream = gzip.GzipFile(fileobj=raw) if packed else raw
        unpacked = lines = 0
        while chunk := stream.read(_SIZE_SAMPLE):
            unpacked, lines = unpacked + len(chunk), lines + max(chunk.count(b"\n"), chunk.count(b"\r"))
            check_limits(unpacked, lines)
            check_packing(unpacked, raw.tell())
            share_read = raw.tell() / size
            if unpacked < 4 * _SIZE_SAMPLE:
                continue
            if max(unpacked / MAX_FILE_BYTES, lines / MAX_LINES) / share_read < _NEAR_A_LIMIT:
                return
            if packed:  # Unpacking all of it would take a minute.
                check_limits(*(count / share_read / _FAR_BEYOND_A_LIMIT for count in (unpacked, lines)))


def check_limits(size: float, lines: float) -> None:
    remedy = "Split it into several files, and name them with a pattern such as logs/*.csv."
    if size > MAX_FILE_BYTES:
        raise InputError("the log is larger than 4 GB", remedy)
    if lines > MAX_LINES:
        raise InputError(f"the log has more than {MAX_LINES:,} lines", remedy)
