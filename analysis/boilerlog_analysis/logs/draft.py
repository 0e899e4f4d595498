"""A first boiler file for a log: what is plain is filled in, and what is doubtful is left as a comment."""

import json
import os
import re
from os import PathLike
from pathlib import Path
from typing import cast

from boilerlog_analysis.base.channels import CHANNELS
from boilerlog_analysis.boiler_file.log import LogSettings
from boilerlog_analysis.logs.dates import AmbiguousDatesError
from boilerlog_analysis.logs.guesses import Guess, guess_channels
from boilerlog_analysis.logs.table import LogTable, read_table

_FUEL_WORDS = (
    ("wood", r"pellet|wood|holz|granul|hopper|^PE1"),
    ("oil-2", r"\boil|heizöl|fioul|gasóleo|gasolio"),
    ("propane", r"propan|\blpg"),
)
_MOST_OTHERS = 40


def draft_boiler_file(
    log_path: str | PathLike[str], *, folder: str | PathLike[str] | None = None, settings: LogSettings | None = None
) -> str:
    """The text of a boiler file that is to be saved in `folder` (by default the current one)."""
    path, settings = Path(log_path), settings or LogSettings()
    notes = []
    try:
        table = read_table(path, settings)
    except AmbiguousDatesError as both_ways:
        table = read_table(path, settings.model_copy(update={"date_order": both_ways.orders[0]}))
        notes += [f"# Choose one, since {both_ways.cause}.", *(f'# date_order = "{o}"' for o in both_ways.orders)]
    lines = [
        f"# Drafted from {_quoted(path.name)}. Check every line, and remove the # from each guess that is right.",
        "",
        "[boiler]",
        f"name = {_quoted(path.stem)}",
        '# rated_input = "500 kW"',
        "",
        "[fuel]",
        f'kind = "{_fuel_kind(table)}"  # a guess: natural-gas, propane, oil-2, oil-4 to oil-6, wood or coal',
        "# Add hhv, the higher heating value from the supplier, as the kind's default is less certain.",
        "",
        "[log]",
        f"file = {_quoted(_relative(path, Path(folder or '')))}",
        *_log_lines(table, settings),
        *notes,
        "",
        "[channels]",
        *_channel_lines(table),
    ]
    return "\n".join(lines) + "\n"


def _quoted(text: str) -> str:
    """JSON's escapes are also TOML's, and keep a name on its line even inside a comment."""
    return json.dumps(text.encode(errors="replace").decode(), ensure_ascii=False).replace("\x7f", "\\u007f")


def _relative(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path.absolute(), folder.absolute())).as_posix()
    except ValueError:  # On another Windows drive.
        return path.absolute().as_posix()


def _fuel_kind(table: LogTable) -> str:
    names = [table.path.stem, *table.names]
    return next((kind for kind, words in _FUEL_WORDS if any(re.search(words, n, re.I) for n in names)), "natural-gas")


def _log_lines(table: LogTable, settings: LogSettings) -> list[str]:
    form = table.form
    times = [_quoted(name) for name in form.time_names]
    lines = [f"time = {times[0]}" if len(times) == 1 else f"time = [{', '.join(times)}]"]
    stated = settings.model_dump(include={"timezone", "date_order", "decimal", "encoding"}, exclude_none=True)
    if form.sheet and form.other_sheets:
        stated["sheet"] = form.sheet
    lines += [f"{key} = {_quoted(value)}" for key, value in stated.items()]
    if table.timezone is None and not form.undated:
        lines.append('# timezone = "Europe/Berlin"  # where the logger\'s clock is, so that clock changes are followed')
    if settings.start:
        lines.append(f"start = {settings.start.isoformat()}")
    elif form.undated:
        lines.append("# start = 2026-01-14T08:00:00  # the log has no dates")
    if any(finding.code == "date-order" for finding in table.findings):
        lines.append(f'# date_order = "{form.date_order}"  # the dates read both ways, and this is the likely one')
    return lines


def _channel_lines(table: LogTable) -> list[str]:
    guesses = guess_channels(table)
    lines = []
    for channel in CHANNELS:
        rivals = [guess for guess in guesses if guess.channel == channel]
        sure = [guess for guess in rivals if guess.doubt is None]
        for guess in sorted(rivals, key=lambda guess: guess.doubt is not None):
            doubt = guess.doubt or ("choose one of the columns for this channel" if len(sure) > 1 else None)
            lines.append(f"# {_entry(guess)}  # {doubt}" if doubt else _entry(guess))
    guessed = {guess.column for guess in guesses}
    others = [name for name, count in table.counts.items() if count and name not in guessed]
    if not lines:
        lines.append('# No name was recognised. Map each column as in supply_temp = { column = "T1", unit = "degC" }.')
    if others:
        lines += ["", "# Other columns with readings:"]
        for name in others[:_MOST_OTHERS]:
            values = table.columns[name]
            lines.append(f"#   {_quoted(name)}, from {cast(float, values.min()):g} to {cast(float, values.max()):g}")
        if len(others) > _MOST_OTHERS:
            lines.append(f"#   and {len(others) - _MOST_OTHERS} more, which `boilerlog inspect` lists")
    return lines


def _entry(guess: Guess) -> str:
    unit = f", unit = {_quoted(guess.unit)}" if guess.unit else ""
    return f"{guess.channel} = {{ column = {_quoted(guess.column)}{unit} }}"
