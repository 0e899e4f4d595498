"""Writes a file so that a reader, or the disk after a power cut, sees either all of the old one or all of the new."""

import os
import shutil
from contextlib import suppress
from pathlib import Path


def write_whole(path: Path, data: bytes) -> None:
    """Writes a draft beside the file and then renames it. Raises `OSError`, and then leaves the folder as it was.

    An existing file keeps its mode, and a symbolic link keeps pointing to the file.
    """
    if path.exists() and not path.is_file():
        # A rename would put a plain file in the place of a pipe or a device.
        path.write_bytes(data)
        return
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".boilerlog-{os.urandom(6).hex()}.part")
    try:
        with draft.open("xb") as stream:
            # There may be no file yet, and FAT and some network shares have no modes.
            with suppress(OSError):
                shutil.copymode(target, draft)
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
