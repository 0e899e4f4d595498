"""The sensors of a boiler file's [node], checked against its board and turned into the sampler's settings."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from boilerlog_analysis.base.channels import CHANNELS, owner_of, plain_name
from boilerlog_analysis.base.sections import UNKNOWN_KEY, SettingError, validate_section
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.errors import InputError, suggest
from boilerlog_edge.commissioning.boards import BOARDS, Board, Use, pico_spi_block
from boilerlog_edge.commissioning.sensors import SENSOR_TYPES, Ds18b20, Input, Meter, Sensor
from boilerlog_edge.config.node_section import NodeSection
from boilerlog_node.layout import MAX_CHANNELS


class Pin(NamedTuple):
    key: str
    """The key of [node] that takes it, such as "spi.sck" or "sensors.flue_temp"."""
    number: int
    use: Use
    sensor: Sensor | None = None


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

    def channel_units(self) -> dict[str, str]:
        """The SI unit of each sensor's channel."""
        return {each["channel"]: "K" if each["unit"] == "degC" else each["unit"] for each in self.inputs}

    def pins(self) -> list[Pin]:
        """The SPI bus takes its pins only if a converter is on it."""
        pins = [Pin(f"sensors.{channel}", each.pin, each.USE, each) for channel, each in self.sensors.items()]
        if not any(pin.use == "select" for pin in pins):
            return pins
        sck, mosi, miso = self.spi
        return [Pin("spi.sck", sck, "sck"), Pin("spi.mosi", mosi, "mosi"), Pin("spi.miso", miso, "miso"), *pins]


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
    wiring.problems.extend((*_pin_problems(file, wiring), *_count_problems(file, wiring)))
    return wiring


def check_wiring(file: BoilerFile) -> None:
    """Raises all that is wrong with [node] together."""
    if problems := read_wiring(file).problems:
        raise ExceptionGroup("[node]", problems)


def _read_sensor(file: BoilerFile, channel: str, table: object) -> Sensor:
    if channel in file.boilers:
        raise SettingError("this is a boiler and not a channel", f'Write "{channel}.burner_on", with the quotes.')
    if channel not in CHANNELS:
        raise SettingError(UNKNOWN_KEY, suggest(plain_name(channel), CHANNELS))
    if (owner := owner_of(channel)) and owner not in file.boilers:
        raise SettingError(f'there is no boiler "{owner}"', f"Add [boilers.{owner}], or correct the name.")
    if owner and not re.fullmatch(r"[\w-]{1,40}", owner, re.ASCII):
        raise SettingError(f'a node cannot send the name "{owner}"', "Name the boiler with A-Z, 0-9, - and _ only.")
    if channel in file.channels and file.channels[channel].value is not None:
        raise SettingError("[channels] gives it a fixed value, which would hide the sensor", "Keep one of the two.")
    kind = table.get("type") if isinstance(table, dict) else None
    if not isinstance(kind, str) or kind not in SENSOR_TYPES:
        cause = "the sensor's type is missing" if kind is None else f"{kind!r:.40} is not a type of sensor"
        raise SettingError(cause, suggest(str(kind or ""), SENSOR_TYPES), "type")
    return validate_section(SENSOR_TYPES[kind], table, file.path, f"node.sensors.{channel}")


def _pin_problems(file: BoilerFile, wiring: Wiring) -> Iterator[InputError]:
    board, pins = wiring.board, wiring.pins()
    taken = {pin.number for pin in pins}
    for position, pin in enumerate(pins):
        free = ", ".join(str(number) for number in board.pins[pin.use] if number not in taken)
        remedy = f"Free pins that can: {free}." if free else "No pin that can is free."
        rivals = [other for other in pins[:position] if other.number == pin.number and not _can_share(pin, other)]
        if objection := board.objection(pin.number, pin.use):
            yield file.refusal(f"[node] {pin.key}", objection, remedy)
        elif rivals:
            hint = " DS18B20s can share a pin if each has its own address." if pin.use == "onewire" else ""
            cause = f"GPIO {pin.number} is already used by {rivals[0].key}"
            yield file.refusal(f"[node] {pin.key}", cause, remedy + hint)
    if wiring.node.board.startswith("pico") and len(set(map(pico_spi_block, wiring.spi))) > 1:
        remedy = "Take all from 0-7 and 16-22, or from 8-15 and 26-28."
        yield file.refusal("[node] spi", "these pins belong to different SPI blocks", remedy)


def _can_share(first: Pin, second: Pin) -> bool:
    """Only DS18B20s can, and only if each has an address of its own."""
    one, other = first.sensor, second.sensor
    if not (isinstance(one, Ds18b20) and isinstance(other, Ds18b20)):
        return False
    return bool(one.address and other.address) and one.digits != other.digits


def _count_problems(file: BoilerFile, wiring: Wiring) -> Iterator[InputError]:
    board, place = wiring.board, "[node] sensors"
    meters = sum(isinstance(sensor, Meter) for sensor in wiring.sensors.values())
    # Each burner_on brings a starts_total with it.
    channels = sum(1 + (plain_name(channel) == "burner_on") for channel in wiring.sensors)
    if meters > board.counters:
        yield file.refusal(place, f"the {board.name} counts {board.counters} meters, not {meters}", "Leave one out.")
    if not wiring.node.sensors:
        remedy = 'Add [node.sensors], with lines like supply_temp = { type = "pt1000", pin = 17 }.'
        yield file.refusal(place, "there are none", remedy)
    elif channels > MAX_CHANNELS:
        yield file.refusal(place, f"a node has at most {MAX_CHANNELS} channels", "Leave some out.")
