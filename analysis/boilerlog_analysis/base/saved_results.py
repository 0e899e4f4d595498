"""Reads back the JSON that `rate` or `report` wrote."""

import json
from pathlib import Path
from typing import Any

from boilerlog_analysis.errors import InputError

_MOST_BYTES = 50_000_000


def read_saved_result(path: Path, remedy: str) -> dict[str, Any]:
    """Empty for JSON of another shape. Refuses a test that failed a check.

    `remedy` says what kind of file is wanted.
    """
    try:
        with path.open("rb") as stream:
            data = stream.read(_MOST_BYTES)
        # PowerShell's > writes UTF-16, and an editor may have saved a name in a code page.
        result = json.loads(data.decode(json.detect_encoding(data), errors="replace"))
    except OSError as error:
        raise InputError(f"it cannot be read: {error.strerror}", remedy, file=path) from None
    except (ValueError, RecursionError):
        raise InputError("it is not JSON", remedy, file=path) from None
    if not isinstance(result, dict):
        return {}
    if result.get("valid") is False:
        advice = "Repeat the test. To use its figures all the same, type them into the boiler file."
        raise InputError("this test failed a check, so it is no rating", advice, file=path)
    return result
