"""What the embedded broker adds to amqtt: each login's rights on every message, and bounds on each connection."""

import asyncio
from typing import Any

from amqtt.adapters import StreamReaderAdapter, StreamWriterAdapter
from amqtt.broker import Broker
from amqtt.contexts import Action
from paho.mqtt.client import topic_matches_sub

from boilerlog_edge.broker import access

_MAX_UNREAD_BYTES = 1 << 20
_SUBSCRIPTION_REFUSED = 0x80
_CONFIGURATION = {
    "listeners": {"default": {"type": "external"}},
    # This admits everybody, since the gate has checked the login.
    "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
}


class GuardedBroker(Broker):  # type: ignore[misc]
    """Keeps the retained messages itself. amqtt would send them to every new client, whatever its rights."""

    def __init__(self, *, checks_rights: bool) -> None:
        if not hasattr(Broker, "_topic_filtering"):
            raise RuntimeError("this release of amqtt would not check the logins' rights")
        super().__init__(_CONFIGURATION)
        self._checks_rights = checks_rights
        self._retained_payloads: dict[str, bytes] = {}

    async def retain_message(self, _session: Any, topic: str, payload: bytes | None, _qos: Any = None) -> None:
        if payload:
            self._retained_payloads[topic] = bytes(payload)
        else:
            self._retained_payloads.pop(topic, None)

    async def add_subscription(self, subscription: tuple[str, int], session: Any) -> int:
        granted: int = await super().add_subscription(subscription, session)
        if granted != _SUBSCRIPTION_REFUSED:
            # MQTT lets messages go ahead of the subscription's acknowledgement (version 3.1.1, section 3.8.4).
            _, handler = self.sessions[session.client_id]
            for topic, payload in list(self._retained_payloads.items()):
                if topic_matches_sub(subscription[0], topic) and self._allows(session, topic, write=False):
                    await handler.mqtt_publish(topic, payload, 0, retain=True)
        return granted

    async def _topic_filtering(self, session: Any, topic: str, action: Any) -> bool:
        """As in Mosquitto, any filter may be asked for, and each message is checked on its way in and out.

        This replaces a private method. The public way, a plugin, lets other clients run while amqtt goes through its
        subscriptions, and a message is lost if one of them subscribes meanwhile.
        """
        return bool(action == Action.SUBSCRIBE) or self._allows(session, topic, write=action == Action.PUBLISH)

    def _allows(self, session: Any, topic: str, *, write: bool) -> bool:
        return not self._checks_rights or access.rights(session.username).allow(topic, write=write)


class BoundedReader(StreamReaderAdapter):  # type: ignore[misc]
    """Ends the connection rather than read an oversized packet."""

    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        super().__init__(reader)
        self._transport = writer.transport
        self._put_back = b""

    def put_back(self, packet: bytes) -> None:
        """Have a packet read again, for amqtt to see what the gate has taken."""
        self._put_back = bytes(packet)

    async def read(self, n: int = -1) -> bytes:
        if self._put_back:
            data, self._put_back = self._put_back[:n], self._put_back[n:]
            return data
        if not 0 <= n <= access.MAX_PACKET_BYTES:
            self._transport.abort()
            raise ValueError("the packet is too large")
        return bytes(await super().read(n))


class BoundedWriter(StreamWriterAdapter):  # type: ignore[misc]
    """Ends the connection of a client that has stopped reading, rather than queue for it without end."""

    async def drain(self) -> None:
        if self._writer.transport.get_write_buffer_size() > _MAX_UNREAD_BYTES:
            self._writer.transport.abort()
        if self._writer.is_closing():
            raise ConnectionResetError

    async def close(self) -> None:
        self._writer.close()
