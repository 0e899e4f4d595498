"""What a boiler and its storage lose when they only stand hot, and the fuel that takes: BTEC 100 §12.4 and §12.5."""

import math
from dataclasses import dataclass, field

from boilerlog_analysis.base.measures import HEAT_PER_DEGREE, PERCENT, POWER, TEMPERATURE_DIFFERENCE
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.formulas import btec as formulas
from boilerlog_analysis.rating.btec import stack
from boilerlog_analysis.rating.btec.cool_down import loss_factor
from boilerlog_analysis.rating.btec.jacket import JACKET_ACCURACY, jacket_loss, with_jacket
from boilerlog_analysis.rating.btec.settings import Settings, Storage, Vessel
from boilerlog_analysis.rating.checking import Condition
from boilerlog_analysis.rating.method import Loader
from boilerlog_analysis.rating.shared.analyser import FLUE_NEEDS
from boilerlog_analysis.rating.shared.emissions import Emission
from boilerlog_analysis.rating.shared.run_log import RunLog
from boilerlog_analysis.result import Amount, Block, Check, Figure

LOSS_ACCURACY = 0.1
"""Relative, of a standby loss."""


@dataclass
class StandbyLosses:
    """Losses in W and factors in W/K, None where not measured, with the lines and checks that tell how.

    The steps of `standby_losses` fill it in the standard's order, each from what those before it found.
    """

    jacket: float | None = None
    boiler_factor: float | None = None
    boiler_loss: float | None = None
    storage_factor: float = 0.0
    storage_loss: float = 0.0
    fuel_input: float | None = None
    accuracy: float = LOSS_ACCURACY
    """95 % limit of the fuel input, as a share of it."""
    emitted: stack.Emissions = field(default_factory=dict)
    lines: list[Figure] = field(default_factory=list)
    blocks: list[Block] = field(default_factory=list)
    checks: list[Check] = field(default_factory=list)

    @property
    def total_loss(self) -> float | None:
        return None if self.boiler_loss is None else self.boiler_loss + self.storage_loss


def _add_factor(file: BoilerFile, load: Loader, given: Vessel, vessel: str, found: StandbyLosses) -> float | None:
    line, checks = loss_factor(file, load, given, vessel)
    found.checks += checks
    if line.value is not None:
        found.lines.append(line)
    return line.value


def _add_loss(vessel: str, factor: float, difference: float, found: StandbyLosses) -> float:
    inputs = {"UA": Amount(factor, HEAT_PER_DEGREE), "ΔT": Amount(difference, TEMPERATURE_DIFFERENCE)}
    label, key, loss = f"Standby loss of the {vessel}", f"{vessel}_standby_loss_kw", factor * difference
    found.lines.append(Figure(label, loss, POWER, key, clause="§12.4", formula="UA·ΔT", inputs=inputs))
    return loss


def _add_boiler(file: BoilerFile, settings: Settings, load: Loader, found: StandbyLosses) -> None:
    found.boiler_factor = _add_factor(file, load, settings.boiler, "boiler", found)
    if found.boiler_factor is not None:
        difference = formulas.boiler_standby_difference(
            condensing=file.boiler.condensing, post_purge=settings.boiler.post_purge, outdoor=file.boiler.outdoor
        )
        found.boiler_loss = _add_loss("boiler", found.boiler_factor, difference, found)
    elif settings.boiler.positive_shutoff and found.jacket is not None:
        found.boiler_loss, found.accuracy = found.jacket, JACKET_ACCURACY
        label, why = "Standby loss of the boiler", "the jacket loss, as the air is shut off when idle"
        found.lines.append(Figure(label, found.jacket, POWER, "boiler_standby_loss_kw", clause="§12.4", formula=why))

    determined = Condition("12.4", "standby-loss", "The boiler's standby loss is determined")
    remedy = "Add cool_down, loss_factor or positive_shutoff = true to [test.boiler]."
    if found.boiler_loss is not None:
        found.checks.append(determined.verdict(True))
    elif settings.storage is None:
        found.checks.append(determined.not_measured(remedy))
    else:
        raise file.refusal("[test] boiler", "with storage, §12.6 needs the boiler's standby loss too", remedy)


def _add_storage(file: BoilerFile, storage: Storage, load: Loader, found: StandbyLosses) -> None:
    found.storage_factor = _add_factor(file, load, storage, "storage", found) or 0.0
    outdoor = file.boiler.outdoor if storage.outdoor is None else storage.outdoor
    difference = formulas.storage_standby_difference(outdoor=outdoor)
    found.storage_loss = _add_loss("storage", found.storage_factor, difference, found)


def _total_line(found: StandbyLosses) -> Figure:
    return Figure(
        "Total standby loss",
        found.total_loss,
        POWER,
        "standby_loss_kw",
        clause="§12.4",
        formula="boiler + storage",
        inputs={"boiler": Amount(found.boiler_loss, POWER), "storage": Amount(found.storage_loss, POWER)},
    )


def _add_on_cycle(
    file: BoilerFile, settings: Settings, load: Loader, found: StandbyLosses
) -> tuple[float | None, stack.Emissions]:
    """The on-cycle's delivered efficiency, a simple average less the jacket loss, and its gases per kg of fuel."""
    standby, place = settings.standby, "[test] standby"
    label, key = "Efficiency of the standby on-cycle", "standby_cycle_efficiency_pct"
    if not standby.logged:
        if standby.efficiency is not None:
            found.lines.append(Figure(label, standby.efficiency, PERCENT, key, clause="§12.5", formula="as stated"))
        return standby.efficiency, {}
    if standby.efficiency is not None:
        raise file.refusal(f"{place}.efficiency", "the on-cycle is logged too", "Keep one of them.")
    rated_output = file.boiler.rated_output
    if found.jacket is None or rated_output is None:
        raise file.refusal(place, "§12.5 takes the jacket loss off", "Add jacket_loss, and rated_output to [boiler].")
    readings = standby.read(file, load, place).readings
    log = RunLog.screened(file.as_of(readings.start), readings, place)
    log.require(FLUE_NEEDS, "the standby on-cycle")
    log = stack.without_purges(log)
    gases, share = stack.weigh(log, "time"), found.jacket / rated_output
    delivered = gases.efficiency - share
    if not delivered > 0 or gases.analysed < stack.LEAST_ANALYSED:
        raise file.refusal(place, "the fire is out for most of this time", "Set start and end to the on-cycle alone.")
    inputs = {"η": Amount(gases.efficiency, PERCENT), "jacket": Amount(share, PERCENT)}
    budgets = stack.stack_budgets(log, "time")
    spread = with_jacket(budgets["efficiency"], share)
    found.lines.append(
        Figure(label, delivered, PERCENT, key, u95=spread.u95, clause="§12.5", formula="mean η − jacket", inputs=inputs)
    )
    found.blocks += spread.blocks("the standby on-cycle's efficiency")[:1]
    found.accuracy = math.hypot(found.accuracy, spread.u95 / delivered)
    return delivered, stack.per_fuel(gases, budgets)


def _add_fuel_input(file: BoilerFile, settings: Settings, load: Loader, found: StandbyLosses) -> None:
    efficiency, per_fuel = _add_on_cycle(file, settings, load, found)
    determined = Condition("12.5", "standby-input", "The standby fuel input is determined")
    if efficiency is not None and found.total_loss is not None:
        found.fuel_input = found.total_loss / efficiency
        found.checks.append(determined.verdict(True))
    else:
        remedy = "It needs the standby loss, and [test.standby] with the on-cycle's start and end or its efficiency."
        found.checks.append(determined.not_measured(remedy))
    inputs = {"loss": Amount(found.total_loss, POWER), "η": Amount(efficiency, PERCENT)}
    fuel_input = math.nan if found.fuel_input is None else found.fuel_input
    label, u95 = "Standby fuel input", fuel_input * found.accuracy
    found.lines.append(
        Figure(label, fuel_input, POWER, "standby_input_kw", u95=u95, clause="§12.5", formula="loss / η", inputs=inputs)
    )
    found.emitted = {"particulates": stack.particulates(settings.standby.particulates)}
    for gas in stack.GASES:
        burning = per_fuel.get(gas, Emission()).times(fuel_input / file.fuel.hhv, found.accuracy)
        stated = getattr(settings.standby, gas)
        found.emitted[gas] = burning if stated is None else Emission(stated)


def standby_losses(file: BoilerFile, settings: Settings, load: Loader) -> StandbyLosses:
    jacket = jacket_loss(file, settings)
    found = StandbyLosses(jacket.watts, lines=[jacket.line], blocks=list(jacket.blocks), checks=[jacket.check])
    _add_boiler(file, settings, load, found)
    if settings.storage is not None:
        _add_storage(file, settings.storage, load, found)
    found.lines.append(_total_line(found))
    _add_fuel_input(file, settings, load, found)
    return found
