"""Many nodes in one process, each with a connection of its own. They speak through the firmware's MQTT client."""

import resource
import selectors
import socket
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager

from boilerlog_analysis.errors import InputError
from boilerlog_edge.base.keys import BoilerKey
from boilerlog_hil.bench.figures import WrongAnswerError
from boilerlog_hil.servers import Mosquitto
from boilerlog_node import frame, mqtt, topics

_PATIENCE_SECONDS = 60
_SPARE_FILES = 200
_CONNECT_AT_ONCE = 50  # Mosquitto's queue of new connections holds 100.


class Node:
    def __init__(self, number: int, key: BoilerKey, connection: socket.socket) -> None:
        self.number = number
        self.unconfirmed: dict[bytes, float] = {}  # By receipt, when the frame was due.
        self._up = key.topic(topics.UP)
        self._inbox: list[bytes] = []
        self.client = mqtt.Client(connection.makefile("rwb", buffering=0), self._inbox)
        self.client.connect(f"node-{number}", "", "")
        self.client.subscribe(key.topic(topics.DOWN))
        self.client.write()

    def send(self, payload: bytes, due: float = 0.0) -> None:
        self.unconfirmed[frame.receipt(payload)] = due
        self.client.publish(self._up, payload)
        self.client.write()

    def read(self) -> Iterator[float]:
        """For each frame that is now confirmed, when it was due."""
        self.client.poll()
        while self._inbox:
            receipt = frame.decode_confirmation(self._inbox.pop(0))[0]
            if receipt not in self.unconfirmed:
                raise WrongAnswerError("a frame was confirmed that no node was waiting for")
            yield self.unconfirmed.pop(receipt)


class Nodes(list[Node]):
    def __init__(self, selector: selectors.BaseSelector) -> None:
        self._selector = selector
        self._heard_at = time.monotonic()

    def confirmations(self, seconds: float) -> Iterator[tuple[Node, float]]:
        """Those that have come, or the first within so many seconds, each with the time when its frame was due."""
        for ready, _ in self._selector.select(seconds):
            self._heard_at = time.monotonic()
            for due in ready.data.read():
                yield ready.data, due
        if time.monotonic() - self._heard_at > _PATIENCE_SECONDS:
            raise TimeoutError(f"the nodes have heard nothing for {_PATIENCE_SECONDS} s")


def allow_connections(count: int) -> None:
    """For this process and the servers that it starts afterwards."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    try:
        if 0 <= soft < count + _SPARE_FILES:
            resource.setrlimit(resource.RLIMIT_NOFILE, (count + _SPARE_FILES, hard))
    except (ValueError, OSError):
        remedy = "Raise `ulimit -Hn`, or lower --scale."
        raise InputError(f"{count:,} nodes need more open files than the limit of {hard:,}", remedy) from None


@contextmanager
def connected(broker: Mosquitto, keys: Sequence[BoilerKey]) -> Iterator[Nodes]:
    """Once all have subscribed."""
    with ExitStack() as opened:
        selector = opened.enter_context(selectors.DefaultSelector())
        nodes = Nodes(selector)
        for number, key in enumerate(keys):
            connection = opened.enter_context(socket.create_connection((broker.host, broker.port), _PATIENCE_SECONDS))
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            connection.setblocking(False)
            nodes.append(Node(number, key, connection))
            selector.register(connection, selectors.EVENT_READ, nodes[-1])
            if len(nodes) % _CONNECT_AT_ONCE == 0 or len(nodes) == len(keys):
                while any(node.client.unacknowledged for node in nodes[-_CONNECT_AT_ONCE:]):
                    list(nodes.confirmations(1))
        yield nodes
