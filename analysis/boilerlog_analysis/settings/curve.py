"""The boiler file's [curve]: points that are typed in, or taken from the JSON of `rate` or `report`."""

import codecs
import json
import math
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.curve import CURVE_VERSION, Curve, CurveError
from boilerlog_analysis.errors import InputError
from boilerlog_analysis.settings.sections import Power, Section, SettingError, Share, in_si

MAX_POINTS = 1000
_MAX_JSON_BYTES = 50_000_000
_FORMS = ({"output", "input"}, {"output", "efficiency"}, {"on_fraction", "efficiency"})
_Accuracy = Annotated[float, in_si("1"), Field(ge=0, le=10)]


def as_list(given: object) -> object:
    """Lets a key take one value or a list of them."""
    return given if isinstance(given, list) else [given]


class _Point(Section):
    output: Power | None = None
    input: Power | None = None
    on_fraction: Share | None = None
    efficiency: Annotated[float, in_si("1"), Field(ge=0)] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.model_fields_set not in _FORMS:
            remedy = "Give output and input, or output and efficiency, or on_fraction and efficiency."
            raise SettingError("these keys do not make a point", remedy)
        if self.output is not None and self.efficiency == 0:
            raise SettingError("a zero efficiency gives no input", "Give standby_input instead.", "efficiency")
        return self


class CurveSettings(Section):
    points: list[_Point] = Field(default_factory=list, max_length=MAX_POINTS)
    file: Annotated[list[str], BeforeValidator(as_list)] = Field(default_factory=list, max_length=MAX_POINTS)
    standby_input: Power | None = None
    full_input: Annotated[Power, Field(gt=0)] | None = None
    fit: Literal["line", "quadratic"] | None = None
    accuracy: _Accuracy | None = None
    standby_accuracy: _Accuracy | None = None


class _Pair(NamedTuple):
    output: float
    input: float
    by_on_time: bool
    """Both are then shares of the full input."""


class _Saved(NamedTuple):
    pairs: list[_Pair]
    full_input: float | None
    accuracy: float | None
    standby_accuracy: float | None


def _positive(saved: dict[str, Any], key: str, scale: float) -> float | None:
    value = float(saved.get(key) or 0) * scale
    return value if 0 < value < math.inf else None


def _typed(point: _Point) -> _Pair:
    if point.on_fraction is not None:
        return _Pair(point.on_fraction * (point.efficiency or 0.0), point.on_fraction, True)
    output = point.output or 0.0
    return _Pair(output, output / point.efficiency if point.efficiency else point.input or 0.0, False)


def _saved_pair(saved: dict[str, Any], efficiency: str, prefix: str) -> _Pair:
    if saved.get("on_fraction_pct") is not None:
        on_time = float(saved["on_fraction_pct"]) / 100
        return _Pair(on_time * float(saved[efficiency]) / 100, on_time, True)
    return _Pair(float(saved[f"{prefix}output_kw"]) * 1e3, float(saved[f"{prefix}input_kw"]) * 1e3, False)


def _read_saved(path: Path) -> _Saved:
    """A result's curve, or else its one point. Both are as accurate as its efficiency, unless the curve says."""
    remedy = "Save the output of boilerlog rate or boilerlog report with --json, and name that file."
    try:
        with path.open("rb") as stream:
            data = stream.read(_MAX_JSON_BYTES)
        # PowerShell's > writes UTF-16.
        utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        result = json.loads(data.decode("utf-16" if utf16 else "utf-8-sig", errors="replace"))
    except OSError as error:
        raise InputError(f"it cannot be read: {error.strerror}", remedy, file=path) from None
    except (ValueError, RecursionError):
        raise InputError("it is not JSON", remedy, file=path) from None
    try:
        if result.get("valid") is False:
            advice = "Repeat the test. To use its figures all the same, paste its curve or its point into [curve]."
            raise InputError("this test failed a check, so it is no rating", advice, file=path)
        curve = result.get("curve")
        if not curve and "coverage_pct" in result and "valid" not in result:
            advice = "Report on a longer period, with both light and heavy loads."
            raise InputError("this field report found no part-load curve", advice, file=path)
        efficiency = _positive(result, "thermal_efficiency_pct", 1.0)
        accuracy = efficiency and _positive(result, "thermal_efficiency_u95_pct", 1 / efficiency)
        if not curve:
            if "thermal_efficiency_pct" in result and efficiency is None:
                raise InputError("this test gives no thermal efficiency", "Mend what its findings name.", file=path)
            return _Saved([_saved_pair(result, "thermal_efficiency_pct", "heat_")], None, accuracy, None)
        if curve["version"] > CURVE_VERSION:
            raise InputError("a later release of boilerlog wrote it", "Update boilerlog.", file=path)
        return _Saved(
            [_saved_pair(point, "efficiency_pct", "") for point in curve["points"][:MAX_POINTS]],
            _positive(curve, "full_input_kw", 1e3),
            _positive(curve, "accuracy_pct", 0.01) or accuracy,
            _positive(curve, "standby_accuracy_pct", 0.01),
        )
    except (AttributeError, KeyError, TypeError, ValueError):
        raise InputError("it holds neither a curve nor a run's input and output", remedy, file=path) from None


def _curve(pairs: list[_Pair], settings: CurveSettings, full_input: float | None) -> Curve:
    by_on_time = any(pair.by_on_time for pair in pairs)
    in_watts = settings.standby_input is not None or not all(pair.by_on_time for pair in pairs)
    if by_on_time and in_watts and full_input is None:
        raise CurveError("it mixes on-times with powers", "Add full_input, the burner's firing rate.")
    scale = np.array([full_input if by_on_time and not pair.by_on_time else 1.0 for pair in pairs], dtype=float)
    outputs, inputs = np.array([pair[:2] for pair in pairs]).T / scale
    standby = settings.standby_input
    if standby is not None and by_on_time and full_input:
        standby /= full_input
    if settings.fit is None:
        curve = Curve.from_points(outputs, inputs, standby)
    else:
        for number, (output, fuel) in enumerate(zip(outputs, inputs, strict=True), start=1):
            if not 0 <= output <= fuel < math.inf:
                raise CurveError(f"point {number} has an efficiency outside 0 to 100 % (HHV)", "Check it.")
        if standby is None and np.any(outputs == 0):
            standby = float(inputs[outputs == 0].max())
        curve = Curve.fitted(outputs, inputs, standby, 1 if settings.fit == "line" else 2)
    if not by_on_time:
        return curve
    # A fit may put the full input a little off the full on-time.
    on_time = curve.inputs / (max(1.0, curve.full_input) if settings.fit else 1.0)
    efficiency = np.nan_to_num(curve.efficiency_at(curve.outputs))
    return replace(Curve.from_on_time(on_time, efficiency, full_input), standby_assumed=curve.standby_assumed)


def _worst(stated: float | None, saved: list[float | None]) -> float | None:
    return max(filter(None, saved), default=None) if stated is None else stated


def read_curve(file: BoilerFile, settings: CurveSettings | None = None, place: str = "[curve]") -> Curve:
    """The curve of the file's [curve], or of a table like it elsewhere in the file."""
    settings = settings or file.section("curve", CurveSettings)
    saved = [_read_saved(file.resolve(name)) for name in settings.file]
    pairs = [*map(_typed, settings.points), *(pair for each in saved for pair in each.pairs)]
    full_input = settings.full_input or next((each.full_input for each in saved if each.full_input), None)
    if not pairs:
        remedy = 'Add points = [{ output = "40 kW", input = "50 kW" }, ...], or file = "NAME.json" from boilerlog rate.'
        raise file.refusal(place, "there is no curve", remedy)
    try:
        curve = _curve(pairs, settings, full_input or (file.boiler.rated_input if place == "[curve]" else None))
    except CurveError as error:
        raise file.refusal(place, error.cause, error.remedy) from None
    accuracy = _worst(settings.accuracy, [each.accuracy for each in saved])
    standby_accuracy = _worst(settings.standby_accuracy, [each.standby_accuracy for each in saved])
    return replace(curve, accuracy=accuracy, standby_accuracy=standby_accuracy)
