"""A first boiler file for some logs: what is plain or likely is filled in, and the rest is left as comments."""

import json
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple, cast
from zoneinfo import ZoneInfo

import numpy as np

from boilerlog_analysis.base.arrays import quantile
from boilerlog_analysis.base.channels import CHANNELS
from boilerlog_analysis.base.units import DAY
from boilerlog_analysis.boiler_file import BoilerFile, load_boiler_file, parse_boiler_file
from boilerlog_analysis.boiler_file.log import LogSettings
from boilerlog_analysis.errors import InputError
from boilerlog_analysis.logs.dates import AmbiguousDatesError
from boilerlog_analysis.logs.findings import missing_spring_hour
from boilerlog_analysis.logs.guesses import Guess, best_of, guess_channels, has_word, words_of
from boilerlog_analysis.logs.log_files import LOG_ENDINGS, given_paths
from boilerlog_analysis.logs.table import LogTable, read_table
from boilerlog_analysis.logs.unit_guesses import with_units_that_balance
from boilerlog_analysis.result import Finding

_FUEL_WORDS = (
    ("wood", r"pellet|wood|holz|granul|hopper|^PE1"),
    ("oil-2", r"\boil|heizöl|fioul|gasóleo|gasolio"),
    ("propane", r"propan|\blpg"),
)
_FROM, _TO = (
    r"from|start\w*|begin\w*|fra|van|von|debut|desde|dal",
    r"to|ende?|end\w*|until|till?|tot|bis|fin|hasta|al|read",
)
_ZONES = (
    *("Europe/Berlin", "Europe/London", "Europe/Helsinki", "Australia/Sydney", "Pacific/Auckland"),
    *("America/New_York", "America/Chicago", "America/Denver", "America/Los_Angeles", "America/Halifax"),
)
"""One zone for each common offset and rule of summer time."""
_MAIN_CHANNELS = ("fuel_", "heat_", "water_", "steam_flow", "burner_", "firing_rate", "supply_temp", "return_temp")
_UNIT_EXAMPLES = {
    "m3": "m3, ft3, kWh or therm",
    "m3/s": "m3/h, L/s, gpm or kW",
    "W": "kW or MBH",
    "J": "kWh or MMBtu",
    "s": "s or h",
}
_MOST_FILES_READ, _MOST_OTHERS = 24, 40
_BILLS_APART = 20 * DAY


class Draft(NamedTuple):
    text: str
    assumed: list[str]
    """Sentences, each on something that was taken for granted."""
    unknown: list[str]
    """What the logs do not tell, though a report needs it."""
    usable: bool
    """Whether it gives a report with no edit."""


def is_log(path: Path) -> bool:
    """Whether a file that stands in the place of a boiler file is a log."""
    if path.suffix.lower() not in LOG_ENDINGS or not path.is_file():
        return False
    with path.open("rb") as stream:
        return not re.search(rb"(?m)^\[(?:boiler|fuel|log|channels|site)\]", stream.read(10_000))


def assumed_boiler_file(paths: Sequence[Path]) -> tuple[BoilerFile, list[Finding]]:
    """The draft for these logs as a boiler file, with a finding for each thing that it assumes or cannot know."""
    draft = draft_boiler_file(paths)
    if not draft.usable:
        remedy = f'Draft a boiler file, and fill that in: boilerlog init --from "{paths[0]}"'
        raise InputError(f"it does not tell {'; '.join(draft.unknown)}", remedy, file=paths[0])
    notes = [*draft.assumed, *(f"The log does not tell {what}, so that is left out." for what in draft.unknown)]
    text = f"There is no boiler file, so this was assumed. {' '.join(notes)} To change it, run boilerlog init --from."
    return parse_boiler_file(draft.text, Path("boiler.toml")), [Finding("assumed", text)]


def draft_boiler_file(logs: Sequence[Path], folder: Path = Path()) -> Draft:
    """For a boiler file that is to be saved in `folder`."""
    paths = given_paths(logs)
    tables, settings, ambiguous = _tables(paths[:: -(-len(paths) // _MOST_FILES_READ)])
    names = [name for table in tables for name in (table.path.stem, *table.names)]
    kind = next((kind for kind, words in _FUEL_WORDS if any(re.search(words, n, re.I) for n in names)), "natural-gas")
    fuel = {"kind": kind} | ({"moisture": "8 %"} if any("pellet" in name.lower() for name in names) else {})
    condensing = any(re.search("condensing|brennwert", name, re.I) for name in names)

    guesses = [guess for table in tables for guess in guess_channels(table)]
    chosen, rivalries = _chosen(guesses)
    chosen = with_units_that_balance(chosen, load_boiler_file({"fuel": fuel}).fuel)
    chosen = {channel: _with_customary_unit(guess, tables, kind) for channel, guess in chosen.items()}
    used = {channel: guess for channel, guess in chosen.items() if not guess.lacks_unit}
    log_keys, assumed = _time_keys(tables, settings, list(used.values()))
    usable = any(channel.startswith(_MAIN_CHANNELS) for channel in used)
    unknown = [
        f'the unit of "{g.column}"' for g in chosen.values() if g.lacks_unit and g.channel.startswith(_MAIN_CHANNELS)
    ]
    unknown += [what for channel, what in rivalries.items() if channel.startswith(_MAIN_CHANNELS)]
    if not (usable or unknown):
        unknown.append("which column holds a boiler's fuel, heat, firing or water temperature")
    if ambiguous:
        unknown.insert(0, f"the order of day and month, since {ambiguous.cause}")
    if any(channel.startswith("fuel_") for channel in used):
        assumed.insert(0, f"The fuel is {kind}, with the usual heating value{' of pellets' * ('moisture' in fuel)}.")

    files = [_quoted(_relative(path, folder)) for path in logs]
    lines = [
        f"# Drafted from {_quoted(paths[0].name)}. Check every line, and remove the # from each offer that is right.",
        "",
        "[boiler]",
        f"name = {_quoted(paths[0].stem)}",
        f"{'' if condensing else '# '}condensing = true",
        '# rated_input = "500 kW"',
        "",
        "[fuel]",
        f'kind = "{kind}"  # natural-gas, propane, oil-2, oil-4 to oil-6, wood or coal',
        *([f'moisture = "{fuel["moisture"]}"  # usual for pellets'] if "moisture" in fuel else []),
        "# Add hhv, the higher heating value from the supplier, as the kind's default is less certain.",
        '# price = "0.09 EUR/kWh"',
        "",
        "[log]",
        f"file = {_one_or_list(files)}",
        *log_keys,
        *(f'# date_order = "{order}"' for order in (ambiguous.orders if ambiguous else ())),
        "",
        "[channels]",
        *_channel_lines(tables, guesses, chosen),
    ]
    return Draft("\n".join(lines) + "\n", assumed + list(_assumptions(used)), unknown, usable and not ambiguous)


def _tables(paths: list[Path]) -> tuple[list[LogTable], LogSettings, AmbiguousDatesError | None]:
    """The logs, the settings that reading them took, and the refusal if none of them shows its order of dates."""
    tables, refusals, settings = {}, [], LogSettings()
    for path in paths:
        try:
            tables[path] = read_table(path)
        except AmbiguousDatesError as both_ways:
            refusals.append(both_ways)
    orders = [table.form.date_order for table in tables.values() if table.form.date_order]
    for path in paths:
        own = LogSettings.model_validate({} if path in tables else {"date_order": (orders or refusals[0].orders)[0]})
        table = tables[path] if path in tables else read_table(path, own)
        if interval := _interval_columns(table):
            settings = settings.model_copy(update=interval)
            table = read_table(path, own.model_copy(update=interval))
        tables[path] = table
    return [tables[path] for path in paths], settings, refusals[0] if refusals and not orders else None


def _interval_columns(table: LogTable) -> dict[str, list[str]]:
    """`time` and `time_end`, if the names show a start and an end."""
    names = table.form.all_times
    ends = [name for name in names if has_word(words_of(name), _TO)]
    starts = [
        name
        for name in names
        if name not in ends and (name in table.form.time_names or has_word(words_of(name), _FROM))
    ]
    return (
        {"time": starts, "time_end": ends}
        if 0 < len(starts) <= 2 and 0 < len(ends) <= 2 and any(has_word(words_of(name), _FROM) for name in starts)
        else {}
    )


def _chosen(guesses: list[Guess]) -> tuple[dict[str, Guess], dict[str, str]]:
    """The column for each channel, and words for each channel that several columns could be."""
    chosen, rivalries = {}, {}
    meters = [guess for guess in guesses if guess.channel == "fuel_total" and not guess.why_unused]
    if any(not guess.per_row for guess in meters):
        # Bills may come with the log of a meter.
        guesses = [
            replace(g, channel="fuel_bought_total") if g.channel == "fuel_total" and g.per_row else g for g in guesses
        ]
    for channel in dict.fromkeys(guess.channel for guess in guesses):
        rivals = [guess for guess in guesses if guess.channel == channel and not guess.why_unused]
        if rivals and (best := best_of(rivals)):
            chosen[channel] = best
        elif rivals:
            rivalries[channel] = (
                f"which of {' and '.join(dict.fromkeys(_quoted(one.column) for one in rivals[:4]))} is {channel}"
            )
    return chosen, rivalries


def _with_customary_unit(guess: Guess, tables: list[LogTable], kind: str) -> Guess:
    """Gas is billed in therms where dates begin with the month, and Dutch meters count it in m³."""
    if not (guess.lacks_unit and guess.channel in ("fuel_total", "fuel_bought_total") and kind == "natural-gas"):
        return guess
    table = next((table for table in tables if guess.column in table.names), tables[0])
    if table.form.date_order == "mdy" and guess.per_row and quantile(np.diff(guess.seconds), 0.5) > _BILLS_APART:
        return replace(guess, unit="therm", unit_is_guessed=True)
    is_dutch = any(has_word(words_of(name), "dutch|verbruik|elektriciteit|meterstand") for name in table.names)
    return replace(guess, unit="m3", unit_is_guessed=True) if is_dutch else guess


def _assumptions(used: dict[str, Guess]) -> Iterator[str]:
    for guess in used.values():
        if guess.assumed:
            yield guess.assumed
    for unit in dict.fromkeys(guess.unit for guess in used.values() if guess.unit_is_guessed):
        columns = [f'"{guess.column}"' for guess in used.values() if guess.unit_is_guessed and guess.unit == unit]
        yield f"{', '.join(columns)} {'is' if len(columns) == 1 else 'are'} in {unit}."
    for guess in used.values():
        if guess.per_row:
            yield f'"{guess.column}" holds the amount used in each row.'


def _time_keys(tables: list[LogTable], settings: LogSettings, used: list[Guess]) -> tuple[list[str], list[str]]:
    """The lines of [log] that tell of time, and what they assume."""
    lines, assumed, form = [], [], tables[0].form
    alike = all(table.form.time_names == form.time_names for table in tables)
    for key, names in (
        ("time", settings.time or (form.time_names if alike else None)),
        ("time_end", settings.time_end),
    ):
        if names:
            lines.append(f"{key} = {_one_or_list([_quoted(name) for name in names])}")
    amounts = next((guess for guess in used if guess.per_row), None)
    if amounts and not settings.time_end:
        words = words_of(" ".join(next((t for t in tables if amounts.column in t.names), tables[0]).form.time_names))
        at_end = has_word(words, _TO) or quantile(np.diff(amounts.seconds), 0.5) > 2 * DAY
        stamps = "end" if at_end and not has_word(words, _FROM) else "start"
        lines.append(f'stamps = "{stamps}"')
        assumed.append(f"A row's time is the {stamps} of its interval.")
    if zone := next(filter(None, map(_likely_zone, tables)), None):
        lines.append(f'timezone = "{zone}"  # or another zone whose clocks change with it')
        assumed.append(f"The clock changes as in {zone}.")
    elif form.undated:
        lines.append("# start = 2026-01-14T08:00:00  # the log has no dates")
    else:
        lines.append('# timezone = "Europe/Berlin"  # the site\'s, so that its days and clock changes are followed')
    if form.sheet and form.other_sheets:
        lines.append(f"sheet = {_quoted(form.sheet)}")
    if any(finding.code == "date-order" for finding in tables[0].findings):
        lines.append(f'# date_order = "{form.date_order}"  # the dates read both ways, and this is the likely one')
    return lines, assumed


def _likely_zone(table: LogTable) -> str | None:
    """From the offsets that the log gives, or else from an hour that it skips or repeats."""
    zones = [ZoneInfo(name) for name in _ZONES]
    if table.offsets and table.offsets[0] != table.offsets[1]:
        ends = (table.times[0], table.times[-1])
        return next(
            (zone.key for zone in zones if tuple(end.astimezone(zone).utcoffset() for end in ends) == table.offsets),
            None,
        )
    if table.timezone or table.form.undated:
        return None
    changes = list(table.form.repeated)
    changes += [cast(datetime, found.end) - timedelta(minutes=59) for found in missing_spring_hour(table.times)]
    for when in changes:
        for zone in zones:
            # In an hour that is skipped or repeated, a time has two offsets.
            if when.replace(tzinfo=zone).utcoffset() != when.replace(tzinfo=zone, fold=1).utcoffset():
                return zone.key
    return None


def _channel_lines(tables: list[LogTable], guesses: list[Guess], chosen: dict[str, Guess]) -> list[str]:
    taken = {guess.column for guess in chosen.values()}
    lines = []
    for guess in chosen.values():
        examples = _UNIT_EXAMPLES.get(CHANNELS[guess.channel].units[0], CHANNELS[guess.channel].units[0])
        note = "  # the log names no unit" if guess.unit_is_guessed else ""
        lines.append(
            f"# {_entry(guess)}  # fill in the unit, such as {examples}" if guess.lacks_unit else _entry(guess) + note
        )
    offers = [guess for guess in guesses if guess.column not in taken]
    lines += dict.fromkeys(
        f"# {_entry(guess)}  # {guess.why_unused or 'another column for this channel'}" for guess in offers
    )
    if chosen.keys() & {"burner_on", "burner_time_total"} and not any(name.startswith("fuel_") for name in chosen):
        lines.append("# fuel_flow = { value = \"0.85 gph\" }  # the nozzle's rate, or the gas meter's while it fires")
    if not lines:
        lines.append('# No name was recognised. Map each column as in supply_temp = { column = "T1", unit = "degC" }.')
    guessed = {guess.column for guess in guesses}
    others = {
        name: values
        for table in tables
        for name, values in table.columns.items()
        if values.count() and name not in guessed and table.form.point not in guessed
    }
    if others:
        lines += ["", "# Other columns with readings:"]
        for name, values in list(others.items())[:_MOST_OTHERS]:
            lines.append(f"#   {_quoted(name)}, from {cast(float, values.min()):g} to {cast(float, values.max()):g}")
        if len(others) > _MOST_OTHERS:
            lines.append(f"#   and {len(others) - _MOST_OTHERS} more, which `boilerlog inspect` lists")
    return lines


def _entry(guess: Guess) -> str:
    unit = f", unit = {_quoted(guess.unit or '?')}" if guess.unit or guess.lacks_unit else ""
    return f"{guess.channel} = {{ column = {_quoted(guess.column)}{unit}{', per_row = true' * guess.per_row} }}"


def _one_or_list(texts: list[str]) -> str:
    return texts[0] if len(texts) == 1 else f"[{', '.join(texts)}]"


def _quoted(text: str) -> str:
    """JSON's escapes are also TOML's, and keep a name on its line even inside a comment."""
    return json.dumps(text.encode(errors="replace").decode(), ensure_ascii=False).replace("\x7f", "\\u007f")


def _relative(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path.absolute(), folder.absolute())).as_posix()
    except ValueError:  # On another Windows drive.
        return path.absolute().as_posix()
