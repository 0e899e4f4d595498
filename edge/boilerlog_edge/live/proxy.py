"""Lets the page work behind a reverse proxy, also under a path such as /boilers/."""

import re
from collections.abc import Iterable
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from boilerlog_edge.config.settings import is_loopback

_PREFIX = re.compile(r"(/[\w~-][\w.~-]*)+", re.ASCII)


def behind_proxy(app: WSGIApplication) -> WSGIApplication:
    """Follows the X-Forwarded headers. A visitor who sends them can only change the links in that visitor's page."""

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
