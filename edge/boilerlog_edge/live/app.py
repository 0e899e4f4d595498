"""The live page as a web application: its addresses, its headers, and how it answers what fails."""

import re
from collections.abc import Iterable, Mapping
from functools import partial
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from flask import Flask, Response, render_template
from flask.typing import ResponseReturnValue
from werkzeug.exceptions import HTTPException
from werkzeug.routing import BaseConverter, ValidationError

from boilerlog_analysis.base.channels import CHANNELS
from boilerlog_analysis.errors import InputError
from boilerlog_analysis.formatting import is_known, printable
from boilerlog_edge.config.settings import is_loopback
from boilerlog_edge.live import bench_pages, downloads, pages
from boilerlog_edge.live.assessment import FleetAssessments
from boilerlog_edge.live.boiler import Boiler
from boilerlog_edge.live.entering import QuestionError
from boilerlog_edge.live.guard import Guard
from boilerlog_edge.live.login import add_login, is_from_script
from boilerlog_edge.live.wording import event_days, explained, length_in_words, without_folders
from boilerlog_edge.reports.node_health import node_lines, update_text

_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}
_PREFIX = re.compile(r"(/[\w~-][\w.~-]*)+", re.ASCII)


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
    # Every message passes through `public`, so that none shows a path of this computer.
    public = partial(without_folders, known=[folder for boiler in boilers.values() for folder in boiler.folders])
    app.jinja_env.filters.update(public=public, explained=lambda error: public(explained(error)), printable=printable)
    app.jinja_env.filters.update(days=event_days, length_in_words=length_in_words, shown=lambda cell, show: show(cell))
    app.jinja_env.filters.update(node_lines=node_lines, update_text=update_text)
    app.jinja_env.tests["known"] = is_known
    app.wsgi_app = _behind_proxy(app.wsgi_app)  # type: ignore[method-assign, assignment]
    add_login(app, guard)
    app.after_request(_with_headers)
    app.register_error_handler(InputError, lambda refusal: _problem(public(explained(refusal)), 422))
    app.register_error_handler(QuestionError, lambda question: _problem(public(str(question)), 409))
    app.register_error_handler(HTTPException, _failed)

    # People bookmark these and link to them, so they never change: see docs/live-page.md.
    app.add_url_rule("/", view_func=pages.fleet)
    app.add_url_rule("/boiler/<slug:boiler>/", view_func=pages.overview)
    app.add_url_rule("/boiler/<slug:boiler>/bench", view_func=bench_pages.bench)
    app.add_url_rule("/boiler/<slug:boiler>/report", view_func=downloads.report)
    app.add_url_rule("/boiler/<slug:boiler>/rating", view_func=downloads.rating)

    # Only the page's own scripts ask for these.
    app.add_url_rule("/now", "fleet_now", partial(pages.fleet_now, list(boilers.values()), FleetAssessments()))
    app.add_url_rule("/boiler/<slug:boiler>/readings", view_func=pages.readings_now)
    app.add_url_rule("/boiler/<slug:boiler>/figures", view_func=pages.figures_now)
    app.add_url_rule("/boiler/<slug:boiler>/history", view_func=pages.chart)
    app.add_url_rule("/boiler/<slug:boiler>/events", view_func=pages.events_now)
    app.add_url_rule("/boiler/<slug:boiler>/events", view_func=pages.write_event, methods=["POST"])
    app.add_url_rule("/boiler/<slug:boiler>/standing", view_func=bench_pages.bench_now)
    app.add_url_rule("/boiler/<slug:boiler>/notebook", view_func=bench_pages.notebook_now)
    app.add_url_rule("/boiler/<slug:boiler>/notebook", view_func=bench_pages.write_notebook, methods=["POST"])
    return app


def _with_headers(response: Response) -> Response:
    for name, value in _HEADERS.items():
        response.headers.setdefault(name, value)
    return response


def _failed(error: HTTPException) -> ResponseReturnValue:
    remedy = "The server's log has the cause." if error.code == 500 else error.description or ""
    return _problem(f"{error.name}. {remedy}", error.code or 500)


def _problem(text: str, status: int) -> ResponseReturnValue:
    if is_from_script():
        return Response(text, status, mimetype="text/plain")
    return render_template("problem.html", text=text), status


def _behind_proxy(app: WSGIApplication) -> WSGIApplication:
    """Follows the X-Forwarded headers of a reverse proxy, which may serve the page under a path such as /boilers/.

    A visitor who sends them can only change the links in that visitor's page.
    """

    def forwarded(environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        if _PREFIX.fullmatch(prefix := environ.get("HTTP_X_FORWARDED_PREFIX", "").rstrip("/")):
            environ["SCRIPT_NAME"] = prefix
            if environ["PATH_INFO"].startswith(f"{prefix}/"):  # Some proxies pass the whole path on.
                environ["PATH_INFO"] = environ["PATH_INFO"].removeprefix(prefix)
        if environ.get("HTTP_X_FORWARDED_PROTO") == "https":
            environ["wsgi.url_scheme"] = "https"
        # Wrong passwords are counted by address, so only a proxy on this computer may name the visitor's address.
        visitor = environ.get("HTTP_X_FORWARDED_FOR", "").rpartition(",")[2].strip()
        if visitor and is_loopback(environ.get("REMOTE_ADDR", "")):
            environ["REMOTE_ADDR"] = visitor
        return app(environ, start_response)

    return forwarded
