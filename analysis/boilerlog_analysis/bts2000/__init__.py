"""Hydronics Institute BTS-2000 (rev. 06.07): the efficiency of commercial gas and oil boilers.

The formulas take floats or arrays, in SI. The flue losses of §11.1.4-6 are in `boilerlog_analysis.combustion`.
"""

from boilerlog_analysis.bts2000.formulas import (
    absolute_pressure,
    combustion_efficiency,
    draft_loss,
    drain_loss,
    gross_output,
    heat_input,
    heat_release_rate,
    latent_gain,
    latent_output,
    liquid_output,
    outdoor_efficiency,
    outdoor_output,
    specific_heat,
    steam_moisture,
    superheat_output,
    thermal_efficiency,
    unaccounted_loss,
)
from boilerlog_analysis.fuels import gas_volume_factor
from boilerlog_analysis.settings.fuel import GasReference
from boilerlog_analysis.water import latent_heat, saturation_temp

__all__ = [
    "GasReference",
    "absolute_pressure",
    "combustion_efficiency",
    "draft_loss",
    "drain_loss",
    "gas_volume_factor",
    "gross_output",
    "heat_input",
    "heat_release_rate",
    "latent_gain",
    "latent_heat",
    "latent_output",
    "liquid_output",
    "outdoor_efficiency",
    "outdoor_output",
    "saturation_temp",
    "specific_heat",
    "steam_moisture",
    "superheat_output",
    "thermal_efficiency",
    "unaccounted_loss",
]
