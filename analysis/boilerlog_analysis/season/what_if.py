"""Changes to the plant, after BNL 50853 §II-C. Each reshapes a boiler's curve, and the year is then run again."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from boilerlog_analysis import measures
from boilerlog_analysis.curve import Curve
from boilerlog_analysis.result import Amount, Finding, Phrase
from boilerlog_analysis.season.formulas import induced_infiltration
from boilerlog_analysis.season.plant import PlantBoiler
from boilerlog_analysis.season.settings import BNL_DAMPER, WhatIf
from boilerlog_analysis.season.study import Study, Totals, at_rating, stated_fuel
from boilerlog_analysis.settings.curve import read_curve
from boilerlog_analysis.units import Array

ALL_TOGETHER = "All together"
_PLACE = "[season] what_if"


class Outcome(NamedTuple):
    name: str
    totals: Totals
    before: Totals
    cost: float | None
    infiltration_saved: float
    """Joules of the building's load that a vent damper takes away."""
    whole_season: bool

    @property
    def fuel_saved(self) -> float:
        return self.before.fuel - self.totals.fuel

    @property
    def money_saved(self) -> float | None:
        return _difference(self.before.cost, self.totals.cost)

    @property
    def co2_saved(self) -> float | None:
        return _difference(self.before.co2, self.totals.co2)

    @property
    def leaves_load_unmet(self) -> bool:
        return self.totals.unmet > self.before.unmet * 1.001

    @property
    def payback(self) -> float | None:
        """Years, without interest. None if it is not known, or never comes."""
        saved = self.money_saved
        return self.cost / saved if self.cost is not None and saved and saved > 0 and self.whole_season else None


def _difference(before: float | None, after: float | None) -> float | None:
    return None if before is None or after is None else before - after


def off_cycle_input(curve: Curve) -> Array:
    """The fuel at each of the curve's points that only makes up for losses while the burner is off.

    For an on/off burner that is the share 1 − η_c of the input. Otherwise it is the standby input, fading with load.

    >>> off_cycle_input(Curve.from_on_time([0.04, 0.25, 1.0], [0.0, 0.65, 0.692])).round(4)
    array([0.04  , 0.0152, 0.    ])
    """
    if curve.by_on_time:
        return np.asarray(np.maximum(curve.inputs - curve.outputs / curve.full_efficiency, 0.0))
    return np.minimum(curve.standby_input * (1 - curve.outputs / curve.capacity), curve.inputs - curve.outputs)


def with_off_cycle_loss(curve: Curve, factor: float) -> Curve:
    """The same boiler with its off-cycle loss multiplied by `factor`. Full load is unchanged.

    >>> with_off_cycle_loss(Curve.from_points([100.0], [130.0], standby_input=6.0), 0.5).inputs
    array([  3., 130.])
    """
    return replace(curve, inputs=curve.inputs - (1 - factor) * off_cycle_input(curve))


def _concerns(change: WhatIf, boiler: PlantBoiler) -> bool:
    if change.boiler is None:
        return not boiler.backup
    return change.boiler in (boiler.name, boiler.name.rstrip("0123456789").rstrip())


def _replaced(study: Study, boiler: PlantBoiler, change: WhatIf, findings: list[Finding]) -> PlantBoiler:
    place, curve = f'{_PLACE} "{change.name}"', boiler.curve
    if change.curve is not None:
        curve = at_rating(
            read_curve(study.file, change.curve, f"{place} curve"), change.rated_output, change.name, findings
        )
        curve = curve if curve.sized else curve.resized(boiler.curve.capacity)
    elif change.rated_output is not None:
        curve = curve.resized(change.rated_output)
    return replace(
        boiler, curve=curve, fuel=stated_fuel(study.file, change.fuel, place) if change.fuel else boiler.fuel
    )


def _refired(study: Study, curve: Curve, change: WhatIf, fixed_loss: bool) -> Curve:
    if change.firing_rate is not None:
        curve = curve.resized(curve.capacity * change.firing_rate)
        curve = with_off_cycle_loss(curve, 1 / change.firing_rate) if fixed_loss else curve
    if change.efficiency_gain is not None:
        curve = replace(curve, outputs=curve.outputs * (1 + change.efficiency_gain / curve.full_efficiency))
        if np.any(curve.outputs > curve.inputs) or curve.capacity <= 0:
            cause = "it takes the efficiency outside 0 to 100 % of the higher heating value"
            raise study.file.refusal(f'{_PLACE} "{change.name}" efficiency_gain', cause, "Give a smaller gain.")
    return curve


def _cooling(study: Study, change: WhatIf) -> float:
    """Off-cycle loss goes with the difference between water and room: §II-C-3."""
    settings = study.settings
    if change.water_temp is None:
        return 1.0
    if not settings.room_temp < change.water_temp <= settings.water_temp:
        raise study.file.refusal(
            f'{_PLACE} "{change.name}" water_temp',
            "it is not between room_temp and the present water_temp",
            "Give the present one under [season]; it is 180 °F (82 °C) otherwise.",
        )
    return (change.water_temp - settings.room_temp) / (settings.water_temp - settings.room_temp)


def _infiltration(study: Study, boilers: Sequence[PlantBoiler], changes: Sequence[WhatIf]) -> Array:
    """Watts of load, at each temperature, that the dampers take away from a plant which has none yet."""
    credit, seconds = np.zeros(len(study.weather.temps)), study.weather.seconds
    shares = study.year(boilers, study.load()).shares
    for boiler, output, fuel in zip(boilers, shares.outputs, shares.inputs, strict=True):
        damper = next((change for change in changes if change.vent_damper and _concerns(change, boiler)), None)
        idle = (1 - fuel / boiler.curve.full_input) * (fuel > 0)
        if damper is None or study.file.boiler.outdoor or not idle @ seconds > 0:
            continue
        loss_rate = np.interp(output, boiler.curve.outputs, off_cycle_input(boiler.curve)) * (fuel > 0) @ seconds
        draft = (damper.vent_damper or 0.0) * loss_rate / (idle @ seconds)
        temps = study.settings.water_temp, study.settings.room_temp, study.weather.temps
        credit += idle * induced_infiltration(draft, *temps, share=damper.infiltration)
    return np.asarray(np.clip(credit, 0, np.maximum(study.load() - study.hot_water[0], 0)))


def _apply(
    study: Study, changes: Sequence[WhatIf], findings: list[Finding], *, fixed_loss: bool = False
) -> tuple[Totals, float]:
    """New equipment first, then its firing, then what cuts its off-cycle loss."""
    equipped, factors = [], []
    for boiler in study.boilers:
        own = [change for change in changes if _concerns(change, boiler)]
        for change in own:
            boiler = _replaced(study, boiler, change, findings)
        for change in own:
            boiler = replace(boiler, curve=_refired(study, boiler.curve, change, fixed_loss))
        equipped.append(boiler)
        factors.append(float(np.prod([_cooling(study, change) * (1 - (change.vent_damper or 0)) for change in own])))
    credit = _infiltration(study, equipped, changes)
    boilers = [
        replace(boiler, curve=with_off_cycle_loss(boiler.curve, factor))
        for boiler, factor in zip(equipped, factors, strict=True)
    ]
    return study.year(boilers, study.load() - credit).totals, float(credit @ study.weather.seconds)


def _clash(study: Study, changes: Sequence[WhatIf]) -> tuple[WhatIf, WhatIf] | None:
    """Two of the changes that set the same thing on the same boiler. Gains in efficiency may add."""
    for one, other in combinations(changes, 2):
        shared = (one.changes & other.changes) - {"efficiency_gain"}
        if shared and any(_concerns(one, boiler) and _concerns(other, boiler) for boiler in study.boilers):
            return one, other
    return None


def _package(study: Study, entry: WhatIf) -> list[WhatIf]:
    place, entries = f'{_PLACE} "{entry.name}"', study.settings.what_if
    single = {other.name: other for other in entries if not other.includes}
    if sum(other.name == entry.name for other in entries) > 1:
        raise study.file.refusal(place, "two entries have this name", "Rename one.")
    if not any(_concerns(entry, boiler) for boiler in study.boilers):
        names = ", ".join(boiler.name for boiler in study.boilers)
        raise study.file.refusal(f"{place} boiler", f'there is no boiler "{entry.boiler}"', f"Choose from: {names}.")
    for name in entry.includes:
        if name not in single:
            remedy = f"Choose from: {', '.join(single)}."
            raise study.file.refusal(f"{place} includes", f'there is no single measure "{name}"', remedy)
    changes = [*(single[name] for name in dict.fromkeys(entry.includes)), entry]
    if clash := _clash(study, changes):
        cause = f'"{clash[0].name}" and "{clash[1].name}" change the same thing'
        raise study.file.refusal(f"{place} includes", cause, "Keep one of them.")
    return changes


def _cost(changes: Sequence[WhatIf]) -> float | None:
    """A package costs what it states, or else what its parts do."""
    own = changes[-1]
    if own.includes and own.cost is not None:
        return own.cost.amount
    priced = [change.cost.amount for change in changes if change.cost is not None]
    return sum(priced) if len(priced) == sum(bool(change.changes) for change in changes) else None


def _cautions(study: Study, outcome: Outcome, changes: Sequence[WhatIf]) -> list[Finding]:
    findings = []
    if outcome.leaves_load_unmet:
        text = Phrase(
            "{}: the plant would be too small, and {} more of the load would go unmet. Its saving is overstated.",
            outcome.name,
            Amount(outcome.totals.unmet - outcome.before.unmet, measures.ENERGY),
        )
        findings.append(Finding("unmet-load", text))
    if len(changes) == 1 and changes[0].firing_rate is not None:
        least = outcome.before.fuel - _apply(study, changes, [], fixed_loss=True)[0].fuel
        text = Phrase(
            "{}: as in BNL 50853, efficiency against on-time is kept, so the off-cycle loss shrinks with the fire. "
            "If that loss stays as it is, the saving is {} of the fuel.",
            outcome.name,
            Amount(least / outcome.before.fuel, measures.PERCENT),
        )
        findings.append(Finding("saving-range", text, severity="note"))
    if len(changes) == 1 and changes[0].vent_damper == BNL_DAMPER:
        text = Phrase(
            "{}: the damper is taken to stop half of the off-cycle loss, as on BNL's old burner. Behind a "
            "retention-head burner BNL saved under 2 % of the fuel.",
            outcome.name,
        )
        findings.append(Finding("saving-range", text, severity="note"))
    doubt = math.hypot(outcome.before.fuel_doubt, outcome.totals.fuel_doubt)
    if len(changes) == 1 and changes[0].curve and not changes[0].fuel and abs(outcome.fuel_saved) < doubt:
        text = Phrase(
            "{}: the two curves differ by less than their uncertainty of {} of the fuel, so a saving is not proven.",
            outcome.name,
            Amount(doubt / outcome.before.fuel, measures.PERCENT),
        )
        findings.append(Finding("saving-uncertain", text))
    return findings


def what_ifs(study: Study, before: Totals) -> tuple[list[Outcome], list[Finding]]:
    """Each entry, and all single ones together where no two of them exclude each other."""
    packages = {entry.name: _package(study, entry) for entry in study.settings.what_if}
    single = [entry for entry in study.settings.what_if if not entry.includes]
    if len(single) > 1 and not _clash(study, single):
        packages.setdefault(ALL_TOGETHER, single)
    outcomes: list[Outcome] = []
    findings: list[Finding] = []
    for name, changes in packages.items():
        totals, infiltration = _apply(study, changes, findings if len(changes) == 1 else [])
        outcomes.append(Outcome(name, totals, before, _cost(changes), infiltration, study.weather.whole_season))
        findings += _cautions(study, outcomes[-1], changes)
    return outcomes, findings
