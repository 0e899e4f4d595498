"""Finds a number in another device's MQTT payload: plain, in JSON, or in a list with commas or semicolons."""

import json
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any

from boilerlog_analysis.errors import suggest

MAX_PAYLOAD_BYTES = 65_536
_LONGEST_NUMBER = 100
_MOST_KEYS_COMPARED = 500  # In search of the one that was meant.
_NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_NO_VALUE = frozenset({"", "-", "nan", "-nan", "inf", "-inf", "none", "null", "unknown", "unavailable"})
# EMS-ESP and ebusd write these in the language that they are set to.
_ON = ("on", "true", "yes", "an", "ein", "ja", "aan", "på", "włączono", "wł.", "açık", "açik", "zap")
_OFF = ("off", "false", "no", "aus", "nein", "uit", "av", "wyłączono", "wył.", "kapalı", "kapali", "vyp")
_SWITCH = dict.fromkeys(_ON, 1.0) | dict.fromkeys(_OFF, 0.0)
_OFFLINE = ("offline", "lost", "disconnected", "false", "0")
# ebusd follows a sensor's reading with its state. The last two are a short circuit and an open one.
_SENSOR_WORKS = {"ok": True, "circuit": False, "cutoff": False}


class PayloadError(ValueError):
    pass


class NoSuchKeyError(PayloadError):
    pass


def number_in(payload: bytes, keys: Sequence[str | int] = (), *, is_switch: bool = False) -> float:
    """The number at the first of the keys that the payload has. It is NaN where the device has no reading.

    >>> number_in(b'{"DS18B20-1": {"Temperature": 46.9}}', ["DS18B20-1.Temperature"]), number_in(b"165,6,35", [2])
    (46.9, 35.0)
    """
    content = parse(payload)
    if not keys or content == [""]:
        return _number(_sole_value(content), is_switch)
    for key in keys:
        with suppress(LookupError):
            return _number(_find(content, str(key)), is_switch)
    if isinstance(content, list) and isinstance(keys[0], str) and not payload.lstrip().startswith(b"["):
        raise PayloadError(f"{payload[:40].decode(errors='replace')!r} is not JSON")
    paths = [path for path, _ in islice(leaves(content), _MOST_KEYS_COMPARED)]
    raise NoSuchKeyError(f'it has no key "{keys[0]}". {suggest(str(keys[0]), paths) if paths else ""}'.strip())


def says_offline(payload: bytes) -> bool:
    """Whether a message on an availability topic says that its device is away, as a word or as {"state": word}."""
    try:
        content = parse(payload)
        word = content.get("state") if isinstance(content, dict) else _sole_value(content)
    except PayloadError:
        return False
    return str(word).strip().lower() in _OFFLINE


def parse(payload: bytes) -> list[Any] | dict[str, Any]:
    """JSON as it is, and any other text as the list of its fields."""
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise PayloadError(f"it is over {MAX_PAYLOAD_BYTES:,} bytes")
    try:
        text = payload.decode("utf-8-sig").strip("\0 \t\r\n")
    except UnicodeDecodeError:
        raise PayloadError("it is not text") from None
    if not text.startswith(("{", "[")):
        return text.strip('"').split(";" if ";" in text else ",")
    try:
        content: list[Any] | dict[str, Any] = json.loads(text)
    except (ValueError, RecursionError):
        raise PayloadError(f"{text[:40]!r} is not JSON") from None
    return content


def leaves(content: Any, depth: int = 5) -> Iterator[tuple[str, Any]]:
    """Each value in a parsed payload, with the key that finds it."""
    for name, member in _members(content).items():
        if depth and _members(member):
            yield from ((f"{name}.{path}", value) for path, value in leaves(member, depth - 1))
        else:
            yield name, member


def _sole_value(content: list[Any] | dict[str, Any]) -> Any:
    """The value of a payload that needs no key: a single field, or a reading of ebusd with its sensor's state."""
    values = content
    if isinstance(content, dict):  # In JSON, ebusd gives each field as {"value": ...}.
        values = [field["value"] for field in content.values() if isinstance(field, dict) and "value" in field]
        if not values or len(values) < len(content):
            raise PayloadError('it is JSON, so the channel needs key = "..."')
    fields = list(values)
    if len(fields) > 1 and (state := str(fields[-1]).strip()) in _SENSOR_WORKS:
        return fields[0] if _SENSOR_WORKS[state] else None
    if len(fields) != 1:
        raise PayloadError(f"it has {len(fields)} fields, so the channel needs key = 0 or another position")
    return fields[0]


def _number(value: Any, is_switch: bool) -> float:
    word = str(value).strip().lower()
    if is_switch and word in _SWITCH:
        return _SWITCH[word]
    if word in _NO_VALUE:
        return math.nan
    if len(word) > _LONGEST_NUMBER or not _NUMBER.fullmatch(word) or not math.isfinite(float(word)):
        raise PayloadError(f"{str(value)[:40]!r} is not a number")
    return float(word)


def _members(content: Any) -> dict[str, Any]:
    if isinstance(content, list):
        return {str(place): member for place, member in enumerate(content)}
    return content if isinstance(content, dict) else {}


def _find(content: Any, path: str) -> Any:
    """A dot separates the levels of the path, but may also be part of a name, as in "SML.1.8.0"."""
    members = _members(content)
    if path in members:
        return members[path]
    for dot in re.finditer(r"\.", path):
        if _members(inner := members.get(path[: dot.start()])):
            return _find(inner, path[dot.end() :])
    raise LookupError
