"""Which of a node's intervals are stored, so that a repeat changes nothing however the node has repacked it.

A boot has a random number and counts its intervals from 0. A run is an unbroken stretch of them, with the period it
covers. A node in good order has one run for each boot.
"""

import sqlite3
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from boilerlog_edge.base.samples import HOUR


class Row(NamedTuple):
    """A frame's row: its place there, its first and last interval, and its time."""

    place: int
    first: int
    last: int
    time: int


class _Run(NamedTuple):
    boot: int
    first: int
    last: int
    start: int
    end: int
    shift: int


def admit(db: sqlite3.Connection, boiler: int, boot: int, interval: int, table: NDArray[Any]) -> NDArray[Any]:
    """Record a frame's rows, given with the columns of `Row`, and return those that are new.

    A coarse row is not new if any of it is stored, so its missing stretches must be admitted first. A row that falls in
    a period which holds other rows, as after a clock is set back, is moved by a millisecond so that both are kept.
    `interval` is in microseconds.
    """
    head, tail = Row(*table[0].tolist()), Row(*table[-1].tolist())
    runs = _nearby(db, boiler, boot, head, tail)
    own = [run for run in runs if run.boot == boot and run.first <= tail.last and run.last >= head.first]
    rivals = [run for run in runs if run.start <= tail.time and run.end >= head.time]
    # While another node is about, a boot keeps its millisecond. Otherwise each frame would begin new runs.
    usual = next((run.shift for run in runs if run.boot == boot and run.last + 1 == head.first), 0)
    usual *= any(run.boot != boot for run in runs)
    if not own and not rivals and not usual:
        _record(db, boiler, _Run(boot, head.first, tail.last, head.time, tail.time, 0), runs, interval)
        return table
    rows = [row for row in map(Row._make, table.tolist()) if not _is_stored(row, own)]
    admitted = []
    shifts = {row: (usual := _shift(row, rivals, usual)) for row in rows}
    for shift, alike in groupby(rows, shifts.__getitem__):
        for stretch in _unbroken(list(alike)):
            run = _Run(boot, stretch[0].first, stretch[-1].last, stretch[0].time, stretch[-1].time, shift)
            _record(db, boiler, run, _nearby(db, boiler, boot, stretch[0], stretch[-1]), interval)
            # Whole milliseconds while they last, since some databases keep nothing finer.
            offset = shift % 1000 * 1000 + shift // 1000
            admitted += [row._replace(time=row.time + offset) for row in stretch]
    return np.array(admitted, np.int64)


def periods(db: sqlite3.Connection, boiler: int) -> list[tuple[int, int]]:
    return db.execute("SELECT start, end FROM runs WHERE boiler = ? ORDER BY start", (boiler,)).fetchall()


def continues(db: sqlite3.Connection, boiler: int, boot: int, interval: int, row: Row, begun_by: int) -> bool:
    """Whether a row has the time that its boot must have counted to, since a run that had begun by a given time."""
    query = "SELECT 1 FROM runs WHERE boiler = ? AND boot = ? AND start <= ? AND abs(end + (? - last) * ? - ?) < ?"
    return bool(db.execute(query, (boiler, boot, begun_by, row.last, interval, row.time, HOUR)).fetchone())


def stored_within(db: sqlite3.Connection, boiler: int, boot: int, intervals: range) -> list[range]:
    """The intervals of each run that has some of these, in their order."""
    query = "SELECT first, last FROM runs WHERE boiler = ? AND boot = ? AND last >= ? AND first < ? ORDER BY first"
    found = db.execute(query, (boiler, boot, intervals.start, intervals.stop))
    return [range(first, last + 1) for first, last in found]


def _nearby(db: sqlite3.Connection, boiler: int, boot: int, first: Row, last: Row) -> list[_Run]:
    found = db.execute(
        "SELECT boot, first, last, start, end, shift FROM runs WHERE boiler = ? "
        "AND (boot = ? AND first <= ? AND last >= ? OR start <= ? AND end >= ?)",
        (boiler, boot, last.last + 1, first.first - 1, last.time, first.time - HOUR),
    )
    return [_Run(*run) for run in found]


def _is_stored(row: Row, runs: list[_Run]) -> bool:
    return any(run.first <= row.last and run.last >= row.first for run in runs)


def _shift(row: Row, rivals: list[_Run], usual: int) -> int:
    taken = {run.shift for run in rivals if run.start <= row.time <= run.end}
    return max(taken) + 1 if usual in taken else usual


def _unbroken(rows: list[Row]) -> list[list[Row]]:
    stretches = [[rows[0]]]
    for row in rows[1:]:
        if row.first != stretches[-1][-1].last + 1:
            stretches.append([])
        stretches[-1].append(row)
    return stretches


def _longest(run: _Run, interval: int) -> int:
    return (run.last - run.first + 1) * interval + HOUR


def _record(db: sqlite3.Connection, boiler: int, new: _Run, neighbours: list[_Run], interval: int) -> None:
    """It joins its neighbours, unless the node's clock jumped between them: a run must not claim time that it lacks."""
    for run in neighbours:
        if run.boot != new.boot or run.shift != new.shift:
            continue
        if run.last + 1 == new.first and run.end < new.start and new.end - run.end < _longest(new, interval):
            new = new._replace(first=run.first, start=run.start)
        elif new.last + 1 == run.first and new.end < run.start and run.end - new.end < _longest(run, interval):
            db.execute("DELETE FROM runs WHERE boiler = ? AND boot = ? AND first = ?", (boiler, run.boot, run.first))
            new = new._replace(last=run.last, end=run.end)
    db.execute("INSERT OR REPLACE INTO runs VALUES (?, ?, ?, ?, ?, ?, ?)", (boiler, *new))
