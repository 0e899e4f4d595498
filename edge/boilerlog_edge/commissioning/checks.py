"""Everything that can be found wrong with a boiler file before it is used."""

from collections.abc import Container, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from boilerlog_analysis.base import measures
from boilerlog_analysis.base.sections import SettingError
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.energy import HEAT_CHANNELS, heat_needs
from boilerlog_analysis.errors import InputError
from boilerlog_analysis.logs import read_log
from boilerlog_analysis.rating import find_method
from boilerlog_analysis.readings import STAND_INS
from boilerlog_analysis.result import Amount, Block, Figure, Finding, Paragraph, Phrase, Result, Table
from boilerlog_analysis.season import input_paths
from boilerlog_edge.commissioning import forecast
from boilerlog_edge.commissioning.settings_file import missing_for_a_board
from boilerlog_edge.commissioning.whole_file import section_problems
from boilerlog_edge.commissioning.wiring import Wiring, read_wiring
from boilerlog_edge.config.settings import load_settings
from boilerlog_edge.devices import settings as devices

_UNCERTAINTY_KEY = "thermal_efficiency_u95_pct"


@dataclass
class CheckResult:
    """Problems stop the file from being used. Findings are advice."""

    problems: list[InputError] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    headline: list[Figure] = field(default_factory=list)
    blocks: list[Block] = field(default_factory=list)

    @contextmanager
    def noting_problems(self) -> Iterator[None]:
        """Several steps read the same section, so a problem that is known already is not noted again."""
        try:
            yield
        except InputError as problem:
            if str(problem) not in map(str, self.problems):
                self.problems.append(problem)

    def result(self, file: BoilerFile) -> Result:
        problems = [{"place": each.place, "cause": each.cause, "remedy": each.remedy} for each in self.problems]
        extra = {"problems": problems, _UNCERTAINTY_KEY: None}
        return Result(
            "Check", file.name, self.headline, self.blocks, findings=self.findings, source=file.path.name, extra=extra
        )


def check(file: BoilerFile) -> CheckResult:
    checked, wiring = CheckResult(section_problems(file)), None
    with checked.noting_problems():
        load_settings(file)
    if "season" in file.tables:
        with checked.noting_problems():
            _check_season_files(file)
    if "node" in file.tables:
        with checked.noting_problems():
            wiring = read_wiring(file)
            _describe_node(file, wiring, checked)
    if file.log.file:
        with checked.noting_problems():
            _describe_log(file, checked)
    if "test" in file.tables:
        with checked.noting_problems():
            _check_method(file, checked)
    if not checked.problems:
        with checked.noting_problems():
            _forecast_uncertainty(file, wiring, checked)
    return checked


def _check_season_files(file: BoilerFile) -> None:
    for path in input_paths(file):
        if not path.exists():
            raise file.refusal("[season]", f"there is no {path}", "Paths are relative to the boiler file.")


def _describe_node(file: BoilerFile, wiring: Wiring, checked: CheckResult) -> None:
    rows = []
    for pin in sorted(wiring.pins(), key=lambda pin: pin.number):
        signal = pin.key.partition(".")[2]
        rows.append([str(pin.number), signal, pin.sensor.type if pin.sensor else "the converters' SPI bus"])
    checked.blocks.append(Table(["GPIO", "Signal", "From"], rows, title=f"Wiring of the {wiring.board.name}"))
    if wiring.node.board == "esp32" and any(network.country for network in wiring.node.wifi):
        text = "MicroPython on the ESP32 ignores the country of [node] wifi. Keep the access point on channels 1 to 11."
        checked.findings.append(Finding("country-ignored", text, severity="note"))
    if file.log.file:
        text = "[log] names a file, so reports read that and not the node's samples, unless you give --source store."
        checked.findings.append(Finding("log-before-store", text, severity="note"))
    if not file.boiler.emulated:
        for missing in missing_for_a_board(file, wiring.node):
            text = f"{missing.place}: {missing.cause}. {missing.remedy}"
            checked.findings.append(Finding("not-ready-to-deploy", text, severity="note"))


def _describe_log(file: BoilerFile, checked: CheckResult) -> None:
    readings = read_log(file)
    checked.findings += readings.findings
    if len(readings):
        text = Phrase("The log has {} rows, from {} to {}.", len(readings), readings.start, readings.end)
        checked.blocks.append(Paragraph(text))


def _lacking(needs: Iterable[tuple[str, ...]], channels: Container[str]) -> list[str]:
    """In words, the needs that are not met. Each need is a choice of channels."""
    return [
        " or ".join(choice)
        for choice in needs
        if not any(channel in channels or STAND_INS.get(channel) in channels for channel in choice)
    ]


def _check_method(file: BoilerFile, checked: CheckResult) -> None:
    method = find_method(file)
    method.settings.period(file)
    if method.by_hand and not method.takes_log and not file.channels:
        checked.blocks.append(Paragraph("Type the analyser's readings on the page of `boilerlog serve`."))
        return
    # A sensor whose entry is wrong has been reported once already, and is not missing as well.
    named = {*_units_under_channels(file), *devices.named_channels(file)}
    for channels in _lacking(method.needs(), named):
        remedy = "Add a sensor to [node.sensors], or a column or a value to [channels]."
        checked.problems.append(file.refusal("[test] method", f"{method.name} needs {channels}", remedy))


def _units_under_channels(file: BoilerFile) -> dict[str, str]:
    """The SI unit of each channel that is a column of the log or has a fixed value."""
    units = {}
    for name, settings in file.channels.items():
        if settings.conversion:
            units[name] = settings.conversion.si_unit
        elif settings.value:
            units[name] = settings.value.unit
    return units


def _forecast_uncertainty(file: BoilerFile, wiring: Wiring | None, checked: CheckResult) -> None:
    units = (wiring.channel_units() if wiring else {}) | devices.channel_units(file) | _units_under_channels(file)
    is_test = "test" in file.tables
    if lacking := _lacking(heat_needs(file, units), units):
        if units and not is_test:
            text = f"A report can give no thermal efficiency without {', and '.join(lacking)}."
            checked.findings.append(Finding("missing-channel", text))
        return
    has_heat_meter = any(channel in units for channel in HEAT_CHANNELS)
    if (file.boiler.medium == "air" and not has_heat_meter) or (is_test and not file.fuels):
        return
    try:
        expected = forecast.forecast(file, units, wiring)
    except SettingError as error:
        raise file.refusal("[fuel]", error.cause, error.remedy) from None
    note = Phrase("at 95 %, over {}", Amount(expected.seconds, measures.HOURS))
    if expected.rise:
        rise = Amount(expected.rise, measures.TEMPERATURE_DIFFERENCE)
        note = Phrase("{}, with the supply {} above the return", note, rise)
    label = "Thermal efficiency will be uncertain by"
    checked.headline.append(Figure(label, expected.budget.u95, measures.PERCENT, _UNCERTAINTY_KEY, note=note))
    checked.blocks += expected.budget.blocks()
