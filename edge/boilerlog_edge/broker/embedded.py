"""The broker that serves when none is named: amqtt, behind a gate that checks the login before amqtt sees a client.

amqtt alone would let a client with a wrong password end another's session, publish a will on any topic, and send a
packet of any size.
"""

import asyncio
import hmac
import logging
import secrets
import socket
import ssl
import threading
from collections.abc import Coroutine
from contextlib import suppress
from typing import Any, Self

from amqtt.adapters import StreamWriterAdapter
from amqtt.mqtt.connack import NOT_AUTHORIZED, ConnackPacket
from amqtt.mqtt.connect import ConnectPacket

from boilerlog_analysis.errors import InputError
from boilerlog_edge.base.notices import Notices
from boilerlog_edge.broker import access
from boilerlog_edge.broker.guards import BoundedReader, BoundedWriter, GuardedBroker
from boilerlog_edge.config.settings import BrokerSection, is_loopback

MAX_CONNECTIONS = 500
_LOGIN_SECONDS = 30

log = logging.getLogger(__name__)


class EmbeddedBroker:
    """Runs in a thread of its own for the length of a `with` block.

    Nodes connect to `address`. The collector connects to `inner_address`, on loopback, with `inner_login`.
    """

    def __init__(self, settings: BrokerSection) -> None:
        self._settings = settings
        self.address = self.inner_address = settings.listen_address
        self.inner_login = access.Login(f"{access.COLLECTOR}-embedded", secrets.token_urlsafe(24))
        if not is_loopback(self.address[0]):
            if settings.logins is None:
                cause = f"the embedded broker needs logins before it listens on {settings.listen}"
                raise InputError(cause, 'Add logins = "logins" under [broker] in the boiler file.')
            if not settings.tls:
                log.warning("logins cross the network unencrypted: give [broker] cert_file and key_file")
        self._tls = _tls_context(settings)
        self._notices = Notices(log)
        self._servers: list[asyncio.Server] = []
        self._connections: set[asyncio.StreamWriter] = set()
        self._clients: dict[str, asyncio.StreamWriter] = {}  # By client id.

    def __enter__(self) -> Self:
        for name in ("amqtt", "transitions"):  # They log each dropped link with a traceback.
            logging.getLogger(name).setLevel(logging.CRITICAL)
        self._loop = asyncio.new_event_loop()
        self._loop.set_exception_handler(lambda _, context: log.debug("embedded broker: %s", context))
        self._thread = threading.Thread(target=self._loop.run_forever, name="broker", daemon=True)
        self._thread.start()
        try:
            self._call(self._start())
        except OSError as error:
            self.__exit__()
            remedy = "If a broker runs there, name it with --broker or [broker] url. Or choose another with --listen."
            cause = f"the embedded broker cannot listen on {self._settings.listen}: {error.strerror}"
            raise InputError(cause, remedy) from None
        return self

    def __exit__(self, *_: object) -> None:
        self._call(self._stop())
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def _call(self, work: Coroutine[Any, Any, None]) -> None:
        asyncio.run_coroutine_threadsafe(work, self._loop).result()

    async def _start(self) -> None:
        self._broker = GuardedBroker(checks_rights=self._settings.logins is not None)
        await self._broker.start()
        self._servers.append(await asyncio.start_server(self._serve, *self.address, ssl=self._tls))
        self._servers.append(await asyncio.start_server(self._serve, "127.0.0.1", 0))
        self.address, self.inner_address = (server.sockets[0].getsockname()[:2] for server in self._servers)

    async def _stop(self) -> None:
        # No session outlives the broker, so there is nothing to shut down in good order.
        for server in self._servers:
            server.close()
        for writer in list(self._connections):
            writer.transport.abort()
        for _ in range(10):  # A task that is cancelled may start others.
            if tasks := asyncio.all_tasks() - {asyncio.current_task()}:
                for task in tasks:
                    task.cancel()
                await asyncio.wait(tasks, timeout=0.2)

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._connections.add(writer)
        client_id = ""
        try:
            if len(self._connections) > MAX_CONNECTIONS:
                self._notices.warn("full", f"the embedded broker takes {MAX_CONNECTIONS} connections: use Mosquitto")
                return
            writer.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
            inbound = BoundedReader(reader, writer)
            connect = await asyncio.wait_for(ConnectPacket.from_stream(inbound), _LOGIN_SECONDS)
            if not self._admit(connect):
                self._notices.warn("login", f"a login from {writer.get_extra_info('peername')[0]} was refused")
                await ConnackPacket.build(0, NOT_AUTHORIZED).to_stream(StreamWriterAdapter(writer))
                return
            client_id = connect.client_id
            if earlier := self._clients.get(client_id):
                earlier.transport.abort()
            self._clients[client_id] = writer
            inbound.put_back(connect.to_bytes())
            await self._broker.external_connected(inbound, BoundedWriter(writer), "default")
        except Exception as error:  # amqtt's parsers raise all kinds for a malformed packet.
            log.debug("embedded broker: %r", error)
        finally:
            self._connections.discard(writer)
            if self._clients.get(client_id) is writer:
                del self._clients[client_id]
            with suppress(OSError):
                writer.close()

    def _admit(self, connect: Any) -> bool:
        """Check a CONNECT packet's login, and take out of it whatever that login may not ask for."""
        connect.clean_session_flag = True  # Nodes keep what is not confirmed, so nothing need queue here.
        if self._settings.logins is None:
            return True
        username = connect.username or ""
        is_inner = username == self.inner_login.username
        login = self.inner_login if is_inner else access.find_login(self._settings.logins, username)
        if login is None or not hmac.compare_digest(login.password.encode(), (connect.password or "").encode()):
            return False
        connect.client_id = username
        if connect.will_flag and not access.rights(username).allow(connect.will_topic, write=True):
            connect.will_flag = connect.will_retain_flag = False
            connect.will_qos = 0
        return True


def _tls_context(settings: BrokerSection) -> ssl.SSLContext | None:
    if settings.cert_file is None:
        return None
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        context.load_cert_chain(settings.cert_file, settings.key_file, password="")
    except OSError as error:
        remedy = "cert_file and key_file must be PEM files that belong together, and the key must have no passphrase."
        raise InputError(f"the certificate cannot be used: {error}", remedy, file=settings.cert_file) from None
    return context
