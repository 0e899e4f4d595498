"""Makes a result the test report that a laboratory issues, with what ISO/IEC 17025 §7.8 asks of one."""

import hashlib
from collections.abc import Container, Sequence
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

import polars as pl

from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.formatting import Formatter
from boilerlog_analysis.rating.checking import Condition
from boilerlog_analysis.rating.common_keys import Instrument, ReportSettings, RunSettings
from boilerlog_analysis.readings import Readings
from boilerlog_analysis.result import Attachment, Cell, Check, Cover, Finding, Paragraph, Result, Table

_CLAUSE = "ISO 17025"
_LARGEST_ATTACHMENT = 20_000_000
_SECTIONS_OF_A_TEST = ("boiler", "fuel", "log", "channels", "calibration", "test")
"""The other sections of a boiler file describe the laboratory's network, and stay out of the report."""
_REQUIRED = ("number", "laboratory", "client", "model", "serial", "issued", "tested_by", "approved_by")
_STATEMENT = (
    "The results relate only to the unit that was tested. Each ± is a 95 % limit. A value is held against its limit "
    "as measured, with no allowance for its uncertainty. This report may be reproduced only in full."
)


def _due(instrument: Instrument) -> date:
    return instrument.due or instrument.calibrated + timedelta(days=365)


def _calibration_check(instrument: Instrument, first: date | None, last: date | None) -> Check:
    what = f"{instrument.name}, serial {instrument.serial}, is in calibration"
    condition = Condition(_CLAUSE, "calibration", what, own_limit=instrument.due is None)
    limit = f"{instrument.calibrated} to {_due(instrument)}"
    if first is None or last is None:
        return condition.not_measured("Give the day of the test as tested under [test.report].", limit)
    met = instrument.calibrated <= first and last <= _due(instrument)
    return condition.verdict(met, limit, str(first if first < instrument.calibrated else last))


def _instrument_checks(
    result: Result, settings: RunSettings, loaded: Sequence[Readings], reads: Container[str]
) -> list[Check]:
    show, tested = Formatter(timezone=result.timezone), settings.report.tested if settings.report else None
    first, last = (show.moment(when).date() if when else tested for when in (result.start, result.end))
    checks = [_calibration_check(instrument, first, last) for instrument in settings.instruments]
    listed = {channel for instrument in settings.instruments for channel in instrument.channels} | {"burner_on"}
    logged = (name for readings in loaded for name in readings.units if name not in readings.constants)
    if unlisted := [name for name in dict.fromkeys(logged) if name in reads and name not in listed]:
        condition = Condition(_CLAUSE, "instruments", f"The instruments of {', '.join(unlisted)} are in calibration")
        checks.append(condition.not_measured("List them under [[test.instruments]]."))
    return checks


def _instruments_table(file: BoilerFile, instruments: Sequence[Instrument]) -> Table:
    rows: list[list[Cell]] = []
    for each in instruments:
        accuracies = (file.accuracy(channel) for channel in each.channels)
        stated = "; ".join(dict.fromkeys(accuracy.text for accuracy in accuracies if accuracy and accuracy.stated))
        dates = str(each.calibrated), str(_due(each))
        rows.append([each.name, each.serial, ", ".join(each.channels), stated, *dates, each.certificate])
    return Table(
        ["Instrument", "Serial", "Channels", "Accuracy", "Calibrated", "Due", "Certificate"], rows, "Instruments"
    )


def _as_csv(loaded: Sequence[Readings]) -> bytes:
    tables = (
        each.table.select("time", *(pl.col(name).alias(f"{name} ({unit})") for name, unit in each.units.items()))
        for each in loaded
    )
    return pl.concat(tables, how="diagonal").unique("time", keep="first").sort("time").write_csv().encode()


def _raw_data(file: BoilerFile, loaded: Sequence[Readings]) -> list[Attachment | Path]:
    """The logs as they were saved, the readings that came from no file, and the test's part of the boiler file."""
    import tomlkit

    logs = [path for readings in loaded for path in readings.files if path.is_file()]
    parts: list[Attachment | Path] = list(dict.fromkeys(logs))
    if stored := [readings for readings in loaded if not set(readings.files) & set(logs)]:
        parts.append(Attachment("readings.csv", "The readings, calibrated and in SI units", _as_csv(stored)))
    sections = {name: file.tables[name] for name in _SECTIONS_OF_A_TEST if name in file.tables}
    return [*parts, Attachment("test.toml", "The test's settings", tomlkit.dumps(sections).encode())]


def _attached(parts: Sequence[Attachment | Path]) -> tuple[list[Attachment], dict[str, str]]:
    """The attachments, and the SHA-256 of each part by its name. A very large log has only its checksum."""
    attachments, checksums = [], {}
    for number, part in enumerate(parts, start=1):
        name = f"{number}-{part.name}" if part.name in checksums else part.name
        if isinstance(part, Path):
            if part.stat().st_size > _LARGEST_ATTACHMENT:
                with part.open("rb") as stream:
                    checksums[name] = hashlib.file_digest(stream, "sha256").hexdigest()
                continue
            part = Attachment(name, "Raw data, as it was logged", part.read_bytes())
        attachments.append(replace(part, name=name))
        checksums[name] = hashlib.sha256(part.content).hexdigest()
    return attachments, checksums


def _cover(file: BoilerFile, report: ReportSettings, method: str) -> Cover:
    dates = {"Unit received": report.received, "Date of the test": report.tested, "Date of issue": report.issued}
    facts: dict[str, Cell] = {
        "Test report number": report.number,
        "Laboratory": report.laboratory,
        "Client": report.client,
        "Manufacturer": report.manufacturer,
        "Model": report.model,
        "Serial number": report.serial,
        "Method": method,
        **{label: str(day or "") for label, day in dates.items()},
    }
    signatures = {"Tested by": report.tested_by, "Approved by": report.approved_by}
    return Cover(facts, file.resolve(report.logo) if report.logo else None, report.comments, signatures)


def _signature(checks: Sequence[Check]) -> Table:
    """The foot of a form, which is often handed on without the rest of the report."""
    failed = ", ".join(dict.fromkeys(check.clause for check in checks if check.status == "fail"))
    unmeasured = sum(check.status == "not-measured" for check in checks)
    verdict = f"None failed; {unmeasured} not measured" if unmeasured else "All are met"
    row = [f"INVALID: fails {failed}" if failed else verdict, "_" * 30, "_" * 14]
    return Table(["Test conditions", "Signed", "Date"], [row], "Signature")


def issued(
    result: Result, file: BoilerFile, settings: RunSettings, loaded: Sequence[Readings], reads: Container[str]
) -> Result:
    """`loaded` are the readings that the method was given, and `reads` the channels that it uses."""
    report, checks = settings.report, list(result.checks or ())
    if report or settings.instruments:
        checks += _instrument_checks(result, settings, loaded, reads)
    chapters = [
        replace(chapter, blocks=[*chapter.blocks, _signature(checks)]) if chapter.new_page else chapter
        for chapter in result.chapters
    ]
    summary = [*result.summary, _instruments_table(file, settings.instruments)]
    result = replace(result, checks=checks, chapters=chapters, summary=summary)
    if report is None:
        return result
    attachments, checksums = _attached(_raw_data(file, loaded))
    findings = list(result.findings)
    if missing := [key for key in _REQUIRED if not getattr(report, key)]:
        text = f"A test report must also state these: {', '.join(missing)}. Add them to [test.report]."
        findings.append(Finding("report-incomplete", text))
    facts = report.model_dump(mode="json", exclude={"logo", "comments"})
    return replace(
        result,
        title=f"Test report {report.number}: {result.title}" if report.number else f"Test report: {result.title}",
        cover=_cover(file, report, f"{result.title} ({settings.method})"),
        summary=[*summary, Table(["File", "SHA-256"], list(checksums.items()), "Raw data"), Paragraph(_STATEMENT)],
        findings=findings,
        attachments=attachments,
        extra={
            **result.extra,
            "report": facts,
            "instruments": [each.model_dump(mode="json") | {"due": str(_due(each))} for each in settings.instruments],
            "raw_data": [{"name": name, "sha256": checksum} for name, checksum in checksums.items()],
        },
    )
