"""What a BTEC 100 rating adds to the JSON beside its figures."""

from collections.abc import Sequence

from boilerlog_analysis.curve import Curve
from boilerlog_analysis.rating.btec import conditions
from boilerlog_analysis.rating.btec.points import Point
from boilerlog_analysis.rating.btec.standby import StandbyLosses
from boilerlog_analysis.rating.shared.emissions import Emission

_G_PER_H, _G_PER_MJ = 3.6e6, 1e9
"""In one kg/s, and in one kg/J."""


def _emission(name: str, emission: Emission, ending: str, scale: float) -> dict[str, float]:
    return {f"{name}_{ending}": emission.value * scale, f"{name}_u95_{ending}": emission.u95 * scale}


def _emissions(point: Point) -> dict[str, float]:
    entries: dict[str, float] = {}
    for name, rate in point.emissions.items():
        entries |= _emission(name, rate, "g_per_h", _G_PER_H)
        entries |= _emission(name, point.per_output(name), "g_per_mj", _G_PER_MJ)
    return entries


def _standby_emissions(found: StandbyLosses) -> dict[str, float]:
    entries: dict[str, float] = {}
    for name, rate in found.emitted.items():
        entries |= _emission(f"standby_{name}", rate, "g_per_h", _G_PER_H)
    return entries


def _point(point: Point) -> dict[str, object]:
    burn = point.burn
    return {
        "name": point.name,
        "category": point.category,
        "start": burn.raw.start,
        "end": burn.raw.end,
        "from_storage": point.standby_loss is not None,
        "duration_h": point.seconds / 3600,
        "heat_input_kw": point.heat_input / 1e3,
        "heat_output_kw": point.heat_output / 1e3,
        "thermal_efficiency_pct": point.efficiency * 100,
        "thermal_efficiency_u95_pct": point.budget.u95 * 100 if point.efficiency > 0 else None,
        "stack_loss_efficiency_pct": burn.gases and burn.gases.efficiency * 100,
        "stack_loss_efficiency_u95_pct": burn.gases and burn.stack_budget.u95 * 100,
        **_emissions(point),
        "standby_periods": [{"start": start, "end": end} for start, end in conditions.pauses(burn)],
        "uncertainty_budget": point.budget.to_json(),
    }


def extra_keys(points: Sequence[Point], found: StandbyLosses, curve: Curve | None) -> dict[str, object]:
    """The last point is the headline's."""
    main = points[-1]
    return {
        "category": main.category,
        "stack_loss_efficiency_pct": None,
        "combustion_efficiency_pct": main.burn.gases and main.burn.gases.efficiency * 100,
        "combustion_efficiency_u95_pct": main.burn.gases and main.burn.stack_budget.u95 * 100,
        **_emissions(main),
        **_standby_emissions(found),
        "uncertainty_budget": main.budget.to_json(),
        "runs": [_point(point) for point in points],
        "curve": curve and curve.to_json(),
    }
