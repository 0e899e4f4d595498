"""Gets lines into InfluxDB, and tells a line that it will never take from a refusal that will pass."""

import logging
import re
import time
from bisect import bisect_left
from collections.abc import Callable, Sequence
from typing import NamedTuple

from boilerlog_edge.influx.client import Client, InfluxError

BATCH_LINES = 5000  # What InfluxDB's documentation advises.
_TOO_LARGE, _OVER_QUOTA, _UNAVAILABLE = 413, 429, 503
_MOST_SPLITS = 100  # In search of the bad lines of one batch. If every line is bad, there would be thousands.
_FIRST_PAUSE_SECONDS, _LONGEST_BACKOFF_SECONDS, _LONGEST_RETRY_AFTER_SECONDS = 0.4, 30, 3600
# 1.x and 2.x say this when they have kept the rest. Some releases say it with status 500.
_PARTIAL_WRITE = re.compile(r"partial write.*dropped[= ]([1-9]\d*)")
_TOO_OLD = re.compile(r"retention (policy|period)")
# Any other 400, such as a proxy's or one about the organisation, is no fault of the lines.
_ABOUT_A_LINE = re.compile(rf"partial write|pars(e|ing)|line protocol|conflict|column type|{_TOO_OLD.pattern}")

log = logging.getLogger(__name__)

Wait = Callable[[InfluxError, int], bool]
"""Takes an error and the number of failures in a row. It waits and returns True, or returns False to give up."""


class Refusal(NamedTuple):
    """Points that InfluxDB will not take. `line` is the first of them, or empty where it gave only their number."""

    points: int
    reason: str
    line: str = ""


def pause_after(error: InfluxError, failures: int) -> float:
    """The seconds to wait before the next try."""
    backoff = min(_FIRST_PAUSE_SECONDS * 2.0 ** min(failures - 1, 10), _LONGEST_BACKOFF_SECONDS)
    return max(backoff, min(error.retry_after or 0, _LONGEST_RETRY_AFTER_SECONDS))


def sleep_through_quota(error: InfluxError, failures: int) -> bool:
    """The way to wait for a command, which gives up on any other failure."""
    if error.status != _OVER_QUOTA:
        return False
    log.warning("InfluxDB's quota is used up. Sending goes on in %.0f s", seconds := pause_after(error, failures))
    time.sleep(seconds)
    return True


class Writer:
    def __init__(self, client: Client) -> None:
        self._client = client
        self._settings = client.settings
        self._old_route = bool(self._settings.username)  # 2.x takes a username only on /write.
        self._batch_lines = BATCH_LINES
        self._splits_left = 0

    def write(self, lines: Sequence[str], wait: Wait | None = sleep_through_quota) -> list[Refusal]:
        """Write every line that InfluxDB will take. After an InfluxError, write them all again: repeats do no harm.

        With `wait`, it goes on from where it was once InfluxDB has asked for a pause or has failed halfway. Starting
        again would never end under a quota that is smaller than the lines.
        """
        refusals: list[Refusal] = []
        done, failures, size = 0, 0, BATCH_LINES
        while done < len(lines):
            batch = lines[done : done + min(size, self._batch_lines)]
            self._splits_left = _MOST_SPLITS
            try:
                refusals += self._write_or_split(batch)
            except InfluxError as error:
                failures += 1
                if not (wait and (done or error.status in (_OVER_QUOTA, _UNAVAILABLE)) and wait(error, failures)):
                    raise
                if error.status == _OVER_QUOTA and failures > 1:  # The batch may be larger than the whole quota.
                    size = max(1, len(batch) // 2)
            else:
                done, failures = done + len(batch), 0
        return refusals

    def _write_or_split(self, lines: Sequence[str]) -> list[Refusal]:
        error = self._try(lines) if lines else None
        if error is None:
            return []
        if partial := _PARTIAL_WRITE.search(error.message):
            return [Refusal(int(partial[1]), error.message)]
        half = len(lines) // 2
        if error.status == _TOO_LARGE and half:
            self._batch_lines = min(self._batch_lines, half)
        elif not half or not self._splits_left:
            return [Refusal(len(lines), error.message, lines[0])]
        else:
            self._splits_left -= 1
            if _TOO_OLD.search(error.message):
                old, recent = self._part_by_retention(lines)
                if old:
                    return [Refusal(len(old), error.message, old[0]), *self._write_or_split(recent)]
        return self._write_or_split(lines[:half]) + self._write_or_split(lines[half:])

    def _part_by_retention(self, lines: Sequence[str]) -> tuple[list[str], list[str]]:
        """Version 3 does not say how many lines were too old. A dozen single lines find the oldest time it takes."""

        def is_taken(line: str) -> bool:
            error = self._try([line])
            return not (error and _TOO_OLD.search(error.message))

        by_time = sorted(lines, key=lambda line: int(line.rpartition(" ")[2]))
        first_taken = bisect_left(by_time, True, key=is_taken) if is_taken(by_time[-1]) else len(by_time)
        return by_time[:first_taken], by_time[first_taken:]

    def _try(self, lines: Sequence[str]) -> InfluxError | None:
        """Returns an error that is the fault of these lines, and raises any other."""
        try:
            self._post("\n".join(lines).encode())
        except InfluxError as error:
            about_a_line = _ABOUT_A_LINE.search(error.message) and "not found" not in error.message
            if error.status == _TOO_LARGE or _PARTIAL_WRITE.search(error.message):
                return error
            if error.status in (400, 422) and about_a_line:
                return error
            raise
        return None

    def _post(self, body: bytes) -> None:
        """On a failure it tries the route of 1.x, or creates the database, if that may help."""
        try:
            self._post_by_known_route(body)
        except InfluxError as error:
            as_bucket = bool(self._settings.org) and not self._old_route
            if not self._old_route and self._wants_old_route(error):
                self._old_route = True
                self._post(body)
            elif error.status == 404 and self._client.create_database(as_bucket=as_bucket):
                self._post_by_known_route(body)
            else:
                self._old_route = bool(self._settings.username)  # The server may come back as another version.
                raise

    def _post_by_known_route(self, body: bytes) -> None:
        database, org = self._settings.database, self._settings.org
        if self._old_route:
            status, _ = self._client.request("POST", "/write", {"db": database, "precision": "u"}, body)
        else:
            query = {"bucket": database, "precision": "us"} | ({"org": org} if org else {})
            status, _ = self._client.request("POST", "/api/v2/write", query, body)
        if status != 204:  # A login page says 200, and has stored nothing.
            raise InfluxError(status, "the answer is not InfluxDB's")

    def _wants_old_route(self, error: InfluxError) -> bool:
        """Before 1.8 there is no other route, and 2.x takes a write with no organisation only there."""
        if error.status == 404 and "page not found" in error.message:
            return True
        return error.status in (400, 404) and not self._settings.org and bool(re.search(r"\borg", error.message))
