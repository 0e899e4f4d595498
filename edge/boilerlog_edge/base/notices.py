"""Warnings that may come a thousand times a second."""

import logging
import time

_QUIET_SECONDS = 60


class Notices:
    """Logs each kind of warning at most once a minute."""

    def __init__(self, log: logging.Logger) -> None:
        self._log = log
        self._quiet_until: dict[str, float] = {}

    def warn(self, kind: str, text: str) -> None:
        now = time.monotonic()
        if now >= self._quiet_until.get(kind, now):
            self._quiet_until[kind] = now + _QUIET_SECONDS
            self._log.warning("%s", "".join(letter if letter.isprintable() else "?" for letter in text))
