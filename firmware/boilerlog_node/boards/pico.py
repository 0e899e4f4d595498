"""The Raspberry Pi Pico, Pico W and Pico 2 W."""

from boilerlog_node.boards import base

TYPE_CHECKING = False
if TYPE_CHECKING:
    from boilerlog_node.drivers import interfaces


class Board(base.Board):
    def make_io(self) -> "interfaces.Io":
        from boilerlog_node.drivers.io_pico import Io

        return Io()
