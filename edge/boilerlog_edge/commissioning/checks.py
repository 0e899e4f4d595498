"""Everything that can be found wrong with a boiler file before it is used."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

from boilerlog_analysis import measures, metering
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.errors import InputError
from boilerlog_analysis.field.settings import ReportSettings
from boilerlog_analysis.logs import read_log
from boilerlog_analysis.rating import find_method
from boilerlog_analysis.result import Amount, Block, Figure, Finding, Paragraph, Phrase, Result, Table
from boilerlog_analysis.season.study import input_paths
from boilerlog_analysis.settings.curve import read_curve
from boilerlog_analysis.settings.sections import SettingError
from boilerlog_edge.commissioning import forecast
from boilerlog_edge.commissioning.settings_file import missing_for_a_board
from boilerlog_edge.commissioning.wiring import Wiring, read_wiring
from boilerlog_edge.delivery.plan import read_destinations
from boilerlog_edge.delivery.settings import AlertsSection
from boilerlog_edge.devices import settings as devices
from boilerlog_edge.publishing.settings import read_publish
from boilerlog_edge.settings import load_settings

_STAND_INS = {"air_temp": "room_temp", "room_temp": "air_temp"}


def _check_season(file: BoilerFile) -> None:
    for path in input_paths(file):
        if not path.exists():
            raise file.refusal("[season]", f"there is no {path}", "Paths are relative to the boiler file.")


SECTION_CHECKS: dict[str, Callable[[BoilerFile], object]] = {
    "alerts": lambda file: file.section("alerts", AlertsSection),
    "curve": read_curve,
    "delivery": read_destinations,
    "devices": devices.read_devices,
    "publish": read_publish,
    "report": lambda file: file.section("report", ReportSettings),
    "season": _check_season,
}
"""For each section that stands by itself, what raises InputError if it is wrong."""


@dataclass
class Verdict:
    problems: list[InputError] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    headline: list[Figure] = field(default_factory=list)
    blocks: list[Block] = field(default_factory=list)

    @contextmanager
    def noting_problems(self) -> Iterator[None]:
        try:
            yield
        except InputError as problem:
            self.problems.append(problem)

    def remark(self, code: str, matter: InputError) -> None:
        text = f"{matter.place + ': ' if matter.place else ''}{matter.cause}. {matter.remedy}"
        self.findings.append(Finding(code, text, severity="note"))

    def result(self, file: BoilerFile) -> Result:
        problems = [{"place": each.place, "cause": each.cause, "remedy": each.remedy} for each in self.problems]
        extra = {"problems": problems, "thermal_efficiency_u95_pct": None}
        return Result(
            "Check", file.name, self.headline, self.blocks, findings=self.findings, source=file.path.name, extra=extra
        )


def check(file: BoilerFile) -> Verdict:
    verdict, wiring = Verdict(), None
    with verdict.noting_problems():
        load_settings(file)
    for_a_board = not verdict.problems and not file.boiler.emulated
    for name, check_section in SECTION_CHECKS.items():
        if name in file.tables:
            with verdict.noting_problems():
                check_section(file)
    if "node" in file.tables:
        with verdict.noting_problems():
            wiring = read_wiring(file)
            verdict.problems += wiring.problems
            _describe_node(file, wiring, verdict)
            for matter in missing_for_a_board(file, wiring.node) if for_a_board else ():
                verdict.remark("not-ready-to-deploy", matter)
    if file.log.file:
        _check_log(file, verdict)
    units = _channel_units(file, wiring)
    # A sensor whose entry is wrong has been reported once already, and is not missing as well.
    node_table = file.tables.get("node")
    written = node_table.get("sensors") if isinstance(node_table, dict) else None
    named = {*units, *devices.named_channels(file), *(written if isinstance(written, dict) else ())}
    if "test" in file.tables:
        with verdict.noting_problems():
            _check_method(file, named, verdict)
    if units and not verdict.problems:
        with verdict.noting_problems():
            _check_efficiency(file, units, wiring, verdict)
    return verdict


def _channel_units(file: BoilerFile, wiring: Wiring | None) -> dict[str, str]:
    units = {each["channel"]: each["unit"].replace("degC", "K") for each in (wiring.inputs if wiring else ())}
    with suppress(InputError):  # It has been reported already.
        units |= devices.channel_units(file)
    for name, settings in file.channels.items():
        if settings.conversion:
            units[name] = settings.conversion.si_unit
        elif settings.value:
            units[name] = settings.value.unit
    return units


def _describe_node(file: BoilerFile, wiring: Wiring, verdict: Verdict) -> None:
    rows = []
    for key, pin, _ in sorted(wiring.pins(), key=lambda entry: entry[1]):
        section, _, name = key.partition(".")
        rows.append([str(pin), name, wiring.sensors[name].type if section == "sensors" else "the converters' SPI bus"])
    verdict.blocks.append(Table(["GPIO", "Signal", "From"], rows, title=f"Wiring of the {wiring.board.name}"))
    for channel, accuracy in forecast.uncalibrated(file, wiring).items():
        text = (
            f"An uncalibrated {wiring.sensors[channel].type} is good to {accuracy.text}, and reports assume better. "
            f'Calibrate it, or add {channel} = {{ accuracy = "{accuracy.text}" }} to [channels].'
        )
        verdict.findings.append(Finding("accuracy-assumed", text, channel))
    if file.log.file:
        text = "[log] names a file, so reports read that and not the node's samples, unless you give --source store."
        verdict.findings.append(Finding("log-before-store", text, severity="note"))


def _check_log(file: BoilerFile, verdict: Verdict) -> None:
    with verdict.noting_problems():
        readings = read_log(file)
        verdict.findings += readings.findings
        if len(readings):
            text = Phrase("The log has {} rows, from {} to {}.", len(readings), readings.start, readings.end)
            verdict.blocks.append(Paragraph(text))


def _lacking(needs: list[tuple[str, ...]], named: "set[str] | Mapping[str, str]") -> list[str]:
    return [
        " or ".join(choice)
        for choice in needs
        if not any(channel in named or _STAND_INS.get(channel) in named for channel in choice)
    ]


def _check_method(file: BoilerFile, named: set[str], verdict: Verdict) -> None:
    method, settings = find_method(file)
    settings.period(file)
    for channels in _lacking(list(method.needs(file, settings)), named):
        remedy = "Add a sensor to [node.sensors], or a column or a value to [channels]."
        verdict.problems.append(file.refusal("[test] method", f"{settings.method} needs {channels}", remedy))


def _check_efficiency(file: BoilerFile, units: dict[str, str], wiring: Wiring | None, verdict: Verdict) -> None:
    if lacking := _lacking(forecast.heat_needs(file, units), units):
        if "test" not in file.tables:
            text = f"A report can give no thermal efficiency without {', and '.join(lacking)}."
            verdict.findings.append(Finding("missing-channel", text))
        return
    if file.boiler.medium == "air" and not any(channel in units for channel in metering.HEAT_CHANNELS):
        return
    if "test" in file.tables and not file.fuels:
        return
    try:
        expected = forecast.forecast(file, units, wiring)
    except SettingError as error:
        raise file.refusal("[fuel]", error.cause, error.remedy) from None
    note = Phrase("at 95 %, over {}", Amount(expected.seconds, measures.HOURS))
    if expected.rise:
        note = Phrase(
            "{}, with the supply {} above the return", note, Amount(expected.rise, measures.TEMPERATURE_DIFFERENCE)
        )
    label = "Thermal efficiency will be uncertain by"
    verdict.headline.append(
        Figure(label, expected.budget.u95, measures.PERCENT, "thermal_efficiency_u95_pct", note=note)
    )
    verdict.blocks += expected.budget.blocks()
