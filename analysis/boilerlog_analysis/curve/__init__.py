"""A boiler's part-load curve: fuel input against heat output, however it was measured."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from boilerlog_analysis.base.measures import PERCENT, POWER, UnitSystem
from boilerlog_analysis.base.units import Array, Values, from_si
from boilerlog_analysis.errors import InputError
from boilerlog_analysis.result import Axis, Chapter, Code, Paragraph, Plot, Series

__all__ = ["Curve"]

CURVE_VERSION = 1
_ROUNDING = 1e-9
_FITTED_POINTS = 11
_SAME_LOAD = 0.02
"""Outputs closer than this share of the largest are repeats of one load."""
_FEWEST_LOADS_FOR_A_BEND = 4


class CurveError(InputError):
    """Points that no boiler can have. They are numbered from 1, in the order given."""


@dataclass(frozen=True, eq=False)
class Curve:
    """Straight lines between points, from the standby input at no output up to full load. Input is on the HHV.

    >>> curve = Curve.from_on_time([0.04, 0.25, 1.0], [0.0, 0.65, 0.692]).resized(50e3)
    >>> round(curve.full_input), round(curve.standby_input), round(float(curve.efficiency_at(50e3)), 3)
    (72254, 2890, 0.692)
    """

    outputs: Array
    """Strictly rising from 0, in W; or as shares of the full input, where the curve is not `sized`."""
    inputs: Array
    sized: bool = True
    by_on_time: bool = False
    """Shown and saved as efficiency against the burner's on-time."""
    standby_assumed: bool = False
    """No point had zero output, so the standby input is extrapolated."""
    accuracy: float | None = None
    """95 % limit of the input that an output takes, as a share of it."""
    standby_accuracy: float | None = None
    """The same for the standby input, which is harder to measure."""

    @classmethod
    def from_points(
        cls, outputs: Sequence[float] | Array, inputs: Sequence[float] | Array, standby_input: float | None = None
    ) -> "Curve":
        """From powers in W, in any order. Raises `CurveError` if they are not physical."""
        out, fuel = _checked(*_paired(outputs, inputs))
        if standby_input is not None:
            working = out > 0
            if not 0 <= standby_input < fuel[working][0]:
                cause = "the standby input is not between zero and the input of the lightest load"
                raise CurveError(cause, "Check standby_input and its unit.")
            return cls(np.r_[0.0, out[working]], np.r_[standby_input, fuel[working]])
        if out[0] == 0:
            return cls(out, fuel)
        if len(out) == 1:
            raise CurveError("one point is no curve", "Add the standby input, or a point at another load.")
        # Below the lightest load one unit of heat still takes at least one of fuel.
        slope = max(1.0, (fuel[1] - fuel[0]) / (out[1] - out[0]))
        return cls(np.r_[0.0, out], np.r_[max(0.0, fuel[0] - slope * out[0]), fuel], standby_assumed=True)

    @classmethod
    def from_on_time(
        cls,
        on_fractions: Sequence[float] | Array,
        efficiencies: Sequence[float] | Array,
        full_input: float | None = None,
    ) -> "Curve":
        """From overall efficiency against the share of time that the burner fires (BNL 50853 §IV).

        Past the longest on-time given, the efficiency is held. `full_input` is the firing rate in W, if known.
        """
        on_time, efficiency = _paired(on_fractions, efficiencies)
        if np.any(on_time > 1 + _ROUNDING):
            raise CurveError(f"point {np.argmax(on_time) + 1} has an on-time above 100 %", "Check it.")
        if full_input is not None and not full_input > 0:
            raise CurveError("the full input is not above zero", "Give the firing rate in W.")
        curve = replace(cls.from_points(on_time * efficiency, on_time), sized=False, by_on_time=True)
        if curve.full_input < 1 - _ROUNDING:
            curve = replace(curve, outputs=np.r_[curve.outputs, curve.full_efficiency], inputs=np.r_[curve.inputs, 1.0])
        return curve if full_input is None else curve.resized(full_input * curve.full_efficiency)

    @classmethod
    def fitted(
        cls,
        outputs: Sequence[float] | Array,
        inputs: Sequence[float] | Array,
        standby_input: float | None = None,
        degree: Literal[1, 2] = 2,
    ) -> "Curve":
        """A smooth curve through scattered points: see `fit_input`."""
        at = np.linspace(0, float(np.max(outputs)), _FITTED_POINTS if degree > 1 else 2)
        fuel = np.polyval(fit_input(outputs, inputs, standby_input, degree)[::-1], at)
        return replace(cls.from_points(at, np.asarray(fuel, dtype=np.float64)), standby_assumed=standby_input is None)

    @property
    def capacity(self) -> float:
        return float(self.outputs[-1])

    @property
    def full_input(self) -> float:
        return float(self.inputs[-1])

    @property
    def standby_input(self) -> float:
        return float(self.inputs[0])

    @property
    def full_efficiency(self) -> float:
        return self.capacity / self.full_input

    def input_at(self, output: Values) -> Array:
        """The input that an output takes. An output above the capacity takes the full input."""
        return np.asarray(np.interp(output, self.outputs, self.inputs))

    def efficiency_at(self, output: Values) -> Array:
        """NaN where nothing is burned."""
        with np.errstate(invalid="ignore"):
            return np.asarray(np.minimum(output, self.capacity) / self.input_at(output))

    def resized(self, capacity: float) -> "Curve":
        """A boiler of the same design with this full output in W: every power scales alike."""
        scale = capacity / self.capacity
        return replace(self, outputs=self.outputs * scale, inputs=self.inputs * scale, sized=True)

    def ending_at(self, capacity: float) -> "Curve":
        """The same boiler, cut off at this output, or carried on to it along its last stretch."""
        below = self.outputs < capacity * (1 - _ROUNDING)
        slope = max(1.0, (self.inputs[-1] - self.inputs[-2]) / (self.outputs[-1] - self.outputs[-2]))
        last = float(self.input_at(capacity)) + slope * max(0.0, capacity - self.capacity)
        return replace(self, outputs=np.r_[self.outputs[below], capacity], inputs=np.r_[self.inputs[below], last])

    def to_json(self) -> dict[str, Any]:
        """For a result's `extra["curve"]`, from where `[curve] file` reads it."""
        saved: dict[str, Any] = {"version": CURVE_VERSION}
        saved |= {f"{key}_pct": 100 * share for key, share in self._accuracies().items()}
        if self.by_on_time:
            saved["full_input_kw"] = self.full_input / 1e3 if self.sized else None
            saved["points"] = [
                {"on_fraction_pct": on_time, "efficiency_pct": efficiency}
                for on_time, efficiency in self._percentages()
            ]
        else:
            saved["points"] = [{"output_kw": out / 1e3, "input_kw": fuel / 1e3} for out, fuel in self._given_points()]
        return saved

    def to_toml(self, units: UnitSystem = "si") -> str:
        """The [curve] section of a boiler file."""
        unit = POWER.us if units == "us" else POWER.si

        def power(watts: float) -> str:
            return f'"{from_si(watts, unit):.6g} {unit}"'

        lines = ["[curve]", *(f'{key} = "{100 * share:.2f} %"' for key, share in self._accuracies().items())]
        if self.by_on_time:
            if self.sized:
                lines.append(f"full_input = {power(self.full_input)}")
            points = [
                f'on_fraction = "{on_time:.5g} %", efficiency = "{efficiency:.5g} %"'
                for on_time, efficiency in self._percentages()
            ]
        else:
            points = [f"output = {power(out)}, input = {power(fuel)}" for out, fuel in self._given_points()]
        return "\n".join([*lines, "points = [", *(f"  {{ {point} }}," for point in points), "]"])

    def _accuracies(self) -> dict[str, float]:
        stated = {"accuracy": self.accuracy, "standby_accuracy": self.standby_accuracy}
        return {key: share for key, share in stated.items() if share is not None}

    def _given_points(self) -> list[tuple[float, float]]:
        """Outputs and inputs, without an extrapolated standby input."""
        points = list(zip(self.outputs.tolist(), self.inputs.tolist(), strict=True))
        return points[1:] if self.standby_assumed else points

    def _percentages(self) -> list[tuple[float, float]]:
        """The same points as on-times and efficiencies."""
        return [(100 * fuel / self.full_input, 100 * out / fuel if out else 0.0) for out, fuel in self._given_points()]


def _paired(first: Sequence[float] | Array, second: Sequence[float] | Array) -> tuple[Array, Array]:
    one, other = np.asarray(first, dtype=float), np.asarray(second, dtype=float)
    if one.ndim != 1 or one.shape != other.shape:
        raise CurveError("the points are not two lists of one length", "Give each point's two values.")
    return one, other


def _checked(outputs: Array, inputs: Array) -> tuple[Array, Array]:
    """The points in order of input, without repeats. Of several at no output, the largest input counts."""
    for number, (out, fuel) in enumerate(zip(outputs, inputs, strict=True), start=1):
        if not (np.isfinite(out) and np.isfinite(fuel)) or out < 0 or fuel < 0:
            raise CurveError(f"point {number} has a negative or missing value", "Check it.")
        if out > fuel * (1 + _ROUNDING):
            efficiency = f"of {100 * out / fuel:.1f} %" if fuel else "without limit"
            raise CurveError(
                f"point {number} has an efficiency {efficiency}, above 100 % of the higher heating value",
                "Check that output and input are not swapped, and that the input is not on the lower heating value.",
            )
    if not np.any(outputs > 0):
        raise CurveError("no point has any output", "Add a point at full load.")
    first, *others = np.lexsort((outputs, inputs)).tolist()
    kept = [first]
    for index in others:
        last = kept[-1]
        same_output, same_input = outputs[index] == outputs[last], inputs[index] == inputs[last]
        if same_output and (same_input or outputs[index] == 0):
            kept[-1] = index
        elif outputs[index] > outputs[last] and not same_input:
            kept.append(index)
        else:
            fault = f"output {'does not rise' if same_output else 'falls'} as input rises"
            if same_input:
                fault = "the output rises with no more input"
            remedy = 'Check both points. If they are repeat runs that scatter, add fit = "quadratic".'
            raise CurveError(f"{fault} from point {last + 1} to point {index + 1}", remedy)
    return outputs[kept], inputs[kept]


def fit_input(
    outputs: Sequence[float] | Array,
    inputs: Sequence[float] | Array,
    standby_input: float | None = None,
    degree: Literal[1, 2] = 2,
) -> Array:
    """Least-squares coefficients of input = c0 + c1·output + c2·output², with c0 the standby input if that is known.

    BTEC 100 §13. A straight line is fitted where too few different loads support a parabola, or the parabola would
    turn down. Each point's error counts relative to its input, so that full load does not drown the light loads.

    >>> fit_input([45e3, 120e3, 300e3], [67_608, 165_183, 399_363], 9063).round(3).tolist()[:2]
    [9063.0, 1.301]
    """
    out, fuel = np.asarray(outputs, dtype=float), np.asarray(inputs, dtype=float)
    out, fuel = out[fuel > 0], fuel[fuel > 0]
    if not np.any(out > 0):
        raise CurveError("no point has any output", "Add a point at full load.")
    top = out.max()
    known_outputs = np.sort(out if standby_input is None else np.append(0.0, out))
    loads = 1 + np.count_nonzero(np.diff(known_outputs) > _SAME_LOAD * top)
    if loads < 2:
        raise CurveError("all points are at one load", "Add the standby input, or a point at another load.")
    if loads < _FEWEST_LOADS_FOR_A_BEND:
        degree = 1
    powers = np.arange(0 if standby_input is None else 1, degree + 1)
    design = (out[:, None] / top) ** powers / fuel[:, None]
    coefficients = np.array([standby_input or 0.0, 0.0, 0.0])
    coefficients[powers] = np.linalg.lstsq(design, 1 - (standby_input or 0.0) / fuel)[0] / top**powers
    standby, slope, bend = coefficients
    if standby < 0:
        return fit_input(out, fuel, 0.0, degree)
    turns_down = bend != 0 and min(slope, slope + 2 * bend * top) <= 0
    return fit_input(out, fuel, standby_input, 1) if turns_down else coefficients


def curve_plots(
    curve: Curve, measured: tuple[Array, Array] | None = None, rated_output: float | None = None
) -> list[Plot]:
    """Input against output, and efficiency. `measured` holds outputs and inputs to mark, in the curve's own units.

    With `rated_output` the load runs from 0 to 100 % of that, as BTEC 100 §13 asks, however far the curve reaches.
    """
    at = np.union1d(np.linspace(0, curve.capacity, 101), curve.outputs)
    out, fuel = (curve.outputs[1:], curve.inputs[1:]) if measured is None else measured
    if curve.by_on_time:
        load, along, marks = "Burner on-time", curve.input_at(at) / curve.full_input, fuel / curve.full_input
    else:
        load = "Share of the rated output" if rated_output else "Share of full output"
        along, marks = at / (rated_output or curve.capacity), out / (rated_output or curve.capacity)
    reach = 1.02 * max(curve.capacity, rated_output) if rated_output else None
    efficiency = Plot(
        "Efficiency",
        Axis(load, PERCENT, limits=(0, reach and reach / (rated_output or 1))),
        Axis("Efficiency, HHV", PERCENT, limits=(0, 1)),
        [Series("Curve", along, curve.efficiency_at(at)), Series("Points", marks, out / fuel, "points")],
    )
    if not curve.sized:
        return [efficiency]
    series = [Series("Curve", at, curve.input_at(at)), Series("Points", out, fuel, "points")]
    axes = Axis("Heat output", POWER, limits=(0, reach)), Axis("Fuel input, HHV", POWER, limits=(0, None))
    return [Plot("Input against output", *axes, series), efficiency]


def curve_chapter(curve: Curve, units: UnitSystem = "si") -> Chapter:
    """How to take a measured curve on to `boilerlog season`."""
    advice = 'Save this result with -o NAME.json and write file = "NAME.json" under [curve], or paste this.'
    return Chapter("The curve for boilerlog season", [Paragraph(advice), Code(curve.to_toml(units))])
