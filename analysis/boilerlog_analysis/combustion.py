"""The former place of `formulas.combustion`, from which the field report still imports."""

from boilerlog_analysis.formulas.combustion import ASSUMED_HUMIDITY as ASSUMED_HUMIDITY
from boilerlog_analysis.formulas.combustion import both_gases as both_gases
from boilerlog_analysis.formulas.combustion import dew_point as dew_point
from boilerlog_analysis.formulas.combustion import flue_loss as flue_loss
