"""The sensors of a boiler file's [node], checked against its board and turned into the sampler's settings."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.channels import CHANNELS
from boilerlog_analysis.errors import InputError, suggest
from boilerlog_analysis.settings.sections import UNKNOWN_KEY, SettingError, validate_section
from boilerlog_edge.commissioning.boards import BOARDS, Board, Use
from boilerlog_edge.commissioning.node_section import NodeSection
from boilerlog_edge.commissioning.sensors import SENSOR_TYPES, Ds18b20, Input, Meter, Sensor
from boilerlog_node.layout import MAX_CHANNELS


@dataclass(frozen=True)
class Wiring:
    node: NodeSection
    board: Board
    sensors: dict[str, Sensor]
    inputs: list[Input]
    problems: list[InputError]
    """Everything that is wrong. A sensor that could not be read is left out of the rest."""

    @property
    def spi(self) -> tuple[int, int, int]:
        spi = self.node.spi
        return (spi.sck, spi.mosi, spi.miso) if spi else self.board.spi

    def sampler_settings(self) -> dict[str, Any]:
        """The `sensors` of the node's settings file, or the first problem."""
        if self.problems:
            raise self.problems[0]
        return {"mains": round(self.node.mains), "spi": list(self.spi), "inputs": self.inputs}

    def pins(self) -> Iterator[tuple[str, int, Use]]:
        """Each key of [node] that takes a pin, the pin, and what for."""
        if any(sensor.USE == "select" for sensor in self.sensors.values()):
            lines: tuple[Use, ...] = ("sck", "mosi", "miso")
            yield from ((f"spi.{line}", pin, line) for line, pin in zip(lines, self.spi, strict=True))
        yield from ((f"sensors.{channel}", sensor.pin, sensor.USE) for channel, sensor in self.sensors.items())


def read_wiring(file: BoilerFile) -> Wiring:
    if "node" not in file.tables:
        raise file.refusal("[node]", "this section is missing", "`boilerlog init` writes a file that has one.")
    node = file.section("node", NodeSection)
    wiring = Wiring(node, BOARDS[node.board], {}, [], [])
    for channel, table in node.sensors.items():
        try:
            sensor = _read_sensor(file, channel, table)
            own = sensor.driver_settings(channel, wiring.board)
        except SettingError as error:
            place = f"[node.sensors.{channel}] {error.key or ''}".strip()
            wiring.problems.append(file.refusal(place, error.cause, error.remedy))
        except InputError as problem:
            wiring.problems.append(problem)
        else:
            wiring.sensors[channel] = sensor
            wiring.inputs.append({"channel": channel, "pin": sensor.pin, **own})
    for key, cause, remedy in (*_pin_problems(wiring), *_limit_problems(wiring)):
        wiring.problems.append(file.refusal(f"[node] {key}", cause, remedy))
    return wiring


def _read_sensor(file: BoilerFile, channel: str, table: object) -> Sensor:
    if channel not in CHANNELS:
        raise SettingError(UNKNOWN_KEY, suggest(channel, CHANNELS))
    if channel in file.channels and file.channels[channel].value is not None:
        raise SettingError("[channels] gives it a fixed value, which would hide the sensor", "Keep one of the two.")
    kind = table.get("type") if isinstance(table, dict) else None
    if not isinstance(kind, str) or kind not in SENSOR_TYPES:
        cause = "the sensor's type is missing" if kind is None else f"{kind!r:.40} is not a type of sensor"
        raise SettingError(cause, suggest(str(kind or ""), SENSOR_TYPES), "type")
    return validate_section(SENSOR_TYPES[kind], table, file.path, f"node.sensors.{channel}")


def _pin_problems(wiring: Wiring) -> Iterator[tuple[str, str, str]]:
    board, pins = wiring.board, list(wiring.pins())
    taken = {pin for _, pin, _ in pins}
    for number, (key, pin, use) in enumerate(pins):
        free = ", ".join(str(other) for other in board.pins[use] if other not in taken)
        remedy = f"Free pins that can: {free}." if free else "No pin that can is free."
        rivals = [other for other, its_pin, _ in pins[:number] if its_pin == pin and not _share(wiring, key, other)]
        if objection := board.objection(pin, use):
            yield key, objection, remedy
        elif rivals:
            hint = " DS18B20s can share a pin if each has its own address." if use == "onewire" else ""
            yield key, f"GPIO {pin} is already used by {rivals[0]}", remedy + hint
    if wiring.node.board == "pico-w" and len({pin >> 3 & 1 for pin in wiring.spi}) > 1:
        yield "spi", "these pins belong to different SPI blocks", "Take all from 0-7 and 16-22, or from 8-15 and 26-28."


def _share(wiring: Wiring, *keys: str) -> bool:
    sensors = [wiring.sensors.get(key.removeprefix("sensors.")) for key in keys]
    return len({sensor.digits for sensor in sensors if isinstance(sensor, Ds18b20) and sensor.address}) == len(keys)


def _limit_problems(wiring: Wiring) -> Iterator[tuple[str, str, str]]:
    board = wiring.board
    meters = sum(isinstance(sensor, Meter) for sensor in wiring.sensors.values())
    if meters > board.counters:
        yield "sensors", f"the {board.name} counts {board.counters} meters, not {meters}", "Leave one out."
    if not wiring.node.sensors:
        yield (
            "sensors",
            "there are none",
            'Add [node.sensors], with lines like supply_temp = { type = "pt1000", pin = 17 }.',
        )
    elif len(wiring.sensors) + ("burner_on" in wiring.sensors) > MAX_CHANNELS:
        yield "sensors", f"a node has at most {MAX_CHANNELS} channels", "Leave some out."
