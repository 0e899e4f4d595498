"""The embedded broker's sessions, subscriptions and retained messages.

No session outlives its connection, and messages go out at QoS 0: a node keeps a frame until the collector confirms it,
so nothing needs to wait here. As in Mosquitto, any filter may be asked for, and a login's rights are checked on each
message, on its way in and on its way out.
"""

import asyncio
import logging
from collections import defaultdict

from paho.mqtt.client import topic_matches_sub
from paho.mqtt.matcher import MQTTMatcher

from boilerlog_edge.base.notices import Notices
from boilerlog_edge.broker import access, packets
from boilerlog_edge.broker.packets import Connect, ProtocolError, Publication, Reader, Subscription

_MOST_UNREAD_BYTES = 2 * access.MAX_PACKET_BYTES
_MOST_RETAINED_BYTES = 64 << 20
_OVERHEAD_BYTES = 300  # Of one retained message, in memory.
_MOST_SUBSCRIPTIONS = 10_000  # Of one client. Home Assistant has a few for each entity.
_GRANTED, _REFUSED = 0x00, 0x80
_DISCONNECT_WITH_WILL = 0x04

log = logging.getLogger(__name__)


class Session:
    def __init__(self, connect: Connect, rights: access.Rights | None, writer: asyncio.StreamWriter) -> None:
        self.version, self.will, self.writer = connect.version, connect.will, writer
        self.filters: set[str] = set()
        self.unreleased: set[bytes] = set()  # The packet ids of messages at QoS 2 that may be sent to us again.
        self._rights, self._largest_packet = rights, connect.largest_packet

    def may(self, topic: str, *, write: bool) -> bool:
        return self._rights is None or self._rights.allow(topic, write=write)

    def send(self, packet: bytes) -> None:
        """A client that has stopped reading loses its connection, so that nothing queues for it without end."""
        if self.writer.transport.get_write_buffer_size() > _MOST_UNREAD_BYTES:
            self.writer.transport.abort()
        if not self.writer.is_closing() and len(packet) <= self._largest_packet:
            self.writer.write(packet)

    def deliver(self, message: Publication, matches: list[Subscription], *, retain: bool) -> None:
        if self.may(message.topic, write=False):
            identifiers = [each.identifier for each in matches if each.identifier]
            self.send(packets.publish(message, self.version, identifiers, retain=retain))


class Router:
    def __init__(self) -> None:
        self._subscribers: dict[str, dict[Session, Subscription]] = {}  # By filter.
        self._matcher = MQTTMatcher()  # type: ignore[no-untyped-call]
        self._retained: dict[str, Publication] = {}
        self._retained_bytes = 0
        self._notices = Notices(log)

    async def handle(self, session: Session, kind: int, flags: int, fields: Reader) -> None:
        """Act on one packet of a client that is logged in."""
        if kind == packets.PUBLISH:
            self._take(session, *packets.parse_publish(fields, flags, session.version))
        elif kind == packets.PUBREL:
            packet_id = fields.take(2)
            session.unreleased.discard(packet_id)
            session.send(packets.packet(packets.PUBCOMP, packet_id))
        elif kind == packets.SUBSCRIBE:
            await self._subscribe(session, fields.take(2), packets.parse_subscriptions(fields, session.version))
        elif kind == packets.UNSUBSCRIBE:
            packet_id, codes = fields.take(2), []
            fields.properties(session.version)
            while fields:
                self._unsubscribe(session, fields.text())
                codes.append(_GRANTED)
            session.send(packets.acknowledgement(packets.UNSUBACK, packet_id, codes, session.version))
        elif kind == packets.PINGREQ:
            session.send(packets.packet(packets.PINGRESP))
        elif kind == packets.DISCONNECT:
            if not fields or fields.number(1) != _DISCONNECT_WITH_WILL:
                session.will = None
            session.writer.close()
        else:
            raise ProtocolError(f"a packet of kind {kind} is out of place", 0x82)

    def end(self, session: Session) -> None:
        """Forget a session, and publish its last will. It does no harm to end one twice."""
        for topic_filter in list(session.filters):
            self._unsubscribe(session, topic_filter)
        will, session.will = session.will, None
        if will:
            self._publish(session, will)

    def _take(self, session: Session, message: Publication, quality: int, packet_id: bytes) -> None:
        if packet_id not in session.unreleased:
            self._publish(session, message)
        if quality == 2:
            session.unreleased.add(packet_id)
        if quality:
            session.send(packets.packet(packets.PUBACK if quality == 1 else packets.PUBREC, packet_id))

    def _publish(self, sender: Session, message: Publication) -> None:
        if not sender.may(message.topic, write=True):
            return
        if message.retain:
            self._retain(message)
        matches = defaultdict(list)
        for subscribers in self._matcher.iter_match(message.topic):  # type: ignore[no-untyped-call]
            for session, subscription in subscribers.items():
                if not (subscription.no_local and session is sender):
                    matches[session].append(subscription)
        for session, subscriptions in matches.items():
            retain = message.retain and any(each.retain_as_published for each in subscriptions)
            session.deliver(message, subscriptions, retain=retain)

    def _retain(self, message: Publication) -> None:
        if earlier := self._retained.pop(message.topic, None):
            self._retained_bytes -= _size(earlier)
        if self._retained_bytes + _size(message) > _MOST_RETAINED_BYTES:
            self._notices.warn("retained", "the embedded broker has no room to retain more messages: use Mosquitto")
        elif message.payload:
            self._retained[message.topic] = message
            self._retained_bytes += _size(message)

    async def _subscribe(self, session: Session, packet_id: bytes, subscriptions: list[Subscription]) -> None:
        codes, wanting_retained = [], []
        for each in subscriptions:
            granted = packets.is_filter(each.filter) and len(session.filters) < _MOST_SUBSCRIPTIONS
            codes.append(_GRANTED if granted else _REFUSED)
            if not granted:
                continue
            if each.retain_handling == 0 or (each.retain_handling == 1 and each.filter not in session.filters):
                wanting_retained.append(each)
            session.filters.add(each.filter)
            self._matcher[each.filter] = self._subscribers.setdefault(each.filter, {})
            self._subscribers[each.filter][session] = each
        session.send(packets.acknowledgement(packets.SUBACK, packet_id, codes, session.version))
        for each in wanting_retained:
            start = each.filter.partition("+")[0].partition("#")[0].rstrip("/")
            for topic in [topic for topic in self._retained if topic.startswith(start)]:
                if topic in self._retained and topic_matches_sub(each.filter, topic):
                    session.deliver(self._retained[topic], [each], retain=True)
                    await session.writer.drain()

    def _unsubscribe(self, session: Session, topic_filter: str) -> None:
        if topic_filter in session.filters:
            session.filters.remove(topic_filter)
            del self._subscribers[topic_filter][session]
            if not self._subscribers[topic_filter]:
                del self._subscribers[topic_filter], self._matcher[topic_filter]


def _size(message: Publication) -> int:
    return _OVERHEAD_BYTES + len(message.topic) + len(message.payload) + len(message.properties)
