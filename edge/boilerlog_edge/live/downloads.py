"""The views that give a report or a rating as a file."""

import io
import re
import threading
from collections.abc import Callable

from flask import Response, abort, request, send_file

from boilerlog_analysis.errors import InputError
from boilerlog_analysis.render import report_bytes
from boilerlog_analysis.result import Result
from boilerlog_edge.base import tuning
from boilerlog_edge.live.bench_pages import test_number
from boilerlog_edge.live.boiler import Boiler
from boilerlog_edge.live.times import period_edge
from boilerlog_edge.reports.lab.rating import rate_boiler
from boilerlog_edge.reports.reporting import report_on

_FORMATS = {
    "html": "text/html",
    "pdf": "application/pdf",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}
_REPORT_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; frame-ancestors 'none'"
_SLICE_ROWS = 65_000  # Small slices are slower, but the page shares a small computer with the collector.
_REPORT_WAIT_SECONDS = 120
_LONGEST_NAME = 60
_one_report_at_a_time = threading.Lock()  # It bounds the memory, and matplotlib's settings are shared by all threads.


def _file_name(boiler: Boiler, kind: str, result: Result) -> str:
    """The site, the boiler, the kind of file and its days, as in school-b-2-report-2026-01-01-to-2026-01-31."""
    name = re.sub(r"[\W_]+", "-", f"{boiler.site} {boiler.name}".lower())[:_LONGEST_NAME].strip("-") or "boiler"
    days = dict.fromkeys(f"{boiler.show.moment(when):%Y-%m-%d}" for when in (result.start, result.end) if when)
    return "-".join(filter(None, (name, kind, "-to-".join(days))))


def _as_file(boiler: Boiler, kind: str, make: Callable[[], Result]) -> Response:
    ending = request.args.get("format", "html")
    if ending not in _FORMATS:
        raise InputError("it is not known", f"Choose from: {', '.join(_FORMATS)}.", place="format")
    if not _one_report_at_a_time.acquire(timeout=_REPORT_WAIT_SECONDS):
        abort(503, "Other reports are being made. Try again in a minute.")
    try:
        result = make()
        content = report_bytes(result, f".{ending}", boiler.file.display_units)
    finally:
        tuning.give_back_freed_memory()
        _one_report_at_a_time.release()
    name = f"{_file_name(boiler, kind, result)}.{ending}"
    response = send_file(io.BytesIO(content), _FORMATS[ending], as_attachment=ending != "html", download_name=name)
    response.headers.update({"Content-Security-Policy": _REPORT_POLICY, "Cache-Control": "no-store"})
    return response


def report(boiler: Boiler) -> Response:
    start, end = (
        period_edge(text, boiler.show.zone, name.capitalize(), is_end=name == "to") if text else None
        for name, text in ((name, request.args.get(name)) for name in ("from", "to"))
    )
    if start and end and end <= start:
        raise InputError("the period does not end after it starts", "Check From and To.")
    return _as_file(boiler, "report", lambda: report_on(boiler.file, start=start, end=end, slice_rows=_SLICE_ROWS))


def rating(boiler: Boiler) -> Response:
    kind = "service-record" if boiler.has_service_record else "rating"
    return _as_file(boiler, kind, lambda: rate_boiler(boiler.file, number=test_number()))
