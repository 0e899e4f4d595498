"""The flue loss of each entry of a ledger, from its means while the burner fired."""

import math

import numpy as np

from boilerlog_analysis.base.channels import CHANNELS
from boilerlog_analysis.base.units import ZERO_CELSIUS, Array
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.energy.ledger import Ledger, Mean
from boilerlog_analysis.energy.uncertainty import Budget, Contribution
from boilerlog_analysis.formulas import combustion

TYPICAL_O2 = 0.04
ASSUMED_AIR_TEMP = 293.15
_ASSUMED_AIR_ACCURACY = 10.0
_FORMULA_ACCURACY = 0.003
_LEAST_LOSS, _WORST_LOSS = -0.02, 0.6
_HIGHEST_DEW_POINT = 345.0
"""No flue gas condenses above this temperature, so the work of looking for condensation can be saved."""
_BUDGET_ENTRIES = 500


def _losses(file: BoilerFile, ledger: Ledger, shifted: str = "", by: float = 0.0) -> Array:
    """Shares of the higher heating value, NaN where unknown. One channel may be shifted, to see its effect."""
    if not (file.fuels and ledger.steady_flue_temp.known and (ledger.steady_o2.known or ledger.steady_co2.known)):
        return np.full(len(ledger), np.nan)
    air = ledger.steady_air_temp
    values = {
        "flue_temp": ledger.steady_flue_temp.means,
        "air_temp": np.nan_to_num(air.means, nan=air.mean if air.known else ASSUMED_AIR_TEMP),
        "o2": ledger.steady_o2.means,
        "co2": ledger.steady_co2.means,
        "co": np.nan_to_num(ledger.steady_co.means),
        "humidity": np.nan_to_num(ledger.steady_humidity.means, nan=combustion.ASSUMED_HUMIDITY),
    }
    if shifted:
        values[shifted] += by
    loss = combustion.flue_loss(file.fuel, condensing=bool(np.any(values["flue_temp"] < _HIGHEST_DEW_POINT)), **values)
    return np.where((loss > _LEAST_LOSS) & (loss < _WORST_LOSS), loss, np.nan)


def _firing_weights(ledger: Ledger) -> Array:
    """In proportion to the fuel of each entry, or to the best stand-in for it."""
    if ledger.fuel.total_seconds > 0.5 * ledger.logged.sum() and ledger.fuel.total > 0:
        return np.where(ledger.logged > 0, ledger.fuel.values.clip(min=0), 0.0)
    if ledger.firing_rate.known:
        return ledger.firing_rate.sums.clip(min=0)
    return ledger.burner_time.values if ledger.burner_time.nonzero else ledger.logged


def with_flue_loss(file: BoilerFile, ledger: Ledger) -> Ledger:
    loss, weights = _losses(file, ledger), _firing_weights(ledger)
    known = np.where(np.isnan(loss), 0.0, weights)
    return ledger.replaced(flue_loss=Mean(np.nan_to_num(loss) * known, known), firing_weight=weights)


def flue_budget(file: BoilerFile, ledger: Ledger) -> Budget:
    """Of the mean flue loss. The analysed entries are first added up into a few hundred, which is quicker."""
    ledger = ledger.take(ledger.flue_loss.weights > 0)
    if len(ledger) == 0:
        return Budget(())
    ledger = ledger.grouped(np.arange(len(ledger)) // (1 + len(ledger) // _BUDGET_ENTRIES))
    losses = _losses(file, ledger)

    def effect(channel: str, error: float) -> float:
        change = _losses(file, ledger, channel, error) - losses
        weights = np.where(np.isnan(change), 0.0, ledger.flue_loss.weights)
        return abs(float(np.nansum(change * weights) / weights.sum())) if weights.sum() > 0 else math.nan

    contributions = [Contribution("The formula, and the fuel's make-up", "0.3 %", False, _FORMULA_ACCURACY)]
    for channel, reading in (
        ("flue_temp", ledger.steady_flue_temp.mean - ZERO_CELSIUS),
        ("air_temp", ledger.steady_air_temp.mean - ZERO_CELSIUS),
        ("o2", ledger.steady_o2.mean),
        ("co2", ledger.steady_co2.mean),
    ):
        accuracy, label = file.accuracy(channel), CHANNELS[channel].label
        if accuracy and math.isfinite(reading):
            error = accuracy.absolute + accuracy.relative * abs(reading)
            contributions.append(Contribution(label, accuracy.text, accuracy.stated, effect(channel, error)))
        elif channel == "air_temp":
            unmeasured = effect(channel, _ASSUMED_AIR_ACCURACY)
            contributions.append(Contribution(f"{label}, not measured", "10 K", False, unmeasured))
    return Budget.of(contributions)
