"""Checks an enthalpy flow rig against an electric heater, all of whose input becomes heat. BNL 50853 §III-B-4."""

from boilerlog_analysis.base import measures
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.energy import metering
from boilerlog_analysis.rating.bnl.conditions import SYSTEM_ACCURACY, output_constancy
from boilerlog_analysis.rating.bnl.heat import heat_needs, heat_output, output_figure
from boilerlog_analysis.rating.checking import Condition
from boilerlog_analysis.rating.common_keys import RunSettings
from boilerlog_analysis.rating.method import Loader, Method, Needs
from boilerlog_analysis.rating.shared import runs
from boilerlog_analysis.rating.shared.reporting import power_plot
from boilerlog_analysis.rating.shared.run_log import RunLog, whole_run
from boilerlog_analysis.result import Amount, Chapter, Code, Figure, Figures, Paragraph, Result

_CLAUSE = "§III-B-4"


def _error(log: RunLog) -> float:
    """How much the rig over-reads the heater's input, as a share of it."""
    electric = metering.amounts(log.readings, "electric_power").sum()
    return float(heat_output(log).sum() / electric - 1)


def _correction(file: BoilerFile, channel: str | None, error: float) -> Chapter:
    advice = "If the flow meter is at fault, this entry in a boiler file takes the difference out."
    if any(calibration.channel == channel for calibration in file.calibrations):
        advice += " It comes on top of the gain that this file already gives that channel: multiply the two."
    entry = f'[[calibration]]\nchannel = "{channel}"\ngain = {1 / (1 + error):.4f}'
    return Chapter("Correction", [Paragraph(advice), Code(entry)])


class Calibration(Method[RunSettings]):
    settings_model = RunSettings

    def needs(self) -> Needs:
        return [("electric_power",), *heat_needs(self.file)]

    def calculate(self, load: Loader) -> Result:
        file, settings = self.file, self.settings
        run = runs.load_test(file, load, settings)
        log = whole_run(file, run, self.needs(), "the calibration check")
        readings = log.readings
        heats = {"Electric": metering.amounts(readings, "electric_power"), "Output": heat_output(log)}
        electric, heat = (runs.mean_rate(readings, joules) for joules in heats.values())
        if not electric > 0:
            raise file.refusal(
                "[channels] electric_power", "the heater takes no power in this time", "Check start and end."
            )
        if not heat > 0:
            remedy = "Check the flow, and that supply_temp and return_temp are not swapped."
            raise file.refusal("[channels]", "no heat comes out of the heater in this time", remedy)
        error, budget = _error(log), log.budget(_error)
        difference = Figure(
            "The rig over-reads by",
            error,
            measures.PERCENT_FINE,
            "calibration_error_pct",
            u95=budget.u95,
            note="the instruments' accuracies explain this"
            if abs(error) <= budget.u95
            else "more than the accuracies explain",
            clause=_CLAUSE,
            formula="H / P − 1",
            inputs={"H": Amount(heat, measures.POWER), "P": Amount(electric, measures.POWER)},
        )
        lines = [
            Figure("Electric input, P", electric, measures.POWER, "heat_input_kw"),
            output_figure(log, heat),
        ]
        clause, limit = SYSTEM_ACCURACY[file.boiler.medium]
        return Result(
            "Electric calibration check, BNL 50853",
            file.name,
            headline=[difference],
            summary=[Figures(lines)],
            chapters=[
                Chapter("The run", [power_plot(readings, heats)]),
                _correction(file, log.heat_channel, error),
                Chapter("Uncertainty", budget.blocks("the difference")),
            ],
            findings=log.findings,
            checks=[
                Condition(clause, "system-accuracy", "The rig keeps the system's accuracy").within(
                    error, measures.PERCENT_FINE, low=-limit, high=limit
                ),
                *output_constancy(log, "§III-B-6"),
            ],
            start=readings.start,
            end=readings.end,
            timezone=readings.timezone,
            source=readings.source,
            extra={"uncertainty_budget": budget.to_json()},
        )
