"""A year's fuel from a part-load curve and the weather: BTEC 100 annexes A3 and A4, and BNL 50853 §IV."""

from boilerlog_analysis.season.report import season
from boilerlog_analysis.season.report import season_from as season_from
from boilerlog_analysis.season.study import input_paths as input_paths

__all__ = ["season"]
