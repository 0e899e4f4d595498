"""For `boilerlog bench node`: the time and the allocation that a sample takes on MicroPython.

It runs in a folder that holds plan.json. The same rows go through the firmware's outbox and as one JSON message each,
both by the firmware's MQTT client to a broker in memory. The payloads are left in files, for the host to check.
"""

import gc
import json
import time
from binascii import hexlify

from boilerlog_hil.board.bench import Bench
from boilerlog_hil.board.clock import Clock as Ticks
from boilerlog_node import frame, mqtt, topics
from boilerlog_node.clock import Clock
from boilerlog_node.layout import parse_layout
from boilerlog_node.outbox import Outbox
from boilerlog_node.sampler import Sampler
from boilerlog_node.segment import FOLDER
from boilerlog_node.settings_reader import read_settings
from boilerlog_node.spool import Spool
from boilerlog_node.state import State

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_BATCH = 240  # samples between two garbage collections, which are left out of the time


class _Link:
    """A link, and the broker and collector behind it. Their small share of the work counts as the node's."""

    LONGEST_SILENCE = mqtt.KEEP_ALIVE // 2
    ready, connections = True, 1

    def __init__(self, topic: str) -> None:
        self.inbox: list[bytes] = []
        self.payloads: list[bytes] = []
        self.wire_bytes = 0
        self._topic = topic
        self._client = mqtt.Client(self, self.inbox)

    def has_room(self) -> bool:
        return True

    def needs_time(self) -> bool:
        return False

    def publish(self, payload: bytes) -> None:
        self.payloads.append(payload)
        self._client.publish(self._topic, payload)
        self._client.poll()

    def send(self, frame_data: bytes) -> None:
        self.publish(frame_data)
        self.inbox.append(frame.encode_confirmation(frame_data, 0))

    def write(self, packet: bytes) -> int:
        self.wire_bytes += len(packet)
        return len(packet)

    def readinto(self, buffer: bytearray) -> int | None:
        if not self._client.unacknowledged:
            return None
        number = self._client.packet_id
        buffer[0], buffer[1], buffer[2], buffer[3] = 0x40, 2, number >> 8, number & 0xFF  # PUBACK
        self.wire_bytes += 4
        return 4


def _cost(step: "Callable[[int], None]", count: int) -> dict[str, float]:
    micros = allocated = 0
    ticks: Any = time
    heap: Any = gc
    for first in range(0, count, _BATCH):
        gc.collect()
        gc.disable()
        before, began = heap.mem_alloc(), ticks.ticks_us()
        for number in range(first, min(first + _BATCH, count)):
            step(number)
        micros += ticks.ticks_diff(ticks.ticks_us(), began)
        allocated += heap.mem_alloc() - before
        gc.enable()
    return {"micros": micros / count, "allocated": allocated / count}


class _Tape:
    """Pins and a bus. Given emulated ones it records their answers, and without them it plays those back."""

    def __init__(self, answers: "list[Any]", io: "Any" = None) -> None:
        self._answers = answers
        self._played = iter(answers)
        self._io = io

    def spi(self, *pins: int) -> "_Tape":
        self._bus = self._io and self._io.spi(*pins)
        return self

    def write(self, data: bytearray) -> None:
        if self._bus:
            self._bus.write(data)

    def write_readinto(self, data: bytearray, answer: bytearray) -> None:
        if self._bus:
            self._bus.write_readinto(data, answer)
            self._answers.append(bytes(answer))
        else:
            answer[:] = next(self._played)

    def select(self, pin: int) -> "Any":
        return self._io.select(pin) if self._io else bool

    def _input(self, read: "Any") -> "Callable[[], Any]":
        def record() -> "Any":
            self._answers.append(read())
            return self._answers[-1]

        return record if read else lambda: next(self._played)

    def level(self, pin: int) -> "Any":
        return self._input(self._io and self._io.level(pin))

    def counter(self, pin: int, stable_us: int) -> "Any":
        return self._input(self._io and self._io.counter(pin, stable_us))

    def analog(self, pin: int) -> "Any":
        return self._input(self._io and self._io.analog(pin))


def _reading_cost(plan: "dict[str, Any]", count: int) -> dict[str, float]:
    """Of the drivers and the sampler alone: the emulated chips, which cost more, are recorded first."""
    ticks, interval = Ticks(), read_settings(plan["settings"]).interval

    def finish_the_second(sampler: Sampler, wait: int) -> None:
        ends = ticks.elapsed_ms + 1000
        while wait:
            ticks.elapsed_ms += wait + 1
            wait = sampler.advance()
        ticks.elapsed_ms = ends

    def started(io: "Any") -> Sampler:
        sampler = Sampler(plan["bench"]["sensors"], io)
        finish_the_second(sampler, sampler.start())
        return sampler

    def read(sampler: Sampler) -> list[int]:
        for _ in range(interval):
            finish_the_second(sampler, sampler.sample())
        values, faults = sampler.close()
        if any(faults):
            raise RuntimeError("a sound sensor gave a fault")
        return values

    def read_again(number: int) -> None:
        if read(replaying) != rows[number]:
            raise RuntimeError("the same signals gave another sample")

    answers: list[Any] = []
    recording = started(_Tape(answers, Bench(plan["bench"], ticks).power_on()))
    rows = [read(recording).copy() for _ in range(count)]
    replaying = started(_Tape(answers))
    return _cost(read_again, count)


def _frames(plan: "dict[str, Any]", link: "Any") -> "Callable[[int], None]":
    settings, layout, rows = read_settings(plan["settings"]), parse_layout(plan["layout"].encode()), plan["rows"]
    ticks: Any = Ticks()
    outbox = Outbox(settings, layout, plan["boot"], Spool(settings.spool_bytes, layout), State(FOLDER))
    clock = Clock(ticks, outbox.timeline.undated_origin, 0)
    clock.learn(plan["start"] * 1000)
    no_faults, health = [0] * len(layout.channels), plan["health"].copy

    def step(number: int) -> None:
        clock.seconds += layout.interval
        outbox.add(rows[number], no_faults, clock)
        outbox.each_second(clock)
        outbox.exchange(link, clock, health)

    return step


def _json_messages(plan: "dict[str, Any]", link: _Link) -> "Callable[[int], None]":
    layout, rows, start = parse_layout(plan["layout"].encode()), plan["rows"], plan["start"]
    columns = [(place, each.name, round(1 / float(each.scale))) for place, each in enumerate(layout.channels)]

    def step(number: int) -> None:
        row = rows[number]
        message = {name: row[place] / steps for place, name, steps in columns}
        message["time"] = start + (number + 1) * layout.interval
        link.publish(json.dumps(message, separators=(",", ":")).encode())

    return step


def main() -> None:
    with open("plan.json") as plan_file:
        plan = json.load(plan_file)
    count, settings = len(plan["rows"]), plan["settings"]
    costs = {"sensors": _reading_cost(plan, min(count, 3 * _BATCH))}
    for name, make_step in (("frames", _frames), ("json", _json_messages)):
        link = _Link(topics.topic(settings["site"], settings["boiler"], topics.UP))
        costs[name] = _cost(make_step(plan, link), count)
        costs[name]["wire_bytes"] = link.wire_bytes
        with open(name + ".hex", "wb") as file:
            for payload in link.payloads:
                file.write(hexlify(payload) + b"\n")
    print(json.dumps(costs))


if __name__ == "__main__":
    main()
