"""Settings of the whole process, which only a command may make: a library leaves them to the program that uses it."""

import atexit
import gc
import os
import platform
from functools import cache
from typing import Any

_M_MMAP_THRESHOLD, _M_ARENA_MAX = -3, -8
_USUAL_GC_THRESHOLDS = gc.get_threshold()


def start_quickly() -> None:
    # Importing the libraries makes many objects and no garbage. Searching them for it, as they load and again at
    # exit, would take a third of a second.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    # Our matrices are tiny, and OpenBLAS's idle threads spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def collect_garbage_as_usual() -> None:
    """For a command that runs for months, whose garbage would otherwise pile up to tens of megabytes."""
    gc.set_threshold(*_USUAL_GC_THRESHOLDS)


def keep_memory_small() -> None:
    """For a server, before it starts its threads. Otherwise glibc keeps for each thread the most that it ever used."""
    # Polars has an allocator of its own, and reads this when it is imported.
    os.environ.setdefault("_RJEM_MALLOC_CONF", "dirty_decay_ms:0,muzzy_decay_ms:0")
    if glibc := _glibc():
        glibc.mallopt(_M_ARENA_MAX, 1)
        glibc.mallopt(_M_MMAP_THRESHOLD, 2**19)


def give_back_freed_memory() -> None:
    """For a command that runs for months. Otherwise glibc keeps a few megabytes after each burst of work."""
    if glibc := _glibc():
        glibc.malloc_trim(0)


@cache
def _glibc() -> Any:
    import ctypes

    return ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None
