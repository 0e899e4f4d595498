"""Name look-ups and time by SNTP, as generators with a deadline. The built-in ones stop the whole interpreter."""

import errno
import os
import struct

from boilerlog_node import const
from boilerlog_node.clock import Clock

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator

    from boilerlog_node.boards.radio import Radio

_ANSWER_SECONDS = const(4)
_MULTICAST_DNS = ("224.0.0.251", 5353)
_DNS_PORT = const(53)
_DNS_HEAD_BYTES = const(12)
_ONE_QUESTION = const(b"\1\0\0\1\0\0\0\0\0\0")  # the head after its tag, with recursion asked for
_ADDRESS_RECORD = const(b"\0\1\0\1")  # type A, class IN
_NAME_POINTER = const(0xC0)
_RECORD_HEAD_BYTES = const(10)  # type, class, lifetime, and last the length of the data
_NTP_PORT = const(123)
_NTP_TO_UNIX = const(2208988800)
_NTP_BYTES = const(48)
_NTP_REQUEST = const(b"\x23")  # version 4, from a client
_FROM_A_SERVER = const(4)
_NOT_SYNCHRONISED = const(3)
_NO_STRATUM = const(16)
# Places in an SNTP packet. The server returns the request's transmit time as the answer's origin time.
_ORIGIN_TIME = const(24)
_TRANSMIT_TIME = const(40)


def is_address(host: str) -> bool:
    parts = host.split(".")
    return len(parts) == 4 and all(part.isdigit() and int(part) < 256 for part in parts)


def _ask(
    radio: "Radio", clock: Clock, server: tuple[str, int], question: bytes, echo: tuple[int, bytes]
) -> "Generator[None, None, bytes]":
    """The first answer that holds the random bytes `echo[1]` at offset `echo[0]`."""
    deadline = clock.seconds + _ANSWER_SECONDS
    sock = radio.send_datagram(server, question)
    try:
        while clock.seconds < deadline:
            try:
                answer: bytes = sock.recv(512)
                if answer[echo[0] :].startswith(echo[1]):
                    return answer
            except OSError as error:
                if error.errno != errno.EAGAIN:
                    raise
            yield
    finally:
        sock.close()
    raise OSError(errno.ETIMEDOUT)


def resolve(radio: "Radio", clock: Clock, host: str) -> "Generator[None, None, str]":
    if is_address(host):
        return host
    tag = os.urandom(2)
    labels = [label.encode() for label in host.rstrip(".").split(".")]
    name = b"".join([bytes((len(label),)) + label for label in labels]) + b"\0"
    server = _MULTICAST_DNS if labels[-1] == b"local" else (radio.dns_server(), _DNS_PORT)
    answer = yield from _ask(radio, clock, server, tag + _ONE_QUESTION + name + _ADDRESS_RECORD, (0, tag))
    try:
        return read_address(answer)
    except IndexError:
        raise ValueError("the name %s is not known" % host)


def read_address(answer: bytes) -> str:
    """The first IPv4 address in a DNS answer (RFC 1035, 4.1). Raises IndexError if there is none."""
    at = _DNS_HEAD_BYTES
    questions = answer[4] << 8 | answer[5]
    for record in range(questions + (answer[6] << 8 | answer[7])):
        while 0 < answer[at] < _NAME_POINTER:
            at += answer[at] + 1
        at += 2 if answer[at] else 1
        if record < questions:
            at += 4
            continue
        length = answer[at + 8] << 8 | answer[at + 9]
        if answer[at : at + 2] == _ADDRESS_RECORD[:2] and length == 4:
            return ".".join([str(answer[at + _RECORD_HEAD_BYTES + index]) for index in range(4)])
        at += _RECORD_HEAD_BYTES + length
    raise IndexError


def read_time(answer: bytes) -> int:
    """Unix time in ms from an SNTP answer (RFC 4330, 4)."""
    if (
        len(answer) < _NTP_BYTES
        or answer[0] & 7 != _FROM_A_SERVER
        or answer[0] >> 6 == _NOT_SYNCHRONISED
        or not 0 < answer[1] < _NO_STRATUM
    ):
        raise ValueError("the time server does not know the time")
    seconds, fraction = struct.unpack_from(">II", answer, _TRANSMIT_TIME)
    if seconds < 1 << 31:
        seconds += 1 << 32  # The count starts again in 2036.
    return int((seconds - _NTP_TO_UNIX) * 1000 + (fraction * 1000 >> 32))


def fetch_time(radio: "Radio", clock: Clock, host: str) -> "Generator[None, None, None]":
    address = yield from resolve(radio, clock, host)
    tag = os.urandom(8)
    sent_ms = clock.uptime_ms()
    answer = yield from _ask(
        radio, clock, (address, _NTP_PORT), _NTP_REQUEST + bytes(_TRANSMIT_TIME - 1) + tag, (_ORIGIN_TIME, tag)
    )
    clock.learn(read_time(answer) + (clock.uptime_ms() - sent_ms) // 2)
