"""The models of what-ifs, after BNL 50853 §II-C. Each reshapes a boiler's curve, and the season is then run again."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from boilerlog_analysis.base.units import Array
from boilerlog_analysis.boiler_file.curve import read_curve
from boilerlog_analysis.curve import Curve
from boilerlog_analysis.formulas.combustion import make_fuel
from boilerlog_analysis.formulas.season import firing_efficiency, induced_infiltration
from boilerlog_analysis.result import Finding
from boilerlog_analysis.season.equipment import at_rating, stated_fuel
from boilerlog_analysis.season.plant import PlantBoiler, dispatch, off_cycle_input
from boilerlog_analysis.season.settings import ReturnTemp, WhatIf
from boilerlog_analysis.season.study import Study
from boilerlog_analysis.season.year import Year

_NEW_STANDBY, _NEW_RETURN = 0.007, 333.15
"""A usual condensing boiler loses this share of its output in staying hot, with its return at this temperature."""


class Changed(NamedTuple):
    year: Year
    infiltration_saved: float
    """Joules of the building's load that a vent damper takes away."""
    findings: list[Finding]


def concerns(change: WhatIf, boiler: PlantBoiler) -> bool:
    """A change names one boiler, or all those of an entry with a `count`. With no name it is for all but backups."""
    if change.boiler is None:
        return not boiler.backup
    return change.boiler in (boiler.name, boiler.name.rstrip("0123456789").rstrip())


def apply_changes(study: Study, changes: Sequence[WhatIf], *, fixed_loss: bool = False) -> Changed:
    """New equipment first, then its firing, then what cuts its off-cycle loss.

    With `fixed_loss` a smaller fire leaves the off-cycle loss as many watts as it was.
    """
    findings: list[Finding] = []
    equipped, improved = [], []
    for boiler in study.boilers:
        own = [change for change in changes if concerns(change, boiler)]
        for change in own:
            boiler = _replaced(study, boiler, change, findings)
        for change in own:
            boiler = replace(boiler, curve=_refired(study, boiler.curve, change, fixed_loss))
        equipped.append(boiler)
        loss_left = math.prod(_loss_left(study, change) for change in own)
        improved.append(replace(boiler, curve=_with_off_cycle_loss(boiler.curve, loss_left)))
    relief = _infiltration_stopped(study, equipped, changes)
    return Changed(study.year(improved, study.load - relief), float(relief @ study.weather.seconds), findings)


def _with_off_cycle_loss(curve: Curve, factor: float) -> Curve:
    """The same boiler with its off-cycle loss multiplied by `factor`. Full load is unchanged.

    >>> _with_off_cycle_loss(Curve.from_points([100.0], [130.0], standby_input=6.0), 0.5).inputs
    array([  3., 130.])
    """
    return replace(curve, inputs=curve.inputs - (1 - factor) * off_cycle_input(curve))


def _replaced(study: Study, boiler: PlantBoiler, change: WhatIf, findings: list[Finding]) -> PlantBoiler:
    """With the change's curve, size, fuel and return temperature."""
    curve = boiler.curve
    if change.curve is not None:
        curve = read_curve(study.file, change.curve, f"{change.place} curve")
        curve = at_rating(curve, change.rated_output, change.name, findings)
        if not curve.sized:
            curve = curve.resized(boiler.curve.capacity)
    elif change.rated_output is not None:
        curve = curve.resized(change.rated_output)
    fuel = stated_fuel(study.file, change.fuel, change.place) if change.fuel else boiler.fuel
    condensing = boiler.condensing if change.condensing is None else change.condensing
    curve_return = boiler.curve_return_temp
    if change.curve is not None:
        curve_return = change.curve_return_temp or study.settings.return_temp
    elif change.condensing:
        if fuel and fuel.state == "solid":
            raise study.file.refusal(f"{change.place} condensing", "this is for gas and oil", "Give a curve or a fuel.")
        firing = firing_efficiency(
            fuel or make_fuel("natural-gas"),
            return_temp=_NEW_RETURN,
            room_temp=study.settings.room_temp,
            condensing=True,
        )
        standby = _NEW_STANDBY * curve.capacity
        curve = Curve.from_points([curve.capacity], [curve.capacity / float(firing) + standby], standby)
        curve_return = ReturnTemp.model_construct(design=_NEW_RETURN, mild=_NEW_RETURN)
    return_temp = change.return_temp or boiler.return_temp
    return replace(
        boiler, curve=curve, fuel=fuel, condensing=condensing, return_temp=return_temp, curve_return_temp=curve_return
    )


def _refired(study: Study, curve: Curve, change: WhatIf, fixed_loss: bool) -> Curve:
    """With the change's firing rate and gain in efficiency."""
    if change.firing_rate is not None:
        curve = curve.resized(curve.capacity * change.firing_rate)
        if fixed_loss:
            curve = _with_off_cycle_loss(curve, 1 / change.firing_rate)
    if change.efficiency_gain is not None:
        curve = replace(curve, outputs=curve.outputs * (1 + change.efficiency_gain / curve.full_efficiency))
        if np.any(curve.outputs > curve.inputs) or curve.capacity <= 0:
            cause = "it takes the efficiency outside 0 to 100 % of the higher heating value"
            raise study.file.refusal(f"{change.place} efficiency_gain", cause, "Give a smaller gain.")
    return curve


def _loss_left(study: Study, change: WhatIf) -> float:
    """The share of the off-cycle loss that stays. It goes with the difference between water and room: §II-C-3."""
    past_damper = 1 - (change.vent_damper or 0.0)
    if change.water_temp is None:
        return past_damper
    room, water = study.settings.room_temp, study.settings.water_temp
    if not room < change.water_temp <= water:
        raise study.file.refusal(
            f"{change.place} water_temp",
            "it is not between room_temp and the present water_temp",
            "Give the present one under [season]; it is 180 °F (82 °C) otherwise.",
        )
    return past_damper * (change.water_temp - room) / (water - room)


def _infiltration_stopped(study: Study, boilers: Sequence[PlantBoiler], changes: Sequence[WhatIf]) -> Array:
    """Watts of load, at each temperature, that the dampers take away from a plant which has none yet."""
    settings, weather = study.settings, study.weather
    stopped = np.zeros(len(weather.temps))
    dampers = [change for change in changes if change.vent_damper]
    if not dampers or study.file.boiler.outdoor:
        return stopped
    powers = dispatch(boilers, study.load, settings.staging)
    for boiler, outputs, inputs in zip(boilers, powers.outputs, powers.inputs, strict=True):
        damper = next((change for change in dampers if concerns(change, boiler)), None)
        hot = inputs > 0
        idle_share = (1 - inputs / boiler.curve.full_input) * hot
        idle_seconds = idle_share @ weather.seconds
        if damper is None or idle_seconds <= 0:
            continue
        off_cycle_loss = boiler.off_cycle_input(outputs) * hot
        draft_loss = (damper.vent_damper or 0.0) * (off_cycle_loss @ weather.seconds) / idle_seconds
        stopped += idle_share * induced_infiltration(
            draft_loss=draft_loss,
            water_temp=settings.water_temp,
            room_temp=settings.room_temp,
            outdoor_temp=weather.temps,
            share=damper.infiltration,
        )
    space_heating = np.maximum(study.load - study.hot_water, 0)
    return np.asarray(np.clip(stopped, 0, space_heating))
