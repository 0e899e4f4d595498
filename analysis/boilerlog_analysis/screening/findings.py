"""Episodes as findings, with like events merged so that the page stays readable."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from boilerlog_analysis.base import measures
from boilerlog_analysis.base.arrays import quantile
from boilerlog_analysis.base.channels import CHANNELS
from boilerlog_analysis.base.units import DAY, HOUR
from boilerlog_analysis.result import Amount, Cell, Finding, Phrase
from boilerlog_analysis.screening.episodes import Episodes
from boilerlog_analysis.screening.rules import RULES, Rule, Severity

_ANALYSER = ("flue_temp", "o2", "co2")
_RANK = {"serious": 0, "warning": 1, "note": 2}


def moment(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)


def duration(seconds: float) -> Amount:
    """In the unit that a person would choose."""
    steps = ((2 * DAY, measures.DAYS), (2 * HOUR, measures.HOURS), (120.0, measures.MINUTES))
    return Amount(seconds, next((measure for least, measure in steps if seconds >= least), measures.SECONDS))


def label(channel: str | None) -> str:
    return "" if channel is None else f"{CHANNELS[channel].label} ({channel})"


def _share(seconds: float, period: float) -> Cell:
    return "under 0.1 %" if seconds < 0.001 * period else Amount(seconds / period, measures.PERCENT)


def _extent(found: Episodes, period: float) -> Cell:
    if found.seconds > 0.995 * period:
        return "the whole period"
    share = _share(found.seconds, period)
    if len(found) == 1:
        return Phrase("{} ({} of the period)", duration(found.seconds), share)
    longest = int(found.lengths.argmax())
    template = "{} in {} spells ({} of the period; the longest is {} from {})"
    return Phrase(
        template,
        duration(found.seconds),
        len(found),
        share,
        duration(found.lengths[longest]),
        moment(found.starts[longest]),
    )


def _telling_value(found: Episodes, units: Mapping[str, str], gaseous: bool) -> Cell:
    value = float(found.values[found.lengths.argmax()])
    value = quantile(found.values, 0.5) if np.isnan(value) else value
    match found.kind:
        case "factor":
            return f"{max(value, 1 / value):,.4g} times too {'high' if value > 1 else 'low'}"
        case "swap" | "offset" | "large-offset":
            return Amount(abs(value), measures.TEMPERATURE_DIFFERENCE)
        case "no-heat" | "no-fuel":
            return Amount(value, measures.ENERGY)
        case "disagree" | "sum-disagrees":
            return Phrase("{} {}", Amount(abs(value), measures.PERCENT), "more" if value > 0 else "less")
        case "over-rating":
            return Amount(value)
    if found.channel is None:
        return Amount(value, measures.PERCENT)
    return Amount(value, measures.channel_measure(found.channel, units[found.channel], gaseous=gaseous))


def _severity(rule: Rule, found: Episodes, period: float) -> Severity:
    by_extent: Severity = "warning" if rule.cause and found.seconds > 0.02 * period else "note"
    least = "warning" if rule.least == "serious" and found.seconds < 0.05 * period else rule.least
    return min(least, by_extent, key=_RANK.__getitem__)


def _finding(found: Episodes, units: Mapping[str, str], period: float, gaseous: bool) -> Finding:
    rule = RULES[found.kind]
    other = label(found.other) if found.other in CHANNELS else found.other
    parts = label(found.channel), _extent(found, period), _telling_value(found, units, gaseous), other
    text = Phrase(f"{rule.seen} {rule.effect} {rule.remedy}", *parts)
    code = rule.code
    if found.other == "still" and (found.channel or "").endswith("_total"):
        code = "flatline"
    start, end = moment(found.starts[0]), moment(found.ends[-1])
    return Finding(code, text, found.channel, start, end, _severity(rule, found, period))


def _unexplained(blank: Episodes, noticed: Sequence[Finding]) -> Episodes:
    """Without the blanks for which the source has already given the reason."""
    keep = np.ones(len(blank), dtype=bool)
    slack = quantile(blank.lengths, 0.0)
    for finding in noticed:
        if finding.code == "short-log" and finding.start and finding.end:
            keep &= (np.abs(blank.ends - finding.start.timestamp()) > HOUR) & (
                np.abs(blank.starts - finding.end.timestamp()) > HOUR
            )
        elif (
            finding.start
            and finding.end
            and (finding.channel == blank.channel or (finding.code, finding.channel) == ("gap", None))
        ):
            first = np.searchsorted(blank.starts, finding.start.timestamp() - slack)
            keep[first : np.searchsorted(blank.ends, finding.end.timestamp() + slack, side="right")] = False
    return replace(blank, starts=blank.starts[keep], ends=blank.ends[keep], values=blank.values[keep])


def _many_blanks(blanks: Sequence[Episodes], period: float) -> Finding:
    listed = [part for found in blanks for part in (label(found.channel), duration(found.seconds))]
    template = "Some readings are blank: " + "; ".join(["{} for {}"] * len(blanks))
    text = Phrase(
        template + ". What rests on them is left out for that time. Check the sensors and the logger.", *listed
    )
    start, end = min(found.starts[0] for found in blanks), max(found.ends[-1] for found in blanks)
    worst = max(blanks, key=lambda found: found.seconds)
    return Finding("gap", text, None, moment(start), moment(end), _severity(RULES["blank"], worst, period))


def _condensed(noticed: Iterable[Finding]) -> list[Finding]:
    """With more than three findings of one code on one channel given as the first, and a count."""
    groups: dict[tuple[str, str | None], list[Finding]] = defaultdict(list)
    for finding in noticed:
        groups[finding.code, finding.channel].append(finding)
    condensed = []
    for group in groups.values():
        if len(group) <= 3:
            condensed += group
            continue
        text = Phrase("{} There are {} more findings of this kind in that time.", group[0].text, len(group) - 1)
        end = max((finding.end for finding in group if finding.end), default=None)
        severity = min((finding.severity for finding in group), key=_RANK.__getitem__)
        condensed.append(replace(group[0], text=text, end=end, severity=severity))
    return condensed


def worded(
    episodes: Iterable[Episodes], noticed: Sequence[Finding], units: Mapping[str, str], period: float, gaseous: bool
) -> list[Finding]:
    """One finding for each kind of fault on each channel, with those that the source `noticed`, gravest first."""
    faults = [found for found in episodes if found.kind in RULES]
    blanks = [left for found in faults if found.kind == "blank" and len(left := _unexplained(found, noticed))]
    faults = [found for found in faults if found.kind != "blank"] + (blanks if len(blanks) == 1 else [])
    analyser: dict[str, list[Episodes]] = defaultdict(list)
    findings = []
    for found in sorted(faults, key=lambda found: -found.seconds):
        if found.channel in _ANALYSER and found.kind in ("flatline", "dead-analyser"):
            analyser[found.kind].append(found)
        else:
            findings.append(_finding(found, units, period, gaseous))
    for first, *others in analyser.values():
        finding = _finding(first, units, period, gaseous)
        also = " and ".join(label(found.channel) for found in others)
        findings.append(
            replace(finding, text=Phrase("{} The same goes for {}.", finding.text, also)) if also else finding
        )
    if len(blanks) > 1:
        findings.append(_many_blanks(blanks, period))
    return sorted([*findings, *_condensed(noticed)], key=lambda finding: _RANK[finding.severity])
