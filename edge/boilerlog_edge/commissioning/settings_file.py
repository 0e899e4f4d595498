"""The settings file that goes onto a node, made from the boiler file."""

import re
import secrets
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.errors import InputError
from boilerlog_edge.broker.access import find_login, node_login, node_username, write_private
from boilerlog_edge.commissioning.boards import BOARDS
from boilerlog_edge.commissioning.wiring import read_wiring
from boilerlog_edge.config.node_section import NodeSection
from boilerlog_edge.config.settings import Secret, Settings, address, anchored, is_loopback, load_settings
from boilerlog_node.settings import VERSION, SettingsError
from boilerlog_node.settings_reader import read_settings

_EVERY_ADDRESS = ("0.0.0.0", "::")
# Seconds between frames on USB. Someone is watching a bench, but each unconfirmed frame takes heap.
_QUICKEST_SENDING, _SLOWEST_SENDING = 5, 40


def _broker_address(settings: Settings) -> tuple[str, int]:
    return address(settings.broker.url) if settings.broker.url else settings.broker.listen_address


def missing_for_a_board(file: BoilerFile, node: NodeSection) -> list[InputError]:
    """What an emulated node can do without, and a real one cannot."""
    if node.usb:
        return []
    if not BOARDS[node.board].has_radio:
        return [file.refusal("[node] usb", "this board has no radio", 'Add usb = "/dev/ttyACM0".')]
    settings = load_settings(file)
    host, _ = _broker_address(settings)
    missing = []
    if not node.wifi:
        remedy = 'Add wifi = { ssid = "...", password = { env = "WIFI_PASSWORD" } }, or usb = "/dev/ttyACM0".'
        missing.append(file.refusal("[node] wifi", "a board needs a network to join", remedy))
    if not settings.broker.url and is_loopback(host):
        cause = "the embedded broker listens on this computer only, where no board can reach it"
        missing.append(file.refusal("[broker] listen", cause, 'Set listen = "0.0.0.0:1883" and logins = "logins".'))
    if not node.broker.host and (is_loopback(host) or host in _EVERY_ADDRESS):
        remedy = "Give the broker's address on the board's network, as in broker = { host = \"192.168.1.10\" }."
        missing.append(file.refusal("[node] broker", "a board cannot tell where the broker is", remedy))
    return missing


def _authority(file: BoilerFile, path: Path | None) -> str:
    """The certificates, in PEM, by which the node knows its broker."""
    if path is None:
        remedy = "Name the certificate that signed the broker's: a board has no list of authorities."
        raise file.refusal("[node] broker.ca_file", "the broker uses TLS", remedy)
    try:
        text = path.read_text("ascii")
    except (OSError, ValueError) as error:
        raise InputError(f"it cannot be read as PEM: {error}", "Name a PEM certificate.", file=path) from None
    begin, end = "-----BEGIN CERTIFICATE-----", "-----END CERTIFICATE-----"
    # Only the certificates: a PEM file may hold the broker's private key as well.
    certificates = [begin + part.partition(end)[0] + end + "\n" for part in text.split(begin)[1:]]
    if not certificates:
        raise InputError("it holds no certificate", "Name a PEM certificate.", file=path)
    return "".join(certificates)


def _broker(file: BoilerFile, node: NodeSection, settings: Settings, *, on_this_computer: bool) -> dict[str, Any]:
    own = anchored(node.broker, file)
    host, port = _broker_address(settings)
    broker: dict[str, Any] = {"host": own.host or host, "port": port}
    if on_this_computer:
        local = "127.0.0.1" if host in _EVERY_ADDRESS else host
        broker |= {"host": local, "server_name": own.host or local}
    if settings.broker.tls:
        broker["ca"] = _authority(file, own.ca_file or settings.broker.ca_file or settings.broker.cert_file)
    return broker


def _wifi(file: BoilerFile, node: NodeSection) -> list[dict[str, str]]:
    if missing := missing_for_a_board(file, node):
        steps = "\n  ".join(f"{each.place}: {each.cause}. {each.remedy}" for each in missing)
        raise InputError("it is not ready for a real board", steps, file=file.path)
    return [{"ssid": network.ssid, "country": network.country or ""} for network in node.wifi]


def _without_secrets(file: BoilerFile, *, on_this_computer: bool) -> dict[str, Any]:
    wiring, settings = read_wiring(file), load_settings(file)
    node = wiring.node
    content = {
        "version": VERSION,
        "board": wiring.board.firmware_name,
        "site": settings.key.site,
        "boiler": settings.key.boiler,
        "interval": round(node.interval),
        "deployed": int(time.time()),
        "sensors": wiring.sampler_settings(),
    }
    if on_this_computer:
        # It sends by MQTT whatever the board, so a Pico is emulated with a radio.
        content["board"] = wiring.board.firmware_name if wiring.board.has_radio else "pico_w"
        # Someone is watching, so each sample goes out as it is logged.
        content["send_every"] = min(round(node.interval), _SLOWEST_SENDING)
    elif node.usb:
        send_every = min(max(round(node.interval), _QUICKEST_SENDING), _SLOWEST_SENDING)
        return content | {"usb": True, "send_every": send_every}
    else:
        content |= {"wifi": _wifi(file, node)} | ({"ntp": node.ntp} if node.ntp else {})
    return content | {"broker": _broker(file, node, settings, on_this_computer=on_this_computer)}


def _add_secrets(content: dict[str, Any], file: BoilerFile, *, make: bool) -> None:
    """With `make`, a login or an update key that does not exist yet is made."""
    node, settings = file.section("node", NodeSection), load_settings(file)
    for entry, network in zip(content.get("wifi", ()), node.wifi, strict=False):
        password = anchored(network, file).password
        entry["password"] = password.reveal() if password else ""
    if "broker" in content:
        own, username, logins = anchored(node.broker, file), node_username(settings.key), settings.broker.logins
        if own.password:
            content["broker"] |= {"username": own.username or username, "password": own.password.reveal()}
        elif login := (node_login(settings) if make else logins and find_login(logins, username)):
            content["broker"] |= login._asdict()
        elif own.username:
            content["broker"]["username"] = own.username
    content["update_key"] = _update_key(key_path(file), make=make)


def key_path(file: BoilerFile) -> Path:
    """The file of the key with which this node's updates are sealed."""
    return anchored(file.section("node", NodeSection), file).keys / node_username(load_settings(file).key)


def _update_key(path: Path, *, make: bool) -> str:
    if make and not path.exists():
        try:
            path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            write_private(path, secrets.token_hex(32) + "\n")
        except OSError as error:
            remedy = "Name a folder that can be written as keys under [node]."
            raise InputError(f"the node's key cannot be made: {error.strerror}", remedy, file=path) from None
    key = Secret(file=path).reveal()
    if not re.fullmatch("[0-9a-f]{64}", key):
        raise InputError("this is no key of a node", "Restore it, or delete it and deploy by cable.", file=path)
    return key


def settings_file(file: BoilerFile, *, on_this_computer: bool = False) -> dict[str, Any]:
    """With the secrets in it. An emulated node on this computer needs no Wi-Fi, and may use loopback."""
    content = _without_secrets(file, on_this_computer=on_this_computer)
    _add_secrets(content, file, make=True)
    try:
        read_settings(content)
    except SettingsError as error:
        raise file.refusal("[node]", str(error), "The firmware has no room for more.") from None
    return content


def settings_digests(file: BoilerFile, *, on_this_computer: bool = False) -> str:
    """The digests that a node with this file's settings reports. The passwords' is left out if they are not at hand."""
    content = _without_secrets(file, on_this_computer=on_this_computer)
    with suppress(InputError):
        _add_secrets(content, file, make=False)
    return read_settings(content).digests
