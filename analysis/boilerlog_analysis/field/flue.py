"""The flue loss of each entry of a ledger, from its means while the burner fired."""

import math

import numpy as np

from boilerlog_analysis.base.channels import CHANNELS
from boilerlog_analysis.base.units import ZERO_CELSIUS, Array
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.energy.uncertainty import Budget, Contribution
from boilerlog_analysis.field.tally import ASSUMED_AIR_TEMP
from boilerlog_analysis.formulas import combustion
from boilerlog_analysis.screening.ledger import Ledger

_ASSUMED_AIR_ACCURACY = 10.0
_FORMULA_ACCURACY = 0.003
_WORST_LOSS = 0.6


def _or_else(values: Array, default: float) -> Array:
    return np.where(np.isnan(values), default, values)


def losses(file: BoilerFile, ledger: Ledger, **shifts: float) -> Array:
    """Shares of the higher heating value; NaN where unknown. `shifts` are added to channels, to see their effect."""
    if not (file.fuels and ledger.has("steady_flue_temp") and (ledger.has("steady_o2") or ledger.has("steady_co2"))):
        return np.full(len(ledger), np.nan)
    flue, o2, co2 = (ledger.means(f"steady_{name}") + shifts.get(name, 0.0) for name in ("flue_temp", "o2", "co2"))
    air = _or_else(
        ledger.means("steady_air_temp"), _or_else(np.array(ledger.mean("steady_air_temp")), ASSUMED_AIR_TEMP).item()
    )
    loss = combustion.flue_loss(
        file.fuel,
        flue_temp=flue,
        air_temp=air + shifts.get("air_temp", 0.0),
        o2=o2,
        co2=co2,
        co=_or_else(ledger.means("steady_co"), 0.0),
        humidity=_or_else(ledger.means("steady_humidity"), combustion.ASSUMED_HUMIDITY),
        condensing=bool(np.any(flue < 345)),
    )
    return np.where((loss > -0.02) & (loss < _WORST_LOSS), loss, np.nan)


def firing_weights(ledger: Ledger) -> Array:
    """In proportion to the fuel of each entry, or to the best stand-in for it."""
    if ledger.total("fuel_seconds") > 0.5 * ledger.total("logged") and ledger.total("fuel") > 0:
        return np.where(ledger["logged"] > 0, ledger["fuel"].clip(min=0), 0.0)
    if ledger.has("firing_rate"):
        return ledger["firing_rate"].clip(min=0)
    return ledger["burner_fired"] if ledger.has("burner_fired") else ledger["logged"]


def with_losses(file: BoilerFile, ledger: Ledger) -> Ledger:
    """With the mean `flue_loss`, and `firing`, the weight that it would have if it were always known."""
    loss, weights = losses(file, ledger), firing_weights(ledger)
    known = np.where(np.isnan(loss), 0.0, weights)
    return ledger.with_columns(flue_loss=np.nan_to_num(loss) * known, flue_loss_weight=known, firing=weights)


def _coarse(ledger: Ledger) -> Ledger:
    """The analysed entries, added up into a few hundred."""
    needed = {name: column for name, column in ledger.columns.items() if name.startswith(("steady_", "flue_loss"))}
    analysed = Ledger(ledger.starts, ledger.ends, needed).take(ledger["flue_loss_weight"] > 0)
    return analysed.grouped(np.arange(len(analysed)) // (1 + len(analysed) // 500))


def _effect_of(file: BoilerFile, coarse: Ledger, **shifts: float) -> float:
    """By how much the mean flue loss would rise with these channels shifted."""
    change = losses(file, coarse, **shifts) - losses(file, coarse)
    weights = np.where(np.isnan(change), 0.0, coarse["flue_loss_weight"])
    return float(np.nansum(change * weights) / weights.sum()) if weights.sum() > 0 else math.nan


def budget(file: BoilerFile, ledger: Ledger) -> Budget:
    contributions, ledger = [], _coarse(ledger)
    for channel in ("flue_temp", "air_temp", "o2", "co2"):
        accuracy, label = file.accuracy(channel), CHANNELS[channel].label
        if accuracy and ledger.has(f"steady_{channel}"):
            reading = ledger.mean(f"steady_{channel}") - (ZERO_CELSIUS if channel.endswith("temp") else 0.0)
            effect = _effect_of(file, ledger, **{channel: accuracy.absolute + accuracy.relative * abs(reading)})
            contributions.append(Contribution(label, accuracy.text, accuracy.stated, abs(effect)))
        elif channel == "air_temp":
            effect = _effect_of(file, ledger, air_temp=_ASSUMED_AIR_ACCURACY)
            contributions.append(Contribution(f"{label}, not measured", "10 K", False, abs(effect)))
    if len(ledger):
        contributions.append(Contribution("The formula, and the fuel's make-up", "0.3 %", False, _FORMULA_ACCURACY))
    return Budget.of(contributions)
