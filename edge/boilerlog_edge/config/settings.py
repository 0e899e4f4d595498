"""Where a boiler's samples go: the [site], [store], [broker] and [influxdb] sections of its file."""

import ipaddress
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Self, TypeVar
from urllib.parse import urlsplit

from pydantic import AfterValidator, BeforeValidator, Field, StrictInt, model_validator

from boilerlog_analysis.base.sections import Duration, Section, SettingError, ZoneName, validate_section
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.errors import InputError
from boilerlog_edge.base.keys import BoilerKey, check_name

_DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883, "http": 80, "https": 443}
_SECRET_FORM = 'Write { env = "NAME" } or { file = "path" }.'
_S = TypeVar("_S", bound=Section)


def address(url: str) -> tuple[str, int]:
    parts = urlsplit(url)
    return parts.hostname or "", _DEFAULT_PORTS[parts.scheme] if parts.port is None else parts.port


def is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def _check_url(url: str, scheme: str, example: str) -> str:
    # The text is never quoted back, in case it holds a password.
    if "@" in url or "?" in url:
        raise SettingError("an address must not hold a login", "Give username and password as keys of their own.")
    try:
        usable = urlsplit(url).scheme in (scheme, f"{scheme}s") and address(url)[0].encode("idna")
    except ValueError:  # For a port that is out of range, or a name that no host can have.
        usable = False
    if not usable or " " in url or not url.isprintable():
        raise SettingError("this is not a usable address", f"Write it as in {example}.")
    return url.rstrip("/")


def _check_listen(listen: str) -> str:
    example = '"127.0.0.1:1883"'
    # In a URL, a bare port would pass for a host, and a slash would start a path.
    if listen.isdigit() or "/" in listen:
        raise SettingError("this is not a usable address", f"Write it as in {example}.")
    _check_url(f"mqtt://{listen}", "mqtt", example)
    return listen


def _check_name(name: str) -> str:
    try:
        return check_name(name)
    except ValueError as error:
        raise SettingError(str(error), "Choose a short, plain name.") from None


def _check_secret(given: Any) -> Any:
    if not isinstance(given, dict) or len(given) != 1:
        raise SettingError("a secret does not belong in this file", _SECRET_FORM)
    return given


class Secret(Section):
    """Where a password or a token is kept."""

    env: str | None = None
    file: Path | None = None

    def reveal(self) -> str:
        try:
            text = self.file.read_text("utf-8-sig") if self.file else os.environ.get(self.env or "", "")
        except (OSError, ValueError) as error:
            cause = error.strerror if isinstance(error, OSError) else "it is not UTF-8"
            raise InputError(f"this secret cannot be read: {cause}", "Put it there as text.", file=self.file) from None
        secret = text.strip()
        if not secret or not secret.isprintable():
            place = self.file or f"the environment variable {self.env}"
            raise InputError(f"{place} does not hold one line of text", "Set it to the password or token alone.")
        return secret


SecretField = Annotated[Secret, BeforeValidator(_check_secret)]
_Name = Annotated[str, AfterValidator(_check_name)]


class SiteSection(Section):
    name: _Name = "default"
    boiler: _Name | None = None
    timezone: ZoneName | None = None


class StoreSection(Section):
    path: Path = Path("boilerlog.db")
    keep: Duration | None = None
    backups: Path | None = None
    backup_every: Duration = 86_400.0
    backups_kept: Annotated[StrictInt, Field(ge=1)] = 7


class BrokerSection(Section):
    url: Annotated[str, AfterValidator(lambda url: _check_url(url, "mqtt", '"mqtt://host:1883"'))] | None = None
    listen: Annotated[str, AfterValidator(_check_listen)] = "127.0.0.1:1883"
    logins: Path | None = None
    username: _Name | None = None
    password: SecretField | None = None
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None

    @model_validator(mode="after")
    def _check_pairs(self) -> Self:
        if bool(self.cert_file) != bool(self.key_file):
            raise SettingError("cert_file and key_file go together", "Give both.", "cert_file")
        if self.ca_file and self.url and not self.tls:
            raise SettingError("ca_file is given, but this url has no TLS", "Start it with mqtts://.", "url")
        return self

    @property
    def tls(self) -> bool:
        return urlsplit(self.url).scheme == "mqtts" if self.url else bool(self.cert_file)

    @property
    def listen_address(self) -> tuple[str, int]:
        return address(f"{'mqtts' if self.cert_file else 'mqtt'}://{self.listen}")


class InfluxSection(Section):
    url: Annotated[str, AfterValidator(lambda url: _check_url(url, "http", '"http://host:8086"'))]
    database: Annotated[str, Field(min_length=1)] = "boilerlog"
    org: str | None = None
    token: SecretField | None = None
    username: str | None = None
    password: SecretField | None = None
    ca_file: Path | None = None


@dataclass(frozen=True)
class Settings:
    """Those of one boiler file."""

    key: BoilerKey
    timezone: str
    store: StoreSection
    broker: BrokerSection
    influxdb: InfluxSection | None


@dataclass(frozen=True)
class CollectorSettings:
    """Those of one collector, which may serve many files or none."""

    store: StoreSection
    broker: BrokerSection
    influxdb: InfluxSection | None
    files: dict[BoilerKey, BoilerFile]
    sites: tuple[str, ...]  # Empty for all.


def load_settings(file: BoilerFile) -> Settings:
    site = file.section("site", SiteSection)
    try:
        key = BoilerKey(site.name, check_name(file.marked(site.boiler) if site.boiler else file.name))
    except ValueError as error:
        raise file.refusal("[boiler] name", str(error), 'Give a plain one as boiler = "..." under [site].') from None
    return Settings(
        key=key,
        timezone=file.timezone or "UTC",
        store=anchored(file.section("store", StoreSection), file),
        broker=anchored(file.section("broker", BrokerSection), file),
        influxdb=anchored(file.section("influxdb", InfluxSection), file) if "influxdb" in file.tables else None,
    )


def collector_settings(
    files: Sequence[BoilerFile] = (),
    *,
    store: Path | None = None,
    broker: str | None = None,
    listen: str | None = None,
    influxdb: str | None = None,
    sites: Sequence[str] = (),
) -> CollectorSettings:
    """What the files agree on, with the keywords laid over it."""
    sites = [_from_command(SiteSection, "site", {"name": site}).name for site in sites]
    loaded = [(file, load_settings(file)) for file in files]
    served = [(file, settings) for file, settings in loaded if not sites or settings.key.site in sites]
    loaded = served or loaded  # Files of other sites still say where the store and the broker are.
    by_key: dict[BoilerKey, BoilerFile] = {}
    for file, settings in served:
        other = by_key.setdefault(settings.key, file)
        if other.path.resolve() != file.path.resolve():
            raise file.refusal("[site]", f"{other.path} also describes {settings.key}", "Give each its own name.")

    broker_keys: dict[str, Any] = {}
    if broker:
        broker_keys = {"url": broker}
    elif listen:
        broker_keys = {"url": None, "listen": listen}
    agreed_store = _agreed(StoreSection, "store", loaded, {"path": store} if store else {})
    agreed_broker = _agreed(BrokerSection, "broker", loaded, broker_keys)
    if agreed_broker.ca_file and agreed_broker.url and not agreed_broker.tls:
        raise InputError("[broker] has a ca_file, but the address given has no TLS", "Start it with mqtts://.")
    agreed_influxdb = None
    if influxdb or any(settings.influxdb for _, settings in loaded):
        agreed_influxdb = _agreed(InfluxSection, "influxdb", loaded, {"url": influxdb} if influxdb else {})
    served_sites = tuple(sorted(set(sites) or {key.site for key in by_key}))
    return CollectorSettings(agreed_store, agreed_broker, agreed_influxdb, by_key, served_sites)


def _agreed(model: type[_S], name: str, loaded: list[tuple[BoilerFile, Settings]], given: dict[str, Any]) -> _S:
    """The section `name`, which must be alike in all the files once the keys from the command line are put in."""
    if not loaded:
        return _from_command(model, name, given)
    from_command = _from_command(model, name, given) if given else None
    changes = {key: getattr(from_command, key) for key in given}

    def section_of(settings: Settings) -> Any:
        written = getattr(settings, name)  # Only [influxdb] can be absent.
        return written.model_copy(update=changes) if written else from_command

    first_file, first_settings = loaded[0]
    agreed: _S = section_of(first_settings)
    for file, settings in loaded[1:]:
        if dict(section_of(settings) or {}) != dict(agreed or {}):
            cause = f"it differs from that of {first_file.path}, and one collector has one {name}"
            raise file.refusal(f"[{name}]", cause, "Make them alike (paths are relative to each file), or run two.")
    return agreed


def _from_command(model: type[_S], name: str, given: dict[str, Any]) -> _S:
    try:
        return validate_section(model, given, Path(), name)
    except InputError as refusal:
        flag = "--listen" if "listen" in given else f"--{name}"
        raise InputError(refusal.cause, refusal.remedy, place=flag) from None


def anchored(section: _S, file: BoilerFile) -> _S:
    """With every path in it made absolute."""
    changes: dict[str, Any] = {}
    for key, value in section:
        if isinstance(value, Path):
            changes[key] = Path(os.path.abspath(file.resolve(str(value))))
        elif isinstance(value, Secret):
            changes[key] = anchored(value, file)
    return section.model_copy(update=changes)
