"""What a boiler and its storage lose when they only stand hot: BTEC 100 §12.3 to §12.5."""

import math
from dataclasses import dataclass, field
from datetime import timedelta

import numpy as np

from boilerlog_analysis import measures, metering
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.btec import emissions, formulas, stack
from boilerlog_analysis.btec.settings import BtecSettings, CoolDown, Vessel
from boilerlog_analysis.lab import heat_balance
from boilerlog_analysis.lab.checking import not_measured, verdict, within
from boilerlog_analysis.measures import HEAT_PER_DEGREE, PERCENT, POWER, TEMPERATURE, TEMPERATURE_DIFFERENCE
from boilerlog_analysis.rating import Loader
from boilerlog_analysis.readings import Readings
from boilerlog_analysis.result import Amount, Block, Cell, Check, Figure, Table
from boilerlog_analysis.uncertainty import Budget, Contribution
from boilerlog_analysis.units import Array, to_si

JACKET_ACCURACY = 0.2
"""Relative, as is usual for correlations of natural convection."""
LOSS_ACCURACY = 0.1
_SUPPLY_TOLERANCE = 5 / 1.8
_LEAST_COOLING = 1.0
_WAITS = {"boiler": timedelta(hours=1), "storage": timedelta(hours=4)}
_HEAT_CAPACITY = measures.Measure("kJ/K", "Btu/°F")


@dataclass
class Standing:
    """Watts, and None for what was not measured; with the lines and checks that tell where each comes from."""

    jacket: float | None = None
    boiler_factor: float | None = None
    boiler_loss: float | None = None
    storage_factor: float = 0.0
    storage_loss: float = 0.0
    fuel_input: float | None = None
    accuracy: float = LOSS_ACCURACY
    """95 % limit of the fuel input, as a share of it."""
    emitted: emissions.Emissions = field(default_factory=dict)
    lines: list[Figure] = field(default_factory=list)
    blocks: list[Block] = field(default_factory=list)
    checks: list[Check] = field(default_factory=list)

    @property
    def total_loss(self) -> float | None:
        return None if self.boiler_loss is None else self.boiler_loss + self.storage_loss


def vessel_temp(readings: Readings, vessel: str) -> Array | None:
    """The mean water temperature. A boiler's is that of supply and return together, unless it has a channel."""
    if f"{vessel}_temp" in readings:
        return readings[f"{vessel}_temp"]
    pipes = [readings[name] for name in ("supply_temp", "return_temp") if name in readings and vessel == "boiler"]
    return np.mean(pipes, axis=0) if pipes else None


def with_jacket(spread: Budget, share: float) -> Budget:
    jacket = Contribution("Jacket loss", f"{JACKET_ACCURACY * 100:g} % of it", False, JACKET_ACCURACY * share)
    return Budget.of([*spread.contributions, jacket])


def _jacket(file: BoilerFile, settings: BtecSettings, found: Standing) -> None:
    what, rated = "Jacket loss is determined", file.boiler.rated_output
    if settings.jacket is not None:
        room, surfaces = settings.jacket.room_temp, settings.jacket.surfaces
        losses = [
            formulas.surface_loss(s.area, s.temp, room, facing=s.facing, height=s.height, emissivity=s.emissivity)
            for s in surfaces
        ]
        found.jacket = sum(losses)
        if found.jacket <= 0:
            raise file.refusal("[test] jacket", "the surfaces are no warmer than the room", "Check the temperatures.")
        rows: list[list[Cell]] = [
            [s.name or f"Surface {number}", s.facing, Amount(s.area, measures.AREA), Amount(s.temp, TEMPERATURE), loss]
            for number, (s, loss) in enumerate(zip(surfaces, (Amount(w, POWER) for w in losses), strict=True), start=1)
        ]
        found.blocks.append(Table(["Surface", "Faces", "Area", "Temperature", "Loss"], rows, "Jacket"))
        wanted = to_si(120.0 if file.boiler.condensing else 180.0, "degF")
        low, high, remedy = wanted - _SUPPLY_TOLERANCE, wanted + _SUPPLY_TOLERANCE, "Add supply_temp to [test.jacket]."
        what = "Supply temperature while the jacket was measured"
        found.checks.append(
            within("12.3", what, settings.jacket.supply_temp, TEMPERATURE, low=low, high=high, remedy=remedy)
        )
        formula, inputs = "Σ A·[h·(T − T_room) + ε·σ·(T⁴ − T_room⁴)]", {"T_room": Amount(room, TEMPERATURE)}
    elif settings.jacket_loss is not None:
        if settings.jacket_loss.unit == "1" and rated is None:
            raise file.refusal(
                "[test] jacket_loss", "it is a share of the rated output", "Add rated_output to [boiler]."
            )
        found.jacket = settings.jacket_loss.value * (rated or 1.0 if settings.jacket_loss.unit == "1" else 1.0)
        found.checks.append(verdict("12.3", True, what))
        formula, inputs = "as stated", {}
    else:
        found.checks.append(not_measured("12.3", what, "Add jacket_loss or [test.jacket]."))
        formula, inputs = "", {}
    if rated and found.jacket and found.jacket > rated / 2:
        raise file.refusal("[test]", "the jacket loss is over half of the rated output", "Check its units.")
    found.lines.append(Figure("Jacket loss", found.jacket, POWER, "jacket_loss_kw", None, "", "§12.3", formula, inputs))


def _logged_cooling(file: BoilerFile, load: Loader, cool: CoolDown, vessel: str) -> tuple[float, float, float, float]:
    """First and last temperature, duration, and the time integral of the excess over the room."""
    place = f"[test] {vessel}.cool_down"
    readings = metering.filled_in(
        cool.read(file, load, place, cool.heating_ended and cool.heating_ended + _WAITS[vessel])
    )
    temps = vessel_temp(readings, vessel)
    if temps is None:
        raise file.refusal(place, f"the log has no {vessel}_temp", "Add it to [channels].")
    if cool.room_temp is None:
        metering.require(file, readings, "a cool-down", "room_temp")
    excess = temps - (cool.room_temp or readings["room_temp"])
    read = np.isfinite(excess)
    if read.sum() < 2:
        raise file.refusal(place, "it has fewer than two readings", "Check start and end.")
    seconds, temps = readings.seconds[read], temps[read]
    if np.max(temps - np.minimum.accumulate(temps)) > max(_LEAST_COOLING, 0.2 * np.ptp(temps)):
        raise file.refusal(place, "the water warms up in this time", "Set start and end to a time without fire.")
    return float(temps[0]), float(temps[-1]), float(np.ptp(seconds)), float(np.trapezoid(excess[read], seconds))


def _factor(file: BoilerFile, load: Loader, given: Vessel, vessel: str, found: Standing) -> float | None:
    cool, factor, formula, inputs = given.cool_down, given.loss_factor, "as stated", {}
    if cool is not None:
        if cool.start_temp and cool.end_temp and cool.room_temp and cool.duration:
            first, last, duration = cool.start_temp, cool.end_temp, cool.duration
            per_capacity = (
                formulas.loss_factor(1.0, first, last, cool.room_temp, duration)
                if first > last > cool.room_temp
                else 0.0
            )
        else:
            first, last, duration, excess = _logged_cooling(file, load, cool, vessel)
            per_capacity = (first - last) / excess if excess > 0 else 0.0
        capacity = formulas.heat_capacity(given.water_volume or 0.0, given.steel_mass, (first + last) / 2, file.glycol)
        factor = float(capacity * per_capacity)
        if not factor > 0 or first - last < _LEAST_COOLING:
            cause = "the water does not cool towards the room by at least 1 K"
            raise file.refusal(
                f"[test] {vessel}.cool_down", cause, "Check the temperatures, or let it cool for longer."
            )
        formula = "C·(T_1 − T_2) / ∫(T − T_room)dt"
        inputs = {"C": Amount(capacity, _HEAT_CAPACITY), "T_1": Amount(first, TEMPERATURE)}
        inputs |= {"T_2": Amount(last, TEMPERATURE), "t": Amount(duration, measures.HOURS)}
        found.checks.append(_waited(file, cool, vessel))
    if factor is not None:
        label, key = f"Standby loss factor of the {vessel}, UA", f"{vessel}_loss_factor_w_per_k"
        found.lines.append(Figure(label, factor, HEAT_PER_DEGREE, key, None, "", "§12.4", formula, inputs))
    return factor


def _waited(file: BoilerFile, cool: CoolDown, vessel: str) -> Check:
    waited, least = None, _WAITS[vessel].total_seconds()
    if cool.heating_ended:
        waited = (file.moment(cool.start) - file.moment(cool.heating_ended)).total_seconds() if cool.start else least
    what, remedy = f"Time from the end of heating to the {vessel}'s cool-down", "Add heating_ended to cool_down."
    return within("12.4", what, waited, measures.HOURS, low=least, remedy=remedy)


def _loss_line(vessel: str, factor: float, difference: float) -> Figure:
    inputs = {"UA": Amount(factor, HEAT_PER_DEGREE), "ΔT": Amount(difference, TEMPERATURE_DIFFERENCE)}
    label, key = f"Standby loss of the {vessel}", f"{vessel}_standby_loss_kw"
    return Figure(label, factor * difference, POWER, key, clause="§12.4", formula="UA·ΔT", inputs=inputs)


def _losses(file: BoilerFile, settings: BtecSettings, load: Loader, found: Standing) -> None:
    boiler, storage, what = file.boiler, settings.storage, "The boiler's standby loss is determined"
    found.boiler_factor = _factor(file, load, settings.boiler, "boiler", found)
    if found.boiler_factor is not None:
        difference = formulas.boiler_standby_difference(
            condensing=boiler.condensing, post_purge=settings.boiler.post_purge, outdoor=boiler.outdoor
        )
        found.boiler_loss = found.boiler_factor * difference
        found.lines.append(_loss_line("boiler", found.boiler_factor, difference))
    elif settings.boiler.positive_shutoff and found.jacket is not None:
        found.boiler_loss, found.accuracy = found.jacket, JACKET_ACCURACY
        label, why = "Standby loss of the boiler", "the jacket loss, as the air is shut off when idle"
        found.lines.append(Figure(label, found.jacket, POWER, "boiler_standby_loss_kw", clause="§12.4", formula=why))
    remedy = "Add cool_down, loss_factor or positive_shutoff = true to [test.boiler]."
    if found.boiler_loss is None and storage is not None:
        raise file.refusal("[test] boiler", "with storage, §12.6 needs the boiler's standby loss too", remedy)
    found.checks.append(
        not_measured("12.4", what, remedy) if found.boiler_loss is None else verdict("12.4", True, what)
    )
    if storage is not None:
        found.storage_factor = _factor(file, load, storage, "storage", found) or 0.0
        difference = formulas.storage_standby_difference(
            outdoor=boiler.outdoor if storage.outdoor is None else storage.outdoor
        )
        found.storage_loss = found.storage_factor * difference
        found.lines.append(_loss_line("storage", found.storage_factor, difference))
    inputs = {"boiler": Amount(found.boiler_loss, POWER), "storage": Amount(found.storage_loss, POWER)}
    total = Figure(
        "Total standby loss", found.total_loss, POWER, "standby_loss_kw", None, "", "§12.4", "boiler + storage", inputs
    )
    found.lines.append(total)


def _cycle(
    file: BoilerFile, settings: BtecSettings, load: Loader, found: Standing
) -> tuple[float | None, emissions.Emissions]:
    """The on-cycle's delivered efficiency, a simple average less the jacket loss, and its gases per kg of fuel."""
    standby, place = settings.standby, "[test] standby"
    label, key = "Efficiency of the standby on-cycle", "standby_cycle_efficiency_pct"
    if not standby.logged:
        if standby.efficiency is not None:
            found.lines.append(Figure(label, standby.efficiency, PERCENT, key, clause="§12.5", formula="as stated"))
        return standby.efficiency, {}
    if standby.efficiency is not None:
        raise file.refusal(f"{place}.efficiency", "the on-cycle is logged too", "Keep one of them.")
    if found.jacket is None or file.boiler.rated_output is None:
        raise file.refusal(place, "§12.5 takes the jacket loss off", "Add jacket_loss, and rated_output to [boiler].")
    log = heat_balance.screen_run(file, standby.read(file, load, place))
    for alternatives in stack.NEEDS:
        metering.require(file, log.readings, "the standby on-cycle", *alternatives)
    file = file.as_of(log.readings.start)
    gases, share = stack.weigh(file, log, "time"), found.jacket / (file.boiler.rated_output or np.nan)
    if not gases.efficiency > share or gases.analysed < 0.5:
        raise file.refusal(place, "the fire is out for most of this time", "Set start and end to the on-cycle alone.")
    inputs = {"η": Amount(gases.efficiency, PERCENT), "jacket": Amount(share, PERCENT)}
    spread = with_jacket(stack.stack_budget(file, log, "time"), share)
    found.lines.append(
        Figure(label, gases.efficiency - share, PERCENT, key, spread.u95, "", "§12.5", "mean η − jacket", inputs)
    )
    found.blocks += spread.blocks("the standby on-cycle's efficiency")[:1]
    found.accuracy = math.hypot(found.accuracy, spread.u95 / (gases.efficiency - share))
    return gases.efficiency - share, {gas: emissions.per_fuel(file, log, "time", gas) for gas in emissions.GASES}


def _standby_input(file: BoilerFile, settings: BtecSettings, load: Loader, found: Standing) -> None:
    efficiency, per_fuel = _cycle(file, settings, load, found)
    what = "The standby fuel input is determined"
    if efficiency is not None and found.total_loss is not None:
        found.fuel_input = float(formulas.standby_input(found.total_loss, efficiency))
        found.checks.append(verdict("12.5", True, what))
    else:
        remedy = "It needs the standby loss, and [test.standby] with the on-cycle's start and end or its efficiency."
        found.checks.append(not_measured("12.5", what, remedy))
    inputs = {"loss": Amount(found.total_loss, POWER), "η": Amount(efficiency, PERCENT)}
    fuel_input = math.nan if found.fuel_input is None else found.fuel_input
    label, u95 = "Standby fuel input", fuel_input * found.accuracy
    found.lines.append(Figure(label, fuel_input, POWER, "standby_input_kw", u95, "", "§12.5", "loss / η", inputs))
    found.emitted = {"particulates": emissions.particulates(settings.standby.particulates)}
    for gas in emissions.GASES:
        burning = per_fuel.get(gas, emissions.Emission()).times(fuel_input / file.fuel.hhv, found.accuracy)
        stated = getattr(settings.standby, gas)
        found.emitted[gas] = burning if stated is None else emissions.Emission(stated)


def standing(file: BoilerFile, settings: BtecSettings, load: Loader) -> Standing:
    found = Standing()
    _jacket(file, settings, found)
    _losses(file, settings, load, found)
    _standby_input(file, settings, load, found)
    return found
