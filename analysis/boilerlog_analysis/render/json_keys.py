"""A result as JSON. A key ends in its unit, and what cannot be known is null."""

from collections.abc import Mapping
from datetime import datetime

import numpy as np

from boilerlog_analysis.base.units import from_si
from boilerlog_analysis.formatting import Formatter, is_known
from boilerlog_analysis.result import Amount, Check, Figure, Finding, Phrase, Result

KEY_ENDINGS = {
    "_pct": "%",
    "_ppm": "ppm",
    "_w": "W",
    "_kw": "kW",
    "_kwh": "kWh",
    "_c": "degC",
    "_k": "K",
    "_pa": "Pa",
    "_kpa": "kPa",
    "_kg": "kg",
    "_m": "m",
    "_m3": "m3",
    "_l": "L",
    "_s": "s",
    "_min": "min",
    "_h": "h",
    "_hours": "h",
    "_days": "day",
    "_kg_per_h": "kg/h",
    "_g_per_h": "g/h",
    "_m3_per_h": "m3/h",
    "_l_per_h": "L/h",
    "_l_per_min": "L/min",
    "_k_per_h": "K/h",
    "_kj_per_kg": "kJ/kg",
    "_mj_per_m3": "MJ/m3",
    "_g_per_mj": "g/MJ",
    "_mg_per_mj": "mg/MJ",
    "_mg_per_kwh": "mg/kWh",
    "_lb_per_mmbtu": "lb/MMBtu",
    "_mg_per_m3": "mg/m3",
    "_g_per_kg": "g/kg",
    "_w_per_k": "W/K",
    "_kw_per_k": "kW/K",
    "_kw_per_m3": "kW/m3",
}


def _ending(key: str) -> str:
    return max((ending for ending in KEY_ENDINGS if key.endswith(ending)), key=len, default="")


def _figure_entries(figure: Figure, key: str) -> dict[str, object]:
    ending = _ending(key)
    unit = KEY_ENDINGS.get(ending, "") if figure.measure.converted else ""
    if not is_known(figure.value):
        entries: dict[str, object] = {key: None}
    elif not unit and figure.measure.decimals == 0 and float(figure.value).is_integer():
        entries = {key: int(figure.value)}
    else:
        entries = {key: from_si(float(figure.value), unit)}
    if figure.u95 is not None:
        u95 = from_si(float(figure.u95), unit, difference=True) if is_known(figure.value) else None
        entries[f"{key.removesuffix(ending)}_u95{ending}"] = u95
    return entries


def _plain(value: object, show: Formatter) -> object:
    match value:
        case float():
            # Twelve figures drop the noise of converting units, and nothing that was measured.
            return float(f"{value:.12g}") if is_known(value) else None
        case str() | int() | None:
            return value
        case Mapping():
            return {str(key): _plain(entry, show) for key, entry in value.items()}
        case np.ndarray() | np.generic():
            return _plain(value.tolist(), show)
        case list() | tuple():
            return [_plain(entry, show) for entry in value]
        case datetime():
            return show.moment(value).isoformat()
        case Phrase() | Amount():
            return show(value)
        case _:
            return value


def _finding(finding: Finding) -> dict[str, object]:
    return {key: getattr(finding, key) for key in ("code", "channel", "start", "end", "text", "severity")}


def _check(check: Check) -> dict[str, object]:
    return {key: getattr(check, key) for key in ("clause", "code", "status", "text", "limit", "worst", "when")}


def _trace(figure: Figure) -> dict[str, object]:
    return {
        "key": figure.key,
        "label": figure.label,
        "value": figure.amount,
        "clause": figure.clause,
        "formula": figure.formula,
        "inputs": figure.inputs,
    }


def to_json(result: Result) -> dict[str, object]:
    """The result as plain values that `json.dumps` takes. Text in it is in SI units."""
    entries: dict[str, object] = {"name": result.subject, "start": result.start, "end": result.end, **result.extra}
    for figure in result.figures():
        if figure.key:
            entries |= _figure_entries(figure, figure.key)
    entries["findings"] = [_finding(finding) for finding in result.findings]
    if result.checks is not None:
        entries["valid"] = result.valid
        entries["checks"] = [_check(check) for check in result.checks]
        entries["trace"] = [_trace(figure) for figure in result.figures() if figure.formula]
    show = Formatter("si", result.timezone)
    return {key: _plain(value, show) for key, value in entries.items()}
