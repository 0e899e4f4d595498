"""Puts the guard before every address, and adds the addresses for logging in and out."""

from flask import Flask, Response, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue

from boilerlog_edge.live.guard import SESSION_SECONDS, Guard, TooManyTriesError

_OPEN_TO_ALL = ("login", "static")
_BOOKMARKED = ("overview", "bench", "report", "rating")
"""The views to which a login leads back. From any other it leads to the fleet."""


def is_from_script() -> bool:
    """Whether static/server.js sent the request. It wants plain text where a person would get a page."""
    return request.headers.get("X-Requested-With") == "fetch"


def _cookie_name() -> str:
    # Browsers share cookies between the ports of a host.
    return f"boilerlog-{request.environ['SERVER_PORT']}"


def _token() -> str:
    return request.cookies.get(_cookie_name(), "")


def add_login(app: Flask, guard: Guard) -> None:
    @app.before_request
    def admit() -> ResponseReturnValue | None:
        return _turn_away(guard)

    @app.route("/login", methods=["GET", "POST"])
    def login() -> ResponseReturnValue:
        if not guard.needs_login:
            return redirect(url_for("fleet"))
        return _log_in(guard) if request.method == "POST" else render_template("login.html")

    @app.post("/logout")
    def logout() -> ResponseReturnValue:
        guard.log_out(_token())
        response = redirect(url_for("login"), 303)
        response.delete_cookie(_cookie_name(), path=url_for("fleet"))
        return response


def _turn_away(guard: Guard) -> ResponseReturnValue | None:
    """None if the request may pass."""
    if refusal := guard.refusal(request):
        return Response(refusal, 403, mimetype="text/plain")
    if request.endpoint in _OPEN_TO_ALL or guard.admits(_token()):
        return None
    if is_from_script() or request.method != "GET":
        return Response("Log in first.", 401, mimetype="text/plain")
    then = request.full_path.removesuffix("?") if request.endpoint in _BOOKMARKED else None
    return redirect(url_for("login", then=then))


def _log_in(guard: Guard) -> ResponseReturnValue:
    try:
        token = guard.log_in(request.form.get("password", ""), request.remote_addr or "")
    except TooManyTriesError:
        return render_template("login.html", problem="Too many wrong tries. Wait a minute."), 429
    if token is None:
        return render_template("login.html", problem="That is not the password."), 403
    then = request.args.get("then", "")
    stays_here = then.startswith("/boiler/") and then.isprintable()
    response = redirect(request.script_root + then if stays_here else url_for("fleet"), 303)
    # Behind a reverse proxy, it may be only the Origin that shows that the browser uses HTTPS.
    secure = request.is_secure or request.headers.get("Origin", "").startswith("https:")
    response.set_cookie(
        _cookie_name(), token, SESSION_SECONDS, path=url_for("fleet"), httponly=True, samesite="Lax", secure=secure
    )
    return response
