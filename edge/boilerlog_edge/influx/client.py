"""HTTP requests to one InfluxDB."""

import base64
import json
import time
from collections.abc import Mapping
from email.utils import parsedate_to_datetime
from typing import Any

from influxdb_client import InfluxDBClient
from influxdb_client.rest import ApiException
from urllib3.exceptions import HTTPError

from boilerlog_edge.config.settings import InfluxSection

_TIMEOUT_MS = 60_000


class InfluxError(Exception):
    """A request that failed. `status` is 0 if there was no answer, and 200 if a query's answer held the error."""

    def __init__(self, status: int, message: str, retry_after: float | None = None) -> None:
        super().__init__(f"{message[:300]} (HTTP {status})" if status else message)
        self.status = status
        self.message = message
        self.retry_after = retry_after

    @property
    def remedy(self) -> str:
        if self.status in (401, 403):
            return "Check the token, or the username and password, under [influxdb], and their rights."
        if self.status == 404 or "database not found" in self.message:
            return "Check url, database and org under [influxdb], or create the database or bucket."
        return "Check that InfluxDB is running at the url under [influxdb]."


class Client:
    def __init__(self, settings: InfluxSection) -> None:
        self.settings = settings
        self._headers = {"Accept": "application/json"}
        if settings.token:
            self._headers["Authorization"] = f"Token {settings.token.reveal()}"
        elif settings.username:
            login = f"{settings.username}:{settings.password.reveal() if settings.password else ''}"
            self._headers["Authorization"] = f"Basic {base64.b64encode(login.encode()).decode()}"
        authority = str(settings.ca_file) if settings.ca_file else None
        self._library = InfluxDBClient(settings.url, timeout=_TIMEOUT_MS, ssl_ca_cert=authority)

    def close(self) -> None:
        self._library.api_client.rest_client.pool_manager.clear()
        self._library.close()

    def request(self, method: str, path: str, query: Mapping[str, str], body: Any = None) -> tuple[int, bytes]:
        """The status and the body of an answer that is a success."""
        # The library's own write and query calls know only the routes of 2.x.
        kind = "application/json" if isinstance(body, dict) else "text/plain; charset=utf-8"
        try:
            response = self._library.api_client.call_api(
                path,
                method,
                query_params=list(query.items()),
                header_params=self._headers | {"Content-Type": kind},
                body=body or b"",
                _preload_content=False,
                _return_http_data_only=True,
            )
            return response.status, response.data
        except ApiException as refusal:
            retry_after = _seconds((refusal.headers or {}).get("Retry-After"))
            message = (refusal.body or b"").decode(errors="replace") or str(refusal.reason)
            raise InfluxError(refusal.status or 0, _plain(message), retry_after) from None
        except (HTTPError, OSError) as error:
            raise InfluxError(0, f"no answer: {error.__cause__ or error}") from None

    def query(self, statement: str, method: str = "GET", **values: str) -> list[dict[str, Any]]:
        """The series that one InfluxQL statement gives. `values` stand for its $names, so they need no quoting."""
        query = {"db": self.settings.database, "q": statement, "epoch": "u"}
        _, body = self.request(method, "/query", query | ({"params": json.dumps(values)} if values else {}))
        try:
            answer = json.loads(body)
            result = answer if "error" in answer else answer["results"][0]
        except (ValueError, LookupError, TypeError):
            raise InfluxError(200, "the answer is not InfluxQL's") from None
        if "error" in result:
            raise InfluxError(200, str(result["error"]))
        return list(result.get("series", []))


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
