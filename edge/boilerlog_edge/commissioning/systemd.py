"""systemd units that keep a boilerlog command running."""

import sys
from collections.abc import Sequence
from pathlib import Path

from boilerlog_analysis.errors import InputError

ENVIRONMENT_FILE = "boilerlog.env"


def service(description: str, arguments: Sequence[str], user: str, folder: Path, writable: Sequence[Path]) -> str:
    """A unit that runs `boilerlog ARGUMENTS` in a folder, from boot, and again whenever it ends."""
    program = _word(sys.executable)
    command = " ".join(_word(word).replace("$", "$$") for word in ("-m", "boilerlog_edge", *arguments))
    return f"""\
[Unit]
Description={description}
Wants=network-online.target
After=network-online.target time-sync.target mosquitto.service influxdb.service
StartLimitIntervalSec=0

[Service]
Type=exec
User={_literal(user)}
WorkingDirectory={_literal(str(folder))}
EnvironmentFile=-{_literal(str(folder / ENVIRONMENT_FILE))}
ExecStart={program} {command}
Restart=always
RestartSec=5
NoNewPrivileges=yes
ProtectSystem=full
ReadWritePaths={" ".join(_word(f"-{path}") for path in dict.fromkeys(writable))}
ProtectKernelTunables=yes
ProtectKernelModules=yes
ProtectControlGroups=yes
RestrictSUIDSGID=yes

[Install]
WantedBy=multi-user.target
"""


def _literal(text: str) -> str:
    if not text.isprintable() or "\\" in text:
        raise InputError(f"{text!r} cannot stand in a unit file", "Use names with no backslash or control character.")
    return text.replace("%", "%%")


def _word(text: str) -> str:
    return '"' + _literal(text).replace('"', '\\"') + '"'
