"""Writes a correction into the boiler file, as a [[calibration]] table."""

import codecs
from collections.abc import Sequence
from datetime import datetime

import tomlkit

from boilerlog_analysis.base.files import write_whole
from boilerlog_analysis.base.units import ZERO_CELSIUS, from_si
from boilerlog_analysis.boiler_file import BoilerFile, parse_boiler_file
from boilerlog_analysis.errors import InputError
from boilerlog_edge.commissioning.calibration import Correction

Entry = dict[str, object]


def as_entry(file: BoilerFile, correction: Correction, since: datetime) -> Entry:
    entry: Entry = {"channel": correction.channel, "from": since}
    if (gain := round(correction.gain, 7)) != 1:
        entry["gain"] = gain
    if offset := _offset_text(file, correction):
        entry["offset"] = offset
    return entry | {"note": correction.note}


def _offset_text(file: BoilerFile, correction: Correction) -> str | None:
    if correction.unit == "K":
        # In the file, a temperature's gain multiplies degrees Celsius.
        offset = correction.offset + ZERO_CELSIUS * (correction.gain - 1)
        unit = "degF" if file.display_units == "us" else "K"
        shown = round(from_si(offset, unit, difference=True), 4)
    else:
        offset, unit = correction.offset, "%" if correction.unit == "1" else correction.unit
        shown = from_si(offset, unit, difference=True)
    return f"{shown:.6g} {unit}" if offset else None


def as_toml(entries: Sequence[Entry]) -> str:
    return tomlkit.dumps({"calibration": list(entries)})


def add_entries(file: BoilerFile, entries: Sequence[Entry]) -> None:
    """Comments, layout, encoding and line ends stay as they are, and the file is replaced whole or not at all."""
    saved = file.path.read_bytes()
    encoding = _encoding(saved)
    text = saved.decode(encoding)
    newline = "\r\n" if "\r\n" in text else "\n"
    text = _with_entries(text.replace("\r\n", "\n").replace("\r", "\n"), entries)
    parse_boiler_file(text, file.path)  # A file that could not be read again must not be written.
    try:
        write_whole(file.path, text.replace("\n", newline).encode(encoding))
    except OSError as error:
        cause = f"it cannot be written: {error.strerror}"
        raise InputError(cause, "Check its folder's rights.", file=file.path) from None


def _with_entries(text: str, entries: Sequence[Entry]) -> str:
    document = tomlkit.parse(text)
    if isinstance(document.get("calibration"), tomlkit.items.Array):  # Written as calibration = [{ ... }].
        document["calibration"].extend(entries)
        return document.as_string()
    return text.rstrip("\n") + "\n\n" + as_toml(entries)


def _encoding(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    try:
        data.decode()
    except UnicodeDecodeError:
        return "latin-1"  # Whatever the code page, this gives every byte back as it was.
    return "utf-8-sig" if data.startswith(codecs.BOM_UTF8) else "utf-8"
