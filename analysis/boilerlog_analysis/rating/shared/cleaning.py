"""Takes out of a bench log what cannot be true, says so, and thins a fast log to one row a minute."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import polars as pl

from boilerlog_analysis.base.arrays import Mask
from boilerlog_analysis.base.channels import CHANNELS
from boilerlog_analysis.base.units import MINUTE, Array
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.energy import metering
from boilerlog_analysis.formulas import combustion
from boilerlog_analysis.rating.shared.runs import moment
from boilerlog_analysis.readings import Readings
from boilerlog_analysis.result import Finding, Phrase
from boilerlog_analysis.screening.episodes import merged
from boilerlog_analysis.screening.ranges import possible_range
from boilerlog_analysis.screening.rows import Rows

_LEAST_CO2 = 0.01
"""Below this the analyser is drawing air: it purges, its probe is out, or the burner is off."""
_MOST_FINDINGS = 5
"""Of one kind and channel."""

Wording = Mapping[str, tuple[str, str]]
"""For each kind of episode that the screening records, a finding's code and its text about a channel."""
BLANKED: Wording = {
    "out-of-range": ("out-of-range", "{} gave readings that cannot be true. They are left out."),
    "wrong-unit": ("out-of-range", "{} is impossible throughout. Check its unit."),
    "analyser-air": (
        "analyser-air",
        "{} read nearly plain air, as when the analyser purges. Those readings are left out.",
    ),
}


def all_rows(file: BoilerFile, readings: Readings) -> Rows:
    """The readings as the screening takes them."""
    return Rows(file, readings, slice(0, len(readings) - 1))


def blank_air(rows: Rows) -> None:
    """Leaves out the readings in which the analyser draws air."""
    for gas in sorted({"co2", "o2"} & set(rows.measured())):
        values = rows[gas]
        co2 = values if gas == "co2" else combustion.ultimate_co2(rows.file.fuel) * (1 - values / combustion.O2_IN_AIR)
        rows.reject("analyser-air", gas, co2 < _LEAST_CO2)


def refuse_wrong_units(rows: Rows) -> None:
    for episodes in rows.episodes:
        if episodes.kind == "wrong-unit":
            cause = f"its readings cannot be true, and look as if they were {episodes.other}"
            raise rows.file.refusal(f"[channels] {episodes.channel}", cause, "Check its unit.")


def episode_findings(rows: Rows, wording: Wording = BLANKED) -> list[Finding]:
    findings = []
    for episodes in merged(rows.episodes):
        if episodes.kind in wording and episodes.channel:
            code, words = wording[episodes.kind]
            text = Phrase(words, CHANNELS[episodes.channel].label)
            findings += [
                Finding(code, text, episodes.channel, moment(start), moment(end))
                for start, end in zip(episodes.starts, episodes.ends, strict=True)
            ]
    return findings


def first_few(findings: list[Finding]) -> list[Finding]:
    """The findings, with those of one kind and channel beyond the first few gathered into one."""
    kinds: dict[tuple[str, str | None], list[Finding]] = {}
    for finding in findings:
        kinds.setdefault((finding.code, finding.channel), []).append(finding)
    kept = []
    for alike in kinds.values():
        kept += alike[:_MOST_FINDINGS]
        if rest := alike[_MOST_FINDINGS:]:
            kept.append(replace(rest[0], text=Phrase("The same happened {} more times.", len(rest)), end=rest[-1].end))
    return kept


def _beyond_limits(file: BoilerFile, channel: str, values: Array) -> Mask:
    # These two have the limits of heating water, which a furnace's air and a power boiler's feed may well pass.
    unlimited = file.boiler.medium != "water" and channel in ("supply_temp", "return_temp")
    low, high = (0.0, np.inf) if unlimited else possible_range(file, channel)
    return (values < low) | (values > high)


def refuse_impossible_values(file: BoilerFile, readings: Readings) -> None:
    """Refuses a channel that the boiler file gives as a value which cannot be."""
    for channel in sorted(readings.constants):
        if _beyond_limits(file, channel, readings[channel][:1]).any():
            raise file.refusal(f"[channels] {channel}", "this cannot be", "Check its number and unit.")


def without_impossible(file: BoilerFile, readings: Readings) -> Readings:
    """Blanks what lies beyond a channel's physical limits. A leap is kept, since a draw or a cycle makes real ones."""
    refuse_impossible_values(file, readings)
    if len(readings) < 2:
        return readings
    rows = all_rows(file, readings)
    for channel in rows.measured():
        rows.reject("out-of-range", channel, _beyond_limits(file, channel, rows[channel]))
    return replace(rows.readings, findings=(*readings.findings, *first_few(episode_findings(rows))))


def held_to_the_ends(readings: Readings) -> Readings:
    """What is read only now and then holds before its first reading and after its last. A meter does not."""
    held = [name for name in readings.units if not CHANNELS[name].cumulative]
    return replace(readings, table=readings.table.with_columns(pl.col(held).forward_fill().backward_fill()))


def by_minute(readings: Readings) -> Readings:
    """A faster log as its one-minute means, so that an instrument's noise does not fail a test."""
    if len(readings) < 2 or np.median(metering.durations(readings)) > MINUTE - 1:
        return readings
    columns = [pl.col(name).last() if CHANNELS[name].cumulative else pl.col(name).mean() for name in readings.units]
    minute = (pl.col("time") - pl.duration(microseconds=1)).dt.truncate("1m").alias("minute")
    table = readings.table.group_by(minute, maintain_order=True).agg(pl.col("time").last(), *columns)
    return replace(readings, table=table.drop("minute"))


def observed(readings: Readings) -> Readings:
    """The rows on which a period is judged. Where rows are means, the one at one end covers time outside it."""
    rows = {"instant": slice(None), "end": slice(1, None), "start": slice(0, -1)}[readings.stamps]
    return by_minute(replace(readings, table=readings.table[rows]))
