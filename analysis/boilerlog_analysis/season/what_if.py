"""What each what-if, and each package of them, would save and cost."""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

from boilerlog_analysis.base.measures import ENERGY, PERCENT
from boilerlog_analysis.result import Amount, Finding, Phrase
from boilerlog_analysis.season.changes import apply_changes, concerns
from boilerlog_analysis.season.settings import BNL_DAMPER, WhatIf
from boilerlog_analysis.season.study import Study
from boilerlog_analysis.season.year import Year

_SAME_THING = {"water_temp": "return_temp", "condensing": "curve"}
_SAFE_RETURN = 328.0
"""K, a little under 55 °C. Below it, water condenses in a boiler that is not built for that."""
_MORE_UNMET = 1.001
"""Unmet load must grow by this factor to count as more."""


class Outcome(NamedTuple):
    name: str
    before: Year
    after: Year
    cost: float | None
    infiltration_saved: float
    """Joules of the building's load that a vent damper takes away."""
    whole_season: bool

    @property
    def fuel_saved(self) -> float:
        return self.before.totals.fuel - self.after.totals.fuel

    @property
    def share_saved(self) -> float:
        return self.fuel_saved / self.before.totals.fuel

    @property
    def money_saved(self) -> float | None:
        return _difference(self.before.totals.cost, self.after.totals.cost)

    @property
    def co2_saved(self) -> float | None:
        return _difference(self.before.totals.co2, self.after.totals.co2)

    @property
    def leaves_load_unmet(self) -> bool:
        return self.after.totals.unmet > self.before.totals.unmet * _MORE_UNMET

    @property
    def payback(self) -> float | None:
        """Years, without interest. None if it is not known, or never comes."""
        saved = self.money_saved
        if self.cost is None or saved is None or saved <= 0 or not self.whole_season:
            return None
        return self.cost / saved


def _difference(before: float | None, after: float | None) -> float | None:
    return None if before is None or after is None else before - after


def what_ifs(study: Study, before: Year) -> tuple[list[Outcome], list[Finding]]:
    """Each entry, and all single ones together where no two of them exclude each other."""
    packages = {entry.name: _package(study, entry) for entry in study.settings.what_if}
    singles = [entry for entry in study.settings.what_if if not entry.includes]
    if len(singles) > 1 and not _clash(study, singles):
        packages.setdefault("All together", singles)
    outcomes: list[Outcome] = []
    findings: list[Finding] = []
    for name, changes in packages.items():
        changed = apply_changes(study, changes)
        cost, whole_season = _cost(changes), study.weather.whole_season
        outcome = Outcome(name, before, changed.year, cost, changed.infiltration_saved, whole_season)
        outcomes.append(outcome)
        if outcome.leaves_load_unmet:
            findings.append(_too_small(outcome))
        if len(changes) == 1:  # A package would only repeat what its parts say.
            findings += [*changed.findings, *_cautions(study, outcome, changes[0])]
    return outcomes, findings


def _clash(study: Study, changes: Sequence[WhatIf]) -> tuple[WhatIf, WhatIf] | None:
    """Two of the changes that set the same thing on the same boiler. Gains in efficiency may add."""
    for one, other in combinations(changes, 2):
        first, second = ({_SAME_THING.get(key, key) for key in each.changes} for each in (one, other))
        shared = (first & second) - {"efficiency_gain"}
        if shared and any(concerns(one, boiler) and concerns(other, boiler) for boiler in study.boilers):
            return one, other
    return None


def _package(study: Study, entry: WhatIf) -> list[WhatIf]:
    """The entries that this one includes, and then itself. Refuses a name that fits nothing."""
    refusal, entries = study.file.refusal, study.settings.what_if
    singles = {other.name: other for other in entries if not other.includes}
    if sum(other.name == entry.name for other in entries) > 1:
        raise refusal(entry.place, "two entries have this name", "Rename one.")
    if not any(concerns(entry, boiler) for boiler in study.boilers):
        names = ", ".join(boiler.name for boiler in study.boilers)
        raise refusal(f"{entry.place} boiler", f'there is no boiler "{entry.boiler}"', f"Choose from: {names}.")
    for name in entry.includes:
        if name not in singles:
            remedy = f"Choose from: {', '.join(singles)}."
            raise refusal(f"{entry.place} includes", f'there is no single measure "{name}"', remedy)
    changes = [*(singles[name] for name in dict.fromkeys(entry.includes)), entry]
    if clash := _clash(study, changes):
        cause = f'"{clash[0].name}" and "{clash[1].name}" change the same thing'
        raise refusal(f"{entry.place} includes", cause, "Keep one of them.")
    return changes


def _cost(changes: Sequence[WhatIf]) -> float | None:
    """A package costs what it states, or else what its parts do. None if a part has no cost."""
    own = changes[-1]
    if own.includes and own.cost is not None:
        return own.cost.amount
    parts = [change for change in changes if change.changes]
    costs = [part.cost.amount for part in parts if part.cost is not None]
    return sum(costs) if len(costs) == len(parts) else None


def _too_small(outcome: Outcome) -> Finding:
    text = Phrase(
        "{}: the plant would be too small, and {} more of the load would go unmet. Its saving is overstated.",
        outcome.name,
        Amount(outcome.after.totals.unmet - outcome.before.totals.unmet, ENERGY),
    )
    return Finding("unmet-load", text)


def _cautions(study: Study, outcome: Outcome, change: WhatIf) -> Iterator[Finding]:
    """Why a single measure may save less than its model says."""
    fuel_before = outcome.before.totals.fuel
    if change.firing_rate is not None:
        fuel_at_worst = apply_changes(study, [change], fixed_loss=True).year.totals.fuel
        text = Phrase(
            "{}: as in BNL 50853, efficiency against on-time is kept, so the off-cycle loss shrinks with the fire. "
            "If that loss stays as it is, the saving is about {} of the fuel.",
            outcome.name,
            Amount(1 - fuel_at_worst / fuel_before, PERCENT._replace(rough=True)),
        )
        yield Finding("saving-range", text, severity="note")
    if change.vent_damper == BNL_DAMPER:
        text = Phrase(
            "{}: the damper is taken to stop half of the off-cycle loss, as on BNL's old burner. Behind a "
            "retention-head burner BNL saved under 2 % of the fuel.",
            outcome.name,
        )
        yield Finding("saving-range", text, severity="note")
    changed = [boiler for boiler in outcome.after.boilers if concerns(change, boiler)]
    if change.vent_damper and any(boiler.condensing for boiler in changed):
        text = Phrase("{}: a condensing boiler's fan already stops the draught, so it takes no damper.", outcome.name)
        yield Finding("unsuitable-measure", text)
    too_cool = change.return_temp and min(change.return_temp.design, change.return_temp.mild) < _SAFE_RETURN
    if too_cool and not all(boiler.condensing for boiler in changed):
        text = Phrase("{}: alone, so cool a return corrodes a boiler that is not built to condense.", outcome.name)
        yield Finding("unsuitable-measure", text)
    u95 = math.hypot(outcome.before.fuel_u95, outcome.after.fuel_u95)
    if change.curve and not change.fuel and abs(outcome.fuel_saved) < u95:
        text = Phrase(
            "{}: the two curves differ by less than their uncertainty of {} of the fuel, so a saving is not proven.",
            outcome.name,
            Amount(u95 / fuel_before, PERCENT),
        )
        yield Finding("saving-uncertain", text)
