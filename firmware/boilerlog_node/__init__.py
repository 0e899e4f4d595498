"""Firmware for the logging node. It runs on MicroPython and imports only its built-ins.

The `drivers` read the pins, `sampler` closes each interval as a row, and `outbox` sends rows as frames over `link` or
`usb_link`. What the collector does not confirm in time goes to the `spool`. `node` is the loop. `office` reports on
the node and takes updates, and `launcher` starts it all and undoes an update that fails.

The code lies in the heap, so names cost memory. Comments do not, nor does a `const` whose name begins with "_".
"""

import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import TypeVar

    T = TypeVar("T")


def const(value: "T") -> "T":
    """MicroPython's compiler puts such a value in place of its name, which spares the heap. This is for CPython."""
    return value


def unload(module: str) -> None:
    """Give back the heap that a module's code takes. It is imported again if it is needed again."""
    if sys.modules.pop(__name__ + "." + module, None):
        delattr(sys.modules[__name__], module)
