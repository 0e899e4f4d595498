"""The way to the collector: Wi-Fi, TLS and MQTT, as one generator that never waits and has a deadline at each step.

The node and its outbox use only Link's public names, so another transport for the same frames need offer no more.
"""

import errno
import gc
import os
import select
from binascii import a2b_base64

from boilerlog_node import const, datagrams, mqtt, topics
from boilerlog_node.boards.radio import Radio
from boilerlog_node.clock import Clock
from boilerlog_node.settings import Settings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Generator, Iterator
    from typing import Any

    from boilerlog_node.boards.base import Board

_JOIN_SECONDS = const(30)
_ANSWER_SECONDS = const(20)
_LONGEST_BACKOFF_SECONDS = const(64)
_STABLE_SECONDS = const(60)  # A connection that lasted this long starts the backoff afresh.
_SILENCES_PER_RADIO_RESTART = const(3)
_RESET_AFTER_SILENCES = const(60)  # These take about two hours, with a radio that says it has joined.
_RESET_SECONDS = const(24 * 3600)  # A radio that cannot join gets longer, since the Wi-Fi may be off.
# Once its 8 KB for TCP are used up, a Pico W waits in write() for longer than its watchdog allows.
_MAX_UNACKNOWLEDGED = const(4)
_MAX_UNACKNOWLEDGED_BYTES = const(2000)
_NTP_SECONDS = const(3600)
_NTP_RETRY_SECONDS = const(16)
_NTP_TRIES = const(3)  # After this many failures the collector's clock is used, and the pauses double.
_NTP_MOST_DOUBLINGS = const(4)
_DATE_STEP_SECONDS = const(30 * 86400)
_DATES_TRIED = const(122)  # ten years
_REFUSED = (errno.ECONNREFUSED, errno.ECONNRESET, errno.ENOTCONN, 32)  # 32 is EPIPE, which has no name here
_TLS_ERRORS_FROM = const(0x100)  # Mbed TLS's codes lie above those of errno
_TLS_OUT_OF_MEMORY = const(0x7F00)


class Link:
    LONGEST_SILENCE = mqtt.KEEP_ALIVE // 2

    def __init__(self, board: "Board", clock: Clock, settings: Settings) -> None:
        self.ready = False  # It is true while frames can be sent.
        self.connecting = False  # It is true from joining the Wi-Fi until the link is ready.
        self.inbox: list[bytes] = []
        self.connections = 0
        self.radio_restarts = 0
        self.network = ""  # the Wi-Fi that it joined last
        self.problems: dict[str, tuple[int, int]] = {}  # how often each kind has come, and the second of the last
        self._board = board
        self._radio = Radio(board.launcher.feed)
        self.signal_dbm = self._radio.signal_dbm
        self._clock = clock
        self._settings = settings
        self._up = topics.topic(settings.site, settings.boiler, topics.UP)
        self._tls: Any = None
        self._address = ""
        self._socket: Any = None
        self._stream: Any = None  # the socket, or TLS around it
        self._client: mqtt.Client | None = None
        self._step_name = ""  # If the present step fails, this is the kind of problem.
        self._first_network = 0
        self._heard_at = 0
        self._joined_silences = 0
        self._refusals = 0  # After each refusal the certificate is tried with a later date.
        self._ntp: Iterator[None] | None = None
        self._ntp_at = 0
        self._ntp_failures = 0
        self._steps = self._run()

    def step(self) -> None:
        next(self._steps)
        if self._ntp or (self._settings.ntp and self._clock.seconds >= self._ntp_at):
            self._step_ntp()

    def is_waiting(self) -> bool:
        """Whether an answer is due, so that the next step should come soon."""
        return bool(self.connecting or self._ntp or (self._client and self._client.unacknowledged))

    def has_room(self) -> bool:
        client = self._client
        if not (self.ready and client) or client.unwritten:
            return False
        sizes = client.unacknowledged.values()
        return len(client.unacknowledged) < _MAX_UNACKNOWLEDGED and sum(sizes) < _MAX_UNACKNOWLEDGED_BYTES

    def send(self, message: bytes) -> None:
        if self._client:
            self._client.publish(self._up, message)
            try:
                self._client.write()
            except OSError:
                self.reconnect()

    def reconnect(self) -> None:
        self.ready = False

    def needs_time(self) -> bool:
        """Whether the collector's clock is the one to follow."""
        return not self._settings.ntp or self._ntp_failures >= _NTP_TRIES

    def needs_reset(self) -> bool:
        """Whether new sockets and radio restarts have long failed to bring a word from the network."""
        if self.connecting:
            return False
        return self._joined_silences >= _RESET_AFTER_SILENCES or self._clock.seconds - self._heard_at >= _RESET_SECONDS

    def _heard(self) -> None:
        self._heard_at = self._clock.seconds
        self._joined_silences = 0

    def _run(self) -> "Iterator[None]":
        """Connect, serve until that fails, and pause, for ever. A failure with no answer at all is a silence."""
        backoff = 1
        silences = 0
        while True:
            began = self._clock.seconds
            connections = self.connections
            try:
                yield from self._connect()
                silences = 0
                yield from self._serve()
            except (OSError, ValueError, MemoryError) as error:
                print("link:", repr(error))
                self._note_problem(error)
                if _is_an_answer(error):
                    silences = 0
                    self._refusals += self.connecting and isinstance(error, ValueError)
                    self._heard()
                else:
                    silences += 1
                    self._joined_silences += self.connecting
            self._close()
            if self.connections > connections and self._clock.seconds - began >= _STABLE_SECONDS:
                backoff = 1
            if silences and silences % _SILENCES_PER_RADIO_RESTART == 0:
                self.radio_restarts += 1
                if self._radio.is_joined():
                    self._first_network += 1  # This network leads nowhere, so the next one gets a turn.
                self._radio.switch_off()
            # The random part keeps a fleet from coming back in step.
            resume = self._clock.seconds + backoff + os.urandom(1)[0] * backoff // 256
            backoff = min(2 * backoff, _LONGEST_BACKOFF_SECONDS)
            while self._clock.seconds < resume:
                yield

    def _note_problem(self, error: Exception) -> None:
        kind = self._step_name
        if isinstance(error, mqtt.LoginError):
            kind = "login"
        elif isinstance(error, MemoryError) or _code(error) in (errno.ENOMEM, _TLS_OUT_OF_MEMORY):
            kind = "memory"
        elif kind == "broker" and not isinstance(error, mqtt.MqttError) and _is_an_answer(error):
            kind = "refused" if _code(error) in _REFUSED else "tls"
        self._count_problem(kind)

    def _count_problem(self, kind: str) -> None:
        self.problems[kind] = (self.problems.get(kind, (0, 0))[0] + 1, self._clock.seconds)
        self._board.launcher.link_problems = " ".join(self.problems)

    def _until(self, done: "Callable[[], object]", seconds: int) -> "Generator[None, None, None]":
        deadline = self._clock.seconds + seconds
        while True:
            if self._client:
                self._client.poll()
            if done():
                return
            if self._clock.seconds >= deadline:
                raise OSError(errno.ETIMEDOUT)
            yield

    def _join(self) -> "Generator[None, None, None]":
        """Try each network in turn."""
        radio, networks = self._radio, self._settings.networks
        for turn in range(len(networks)):
            number = (self._first_network + turn) % len(networks)
            self._step_name = "radio"
            radio.join(*networks[number])
            try:
                yield from self._until(radio.is_joined, _JOIN_SECONDS)
            except OSError:
                self._step_name = "wifi-password" if radio.password_was_refused() else "wifi"
                if turn == len(networks) - 1:
                    raise
                self._count_problem(self._step_name)
            else:
                self._first_network, self.network = number, networks[number][0]
                return

    def _connect(self) -> "Generator[None, None, None]":
        radio, settings = self._radio, self._settings
        if not radio.is_joined():
            yield from self._join()
        self.connecting = True
        self._step_name = "name"
        try:
            self._address = yield from datagrams.resolve(radio, self._clock, settings.host)
        except (OSError, ValueError):
            if not self._address:
                raise
        self._step_name = "broker"
        self._socket = self._stream = radio.open_stream((self._address, settings.port))
        poller = select.poll()
        poller.register(self._stream, select.POLLOUT)
        yield from self._until(lambda: poller.poll(0), _ANSWER_SECONDS)
        if settings.ca:
            self._start_tls()
        client = self._client = mqtt.Client(self._stream, self.inbox)
        client_id = "%s/%x" % (self._up.rpartition("/")[0], self._board.node_id())
        client.connect(client_id, settings.username, settings.password)
        yield from self._until(lambda: client.connected, _ANSWER_SECONDS)
        client.subscribe(topics.topic(settings.site, settings.boiler, topics.DOWN))
        yield from self._until(lambda: not client.unacknowledged, _ANSWER_SECONDS)
        self.connecting = False
        self._step_name = "dropped"
        self._first_network = 0
        self.connections += 1
        self.ready = True
        self._ntp_failures = 0
        if not self._clock.known:
            self._ntp_at = 0

    def _start_tls(self) -> None:
        # Boards check a certificate's dates, and wake up in 2000 or 2021. While the time is unknown the dates can
        # prove nothing, and a certificate may have been renewed since deployment, so each failure tries a later day.
        clock = self._clock
        if clock.known:
            self._board.set_calendar(clock.origin + clock.seconds)
        elif self._settings.deployed:
            self._board.set_calendar(self._settings.deployed + self._refusals % _DATES_TRIED * _DATE_STEP_SECONDS)
        gc.collect()
        self._tls = self._tls or _tls_context(self._settings.ca)
        self._stream = self._tls.wrap_socket(
            self._stream, server_hostname=self._settings.server_name, do_handshake_on_connect=False
        )

    def _serve(self) -> "Generator[None, None, None]":
        client, clock = self._client, self._clock
        counted = -1
        while self.ready and client:
            client.poll()
            # Only an acknowledgement shows that the link works; the radio and the socket may both be mistaken.
            if client.acknowledgements != counted or not client.unacknowledged:
                counted = client.acknowledgements
                self._heard()
            elif clock.seconds - self._heard_at >= _ANSWER_SECONDS:
                raise OSError(errno.ETIMEDOUT)
            yield

    def _close(self) -> None:
        # After a failed handshake TLS no longer knows its socket, so both are closed.
        streams = (self._stream, self._socket)
        self.ready = self.connecting = False
        self._socket = self._stream = self._client = None
        self.inbox.clear()
        for stream in streams:
            try:
                if stream:
                    stream.close()
            except OSError:
                pass

    def _step_ntp(self) -> None:
        clock = self._clock
        if self._ntp is None:
            if not self._radio.is_joined():
                return
            self._ntp = datagrams.fetch_time(self._radio, clock, self._settings.ntp)
        try:
            next(self._ntp)
            return
        except StopIteration:
            if not self.ready:
                self._heard()
            self._ntp_failures = 0 if clock.known else self._ntp_failures + 1
            pause = _NTP_SECONDS if clock.is_settled() else _NTP_RETRY_SECONDS
        except (OSError, ValueError, MemoryError):
            self._ntp_failures += 1
            pause = _NTP_RETRY_SECONDS << min(_NTP_MOST_DOUBLINGS, self._ntp_failures // _NTP_TRIES)
        self._ntp = None
        self._ntp_at = clock.seconds + pause


def _code(error: Exception) -> int:
    return abs(error.errno) if isinstance(error, OSError) and isinstance(error.errno, int) else 0


def _is_an_answer(error: Exception) -> bool:
    """Whether the other end refused. Then the radio works, and restarting it or the board would not help."""
    if not isinstance(error, OSError):
        return isinstance(error, ValueError)
    code = _code(error)
    return code in _REFUSED or (code >= _TLS_ERRORS_FROM and code != _TLS_OUT_OF_MEMORY)


def _tls_context(authority: str) -> "Any":
    import tls

    context: Any = tls.SSLContext(tls.PROTOCOL_TLS_CLIENT)
    context.verify_mode = tls.CERT_REQUIRED
    # The usual builds of MicroPython read only DER.
    for block in authority.split("-----BEGIN CERTIFICATE-----")[1:] or [""]:
        context.load_verify_locations(a2b_base64(block.partition("-----")[0].encode()))
    return context
