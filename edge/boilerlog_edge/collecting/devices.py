"""Starts the sources that the collector's boiler files name. A library is loaded only if some file needs it."""

from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

from boilerlog_edge.base.services import Service
from boilerlog_edge.broker.link import Link
from boilerlog_edge.collecting.intake import Intake
from boilerlog_edge.collecting.updates import with_updates
from boilerlog_edge.config.node_section import NodeSection
from boilerlog_edge.config.settings import CollectorSettings
from boilerlog_edge.devices import topics
from boilerlog_edge.devices.settings import read_devices
from boilerlog_edge.devices.source import Source
from boilerlog_edge.store import Store

_POLLERS = {"mbus": "mbus", "bacnet": "bacnet", "modbus": "modbus", "max31856": "pi"}


def prepare(store: Store, link: Link, settings: CollectorSettings) -> dict[str, Service]:
    by_type: dict[str, list[Source[Any]]] = {}
    for key, file in settings.files.items():
        for name, device in read_devices(file).items():
            by_type.setdefault(device.type, []).append(Source(key, file, name, device))
    work = _nodes_on_usb(store, settings)
    if "mqtt" in by_type:
        work |= topics.services(store, link, by_type["mqtt"])
    for kind, module in _POLLERS.items():
        if kind in by_type:
            work |= import_module(f"boilerlog_edge.devices.{module}").services(store, by_type[kind])
    return work


def _nodes_on_usb(store: Store, settings: CollectorSettings) -> dict[str, Service]:
    work: dict[str, Service] = {}
    users: dict[Path, Path] = {}
    for key, file in settings.files.items():
        node = file.tables.get("node")
        if isinstance(node, dict) and "usb" in node:
            from boilerlog_edge.devices import usb

            path = file.resolve(file.section("node", NodeSection).usb or "")
            if users.setdefault(path.resolve(), file.path) != file.path:
                cause = f"{users[path.resolve()]} names this port too"
                raise file.refusal("[node] usb", cause, "Give each board its own, from /dev/serial/by-id.")
            work[f"usb {path}"] = partial(usb.serve, store, with_updates(store, Intake(store).take), key, path)
    return work
