"""Everything that goes onto a board: main.py, settings.json, and the compiled firmware under lib/."""

import json
import os
import shutil
import subprocess
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import boilerlog_node
from boilerlog_analysis.errors import InputError
from boilerlog_edge.commissioning.boards import BOARDS
from boilerlog_node.settings import PATH

Bundle = dict[str, bytes]
"""Each file's content, by its path on the board."""

MAIN = "main.py"
SETTINGS = PATH
PACKAGES = ("lib/boilerlog_node", "lib/boilerlog_hil")
TRACE = "trace.bin"
"""What emulated sensors play. Only a bundle from `emulate` has it, and the second of the packages."""


def compile_modules(root: Path, sources: Iterable[Path]) -> Bundle:
    """Compiled here, a module takes less flash, and the board needs no memory for its compiler."""
    import mpy_cross  # type: ignore[import-untyped]

    compiled = {}
    with tempfile.TemporaryDirectory(prefix="boilerlog-") as scratch:
        output = Path(scratch, "module.mpy")
        for source in sources:
            name = source.relative_to(root)
            command = [mpy_cross.mpy_cross, "-s", name.as_posix(), "-o", str(output), str(source)]
            try:
                subprocess.run(command, capture_output=True, text=True, check=True)
            except (OSError, subprocess.CalledProcessError) as error:
                cause = f"mpy-cross cannot compile it: {getattr(error, 'stderr', None) or error}"
                raise InputError(cause, "Install boilerlog again, or deploy from a PC.", file=source) from None
            compiled[f"lib/{name.with_suffix('.mpy').as_posix()}"] = output.read_bytes()
    return compiled


def make_bundle(settings: Mapping[str, Any], main_module: str = "boilerlog_node.main") -> Bundle:
    package = Path(boilerlog_node.__path__[0])
    other_boards = tuple(board.firmware_name for board in BOARDS.values() if board.firmware_name != settings["board"])
    sources = [source for source in sorted(package.rglob("*.py")) if not source.stem.endswith(other_boards)]
    return compile_modules(package.parent, sources) | {
        SETTINGS: json.dumps(settings, ensure_ascii=False).encode(),
        MAIN: f"from {main_module} import main\n\nmain()\n".encode(),
    }


def write_bundle(bundle: Bundle, folder: Path) -> None:
    """An earlier bundle is replaced, and nothing else is. Only the owner may read the settings."""
    try:
        holds_a_bundle = (folder / PACKAGES[0]).is_dir()
        if not holds_a_bundle:
            for name in bundle:
                if (folder / name).exists():
                    raise InputError("the bundle would overwrite it", "Give --out an empty folder.", file=folder / name)
        for package in PACKAGES:
            if (folder / package).exists():
                shutil.rmtree(folder / package)
        for name in (TRACE, SETTINGS):
            (folder / name).unlink(missing_ok=True)
        for name, content in bundle.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            mode = 0o600 if name == SETTINGS else 0o666
            with open(os.open(folder / name, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, mode), "wb") as stream:
                stream.write(content)
    except OSError as error:
        raise InputError(f"it cannot be written: {error.strerror}", "Give --out another folder.", file=folder) from None
