"""The set of logs that a boiler file names: finding the files, reading each, and saying which one a finding is of."""

import glob
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.errors import InputError
from boilerlog_analysis.logs.dates import AmbiguousDatesError
from boilerlog_analysis.logs.layout import NoRowsError
from boilerlog_analysis.logs.table import LogTable, read_table
from boilerlog_analysis.logs.time_columns import NoSuchTimeColumnError
from boilerlog_analysis.result import Finding

MAX_FILES = 10_000
_FILES_NAMED = 3
LOG_ENDINGS = (".csv", ".tsv", ".txt", ".dat", ".lvm", ".xlsx", ".xls", ".ods", ".gz")


def log_paths(file: BoilerFile, given: Sequence[Path] = ()) -> list[Path]:
    written = [file.log.file] if isinstance(file.log.file, str) else file.log.file or []
    if given:
        return given_paths(given)
    if not written:
        raise file.refusal("[log] file", "no log is named", 'Add file = "log.csv" under [log], or pass --log.')
    try:
        return _paths(file.path.parent, written)
    except InputError as refusal:
        cause = f'no file matches "{refusal.file}"' if refusal.file else refusal.cause
        raise file.refusal(
            "[log] file", cause, "The path counts from the boiler file." if refusal.file else refusal.remedy
        ) from None


def given_paths(given: Sequence[Path]) -> list[Path]:
    """The files that these paths, folders and patterns stand for."""
    return _paths(Path(), [str(path) for path in given])


def _paths(folder: Path, patterns: list[str]) -> list[Path]:
    paths: dict[Path, Path] = {}
    for pattern in patterns:
        matches = _matches(folder, pattern) or _matches(folder, pattern.replace("\\", "/"))
        if not matches:
            raise InputError("there is no such log", "Check the path.", file=pattern)
        paths |= {path.resolve(): path for path in matches}
        if len(paths) > MAX_FILES:
            raise InputError(f"more than {MAX_FILES:,} files match", "Narrow the pattern.")
    return list(paths.values())


def _matches(folder: Path, pattern: str) -> list[Path]:
    pattern = os.path.expanduser(pattern)
    exact = folder / pattern
    if os.path.isdir(exact):
        paths = [path for path in exact.iterdir() if path.suffix.lower() in LOG_ENDINGS]
    elif os.path.exists(exact):
        return [exact]
    elif "\0" in pattern:
        return []
    else:
        paths = [folder / name for name in glob.glob(pattern, root_dir=folder, recursive=True)]
    # An open spreadsheet leaves a lock file beside itself, and macOS a hidden twin.
    return sorted(path for path in paths if path.is_file() and not path.name.startswith(("~$", ".")))


def read_tables(file: BoilerFile, paths: list[Path], columns: list[str]) -> list[LogTable]:
    """One day's file may read both ways or be empty, where the rest of the set is plain."""
    tables: dict[Path, LogTable] = {}
    refused: dict[Path, InputError] = {}
    for path in paths:
        try:
            tables[path] = read_table(path, file.log, columns)
        except (AmbiguousDatesError, NoRowsError, NoSuchTimeColumnError) as refusal:
            refused[path] = refusal
    orders = {table.form.date_order for table in tables.values()} - {None}
    empty = []
    for path, reason in refused.items():
        if isinstance(reason, NoRowsError) and tables:
            empty.append(path.name)
        elif isinstance(reason, AmbiguousDatesError) and len(orders) == 1:
            tables[path] = read_table(path, file.log.model_copy(update={"date_order": next(iter(orders))}), columns)
        elif isinstance(reason, NoSuchTimeColumnError) and tables:
            # Bills, weather and a logger's file may be read together, and only the bills have the columns named.
            tables[path] = read_table(path, file.log.model_copy(update={"time": None, "time_end": None}), columns)
        else:
            raise reason
    ordered = [tables[path] for path in paths if path in tables]
    undated = [table for table in ordered if table.form.undated]
    if len(undated) > 1:
        raise InputError("several logs have no dates, so they cannot be put in order", "Use one.", file=undated[1].path)
    if empty:
        text = f"No rows of readings were found in {_listed(empty)}. Export these again if they should hold some."
        ordered[0] = replace(ordered[0], findings=(*ordered[0].findings, Finding("empty-file", text)))
    return ordered


def _listed(names: list[str]) -> str:
    more = len(names) - _FILES_NAMED
    return ", ".join(names[:_FILES_NAMED]) + (f" and {more:,} more" if more > 0 else "")


def findings_by_file(tables: list[LogTable], findings: list[list[Finding]]) -> list[Finding]:
    """With several files, each finding names its own, and a year of daily files does not repeat one 365 times."""
    if len(tables) == 1:
        return findings[0]
    alike: dict[tuple[str, str | None], list[tuple[str, Finding]]] = {}
    for table, found in zip(tables, findings, strict=True):
        for finding in found:
            alike.setdefault((finding.code, finding.channel), []).append((table.path.name, finding))
    merged = []
    for (name, first), *others in alike.values():
        if first.code == "empty-file":
            merged.append(first)
        elif len(others) < _FILES_NAMED:
            merged += [replace(one, text=f"{where}: {one.text}") for where, one in [(name, first), *others]]
        else:
            everyone = [first, *(other for _, other in others)]
            start = min((one.start for one in everyone if one.start), default=None)
            end = max((one.end for one in everyone if one.end), default=None)
            text = f"{name}: {first.text} The same is found in {_listed([where for where, _ in others])}."
            merged.append(replace(first, text=text, start=start, end=end))
    return merged
