"""A period's step changes: when, how large, what they cost, and what moved with them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime
from typing import NamedTuple

import numpy as np

from boilerlog_analysis.base.arrays import Mask, ratio
from boilerlog_analysis.base.measures import ENERGY, PERCENT, TEMPERATURE, labelled
from boilerlog_analysis.base.units import DAY, KWH, Array
from boilerlog_analysis.energy.balance import EnergyBalance
from boilerlog_analysis.energy.ledger import Ledger, concatenated
from boilerlog_analysis.field import money
from boilerlog_analysis.field.history import History, Usage
from boilerlog_analysis.field.regression import fit
from boilerlog_analysis.field.settings import report_settings
from boilerlog_analysis.field.steps import find_steps
from boilerlog_analysis.result import Amount, Finding, Phrase, Words
from boilerlog_analysis.screening.findings import moment

_LOOK_BACK = 120 * DAY
"""A period that is shorter than this is searched together with so much time before it."""
_STILL_NEWS = 14 * DAY
"""A step takes days to show, so one that lies this little before the period is told too."""
_NEAR_DAYS, _NEAR_EVENT = 45, 7 * DAY
_FIXED, _FREE = 0.4, 0.8
"""K by which the supply's daily means scatter when it is held at one value, and when it is not."""


class Moved(NamedTuple):
    channel: str
    text: Phrase


@dataclass(frozen=True)
class StepChange:
    start: datetime
    end: datetime
    """Of the new level: the next step, or the end of the period."""
    ongoing: bool
    """No later step has ended it."""
    kind: str
    """The efficiency that changed."""
    before: float
    """The earlier efficiency, at the loads of the new level."""
    after: float
    u95: float
    fuel: float
    """Joules burned at the new level, or NaN."""
    cost: float
    moved: list[Moved]
    events: list[str]
    day: date
    last_day: date

    @property
    def extra_share(self) -> float:
        """Of the fuel that was burned at the new level. It is negative where the efficiency rose."""
        return 1 - self.after / self.before

    def extra(self, currency: str | None) -> Amount:
        """What it cost or saved, in money if the fuel has a price."""
        total, measure = (self.cost, labelled(currency or "")) if self.cost > 0 else (self.fuel, ENERGY)
        return Amount(abs(self.extra_share) * total, measure._replace(rough=True))

    def sentence(self, currency: str | None) -> Phrase:
        fell = self.after < self.before
        what = Phrase(
            "About {} the {} {} from {} to {} at like load",
            self.day,
            self.kind,
            "fell" if fell else "rose",
            Amount(self.before, PERCENT),
            Amount(self.after, PERCENT),
        )
        if not self.fuel > 0:
            return Phrase("{}.", what)
        verb = "cost" if fell else "saved"
        if self.ongoing:
            return Phrase("{}, which has {} about {} so far.", what, verb, self.extra(currency))
        return Phrase("{}, which {} about {} until {}.", what, verb, self.extra(currency), self.last_day)

    @property
    def causes(self) -> Words:
        told: list[Words] = [f"It is near this event: {text.rstrip('.')}." for text in self.events]
        told = [moved.text for moved in self.moved] + told
        if not told:
            return "Nothing else in the log moved with it, so check the meters and the heating value too."
        return Phrase(" ".join(["{}"] * len(told)), *told)

    def finding(self, currency: str | None) -> Finding:
        size = f"The step is {abs(self.after - self.before) * 100:.1f} ± {max(self.u95 * 100, 0.1):.1f} points."
        text = Phrase("{} {} {}", self.sentence(currency), size, self.causes)
        return Finding("step-change", text, None, self.start, self.end, "warning" if self.extra_share > 0 else "note")

    def to_json(self) -> dict[str, object]:
        return {
            "start": self.start,
            "end": self.end,
            "before_pct": 100 * self.before,
            "after_pct": 100 * self.after,
            "change_pct": 100 * (self.after - self.before),
            "change_u95_pct": 100 * self.u95,
            "extra_fuel_kwh": self.extra_share * self.fuel / KWH,
            "extra_cost": self.extra_share * self.cost,
            "moved": [moved.channel for moved in self.moved],
        }


def _moved(days: Ledger, load: Array, near: Mask, after: Mask) -> Iterator[Moved]:
    """The channels whose level, at like load, differs clearly between the weeks before and after."""
    channels = (
        ("supply_temp", "The supply temperature", days.supply_temp.means, TEMPERATURE, 1.5),
        ("return_temp", "The return temperature", days.return_temp.means, TEMPERATURE, 1.5),
        ("flue_temp", "The flue temperature", days.steady_flue_temp.means, TEMPERATURE, 5.0),
        ("o2", "The flue's O2", days.steady_o2.means, PERCENT, 0.005),
        ("co2", "The flue's CO2", days.steady_co2.means, PERCENT, 0.004),
        ("starts_total", "The burner's starts", days.burner_starts.rates * DAY, labelled("a day"), 10.0),
    )
    for channel, label, values, measure, least in channels:
        known = near & np.isfinite(values)
        then, now = values[known & ~after], values[known & after]
        if min(len(then), len(now)) < 5:
            continue
        # The scatter is taken from medians, so that a day without firing does not count.
        scatter_then, scatter_now = (1.5 * np.median(np.abs(each - np.median(each))) for each in (then, now))
        found = fit(np.column_stack([after[known], np.ones(known.sum()), load[known]]), values[known])
        change, level = float(found.coefficients[0]), float(now.mean())
        if channel == "supply_temp" and scatter_now < _FIXED and scatter_then > _FREE:
            yield Moved(channel, Phrase("{} became fixed at {}.", label, Amount(float(np.median(now)), measure)))
        elif channel == "supply_temp" and scatter_then < _FIXED and scatter_now > _FREE:
            words = "{} was no longer fixed at {}."
            yield Moved(channel, Phrase(words, label, Amount(float(np.median(then)), measure)))
        elif abs(change) > max(least, found.u95([1, 0, 0])):
            levels = Amount(level - change, measure), Amount(level, measure)
            yield Moved(channel, Phrase("{} went from {} to {}.", label, *levels))


def _days(history: History) -> Usage:
    balance = history.balance
    if history.earlier is None or not 7 * DAY <= balance.end - balance.start < _LOOK_BACK:
        return history.own_usage
    earlier = history.between(balance.start - _LOOK_BACK, balance.start)
    return history.usage(concatenated([earlier.take(earlier.ends <= balance.start), balance.ledger]))


def step_changes(history: History) -> list[StepChange]:
    """In the efficiency, or in the combustion efficiency where the heat is not measured."""
    balance, thermal = history.balance, history.balance.efficiency > 0
    if not thermal and not balance.combustion_efficiency > 0:
        return []
    usage = _days(history)
    days = usage.ledger
    analysed = days.logged * (days.flue_loss.weights > 0.5 * days.firing_weight)
    usage = usage.knowing((days.paired_fuel.seconds if thermal else analysed) * (usage.lengths == 1))
    days, weather = usage.ledger, history.weather([usage])
    efficiency = days.efficiencies if thermal else 1 - days.flue_loss.means
    weights = days.paired_fuel.values if thermal else days.flue_loss.weights
    load = days.paired_heat.rates if thermal else ratio(days.firing_weight, days.logged)
    outdoor = np.full(len(days), np.nan)
    if (known := np.isin(usage.first_days, weather.days)).any():
        outdoor[known] = weather.on(usage.first_days[known])
    steps = find_steps(days.starts, efficiency, load, outdoor)

    edges, found = [-math.inf, *(step.day for step in steps), balance.end], []
    for step, previous, end in zip(steps, edges, edges[2:], strict=False):
        if step.day < balance.start - _STILL_NEWS:
            continue
        after = (days.starts >= step.day) & (days.starts < end) & np.isfinite(efficiency)
        near = (days.starts >= previous) & (days.starts < end) & (np.abs(days.starts - step.day) < _NEAR_DAYS * DAY)
        level, burned = float(np.average(efficiency[after], weights=weights[after])), days.take(after)
        events = [event.text for event in history.events if abs(event.start.timestamp() - step.day) <= _NEAR_EVENT]
        since = history.settings.savings_since
        if since and not events and abs(balance.file.moment(since).timestamp() - step.day) <= _NEAR_EVENT:
            events = ["the work from which savings are counted"]
        found.append(
            StepChange(
                start=moment(step.day),
                end=moment(end),
                ongoing=step is steps[-1],
                kind="efficiency" if thermal else "combustion efficiency",
                before=level / step.ratio,
                after=level,
                u95=level * step.u95 / step.ratio**2,
                fuel=burned.fuel.total_or_nan,
                cost=burned.fuel_cost.total_or_nan,
                moved=list(_moved(days, load, near & (load > 0), after)),
                events=events,
                day=datetime.fromtimestamp(step.day, history.zone).date(),
                last_day=datetime.fromtimestamp(end, history.zone).date(),
            )
        )
    return found


def step_findings(balance: EnergyBalance) -> list[Finding]:
    """The step changes of a period as its report tells them."""
    history = History(balance, report_settings(balance.file), None)
    with np.errstate(all="ignore"):
        return [change.finding(money.currency(balance.file)) for change in step_changes(history)]
