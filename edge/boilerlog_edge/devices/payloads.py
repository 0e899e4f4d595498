"""Finds a number in another device's MQTT payload: plain, in JSON, or in a list with commas."""

import json
import math
import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

from boilerlog_analysis.errors import suggest

MAX_PAYLOAD_BYTES = 65_536
_LONGEST_NUMBER = 100
_MOST_KEYS_COMPARED = 500  # In search of the one that was meant.
_NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_NO_VALUE = frozenset({"", "nan", "-nan", "inf", "-inf", "none", "null", "unknown", "unavailable"})
_SWITCH = {"on": 1.0, "true": 1.0, "yes": 1.0, "off": 0.0, "false": 0.0, "no": 0.0}


class PayloadError(ValueError):
    pass


class NoSuchKeyError(PayloadError):
    pass


def number_in(payload: bytes, key: str | int | None, *, is_switch: bool = False) -> float:
    """NaN where the device says that it has no reading.

    >>> number_in(b'{"DS18B20-1": {"Temperature": 46.9}}', "DS18B20-1.Temperature"), number_in(b"165,6,35", 2)
    (46.9, 35.0)
    """
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise PayloadError(f"it is over {MAX_PAYLOAD_BYTES:,} bytes")
    try:
        text = payload.decode("utf-8-sig").strip("\0 \t\r\n")
    except UnicodeDecodeError:
        raise PayloadError("it is not text") from None
    is_json = text.startswith(("{", "["))
    if key is None or not text:
        if is_json:
            raise PayloadError('it is JSON, so the channel needs key = "..."')
        return _number(text.strip('"'), is_switch)
    try:
        content = text.split(",") if isinstance(key, int) and not is_json else json.loads(text)
        found = _find(content, str(key))
    except LookupError:
        paths = list(islice(_paths(content), _MOST_KEYS_COMPARED))
        hint = suggest(str(key), paths) if paths else "Leave the key out."
        raise NoSuchKeyError(f'it has no key "{key}". {hint}') from None
    except (ValueError, RecursionError):
        raise PayloadError(f"{text[:40]!r} is not JSON") from None
    return _number(str(found), is_switch)


def _number(text: str, is_switch: bool) -> float:
    word = text.strip().lower()
    if is_switch and word in _SWITCH:
        return _SWITCH[word]
    if word in _NO_VALUE:
        return math.nan
    if len(word) > _LONGEST_NUMBER or not _NUMBER.fullmatch(word) or not math.isfinite(float(word)):
        raise PayloadError(f"{text[:40]!r} is not a number")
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


def _paths(content: Any, depth: int = 5) -> Iterator[str]:
    for name, member in _members(content).items():
        if depth and _members(member):
            yield from (f"{name}.{path}" for path in _paths(member, depth - 1))
        else:
            yield name
