"""Notices that a log with no zone comes from a clock that goes forward in spring."""

from datetime import UTC, datetime, timedelta

import numpy as np
import polars as pl

from boilerlog_analysis.logs.stamps import HOUR
from boilerlog_analysis.result import Finding

_FIRST_DAYS = ((3, 8), (3, 25), (9, 24), (10, 1))
"""Clocks go forward on the first Sunday from these on: in North America, Europe, New Zealand and Australia."""
_SUNDAY = 6
_NIGHT = timedelta(hours=6)
_LEAST_STEPS = 3


def missing_spring_hour(times: pl.Series) -> list[Finding]:
    """A note on the first such night on which just one hour is missing. `times` rise, and are held as if UTC."""
    for year in range(times[0].year, times[-1].year + 1):
        for month, day in _FIRST_DAYS:
            first_day = datetime(year, month, day, tzinfo=UTC)
            midnight = first_day + timedelta(days=_SUNDAY - first_day.weekday())
            night = times[times.search_sorted(midnight) : times.search_sorted(midnight + _NIGHT)]
            steps = np.diff(night.to_physical().to_numpy())
            if len(steps) < _LEAST_STEPS:
                continue
            usual, longest = np.median(steps), int(steps.argmax())
            if abs(steps[longest] - usual - HOUR) <= min(usual, HOUR) / 2:
                text = (
                    "The log skips an hour on a night when clocks go forward. If the logger's clock did, "
                    'that is no gap: set its zone under [log], as in timezone = "America/New_York".'
                )
                return [Finding("clock-change", text, None, night[longest], night[longest + 1], severity="note")]
    return []
