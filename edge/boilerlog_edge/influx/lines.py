"""InfluxDB's line protocol, a column at a time."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from boilerlog_edge.base.keys import BoilerKey
from boilerlog_edge.base.samples import Samples

MEASUREMENT = "boiler"
_NEEDS_ESCAPE = re.compile("([ ,=])")


def _escaped(name: str) -> str:
    return _NEEDS_ESCAPE.sub(r"\\\1", name)


def series_name(key: BoilerKey, measurement: str = MEASUREMENT) -> str:
    site, boiler = map(_escaped, key)
    return f"{measurement},boiler={boiler},site={site}"


def to_lines(
    samples: Samples, keys: Sequence[BoilerKey], owners: NDArray[Any] | None = None, measurement: str = MEASUREMENT
) -> list[str]:
    """A line for each row that has a field, timed in microseconds. Row i is of `keys[owners[i]]`, or of the only key.

    A number with no suffix is a float to InfluxDB, whatever its value, so a field's type never changes.
    """
    names = {key: series_name(key, measurement) for key in set(keys)}
    series = pl.Series([names[key] for key in keys], dtype=pl.String)
    fields = [
        pl.when(pl.col(name).is_finite()).then(f"{_escaped(name)}=" + pl.col(name).cast(pl.String))
        for name in samples
        if name != "time"
    ]
    if not fields:
        return []
    table = pl.DataFrame(samples).select(
        series=series.gather(np.zeros(len(samples["time"]), int) if owners is None else owners),
        fields=pl.concat_str(fields, separator=",", ignore_nulls=True),
        time="time",
    )
    return table.filter(pl.col("fields") != "").select(pl.concat_str(pl.all(), separator=" ")).to_series().to_list()
