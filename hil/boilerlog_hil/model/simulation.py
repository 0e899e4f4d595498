"""Steps a boiler through time. Its iron and water are one well-mixed mass, whose temperature is the supply's."""

from array import array
from math import exp, inf

import numpy as np

from boilerlog_hil.model.boiler import Bench, Boiler, Building
from boilerlog_hil.model.combustion import OXYGEN_IN_AIR, FlueGas
from boilerlog_hil.model.controls import BenchPiping, BuildingPiping, Piping
from boilerlog_hil.model.run import Run
from boilerlog_hil.model.water import Array, density, specific_heat

LONGEST_STEP = 120.0
_FLUE_COOLING_TIME = 90.0
_IDLE_FLUE_SHARE = 0.6  # how far the idle flue stays above the room, as a share of how far the water does
_FLUE_RISE_EXPONENT = 0.7  # the flue's rise over the water goes as this power of the firing rate
_READINGS = ("supply_temp", "return_temp", "flue_temp", "water_flow", "firing_rate")
_POWERS = ("heat", "flue", "jacket", "off_cycle", "stored", "load")
_RECORDED = (*_READINGS, "condensate", *_POWERS)


def simulate(
    boiler: Boiler | None = None,
    piped_to: Building | Bench | None = None,
    *,
    duration: float = 86_400.0,
    step: float = 1.0,
    seed: int = 0,
) -> Run:
    """Run for `duration` seconds. The balance closes at any step; the burner switches only between steps."""
    boiler, piped_to = boiler or Boiler(), piped_to or Building()
    if not 0 < step <= min(LONGEST_STEP, duration):
        raise ValueError(f"the step must be above 0 and at most {LONGEST_STEP:g} s and the duration")
    steps = round(duration / step)
    piping: Piping = (
        BenchPiping(boiler, piped_to, steps, step)
        if isinstance(piped_to, Bench)
        else BuildingPiping(boiler, piped_to, steps, step, seed)
    )
    gas = FlueGas(boiler.fuel, boiler.excess_air)
    record = _integrate(boiler, gas, piping, piped_to, steps, step)
    fuel = record["firing_rate"] * boiler.rated_input
    on = (fuel > 0).astype(float)
    channels = {
        **{name: record[name] for name in _READINGS},
        "air_temp": np.full(steps, piped_to.room_temp),
        "outdoor_temp": piping.outdoor,
        "o2": np.where(on, gas.o2, OXYGEN_IN_AIR),
        "co2": on * gas.co2,
        "burner_on": on,
        "starts_total": np.cumsum(np.diff(on, prepend=0.0) > 0, dtype=float),
        "fuel_flow": fuel / boiler.fuel.hhv,
        "fuel_total": np.cumsum(fuel) * step / boiler.fuel.hhv,
        "water_total": np.cumsum(record["water_flow"]) * step,
        "flue_condensate_total": np.cumsum(record["condensate"]) * step,
    }
    powers = {name: record[name] for name in _POWERS}
    return Run(boiler, step, channels, {"fuel": fuel, **powers})


def _integrate(
    boiler: Boiler, gas: FlueGas, piping: Piping, piped_to: Building | Bench, steps: int, step: float
) -> dict[str, Array]:
    room = piped_to.room_temp
    overrun = inf if piped_to.pump_overrun is None else piped_to.pump_overrun
    # These three and `water` below are conductances in W/K, the mass as it appears over one step.
    mass = boiler.thermal_mass * boiler.rated_input / step
    jacket = boiler.jacket * boiler.rated_input
    idle_draft = boiler.draft * boiler.rated_input
    cooling = exp(-step / _FLUE_COOLING_TIME)
    supply, flue, rate, idle = piping.return_temp, room, 0.0, 0.0
    record = array("d")
    for index in range(steps):
        back = piping.return_temp
        rate = piping.firing_rate(index, supply, rate > 0)
        fuel = rate * boiler.rated_input
        if rate:
            idle = draft = 0.0
            rise = (boiler.flue_rise + boiler.fouling * index * step / 86_400) * rate**_FLUE_RISE_EXPONENT
            flue = (back if boiler.condensing else supply) + rise
            lost, condensed = gas.loss(flue, room)
        else:
            idle += step
            draft, lost, condensed = idle_draft, 0.0, 0.0
            settled = room + _IDLE_FLUE_SHARE * (supply - room)
            flue = settled + (flue - settled) * cooling
        flow = piping.flow if idle <= overrun else 0.0
        water = flow * density(back) * specific_heat((supply + back) / 2)
        # Implicit in the new temperature, which is stable at any step and conserves energy exactly.
        before = supply
        supply = (mass * before + fuel * (1 - lost) + water * back + (jacket + draft) * room) / (
            mass + water + jacket + draft
        )
        heat = water * (supply - back)
        piping.take(index, heat)
        record.extend((supply, back, flue, flow, rate, fuel * condensed))
        warmth = supply - room
        record.extend((heat, fuel * lost, jacket * warmth, draft * warmth, mass * (supply - before), piping.load))
    return dict(zip(_RECORDED, np.array(record).reshape(steps, -1).T.copy(), strict=True))
