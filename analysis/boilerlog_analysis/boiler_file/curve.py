"""The boiler file's [curve]: points that are typed in, or taken from the JSON of `rate` or `report`."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from boilerlog_analysis.base.saved_results import read_saved_result
from boilerlog_analysis.base.sections import Power, Section, SettingError, Share, as_list, in_si
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.curve import CURVE_VERSION, Curve, CurveError
from boilerlog_analysis.errors import InputError

MAX_POINTS = 1000
_FORMS = ({"output", "input"}, {"output", "efficiency"}, {"on_fraction", "efficiency"})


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
    accuracy: Annotated[float, in_si("1"), Field(ge=0, le=10)] | None = None
    standby_accuracy: Annotated[float, in_si("1"), Field(ge=0)] | None = None
    """A fitted standby input can be many times smaller than its uncertainty."""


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
    """The key's value times `scale`, or None where it is missing or not above zero."""
    value = float(saved.get(key) or 0) * scale
    return value if 0 < value < math.inf else None


def _typed(point: _Point) -> _Pair:
    if point.on_fraction is not None:
        return _Pair(point.on_fraction * (point.efficiency or 0.0), point.on_fraction, by_on_time=True)
    output = point.output or 0.0
    fuel = output / point.efficiency if point.efficiency else point.input or 0.0
    return _Pair(output, fuel, by_on_time=False)


def _saved_pair(saved: dict[str, Any], efficiency_key: str, output_key: str, input_key: str) -> _Pair:
    if saved.get("on_fraction_pct") is not None:
        on_time = float(saved["on_fraction_pct"]) / 100
        return _Pair(on_time * float(saved[efficiency_key]) / 100, on_time, by_on_time=True)
    return _Pair(float(saved[output_key]) * 1e3, float(saved[input_key]) * 1e3, by_on_time=False)


def _read_saved(path: Path) -> _Saved:
    """A result's curve, or else its one point. Both are as accurate as its efficiency, unless the curve says."""
    remedy = "Save the output of boilerlog rate or boilerlog report with --json, and name that file."
    result = read_saved_result(path, remedy)
    curve = result.get("curve")
    is_field_report = "coverage_pct" in result and "valid" not in result
    if is_field_report and not curve:
        advice = "Report on a longer period, with both light and heavy loads."
        raise InputError("this field report found no part-load curve", advice, file=path)
    try:
        efficiency = _positive(result, "thermal_efficiency_pct", 1.0)
        accuracy = _positive(result, "thermal_efficiency_u95_pct", 1 / efficiency) if efficiency else None
        if not curve:
            if "thermal_efficiency_pct" in result and efficiency is None:
                raise InputError("this test gives no thermal efficiency", "Mend what its findings name.", file=path)
            pair = _saved_pair(result, "thermal_efficiency_pct", "heat_output_kw", "heat_input_kw")
            return _Saved([pair], full_input=None, accuracy=accuracy, standby_accuracy=None)
        if curve["version"] > CURVE_VERSION:
            raise InputError("a later release of boilerlog wrote it", "Update boilerlog.", file=path)
        return _Saved(
            [_saved_pair(point, "efficiency_pct", "output_kw", "input_kw") for point in curve["points"][:MAX_POINTS]],
            full_input=_positive(curve, "full_input_kw", 1e3),
            accuracy=_positive(curve, "accuracy_pct", 0.01) or accuracy,
            standby_accuracy=_positive(curve, "standby_accuracy_pct", 0.01),
        )
    except (AttributeError, KeyError, TypeError, ValueError):
        raise InputError("it holds neither a curve nor a run's input and output", remedy, file=path) from None


def _through(pairs: list[_Pair], standby: float | None, fit: Literal["line", "quadratic"] | None) -> Curve:
    """From point to point, or fitted."""
    outputs, inputs = [pair.output for pair in pairs], [pair.input for pair in pairs]
    if fit is None:
        return Curve.from_points(outputs, inputs, standby)
    for number, pair in enumerate(pairs, start=1):
        if not 0 <= pair.output <= pair.input < math.inf:
            raise CurveError(f"point {number} has an efficiency outside 0 to 100 % (HHV)", "Check it.")
    if standby is None:
        standby = max((pair.input for pair in pairs if pair.output == 0), default=None)
    return Curve.fitted(outputs, inputs, standby, degree=1 if fit == "line" else 2)


def _on_time_curve(pairs: list[_Pair], settings: CurveSettings, full_input: float | None) -> Curve:
    """Any powers among the on-times become shares of the full input first."""
    standby = settings.standby_input
    if standby is not None or not all(pair.by_on_time for pair in pairs):
        if not full_input:
            raise CurveError("it mixes on-times with powers", "Add full_input, the burner's firing rate.")
        standby = None if standby is None else standby / full_input
        pairs = [
            pair if pair.by_on_time else _Pair(pair.output / full_input, pair.input / full_input, by_on_time=True)
            for pair in pairs
        ]
    curve = _through(pairs, standby, settings.fit)
    # A fit may put the full input a little off the full on-time.
    on_time = curve.inputs / (max(1.0, curve.full_input) if settings.fit else 1.0)
    efficiency = np.nan_to_num(curve.efficiency_at(curve.outputs))
    return replace(Curve.from_on_time(on_time, efficiency, full_input), standby_assumed=curve.standby_assumed)


def _accuracy(stated: float | None, saved: list[float | None]) -> float | None:
    """As stated, or else the worst among the saved results."""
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
    if full_input is None and place == "[curve]":
        full_input = file.boiler.rated_input
    try:
        if any(pair.by_on_time for pair in pairs):
            curve = _on_time_curve(pairs, settings, full_input)
        else:
            curve = _through(pairs, settings.standby_input, settings.fit)
    except CurveError as error:
        raise file.refusal(place, error.cause, error.remedy) from None
    accuracy = _accuracy(settings.accuracy, [each.accuracy for each in saved])
    standby_accuracy = _accuracy(settings.standby_accuracy, [each.standby_accuracy for each in saved])
    return replace(curve, accuracy=accuracy, standby_accuracy=standby_accuracy)
