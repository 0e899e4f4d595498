"""The live page's addresses. A page is a frame whose parts the browser fetches again every few seconds."""

import math
import threading
from collections.abc import Callable, Mapping

from flask import Flask, Response, abort, jsonify, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue
from werkzeug.exceptions import HTTPException
from werkzeug.routing import BaseConverter, ValidationError

from boilerlog_analysis.channels import CHANNELS
from boilerlog_analysis.errors import InputError
from boilerlog_analysis.render import report_bytes
from boilerlog_analysis.render.speller import printable
from boilerlog_analysis.result import Result
from boilerlog_edge.lab import notebook
from boilerlog_edge.lab.rating import rate_boiler
from boilerlog_edge.live import entering
from boilerlog_edge.live.bench import bench_view
from boilerlog_edge.live.boiler import Boiler
from boilerlog_edge.live.figures import DAYS, FleetFigures, recent_figures
from boilerlog_edge.live.guard import SESSION_SECONDS, Guard, TooManyTriesError
from boilerlog_edge.live.history import history
from boilerlog_edge.live.present import present
from boilerlog_edge.reporting import report_on

_FORMATS = {
    "html": "text/html",
    "pdf": "application/pdf",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}
_REPORT_POLICY = "default-src 'none'; style-src 'unsafe-inline'; frame-ancestors 'none'"
_WORST_FIRST = ("broken", "silent", "fault", "empty", "live")
_REPORT_WAIT = 120
_one_report_at_a_time = threading.Lock()  # It bounds the memory, and matplotlib's settings are shared by all threads.


def make_app(boilers: Mapping[str, Boiler], guard: Guard) -> Flask:
    class BoilerName(BaseConverter):
        def to_python(self, value: str) -> Boiler:
            if value not in boilers:
                raise ValidationError
            return boilers[value]

        def to_url(self, value: Boiler) -> str:
            return value.slug

    app = Flask(__name__)
    app.url_map.converters["boiler"] = BoilerName
    app.jinja_options = {"trim_blocks": True, "lstrip_blocks": True}
    app.jinja_env.globals.update(channels=CHANNELS, needs_login=guard.needs_login, has_test=_has_test)
    app.jinja_env.filters["printable"] = printable
    _add_guard(app, guard)
    _add_login(app, guard)
    figures = FleetFigures()

    def fleet_now() -> str:
        rows = [(boiler, present(boiler), figures.get(boiler)) for boiler in boilers.values()]
        return render_template("fleet_now.html", rows=sorted(rows, key=lambda row: _WORST_FIRST.index(row[1].state)))

    app.add_url_rule("/", "fleet", lambda: render_template("fleet.html"))
    app.add_url_rule("/now", view_func=fleet_now)
    for address, view in _OF_A_BOILER.items():
        app.add_url_rule(f"/boiler/<boiler:boiler>/{address}", view_func=view)
    app.add_url_rule("/boiler/<boiler:boiler>/notebook", view_func=write_notebook, methods=["POST"])
    app.register_error_handler(InputError, _refused)
    app.register_error_handler(HTTPException, _failed)
    return app


def _cookie_name() -> str:
    # Browsers share cookies between the ports of a host.
    return f"boilerlog-{request.environ['SERVER_PORT']}"


def _is_script() -> bool:
    return request.headers.get("X-Requested-With") == "fetch"


def _add_guard(app: Flask, guard: Guard) -> None:
    @app.before_request
    def admit() -> ResponseReturnValue | None:
        if refusal := guard.refusal(request):
            return Response(refusal, 403, mimetype="text/plain")
        if request.endpoint in ("login", "static") or guard.admits(request.cookies.get(_cookie_name(), "")):
            return None
        if _is_script() or request.method != "GET":
            return Response("Log in first.", 401, mimetype="text/plain")
        return redirect(url_for("login", then=request.path if request.endpoint in ("overview", "bench") else None))

    @app.after_request
    def add_headers(response: Response) -> Response:
        for name, value in _HEADERS.items():
            response.headers.setdefault(name, value)
        return response


def _add_login(app: Flask, guard: Guard) -> None:
    @app.route("/login", methods=["GET", "POST"])
    def login() -> ResponseReturnValue:
        if not guard.needs_login:
            return redirect(url_for("fleet"))
        if request.method != "POST":
            return render_template("login.html")
        try:
            token = guard.log_in(request.form.get("password", ""), request.remote_addr or "")
        except TooManyTriesError:
            return render_template("login.html", problem="Too many wrong tries. Wait a minute."), 429
        if token is None:
            return render_template("login.html", problem="That is not the password."), 403
        then = request.args.get("then", "")
        response = redirect(then if then.startswith("/boiler/") and then.isprintable() else url_for("fleet"), 303)
        secure = request.is_secure or request.headers.get("Origin", "").startswith("https:")
        response.set_cookie(_cookie_name(), token, SESSION_SECONDS, httponly=True, samesite="Lax", secure=secure)
        return response

    @app.post("/logout")
    def logout() -> ResponseReturnValue:
        guard.log_out(request.cookies.get(_cookie_name(), ""))
        response = redirect(url_for("login"), 303)
        response.delete_cookie(_cookie_name())
        return response


def _problem(cause: str, remedy: str, status: int) -> ResponseReturnValue:
    if _is_script():
        return Response(printable(f"{cause} {remedy}".strip()), status, mimetype="text/plain")
    return render_template("problem.html", cause=cause, remedy=remedy), status


def _refused(refusal: InputError) -> ResponseReturnValue:
    cause = str(InputError(refusal.cause, file=refusal.file, place=refusal.place))
    return _problem(f"{cause if refusal.file else cause[:1].upper() + cause[1:]}.", refusal.remedy, 422)


def _failed(error: HTTPException) -> ResponseReturnValue:
    remedy = "The server's log has the cause." if error.code == 500 else error.description or ""
    return _problem(f"{error.name}.", remedy, error.code or 500)


def _has_test(boiler: Boiler) -> bool:
    try:
        return "test" in boiler.file.tables
    except InputError:
        return False


def _number(name: str) -> float | None:
    number = request.args.get(name, type=float)
    if name in request.args and not (number is not None and math.isfinite(number) and number >= 0):
        raise InputError("it is not a number of 0 or more", place=name)
    return number


def overview(boiler: Boiler) -> str:
    return render_template("boiler.html", boiler=boiler, days=DAYS)


def readings_now(boiler: Boiler) -> str:
    return render_template("readings_now.html", state=present(boiler))


def figures_now(boiler: Boiler) -> str:
    days = request.args.get("days", 1, int)
    return render_template("figures_now.html", figures=recent_figures(boiler, days if days in DAYS else 1))


def chart(boiler: Boiler) -> Response:
    ticks = min(max(round(_number("ticks") or 8), 6), 12)
    return jsonify(history(boiler, _number("start"), _number("end"), _number("span") or 86_400.0, ticks))


def bench(boiler: Boiler) -> str:
    return render_template("bench.html", boiler=boiler, choices=entering.choices(boiler.file), spell=boiler.spell)


def bench_now(boiler: Boiler) -> str:
    state = present(boiler)
    return render_template("bench_now.html", boiler=boiler, state=state, **bench_view(boiler, state))


def notebook_now(boiler: Boiler) -> str:
    return render_template("notebook_now.html", entries=notebook.read_entries(boiler.file), spell=boiler.spell)


def write_notebook(boiler: Boiler) -> ResponseReturnValue:
    form = request.form
    if not _has_test(boiler):
        raise boiler.file.refusal("[test]", "this section is missing", "Add it, with the test's method.")
    if "withdraw" in form:
        notebook.withdraw(boiler.file, form.get("withdraw", 0, int))
        done = "It is withdrawn."
    elif "mark" in form:
        done = entering.enter_mark(boiler, form["mark"], form.get("time", ""))
    else:
        done = entering.enter_reading(boiler, *(form.get(name, "") for name in ("channel", "number", "unit", "time")))
    return Response(done, mimetype="text/plain")


def _deliver(boiler: Boiler, kind: str, make: Callable[[], Result]) -> Response:
    ending = request.args.get("format", "html")
    if ending not in _FORMATS:
        raise InputError("it is not known", f"Choose from: {', '.join(_FORMATS)}.", place="format")
    if not _one_report_at_a_time.acquire(timeout=_REPORT_WAIT):
        abort(503, "Other reports are being made. Try again in a minute.")
    try:
        result = make()
        content = report_bytes(result, f".{ending}", boiler.file.display_units)
    finally:
        _one_report_at_a_time.release()
    day = f"-{boiler.spell.moment(result.start):%Y-%m-%d}" if result.start else ""
    name = f"{boiler.slug.rpartition('-')[0] or 'boiler'}-{kind}{day}.{ending}"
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
    return _deliver(boiler, "report", lambda: report_on(boiler.file, start=start, end=end))


def rating(boiler: Boiler) -> Response:
    return _deliver(boiler, "rating", lambda: rate_boiler(boiler.file))


_OF_A_BOILER: dict[str, Callable[[Boiler], ResponseReturnValue]] = {
    "": overview,
    "readings": readings_now,
    "figures": figures_now,
    "history": chart,
    "report": report,
    "bench": bench,
    "standing": bench_now,
    "notebook": notebook_now,
    "rating": rating,
}
