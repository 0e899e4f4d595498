"""The settings file that goes onto a node, made from the boiler file."""

import time
from pathlib import Path
from typing import Any

from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.errors import InputError
from boilerlog_edge.broker.access import node_login, node_username
from boilerlog_edge.commissioning.wiring import read_wiring
from boilerlog_edge.config.node_section import NodeSection
from boilerlog_edge.config.settings import Settings, address, anchored, is_loopback, load_settings
from boilerlog_node import settings as firmware_settings

_EVERY_ADDRESS = ("0.0.0.0", "::")
# Seconds between frames on USB. Someone is watching a bench, but each unconfirmed frame takes heap.
_QUICKEST_SENDING, _SLOWEST_SENDING = 5, 40


def _broker_address(settings: Settings) -> tuple[str, int]:
    return address(settings.broker.url) if settings.broker.url else settings.broker.listen_address


def missing_for_a_board(file: BoilerFile, node: NodeSection) -> list[InputError]:
    """What an emulated node can do without, and a real one cannot."""
    if node.usb:
        return []
    settings = load_settings(file)
    host, _ = _broker_address(settings)
    missing = []
    if node.wifi is None:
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
    if own.password:
        broker |= {"username": own.username or node_username(settings.key), "password": own.password.reveal()}
    elif login := node_login(settings):
        broker |= login._asdict()
    elif own.username:
        broker["username"] = own.username
    if settings.broker.tls:
        broker["ca"] = _authority(file, own.ca_file or settings.broker.ca_file or settings.broker.cert_file)
    return broker


def _network(file: BoilerFile, node: NodeSection) -> dict[str, Any]:
    """A real board's Wi-Fi and time server."""
    if missing := missing_for_a_board(file, node):
        steps = "\n  ".join(f"{each.place}: {each.cause}. {each.remedy}" for each in missing)
        raise InputError("it is not ready for a real board", steps, file=file.path)
    network: dict[str, Any] = {}
    if node.wifi:
        wifi = anchored(node.wifi, file)
        password = wifi.password.reveal() if wifi.password else ""
        network["wifi"] = {"ssid": wifi.ssid, "password": password, "country": wifi.country or ""}
    if node.ntp:
        network["ntp"] = node.ntp
    return network


def settings_file(file: BoilerFile, *, on_this_computer: bool = False) -> dict[str, Any]:
    """With the secrets in it. An emulated node on this computer needs no Wi-Fi, and may use loopback."""
    wiring, settings = read_wiring(file), load_settings(file)
    node = wiring.node
    content = {
        "version": firmware_settings.VERSION,
        "board": wiring.board.firmware_name,
        "site": settings.key.site,
        "boiler": settings.key.boiler,
        "interval": round(node.interval),
        "deployed": int(time.time()),
        "sensors": wiring.sampler_settings(),
    }
    if on_this_computer:
        content["broker"] = _broker(file, node, settings, on_this_computer=True)
    elif node.usb:
        content |= {"usb": True, "send_every": min(max(round(node.interval), _QUICKEST_SENDING), _SLOWEST_SENDING)}
    else:
        content |= _network(file, node)
        content["broker"] = _broker(file, node, settings, on_this_computer=False)
    try:
        firmware_settings.Settings(content)
    except firmware_settings.SettingsError as error:
        raise file.refusal("[node]", str(error), "The firmware has no room for more.") from None
    return content
