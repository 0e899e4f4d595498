"""Reports that are made and not yet sent everywhere. They lie beside the store, and any that is lost is made again."""

import json
import shutil
import zipfile
from collections.abc import Container
from contextlib import suppress
from pathlib import Path

from boilerlog_edge.delivery.message import Message

_HEAD = "message"


class ReportSpool:
    def __init__(self, store: Path) -> None:
        self._folder = Path(f"{store}.reports")
        self._held: set[str] = set()
        shutil.rmtree(self._folder, ignore_errors=True)

    def has(self, name: str) -> bool:
        return name in self._held

    def put(self, name: str, message: Message) -> None:
        self._folder.mkdir(exist_ok=True)
        with zipfile.ZipFile(self._folder / name, "w") as archive:
            archive.writestr(_HEAD, json.dumps({**vars(message), "files": list(message.files)}))
            for kind, content in message.files.items():
                archive.writestr(kind, content)
        self._held.add(name)

    def get(self, name: str) -> Message | None:
        try:
            with zipfile.ZipFile(self._folder / name) as archive:
                head = json.loads(archive.read(_HEAD))
                return Message(**head | {"files": {kind: archive.read(kind) for kind in head["files"]}})
        except (OSError, zipfile.BadZipFile):
            self._held.discard(name)
            return None

    def keep_only(self, owed: Container[str]) -> None:
        for name in [name for name in self._held.copy() if name not in owed]:
            self._held.discard(name)
            with suppress(OSError):
                (self._folder / name).unlink()
                self._folder.rmdir()
