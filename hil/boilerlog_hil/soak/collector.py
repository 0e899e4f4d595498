"""`boilerlog collect` in a process that can be killed, on a clock that can be made wrong."""

import mmap
import os
import resource
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Self

import psutil

from boilerlog_hil.servers import wait_until

PATIENCE_SECONDS = 120  # Real ones, without any progress.
_CLOCK_ERROR, _TIME_SERVER = "clock-error", "timesync"


class CollectorProcess:
    def __init__(self, folder: Path, files: list[Path]) -> None:
        self._folder, self._files = folder, files
        self._log = folder / "collector.log"
        self._process: psutil.Popen | None = None
        (folder / _CLOCK_ERROR).write_bytes(bytes(8))
        (folder / _TIME_SERVER).mkdir()
        self.set_clock(0, synchronized=True)

    def start(self) -> Self:
        if self._process:
            return self
        with self._log.open("ab") as log:
            seen = log.tell()
            # A checkout that may keep no bytecode would be compiled at each of many starts.
            environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
            command = [sys.executable, "-m", __name__, self._folder, "collect", *self._files]
            self._process = psutil.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, env=environment)

        def has_started() -> bool:
            self.check()
            with self._log.open("rb") as log:
                log.seek(seen)
                return b"storing in" in log.read()

        wait_until(has_started, "the collector to start", PATIENCE_SECONDS)
        return self

    def check(self) -> None:
        if self._process and self._process.poll() is not None:
            raise RuntimeError(f"the collector ended by itself:\n{self._log.read_text(errors='replace')[-2000:]}")

    def kill(self) -> None:
        if self._process:
            self._process.kill()
            self._process.wait()
            self._process = None

    @contextmanager
    def stopped(self) -> Iterator[None]:
        """It is started again only if it was running."""
        was_running = self._process is not None
        self.kill()
        yield
        if was_running:
            self.start()

    def set_clock(self, error_seconds: int, *, synchronized: bool) -> None:
        """`synchronized` has a time server vouch for it, right or wrong."""
        flag = self._folder / _TIME_SERVER / "synchronized"
        flag.unlink(missing_ok=True)
        with (self._folder / _CLOCK_ERROR).open("r+b") as stream:
            stream.write(error_seconds.to_bytes(8, signed=True))
        if synchronized:
            flag.touch()

    def refuse_writes(self, refused: bool) -> None:
        """As a full disk does. Only Linux can limit another process."""
        if self._process and hasattr(resource, "prlimit"):
            unlimited = resource.RLIM_INFINITY
            resource.prlimit(self._process.pid, resource.RLIMIT_FSIZE, (1 if refused else unlimited, unlimited))


def _main(folder: Path) -> int:
    from boilerlog_edge import cli
    from boilerlog_edge.collecting import upkeep
    from boilerlog_edge.store import clock, records

    with (folder / _CLOCK_ERROR).open("rb") as stream:
        error = mmap.mmap(stream.fileno(), 8, access=mmap.ACCESS_READ)
    records.now = lambda: time.time_ns() // 1000 + int.from_bytes(error[:], signed=True) * 1_000_000
    clock._TIMESYNCD = folder / _TIME_SERVER
    # A fault lasts about a second of real time, and retention must get its turn within that.
    upkeep._PAUSE_SECONDS, upkeep._DELETE_EVERY_SECONDS = 0.5, 0
    return cli.main()


if __name__ == "__main__":
    sys.exit(_main(Path(sys.argv.pop(1))))
