"""The few facts that outlast a boot. They are written seldom, and never while all is well."""

import json
import os
from binascii import crc32

from boilerlog_node import const

_VERSION = const(1)


class State:
    def __init__(self, folder: str) -> None:
        self._path = folder + "/state"
        self.reset_for_link = False  # whether this outage has had its reset
        self.undated_periods: list[list[int]] = []  # see timeline.py
        try:
            with open(self._path, "rb") as file:
                checksum, text = file.read().split(b" ", 1)
            if checksum == b"%08x" % crc32(text):
                saved = json.loads(text)
                if saved[0] == _VERSION:
                    self.reset_for_link, self.undated_periods = saved[2:4]
        except (OSError, ValueError):
            pass

    def save(self) -> bool:
        """False if the flash refused."""
        text = json.dumps([_VERSION, "", self.reset_for_link, self.undated_periods]).encode()
        try:
            with open(self._path + ".new", "wb") as file:
                file.write(b"%08x " % crc32(text) + text)
            os.rename(self._path + ".new", self._path)
        except OSError:
            return False
        return True
