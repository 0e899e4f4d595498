"""Puts a node together from its settings, and runs it. The launcher calls `main`."""

from boilerlog_node import unload
from boilerlog_node.node import Node

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from boilerlog_node.boards.base import Board
    from boilerlog_node.launcher import Launcher
    from boilerlog_node.settings import Settings


def make_node(board: "Board", settings: "Settings") -> Node:
    from boilerlog_node.sampler import Sampler

    sampler = Sampler(settings.sensors, board.make_io())
    settings.sensors = None  # They take some kilobytes of heap.
    board.launcher.feed()
    return Node(board, settings, sampler)


def _load_settings(launcher: "Launcher") -> "Settings":
    from boilerlog_node.settings_reader import load_settings

    unload("settings_reader")
    return load_settings(launcher.paths(launcher.on_trial)[1])


def main(launcher: "Launcher", make: "Callable[[Board, Settings], Node]" = make_node) -> None:
    settings = _load_settings(launcher)
    module = "boilerlog_node.boards." + ("esp32" if settings.board == "esp32" else "pico")
    make(__import__(module, None, None, ["Board"]).Board(launcher), settings).run()
