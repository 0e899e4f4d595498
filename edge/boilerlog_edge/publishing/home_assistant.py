"""Home Assistant's MQTT discovery: one device for a boiler, and a sensor for each value that it has had."""

import hashlib
import json
import re
from collections.abc import Iterator, Mapping
from importlib.metadata import version
from typing import Any

from boilerlog_analysis.base.channels import CHANNELS, plain_name
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_edge.base.keys import BoilerKey
from boilerlog_edge.devices.sections import is_switch
from boilerlog_edge.publishing.settings import PublishSection

_MISSED_STATES = 4
_SHORTEST_EXPIRY_SECONDS = 120
_ORIGIN = {"name": "boilerlog", "sw_version": version("boilerlog")}
# By a key's ending: the unit as Home Assistant spells it, the device class, and the decimals shown.
_KINDS = {
    "_c": ("°C", "temperature", 1),
    "_pct": ("%", None, 1),
    "_pa": ("Pa", "pressure", 0),
    "_m": ("m", "distance", 3),
    "_m3": ("m³", None, 3),
    "_s": ("s", "duration", 0),
    "_h": ("h", "duration", 2),
    "_kg": ("kg", "weight", 2),
    "_kwh": ("kWh", "energy", 1),
    "_kw": ("kW", "power", 1),
    "_m3_per_h": ("m³/h", "volume_flow_rate", 2),
    "_kg_per_h": ("kg/h", None, 1),
    "_mg_per_m3": ("mg/m³", None, 1),
}
_FIGURES = {
    "heat_input_kw": "Fuel input",
    "heat_output_kw": "Heat output",
    "thermal_efficiency_pct": "Thermal efficiency (HHV, 24 h)",
    "thermal_efficiency_u95_pct": "Uncertainty of the efficiency (95 %)",
    "thermal_efficiency_lhv_pct": "Thermal efficiency (LHV, 24 h)",
    "combustion_efficiency_pct": "Combustion efficiency (HHV, 24 h)",
    "fuel_input_kwh": "Fuel (24 h)",
    "heat_output_kwh": "Heat (24 h)",
    "coverage_pct": "Coverage (24 h)",
    "burner_starts": "Burner starts (24 h)",
}


def discovery(
    file: BoilerFile, boiler: BoilerKey, settings: PublishSection, state: Mapping[str, Any], channels: Mapping[str, str]
) -> dict[str, bytes]:
    """Payloads by topic. `channels` holds each reading's channel by its key in the `state`."""
    # A boiler's name may hold any letter, and an id only a few.
    device_id = "boilerlog_" + hashlib.sha256(boiler.topic("state").encode()).hexdigest()[:12]
    common = {
        "device": {
            "identifiers": [device_id],
            "name": file.marked(file.boiler.name or boiler.boiler),
            "model": "Boiler",
        },
        "origin": _ORIGIN,
        "state_topic": boiler.topic("state"),
        "availability_topic": boiler.topic("availability"),
        # For a collector that ends without a word.
        "expire_after": max(_SHORTEST_EXPIRY_SECONDS, round(_MISSED_STATES * settings.interval)),
    }
    entities = {key: _reading(key, channel) for key, channel in channels.items()}
    entities |= dict(_figures(state))
    payloads = {}
    for key, entity in entities.items():
        component = "binary_sensor" if is_switch(channels.get(key, "")) else "sensor"
        config = {name: value for name, value in entity.items() if value is not None}
        topic = f"{settings.discovery_prefix.rstrip('/')}/{component}/{device_id}/{_object_id(key)}/config"
        payloads[topic] = json.dumps({"unique_id": f"{device_id}_{key}", **config, **common}).encode()
    return payloads


def _object_id(key: str) -> str:
    """The key of a plant's boiler, such as "B1.burner_on", has letters that an id may not have."""
    return re.sub(r"[^\w]", lambda letter: f"-{ord(letter[0]):x}-", key, flags=re.ASCII)


def _value(group: str, key: str) -> str:
    """None means unknown. A missing key must give it too, or Home Assistant would keep the last value."""
    return f"value_json.get({group!r}, {{}}).get({json.dumps(key, ensure_ascii=False)})"


def _reading(key: str, channel: str) -> dict[str, Any]:
    value, kind, label = _value("readings", key), plain_name(channel), CHANNELS[channel].label
    if is_switch(channel):
        template = f"{{{{ None if {value} is none else 'ON' if {value} >= 0.5 else 'OFF' }}}}"
        device_class = "problem" if kind == "lockout" else "running"
        return {"name": label.removesuffix(" on"), "device_class": device_class, "value_template": template}
    if kind.endswith("_total"):
        entity = _sensor("totals", key, label) | {"state_class": "total_increasing"}
        if key.endswith("_m3"):  # The Energy dashboard takes volumes only of gas and water, so oil counts as gas.
            entity["device_class"] = "gas" if kind == "fuel_total" else "water"
        return entity
    entity = _sensor("readings", key, label)
    if kind == "fuel_weight" and not key.endswith("_kg"):
        entity["device_class"] = None
    elif kind in ("co", "nox", "hydrocarbons"):  # The state has them in per cent.
        template = f"{{{{ None if {value} is none else {value} * 10000 }}}}"
        entity |= {"unit_of_measurement": "ppm", "value_template": template, "suggested_display_precision": 0}
    return entity


def _figures(state: Mapping[str, Any]) -> Iterator[tuple[str, dict[str, Any]]]:
    for group in ("last_10_min", "last_24_h"):
        for key, value in state[group].items():
            if value is not None:
                entity = _sensor(group, key, _FIGURES[key])
                if key.endswith("_kwh"):  # The class "energy" is for meters, and these sums slide.
                    entity["device_class"] = None
                yield key, entity


def _sensor(group: str, key: str, name: str) -> dict[str, Any]:
    unit, device_class, decimals = _KINDS.get(max(filter(key.endswith, _KINDS), key=len, default=""), (None, None, 0))
    return {
        "name": name,
        "value_template": f"{{{{ {_value(group, key)} }}}}",
        "unit_of_measurement": unit,
        "device_class": device_class,
        "state_class": "measurement",
        "suggested_display_precision": decimals,
    }
