"""HTTP requests to one InfluxDB."""

import base64
import json
import re
import time
from collections.abc import Mapping
from email.utils import parsedate_to_datetime
from typing import Any
from urllib.parse import urlencode

import urllib3

from boilerlog_edge.config.settings import InfluxSection

_TIMEOUT_SECONDS = 60
_CONNECTIONS = 4
_NO_DATABASE = re.compile("database not found|dbrp", re.IGNORECASE)


class InfluxError(Exception):
    """A request that failed. `status` is 0 if there was no answer, and 200 if a query's answer held the error."""

    def __init__(self, status: int, message: str, retry_after: float | None = None) -> None:
        super().__init__(f"{message[:300]} (HTTP {status})" if status else message)
        self.status = status
        self.message = message
        self.retry_after = retry_after

    @property
    def over_file_limit(self) -> bool:
        """InfluxDB 3 Core refuses a query that touches more than 432 files, which is about three days of samples."""
        return "file limit" in self.message

    @property
    def remedy(self) -> str:
        if self.status in (401, 403):
            return "Check the token, or the username and password, under [influxdb], and their rights."
        if self.status == 429:
            return "The account is over its quota, so this takes time."
        if self.over_file_limit:
            return "Raise --query-file-limit on the server."
        if self.status == 404 or _NO_DATABASE.search(self.message):
            return (
                "Check url, database and org under [influxdb], or create the database or bucket. "
                "On InfluxDB Cloud, map the bucket for InfluxQL with `influx v1 dbrp create`."
            )
        return "Check that InfluxDB is running at the url under [influxdb]."


class Client:
    def __init__(self, settings: InfluxSection) -> None:
        self.settings = settings
        self._headers = {"Accept": "application/json", "User-Agent": "boilerlog"}
        if settings.token:
            # A header is sent as Latin-1, and the error for any other letter would show the whole token in the log.
            self._headers["Authorization"] = f"Token {settings.token.reveal()}".encode().decode("latin-1")
        elif settings.username:
            login = f"{settings.username}:{settings.password.reveal() if settings.password else ''}"
            self._headers["Authorization"] = f"Basic {base64.b64encode(login.encode()).decode()}"
        authority = str(settings.ca_file) if settings.ca_file else None
        self._pool = urllib3.PoolManager(
            maxsize=_CONNECTIONS, ca_certs=authority, timeout=_TIMEOUT_SECONDS, retries=False
        )

    def close(self) -> None:
        self._pool.clear()

    def request(self, method: str, path: str, query: Mapping[str, str], body: Any = None) -> tuple[int, bytes]:
        """The status and the body of an answer that is a success. A dict is sent as JSON."""
        is_json = isinstance(body, dict)
        headers = self._headers | {"Content-Type": "application/json" if is_json else "text/plain; charset=utf-8"}
        url = f"{self.settings.url}{path}?{urlencode(query)}"
        try:
            response = self._pool.request(method, url, body=json.dumps(body) if is_json else body, headers=headers)
        except (urllib3.exceptions.HTTPError, OSError) as error:
            cause = str(error.__cause__ or error)
        else:
            if response.status < 300:
                return response.status, response.data
            message = _plain(response.data.decode(errors="replace") or str(response.reason))
            raise InfluxError(response.status, message, _seconds(response.headers.get("Retry-After")))
        raise InfluxError(0, f"no answer: {cause}")

    def query(self, statement: str, method: str = "GET", **values: str) -> list[dict[str, Any]]:
        """The series that one InfluxQL statement gives. `values` stand for its $names, and are quoted here."""
        # Not every release of version 3 takes bound parameters on this route.
        text = re.sub(r"\$(\w+)", lambda name: quoted(values[name[1]], "'"), statement) if values else statement
        try:
            return self._query(text, method)
        except InfluxError as error:
            if not (_NO_DATABASE.search(error.message) and self._map_bucket()):
                raise
        return self._query(text, method)

    def create_database(self, *, as_bucket: bool) -> bool:
        """Whether the login was allowed to. Version 3 creates a database by itself, on the first write."""
        name = self.settings.database
        try:
            if as_bucket:
                org = self._find("orgs", org=self.settings.org or "")
                self.request("POST", "/api/v2/buckets", {}, {"orgID": org["id"], "name": name, "retentionRules": []})
            else:
                self._query("CREATE DATABASE " + quoted(name, '"'), "POST")
        except InfluxError:
            return False
        return True

    def _query(self, statement: str, method: str) -> list[dict[str, Any]]:
        _, body = self.request(method, "/query", {"db": self.settings.database, "q": statement, "epoch": "u"})
        try:
            answer = json.loads(body)
            result = answer if "error" in answer else (answer["results"] or [{}])[0]
        except (ValueError, LookupError, TypeError):
            raise InfluxError(200, "the answer is not InfluxQL's") from None
        if "error" in result:
            raise InfluxError(200, str(result["error"]))
        return [series for series in result.get("series") or () if series.get("values")]

    def _map_bucket(self) -> bool:
        """InfluxDB Cloud answers InfluxQL only for a bucket that is mapped to a database (a DBRP mapping)."""
        if not self.settings.token:
            return False
        name = self.settings.database
        try:
            bucket = self._find("buckets", name=name)
            mapping = {"bucketID": bucket["id"], "orgID": bucket.get("orgID"), "database": name}
            self.request("POST", "/api/v2/dbrps", {}, mapping | {"retention_policy": "autogen", "default": True})
        except InfluxError:
            return False
        return True

    def _find(self, kind: str, **query: str) -> Any:
        _, body = self.request("GET", f"/api/v2/{kind}", query)
        try:
            return next(found for found in json.loads(body)[kind] if "id" in found)
        except (ValueError, LookupError, TypeError, StopIteration):
            raise InfluxError(404, f"{kind}: not found") from None


def quoted(text: str, quote: str) -> str:
    """For InfluxQL, which has single quotes around a text and double quotes around a name."""
    return quote + text.replace("\\", "\\\\").replace(quote, "\\" + quote).replace("\n", "\\n") + quote


def _plain(body: str) -> str:
    """The message in an error's body: 1.x and 3.x call it "error", and 2.x "message"."""
    try:
        fields = json.loads(body)
        body = " ".join(str(fields[key]) for key in ("error", "message", "data") if fields.get(key)) or body
    except (ValueError, AttributeError):
        pass
    return " ".join(body.split())


def _seconds(retry_after: str | None) -> float | None:
    """The wait that a Retry-After header asks for, in seconds or by a date."""
    if not retry_after:
        return None
    try:
        if retry_after.isdigit():
            return int(retry_after)
        return parsedate_to_datetime(retry_after).timestamp() - time.time()
    except ValueError:
        return None
