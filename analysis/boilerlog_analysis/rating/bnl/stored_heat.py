"""The heat that a furnace or boiler still holds when its burner stops. BNL 50853 §II-D and table 13."""

import numpy as np

from boilerlog_analysis.base import measures
from boilerlog_analysis.base.units import Array
from boilerlog_analysis.energy import metering
from boilerlog_analysis.energy.uncertainty import Budget, Contribution
from boilerlog_analysis.formulas.bnl import still_to_come
from boilerlog_analysis.rating.bnl import cycles
from boilerlog_analysis.rating.bnl.heat import firing, heat_needs, heat_output, output_figure
from boilerlog_analysis.rating.checking import Condition, whole_second
from boilerlog_analysis.rating.common_keys import RunSettings
from boilerlog_analysis.rating.method import Loader, Method, Needs
from boilerlog_analysis.rating.shared import runs
from boilerlog_analysis.rating.shared.analyser import FIRING_CHANNELS
from boilerlog_analysis.rating.shared.run_log import RunLog, whole_run
from boilerlog_analysis.result import Amount, Axis, Chapter, Figure, Figures, Plot, Result, Series, Table

_CLAUSE = "§II-D"
_COOLED = 0.02
"""Of the first temperature rise. The report cools to no rise at all, which a logger's noise never quite shows."""
_LISTED_RISES = np.arange(9, 0, -1) / 10
"""The table has a row for each of these shares of the first rise."""


def _shutdown(log: RunLog) -> float:
    """When the last burn ends. Where nothing tells of the burner, it stopped at the first reading."""
    file, seconds = log.file, log.readings.seconds
    if not runs.is_logged(log.readings, "burner_on") and not (file.fuels and log.fuel):
        return float(seconds[0])
    starts, lengths = cycles.burns(seconds, firing(log))
    stop = float(starts[-1] + lengths[-1] if len(starts) else seconds[0])
    if stop >= seconds[-2]:
        remedy = "Keep the fan or pump running and log until the outlet is as cool as the inlet."
        raise file.refusal("[test]", "the readings end before the burner has stopped", remedy)
    return stop


def _still_stored(log: RunLog, stop: float) -> Array:
    """At `stop`, which lies in the first interval, and at each later row."""
    heat, (first, second) = heat_output(log).copy(), log.readings.seconds[:2]
    heat[0] *= (second - stop) / (second - first)
    return still_to_come(heat)


def _budget(log: RunLog, stop: float, total: float) -> Budget:
    """As shares of the stored heat."""
    readings, found = log.readings, log.budget(lambda moved: float(_still_stored(moved, stop)[0]) / total)
    if readings.stamps != "instant" or "burner_on" not in readings or stop == readings.seconds[0]:
        return found
    # Spot readings tell only between which two the burner stopped.
    effect = float(heat_output(log)[0]) / 2 / total
    return found.plus(Contribution("Time of shutdown", "half an interval", True, effect))


def _table(elapsed: Array, rise: Array, stored: Array) -> Table:
    falling = -np.minimum.accumulate(rise)
    times = [*(np.interp(-share * rise[0], falling, elapsed) for share in _LISTED_RISES), elapsed[-1]]
    rows = []
    for time in np.unique([0.0, *times]):
        now, left = float(np.interp(time, elapsed, rise)), float(np.interp(time, elapsed, stored))
        rows.append(
            [
                Amount(time, measures.MINUTES),
                Amount(now, measures.TEMPERATURE_DIFFERENCE),
                Amount(now / rise[0], measures.PERCENT),
                Amount(left, measures.SMALL_ENERGY),
                Amount(1 - left / stored[0], measures.PERCENT),
            ]
        )
    return Table(["After shutdown", "Temperature rise", "Of the first rise", "Still stored", "Recovered"], rows)


class StoredHeat(Method[RunSettings]):
    settings_model = RunSettings
    also_reads = (*FIRING_CHANNELS, *metering.FUEL_CHANNELS)

    def needs(self) -> Needs:
        return [heat_needs(self.file)[0], ("supply_temp",), ("return_temp",)]

    def calculate(self, load: Loader) -> Result:
        file, settings = self.file, self.settings
        run = runs.load_test(file, load, settings)
        log = whole_run(file, run, self.needs(), "the stored heat")
        logged = log.readings
        stop = float(logged.seconds[0]) if settings.start else _shutdown(log)
        cooling = log.between(logged.time_at(int(np.searchsorted(logged.seconds, stop + runs.INSTANT)) - 1), None)
        readings = cooling.readings
        elapsed, rise = np.maximum(readings.seconds - stop, 0.0), readings["supply_temp"] - readings["return_temp"]
        stored = _still_stored(cooling, stop)
        if not (rise[0] > 0 and stored[0] > 0):
            remedy = (
                "Set start to the time at which the burner stopped, and check that the temperatures are not swapped."
            )
            raise file.refusal("[test]", "no heat comes out after the burner stops", remedy)
        budget = _budget(cooling, stop, stored[0])
        mean_output = output_figure(cooling, stored[0] / elapsed[-1], "mean over the cool-down")
        total = Figure(
            "Stored heat",
            stored[0],
            measures.SMALL_ENERGY,
            "stored_heat_kwh",
            u95=budget.u95 * stored[0],
            note="the most that one off period can lose",
            clause=_CLAUSE,
            formula="Q = H × t, from shutdown until cool",
            inputs={"H": mean_output.amount, "t": Amount(elapsed[-1], measures.MINUTES)},
        )
        first_rise = Figure("Temperature rise at shutdown", rise[0], measures.TEMPERATURE_DIFFERENCE, "temp_rise_k")
        plot = Plot(
            "The cool-down",
            Axis("After shutdown", measures.MINUTES),
            Axis("Temperature rise", measures.TEMPERATURE_DIFFERENCE, limits=(0, None)),
            [Series("Temperature rise", elapsed, rise), Series("Still stored", elapsed, stored, second_axis=True)],
            second_y=Axis("Heat", measures.SMALL_ENERGY, limits=(0, None)),
        )
        what = "It cools down fully: the last temperature rise against the first"
        return Result(
            "Heat stored after shutdown, BNL 50853",
            file.name,
            headline=[total],
            summary=[Figures([first_rise, mean_output])],
            chapters=[
                Chapter("Heat recovered by running on", [_table(elapsed, rise, stored), plot]),
                Chapter("Uncertainty", budget.blocks("the stored heat")),
            ],
            findings=log.findings,
            checks=[
                Condition(_CLAUSE, "cooled", what, own_limit=True).within(
                    float(rise[-1] / rise[0]), measures.PERCENT, high=_COOLED
                )
            ],
            start=whole_second(stop),
            end=readings.end,
            timezone=readings.timezone,
            source=readings.source,
            extra={"uncertainty_budget": budget.to_json()},
        )
