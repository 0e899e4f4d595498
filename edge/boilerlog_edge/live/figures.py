"""A boiler's efficiency and findings over its last days, as its field report gives them."""

import logging
import queue
import threading
import time
from dataclasses import replace
from datetime import timedelta
from math import inf

from boilerlog_analysis.errors import InputError
from boilerlog_analysis.formatting import is_known
from boilerlog_analysis.result import Result
from boilerlog_edge.live.boiler import CLOCK_SLACK, Boiler
from boilerlog_edge.live.wording import capitalised
from boilerlog_edge.reports.reporting import report_on

DAYS = (1, 7, 30)
_RENEW_SECONDS = 60
_RENEW_WHEN_SILENT_SECONDS = 300  # A backlog may fill a gap and leave the last reading as it is.
_RETRY_SECONDS = 10
_STALE_SECONDS = 900
_SHOWN = (
    *("thermal_efficiency_pct", "combustion_efficiency_pct", "fuel_burned_kwh", "fuel_cost", "heat_output_kwh"),
    *("burner_starts", "burner_hours", "coverage_pct"),
)


def recent_figures(boiler: Boiler, days: int) -> Result | str:
    """The main figures and the findings of the days up to the last reading, or the reason why there are none."""
    try:
        if (newest := boiler.newest()) is None:
            return "There are no readings yet."
        version = boiler.file, newest.timestamp() // _RENEW_SECONDS
        return boiler.memo.get(("figures", days), version, lambda: _figures(boiler, days), _RENEW_WHEN_SILENT_SECONDS)
    except InputError as refusal:
        return f"{capitalised(refusal.cause)}."


def _figures(boiler: Boiler, days: int) -> Result:
    now = boiler.now()
    end = min(boiler.newest() or now, now + CLOCK_SLACK)
    start = max(end - timedelta(days=days), boiler.oldest() or end)
    report = report_on(boiler.file, start=start, end=end, plots=False, compare=False)
    by_key = {figure.key: figure for figure in report.figures()}
    efficiency, *others = (by_key[key] for key in _SHOWN if key in by_key)
    headline = [efficiency, *(figure for figure in others if is_known(figure.value))]
    return replace(report, headline=headline, summary=(), chapters=(), extra={})


class FleetFigures:
    """Works through the boilers one at a time while someone looks, so that the fleet's page never waits for it."""

    def __init__(self) -> None:
        self._found: dict[str, tuple[float, Result | str]] = {}
        self._asked: set[str] = set()
        self._waiting: queue.SimpleQueue[Boiler] = queue.SimpleQueue()
        self._lock = threading.Lock()

    def get(self, boiler: Boiler) -> Result | str | None:
        """None until it is worked out, and again once it is old."""
        with self._lock:
            made, found = self._found.get(boiler.slug, (-inf, None))
            age = time.monotonic() - made
            renew_after = _RETRY_SECONDS if isinstance(found, str) else _RENEW_SECONDS
            if age > renew_after and boiler.slug not in self._asked:
                self._waiting.put(boiler)
                if not self._asked:  # Then no worker is running.
                    threading.Thread(target=self._work, name="fleet figures", daemon=True).start()
                self._asked.add(boiler.slug)
        return found if age < _STALE_SECONDS else None

    def _work(self) -> None:
        while True:
            boiler = self._waiting.get()
            try:
                found = recent_figures(boiler, 1)
            except Exception:
                logging.getLogger(__name__).exception("the figures of %s failed", boiler.key)
                found = "The figures could not be worked out: see the server's log."
            with self._lock:
                self._found[boiler.slug] = time.monotonic(), found
                self._asked.discard(boiler.slug)
                if not self._asked:
                    return
