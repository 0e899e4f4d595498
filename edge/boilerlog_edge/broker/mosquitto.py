"""A Mosquitto 2 configuration in which a node can neither write another's data nor forge a confirmation."""

import base64
import hashlib
import secrets
from collections.abc import Sequence
from pathlib import Path

from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.errors import InputError
from boilerlog_edge.broker import access
from boilerlog_edge.config.settings import BrokerSection, address, is_loopback, load_settings

# What mosquitto_passwd uses. The passwords that we make are too long to guess at any speed.
_ITERATIONS = 101


def write_configuration(files: Sequence[BoilerFile], folder: Path) -> Path:
    """Write mosquitto.conf, acl and passwords into a folder, and return the first. Missing logins are made.

    The files may belong to several collectors. The first gives the listener.
    """
    broker = load_settings(files[0]).broker
    if broker.tls and not broker.cert_file:
        raise files[0].refusal("[broker]", "TLS needs the broker's certificate", "Add cert_file and key_file to it.")
    logins: dict[str, access.Login] = {}
    folders = set()
    for file in files:
        settings = load_settings(file)
        if settings.broker.logins is None:
            raise file.refusal("[broker]", "there is no logins folder", 'Add logins = "logins" to it.')
        folders.add(settings.broker.logins)
        access.node_login(settings)
        collector = access.collector_login(settings.broker)
        if collector is None or access.rights(collector.username) != access.rights(access.COLLECTOR):
            remedy = 'Leave it out, or begin it with "collector-".'
            raise file.refusal("[broker] username", "this is not a collector's login", remedy)
        logins[collector.username] = collector
    logins = {login.username: login for each in sorted(folders) for login in access.all_logins(each)} | logins
    folder = folder.resolve()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        access.write_private(folder / "passwords", "".join(map(_password_line, logins.values())))
        (folder / "acl").write_text("\n".join(map(_acl_entry, logins)), "utf-8")
        (folder / "mosquitto.conf").write_text(_configuration(broker, folder), "utf-8")
    except OSError as error:
        raise InputError(f"it cannot be written: {error.strerror}", "Name another folder.", file=folder) from None
    return folder / "mosquitto.conf"


def _configuration(broker: BrokerSection, folder: Path) -> str:
    host, port = broker.listen_address
    if broker.url and "listen" not in broker.model_fields_set:
        host, port = address(broker.url)
        host = host if is_loopback(host) else ""  # The url says that it is to be reached from elsewhere.
    lines = [
        "# Made by `boilerlog mosquitto`. Run that again after adding a boiler, then reload Mosquitto.",
        "allow_anonymous false",
        f"password_file {folder / 'passwords'}",
        f"acl_file {folder / 'acl'}",
        f"max_packet_size {access.MAX_PACKET_BYTES}",
        "max_queued_messages 50000",
        "set_tcp_nodelay true",
        "",
        f"listener {port} {host}".strip(),
        "# Otherwise any client could throw another off by taking its client id.",
        "use_username_as_clientid true",
    ]
    if broker.tls:
        lines += [f"certfile {broker.cert_file}", f"keyfile {broker.key_file}"]
    return "\n".join(lines) + "\n"


def _acl_entry(username: str) -> str:
    rights = access.rights(username)
    granted = [f"read {rights.read}", f"write {rights.write}"] if rights.read != rights.write else ["readwrite #"]
    rules = [f"deny {barred}" for barred in rights.barred] + granted
    return f"user {username}\n" + "".join(f"topic {rule}\n" for rule in rules)


def _password_line(login: access.Login) -> str:
    salt = secrets.token_bytes(12)
    digest = hashlib.pbkdf2_hmac("sha512", login.password.encode(), salt, _ITERATIONS)
    return f"{login.username}:$7${_ITERATIONS}${base64.b64encode(salt).decode()}${base64.b64encode(digest).decode()}\n"
