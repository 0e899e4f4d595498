"""Reads every sensor once a second, and closes each interval as one integer or one fault per channel.

Its settings are the `sensors` of the settings file, which docs/formats.md describes.
"""

from binascii import unhexlify

from boilerlog_node import const, layout
from boilerlog_node.drivers.inputs import Analog, Burner, Pulses
from boilerlog_node.faults import NOT_READY

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from boilerlog_node.drivers.interfaces import Io, Sensor

_CARRY_HEAT = ("supply_temp", "return_temp")
# The stages of the resistance thermometers' conversion, within each second.
_IDLE = const(0)
_WARMING = const(1)
_CONVERTING = const(2)


class _Mean:
    """A mean over the interval, weighted by flow once there is any. One faulty reading makes it a fault.

    It keeps a quotient and a remainder rather than a sum, which would outgrow a board's 31-bit small integers.
    Readings from before the water began to flow are dropped then, and those with no flow after that count for nothing.
    """

    def __init__(self, sensor: "Sensor", per_step: int) -> None:
        self._sensor = sensor
        self._per_step = per_step
        self._mean = self._remainder = self._weight = self._owed = self._fault = 0
        self._flowing = False

    def sample(self, flow: int = 0) -> int:
        """Take a reading and return it, or 0 if there is none."""
        value = self._sensor.read()
        fault = self._sensor.fault
        flow += self._owed
        if fault:
            # A conversion is late only after a stall, and the next one stands for the water that passed meanwhile.
            if fault == NOT_READY:
                self._owed = flow
            elif not self._fault:
                self._fault = fault
            return 0
        if flow:
            self._owed = 0
            if not self._flowing:
                self._flowing = True
                self._remainder = self._weight = 0
        elif self._flowing:
            return value
        else:
            flow = 1
        if self._weight:
            weight = self._weight + flow
            excess = self._remainder + flow * (value - self._mean)
            self._mean += excess // weight
            self._remainder = excess % weight
            self._weight = weight
        else:
            self._mean, self._weight = value, flow
        return value

    def close(self, values: list[int], faults: list[int], column: int) -> None:
        fault = self._fault or (0 if self._weight else NOT_READY)
        steps, rest = self._mean // self._per_step, self._mean % self._per_step
        round_up = 2 * (rest * self._weight + self._remainder) >= self._per_step * self._weight
        values[column] = 0 if fault else steps + round_up
        faults[column] = fault
        self._remainder = self._weight = self._owed = self._fault = 0
        self._flowing = False


class _Total:
    """A meter's pulses since the boot."""

    def __init__(self, sensor: "Sensor") -> None:
        self._sensor = sensor
        self._rise = self._total = 0

    def sample(self) -> int:
        pulses = self._sensor.read()
        self._rise += pulses
        return pulses

    def close(self, values: list[int], faults: list[int], column: int) -> None:
        # A turbine's total passes 2**30 within weeks. From then on this addition allocates, once an interval.
        self._total += self._rise
        self._rise = 0
        values[column] = self._total


class _Starts:
    """The burner's starts since the boot."""

    def __init__(self, burner: Burner) -> None:
        self._burner = burner

    def close(self, values: list[int], faults: list[int], column: int) -> None:
        values[column] = self._burner.starts


def _open_sensors(settings: "dict[str, Any]", io: "Io") -> "list[Sensor]":
    """A driver that not every node needs is imported only on use, to spare the heap."""
    inputs, mains = settings["inputs"], settings["mains"]
    # Every chip is deselected before the first one is spoken to.
    selects = {each["pin"]: io.select(each["pin"]) for each in inputs if each["driver"] in ("max31856", "max31865")}
    if selects:
        spi = io.spi(*settings["spi"])
    sensors: list[Sensor] = []
    for each in inputs:
        driver, pin = each["driver"], each["pin"]
        if driver == "max31856":
            from boilerlog_node.drivers.max31856 import Max31856

            sensors.append(Max31856(spi, selects[pin], each["letter"], mains))
        elif driver == "max31865":
            from boilerlog_node.drivers.max31865 import Max31865

            sensors.append(Max31865(spi, selects[pin], each["reference"], each["wires"], mains))
        elif driver == "ds18b20":
            from boilerlog_node.drivers.ds18b20 import Ds18b20

            sensors.append(Ds18b20(io.onewire(pin), unhexlify(each["address"])))
        elif driver == "pulses":
            sensors.append(Pulses(io.counter(pin, each["stable_us"])))
        elif driver == "burner":
            sensors.append(Burner(io.level(pin), each["on_level"]))
        elif driver == "analog":
            sensors.append(Analog(io.analog(pin), each["signal"], each["ends"], each["limits"]))
        else:
            raise ValueError("there is no driver named %s" % driver)
    return sensors


def _meter_of(channel: str, channels: list[str]) -> str:
    """The water meter that weights this channel, or "". A plant's boiler uses its own, and else the shared one."""
    owner, dot, plain_name = channel.rpartition(".")
    if plain_name in _CARRY_HEAT:
        for meter in (owner + dot + "water_total", owner + dot + "water_flow", "water_total", "water_flow"):
            if meter in channels:
                return meter
    return ""


class Sampler:
    """Call `start` once, `sample` each second after it, and `close` at the end of each interval.

    `start`, `sample` and `advance` return how many ms must pass before `advance` is due, or 0 if it is not.
    """

    def __init__(self, settings: "dict[str, Any]", io: "Io") -> None:
        inputs = settings["inputs"]
        sensors = _open_sensors(settings, io)
        names = [each["channel"] for each in inputs]
        columns = [
            _Total(sensor) if isinstance(sensor, Pulses) else _Mean(sensor, each["per_step"])
            for each, sensor in zip(inputs, sensors)
        ]
        self.channels: list[layout.Channel] = []
        self._columns: list[_Mean | _Total | _Starts] = list(columns)
        self._unweighted: list[tuple[_Mean | _Total, list[_Mean]]] = []  # Each comes with the means that it weights.
        meters = [_meter_of(name, names) for name in names]
        for name, each, column, meter in zip(names, inputs, columns, meters):
            kind = layout.WEIGHTED if meter else layout.TOTAL if isinstance(column, _Total) else layout.MEAN
            self.channels.append(layout.Channel(name, each["unit"], each["scale"], kind, meter))
            if not meter:
                weighted: list[Any] = [other for other, its_meter in zip(columns, meters) if its_meter == name]
                self._unweighted.append((column, weighted))
        for name, sensor in zip(names, sensors):
            if isinstance(sensor, Burner) and name.endswith("burner_on"):
                self._columns.append(_Starts(sensor))
                self.channels.append(layout.Channel(name[: -len("burner_on")] + "starts_total", "1", "1", layout.TOTAL))
        self._rtds: list[Any] = [sensor for each, sensor in zip(inputs, sensors) if each["driver"] == "max31865"]
        self._stage = _IDLE
        self._row = ([0] * len(self._columns), [0] * len(self._columns))

    def start(self) -> int:
        wait_ms = 0
        for rtd in self._rtds:
            wait_ms = rtd.warm()
        self._stage = _WARMING
        return wait_ms

    def advance(self) -> int:
        wait_ms = 0
        if self._stage == _WARMING:
            for rtd in self._rtds:
                wait_ms = rtd.convert()
            self._stage = _CONVERTING
        elif self._stage == _CONVERTING:
            for rtd in self._rtds:
                rtd.finish()
            self._stage = _IDLE
        return wait_ms

    def sample(self) -> int:
        for column, weighted in self._unweighted:
            flow = column.sample()
            for mean in weighted:
                mean.sample(max(0, flow))
        return self.start()

    def close(self) -> tuple[list[int], list[int]]:
        """The interval's values and fault codes, in the order of `channels`. The next call reuses both lists."""
        values, faults = self._row
        for number in range(len(values)):
            self._columns[number].close(values, faults, number)
        return self._row
