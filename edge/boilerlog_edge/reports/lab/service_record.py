"""Analyser readings that were typed in, and the service record that shows a boiler as found and as left."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from itertools import combinations, groupby

from boilerlog_analysis.base.channels import CHANNELS
from boilerlog_analysis.base.measures import channel_measure
from boilerlog_analysis.boiler_file import BoilerFile, load_boiler_file
from boilerlog_analysis.errors import InputError
from boilerlog_analysis.formatting import Formatter
from boilerlog_analysis.rating import rate, reach
from boilerlog_analysis.render import to_json
from boilerlog_analysis.result import Amount, Cell, Figure, Finding, Phrase, Result, Table
from boilerlog_edge.reports.lab.notebook import AS_FOUND, AS_LEFT, Entry
from boilerlog_edge.reports.lab.usage import ONE_ROUND, Use, is_slow

STAGES = {AS_FOUND: "As found", AS_LEFT: "As left"}
_FLUE_GAS = ("o2", "co2", "co", "nox", "hydrocarbons", "smoke")
_LONGEST_READING = timedelta(minutes=15)
_BETWEEN_VISITS = timedelta(hours=12)
_COMPARED = (
    *("combustion_efficiency_pct", "combustion_efficiency_lhv_pct", "flue_loss_pct", "siegert_loss_pct"),
    *("excess_air_pct", "co_air_free_ppm", "dew_point_c"),
)


@dataclass(frozen=True)
class AnalyserReading:
    entries: tuple[Entry, ...]
    """One for each channel."""
    time: datetime
    stage: str


@dataclass(frozen=True)
class Visit:
    """One visit to the boiler. Its entries and its readings are in the order of their times."""

    entries: tuple[Entry, ...]
    readings: tuple[AnalyserReading, ...]

    @property
    def number(self) -> int:
        """The number of its first entry, which a correction does not change."""
        return min(entry.original for entry in self.entries)

    @property
    def time(self) -> datetime:
        return self.readings[0].time

    @property
    def stages(self) -> dict[str, AnalyserReading]:
        """The last reading of each stage, with "as found" first."""
        last = {reading.stage: reading for reading in self.readings}
        return {stage: last[stage] for stage in STAGES if stage in last}

    def use_of(self, entry: Entry) -> Use:
        if stages := [STAGES[stage].lower() for stage, reading in self.stages.items() if entry in reading.entries]:
            return Use("used", f"Used: {' and '.join(stages)}.")
        return Use("superseded", "Not used: another reading takes its place.")


def _split(entries: Sequence[Entry]) -> list[Sequence[Entry]]:
    """Sorts values that were typed one at a time into readings, by cutting at the longest pauses.

    One value that is typed again at once is a correction. Any other repeat shows that there are two readings.
    """
    repeats = [later.time - first.time for first, later in combinations(entries, 2) if first.kind == later.kind]
    is_one = len(repeats) < 2 and all(pause <= ONE_ROUND for pause in repeats)
    if is_one and entries[-1].time - entries[0].time <= _LONGEST_READING:
        return [entries]
    cut = max(range(1, len(entries)), key=lambda at: entries[at].time - entries[at - 1].time)
    return [*_split(entries[:cut]), *_split(entries[cut:])]


def _visit(by_hand: Sequence[Entry]) -> Visit:
    from_flue = [entry for entry in by_hand if not is_slow(entry.kind)] or by_hand
    whole = groupby((entry for entry in from_flue if entry.stage), key=lambda entry: (entry.time, entry.stage))
    single = [entry for entry in from_flue if not entry.stage]
    groups = [*(list(group) for _, group in whole), *(_split(single) if single else ())]
    readings: list[AnalyserReading] = []
    for group in sorted(groups, key=lambda group: group[-1].time):
        time, stage = group[-1].time, group[-1].stage or (AS_LEFT if readings else AS_FOUND)
        # The air changes slowly, so the nearest value serves a reading that has none of its own.
        ambient = [entry for entry in by_hand if is_slow(entry.kind) and abs(entry.time - time) <= reach(entry.kind)]
        ambient.sort(key=lambda entry: (abs(entry.time - time), entry.stage != stage), reverse=True)
        readings.append(
            AnalyserReading(tuple({entry.kind: entry for entry in (*ambient, *group)}.values()), time, stage)
        )
    return Visit(tuple(by_hand), tuple(readings))


def visits(by_hand: Sequence[Entry]) -> list[Visit]:
    """The visits, in the order of their times."""
    groups: list[list[Entry]] = []
    for entry in (entry for entry in by_hand if not CHANNELS[entry.kind].cumulative):
        if not groups or entry.time - groups[-1][-1].time > _BETWEEN_VISITS:
            groups.append([])
        groups[-1].append(entry)
    return [_visit(group) for group in groups]


def _with_values(file: BoilerFile, entries: Sequence[Entry]) -> BoilerFile:
    """The boiler file with the typed values in place of its own."""
    typed = dict(load_boiler_file({"channels": {entry.kind: {"value": entry.typed} for entry in entries}}).channels)
    for name in typed.keys() & file.channels.keys():
        typed[name] = replace(typed[name], accuracy=file.channels[name].accuracy)
    # The gases in the file are those of another reading, and must not be mixed with this one's.
    replaced = _FLUE_GAS if typed.keys() & {"o2", "co2"} else ()
    return replace(
        file, channels={name: given for name, given in file.channels.items() if name not in replaced} | typed
    )


def rate_reading(file: BoilerFile, entries: Sequence[Entry]) -> Result:
    return rate(_with_values(file, entries).as_of(entries[-1].time))


def _measured(file: BoilerFile, readings: Sequence[AnalyserReading]) -> list[list[Cell]]:
    """A row for each channel, with its value in each reading."""
    columns: list[dict[str, Cell]] = []
    for reading in readings:
        given = _with_values(file, reading.entries).channels
        columns.append({
            name: Phrase("{} (file)", Amount(value.value, channel_measure(name, value.unit)))
            for name, settings in given.items()
            if (value := settings.value)
        } | {entry.kind: entry.typed for entry in reading.entries})  # fmt: skip
    names = [name for name in CHANNELS if any(name in column for column in columns)]
    return [[CHANNELS[name].label, *(column.get(name) for column in columns)] for name in names]


def _with_uncertainty(figure: Figure | None) -> Cell:
    if figure and figure.value and figure.u95:  # Only percentages have one.
        return f"{100 * figure.value:.1f} ± {max(100 * figure.u95, 0.1):.1f} %"
    return Phrase("{}", figure.amount) if figure else None


def _calculated(results: Sequence[Result | None]) -> list[list[Cell]]:
    """A row for each figure, with its value in each rating."""
    columns = [{figure.key: figure for figure in result.figures()} if result else {} for result in results]
    labels = {key: figure.label for column in columns for key, figure in column.items() if figure.value is not None}
    return [
        [labels[key], *(_with_uncertainty(column.get(key)) for column in columns)] for key in _COMPARED if key in labels
    ]


def service_record(file: BoilerFile, visit: Visit) -> Result:
    """The rating of the boiler as it was left, or else as found, with both readings side by side."""
    stages, findings = visit.stages, []
    last = list(stages)[-1]
    results: dict[str, Result | None] = {}
    for stage, reading in stages.items():
        try:
            results[stage] = result = rate_reading(file, reading.entries)
            found = result.findings
        except InputError as refusal:
            if stage == last:
                place = f"The reading {STAGES[stage].lower()}"
                raise InputError(refusal.cause, "Correct it or withdraw it on the live page.", place=place) from None
            results[stage], found = None, [Finding("reading-refused", f"It cannot be rated: {refusal.cause}.")]
        for finding in found:
            text = Phrase("{}: {}", STAGES[stage], finding.text)
            # What was wrong on arrival is history once there is a reading as left.
            severity = finding.severity if stage == last else "note"
            findings.append(replace(finding, text=text, start=reading.time, end=reading.time, severity=severity))
    times = [reading.time for reading in stages.values()]
    timezone = file.timezone or "UTC"
    clock_times = [f"{Formatter(timezone=timezone).moment(time):%H:%M}" for time in times]
    rows: list[list[Cell]] = [
        ["Time", *clock_times],
        *_measured(file, [*stages.values()]),
        *_calculated([*results.values()]),
    ]
    as_json = {
        f"as_{stage}": {"time": stages[stage].time.isoformat()}
        | {key: to_json(rated).get(key) if rated else None for key in _COMPARED}
        for stage, rated in results.items()
    }
    return replace(
        result,
        title="Service record",
        verdict=f"The main figures are those of the boiler {STAGES[last].lower()}.",
        summary=[Table(["", *(STAGES[stage] for stage in stages)], rows), *result.summary],
        findings=findings,
        start=min(times),
        end=max(times),
        timezone=timezone,
        source="typed on the live page",
        extra={**result.extra, "service_record": as_json},
    )
