"""Who may see the live page, and from where it may be written to."""

import hashlib
import hmac
import secrets
import threading
import time
from collections import deque
from collections.abc import Callable
from urllib.parse import urlsplit

from flask import Request

from boilerlog_edge.config.settings import is_loopback

SESSION_SECONDS = 30 * 86_400
_MOST_SESSIONS = 1000
_FAILURES_A_MINUTE_EACH = 5
_FAILURES_A_MINUTE_IN_ALL = 100


class TooManyTriesError(Exception):
    pass


def _digest(text: str) -> bytes:
    return hashlib.sha256(text.encode(errors="replace")).digest()


class Guard:
    """Sessions are held in memory, so a restart ends them all."""

    def __init__(self, password: str | None, clock: Callable[[], float] = time.time) -> None:
        self._clock = clock
        self._password = None if password is None else _digest(password)
        self._sessions: dict[bytes, float] = {}
        self._failures: deque[tuple[float, str]] = deque()
        self._lock = threading.Lock()

    @property
    def needs_login(self) -> bool:
        return self._password is not None

    def log_in(self, password: str, address: str) -> str | None:
        """A session's token, or None for the wrong password."""
        with self._lock:
            now = time.monotonic()
            while self._failures and self._failures[0][0] < now - 60:
                self._failures.popleft()
            own = sum(source == address for _, source in self._failures)
            if own >= _FAILURES_A_MINUTE_EACH or len(self._failures) >= _FAILURES_A_MINUTE_IN_ALL:
                raise TooManyTriesError
            if not hmac.compare_digest(_digest(password.strip()), self._password or b""):
                self._failures.append((now, address))
                return None
            if len(self._sessions) >= _MOST_SESSIONS:
                del self._sessions[next(iter(self._sessions))]
            token = secrets.token_urlsafe(32)
            self._sessions[_digest(token)] = self._clock() + SESSION_SECONDS
            return token

    def log_out(self, token: str) -> None:
        with self._lock:
            self._sessions.pop(_digest(token), None)

    def admits(self, token: str) -> bool:
        return not self.needs_login or self._sessions.get(_digest(token), -1.0) > self._clock()

    def refusal(self, request: Request) -> str | None:
        """Why a request is turned away, whoever is logged in."""
        # Any web site can point a name of its own at 127.0.0.1. It would have no cookie, so a login needs no check.
        if not self.needs_login and not is_loopback(_host_name(request)):
            return "Without a password this page answers only to localhost. Set one to use it under another name."
        if request.method not in ("GET", "HEAD") and _is_from_elsewhere(request):
            return "This request came from another site, so nothing was changed."
        return None


def _host_name(request: Request) -> str:
    try:
        return urlsplit(f"//{request.headers.get('Host', '')}").hostname or ""
    except ValueError:
        return ""


def _is_from_elsewhere(request: Request) -> bool:
    """A browser sends one of these headers with every write, and a page can forge neither."""
    if site := request.headers.get("Sec-Fetch-Site"):
        return site != "same-origin"
    origin = request.headers.get("Origin")
    return origin is not None and origin.partition("://")[2] != request.headers.get("Host")
