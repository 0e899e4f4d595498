"""A period's report as a message."""

import textwrap
from collections.abc import Iterator
from datetime import datetime
from itertools import accumulate
from pathlib import Path

from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.formatting import Formatter, is_known
from boilerlog_analysis.render import report_bytes, to_json
from boilerlog_analysis.result import Figure, Result, Table
from boilerlog_edge.base.samples import count
from boilerlog_edge.delivery.message import Message, about, digest, file_stem, one_line
from boilerlog_edge.delivery.periods import Period
from boilerlog_edge.delivery.plan import Plan
from boilerlog_edge.reports.reporting import report_on
from boilerlog_edge.sources import choose_source, read_readings
from boilerlog_edge.sources.stored import sample_slices

_WIDTH = 76
_MOST_FINDINGS = 5
_ALSO_MAILED = ("fuel_burned_kwh", "fuel_cost", "co2_kg", "fuel_change_from_last_year_pct", "coverage_pct")
_NO_READINGS = "There are no readings for this period, and so no figures. Check the node and the collector."
_INCOMPLETE = (
    "The node may still hold readings of this period. Once it has sent them, "
    "`boilerlog report --from {} --to {}` gives the whole report."
)


def has_readings(file: BoilerFile, source: str, start: datetime, end: datetime) -> bool:
    """Whether there are two or more, which make an interval."""
    if source == "log":
        return len(read_readings(file, source=source).between(start, end)) > 1
    return any(rows > 1 for rows in accumulate(map(count, sample_slices(file, source, start, end, rows=2))))


def report_message(plan: Plan, store: Path, period: Period, complete: bool = True) -> Message:
    """Unless it is `complete`, the message says that more readings may still arrive."""
    file = plan.current_file(store)
    start, end = period.bounds(plan.zone)
    title = one_line(f"{plan.title}: {period.cadence} report, {period.name}")
    result = report_on(file, start=start, end=end) if has_readings(file, choose_source(file), start, end) else None
    show = Formatter(file.display_units, plan.zone)
    caveat = [] if complete else [_INCOMPLETE.format(period.first, period.next.first)]
    paragraphs = [*caveat, *_summary(result, show)] if result else [_NO_READINGS, *caveat]
    heading = f"{title}\n{show(start)} to {show(end)} ({plan.zone})"
    return Message(
        id=digest(plan.key, period),
        stem=f"{file_stem(plan.key)}_{period.cadence}_{period.name.split()[0]}",
        subject=_subject(title, result, show),
        body="\n\n".join([heading, *map(_wrapped, paragraphs)]) + "\n",
        facts={
            "kind": "report",
            **about(plan.key),
            "cadence": period.cadence,
            "start": show.moment(start).isoformat(),
            "end": show.moment(end).isoformat(),
            "complete": complete,
            "report": result and to_json(result),
        },
        files={kind: report_bytes(result, f".{kind}", file.display_units) for kind in plan.formats} if result else {},
    )


def _subject(title: str, result: Result | None, show: Formatter) -> str:
    if result is None:
        return f"{title}: no readings"
    efficiency = result.figure("thermal_efficiency_pct")
    return f"{title}: efficiency {_amount(efficiency, show)}" if is_known(efficiency.value) else title


def _amount(figure: Figure, show: Formatter) -> str:
    return one_line(" ".join([*show.with_uncertainty(figure.amount, figure.u95), show.unit(figure.measure)]))


def _summary(result: Result, show: Formatter) -> Iterator[str]:
    """Plain lines and no columns, since mail is read on phones and in proportional type."""
    lines = []
    yield show(result.verdict)
    others = [each for each in result.figures() if each.key in _ALSO_MAILED and is_known(each.value)]
    for figure in [*result.headline, *others]:
        note = show(figure.note)
        value = _amount(figure, show) if is_known(figure.value) else "not given"
        lines.append(f"{figure.label}: {value}" + (f" ({note.rstrip('.')})" if note else ""))
    yield "\n".join(dict.fromkeys(lines))
    findings = [finding for grade in ("serious", "warning") for finding in result.findings if finding.severity == grade]
    if findings:
        listed = [f"- {show(finding.text)}" for finding in findings[:_MOST_FINDINGS]]
        more = [f"- And {len(findings) - _MOST_FINDINGS} more."] if len(findings) > _MOST_FINDINGS else []
        yield "\n".join(["About the readings:", *listed, *more])
    actions = next((block for block in result.summary if isinstance(block, Table)), None)
    if actions:
        listed = [f"- {show(row[0])} Saves {show(row[1])} of the fuel." for row in actions.rows]
        yield "\n".join([f"{actions.title}:", *listed])
    yield "± is the 95 % uncertainty."


def _wrapped(paragraph: str) -> str:
    """In a list, what runs over is indented."""
    indent = "  " if "\n" in paragraph else ""
    return "\n".join(
        textwrap.fill(line, _WIDTH, subsequent_indent=indent, break_on_hyphens=False) for line in paragraph.splitlines()
    )
