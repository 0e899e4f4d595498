"""The live page as a web application: its addresses, its headers, and how it answers what fails."""

from collections.abc import Mapping
from functools import partial

from flask import Flask, Response, render_template
from flask.typing import ResponseReturnValue
from werkzeug.exceptions import HTTPException
from werkzeug.routing import BaseConverter, ValidationError

from boilerlog_analysis.base.channels import CHANNELS
from boilerlog_analysis.errors import InputError
from boilerlog_analysis.formatting import printable
from boilerlog_edge.live import pages
from boilerlog_edge.live.boiler import Boiler
from boilerlog_edge.live.figures import FleetFigures
from boilerlog_edge.live.guard import Guard
from boilerlog_edge.live.login import add_login, is_from_script
from boilerlog_edge.live.wording import capitalised

_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}


def make_app(boilers: Mapping[str, Boiler], guard: Guard) -> Flask:
    class BoilerSlug(BaseConverter):
        def to_python(self, value: str) -> Boiler:
            if value not in boilers:
                raise ValidationError
            return boilers[value]

        def to_url(self, value: Boiler) -> str:
            return value.slug

    app = Flask(__name__)
    app.url_map.converters["slug"] = BoilerSlug
    app.jinja_options = {"trim_blocks": True, "lstrip_blocks": True}
    app.jinja_env.globals.update(channels=CHANNELS, needs_login=guard.needs_login)
    app.jinja_env.filters["printable"] = printable
    add_login(app, guard)
    app.after_request(_with_headers)
    app.register_error_handler(InputError, _refused)
    app.register_error_handler(HTTPException, _failed)

    # People bookmark these and link to them, so they never change: see docs/live-page.md.
    app.add_url_rule("/", view_func=pages.fleet)
    app.add_url_rule("/boiler/<slug:boiler>/", view_func=pages.overview)
    app.add_url_rule("/boiler/<slug:boiler>/bench", view_func=pages.bench)
    app.add_url_rule("/boiler/<slug:boiler>/report", view_func=pages.report)
    app.add_url_rule("/boiler/<slug:boiler>/rating", view_func=pages.rating)

    # Only the page's own scripts ask for these.
    app.add_url_rule("/now", "fleet_now", partial(pages.fleet_now, list(boilers.values()), FleetFigures()))
    app.add_url_rule("/boiler/<slug:boiler>/readings", view_func=pages.readings_now)
    app.add_url_rule("/boiler/<slug:boiler>/figures", view_func=pages.figures_now)
    app.add_url_rule("/boiler/<slug:boiler>/history", view_func=pages.chart)
    app.add_url_rule("/boiler/<slug:boiler>/standing", view_func=pages.bench_now)
    app.add_url_rule("/boiler/<slug:boiler>/notebook", view_func=pages.notebook_now)
    app.add_url_rule("/boiler/<slug:boiler>/notebook", view_func=pages.write_notebook, methods=["POST"])
    return app


def _with_headers(response: Response) -> Response:
    for name, value in _HEADERS.items():
        response.headers.setdefault(name, value)
    return response


def _refused(refusal: InputError) -> ResponseReturnValue:
    cause = str(InputError(refusal.cause, file=refusal.file, place=refusal.place))
    return _problem(f"{cause if refusal.file else capitalised(cause)}.", refusal.remedy, 422)


def _failed(error: HTTPException) -> ResponseReturnValue:
    remedy = "The server's log has the cause." if error.code == 500 else error.description or ""
    return _problem(f"{error.name}.", remedy, error.code or 500)


def _problem(cause: str, remedy: str, status: int) -> ResponseReturnValue:
    if is_from_script():
        return Response(printable(f"{cause} {remedy}".strip()), status, mimetype="text/plain")
    return render_template("problem.html", cause=cause, remedy=remedy), status
