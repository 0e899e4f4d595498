"""Runs the live page on a socket."""

import logging
import os
import socket
import ssl
import sys
import threading
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Self
from urllib.parse import urlsplit

from cheroot.ssl.builtin import BuiltinSSLAdapter
from cheroot.wsgi import Server

from boilerlog_analysis.errors import InputError
from boilerlog_edge.base.services import watch_for_stop
from boilerlog_edge.config.settings import Secret, is_loopback
from boilerlog_edge.live.app import make_app
from boilerlog_edge.live.boiler import load_boilers
from boilerlog_edge.live.guard import Guard

PASSWORD_VARIABLE = "BOILERLOG_PASSWORD"
_LEAST_PASSWORD = 10
_THREADS = 16
_MAX_REQUEST_BYTES = 32_768
_log = logging.getLogger(__name__)


class _Server(Server):
    max_request_header_size = max_request_body_size = _MAX_REQUEST_BYTES

    def error_log(self, msg: str = "", level: int = logging.INFO, traceback: bool = False) -> None:
        # These are browsers that hang up, or that distrust the certificate. The pages log their own errors.
        _log.debug(msg, exc_info=traceback)


class _Tls(BuiltinSSLAdapter):
    def wrap(self, sock: socket.socket) -> tuple[ssl.SSLSocket, dict[str, Any]]:
        """Leaves the handshake to a worker. In the thread that accepts, one silent client would hold up all others."""
        wrapped = self.context.wrap_socket(sock, server_side=True, do_handshake_on_connect=False)
        return wrapped, {"wsgi.url_scheme": "https"}


def listen_address(listen: str) -> tuple[str, int]:
    try:
        parts = urlsplit(f"//{listen}")
        if parts.hostname and parts.hostname.encode("idna") and parts.port is not None and parts.netloc == listen:
            return parts.hostname, parts.port
    except ValueError:
        pass
    raise InputError(f"{listen!r} is not an address to listen on", "Write it as in 127.0.0.1:8484.")


def _password(host: str, path: Path | None) -> str | None:
    if not path and PASSWORD_VARIABLE not in os.environ:
        if is_loopback(host):
            return None
        remedy = f"Set {PASSWORD_VARIABLE}, or give --password-file."
        raise InputError(f"on {host} others can reach the page, so it needs a password", remedy)
    password = (Secret(file=path) if path else Secret(env=PASSWORD_VARIABLE)).reveal()
    if len(password) < _LEAST_PASSWORD:
        raise InputError("the password is too short", f"Choose {_LEAST_PASSWORD} characters or more.", file=path)
    return password


def _tls(certificate: Path | None, key: Path | None) -> _Tls | None:
    if not certificate and not key:
        return None
    if not certificate or not key:
        raise InputError("--cert-file and --key-file go together", "Give both.")
    try:
        # Without the empty passphrase, a locked key would have OpenSSL wait for a terminal.
        ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(certificate, key, password="")
        return _Tls(str(certificate), str(key))
    except OSError as error:
        cause = f"it cannot be used with {key}: {error.strerror}"
        remedy = "Give a certificate and its key in PEM, with no passphrase."
        raise InputError(cause, remedy, file=certificate) from None


class LivePage:
    """It serves for the length of a `with` block."""

    def __init__(
        self,
        paths: Sequence[Path],
        listen: str,
        password_file: Path | None = None,
        cert_file: Path | None = None,
        key_file: Path | None = None,
        clock: Callable[[], float] = time.time,
    ) -> None:
        self._host, port = listen_address(listen)
        guard, tls = Guard(_password(self._host, password_file), clock), _tls(cert_file, key_file)
        app = make_app(load_boilers(paths, clock), guard)
        self._server = _Server((self._host, port), app, _THREADS, "boilerlog", shutdown_timeout=1)
        self._server.ssl_adapter = tls
        self._thread = threading.Thread(target=self._server.serve, name="live page", daemon=True)
        self.can_be_overheard = not tls and not is_loopback(self._host)

    @property
    def url(self) -> str:
        host = socket.gethostname() if self._host in ("0.0.0.0", "::") else self._host
        scheme = "https" if self._server.ssl_adapter else "http"
        return f"{scheme}://{f'[{host}]' if ':' in host else host}:{self._server.bind_addr[1]}/"

    def __enter__(self) -> Self:
        try:
            self._server.prepare()
        except OSError as error:
            why = "another program has that port" if "in use" in str(error) else "that address cannot be had here"
            raise InputError(f"the page cannot be served at {self.url}: {why}", "Give another HOST:PORT.") from None
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._server.stop()
        self._thread.join()


def until_stopped(page: LivePage, check: Callable[[], object] = lambda: None) -> None:
    """Returns at Ctrl-C or SIGTERM, unless `check` raises before."""
    told_to_stop = watch_for_stop()
    if page.can_be_overheard:
        print("Without HTTPS, the password and the readings can be read on the network.", file=sys.stderr)
    print(f"The live page is at {page.url} (Ctrl-C stops it)", flush=True)
    while not told_to_stop():
        check()
        time.sleep(0.2)
