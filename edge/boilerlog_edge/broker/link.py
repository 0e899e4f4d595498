"""The collector's connection to a broker.

One thread drives it, and reads no more than it is about to commit, so a slow disk pushes back through TCP instead of
filling memory. The session is clean and the subscriptions are at QoS 0: a node sends a frame again until the collector
confirms it, so nothing rests on the broker's queues or acknowledgements.
"""

import logging
import queue
import socket
import ssl
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion

from boilerlog_analysis.errors import InputError
from boilerlog_edge.base.notices import Notices
from boilerlog_edge.broker.access import Login

_KEEPALIVE_SECONDS = 30
_IDLE_SECONDS = 0.1
_SHORTEST_BACKOFF_SECONDS = 0.1
_LONGEST_BACKOFF_SECONDS = 10
_BATCH_MESSAGES = 500
_BATCH_BYTES = 100_000
_MAX_WAITING = 10_000  # Messages that wait to be published.


class Message(NamedTuple):
    topic: str
    payload: bytes


Listener = Callable[[str, bytes], None]
Take = Callable[[Sequence[Message]], Iterable[Message]]  # From frames to their confirmations.

log = logging.getLogger(__name__)


def client_tls(ca_file: Path | None) -> ssl.SSLContext:
    """Checks the certificate and the host name, against the given authority or else the system's."""
    try:
        return ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        raise InputError(f"this certificate cannot be used: {error}", "Name a PEM file.", file=ca_file) from None


def _send_at_once(_client: Client, _data: Any, opened: Any) -> None:
    opened.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


class Link:
    def __init__(
        self,
        address: tuple[str, int],
        client_id: str,
        login: Login | None,
        tls: ssl.SSLContext | None,
        frame_filters: Sequence[str],
    ) -> None:
        self.subscribed = threading.Event()
        self.problem: str | None = None  # Why there is no link at present.
        self.connections = 0
        self.farewells: dict[str, bytes] = {}  # By topic, what is published and retained when the link is stopped.
        self._refusal: str | None = None
        self._address = address
        self._filters = list(frame_filters)
        self._frames: list[Message] = []
        self._behind = False  # The last batch was full.
        self._outbox: queue.Queue[tuple[str, bytes, bool]] = queue.Queue(_MAX_WAITING)
        self._listeners: dict[str, list[tuple[Listener, Listener]]] = {}
        self._notices = Notices(log)
        self._backoff = 0.0
        self._client = Client(CallbackAPIVersion.VERSION2, client_id, clean_session=True)
        if login:
            self._client.username_pw_set(login.username, login.password or None)
        if tls:
            self._client.tls_set_context(tls)
        self._client.on_socket_open = _send_at_once
        self._client.on_connect = self._on_connect
        self._client.on_subscribe = self._on_subscribe
        for frame_filter in frame_filters:
            self._client.message_callback_add(frame_filter, self._on_frame)

    def listen(self, topic_filter: str, callback: Listener, on_retained: Listener | None = None) -> None:
        """Before `run`: have a callback get the topic and payload of other messages. It must be quick.

        `on_retained` gets instead those that the broker had kept from before the subscription.
        """
        callbacks = self._listeners.setdefault(topic_filter, [])
        callbacks.append((callback, on_retained or callback))
        self._client.message_callback_add(topic_filter, lambda _client, _data, message: self._tell(callbacks, message))

    def publish(self, topic: str, payload: bytes, *, retain: bool = False) -> None:
        """From any thread. It waits while the broker is away, unless too much waits already."""
        with suppress(queue.Full):
            self._outbox.put_nowait((topic, payload, retain))

    def run(self, stopping: threading.Event, take: Take, linger: Callable[[], float]) -> None:
        """Hand frames to `take`, in batches gathered over `linger` seconds, and publish its answers."""
        try:
            while not stopping.wait(self._backoff):
                self._backoff = min(max(2 * self._backoff, _SHORTEST_BACKOFF_SECONDS), _LONGEST_BACKOFF_SECONDS)
                self._refusal = None
                try:
                    self._client.connect(*self._address, keepalive=_KEEPALIVE_SECONDS)
                    while not stopping.is_set():
                        self._exchange(take, linger())
                except OSError as error:
                    self.subscribed.clear()
                    self.problem = self._refusal or str(error)
                    host, port = self._address
                    self._notices.warn("link", f"no link to the broker at {host}:{port} ({self.problem}); trying again")
        finally:
            self.subscribed.clear()
            if stopping.is_set():
                for topic, payload in self.farewells.items():
                    self._client.publish(topic, payload, retain=True)
            self._client.disconnect()

    def _exchange(self, take: Take, linger: float) -> None:
        self._step(_IDLE_SECONDS)
        if self._frames:
            for topic, payload in take(self._gather(linger)):
                self._client.publish(topic, payload)
        while self.subscribed.is_set() and not self._outbox.empty():
            topic, payload, retain = self._outbox.get()
            self._client.publish(topic, payload, retain=retain)

    def _gather(self, linger: float) -> list[Message]:
        """The first frame and those that come within `linger` seconds, up to a full batch."""
        if not self._behind:
            time.sleep(linger)
        seen = size = 0
        while seen < len(self._frames) < _BATCH_MESSAGES and size < _BATCH_BYTES:
            size += len(self._frames[-1].payload)
            seen = len(self._frames)
            self._step(0)
        self._behind = seen < len(self._frames)
        frames, self._frames = self._frames, []
        return frames

    def _step(self, seconds: float) -> None:
        """Handle at most one packet."""
        if self._client.loop(seconds) or self._refusal:
            raise ConnectionError("the connection was lost")

    def _on_connect(self, client: Client, _data: Any, _flags: Any, reason: Any, _properties: Any) -> None:
        if reason.is_failure:
            self._refusal = f"it answered: {reason}. Check the login under [broker]"
        else:
            self.connections, self.problem = self.connections + 1, None
            client.subscribe([(topic_filter, 0) for topic_filter in (*self._filters, *self._listeners)])

    def _on_subscribe(self, _client: Client, _data: Any, _id: int, reasons: list[Any], _properties: Any) -> None:
        if any(reason.is_failure for reason in reasons[: len(self._filters)]):
            self._refusal = "it refused the subscription. Check this login's rights"
            return
        for topic_filter, reason in zip(self._listeners, reasons[len(self._filters) :], strict=False):
            if reason.is_failure:
                log.warning("the broker refused the subscription to %s", topic_filter)
        self._backoff, self.problem = _SHORTEST_BACKOFF_SECONDS, None
        self.subscribed.set()
        log.info("collecting from %s", ", ".join(self._filters))

    def _on_frame(self, _client: Client, _data: Any, message: MQTTMessage) -> None:
        self._frames.append(Message(message.topic, bytes(message.payload)))

    def _tell(self, callbacks: list[tuple[Listener, Listener]], message: MQTTMessage) -> None:
        for on_fresh, on_retained in callbacks:
            try:
                (on_retained if message.retain else on_fresh)(message.topic, bytes(message.payload))
            except Exception as error:  # It must not cost the nodes their link.
                self._notices.warn("listener", f"a message on {message.topic[:200]} was not used: {error!r}")
