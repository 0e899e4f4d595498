"""Gets lines into InfluxDB, and tells a line that it will never take from a refusal that will pass."""

import json
import re
from collections.abc import Sequence
from typing import NamedTuple

from boilerlog_edge.influx.client import Client, InfluxError

BATCH_LINES = 5000  # What InfluxDB's documentation advises.
# 1.x and 2.x say this when they have kept the rest. Some releases say it with status 500.
_PARTIAL_WRITE = re.compile(r"partial write.*dropped=([1-9]\d*)")
# Any other 400, such as a proxy's or one about the organisation, is no fault of the lines.
_ABOUT_A_LINE = re.compile(r"partial write|pars(e|ing)|line protocol|conflict|column type|retention (policy|period)")


class Refusal(NamedTuple):
    """Points that InfluxDB will not take. `line` is empty where it gave only their number."""

    points: int
    reason: str
    line: str = ""


class Writer:
    def __init__(self, client: Client) -> None:
        self._client = client
        self._settings = client.settings
        self._old_route = bool(self._settings.username)  # 2.x takes a username only on /write.
        self._batch_lines = BATCH_LINES

    def write(self, lines: Sequence[str]) -> list[Refusal]:
        """Write every line that InfluxDB will take. After an InfluxError, write them all again: repeats do no harm."""
        refusals, done = [], 0
        while done < len(lines):
            batch = lines[done : done + self._batch_lines]
            refusals += self._write_or_split(batch)
            done += len(batch)
        return refusals

    def _write_or_split(self, lines: Sequence[str]) -> list[Refusal]:
        try:
            self._post("\n".join(lines).encode())
        except InfluxError as error:
            if partial := _PARTIAL_WRITE.search(error.message):
                return [Refusal(int(partial[1]), error.message)]
            if error.status == 413:
                self._batch_lines = min(self._batch_lines, max(1, len(lines) // 2))
            elif not _blames_a_line(error):
                raise
            if len(lines) == 1:
                return [Refusal(1, error.message, lines[0])]
            half = len(lines) // 2
            return self.write(lines[:half]) + self.write(lines[half:])
        return []

    def _post(self, body: bytes) -> None:
        """On a failure it tries the route of 1.x, or creates the database, if that may help."""
        try:
            self._post_by_known_route(body)
        except InfluxError as error:
            if not self._old_route and self._wants_old_route(error):
                self._old_route = True
                self._post(body)
            elif error.status == 404 and self._create_database():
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

    def _create_database(self) -> bool:
        """Where the login may. 3.x needs none of this: it creates a database on the first write."""
        database, org = self._settings.database, self._settings.org
        try:
            if org and not self._old_route:
                org_id = json.loads(self._client.request("GET", "/api/v2/orgs", {"org": org})[1])["orgs"][0]["id"]
                bucket = {"orgID": org_id, "name": database, "retentionRules": []}
                self._client.request("POST", "/api/v2/buckets", {}, bucket)
            else:
                quoted = database.replace("\\", "\\\\").replace('"', '\\"')
                self._client.query(f'CREATE DATABASE "{quoted}"', "POST")
        except (InfluxError, ValueError, LookupError, TypeError):
            return False
        return True


def _blames_a_line(error: InfluxError) -> bool:
    about_a_line = bool(_ABOUT_A_LINE.search(error.message)) and "not found" not in error.message
    return error.status in (400, 422) and about_a_line
