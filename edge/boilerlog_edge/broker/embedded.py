"""The broker that serves when none is named. It speaks MQTT 3.1, 3.1.1 and 5."""

import asyncio
import hmac
import logging
import secrets
import socket
import ssl
import threading
import time
from collections.abc import Coroutine
from typing import Any, Self

from boilerlog_analysis.errors import InputError
from boilerlog_edge.base.notices import Notices
from boilerlog_edge.broker import access, packets
from boilerlog_edge.broker.routing import Router, Session
from boilerlog_edge.config.settings import BrokerSection, is_loopback

MAX_CONNECTIONS = 500
_LOGIN_SECONDS = 30
_LARGEST_LOGIN_BYTES = 65_536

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
        self._sessions: dict[str, Session] = {}  # By client id.
        self._router = Router()
        self.refused_logins: dict[str, float] = {}  # By user name, when it was last refused, on the monotonic clock.

    def __enter__(self) -> Self:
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
        self._servers.append(await asyncio.start_server(self._serve, *self.address, ssl=self._tls))
        self._servers.append(await asyncio.start_server(self._serve, "127.0.0.1", 0))
        self.address, self.inner_address = (server.sockets[0].getsockname()[:2] for server in self._servers)

    async def _stop(self) -> None:
        # No session outlives the broker, so there is nothing to shut down in good order.
        for server in self._servers:
            server.close()
        for writer in list(self._connections):
            writer.transport.abort()
        tasks = asyncio.all_tasks() - {asyncio.current_task()}
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._connections.add(writer)
        peer = (writer.get_extra_info("peername") or "?")[0]
        try:
            if len(self._connections) > MAX_CONNECTIONS:
                self._notices.warn("full", f"the embedded broker takes {MAX_CONNECTIONS} connections: use Mosquitto")
                return
            writer.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
            async with asyncio.timeout(_LOGIN_SECONDS):
                kind, _, fields = await packets.read_packet(reader, _LARGEST_LOGIN_BYTES)
            connect = packets.parse_connect(fields) if kind == packets.CONNECT else None
            if connect is None:
                self._notices.warn("version", f"a client at {peer} speaks neither MQTT 3.1, 3.1.1 nor 5")
                writer.write(packets.wrong_version())
            elif not self._has_login(connect):
                self._notices.warn("login", f"a login from {peer} was refused")
                if len(self.refused_logins) >= MAX_CONNECTIONS:
                    self.refused_logins.clear()
                self.refused_logins[connect.username[:500]] = time.monotonic()
                writer.write(packets.wrong_login(connect.version))
            else:
                await self._converse(connect, reader, writer)
        except packets.ProtocolError as error:
            self._notices.warn("protocol", f"a client at {peer} was disconnected: {error}")
        except (OSError, EOFError):
            pass  # The connection broke, or the client fell silent.
        finally:
            self._connections.discard(writer)
            writer.close()
            # A client that reads nothing more would otherwise keep its socket, and all that waits in it.
            self._loop.call_later(_LOGIN_SECONDS, writer.transport.abort)

    def _has_login(self, connect: packets.Connect) -> bool:
        if self._settings.logins is None:
            return True
        is_inner = connect.username == self.inner_login.username
        login = self.inner_login if is_inner else access.find_login(self._settings.logins, connect.username)
        return login is not None and hmac.compare_digest(login.password.encode(), connect.password)

    async def _converse(
        self, connect: packets.Connect, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> None:
        has_logins = self._settings.logins is not None
        # With logins, a client is known by its login, so that none can disconnect another by taking its id.
        client_id = connect.username if has_logins else connect.client_id or secrets.token_hex(8)
        if earlier := self._sessions.get(client_id):
            earlier.writer.transport.abort()
            self._router.end(earlier)  # Its last will must not come after what the new connection says.
        rights = access.rights(connect.username) if has_logins else None
        session = self._sessions[client_id] = Session(connect, rights, writer)
        writer.write(
            packets.acceptance(connect.version, "" if connect.client_id else client_id, access.MAX_PACKET_BYTES)
        )
        try:
            while not writer.is_closing():
                async with asyncio.timeout(1.5 * connect.keepalive or None):
                    await self._router.handle(session, *await packets.read_packet(reader, access.MAX_PACKET_BYTES))
        except packets.ProtocolError as error:
            if connect.version == packets.VERSION_5:
                session.send(packets.packet(packets.DISCONNECT, bytes([error.reason])))
            raise
        finally:
            self._router.end(session)
            if self._sessions.get(client_id) is session:
                del self._sessions[client_id]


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
