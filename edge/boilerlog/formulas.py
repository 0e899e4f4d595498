"""The modules of published formulas, as `boilerlog.formulas.combustion` and so on."""

from boilerlog_analysis.formulas import (
    bnl,
    btec,
    bts2000,
    combustion,
    ecodesign,
    emissions,
    flue_gas,
    friction,
    season,
    steam,
    surface,
    water_heater,
)

__all__ = [
    "bnl",
    "btec",
    "bts2000",
    "combustion",
    "ecodesign",
    "emissions",
    "flue_gas",
    "friction",
    "season",
    "steam",
    "surface",
    "water_heater",
]
