"""The friction loss of an indirect-fired water heater's heat exchanger, from typed gauge readings."""

from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.rating import Loader, Needs, RunSettings
from boilerlog_analysis.rating.iwh.friction_loss import Form, FrictionTest, friction_test
from boilerlog_analysis.rating.iwh.report_sheet import friction_lines, report_sheet
from boilerlog_analysis.result import Figures, Result


class Settings(RunSettings, FrictionTest):
    form: Form = Form()


def needs(file: BoilerFile, settings: Settings) -> Needs:
    return []


def rate(file: BoilerFile, settings: Settings, load: Loader) -> Result:
    friction = friction_test(settings, settings.form, file.name)
    return Result(
        "Heat source friction loss of an indirect-fired water heater",
        file.name,
        headline=[friction.loss],
        summary=[Figures(friction.piping)],
        chapters=[friction.form, report_sheet(file, settings.form, friction_lines(friction), friction.checks)],
        findings=friction.findings,
        checks=friction.checks,
    )
