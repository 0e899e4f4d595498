"""Listens to a broker, and recognises the devices for which there is a profile. It publishes nothing."""

import os
import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion

from boilerlog_analysis.errors import InputError
from boilerlog_edge.broker.link import client_tls
from boilerlog_edge.devices.payloads import MAX_PAYLOAD_BYTES, PayloadError, leaves, number_in, parse
from boilerlog_edge.devices.probing.found import Found, Point, Target, device_of, readings_of
from boilerlog_edge.devices.sections import is_switch
from boilerlog_edge.devices.settings import profiles
from boilerlog_node.topics import ROOT

PASSWORD_VARIABLE = "BOILERLOG_PASSWORD"
_LISTEN_SECONDS = 15
_MOST_TOPICS, _MOST_POINTS = 5000, 300
_NOT_READINGS = (f"{ROOT}/", "homeassistant/")


def probe(target: Target) -> list[Found]:
    seconds = target.seconds or _LISTEN_SECONDS
    heard = _listen(target, seconds)
    found = [device for name in profiles() for device in _recognised(name, heard)]
    points = list(islice((point for topic in sorted(heard) for point in _points(topic, heard[topic])), _MOST_POINTS))
    description = f"{len(heard)} topics in {seconds:g} s"
    if len(points) == _MOST_POINTS:
        description += ". For all the values, add the start of a topic to the address"
    note = 'Add each channel as in channels.flue_temp = { topic = "tele/flue/SENSOR", key = "T1", unit = "degC" }.'
    return [Found("mqtt", description, points, {}, None if found or not points else {"type": "mqtt"}, [note]), *found]


def _listen(target: Target, seconds: float) -> dict[str, bytes]:
    """The last payload of each topic."""
    keys, heard, refusals = target.keys, dict[str, bytes](), []
    if unknown := keys.keys() - {"type", "host", "port", "username", "ca_file"}:
        raise InputError(f"{min(unknown)} is not known here", "An MQTT address takes username and ca_file.")

    def on_connect(client: Client, _data: Any, _flags: Any, reason: Any, _properties: Any) -> None:
        refusals.append(str(reason) if reason.is_failure else None)
        client.subscribe(f"{target.path}/#" if target.path else "#")

    def on_message(_client: Client, _data: Any, message: MQTTMessage) -> None:
        wanted = not message.topic.startswith(_NOT_READINGS) and len(message.payload) <= MAX_PAYLOAD_BYTES
        if wanted and (message.topic in heard or len(heard) < _MOST_TOPICS):
            heard[message.topic] = bytes(message.payload)

    client = Client(CallbackAPIVersion.VERSION2)
    client.on_connect, client.on_message = on_connect, on_message
    if "username" in keys:
        client.username_pw_set(str(keys["username"]), os.environ.get(PASSWORD_VARIABLE))
    if target.scheme == "mqtts":
        client.tls_set_context(client_tls(Path(keys["ca_file"]) if "ca_file" in keys else None))
    try:
        client.connect(keys["host"], keys.get("port", 8883 if target.scheme == "mqtts" else 1883))
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline and not client.loop(0.1):
            pass
    except (ValueError, TypeError) as error:
        raise InputError(str(error), "Check the host, the port and the topic.") from None
    finally:
        client.disconnect()
    if not refusals:
        raise InputError("no broker answers there", "Check the port. For TLS, start the address with mqtts://.")
    if refusals[0]:
        raise InputError(f"the broker answered: {refusals[0]}", f"Add ?username=NAME, and set {PASSWORD_VARIABLE}.")
    return heard


def _recognised(name: str, heard: Mapping[str, bytes]) -> Iterator[Found]:
    profile = profiles()[name]
    if profile["type"] != "mqtt":
        return
    ending = next(iter(profile["channels"].values())).get("topic", "").removeprefix("{topic}")
    mark = profile.get("recognised_by", "").encode()
    for topic in sorted(heard):
        if topic.endswith(ending) and mark in heard[topic].replace(b": ", b":"):
            table = {"profile": name, "topic": topic.removesuffix(ending)}
            try:
                device, numbers = device_of(table), {}
            except InputError:
                continue  # A boiler file could not name this topic.
            for channel, entry in device.channels.items():
                with suppress(KeyError, PayloadError):
                    payload = heard[entry.topic or device.topic]
                    numbers[channel] = number_in(payload, entry.key, is_switch=is_switch(channel))
            if readings := readings_of(device, numbers):
                yield Found(name.replace("-", "_"), f"{name} on {table['topic']}", (), readings, table)


def _points(topic: str, payload: bytes) -> Iterator[Point]:
    with suppress(PayloadError):
        content = parse(payload)
        for key, value in leaves(content):
            with suppress(PayloadError):
                number_in(str(value).encode(), is_switch=True)
                needs_key = isinstance(content, dict) or len(content) > 1
                shown = value if isinstance(value, int | float) and abs(value) < 1e300 else str(value)
                yield Point(topic, shown, "", f"key {key}" if needs_key else "")
