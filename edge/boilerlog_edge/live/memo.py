"""Remembers costly answers, so that many browsers cost no more than one."""

import threading
import time
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from math import inf
from typing import Any, TypeVar, cast

_T = TypeVar("_T")


@dataclass
class _Slot:
    lock: threading.Lock = field(default_factory=threading.Lock)
    version: object = field(default_factory=object)
    made: float = 0.0
    answer: Any = None


class Memo:
    def __init__(self) -> None:
        self._slots: dict[Hashable, _Slot] = {}

    def get(self, name: Hashable, version: object, make: Callable[[], _T], seconds: float = inf) -> _T:
        """The answer is made again when its version changes, or when it is older than so many seconds."""
        slot = self._slots.setdefault(name, _Slot())
        with slot.lock:
            if slot.version != version or time.monotonic() - slot.made > seconds:
                slot.answer = make()
                slot.version, slot.made = version, time.monotonic()
            return cast(_T, slot.answer)
