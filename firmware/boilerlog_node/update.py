"""Fetches an update into the launcher's new slot, a piece at a time. The office imports this to seal the pieces.

It is in the heap only while an update is under way.
"""

import json
import os
from binascii import hexlify, unhexlify
from hashlib import sha256

from boilerlog_node import const
from boilerlog_node.frame import PIECE, REQUEST, piece_address, read_piece_address, with_checksum

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Generator

    from boilerlog_node.launcher import Launcher

    # It yields the number of the piece that it must be sent next, or 0 after a little work that needs none.
    Steps = Generator[int, bytes, None]

PIECE_BYTES = 160  # As a line of text, a piece then fits the 260 bytes that an ESP32's console can hold.
_HEAD_BYTES = const(8)
_TAG_BYTES = const(16)
_INDEX_START = const(6)
_CHUNK = const(512)
_ASK_AGAIN_SECONDS = const(5)
_GIVE_UP_SECONDS = const(1800)
_BLOCK = const(4096)
_SPARE_BLOCKS = const(8)  # The spool needs these to go on working.


class Key:
    """Seals and opens pieces. HMAC-SHA256 makes the tag, and from the tag a key stream (the SIV construction).

    Every board has SHA-256, and no nonce has to be kept.
    """

    def __init__(self, hex_digits: str) -> None:
        key = (unhexlify(hex_digits) + bytes(64))[:64]
        self._inner = bytes([byte ^ 0x36 for byte in key])
        self._outer = bytes([byte ^ 0x5C for byte in key])

    def _hmac(self, data: bytes) -> bytes:
        return bytes(sha256(self._outer + sha256(self._inner + data).digest()).digest())

    def _tag(self, head: bytes, content: bytes) -> bytes:
        return self._hmac(b"T" + head + content)[:_TAG_BYTES]

    def _cipher(self, tag: bytes, data: bytes) -> bytes:
        stream = b"".join([self._hmac(b"S" + tag + bytes((block,))) for block in range((len(data) + 31) // 32)])
        return bytes([one ^ other for one, other in zip(data, stream)])

    def seal(self, serial: int, number: int, content: bytes) -> bytes:
        head = PIECE + piece_address(serial, number)
        tag = self._tag(head, content)
        return head + tag + self._cipher(tag, content)

    def open(self, piece: bytes) -> bytes | None:
        """The content, or None unless the piece was sealed with this key and is unchanged."""
        tag = piece[_HEAD_BYTES : _HEAD_BYTES + _TAG_BYTES]
        content = self._cipher(tag, piece[_HEAD_BYTES + _TAG_BYTES :])
        return content if self._tag(piece[:_HEAD_BYTES], content) == tag else None


class Transfer:
    """One update on its way in. It ends with `complete`, or with a `failure` and the new slot removed."""

    def __init__(self, launcher: "Launcher", key: str, serial: int, offer: bytes, seconds: int) -> None:
        self.serial = serial
        self.complete = False
        self.failure = ""
        self.wanted = 0  # The piece that it waits for, or 0.
        self._launcher = launcher
        self._key = Key(key)
        self._head_size, self._code_size, self._settings_size, self._digest, self.trial_seconds = json.loads(offer)[:5]
        self._content = b""
        self._number = 0  # Of the last piece that was fetched or passed over.
        self._ask_at = self._progress_at = seconds
        self._steps = self._run()
        next(self._steps)

    def take(self, piece: bytes) -> None:
        if self.wanted and read_piece_address(piece) == (self.serial, self.wanted):
            self._content = self._key.open(piece) or self._content

    def step(self, seconds: int, can_send: bool) -> bytes | None:
        """Do a little work. Returns a request if one is to be sent."""
        if not self.complete and (self._content or not self.wanted):
            content, self._content, self.wanted = self._content, b"", 0
            self._ask_at = self._progress_at = seconds
            try:
                self.wanted = self._steps.send(content)
            except StopIteration:
                self.complete = not self.failure
            except OSError:
                self.failure = "flash"
            except MemoryError:
                self.failure = "memory"
        elif self.wanted and seconds - self._progress_at > _GIVE_UP_SECONDS:
            self.failure = "silence"
        if self.failure:
            self.abandon()
        elif self.wanted and can_send and seconds >= self._ask_at:
            self._ask_at = seconds + _ASK_AGAIN_SECONDS
            return with_checksum(bytearray(REQUEST + piece_address(self.serial, self.wanted)))
        return None

    def abandon(self) -> None:
        try:
            self._steps.close()
        except OSError:
            pass
        self._launcher.remove_new_slot()

    def _run(self) -> "Steps":
        yield 0
        self._launcher.remove_new_slot()
        disk = os.statvfs(".")
        if disk[0] * disk[3] < self._code_size + self._settings_size + (2 + _SPARE_BLOCKS) * _BLOCK:
            self.failure = "room"
            return
        paths = self._launcher.paths(True)
        # If the result is wrong, the running code may be damaged on the flash, so the second try copies none of it.
        for running_index in (self._launcher.index(), b""):
            self._number = 0
            with open(paths[0], "wb") as file:
                yield from self._write_code(file.write, running_index)
            with open(paths[1], "wb") as file:
                yield from self._fetch(file.write, self._settings_size)
            digest = sha256()
            yield from _copy(paths[0], 0, self._code_size, digest.update)
            yield from _copy(paths[1], 0, self._settings_size, digest.update)
            if hexlify(digest.digest()).decode() == self._digest:
                return
        self.failure = "damaged"

    def _write_code(self, write: "Callable[[bytes], object]", running_index: bytes) -> "Steps":
        """Fetch the index, and then each file unless the running code has the same one."""
        head = bytearray()
        yield from self._fetch(head.extend, self._head_size)
        index = bytes(head)
        del head
        write(index)
        at = _INDEX_START
        while at < len(index):
            name, _, size, digest = _index_line(index, at)
            found = running_index.find(b"\n" + name + b" ")
            running = _index_line(running_index, found) if found >= 0 else None
            if running and running[2:] == [size, digest]:
                start = _INDEX_START + len(running_index) + int(running[1])
                yield from _copy(self._launcher.paths(False)[0], start, int(size), write)
                self._number += -(-int(size) // PIECE_BYTES)
            else:
                yield from self._fetch(write, int(size))
            at = _line_end(index, at)

    def _fetch(self, write: "Callable[[bytes], object]", size: int) -> "Steps":
        for _ in range(0, size, PIECE_BYTES):
            self._number += 1
            write((yield self._number))


def _line_end(index: bytes, at: int) -> int:
    end = index.find(b"\n", at + 1)
    return len(index) if end < 0 else end


def _index_line(index: bytes, at: int) -> list[bytes]:
    return index[at : _line_end(index, at)].split()


def _copy(path: str, start: int, size: int, write: "Callable[[bytes], object]") -> "Steps":
    with open(path, "rb") as file:
        file.seek(start)
        for done in range(0, size, _CHUNK):
            write(file.read(min(_CHUNK, size - done)))
            yield 0
