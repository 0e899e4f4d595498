"""M-Bus meters that keep the link rules of EN 13757-2, behind a TCP gateway or on a serial line."""

import os
import select
import socket
import threading
from contextlib import contextmanager, suppress
from functools import reduce
from itertools import zip_longest


def long_frame(data, address=1):
    body = bytes([0x08, address]) + data
    return bytes([0x68, len(body), len(body), 0x68]) + body + bytes([sum(body) % 256, 0x16])


def telegram(records, number="12345678", medium=0x04, status=0):
    """The variable data structure of a meter made by KAM. `records` is hex."""
    header = bytes.fromhex(number)[::-1] + bytes([0x2D, 0x2C, 1, medium, 7, status, 0, 0])
    return b"\x72" + header + bytes.fromhex(records)


class Meter:
    def __init__(self, address, *telegrams):
        self.address, self.telegrams = address, telegrams
        self.requests = 0
        self.mangle = lambda frame: frame
        self._selected, self._count_bit, self._place = False, None, -1

    def answer(self, frame):
        if frame[0] == 0x68:
            assert frame[4:7] in (b"\x53\xfd\x52", b"\x73\xfd\x52"), "only a selection may be sent to a meter"
            wanted, own = frame[7:15].hex(), self.telegrams[0][1:9].hex()
            self._selected = all(digit in ("f", mine) for digit, mine in zip(wanted, own, strict=True))
            return self._reset() if self._selected else b""
        control, address = frame[1:3]
        if address != self.address and not (address == 253 and self._selected):
            return b""
        if control == 0x40:
            return self._reset()
        self.requests += 1
        if control != self._count_bit:
            self._count_bit, self._place = control, self._place + 1
        return self.mangle(long_frame(self.telegrams[self._place % len(self.telegrams)], self.address))

    def _reset(self):
        self._count_bit, self._place = None, -1
        return b"\xe5"


def _serve(descriptor, meters, stopping, echo=False):
    """Where several meters send at once, a space wins over a mark."""
    received = b""
    while not stopping.is_set():
        if select.select([descriptor], [], [], 0.02)[0]:
            if not (data := os.read(descriptor, 300)):
                return
            received += data
        if len(received) > 4 and len(received) >= (size := 5 if received[0] == 0x10 else received[1] + 6):
            frame, received = received[:size], received[size:]
            answers = zip_longest(*(meter.answer(frame) for meter in meters), fillvalue=0xFF)
            os.write(descriptor, frame * echo + bytes(reduce(int.__and__, column) for column in answers))


@contextmanager
def _running(work):
    stopping = threading.Event()
    thread = threading.Thread(target=work, args=(stopping,), daemon=True)
    thread.start()
    try:
        yield
    finally:
        stopping.set()
        thread.join()


@contextmanager
def gateway(*meters):
    """Gives its port. It takes one connection at a time."""

    def work(stopping):
        while not stopping.is_set():
            if select.select([server], [], [], 0.02)[0]:
                with server.accept()[0] as connection, suppress(OSError):
                    _serve(connection.fileno(), meters, stopping)

    with socket.create_server(("127.0.0.1", 0)) as server, _running(work):
        yield server.getsockname()[1]


@contextmanager
def level_converter(*meters):
    """Gives the path of its serial port. It echoes what is sent, as many do."""
    far, near = os.openpty()
    try:
        with _running(lambda stopping: _serve(far, meters, stopping, echo=True)):
            yield os.ttyname(near)
    finally:
        os.close(far)
        os.close(near)
