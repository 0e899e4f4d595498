"""Takes frames from a node on USB serial, and confirms them the same way."""

import logging
import threading
from pathlib import Path

import serial

from boilerlog_edge.base.keys import BoilerKey
from boilerlog_edge.base.notices import Notices
from boilerlog_edge.broker.link import Message, Take
from boilerlog_edge.store import Store, records
from boilerlog_node import lines, topics
from boilerlog_node.frame import MAX_FRAME_BYTES
from boilerlog_node.packing import FormatError

DAMAGED_LINES = "damaged_usb_lines"
_BAUD = 115_200  # An ESP32's console. A Pico's USB has no such thing.
_LONGEST_LINE = 2 * MAX_FRAME_BYTES
_RETRY_SECONDS = 1

log = logging.getLogger(__name__)


def serve(store: Store, take: Take, key: BoilerKey, path: Path, stopping: threading.Event) -> None:
    """A frame names its own boiler, so boards that have swapped ports are still told apart."""
    notices = Notices(log)
    while not stopping.is_set():
        try:
            with serial.Serial(str(path), _BAUD, timeout=0.2, write_timeout=2, exclusive=True) as port:
                log.info("listening for the node of %s on %s", key, path)
                _converse(store, take, port, notices, stopping)
        except OSError as error:
            notices.warn("port", f"no link to the node of {key} on {path} ({error.strerror or error}); trying again")
            stopping.wait(_RETRY_SECONDS)


def _converse(store: Store, take: Take, port: serial.Serial, notices: Notices, stopping: threading.Event) -> None:
    port.write(lines.pack(lines.DOWN, b""))  # Has the node send at once what it holds.
    unfinished = b""
    while not stopping.is_set():
        received = unfinished[-_LONGEST_LINE:] + port.read(port.in_waiting or 1)
        *whole_lines, unfinished = received.split(b"\n")
        if frames := [frame for line in whole_lines if (frame := _frame(store, line, port.name, notices))]:
            for confirmation in take(frames):
                port.write(lines.pack(lines.DOWN, confirmation.payload))


def _frame(store: Store, line: bytes, port_name: str, notices: Notices) -> Message | None:
    """None for a damaged line, and for whatever else the board prints."""
    try:
        content = lines.unpack(lines.UP, line)
    except FormatError:
        with store.database.writing() as db:
            records.add_count(db, DAMAGED_LINES)  # Unconfirmed, its frame comes again.
        return None
    if content is None:
        said = line.decode(errors="replace").strip()
        if said.startswith(("cannot start", "maintenance")) or "Error" in said:
            notices.warn("console", f"the board on {port_name} says: {said[:200]}")
        return None
    names, _, frame = content.partition(b"\n")
    return Message(f"{topics.ROOT}/{names.decode(errors='replace')}/{topics.UP}", frame)
