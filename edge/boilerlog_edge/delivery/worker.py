"""Heavy work in a process of its own, at low priority, so that it delays no confirmation and gives its memory back."""

import os
import pickle
import subprocess
import sys
import threading
from contextlib import suppress
from importlib import import_module
from typing import Any

from boilerlog_analysis.errors import InputError
from boilerlog_edge.delivery.message import one_line, refusal_line

_LONGEST_SECONDS = 3600


class WorkError(Exception):
    """The work was refused, failed or was cut short. The text says which."""


class Worker:
    """Starts at the first call, and serves calls from one thread until it is closed. Any thread may kill it."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None

    def call(self, module: str, function: str, *arguments: object) -> Any:
        """The function is named, so that the collector never imports it."""
        watchdog = threading.Timer(_LONGEST_SECONDS, self.kill)
        watchdog.daemon = True
        watchdog.start()
        try:
            process = self._process = self._process or _start()
            assert process.stdin and process.stdout
            pickle.dump((module, function, arguments), process.stdin)
            process.stdin.flush()
            failure, answer = pickle.load(process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            self.close()
            raise WorkError("its process ended early, perhaps for lack of memory") from None
        finally:
            watchdog.cancel()
        if failure:
            raise WorkError(failure)
        return answer

    def kill(self) -> None:
        if process := self._process:
            process.kill()

    def close(self) -> None:
        process, self._process = self._process, None
        if process:
            with suppress(OSError), process:
                process.kill()


def _start() -> "subprocess.Popen[bytes]":
    # Its own session keeps Ctrl-C from it. If the collector dies, it ends with its input.
    command = [sys.executable, "-P", "-m", __name__]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, start_new_session=True)


def _serve() -> None:
    if hasattr(os, "nice"):
        os.nice(10)
    with suppress(OSError), open("/proc/self/oom_score_adj", "w") as score:
        score.write("1000")  # Short of memory, Linux then ends this and not the collector.
    with suppress(EOFError, BrokenPipeError), os.fdopen(os.dup(1), "wb") as answers:
        os.dup2(2, 1)  # Whatever a library prints must not get among the answers.
        while True:
            module, function, arguments = pickle.load(sys.stdin.buffer)
            answer: tuple[str | None, Any]
            try:
                answer = None, getattr(import_module(module), function)(*arguments)
            except InputError as refusal:
                answer = refusal_line(refusal), None
            except Exception as error:
                answer = one_line(repr(error)), None
            pickle.dump(answer, answers)
            answers.flush()


if __name__ == "__main__":
    _serve()
