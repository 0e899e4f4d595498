"""A client that puts the documented rules of InfluxDB 3 Core in front of a real 1.x."""

import re

from boilerlog_edge.influx.client import Client, InfluxError

_FILE_NANOSECONDS = 600 * 10**9


class LikeCore(Client):
    """A query may touch only so many ten-minute files, nothing can be deleted, and of two writes the first may win."""

    def __init__(self, settings, file_limit=432):
        super().__init__(settings)
        self.file_limit, self.refusals = file_limit, 0

    def request(self, method, path, query, body=None):
        statement = query.get("q", "")
        if statement.startswith("DELETE"):
            raise InfluxError(500, "This feature is not implemented: DELETE")
        if statement.startswith("SELECT") and self._files(statement) > self.file_limit:
            self.refusals += 1
            raise InfluxError(500, f"Query would scan {self.file_limit} Parquet files, exceeding the file limit.")
        if path.endswith("/write"):
            taken = self._times(re.match(rb"\w+", body)[0].decode())
            body = b"\n".join(line for line in body.split(b"\n") if int(line.split()[-1]) * 1000 not in taken)
        return super().request(method, path, query, body)

    def _times(self, measurement):
        client = Client(self.settings)
        try:
            return {
                row[0] * 1000 for series in client.query(f"SELECT * FROM {measurement}") for row in series["values"]
            }
        except InfluxError:
            return set()
        finally:
            client.close()

    def _files(self, statement):
        bounds = re.search(r"time >= (-?\d+) AND time < (-?\d+)", statement)
        start, end = map(int, bounds.groups()) if bounds else (-(2**63), 2**63)
        times = self._times(re.search(r'FROM "?(\w+)', statement)[1])
        return len({time // _FILE_NANOSECONDS for time in times if start <= time < end})
