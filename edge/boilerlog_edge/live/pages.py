"""The live page's views. A page is a frame, and the browser fetches its `_now` parts again every few seconds."""

import math
import threading
from collections.abc import Callable, Sequence

from flask import Response, abort, jsonify, render_template, request

from boilerlog_analysis.errors import InputError
from boilerlog_analysis.render import report_bytes
from boilerlog_analysis.result import Result
from boilerlog_edge.live import entering
from boilerlog_edge.live.bench import bench_view
from boilerlog_edge.live.boiler import Boiler
from boilerlog_edge.live.figures import DAYS, FleetFigures, recent_figures
from boilerlog_edge.live.history import DAY, history
from boilerlog_edge.live.present import present
from boilerlog_edge.reports.lab import notebook
from boilerlog_edge.reports.lab.rating import rate_boiler
from boilerlog_edge.reports.reporting import report_on

_FORMATS = {
    "html": "text/html",
    "pdf": "application/pdf",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}
_REPORT_POLICY = "default-src 'none'; style-src 'unsafe-inline'; frame-ancestors 'none'"
_REPORT_WAIT_SECONDS = 120
_WORST_FIRST = ("broken", "silent", "fault", "empty", "live")
_FEWEST_TICKS, _USUAL_TICKS, _MOST_TICKS = 6, 8, 12
_one_report_at_a_time = threading.Lock()  # It bounds the memory, and matplotlib's settings are shared by all threads.


def fleet() -> str:
    return render_template("fleet.html")


def fleet_now(boilers: Sequence[Boiler], figures: FleetFigures) -> str:
    rows = [(boiler, present(boiler), figures.get(boiler)) for boiler in boilers]
    return render_template("fleet_now.html", rows=sorted(rows, key=lambda row: _WORST_FIRST.index(row[1].state)))


def overview(boiler: Boiler) -> str:
    return render_template("boiler.html", boiler=boiler, days=DAYS)


def readings_now(boiler: Boiler) -> str:
    return render_template("readings_now.html", state=present(boiler))


def figures_now(boiler: Boiler) -> str:
    days = request.args.get("days", 1, int)
    return render_template("figures_now.html", figures=recent_figures(boiler, days if days in DAYS else 1))


def chart(boiler: Boiler) -> Response:
    ticks = min(max(round(_number("ticks") or _USUAL_TICKS), _FEWEST_TICKS), _MOST_TICKS)
    return jsonify(history(boiler, _number("start"), _number("end"), _number("span") or DAY, ticks))


def _number(name: str) -> float | None:
    number = request.args.get(name, type=float)
    if name in request.args and (number is None or not 0 <= number < math.inf):
        raise InputError("it is not a number of 0 or more", place=name)
    return number


def bench(boiler: Boiler) -> str:
    return render_template("bench.html", boiler=boiler, choices=entering.choices(boiler.file), show=boiler.show)


def bench_now(boiler: Boiler) -> str:
    state = present(boiler)
    return render_template("bench_now.html", boiler=boiler, state=state, **bench_view(boiler, state))


def notebook_now(boiler: Boiler) -> str:
    return render_template("notebook_now.html", entries=notebook.read_entries(boiler.file), show=boiler.show)


def write_notebook(boiler: Boiler) -> Response:
    form = request.form
    if not boiler.has_test:
        raise boiler.file.refusal("[test]", "this section is missing", "Add it, with the test's method.")
    if "withdraw" in form:
        notebook.withdraw(boiler.file, form.get("withdraw", 0, int))
        done = "It is withdrawn."
    elif "mark" in form:
        done = entering.enter_mark(boiler, form["mark"], form.get("time", ""))
    else:
        done = entering.enter_reading(boiler, *(form.get(name, "") for name in ("channel", "number", "unit", "time")))
    return Response(done, mimetype="text/plain")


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
        _one_report_at_a_time.release()
    day = f"-{boiler.show.moment(result.start):%Y-%m-%d}" if result.start else ""
    name = f"{boiler.plain_name or 'boiler'}-{kind}{day}.{ending}"
    headers = {
        "Content-Disposition": f'{"inline" if ending == "html" else "attachment"}; filename="{name}"',
        "Content-Security-Policy": _REPORT_POLICY,
    }
    return Response(content, mimetype=_FORMATS[ending], headers=headers)


def report(boiler: Boiler) -> Response:
    start, end = (
        boiler.moment(text, name.capitalize()) if (text := request.args.get(name)) else None for name in ("from", "to")
    )
    if start and end and end <= start:
        raise InputError("the period does not end after it starts", "Check From and To.")
    return _as_file(boiler, "report", lambda: report_on(boiler.file, start=start, end=end))


def rating(boiler: Boiler) -> Response:
    return _as_file(boiler, "rating", lambda: rate_boiler(boiler.file))
