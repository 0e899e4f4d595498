"""NOR flash under the real littlefs: it counts erases, and the power can fail in the middle of any operation."""

import os
import random
from array import array

import vfs  # type: ignore[import-not-found]

from boilerlog_hil.board.clock import Restart

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

BLOCK = 4096
MOUNT_POINT = "/flash"
_FIRMWARE_MOUNT_POINT = "/firmware"  # The launcher mounts the code there, and a restart undoes that too.
_ERASED = b"\xff" * BLOCK
_WRITE_MS = 4
_SHORTEST_ERASE_MS, _LONGEST_ERASE_MS = 52, 109
_BLOCK_COUNT, _BLOCK_SIZE, _ERASE = 4, 5, 6
_EIO = -5


class Flash:
    """The chip. Its content is in a file, so that it is no part of the heap and outlasts the process."""

    def __init__(self, path: str, blocks: int, page: int) -> None:
        self.blocks = blocks
        self.erases = array("I", [0] * blocks)
        self.operations = 0
        self.cut_at = -1  # the operation during which the power fails
        self.alarm_at = -1  # the operation before which `on_alarm` is called
        self.on_alarm: Callable[[], None] = lambda: None
        self.refuses = False  # whether every write fails
        self.spend: Callable[[int], None] = lambda ms: None
        self._page = page
        self._port: _Port | None = None
        try:
            self.is_new = not os.stat(path)[6]
        except OSError:
            self.is_new = True
        self.file = open(path, "w+b" if self.is_new else "r+b")  # noqa: SIM115
        if self.is_new:
            for _ in range(blocks):
                self.file.write(_ERASED)
            vfs.VfsLfs2.mkfs(_Port(self), progsize=page)

    def power_on(self) -> None:
        """Mount, and make the flash the working directory, as it is on a board.

        Files get no dates. littlefs picks its first block by checksums, so the real time would make runs differ.
        """
        self.power_off()
        port = _Port(self)
        vfs.mount(vfs.VfsLfs2(port, progsize=self._page, mtime=False), MOUNT_POINT)
        self._port = port
        os.chdir(MOUNT_POINT)

    def power_off(self) -> None:
        if self._port:
            self._port.abandoned = True
            self._port = None
            os.chdir("/")
            vfs.umount(MOUNT_POINT)
            try:
                vfs.umount(_FIRMWARE_MOUNT_POINT)
            except OSError:
                pass


class _Port:
    """One boot's access to the chip. Files that it left open can write nothing once the power is gone."""

    def __init__(self, flash: Flash) -> None:
        self._flash = flash
        self.powered = True
        self.abandoned = False  # the boot is over, and only finalisers still call

    def _seek(self, position: int) -> None:
        if not self.powered:
            raise Restart("power")
        self._flash.file.seek(position)

    def readblocks(self, block: int, buffer: bytearray, offset: int = 0) -> int:
        if self.abandoned:
            return _EIO
        self._seek(block * BLOCK + offset)
        self._flash.file.readinto(buffer)
        return 0

    def writeblocks(self, block: int, data: bytes, offset: int = 0) -> int:
        flash = self._flash
        if self.abandoned or flash.refuses:
            return _EIO
        self._seek(block * BLOCK + offset)
        flash.operations += 1
        try:
            if flash.operations == flash.alarm_at:
                flash.on_alarm()
            erase_ms = _SHORTEST_ERASE_MS + block % (_LONGEST_ERASE_MS - _SHORTEST_ERASE_MS + 1)
            flash.spend(erase_ms if data is _ERASED else _WRITE_MS)
        except Restart:
            self.powered = False
            raise
        if flash.operations == flash.cut_at:
            # Torn: a first part is done, a few bytes are neither old nor new, and the rest is as it was.
            done = random.randrange(len(data))
            flash.file.write(bytes(data[:done]) + bytes([random.getrandbits(8) for _ in data[done : done + 8]]))
            self.powered = False
            raise Restart("power")
        flash.file.write(data)
        return 0

    def ioctl(self, operation: int, block: int) -> int:
        if operation == _ERASE:
            if self.abandoned:
                return _EIO
            self._seek(block * BLOCK)
            self._flash.erases[block] += 1
            return self.writeblocks(block, _ERASED)
        return self._flash.blocks if operation == _BLOCK_COUNT else BLOCK if operation == _BLOCK_SIZE else 0
