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


SPLINTERS = [
    *(bytes([byte]) for byte in b'",;\t\n\r\0\xff.-:0 #^*'),
    *(b"9" * 25, b"1e999", b"NaN", b"24:00", b"2025-10-26 02:30", b"0000-00-00", b"+99:99", b"Time", b"\xef\xbb\xbf"),
]


def damage(content, chance):
    for _ in range(chance.choice((1, 1, 2, 4, 12))):
        at = chance.randrange(len(content) + 1)
        lines = content.splitlines(keepends=True) or [b""]
        content = chance.choice(
            [
                content[:at] + chance.choice(SPLINTERS) + content[at + chance.randrange(3) :],
                content[:at] + content[at + chance.randrange(30) :],
                content[:at] + chance.randbytes(3) + content[at:],
                content + chance.choice(lines),
                content[:at],
                b"".join(chance.sample(lines, len(lines))),
            ]
        )
    return content
