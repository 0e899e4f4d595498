"""The ESP32."""

import esp32

from boilerlog_node.boards import base

TYPE_CHECKING = False
if TYPE_CHECKING:
    from boilerlog_node.drivers import interfaces


class Board(base.Board):
    def make_io(self) -> "interfaces.Io":
        from boilerlog_node.drivers.io_esp32 import Io

        return Io()

    def largest_system_block(self) -> int:
        # Python's heap grows at the cost of the system's, so it can have room to spare while TLS has none.
        return max([int(region[2]) for region in esp32.idf_heap_info(esp32.HEAP_DATA)])
