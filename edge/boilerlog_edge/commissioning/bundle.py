"""Everything that goes onto a board: the launcher, the compiled firmware in one file, and the settings."""

import hashlib
import json
import os
import subprocess
import tempfile
from collections.abc import Mapping, Sequence
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import boilerlog_node
from boilerlog_analysis.errors import InputError
from boilerlog_edge.commissioning.boards import BOARDS

Bundle = dict[str, bytes]
"""Each file's content, by its path on the board."""

MAIN = "main.py"
LAUNCHER = "boilerlog_launcher.mpy"
RECORD = "launcher.json"
CODE = "firmware.bin"
SETTINGS = "settings.json"
TRACE = "trace.bin"
"""What emulated sensors play. Only a bundle from `emulate` has it."""

INSTALLED_FIRMWARE = Path(boilerlog_node.__path__[0])
_CODE_MARK = b"BLF1"
_LAUNCHER_SOURCE = "launcher.py"


@cache
def _compile(name: str, source: bytes) -> bytes:
    """Compiled here, a module takes less flash, and the board needs no memory for its compiler."""
    import mpy_cross  # type: ignore[import-untyped]

    with tempfile.TemporaryDirectory(prefix="boilerlog-") as scratch:
        Path(scratch, "module.py").write_bytes(source)
        command = [mpy_cross.mpy_cross, "-s", name, "-o", "module.mpy", "module.py"]
        try:
            subprocess.run(command, cwd=scratch, capture_output=True, text=True, check=True)
        except subprocess.CalledProcessError as error:
            raise InputError(f"it cannot be compiled: {error.stderr.strip()}", "Correct it.", place=name) from None
        except OSError as error:
            remedy = "Install boilerlog again, or deploy from a PC."
            raise InputError(f"mpy-cross does not run: {error}", remedy) from None
        return Path(scratch, "module.mpy").read_bytes()


def _sources(firmware: Path | None) -> dict[str, bytes]:
    """The modules of a `boilerlog_node` folder that an update can replace, by their names on the board."""
    folder = firmware or INSTALLED_FIRMWARE
    if not (folder / "main.py").is_file():
        raise InputError("it holds no firmware", "Name a copy of the folder boilerlog_node.", file=folder)
    paths = [path for path in sorted(folder.rglob("*.py")) if path.name != _LAUNCHER_SOURCE]
    return {f"boilerlog_node/{path.relative_to(folder).as_posix()}": path.read_bytes() for path in paths}


def firmware_version(firmware: Path | None = None) -> str:
    """The release and a digest of the source, such as 0.1.0+3fa2c81d."""
    digest = hashlib.sha256(repr(_sources(firmware)).encode()).hexdigest()
    return f"{version('boilerlog')}+{digest[:8]}"


def code_parts(board: str, firmware: Path | None = None, more_sources: Sequence[Path] = ()) -> list[bytes]:
    """The board's compiled modules and their version, as `pack_code` gives them."""
    other_family = "pico.py" if board == "esp32" else "esp32.py"
    sources = {name: source for name, source in _sources(firmware).items() if not name.endswith(other_family)}
    for path in more_sources:
        package = [folder for folder in path.parents if (folder / "__init__.py").exists()][-1]
        sources[path.relative_to(package.parent).as_posix()] = path.read_bytes()
    files = {name.removesuffix(".py") + ".mpy": _compile(name, source) for name, source in sources.items()}
    return pack_code(files | {"version": firmware_version(firmware).encode()})


def pack_code(files: Mapping[str, bytes]) -> list[bytes]:
    """The parts of the code's file: first its index, and then each of these files.

    littlefs gives each file a block of 4 KB. In one file the modules take a third of that room, so two slots fit.
    """
    index, start = b"", 0
    for name, content in files.items():
        index += f"\n{name} {start} {len(content)} {hashlib.sha256(content).hexdigest()[:12]}".encode()
        start += len(content)
    return [_CODE_MARK + len(index).to_bytes(2, "little") + index, *files.values()]


def settings_bytes(settings: Mapping[str, Any]) -> bytes:
    return json.dumps(settings, ensure_ascii=False).encode()


def make_bundle(
    settings: Mapping[str, Any],
    firmware: Path | None = None,
    more_sources: Sequence[Path] = (),
    main_module: str = "boilerlog_node.main",
) -> Bundle:
    """`firmware` is another `boilerlog_node` folder than the installed one."""
    name = settings.get("board", "pico_w")
    watchdog_ms = next(board.watchdog_ms for board in BOARDS.values() if board.firmware_name == name)
    return {
        LAUNCHER: _compile(_LAUNCHER_SOURCE, (INSTALLED_FIRMWARE / _LAUNCHER_SOURCE).read_bytes()),
        RECORD: b'{"version": 1, "reset": "deploy"}',
        CODE: b"".join(code_parts(name, firmware, more_sources)),
        SETTINGS: settings_bytes(settings),
        MAIN: f'from boilerlog_launcher import main\n\nmain({watchdog_ms}, "{main_module}")\n'.encode(),
    }


def write_bundle(bundle: Bundle, folder: Path) -> None:
    """An earlier bundle is replaced, and nothing else is. Only the owner may read the settings."""
    try:
        holds_a_bundle = (folder / CODE).exists() or (folder / "lib/boilerlog_node").is_dir()
        if not holds_a_bundle:
            for name in bundle:
                if (folder / name).exists():
                    raise InputError("the bundle would overwrite it", "Give --out an empty folder.", file=folder / name)
        folder.mkdir(parents=True, exist_ok=True)
        for name in (TRACE, SETTINGS):
            (folder / name).unlink(missing_ok=True)
        for name, content in bundle.items():
            mode = 0o600 if name == SETTINGS else 0o666
            with open(os.open(folder / name, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, mode), "wb") as stream:
                stream.write(content)
    except OSError as error:
        raise InputError(f"it cannot be written: {error.strerror}", "Give --out another folder.", file=folder) from None
