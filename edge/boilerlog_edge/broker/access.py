"""Logins, and what each may do. The embedded broker and the generated Mosquitto configuration both follow this.

The logins folder holds a file for each login, named after it, with its password.
"""

import os
import re
import secrets
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

from paho.mqtt.client import topic_matches_sub

from boilerlog_analysis.errors import InputError
from boilerlog_edge.base.keys import BoilerKey
from boilerlog_edge.config.settings import BrokerSection, Secret, Settings
from boilerlog_node.topics import DOWN, ROOT, UP, quote

COLLECTOR = "collector"
MAX_PACKET_BYTES = 4 << 20  # zigbee2mqtt lists all its devices in one message.
_LOGIN = re.compile(r"[\w%~@-][\w.%~@-]*", re.ASCII)


class Login(NamedTuple):
    username: str
    password: str

    def __repr__(self) -> str:
        return f"Login({self.username!r}, ...)"


class Rights(NamedTuple):
    """Topic filters."""

    read: str
    write: str
    barred: tuple[str, ...] = ()

    def allow(self, topic: str, *, write: bool) -> bool:
        granted = topic_matches_sub(self.write if write else self.read, topic)
        return granted and not any(topic_matches_sub(barred, topic) for barred in self.barred)


def rights(username: str) -> Rights:
    """A node has its own two topics, and a collector has all. Any other login has all but those of the nodes."""
    boiler, _, site = username.partition("@")
    if boiler and site:
        key = BoilerKey(unquote(site), unquote(boiler))
        return Rights(read=key.topic(DOWN), write=key.topic(UP))
    if username == COLLECTOR or username.startswith(f"{COLLECTOR}-"):
        return Rights("#", "#")
    return Rights("#", "#", barred=(f"{ROOT}/+/+/{UP}", f"{ROOT}/+/+/{DOWN}"))


def node_username(key: BoilerKey) -> str:
    return re.sub(r"^\.", "%2E", f"{quote(key.boiler)}@{quote(key.site)}")  # Its file must not be a hidden one.


def node_login(settings: Settings) -> Login | None:
    """The login of a boiler's node, which is made if it has none yet. None if the broker has no logins folder."""
    return ensure_login(settings.broker.logins, node_username(settings.key)) if settings.broker.logins else None


def collector_login(broker: BrokerSection) -> Login | None:
    username = broker.username or COLLECTOR
    if broker.password:
        return Login(username, broker.password.reveal())
    if broker.logins:
        return ensure_login(broker.logins, username)
    return Login(username, "") if broker.username else None


def ensure_login(folder: Path, username: str) -> Login:
    if not _LOGIN.fullmatch(username):
        raise InputError(f'"{username}" will not do as a login', "Use letters, digits, dots and hyphens.")
    try:
        if not (folder / username).exists():
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            write_private(folder / username, secrets.token_urlsafe(24) + "\n")
    except OSError as error:
        remedy = "Check that the logins folder can be written."
        raise InputError(f"a login cannot be made: {error.strerror}", remedy, file=folder / username) from None
    return Login(username, Secret(file=folder / username).reveal())


def find_login(folder: Path, username: str) -> Login | None:
    try:
        return Login(username, Secret(file=folder / username).reveal()) if _LOGIN.fullmatch(username) else None
    except InputError:
        return None


def all_logins(folder: Path) -> list[Login]:
    return [login for path in sorted(folder.iterdir()) if (login := find_login(folder, path.name))]


def write_private(path: Path, text: str) -> None:
    """Write a file that, if it is new, only its owner can read."""
    with open(path, "w", encoding="utf-8", opener=lambda name, flags: os.open(name, flags, 0o600)) as stream:
        stream.write(text)
        stream.flush()
        os.fsync(stream.fileno())
