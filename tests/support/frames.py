"""A node reduced to what the collector sees: frames on MQTT, sent again until they are confirmed."""

import threading
import time

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from boilerlog_edge.base.keys import BoilerKey
from boilerlog_edge.broker.link import Message
from boilerlog_edge.collecting.intake import Intake
from boilerlog_node import frame as frames
from boilerlog_node.layout import TOTAL, Channel, Layout

KEY = BoilerKey("plant", "b1")
START = 1_767_225_600  # 2026-01-01
LAYOUT = Layout(10, [Channel("supply_temp", "degC", "0.01"), Channel("fuel_total", "m3", "0.01", TOTAL)])


def make_frame(first=0, rows=4, *, boot=1, origin=START, layout=LAYOUT, text=True, values=None, span=1, **more):
    """Interval n ends at origin + (n + 1) × interval. It reads 60 + n/100 °C and (n + 1)/100 m³.

    Where `values` are given instead, one that is a tuple is a fault with that code.
    """
    frame = frames.Frame(boot, first, origin + first * layout.interval, layout.id, len(layout.channels))
    frame.layout_text = layout.text if text else b""
    lasts = range(first + span - 1, first + rows * span, span)
    for row in values or [(6000 + last, last + 1) for last in lasts]:
        frame.add_row(row, [value[0] if isinstance(value, tuple) else 0 for value in row], span)
    vars(frame).update(more)
    return frames.encode(frame)


def take(store, *payloads, key=KEY):
    """Give frames straight to the intake, and return those that it confirms."""
    confirmations = Intake(store).take([Message(key.topic("up"), payload) for payload in payloads])
    receipts = {frames.decode_confirmation(message.payload)[0] for message in confirmations}
    return [payload for payload in payloads if frames.receipt(payload) in receipts]


class Peer:
    """An MQTT client that keeps what it hears."""

    def __init__(self, address, *filters, login=None, ca=None, client_id="", will=None, version=4):
        self.heard, self.refusal, self.connections = [], None, 0
        self.client = Client(CallbackAPIVersion.VERSION2, client_id, protocol=version)
        answered = threading.Event()

        def on_connect(client, _data, _flags, reason, _properties):
            if reason.is_failure:
                self.refusal = str(reason)
                answered.set()
            else:
                self.connections += 1
                client.subscribe([(topic_filter, 0) for topic_filter in filters or ["nothing"]])

        self.client.on_connect = on_connect
        self.client.on_subscribe = lambda *_: answered.set()
        self.client.on_message = lambda _client, _data, message: self.heard.append((message.topic, message.payload))
        self.client.reconnect_delay_set(0.1, 0.5)
        if login:
            self.client.username_pw_set(*login)
        if ca:
            self.client.tls_set(str(ca))
        if will:
            self.client.will_set(*will)
        self.client.connect(*address)
        self.client.loop_start()
        assert answered.wait(60)

    def publish(self, topic, payload, **options):
        self.client.publish(topic, payload, qos=1, **options).wait_for_publish(60)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.client.disconnect()
        self.client.loop_stop()


class FakeNode(Peer):
    def __init__(self, address, key=KEY, **options):
        super().__init__(address, key.topic("down"), **options)
        self.key = key

    def confirmed(self, payloads):
        receipts = {frames.decode_confirmation(payload)[0] for _, payload in list(self.heard)}
        return [payload for payload in payloads if frames.receipt(payload) in receipts]

    def send(self, *payloads):
        for payload in payloads:
            self.client.publish(self.key.topic("up"), payload)

    def deliver(self, *payloads, seconds=90):
        deadline, send_at = time.monotonic() + seconds, 0
        while waiting := set(payloads) - set(self.confirmed(payloads)):
            assert time.monotonic() < deadline, f"{len(waiting)} frames were never confirmed"
            if time.monotonic() > send_at:
                self.send(*(payload for payload in payloads if payload in waiting))
                send_at = time.monotonic() + 1
            time.sleep(0.02)
