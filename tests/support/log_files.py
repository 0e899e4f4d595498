"""Small log files for tests of the reader."""

from datetime import UTC, datetime

from boilerlog_analysis.boiler_file.log import LogSettings
from boilerlog_analysis.logs.table import read_table


def save(folder, content, name="log.csv"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def read(folder, content, **settings):
    return read_table(save(folder, content), LogSettings(**settings))


def utc(text):
    moment = datetime.fromisoformat(text)
    return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)


def values(table):
    return {name: column.to_list() for name, column in table.columns.items()}


def codes(result):
    return [finding.code for finding in result.findings]
