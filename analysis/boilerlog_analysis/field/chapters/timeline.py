"""The period as it went: plots against time, and daily and monthly figures."""

from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

import numpy as np

from boilerlog_analysis.base.arrays import ratio, runs
from boilerlog_analysis.base.measures import COUNT, ENERGY, HOURS, PERCENT, POWER, TEMPERATURE, Measure
from boilerlog_analysis.base.units import DAY, HOUR, Array
from boilerlog_analysis.energy.balance import EnergyBalance, Every
from boilerlog_analysis.energy.ledger import Ledger
from boilerlog_analysis.field import money
from boilerlog_analysis.field.facts import Facts
from boilerlog_analysis.field.regression import UnsupportedError
from boilerlog_analysis.formatting import Formatter
from boilerlog_analysis.result import Amount, Axis, Block, Cell, Paragraph, Plot, Series, Span, Table

_STEPS = {
    60.0: "Means over each minute",
    900.0: "Means over 15 minutes",
    HOUR: "Hourly means",
    DAY / 4: "Means over 6 hours",
    DAY: "Daily means",
    7 * DAY: "Weekly means",
}
_MOST_POINTS = 800
_MOST_BURNS_DRAWN = 48
"""With more than this in over half a day, a plot finer than hourly is a smear."""
_MOST_SPANS, _MOST_NAMED_EVENTS = 60, 6
_MOST_DAYS = 62
_FEWEST_DAYS_OF_EFFICIENCY, _MOST_DAYS_OF_EFFICIENCY = 7, 150
_MOST_MONTHS = 1200
_WHOLE_UNITS_FROM = 1e11
"""Joules in a row of a table, from which on decimals are noise."""
_NEARLY_WHOLE = 0.95


def _step(facts: Facts) -> float:
    """The finest that the log supports and the eye can follow."""
    length = facts.ledger.duration
    finest = max(0.9 * float(np.median(facts.ledger.seconds)), length / _MOST_POINTS)
    if length > DAY / 2 and len(facts.burns) > _MOST_BURNS_DRAWN:
        finest = max(finest, HOUR)
    return next((step for step in _STEPS if step >= finest), max(_STEPS))


def _against_time(label: str, means: Ledger, values: Array, step: float) -> Series:
    """With a break in the line wherever the log has a hole."""
    ends = np.minimum(means.ends, means.starts + np.maximum(step, means.logged))
    holes = np.flatnonzero(means.starts[1:] - ends[:-1] > step) + 1
    middles = (means.starts + ends) / 2
    return Series(label, np.insert(middles, holes, ends[holes - 1]), np.insert(values, holes, np.nan))


def _left_out(balance: EnergyBalance, step: float) -> list[Span]:
    """The longest stretches that mostly do not count, if they are wide enough to see."""
    ledger = balance.ledger
    firsts, ends = runs(balance.coverage().seconds < 0.5 * ledger.seconds)
    starts, stops = ledger.starts[firsts], ledger.ends[ends - 1]
    longest = np.argsort(starts - stops)[:_MOST_SPANS]
    return [Span("Left out", starts[at], stops[at]) for at in longest if stops[at] - starts[at] >= step / 2]


def marks(facts: Facts, start: float, end: float) -> list[Span]:
    """The boiler file's events in this time. Many are drawn under one name, since each name takes room."""
    events = [each for each in facts.history.events if each.end.timestamp() >= start and each.start.timestamp() <= end]
    return [
        Span(
            event.text if len(events) <= _MOST_NAMED_EVENTS else "Event",
            max(start, event.start.timestamp()),
            min(end, event.end.timestamp()),
        )
        for event in events
    ]


def _levels(facts: Facts) -> list[Series]:
    """The efficiency on either side of each step."""
    changes = facts.step_changes
    if not changes:
        return []
    edges = np.maximum([0, *(change.start.timestamp() for change in changes), facts.balance.end], facts.balance.start)
    levels = [changes[0].before, *(change.after for change in changes)]
    return [Series("Level between steps", np.repeat(edges, 2)[1:-1], np.repeat(levels, 2), "dashed")]


def _load_lines(ledger: Ledger, means: Ledger) -> tuple[dict[str, Array], Measure]:
    """Fuel and heat, or else whatever shows how hard the burner worked."""
    energies = {"Fuel in": means.fuel, "Heat out": means.heat}
    if powers := {label: energy.rates for label, energy in energies.items() if energy.known}:
        return powers, POWER
    if not ledger.burner_time.known:
        return {}, PERCENT
    if ledger.firing_rate.known:
        return {"Firing rate": means.firing_rate.means}, PERCENT
    return {"Share of the time firing": ratio(means.any_firing, means.burner_time.seconds)}, PERCENT


class Plots(NamedTuple):
    """Each is None where the log does not give it."""

    efficiency: Plot | None
    load: Plot | None
    temperatures: Plot | None


def plots(facts: Facts) -> Plots:
    ledger, step = facts.ledger, _step(facts)
    means = ledger.every(step)
    means = means.take(means.seconds >= 0.5 * step)
    events = marks(facts, facts.balance.start, facts.balance.end)

    def plot(title: str, lines: dict[str, Array], measure: Measure, bottom: float | None = None) -> Plot:
        series = [_against_time(label, means, values, step) for label, values in lines.items()]
        label = _STEPS[step] if np.median(means.seconds) < 1.5 * step else "Means between readings"
        return Plot(title, Axis(time=True), Axis(label, measure, limits=(bottom, None)), series, spans=events)

    load = efficiency = None
    loads, measure = _load_lines(ledger, means)
    if loads:
        load = plot(" and ".join(loads).capitalize(), loads, measure, bottom=0)
        load = replace(load, spans=[*events, *_left_out(facts.balance, step)])
    if ledger.duration >= _FEWEST_DAYS_OF_EFFICIENCY * DAY:
        # A week's mean evens out stored heat and the timing of the meters, which scatter single days.
        length = 7 * DAY if ledger.duration > _MOST_DAYS_OF_EFFICIENCY * DAY or step > DAY else DAY
        sums = ledger.every(length)
        sums = sums.take(sums.seconds >= length / 2)
        lines = {
            "Efficiency (HHV)": facts.balance.efficiencies(sums),
            "Combustion efficiency": facts.balance.combustion_efficiencies(sums),
        }
        if series := [
            _against_time(name, sums, line, length) for name, line in lines.items() if np.isfinite(line).sum() > 2
        ]:
            axis = Axis(_STEPS[length], PERCENT)
            efficiency = Plot("Efficiency", Axis(time=True), axis, series + _levels(facts), spans=events)
    temperatures = {
        "Supply temperature": means.supply_temp,
        "Return temperature": means.return_temp,
        "Outdoor temperature": means.outdoor_temp,
        "Flue, while firing": means.steady_flue_temp,
    }
    temps = {label: temp.means for label, temp in temperatures.items() if temp.known}
    return Plots(efficiency, load, plot("Temperatures", temps, TEMPERATURE) if temps else None)


def _columns(facts: Facts, periods: Ledger, seconds: Array) -> dict[str, tuple[Array, Measure]]:
    """By title, those that have a value. `seconds` is each period's time within the report's."""
    within = np.maximum(periods.starts, facts.balance.start), np.minimum(periods.ends, facts.balance.end)
    cost = periods.fuel_cost.or_nan + money.standing_charges(facts.file, *within)
    large = np.nanmax(periods.fuel.values + periods.heat.values) > _WHOLE_UNITS_FROM
    energy = ENERGY._replace(decimals=0) if large else ENERGY
    columns = {
        "Fuel": (periods.fuel.or_nan, energy),
        "Heat": (periods.heat.or_nan, energy),
        "Efficiency": (facts.balance.efficiencies(periods), PERCENT),
        "Combustion efficiency": (facts.balance.combustion_efficiencies(periods), PERCENT),
        "Cost": (cost, money.money_measure(facts.file, float(np.nan_to_num(cost).max()))),
        "Starts": (periods.burner_starts.or_nan, COUNT),
        "Firing": (np.where(periods.burner_timed > 0, periods.burner_time.values, np.nan), HOURS),
        "Outdoor": (periods.outdoor_temp.means, TEMPERATURE),
        "Coverage": (np.minimum(ratio(facts.balance.coverage(periods).seconds, seconds), 1), PERCENT),
    }
    return {title: (values, measure) for title, (values, measure) in columns.items() if np.isfinite(values).any()}


def _table(facts: Facts, every: Every, latest: int) -> Table:
    balance = facts.balance
    periods = balance.by_calendar(every).take(slice(-latest, None))
    seconds = np.minimum(periods.ends, balance.end) - np.maximum(periods.starts, balance.start)
    columns, zone = _columns(facts, periods, seconds), Formatter("si", balance.timezone).zone
    rows: list[list[Cell]] = []
    for at, start in enumerate(periods.starts):
        name = datetime.fromtimestamp(start, zone).strftime("%Y-%m-%d" if every == "day" else "%Y-%m")
        part = " (part)" if seconds[at] < _NEARLY_WHOLE * (periods.ends[at] - start) else ""
        rows.append([name + part, *(Amount(float(values[at]), measure) for values, measure in columns.values())])
    return Table([every.title(), *columns], rows, f"By {every}")


def tables(facts: Facts) -> list[Block]:
    days = facts.ledger.duration / DAY
    if days < 0.9:
        raise UnsupportedError("a day or more of readings")
    read_less_than_daily = np.median(facts.ledger.seconds) > 1.5 * DAY
    # A week of close readings has more entries than years of bills around it.
    if read_less_than_daily or facts.ledger.fuel.seconds[facts.ledger.seconds > 1.5 * DAY].sum() > days * DAY / 2:
        note = "Each stretch between readings counts in the month in which it starts."
        return [_table(facts, "month", _MOST_MONTHS), Paragraph(note)]
    blocks: list[Block] = [_table(facts, "month", _MOST_MONTHS)] if days > 27 else []
    if days <= _MOST_DAYS:
        return [*blocks, _table(facts, "day", _MOST_DAYS + 2)]
    return blocks


def events(facts: Facts) -> list[Block]:
    rows: list[list[Cell]] = [
        [event.text, event.start, event.end if event.end > event.start else "", "Yes" if event.exclude else ""]
        for event in facts.history.events
    ]
    return [Table(["Event", "From", "To", "Left out of comparisons"], rows)] if rows else []
