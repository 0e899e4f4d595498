"""One run or several as one BTEC 100 report, whose main result is the curve: §13 and §14."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from boilerlog_analysis.base.measures import HOURS, MINUTES, PERCENT, POWER, Measure
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.curve import Curve, CurveError, curve_chapter, curve_plots, fit_input
from boilerlog_analysis.energy import metering
from boilerlog_analysis.properties.fuel_report import fuel_blocks
from boilerlog_analysis.rating.btec import conditions, figures
from boilerlog_analysis.rating.btec.figures import EMISSION_RATE, PER_OUTPUT
from boilerlog_analysis.rating.btec.jacket import conflict_findings
from boilerlog_analysis.rating.btec.json_keys import extra_keys
from boilerlog_analysis.rating.btec.points import Point, rated_points
from boilerlog_analysis.rating.btec.runs import Burn, rate_burn
from boilerlog_analysis.rating.btec.settings import Settings
from boilerlog_analysis.rating.btec.stack import POLLUTANTS
from boilerlog_analysis.rating.btec.standby import StandbyLosses, standby_losses
from boilerlog_analysis.rating.method import Loader, Method, Needs
from boilerlog_analysis.rating.shared.analyser import FIRING_CHANNELS, FLUE_NEEDS
from boilerlog_analysis.rating.shared.emissions import (
    Emission,
    emission_chapters,
    run_emissions,
    with_particulates,
)
from boilerlog_analysis.rating.shared.repeats import RunResult, repeatability
from boilerlog_analysis.rating.shared.reporting import passed, run_plots
from boilerlog_analysis.rating.shared.run_log import output_needs
from boilerlog_analysis.result import (
    Amount,
    Block,
    Bullets,
    Cell,
    Chapter,
    Figure,
    Figures,
    Finding,
    Paragraph,
    Phrase,
    Result,
    Table,
)

_POOR_FIT = 0.05
"""How far a run's input may lie off the curve."""
_FITTED_STANDBY_ACCURACY = 0.5
"""Relative, of a standby input that is only the fitted curve's start."""
_MOST_PAUSES = 50


def _curve(
    points: Sequence[Point], found: StandbyLosses, rated_output: float | None
) -> tuple[Curve | None, list[Block], list[Finding]]:
    points = [point for point in points if point.efficiency > 0 and point.heat_output > 0]
    standby = found.fuel_input
    outputs, inputs = np.array([[point.heat_output, point.heat_input] for point in points]).reshape(-1, 2).T
    if len(points) + (standby is not None) < 2:
        return None, [], []
    try:
        curve, terms = Curve.fitted(outputs, inputs, standby), fit_input(outputs, inputs, standby)
    except CurveError as error:
        return None, [], [Finding("no-curve", Phrase("The runs give no curve: {}. Check them.", error.cause))]
    findings = []
    if standby is None:
        text = "The standby fuel input is not measured, so the curve's start is fitted too. §13 wants it measured."
        findings.append(Finding("standby-assumed", text))
    worst = float(np.max(np.abs(curve.input_at(outputs) / inputs - 1)))
    if worst > _POOR_FIT:
        findings.append(Finding("poor-fit", Phrase("A run lies {} off the curve. Check it.", Amount(worst, PERCENT))))
    line = Figure(
        "The curve's input at the highest output",
        curve.full_input,
        POWER,
        clause="§13",
        note=Phrase("no run is more than {} off the curve", Amount(worst, PERCENT)),
        formula="input = c0 + c1·output + c2·output²",
        inputs={
            "c0": Amount(terms[0], POWER),
            "c1": Amount(terms[1]),
            "c2": Amount(terms[2], Measure("1/kW", "1/MBH")),
            "output": Amount(curve.capacity, POWER),
        },
    )
    marked = (outputs, inputs) if standby is None else (np.append(0.0, outputs), np.append(standby, inputs))
    plots = curve_plots(curve, marked, rated_output)
    curve = replace(
        curve,
        standby_assumed=False,  # The fitted start goes on to `season`, which could only guess it again.
        accuracy=max(point.accuracy for point in points),
        standby_accuracy=_FITTED_STANDBY_ACCURACY if standby is None else found.accuracy,
    )
    return curve, [*plots, Figures([line])], findings


def _points_blocks(points: Sequence[Point], settings: Settings, found: StandbyLosses) -> list[Block]:
    rows: list[list[Cell]] = [
        [
            point.name,
            point.category,
            Amount(point.seconds, HOURS),
            Amount(point.heat_input, POWER),
            Amount(point.heat_output, POWER),
            Amount(point.efficiency, PERCENT),
            Amount(point.efficiency * point.accuracy, PERCENT),
            Amount(point.heat_output / point.heat_input if point.efficiency > 0 else None, PERCENT),
        ]
        for point in points
    ]
    if found.fuel_input is not None:
        rows.insert(0, ["Standby", None, None, Amount(found.fuel_input, POWER), Amount(0.0, POWER), None, None, None])
    columns = ["Run", "Category", "Lasts", "Input", "Output", "Efficiency", "±", "Out / in"]
    if settings.metered:
        return [Table(columns[:-1], [row[:-1] for row in rows])]
    words = (
        "The efficiency is the delivered one of §12.6, which sets the jacket loss against the rated output. At light "
        "load that flatters a boiler: output over input is what the fuel gives, and what the curve follows."
    )
    return [Table(columns, rows), Paragraph(words)]


def _emission_tables(points: Sequence[Point], found: StandbyLosses) -> list[Block]:
    def cells(rate: Emission, per_output: Emission) -> list[Cell]:
        value, u95 = per_output if per_output.known else rate
        spread = Amount(u95 / value if value else None, Measure("%", "%", 0))
        return [Amount(rate.value, EMISSION_RATE), Amount(per_output.value, PER_OUTPUT), spread]

    tables: list[Block] = []
    for name, label in POLLUTANTS.items():
        rated = [(point.name, point.category, point.emissions[name], point.per_output(name)) for point in points]
        rows: list[list[Cell]] = [
            [run, category, *cells(rate, per_output)]
            for run, category, rate, per_output in [("Standby", None, found.emitted[name], Emission()), *rated]
            if rate.known
        ]
        tables.append(Table(["Run", "Category", "Rate", "Per heat output", "±"], rows, label))
    return tables


def _burn_chapter(name: str, burn: Burn, points: Sequence[Point], *, main: bool, several: bool) -> Chapter:
    lines = figures.burn_lines(burn)
    blocks: list[Block] = [Figures(lines if main else [replace(line, key=None) for line in lines])]
    spells: list[list[Cell]] = [
        [start, end, Amount((end - start).total_seconds(), MINUTES)] for start, end in conditions.pauses(burn)
    ]
    blocks += [
        Table(["From", "To", "Lasts"], spells[:_MOST_PAUSES], "Time without fire"),
        *run_plots(burn.raw, burn.log.readings),
    ]
    own = [point for point in points if point.burn is burn][-1]
    blocks += own.budget.blocks("the delivered efficiency") or burn.stack_budget.blocks("the stack loss efficiency")
    return Chapter(f"{name}, in detail", blocks, detail=several)


def _stand_ins(settings: Settings, burns: Sequence[Burn]) -> Chapter:
    cooled_or_stored = settings.storage or settings.boiler.cool_down
    tunnel = any(burn.given.particulates and burn.given.particulates.tunnel is not None for burn in burns)
    used = {
        "ASTM E2618: the burn categories' limits are settings.": True,
        "CSA B415.1: a balance of carbon, hydrogen and oxygen gives the stack loss.": any(burn.gases for burn in burns),
        "ASTM E2618: heat stored in water and steel counts as metered output.": settings.metered,
        "ASHRAE 155P: radiation and natural convection of each surface give the jacket loss.": settings.jacket,
        "ASTM E2618 annexes A1 and A2: energy balances give cool-downs and storage.": cooled_or_stored,
        "ASTM E2515: particulates are the tunnel's concentration, less the room's, times its flow.": tunnel,
    }
    words = "BTEC 100 cites documents that boilerlog was written without. This report claims no conformance to them."
    return Chapter(
        "What stands in for cited documents", [Paragraph(words), Bullets([text for text in used if used[text]])]
    )


def _refuse_unsuited(file: BoilerFile) -> None:
    if file.fuel.state != "solid" or file.boiler.medium != "water":
        cause = "BTEC 100 is for hot-water boilers on solid fuel"
        raise file.refusal(
            "[test] method", cause, 'Use "direct", or check kind under [fuel] and medium under [boiler].'
        )


class Btec(Method[Settings]):
    settings_model = Settings
    by_hand = ("fuel_weight", "flue_temp", "room_temp", "co2", "o2", "co", "nox", "water_total")
    also_reads = (*FIRING_CHANNELS, "boiler_temp", "storage_temp", "supply_temp", "return_temp")

    def needs(self) -> Needs:
        fuel = [] if all(run.fuel_burned for run in self.settings.all_runs) else [metering.FUEL_CHANNELS]
        return [*fuel, *(output_needs(self.file) if self.settings.metered else FLUE_NEEDS)]

    def calculate(self, load: Loader) -> Result:
        file, settings = self.file, self.settings
        _refuse_unsuited(file)
        found = standby_losses(file, settings, load)
        burns = {}
        for number, run in enumerate(settings.all_runs, start=1):
            place = f"[test] runs.#{number}" if settings.runs else "[test]"
            burns[f"Run {number}"] = rate_burn(file, settings, run, load, found.jacket, place)
        runs, points = list(burns.values()), rated_points(file, settings, burns, found)
        main = points[-1]
        curve, curve_blocks, curve_findings = _curve(points, found, file.boiler.rated_output)
        storage = [figures.eight_hour_line(main.burn, found.total_loss or 0.0)] if settings.storage else []
        headline, emissions = figures.headline(main, settings, found), figures.emission_lines(main)
        several = len(points) > 1 or any(rate.known for rate in found.emitted.values())
        checks = {name: conditions.run_checks(burn, settings, name) for name, burn in burns.items()}
        repeats = [
            RunResult(name, burn.heat_input, burn.efficiency, passed(checks[name])) for name, burn in burns.items()
        ]
        in_the_flue = {
            name: with_particulates(
                run_emissions(burn.log, settings.emissions), burn.emitted["particulates"].times(1 / burn.heat_input)
            )
            for name, burn in burns.items()
        }
        chapters = [
            Chapter(
                "Input, output and efficiency",
                [*_points_blocks(points, settings, found), *curve_blocks] if curve or several else [],
            ),
            Chapter("Emissions", _emission_tables(points, found) if several else [Figures(emissions)]),
            *emission_chapters(in_the_flue, next(name for name, burn in burns.items() if burn is main.burn)),
            repeatability(repeats),
            Chapter("Jacket, standby and storage", [Figures([*found.lines, *storage]), *found.blocks]),
            *(
                _burn_chapter(name, burn, points, main=burn is main.burn, several=len(runs) > 1)
                for name, burn in burns.items()
            ),
            Chapter(f"Emissions of {main.name}, in detail", [Figures(emissions if several else [])], detail=True),
            *([replace(curve_chapter(curve, file.display_units), detail=True)] if curve else []),
            Chapter("Fuel", fuel_blocks(main.burn.file.fuel, ""), detail=True),
            _stand_ins(settings, runs),
        ]
        run_findings = [
            finding
            for name, burn in burns.items()
            for finding in (*burn.findings, *conditions.run_findings(burn, name))
        ]
        return Result(
            title=f"BTEC Standard 100, {'direct metering' if settings.metered else 'stack loss method'}",
            subject=file.name,
            headline=headline,
            chapters=chapters,
            findings=[*run_findings, *curve_findings, *conflict_findings(file, settings)],
            checks=[
                *conditions.by_eye(settings),
                conditions.method_check(file, settings, runs),
                *(check for of_a_run in checks.values() for check in of_a_run),
                *found.checks,
                conditions.all_categories([point.category for point in points]),
            ],
            start=min(burn.raw.start for burn in runs),
            end=max(burn.raw.end for burn in runs),
            timezone=main.burn.raw.timezone,
            source=", ".join(dict.fromkeys(burn.raw.source for burn in runs)),
            extra=extra_keys(points, found, curve),
        )
