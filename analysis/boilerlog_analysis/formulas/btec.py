"""The formulas of BTEC Standard 100-2016.

The standard leans on CSA B415.1, ASTM E2618 and ASHRAE 155P. Plain balances stand in for those: see docs/biomass.md.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from boilerlog_analysis.base.units import HOUR, Array, Values, plain
from boilerlog_analysis.formulas import flue_gas
from boilerlog_analysis.formulas.bts2000 import mean_specific_heat
from boilerlog_analysis.properties import water
from boilerlog_analysis.properties.fuels import Fuel

__all__ = [
    "StackLosses",
    "StorageCycle",
    "delivered_efficiency",
    "eight_hour_output",
    "loss_factor",
    "particulate_rate",
    "phase_weights",
    "stack_losses",
    "storage_cycle",
]

PHASE_ENDS = (0.0, 0.15, 0.75, 1.0)
PHASE_FACTORS = (0.1, 0.8, 0.1)
LATENT_HEAT = 43_969.0
"""J/mol."""
BEST_BURNOUT = 0.995
CO_MOLAR_MASS = 28.010e-3
NO2_MOLAR_MASS = 46.006e-3
_STEEL_HEAT = 418.68
"""J/(kg·K): 0.1 Btu/(lb·°F)."""


class StackLosses(NamedTuple):
    """Shares of the higher heating value."""

    sensible: Values
    water_formed: Values
    fuel_moisture: Values
    co: Values
    hydrocarbons: Values

    @property
    def efficiency(self) -> Values:
        """The overall efficiency by the stack loss method."""
        return 1 - self.sensible - self.water_formed - self.fuel_moisture - self.co - self.hydrocarbons

    @property
    def burnout(self) -> Values:
        """The share of the fuel's heat that the fire releases: CSA's combustion efficiency, at most 99.5 %."""
        return plain(np.minimum(1 - self.co - self.hydrocarbons, BEST_BURNOUT))


class StorageCycle(NamedTuple):
    duration: Values
    """Seconds for which one burn carries the load."""
    efficiency: Values


def stack_losses(fuel: Fuel, gas: flue_gas.FlueGas, *, flue_temp: Values, air_temp: Values) -> StackLosses:
    """What the flue gas of one kg of fuel carries off. Temperatures are in K.

        L = [Σ n × (h(T_flue) − h(T_air)) + 43,969 n_water + 282,993 n_CO + 890,156 n_CH4] / HHV, in J and mol/kg

    Stands in for CSA B415.1 §13, which BTEC 100 §12.2 cites.

    >>> from boilerlog_analysis.formulas.combustion import make_fuel
    >>> oak = make_fuel("wood", moisture="20 %")
    >>> round(stack_losses(oak, flue_gas.flue_gas(oak, co2=0.1), flue_temp=460.0, air_temp=293.0).fuel_moisture, 4)
    0.0307
    """
    return StackLosses(
        sensible=flue_gas.sensible_heat(gas, flue_temp, air_temp) / fuel.hhv,
        water_formed=gas.water_formed * LATENT_HEAT / fuel.hhv,
        fuel_moisture=gas.fuel_water * LATENT_HEAT / fuel.hhv,
        co=gas.co * flue_gas.CO_HEATING_VALUE / fuel.hhv,
        hydrocarbons=plain(np.maximum(gas.hydrocarbons, 0.0)) * flue_gas.METHANE_HEATING_VALUE / fuel.hhv,
    )


def phase_weights(*, seconds: Array, known: NDArray[np.bool_] | None = None) -> Array:
    """The weight of each interval between these times, in a burn whose phases take 15, 60 and 25 % of its time.

        w = Σ f_phase × (the interval's time in the phase) / (the phase's time), with f = 0.1, 0.8 and 0.1

    BTEC 100 §12.2. Where `known` is false an interval has no reading, and the rest of its phase makes up for it.

    >>> round(float(phase_weights(seconds=np.array([0.0, 15.0, 75.0, 100.0])) @ [75, 80, 60]), 1)
    77.5
    """
    elapsed = (seconds - seconds[0]) / (seconds[-1] - seconds[0])
    ends = np.array(PHASE_ENDS)[:, None]
    overlap = np.diff(np.clip(elapsed, ends[:-1], ends[1:])) * (1.0 if known is None else known)
    with np.errstate(invalid="ignore"):
        return np.asarray(np.array(PHASE_FACTORS) @ (overlap / overlap.sum(axis=1, keepdims=True)))


def delivered_efficiency(*, stack_loss_efficiency: Values, jacket_loss: Values, rated_output: Values) -> Values:
    """The efficiency by the stack loss method, less the jacket loss as a share of the rated output.

        η_delivered = η_stack − Q_jacket / Q_rated

    BTEC 100 §12.2 and §3. The jacket loss and the rated output are in W.

    >>> round(delivered_efficiency(stack_loss_efficiency=0.78, jacket_loss=3e3, rated_output=150e3), 3)
    0.76
    """
    return stack_loss_efficiency - jacket_loss / rated_output


def heat_capacity(water_volume: float, steel_mass: float, temp: float, glycol: water.Glycol | None = None) -> float:
    """J/K of a vessel and its water at about this temperature.

    >>> round(heat_capacity(1.0, 200.0, 343.15) / 1e6, 2)
    4.18
    """
    per_kg = float(mean_specific_heat(temp - 0.5, temp + 0.5, glycol))
    return water_volume * water.liquid_density(temp, glycol) * per_kg + steel_mass * _STEEL_HEAT


def loss_factor(
    *, heat_capacity: Values, start_temp: Values, end_temp: Values, room_temp: Values, duration: Values
) -> Values:
    """The standby loss factor UA in W/K, from a cool-down of `duration` seconds with no fire and no load.

        UA = C × ln((T_start − T_room) / (T_end − T_room)) / t

    BTEC 100 §12.4. `heat_capacity` is that of the vessel and its water in J/K, and temperatures are in K.

    >>> cool_down = {"start_temp": 353.15, "end_temp": 347.15, "room_temp": 293.15, "duration": 12 * 3600.0}
    >>> round(loss_factor(heat_capacity=4.18e6, **cool_down), 1)
    10.2
    """
    return plain(heat_capacity * np.log((start_temp - room_temp) / (end_temp - room_temp)) / duration)


def boiler_standby_difference(*, condensing: bool = False, post_purge: bool = False, outdoor: bool = False) -> float:
    """Kelvin at which a boiler's standby loss is rated: 105, 65 or 45 °F, and 40 °F more outdoors. §12.4.

    >>> round(1.8 * boiler_standby_difference(post_purge=True, outdoor=True))
    105
    """
    return ((45 if condensing else 65 if post_purge else 105) + 40 * outdoor) / 1.8


def storage_standby_difference(*, outdoor: bool = False) -> float:
    """Kelvin at which a storage's standby loss is rated: 85 °F, or 150 °F if the storage is outdoors. §12.4.

    >>> round(1.8 * storage_standby_difference())
    85
    """
    return (150 if outdoor else 85) / 1.8


def storage_cycle(*, stored_heat: Values, fuel_energy: Values, load: Values, standby_loss: Values) -> StorageCycle:
    """How long one burn's heat carries a load, and how efficiently.

        t = Q_stored / (load + L)
        η = load × t / Q_fuel

    BTEC 100 §12.6; stands in for ASTM E2618 annex A1. Heat and fuel are in J, and the load and the loss in W.

    >>> storage_cycle(stored_heat=900e6, fuel_energy=1200e6, load=9e3, standby_loss=1e3)
    StorageCycle(duration=90000.0, efficiency=0.675)
    """
    duration = stored_heat / (load + standby_loss)
    return StorageCycle(duration, load * duration / fuel_energy)


def eight_hour_output(*, stored_heat: Values, standby_loss: Values) -> Values:
    """The load in W that one burn carries for eight hours.

        load = Q_stored / 8 h − L

    BTEC 100 §12.6. The heat is in J, and the loss in W.

    >>> eight_hour_output(stored_heat=864e6, standby_loss=1e3)
    29000.0
    """
    return stored_heat / (8 * HOUR) - standby_loss


def partial_storage_heat(useful_heat: Values, storage_loss: Values) -> Values:
    """A run's useful heat in J, less four hours of the storage's standby loss. §12.6.

    >>> partial_storage_heat(900e6, 500.0)
    892800000.0
    """
    return useful_heat - 4 * HOUR * storage_loss


def particulate_rate(*, tunnel: Values, room: Values, tunnel_flow: Values) -> Values:
    """kg/s of particulates, from their kg/m3 in the dilution tunnel and in the room, and the tunnel's m3/s.

        E = (c_tunnel − c_room) × V_tunnel

    BTEC 100 §12.1; stands in for ASTM E2515. All three are at one reference state.

    >>> round(particulate_rate(tunnel=10.1e-6, room=0.1e-6, tunnel_flow=0.15) * 3.6e6, 2)  # g/h
    5.4
    """
    return (tunnel - room) * tunnel_flow
