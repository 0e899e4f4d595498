"""The boiler file's [delivery] and [alerts] sections."""

import re
from datetime import time
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, BeforeValidator, Field, StrictBool, StrictInt, model_validator

from boilerlog_analysis.base.sections import Duration, Pressure, Section, SettingError, Share, as_list
from boilerlog_edge.config.settings import Secret, SecretField, is_loopback
from boilerlog_edge.delivery.periods import Cadence

Format = Literal["pdf", "html", "xlsx", "json"]
AlertCode = Literal[
    "silent-node",
    "sensor-fault",
    "spool-filling",
    "disk-filling",
    "no-broker",
    "short-cycling",
    "falling-efficiency",
    "lockout",
    "water-pressure",
    "step-change",
    "node-clash",
    "wrong-time",
    "wrong-clock",
    "store-damaged",
    "store-unwritable",
    "backup-failed",
]

_ATOM = r"[A-Za-z0-9!#$%&'*+/=?^_`{|}~-]+"
_ADDRESS = re.compile(rf"{_ATOM}(\.{_ATOM})*@[A-Za-z0-9-]+(\.[A-Za-z0-9-]+)*")
_LONGEST_ADDRESS = 254  # RFC 5321.
_HOST_NAME = r"[\w-]{1,63}(\.[\w-]{1,63})*\.?"
_IPV6 = r"[0-9A-Fa-f]*:[0-9A-Fa-f]*:[0-9A-Fa-f:.]*"
_PORTS = {"starttls": 587, "tls": 465, "none": 25}


def _check_address(address: str) -> str:
    if not _ADDRESS.fullmatch(address) or "=?" in address or len(address) > _LONGEST_ADDRESS:
        remedy = 'Write it bare and in ASCII, as "owner@example.org", and several as a list.'
        raise SettingError(f"{address!r:.80} is not a mail address", remedy)
    return address


def _check_host(host: str) -> str:
    if not re.fullmatch(f"{_HOST_NAME}|{_IPV6}", host):
        raise SettingError("this is not a host's name or address", 'Write it as "smtp.example.org", and port apart.')
    return host


def _time_of_day(given: Any) -> time:
    try:
        at = given if isinstance(given, time) else time.fromisoformat(given.strip().zfill(5))
    except (ValueError, AttributeError):
        at = None
    if at is None or at.tzinfo:
        raise SettingError(f"{given!r:.40} is not a time of day", 'Write it as "06:00". The zone is that of [site].')
    return at


def check_url(url: str) -> str:
    """The text is never quoted back, since a webhook's address is often its password."""
    try:
        parts = urlsplit(url)
        usable = parts.scheme in ("http", "https") and (parts.hostname or "").encode("idna") and parts.port != 0
    except ValueError:
        usable = False
    if not usable or not re.fullmatch(r"[!-~]+", url):
        raise SettingError("this is not a usable address", 'Write it in ASCII, as in "https://example.org/hook".')
    if "@" in parts.netloc:
        raise SettingError("an address must not hold a login", 'Give token = { env = "NAME" } beside it.')
    return url


def _url_or_secret(given: Any) -> Any:
    if isinstance(given, str):
        return check_url(given)
    if not isinstance(given, dict) or len(given) != 1 or not given.keys() <= {"env", "file"}:
        raise SettingError("this is not an address", 'Write "https://...", { env = "NAME" } or { file = "path" }.')
    return given


def _entries(given: Any) -> Any:
    if not isinstance(given, list):
        raise SettingError("it is a list", "Start each destination with [[delivery.to]].")
    return given


_Address = Annotated[str, AfterValidator(_check_address)]
_Cadences = Annotated[tuple[Cadence, ...], BeforeValidator(as_list)]
_Formats = Annotated[tuple[Format, ...], BeforeValidator(as_list)]


class SmtpSection(Section):
    host: Annotated[str, AfterValidator(_check_host)]
    sender: _Address = Field(alias="from")
    security: Literal["starttls", "tls", "none"] = "starttls"
    port: Annotated[StrictInt, Field(gt=0, lt=65_536)] | None = None
    username: str | None = None
    password: SecretField | None = None
    ca_file: Path | None = None

    @model_validator(mode="after")
    def _check_login(self) -> Self:
        if bool(self.username) != bool(self.password):
            raise SettingError("username and password go together", "Give both.", "username")
        advice = 'Write "starttls" or "tls".'
        if self.security == "none" and self.password and not is_loopback(self.host):
            raise SettingError("a password would cross the network in the clear", advice, "security")
        if self.security == "none" and self.ca_file:
            raise SettingError("ca_file would go unused", advice, "security")
        return self

    @property
    def address(self) -> tuple[str, int]:
        return self.host, self.port or _PORTS[self.security]


class DestinationSection(Section):
    mail: Annotated[tuple[_Address, ...], BeforeValidator(as_list)] = ()
    webhook: Annotated[str | Secret, BeforeValidator(_url_or_secret)] | None = None
    chat: SecretField | None = None
    folder: Path | None = None
    token: SecretField | None = None
    ca_file: Path | None = None
    reports: _Cadences = ("monthly",)
    formats: _Formats = ("pdf",)
    alerts: StrictBool = True

    @model_validator(mode="after")
    def _check_kind(self) -> Self:
        if bool(self.mail) + bool(self.webhook) + bool(self.chat) + bool(self.folder) != 1:
            raise SettingError("it needs exactly one of mail, chat, webhook and folder", "Give each its own table.")
        if (self.webhook or self.chat) and "formats" in self.model_fields_set:
            raise SettingError("a webhook or a chat is sent no files", "Take it out.", "formats")
        for key in ("token", "ca_file"):
            if not self.webhook and key in self.model_fields_set:
                raise SettingError("this key is for a webhook", "Take it out.", key)
        if self.folder and (not self.formats or not str(self.folder).isprintable()):
            raise SettingError("a folder needs a plain path and a format", "In a path, write forward slashes.")
        return self


class DeliverySection(Section):
    at: Annotated[time, BeforeValidator(_time_of_day)] = time(6)
    wait: Duration = 12 * 3600.0
    smtp: SmtpSection | None = None
    to: Annotated[tuple[DestinationSection, ...], BeforeValidator(_entries)] = ()

    @model_validator(mode="after")
    def _check_server(self) -> Self:
        if not self.smtp and any(entry.mail for entry in self.to):
            raise SettingError("mail needs a server", "Add [delivery.smtp] with host and from.", "smtp")
        return self


class AlertsSection(Section):
    off: Annotated[tuple[AlertCode, ...], BeforeValidator(as_list)] = ()
    silent_after: Duration = 1800.0
    fault_after: Annotated[Duration, Field(le=86_400)] = 600.0
    clear_after: Duration = 900.0
    spool_full: Annotated[Share, Field(gt=0)] = 0.5
    disk_full: Annotated[Share, Field(gt=0)] = 0.9
    short_burn: Duration = 300.0
    starts_per_hour: Annotated[float, Field(gt=0, strict=True)] = 4.0
    efficiency_drop: Annotated[Share, Field(gt=0)] = 0.02
    lowest_pressure: Pressure = 50e3
    highest_pressure: Pressure | None = None
