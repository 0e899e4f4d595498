"""The rated points of boiler and storage together: BTEC 100 §12.6."""

import math
from typing import NamedTuple

import numpy as np

from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.energy.uncertainty import Budget, Contribution
from boilerlog_analysis.formulas import btec as formulas
from boilerlog_analysis.rating.btec.conditions import category, category_of
from boilerlog_analysis.rating.btec.runs import Burn
from boilerlog_analysis.rating.btec.settings import Category, Settings
from boilerlog_analysis.rating.btec.stack import Emissions
from boilerlog_analysis.rating.btec.standby import LOSS_ACCURACY, StandbyLosses
from boilerlog_analysis.rating.shared.emissions import Emission

_LIGHT_CATEGORIES: tuple[Category, ...] = ("I", "II")
"""Those that annex A2 derives from another run, with partial storage."""


class Point(NamedTuple):
    """Powers in W and emissions in kg/s, as means over `seconds`."""

    name: str
    category: Category | None
    burn: Burn
    """The run that it is, or from which it is derived."""
    seconds: float
    heat_input: float
    heat_output: float
    efficiency: float
    budget: Budget
    emissions: Emissions
    standby_loss: float | None = None
    """Given where the point is one burn's heat, drawn from storage against this loss."""

    @property
    def accuracy(self) -> float:
        """The efficiency's 95 % limit, as a share of it."""
        return self.budget.u95 / self.efficiency if self.efficiency > 0 else math.nan

    def per_output(self, pollutant: str) -> Emission:
        """kg/J."""
        if not self.heat_output > 0:
            return Emission()
        return self.emissions[pollutant].times(1 / self.heat_output, self.accuracy)


def _with_standby(burn: Burn, efficiency: float, lost: float) -> Budget:
    """The burn's budget for an efficiency that is lower by `lost` through standby losses."""
    standby = Contribution("Standby loss", f"{LOSS_ACCURACY * 100:g} % of it", False, LOSS_ACCURACY * lost)
    return burn.budget.times(efficiency / burn.efficiency).plus(standby)


def _as_run(burn: Burn, name: str, settings: Settings, standby: StandbyLosses) -> Point:
    output, efficiency, spread = burn.heat_output, burn.efficiency, burn.budget
    if settings.storage is not None and settings.storage.kind == "partial":
        output = float(formulas.partial_storage_heat(output * burn.seconds, standby.storage_loss)) / burn.seconds
        lost = (burn.heat_output - output) / burn.heat_input
        efficiency, spread = efficiency - lost, _with_standby(burn, efficiency, lost)
    found = category(burn, settings)
    return Point(name, found, burn, burn.seconds, burn.heat_input, output, efficiency, spread, burn.emitted)


def _from_storage(burn: Burn, name: str, wanted: Category | None, load: float, loss: float) -> Point:
    cycle = formulas.storage_cycle(
        stored_heat=burn.heat_output * burn.seconds, fuel_energy=burn.fuel_energy, load=load, standby_loss=loss
    )
    seconds, efficiency = float(cycle.duration), float(cycle.efficiency) if burn.efficiency > 0 else math.nan
    emissions = {gas: rate.times(burn.seconds / seconds) for gas, rate in burn.emitted.items()}
    spread = _with_standby(burn, efficiency, efficiency * loss / (load + loss))
    label = f"{name}, from storage"
    return Point(label, wanted, burn, seconds, burn.fuel_energy / seconds, load, efficiency, spread, emissions, loss)


def _partial_loss(burn: Burn, standby: StandbyLosses) -> float:
    """Annex A2: the boiler's loss at 180 °F, and the storage's at the temperature at which the run left it."""
    readings, boiler = burn.log.readings, standby.boiler_loss or 0.0
    if standby.boiler_factor is not None:
        boiler = standby.boiler_factor * formulas.boiler_standby_difference(outdoor=burn.file.boiler.outdoor)
    if "storage_temp" not in readings or "room_temp" not in readings:
        return boiler + standby.storage_loss
    temps = readings["storage_temp"]
    excess = float(temps[np.isfinite(temps)][-1] - np.nanmean(readings["room_temp"]))
    return boiler + standby.storage_factor * max(excess, 0.0)


def _category_loads(file: BoilerFile, settings: Settings, burns: dict[str, Burn]) -> dict[Category, float]:
    """The loads at which storage is rated: each category's upper limit, and at most the rated output."""
    if file.boiler.rated_output is None:
        raise file.refusal("[boiler] rated_output", "with storage, the categories' loads come from it", "Add it.")
    if not all(burn.heat_output > 0 for burn in burns.values()):
        remedy = "Add jacket_loss or [test.jacket], and check that each run gives heat."
        raise file.refusal("[test]", "with storage, the heat that a burn delivers must be known", remedy)
    return {name: min(high, 1.0) * file.boiler.rated_output for name, (_, high) in settings.limits.items()}


def _carried(burn: Burn, loss: float, loads: dict[Category, float], settings: Settings) -> dict[Category | None, float]:
    """The loads that this burn can carry. Storage spreads a burn's heat out, and cannot deliver it any faster."""
    most = burn.heat_output - loss
    carried: dict[Category | None, float] = {name: load for name, load in loads.items() if load <= most}
    if len(carried) < len(loads) and most > 0:
        carried.setdefault(category_of(most / (burn.file.boiler.rated_output or math.nan), settings), most)
    return carried or {None: burn.heat_output}


def rated_points(file: BoilerFile, settings: Settings, burns: dict[str, Burn], standby: StandbyLosses) -> list[Point]:
    """In order of output."""
    points = [_as_run(burn, name, settings, standby) for name, burn in burns.items()]
    if settings.storage is not None:
        loads = _category_loads(file, settings, burns)
        if settings.storage.kind == "full":
            loss = standby.total_loss or 0.0
            points = [
                _from_storage(burn, name, wanted, load, loss)
                for name, burn in burns.items()
                for wanted, load in _carried(burn, loss, loads, settings).items()
            ]
        else:
            lightest = min(points, key=lambda point: point.heat_output)
            not_run = [wanted for wanted in _LIGHT_CATEGORIES if all(point.category != wanted for point in points)]
            loss = _partial_loss(lightest.burn, standby)
            light = [wanted for wanted in not_run if loads[wanted] + loss <= lightest.burn.heat_output]
            points += [_from_storage(lightest.burn, lightest.name, wanted, loads[wanted], loss) for wanted in light]
    return sorted(points, key=lambda point: point.burn.load if math.isnan(point.heat_output) else point.heat_output)
