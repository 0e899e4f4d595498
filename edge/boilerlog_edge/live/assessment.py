"""A boiler's last days as its field report judges them: the main figures, the findings and the rejected readings."""

import logging
import queue
import threading
import time
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from math import inf
from typing import NamedTuple

from boilerlog_analysis.energy import Rejection, rejections_in
from boilerlog_analysis.errors import InputError
from boilerlog_analysis.field import report_of
from boilerlog_analysis.formatting import is_known
from boilerlog_analysis.result import Result, Table
from boilerlog_edge.live.boiler import CLOCK_SLACK, Boiler
from boilerlog_edge.live.wording import capitalised

DAYS = (1, 7, 30)
_RENEW_SECONDS = 60
_RENEW_WHEN_SILENT_SECONDS = 300  # A backlog may fill a gap and leave the last reading as it is.
_RETRY_SECONDS = 10
_STALE_SECONDS = 900
_SHARE = 2
"""A large fleet is renewed less often, so that each boiler has so many seconds."""
_LOOK_BACK_SECONDS = 6 * 3600
"""How long it is remembered when the faults that are older than a day began."""
_SLACK = 3600.0
"""Seconds. A fault that shows so soon after the start of a period may have begun before that period."""
_SHOWN = (
    *("thermal_efficiency_pct", "combustion_efficiency_pct", "fuel_burned_kwh", "fuel_cost", "heat_output_kwh"),
    *("burner_starts", "burner_hours", "coverage_pct"),
)


class Onset(NamedTuple):
    """When a trouble began, in seconds since 1970."""

    time: float
    may_be_older: bool = False
    """It was there from the start of the readings that were looked at, and there are earlier ones."""


@dataclass(frozen=True)
class Assessment:
    report: Result | None = None
    """The field report, cut down to its main figures, a plant's table and its findings. The efficiency comes first."""
    problem: str = ""
    """Why there is no report."""
    rejections: list[Rejection] = field(default_factory=list)
    """The rejections that last up to the end of the period."""
    onsets: dict[tuple[str | None, str | None], Onset] = field(default_factory=dict)
    """By the code of a finding and its channel. With no code, it is the onset of the channel's present fault."""


def assess(boiler: Boiler, days: int = 1) -> Assessment:
    """Assesses the days up to the last reading."""
    try:
        if (newest := boiler.newest()) is None:
            return Assessment(problem="There are no readings yet.")
        end = min(newest, boiler.now() + CLOCK_SLACK)
        version = boiler.file, end.timestamp() // _RENEW_SECONDS
        make = _with_earlier_onsets if days == 1 else _assess
        return boiler.memo.get(("days", days), version, lambda: make(boiler, days, end), _RENEW_WHEN_SILENT_SECONDS)
    except InputError as refusal:
        return Assessment(problem=f"{capitalised(refusal.cause)}.")


def _assess(boiler: Boiler, days: int, end: datetime) -> Assessment:
    start, oldest = end - timedelta(days=days), boiler.oldest() or end
    balance = boiler.balance(max(boiler.start_on_a_row(start, end), oldest), end)
    report = report_of(balance, plots=False)
    by_key = {figure.key: figure for figure in report.figures()}
    efficiency, *others = (by_key[key] for key in _SHOWN if key in by_key)
    headline = [efficiency, *(figure for figure in others if is_known(figure.value))]
    warnings = (finding for finding in report.findings if finding.severity != "note")
    onsets: dict[tuple[str | None, str | None], float]
    onsets = {(found.code, found.channel): found.start.timestamp() for found in warnings if found.start}
    lasting = [fault for fault in balance.faults if fault.channel and fault.ends[-1] >= balance.end]
    onsets |= {(None, fault.channel): float(fault.starts[-1]) for fault in lasting}
    first_logged = float(balance.ledger.starts[(balance.ledger.logged > 0).argmax()])
    of_plant = [block for block in report.blocks() if isinstance(block, Table) and block.columns[0] == "Boiler"]
    return Assessment(
        replace(report, headline=headline, summary=of_plant[:1], chapters=(), extra={}, attachments=()),
        rejections=[rejection for rejection in rejections_in(balance) if rejection.ends[-1] >= balance.end],
        onsets={key: Onset(at, oldest < start and at < first_logged + _SLACK) for key, at in onsets.items()},
    )


def _with_earlier_onsets(boiler: Boiler, days: int, end: datetime) -> Assessment:
    """Looks back over the longest of DAYS for the beginning of the troubles that were there from the start."""
    recent = _assess(boiler, days, end)
    if not (old := {key for key, onset in recent.onsets.items() if onset.may_be_older}):
        return recent
    month = boiler.memo.get("onsets", (boiler.file, old), lambda: _assess(boiler, DAYS[-1], end), _LOOK_BACK_SECONDS)
    earlier = {key: min(month.onsets[key], recent.onsets[key]) for key in old & month.onsets.keys()}
    return replace(recent, onsets=recent.onsets | earlier)


class FleetAssessments:
    """Works through the boilers one at a time while someone looks, so that the fleet's page never waits for it."""

    def __init__(self) -> None:
        self._found: dict[str, tuple[float, Assessment]] = {}
        self._asked: set[str] = set()
        self._waiting: queue.SimpleQueue[Boiler] = queue.SimpleQueue()
        self._lock = threading.Lock()

    def get(self, boiler: Boiler) -> Assessment | None:
        """It is None until the boiler has been assessed, and again when that was long ago."""
        with self._lock:
            made, found = self._found.get(boiler.slug, (-inf, None))
            age = time.monotonic() - made
            renew_after = _RETRY_SECONDS if found and found.problem else max(_RENEW_SECONDS, _SHARE * len(self._found))
            if age > renew_after and boiler.slug not in self._asked:
                self._waiting.put(boiler)
                if not self._asked:  # Then no worker is running.
                    threading.Thread(target=self._work, name="fleet assessments", daemon=True).start()
                self._asked.add(boiler.slug)
        return found if age < renew_after + _STALE_SECONDS else None

    def _work(self) -> None:
        while True:
            boiler = self._waiting.get()
            try:
                found = assess(boiler)
            except Exception:
                logging.getLogger(__name__).exception("the figures of %s failed", boiler.key)
                found = Assessment(problem="The figures could not be worked out: see the server's log.")
            with self._lock:
                self._found[boiler.slug] = time.monotonic(), found
                self._asked.discard(boiler.slug)
                if not self._asked:
                    return
