"""An indirect-fired water heater's volume, standby loss, draws and friction loss, for form IWH-R-1."""

from dataclasses import replace

from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.energy import metering
from boilerlog_analysis.rating.common_keys import RunSettings
from boilerlog_analysis.rating.iwh import draws, tank
from boilerlog_analysis.rating.iwh.friction_loss import Form, FrictionTest, friction_test
from boilerlog_analysis.rating.iwh.report_sheet import Part, friction_lines, report_sheet
from boilerlog_analysis.rating.iwh.settings import NEEDS, Settings
from boilerlog_analysis.rating.method import Loader, Method, Needs
from boilerlog_analysis.rating.shared import runs
from boilerlog_analysis.rating.shared.run_log import RunLog, whole_run
from boilerlog_analysis.result import Chapter, Figures, Paragraph, Result

_HEADLINE = ("first_hour", "continuous_rating", "standby_loss", "friction_loss")
_CAUTION = (
    "Volume, standby loss and draws are plain energy balances at the stated reference temperatures. "
    "They claim no conformance to the testing standard, of which only the friction loss supplement is followed."
)


def _log(file: BoilerFile, load: Loader, name: str, test: runs.Stretch) -> RunLog:
    run = test.read(file, load, f"[test] {name}")
    return whole_run(file, run, NEEDS[name], f"the {name.replace('_', ' ')} test")


class HeaterRating(Method[Settings]):
    settings_model = Settings
    has_period = False
    also_reads = ("storage_temp", "supply_temp", *metering.WATER_CHANNELS)

    def needs(self) -> Needs:
        return list(
            dict.fromkeys(need for name, wanted in NEEDS.items() if getattr(self.settings, name) for need in wanted)
        )

    def calculate(self, load: Loader) -> Result:
        file, settings = self.file, self.settings
        # The heat source's fuel is no part of these balances.
        file = replace(file, fuels=())
        logs = {name: _log(file, load, name, test) for name in NEEDS if (test := getattr(settings, name))}
        logged = {name: log.readings for name, log in logs.items()}
        first, continuous = settings.first_draw, settings.continuous_draw

        parts = {}
        if settings.volume:
            parts["Water volume"] = tank.volume(settings.volume)
        if settings.standby:
            parts["Standby loss"] = tank.standby(file, logged["standby"], settings.standby, settings.volume)
        if continuous:
            parts["Continuous draw"] = draws.continuous_draw(file, logged["continuous_draw"], continuous)
        if first:
            parts["First draw"] = draws.first_draw(file, logged["first_draw"], first)
        if first and continuous:
            parts["First hour"] = draws.first_hour(
                file, logged["first_draw"], first, logged["continuous_draw"], continuous
            )
        forms = []
        if settings.friction:
            friction = friction_test(settings.friction, settings.form, file.name)
            lines = {"friction_loss": friction.loss}
            parts["Friction loss"] = Part(lines, friction_lines(friction), [], friction.checks, friction.findings)
            forms.append(friction.form)

        figures = {name: figure for part in parts.values() for name, figure in part.figures.items()}
        filled = {name: amount for part in parts.values() for name, amount in part.amounts.items()}
        filled |= {name: figure.amount for name, figure in figures.items()}
        chapters = [
            Chapter(title, [Figures(list(part.figures.values())), *part.blocks]) for title, part in parts.items()
        ]
        checks = [check for part in parts.values() for check in part.checks]
        noticed = [finding for log in logs.values() for finding in log.findings]
        return Result(
            "Rating of an indirect-fired water heater",
            file.name,
            headline=[figures[name] for name in _HEADLINE if name in figures],
            summary=[Paragraph(_CAUTION)],
            chapters=[*chapters, report_sheet(file, settings.form, filled), *forms],
            findings=noticed + [finding for part in parts.values() for finding in part.findings],
            checks=checks,
            start=min((each.start for each in logged.values()), default=None),
            end=max((each.end for each in logged.values()), default=None),
            timezone=next((each.timezone for each in logged.values()), None),
        )


class FrictionSettings(RunSettings, FrictionTest):
    form: Form = Form()


class FrictionRating(Method[FrictionSettings]):
    settings_model = FrictionSettings
    takes_log = has_period = False

    def needs(self) -> Needs:
        return []

    def calculate(self, load: Loader) -> Result:
        file, settings = self.file, self.settings
        friction = friction_test(settings, settings.form, file.name)
        return Result(
            "Heat source friction loss of an indirect-fired water heater",
            file.name,
            headline=[friction.loss],
            summary=[Figures(friction.piping)],
            chapters=[friction.form, report_sheet(file, settings.form, friction_lines(friction))],
            findings=friction.findings,
            checks=friction.checks,
        )
