"""What runs inside `boilerlog collect` beside the link and the forwarder.

A service is a module with `prepare(collector) -> Service | None`. That is called once, before the link opens, so it
may call `collector.link.listen` and may refuse a setting with InputError. What it returns runs in a thread of its own
until the event is set, and is started again if it raises. For several threads, it returns a dict of them by name.
"""

import threading
from collections.abc import Callable

Service = Callable[[threading.Event], None]

MODULES = (
    "boilerlog_edge.collecting.upkeep",
    "boilerlog_edge.delivery.service",
    "boilerlog_edge.collecting.devices",
    "boilerlog_edge.publishing.service",
)
