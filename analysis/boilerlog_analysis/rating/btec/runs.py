"""One burn, rated by the stack loss method or by metering its heat: BTEC 100 §12.2."""

import math
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.energy import metering
from boilerlog_analysis.energy.uncertainty import Budget, Contribution
from boilerlog_analysis.formulas import btec as formulas
from boilerlog_analysis.rating.btec import stack
from boilerlog_analysis.rating.btec.cool_down import vessel_temp
from boilerlog_analysis.rating.btec.jacket import with_jacket
from boilerlog_analysis.rating.btec.settings import Run, Settings, Vessel
from boilerlog_analysis.rating.method import Loader
from boilerlog_analysis.rating.shared.analyser import FLUE_NEEDS, has_flue_analysis
from boilerlog_analysis.rating.shared.emissions import Emission
from boilerlog_analysis.rating.shared.reporting import withhold_impossible
from boilerlog_analysis.rating.shared.run_log import RunLog, blank_findings, output_needs, require_fuel_burned
from boilerlog_analysis.readings import Readings
from boilerlog_analysis.result import Finding


@dataclass(frozen=True)
class Burn:
    """Powers in W. Output and efficiency are NaN where they cannot be known."""

    given: Run
    file: BoilerFile
    """With the fuel of the day."""
    raw: Readings
    before: Readings
    """The readings of the hours up to the start."""
    log: RunLog
    weighting: stack.Weighting
    seconds: float
    heat_input: float
    gases: stack.Stack | None
    stack_budget: Budget
    heat_output: float
    efficiency: float
    """Delivered, before any storage loss."""
    budget: Budget
    stored: float | None
    """Joules by which boiler and storage end warmer, where that is part of a metered output."""
    emitted: stack.Emissions
    findings: list[Finding]

    @property
    def fuel_energy(self) -> float:
        return self.heat_input * self.seconds

    @property
    def burn_rate(self) -> float:
        """kg/s as fired."""
        return self.heat_input / self.file.fuel.hhv

    @property
    def load(self) -> float:
        """W by which the run is put in its category."""
        unjacketed = self.heat_input * self.gases.efficiency if self.gases else math.nan
        return unjacketed if math.isnan(self.heat_output) else self.heat_output


def _weighed_by_batch(readings: Readings, mass: float) -> Readings:
    """With a scale that falls evenly by this mass, in place of any other fuel channel."""
    seconds = readings.seconds
    left = pl.Series("fuel_weight", mass * (seconds[-1] - seconds) / max(float(np.ptp(seconds)), 1e-6))
    units = {name: unit for name, unit in readings.units.items() if name not in metering.FUEL_CHANNELS}
    return replace(readings, table=readings.table.with_columns(left), units={**units, "fuel_weight": "kg"})


def _weighting(file: BoilerFile, settings: Settings, run: Run, place: str) -> stack.Weighting:
    if run.fuel_burned is None:
        return settings.weighting or "scale"
    if settings.weighting == "scale":
        raise file.refusal(
            f"{place} fuel_burned", "one weighing cannot weight the readings", 'Set weighting = "phases".'
        )
    return settings.weighting or ("phases" if settings.manual else "time")


def _warming(file: BoilerFile, readings: Readings, vessel: Vessel | None, name: str) -> tuple[float, float]:
    """A vessel's heat capacity, and by how much it ends warmer than it starts."""
    temps = vessel_temp(readings, name)
    if vessel is None or vessel.water_volume is None or temps is None or not np.isfinite(temps).any():
        if name == "storage" and vessel is not None:
            cause = "metering needs the heat that the storage gains"
            raise file.refusal("[test] storage", cause, "Add its water_volume, and storage_temp to [channels].")
        return 0.0, 0.0
    first, last = temps[np.isfinite(temps)][[0, -1]].tolist()
    return formulas.heat_capacity(vessel.water_volume, vessel.steel_mass, (first + last) / 2, file.glycol), last - first


def _stored_heat_error(burn: Burn, vessel: Vessel | None, name: str, fuel: float) -> Contribution:
    """A sensor's bias cancels between start and end, but how well it tells a layered vessel's mean does not."""
    accuracy = burn.file.accuracy(f"{name}_temp")
    assert accuracy is not None, "both channels have a default"
    capacity, _ = _warming(burn.file, burn.log.readings, vessel, name)
    effect = math.sqrt(2) * accuracy.absolute * capacity / fuel
    return Contribution(f"Heat stored in the {name}", f"{accuracy.text} at each end", accuracy.stated, effect)


def _metered(burn: Burn, settings: Settings) -> Burn:
    """To the heat of the energy balance, §12.2 adds what boiler and storage have gained."""
    log, vessels = burn.log, {"boiler": settings.boiler, "storage": settings.storage}
    log.require(output_needs(log.file), "direct metering")
    require_fuel_burned(log, log.paired)

    def stored(log: RunLog) -> float:
        return sum(math.prod(_warming(log.file, log.readings, vessel, name)) for name, vessel in vessels.items())

    def efficiency(log: RunLog) -> float:
        return float((log.delivered[log.paired].sum() + stored(log)) / log.burned[log.paired].sum())

    fuel, seconds, value = float(log.burned[log.paired].sum()), float(log.seconds[log.paired].sum()), efficiency(log)
    impossible = withhold_impossible(value)
    layering = (_stored_heat_error(burn, vessel, name, fuel) for name, vessel in vessels.items())
    return replace(
        burn,
        seconds=seconds,
        heat_input=fuel / seconds,
        heat_output=value * fuel / seconds,
        efficiency=math.nan if impossible else value,
        budget=log.budget(efficiency).plus(*layering),
        stored=stored(log),
        findings=[*impossible, *log.findings, *blank_findings(log, log.paired)],
    )


def _less_jacket(burn: Burn, jacket: float | None, place: str) -> Burn:
    if burn.gases is None:
        cause = "for most of the burn the analyser shows no flue gas that this fuel can give"
        raise burn.file.refusal(place, cause, "Check the units of co2, o2 and co, and the run's start and end.")
    if jacket is None:
        return burn
    # Without a nameplate the jacket loss can only be set against this run's input.
    capacity, overall = burn.file.boiler.rated_output or burn.heat_input, burn.gases.efficiency
    efficiency = float(
        formulas.delivered_efficiency(stack_loss_efficiency=overall, jacket_loss=jacket, rated_output=capacity)
    )
    impossible = withhold_impossible(efficiency)
    return replace(
        burn,
        heat_output=overall * burn.heat_input - jacket,
        efficiency=math.nan if impossible else efficiency,
        budget=with_jacket(burn.stack_budget, jacket / capacity),
        findings=[*impossible, *burn.findings],
    )


def rate_burn(file: BoilerFile, settings: Settings, run: Run, load: Loader, jacket: float | None, place: str) -> Burn:
    _, _, raw, with_lead_in = run.read(file, load, place)
    file = file.as_of(raw.start)
    log = RunLog.screened(file, _weighed_by_batch(raw, run.fuel_burned) if run.fuel_burned else raw, place)
    log.refuse_rejected(*metering.FUEL_CHANNELS)
    if log.fuel is None:
        remedy = "Add fuel_weight or fuel_total to [channels], or give the batch's weight as fuel_burned."
        raise file.refusal("[channels]", "nothing tells the fuel burned", remedy)
    log.require([] if settings.metered else FLUE_NEEDS, "the stack loss method")
    counted = np.isfinite(log.burned)
    require_fuel_burned(log, counted)
    energy, seconds = float(log.burned[counted].sum()), float(log.seconds[counted].sum())
    log, weighting = stack.without_purges(log), _weighting(file, settings, run, place)

    gases = stack.weigh(log, weighting) if has_flue_analysis(log.readings) else None
    usable = gases is not None and gases.analysed >= stack.LEAST_ANALYSED and math.isfinite(gases.efficiency)
    budgets = stack.stack_budgets(log, weighting) if usable else {}
    # What both methods share. The one that is named then adds the output and the efficiency.
    burn = Burn(
        given=run,
        file=file,
        raw=raw,
        before=with_lead_in.between(None, raw.start),
        log=log,
        weighting=weighting,
        seconds=seconds,
        heat_input=energy / seconds,
        gases=gases if usable else None,
        stack_budget=budgets.get("efficiency", Budget(())),
        heat_output=math.nan,
        efficiency=math.nan,
        budget=Budget(()),
        stored=None,
        emitted=dict.fromkeys(stack.POLLUTANTS, Emission()),
        findings=[*log.findings, *blank_findings(log, counted)],
    )
    burn = _metered(burn, settings) if settings.metered else _less_jacket(burn, jacket, place)
    of_gases = {}
    if burn.gases:
        weighing = budgets["mass"].u95 / (energy / file.fuel.hhv)
        of_gases = {
            gas: each.times(burn.burn_rate, weighing) for gas, each in stack.per_fuel(burn.gases, budgets).items()
        }
    return replace(burn, emitted=burn.emitted | of_gases | {"particulates": stack.particulates(run.particulates)})
