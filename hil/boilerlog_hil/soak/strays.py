"""Boards that send under a node's name: a second node, and one whose clock says next year."""

import random
import time

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from boilerlog_edge.base.keys import BoilerKey
from boilerlog_hil.launcher import Boot, LoggedRow
from boilerlog_node import frame as frames
from boilerlog_node.layout import TOTAL, Channel, Layout
from boilerlog_node.topics import DOWN, ROOT, UP

_LAYOUT = Layout(10, [Channel("supply_temp", "degC", "0.01"), Channel("water_total", "m3", "0.001", TOTAL)])
_RESEND_SECONDS = 1


class Strays:
    """Like a node, it sends each frame until that is confirmed."""

    def __init__(self, host: str, port: int, seed: int) -> None:
        self.boots: dict[BoilerKey, list[Boot]] = {}
        self.unconfirmed: dict[bytes, tuple[str, bytes]] = {}  # By receipt, the topic and the frame.
        self._chance, self._resend_at = random.Random(f"strays {seed}"), 0.0
        self._client = Client(CallbackAPIVersion.VERSION2)
        self._client.on_connect = lambda client, *_: client.subscribe(f"{ROOT}/+/+/{DOWN}")
        self._client.on_message = lambda _client, _data, message: self._hear(bytes(message.payload))
        self._client.reconnect_delay_set(1, 1)
        self._client.connect(host, port)
        self._client.loop_start()

    def _hear(self, message: bytes) -> None:
        if not message.startswith(frames.PIECE):  # Updates come on the same topics.
            self.unconfirmed.pop(frames.decode_confirmation(message)[0], None)

    def log(self, key: BoilerKey, start: int, rows: int) -> None:
        """A boot of so many rows. Half of them state no board number, as the first release's firmware did not."""
        frame = frames.Frame(self._chance.getrandbits(48), 0, start, _LAYOUT.id, len(_LAYOUT.channels))
        frame.layout_text = _LAYOUT.text
        frame.health = {"node_id": self._chance.getrandbits(40)} if self._chance.random() < 0.5 else {}
        logged = []
        for row in range(rows):
            values = (self._chance.randrange(9000), row + 1)
            frame.add_row(list(values), [0, 0])
            logged.append(LoggedRow(frame.boot, row, start + (row + 1) * _LAYOUT.interval, values, (0, 0)))
        self.boots.setdefault(key, []).append(Boot(frame.boot, _LAYOUT, logged, logged[-1].time, "end"))
        data = frames.encode(frame)
        self.unconfirmed[frames.receipt(data)], self._resend_at = (key.topic(UP), data), 0

    def send(self) -> None:
        if time.monotonic() >= self._resend_at:
            self._resend_at = time.monotonic() + _RESEND_SECONDS
            for topic, data in list(self.unconfirmed.copy().values()):
                self._client.publish(topic, data)

    def close(self) -> None:
        self._client.disconnect()
        self._client.loop_stop()
