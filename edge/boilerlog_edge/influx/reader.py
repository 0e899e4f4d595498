"""Reads samples back with InfluxQL, which every version speaks."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from boilerlog_edge.base.keys import BoilerKey
from boilerlog_edge.base.samples import DAY, EARLIEST, LATEST, SECOND, Samples, count, merge
from boilerlog_edge.influx.client import Client, InfluxError
from boilerlog_edge.influx.lines import MEASUREMENT

SLICE = 2 * DAY  # InfluxDB 3 Core refuses a query that touches more than about three days of files.


def boilers(client: Client) -> list[BoilerKey]:
    found = client.query(f'SELECT * FROM "{MEASUREMENT}" GROUP BY "site", "boiler" ORDER BY time DESC LIMIT 1')
    return sorted(BoilerKey(series["tags"]["site"], series["tags"]["boiler"]) for series in found)


def slices(client: Client, key: BoilerKey, start: int = EARLIEST, end: int = LATEST) -> Iterator[Samples]:
    """A boiler's samples from start to end, both included, in consecutive slices. None is empty."""
    may_search = True
    while start <= end:
        if may_search:
            try:
                first = _select(client, key, start, end, " LIMIT 1")
            except InfluxError as error:
                if start == EARLIEST or not over_file_limit(error):
                    raise
                may_search, end = False, min(end, int(time.time()) * SECOND + DAY)
                continue
            if not first:
                return
            start = min(series["values"][0][0] for series in first)
        until = min(end, start + SLICE - 1)
        found = _select(client, key, start, until)
        samples = merge([_samples(series) for series in found])
        if any(series.get("partial") for series in found):  # The server has a limit on rows.
            until = int(samples["time"][-1])
        if count(samples):
            yield samples
        start = until + 1


def edge_time(client: Client, key: BoilerKey, since: int = EARLIEST, *, newest: bool) -> int | None:
    """The time of a boiler's oldest or newest sample."""
    found = _select(client, key, since, LATEST, f" ORDER BY time {'DESC' if newest else 'ASC'} LIMIT 1")
    return int(found[0]["values"][0][0]) if found else None


def over_file_limit(error: InfluxError) -> bool:
    return "file limit" in error.message or "parquet files" in error.message.lower()


def _select(client: Client, key: BoilerKey, start: int, end: int, tail: str = "") -> list[dict[str, Any]]:
    return client.query(
        f'SELECT * FROM "{MEASUREMENT}" WHERE "site" = $site AND "boiler" = $boiler '
        f'AND time >= {start * 1000} AND time < {(end + 1) * 1000} GROUP BY "site", "boiler"{tail}',
        site=key.site,
        boiler=key.boiler,
    )


def _samples(series: dict[str, Any]) -> Samples:
    samples: Samples = {}
    for name, values in zip(series["columns"], zip(*series["values"], strict=True), strict=True):
        try:
            column = np.array(values, np.int64 if name == "time" else float)
        except ValueError:
            continue  # Text, which somebody else wrote.
        if not np.isnan(column).all():
            samples[name] = column
    return samples
