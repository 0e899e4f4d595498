"""One cycle run of BNL 50853 §III-A-5: its steady cycles, its overall efficiency and its conditions."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from boilerlog_analysis.base import measures
from boilerlog_analysis.base.channels import CHANNELS
from boilerlog_analysis.base.units import Array
from boilerlog_analysis.energy import metering
from boilerlog_analysis.energy.uncertainty import Budget, Contribution, student_t
from boilerlog_analysis.rating.bnl import cycles
from boilerlog_analysis.rating.bnl.conditions import OUTLET_TEMP, OUTLET_TOLERANCE, instruments
from boilerlog_analysis.rating.bnl.cycles import ON_TIME, STEADY, Cycles
from boilerlog_analysis.rating.bnl.heat import (
    firing,
    heat_input,
    heat_output,
    mixed_temp,
    on_both_bases,
)
from boilerlog_analysis.rating.checking import ROUNDING, Condition, Trace, whole_second
from boilerlog_analysis.rating.shared import reporting, runs
from boilerlog_analysis.rating.shared.run_log import RunLog
from boilerlog_analysis.readings import Readings
from boilerlog_analysis.result import Amount, Check, Finding, Phrase

CLAUSE = "§III-A-5"
_SAME_ON_TIME = 0.05
"""How near to the report's five minutes a burn must be for its curves to compare."""
_LEAST_OUTPUT = 0.05
"""Of the input. A standby run delivers next to nothing, and 1 % of nothing cannot be held."""
_LEAST_INTERVALS = 1.5
"""In a burn that is timed by the fuel alone."""
_STEP_DIGITS = 7
"""Counts that agree to so many decimals of a cycle's amount differ only by rounding."""
_COARSEST_STEP = 0.1
"""Of a cycle's amount. A meter is never taken to be coarser."""
_MOST_CYCLES = 5000


@dataclass(frozen=True)
class CycleRun:
    name: str
    log: RunLog
    found: Cycles
    """Every whole cycle."""
    inputs: Array
    """Joules in each of those, as are `outputs`."""
    outputs: Array
    chosen: slice
    """The steady ones among them."""
    values: dict[str, float]
    """The overall efficiency, as hhv and lhv."""
    budgets: dict[str, Budget]
    checks: list[Check]
    findings: list[Finding]

    @property
    def used(self) -> Cycles:
        return self.found.pick(self.chosen)

    @property
    def test(self) -> RunLog:
        """The part of the log with the cycles that are used."""
        return self.log.between(whole_second(self.used.start[0]), whole_second(self.used.end[-1]))

    @property
    def on_time(self) -> float:
        return float(self.used.on_time.mean())

    @property
    def length(self) -> float:
        return float((self.used.end - self.used.start).mean())

    @property
    def on_fraction(self) -> float:
        return self.on_time / self.length

    @property
    def heat_input(self) -> float:
        return float(self.inputs[self.chosen].mean()) / self.length

    @property
    def heat_output(self) -> float:
        return float(self.outputs[self.chosen].mean()) / self.length


def _per_cycle(readings: Readings, per_interval: Array, found: Cycles, earlier: float = 0.0) -> Array:
    total = runs.running_total(per_interval)
    start, end = (np.interp(edge - earlier, readings.seconds, total) for edge in (found.start, found.end))
    return np.asarray(end - start)


def _heats(log: RunLog, found: Cycles) -> tuple[Array, Array]:
    readings = log.readings
    # Fuel is cut a little before each start, where none flows, so that no interval's fuel has to be split.
    earlier = min(2 * np.median(metering.durations(readings)), (found.end - found.start - found.on_time).min() / 2)
    fuel = _per_cycle(readings, heat_input(log), found, max(0.0, float(earlier)))
    return fuel, _per_cycle(readings, heat_output(log), found)


def overall_efficiency(found: Cycles, log: RunLog) -> dict[str, float]:
    fuel, heat = _heats(log, found)
    return on_both_bases(log.file, float(np.mean(heat / fuel)))


def _resolution(readings: Readings, channel: str, found: Cycles) -> float:
    """The share of a cycle's amount by which a meter's last digit, or the timing of spot readings, can move it."""
    if channel == "fuel_flow" and channel in readings.constants and "burner_on" in readings:
        channel = "burner_on"
    counted = metering.amounts(readings, channel)
    per_cycle = float(np.median(_per_cycle(readings, counted, found)))
    if not per_cycle > 0:
        return 0.0
    if CHANNELS[channel].cumulative:
        steps = np.diff(np.unique(np.round(np.append(0.0, counted) / per_cycle, _STEP_DIGITS)))
        return float(steps[steps > 3 * 10.0**-_STEP_DIGITS].min(initial=_COARSEST_STEP))
    if readings.stamps != "instant":
        return 0.0
    return float(np.abs(np.diff(readings[channel])).max() * np.median(metering.durations(readings)) / per_cycle)


def _steadiness(what: str, heats: Array, floor: float, resolution: float) -> Check:
    condition = Condition(CLAUSE, f"steady-{what}", f"Highest less lowest heat {what} of a cycle, against the mean")
    spread = float(np.ptp(heats)) / max(abs(float(heats.mean())), floor)
    check = condition.within(spread, measures.PERCENT_FINE, high=STEADY)
    if check.status == "pass" or spread > (STEADY + resolution) * (1 + ROUNDING):
        return check
    remedy = "The readings resolve only {} of one cycle: log more often, or with a finer meter."
    return condition.not_measured(Phrase(remedy, Amount(resolution, measures.PERCENT)), check.limit)


def _same_length(used: Cycles, interval: float) -> Check:
    """A timer runs the burner, so its cycles are equally long, as far as readings at this interval can tell."""
    lengths = used.end - used.start
    condition = Condition(CLAUSE, "cycle-length", "Longest less shortest cycle", own_limit=True)
    return condition.varies_at_most(
        Trace(used.start, lengths), measures.SECONDS, _SAME_ON_TIME * lengths.mean() + 2 * interval
    )


def _scatter(efficiencies: Array) -> list[Contribution]:
    count = len(efficiencies)
    if count < 2:
        return []
    effect = float(student_t(count - 1) * efficiencies.std(ddof=1) / np.sqrt(count))
    return [Contribution("Scatter between cycles", f"{count} cycles", False, effect, seen=True)]


def _departures(run: CycleRun) -> list[Finding]:
    """The report's own programme is no condition of a result, but a curve depends on it."""
    notes = []
    if abs(run.on_time / ON_TIME - 1) > _SAME_ON_TIME:
        text = "The burner fires for {} in each cycle. BNL 50853 used 5 minutes, so its curves do not compare directly."
        notes.append(Finding("cycle-on-time", Phrase(text, Amount(run.on_time, measures.MINUTES)), severity="note"))
    readings = run.test.readings
    outlet = mixed_temp(run.test, "supply_temp") if run.log.file.boiler.medium == "water" else np.nan
    if abs(outlet - OUTLET_TEMP) > 2 * OUTLET_TOLERANCE:
        text = "The water leaves at {} on average. BNL 50853 aims at {}, and off-cycle losses grow with temperature."
        temps = (Amount(temp, measures.TEMPERATURE) for temp in (outlet, OUTLET_TEMP))
        notes.append(Finding("cycle-outlet-temp", Phrase(text, *temps), "supply_temp", severity="note"))
    return [replace(note, start=readings.start, end=readings.end) for note in notes]


def _whole_cycles(log: RunLog, place: str) -> Cycles:
    file, readings = log.file, log.readings
    found = cycles.whole_cycles(readings.seconds, firing(log))
    if not len(found.start):
        remedy = "Log from before one burner start until after the next, and better for five cycles or more."
        raise file.refusal(place, "there is no whole cycle in this time", remedy)
    if len(found.start) > _MOST_CYCLES:
        raise file.refusal(
            place, f"there are over {_MOST_CYCLES} cycles in this time", "Give the test's start and end."
        )
    if not readings.first_of("burner_on", "burner_time_total") and np.median(
        found.on_time
    ) < _LEAST_INTERVALS * np.median(metering.durations(readings)):
        remedy = "Add burner_on to [channels], or log the fuel more often and more finely."
        raise file.refusal(place, "the fuel readings are too coarse to time the burner", remedy)
    return found


def _choose(log: RunLog, found: Cycles, inputs: Array, outputs: Array) -> tuple[slice, list[Check]]:
    """The steady cycles, or all of them if too few are steady, and the checks that tell which."""
    assert log.fuel and log.heat
    logged = log.readings
    input_resolution, output_resolution = (_resolution(logged, each.channel, found) for each in (log.fuel, log.heat))
    floor = _LEAST_OUTPUT * float(np.median(inputs))
    judged = outputs + max(0.0, floor - float(np.median(outputs)))
    chosen = cycles.steady_cycles(inputs, judged, STEADY + input_resolution, STEADY + output_resolution)
    # Among many unsteady cycles, two neighbours may agree by chance.
    fewest = 3 if len(inputs) > 3 else 2
    count = chosen.stop - chosen.start
    checks = [
        Condition(CLAUSE, "cycles", "Whole, steady cycles in a row", own_limit=True).within(
            float(count), measures.COUNT, low=fewest
        )
    ]
    if count < fewest:
        chosen = slice(0, len(inputs))
    if len(inputs) > 1:
        checks.append(_steadiness("input", inputs[chosen], 0.0, input_resolution))
        checks.append(_steadiness("output", outputs[chosen], floor, output_resolution))
        checks.append(_same_length(found.pick(chosen), float(np.median(metering.durations(logged)))))
    return chosen, checks


def cycle_run(run: runs.Loaded, log: RunLog) -> CycleRun:
    """§III-A-5 takes the mean of the cycles' own efficiencies, where the energy balance divides the sums."""
    file, found = log.file, _whole_cycles(log, run.place)
    inputs, outputs = _heats(log, found)
    if not (inputs > 0).all():
        remedy = "Check the fuel channel, or choose a start and an end without that cycle."
        raise file.refusal(run.place, f"no fuel is counted in cycle {int(np.argmin(inputs)) + 1}", remedy)
    chosen, checks = _choose(log, found, inputs, outputs)

    evaluate = partial(overall_efficiency, found.pick(chosen))
    values, budgets = evaluate(log), log.budgets(evaluate)
    checks += instruments(log, budgets["hhv"])
    for basis, factor in on_both_bases(file, 1.0).items():
        scatter = _scatter(outputs[chosen] / inputs[chosen] * factor)
        budgets[basis] = budgets[basis].plus(*scatter)
    impossible, findings = reporting.fail_impossible("§III-A-1", values["hhv"], budgets["hhv"].u95)
    checks += impossible
    result = CycleRun(run.name, log, found, inputs, outputs, chosen, values, budgets, checks, [])
    return replace(result, findings=[*log.findings, *findings, *_departures(result)])
