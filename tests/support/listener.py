"""The least that can stand at the far end of a node: it keeps every frame, and confirms them if asked to."""

import json
import socket
import threading
import time
from itertools import accumulate
from typing import NamedTuple

import paho.mqtt.client as mqtt

from boilerlog_node import frame as frames
from boilerlog_node.layout import parse_layout


class Row(NamedTuple):
    time: int
    values: tuple
    span: int
    estimated: bool


class Listener:
    def __init__(self, broker, confirm=True, login=None, ca=None):
        self.confirm = confirm
        self.delay = 0  # real seconds per frame, as on a slow link
        self.refuses = lambda frame: False
        self.frames = []
        self.payloads = []
        self.notes = []
        self.layouts = {}
        self._broker = broker
        self._subscribed = threading.Event()
        self.client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
        if login:
            self.client.username_pw_set(*login)
        if ca:
            self.client.tls_set(str(ca))
        self.client.reconnect_delay_set(0.05, 0.05)
        self.client.on_connect = self._on_connect
        self.client.on_subscribe = lambda *_: self._subscribed.set()
        self.client.on_message = self._on_message

    def __enter__(self):
        self.client.connect(self._broker.host, self._broker.port)
        self.client.loop_start()
        assert self._subscribed.wait(60)
        return self

    def __exit__(self, *_):
        self.client.disconnect()
        self.client.loop_stop()

    def _on_connect(self, client, *_):
        client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client.subscribe("boilerlog/+/+/up")

    def _on_message(self, client, _, message):
        down = message.topic.removesuffix("up") + "down"
        if message.payload.startswith(frames.NOTE):
            self.notes.append(json.loads(message.payload[1:-4]))
            client.publish(down, frames.encode_confirmation(message.payload, 0))
            return
        time.sleep(self.delay)
        frame = frames.decode(message.payload)
        if frame.layout_text:
            self.layouts[frame.layout_id] = parse_layout(frame.layout_text)
        if self.confirm and frame.layout_id in self.layouts and not self.refuses(frame):
            self.frames.append(frame)
            self.payloads.append(message.payload)
            answer = frames.encode_confirmation(message.payload, time.time_ns() // 1_000_000)
            client.publish(down, answer)

    def rows(self):
        """The confirmed rows by boot and last sequence number. A row that came twice must have come the same."""
        rows = {}
        for frame in list(self.frames):
            interval = self.layouts[frame.layout_id].interval
            for end, span, values in zip(
                accumulate(frame.spans), frame.spans, zip(*frame.values, strict=True), strict=True
            ):
                row = Row(frame.start + end * interval, values, span, frame.estimated)
                earlier = rows.setdefault((frame.boot, frame.first + end - 1), row)
                assert earlier == row or earlier.span != span
        return rows

    def health(self):
        return [frame.health for frame in list(self.frames) if frame.health]
