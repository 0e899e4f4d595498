"""Reads samples back with InfluxQL, which every version speaks."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from boilerlog_edge.base.keys import BoilerKey
from boilerlog_edge.base.samples import DAY, EARLIEST, LATEST, SECOND, Samples, count, merge
from boilerlog_edge.influx.client import Client, InfluxError
from boilerlog_edge.influx.lines import MEASUREMENT

SLICE = 2 * DAY
_ONE_FILE = 600 * SECOND  # Of InfluxDB 3 Core.

_Series = list[dict[str, Any]]


def boilers(client: Client) -> list[BoilerKey]:
    answers = _select(client, MEASUREMENT, None, EARLIEST, LATEST, one_row=True, newest_first=True)
    return sorted({BoilerKey(each["tags"]["site"], each["tags"]["boiler"]) for found in answers for each in found})


def slices(
    client: Client, key: BoilerKey, start: int = EARLIEST, end: int = LATEST, measurement: str = MEASUREMENT
) -> Iterator[Samples]:
    """A boiler's samples from start to end, both included, in consecutive slices. None is empty."""
    while start <= end:
        until = min(end, start + SLICE - 1)
        parts: list[Samples] = []
        for found in _select(client, measurement, key, start, until):
            parts += map(_samples, found)
            if any(series.get("partial") for series in found):  # The server has a limit on rows.
                until = int(parts[-1]["time"][-1])
                break
        start = until + 1
        if count(samples := merge(parts)):
            yield samples
        elif start <= end:
            # An open-ended search opens every shard of the database, so it is made only to cross a gap.
            following = _edge_time(client, measurement, key, start, end, newest=False)
            start = end + 1 if following is None else following


def edge_time(client: Client, key: BoilerKey, since: int = EARLIEST, *, newest: bool) -> int | None:
    """The time of a boiler's oldest or newest sample."""
    return _edge_time(client, MEASUREMENT, key, since, LATEST, newest=newest)


def _edge_time(client: Client, measurement: str, key: BoilerKey, start: int, end: int, *, newest: bool) -> int | None:
    answers = _select(client, measurement, key, start, end, one_row=True, newest_first=newest)
    return next((int(found[0]["values"][0][0]) for found in answers if found), None)


def _select(
    client: Client,
    measurement: str,
    key: BoilerKey | None,
    start: int,
    end: int,
    *,
    one_row: bool = False,
    newest_first: bool = False,
) -> Iterator[_Series]:
    """The answer for a period. Where InfluxDB 3 Core finds the period too long, the answers for its halves in turn."""
    boiler = '"site" = $site AND "boiler" = $boiler AND ' if key else ""
    statement = (
        f'SELECT * FROM "{measurement}" WHERE {boiler}time >= {start * 1000} AND time < {(end + 1) * 1000} '
        f'GROUP BY "site", "boiler"{" ORDER BY time DESC" * newest_first}{" LIMIT 1" * one_row}'
    )
    try:
        answer = client.query(statement, **(key._asdict() if key else {}))
        yield [
            series for series in answer if "time" in series["columns"]
        ]  # VictoriaMetrics answers with a fixed table.
        return
    except InfluxError as error:
        if not error.over_file_limit or end - start < _ONE_FILE:
            raise
    middle = (start + end) // 2
    for half in sorted([(start, middle), (middle + 1, end)], reverse=newest_first):
        yield from _select(client, measurement, key, *half, one_row=one_row, newest_first=newest_first)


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
