"""The field report: two opening pages for the owner, then an appendix for the engineer."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from datetime import date
from typing import NamedTuple, get_args

import numpy as np
import polars as pl

from boilerlog_analysis.base.units import KWH
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.energy.balance import EnergyBalance, Every
from boilerlog_analysis.energy.surroundings import balance_of_readings
from boilerlog_analysis.errors import InputError, suggest
from boilerlog_analysis.field import figures, money, opening
from boilerlog_analysis.field.actions import ranked_actions
from boilerlog_analysis.field.chapters import basis, building, estimate, load, losses, plant, running, savings, timeline
from boilerlog_analysis.field.facts import Facts
from boilerlog_analysis.field.history import Earlier, History
from boilerlog_analysis.field.part_load import field_curve
from boilerlog_analysis.field.regression import UnsupportedError
from boilerlog_analysis.field.settings import report_settings
from boilerlog_analysis.readings import Readings
from boilerlog_analysis.readings.arguments import check_file, period, prepared
from boilerlog_analysis.result import Block, Cell, Chapter, Figure, Figures, Plot, Result, Table
from boilerlog_analysis.screening.findings import moment


class _Part(NamedTuple):
    title: str
    blocks: Callable[[Facts], list[Block]]
    keys: tuple[str, ...] = ()
    """Its figures' JSON keys, which are null when it is left out."""


_PARTS = (
    _Part(
        "Where the heat went", losses.where_the_heat_went, ("flue_loss_pct", "jacket_loss_pct", "off_cycle_loss_pct")
    ),
    _Part(
        "Input, output and standby loss",
        load.input_and_output,
        ("standby_loss_kw", "no_load_input_kw", "input_output_slope", "marginal_efficiency_pct"),
    ),
    _Part(
        "The year, estimated",
        estimate.year_from_a_short_log,
        ("estimate_fuel_kwh", "estimated_heat_kwh", "estimated_efficiency_pct"),
    ),
    _Part("Efficiency against load", load.against_load),
    _Part("Condensing", load.condensing, ("condensing_time_pct", "well_condensing_time_pct")),
    _Part(
        "Cycles",
        running.cycles,
        ("starts_per_day", "mean_burn_min", "median_burn_min", "median_rest_min", "short_burns_pct"),
    ),
    _Part("Design load and oversizing", building.design_load, ("design_load_kw", "oversizing", "heat_loss_kw_per_k")),
    _Part("Flue temperature at like load", running.flue_drift, ("flue_creep_30_days_k",)),
    _Part("Beside the lab's rating", load.beside_the_rating, ("rating_difference_pct", "below_rating_pct")),
    _Part("Events", timeline.events),
    _Part("Daily and monthly figures", timeline.tables),
    _Part("What is left out", basis.left_out),
    _Part("The curve for boilerlog season", load.curve_for_season),
    _Part("Method and uncertainty", basis.method),
)


def _chapters(facts: Facts, plots: bool, last: list[Figure]) -> list[Chapter]:
    chapters = []
    locked: list[list[Cell]] = []
    if facts.settings.savings_since is None:
        locked.append(["Savings", "savings_since = 2026-01-01, or the date of the work, under [report]"])
    for part in _PARTS:
        try:
            blocks = [block for block in part.blocks(facts) if plots or not isinstance(block, Plot)]
        except UnsupportedError as error:
            locked.append([part.title, error.needs])
        else:
            chapters += [Chapter(part.title, blocks, detail=not part.keys)] if blocks else []
    missing: list[Block] = [Figures(last)] if last else []
    missing += [Table(["Section", "It needs"], locked)] if locked else []
    if missing:
        chapters.append(Chapter("What more this report could show", missing, detail=True))
    return chapters


def _totals(facts: Facts, every: Every) -> list[dict[str, object]]:
    return (
        facts.balance.totals(every)
        .select(
            start="time",
            fuel_burned_kwh=pl.col("fuel") / KWH,
            fuel_input_kwh=pl.col("paired_fuel") / KWH,
            heat_output_kwh=pl.coalesce("paired_heat", "heat") / KWH,
            thermal_efficiency_pct=pl.col("efficiency") * 100,
            coverage_pct=pl.col("coverage") * 100,
            burner_starts="starts",
            burner_hours=pl.col("burner_seconds") / 3600,
        )
        .to_dicts()
    )


def field_report(
    file: BoilerFile,
    readings: Readings | Iterable[Readings],
    *,
    start: date | None = None,
    end: date | None = None,
    earlier: Earlier | None = None,
    plots: bool = True,
) -> Result:
    """Screens the readings from `start` to `end` and reports on them. Silence at that period's ends is a gap.

    `readings` may also be the period's readings in slices, each of which begins with the last row of the one before.
    The comparisons use the readings from before `start`, or those that `earlier(start, end)` fetches. With neither,
    the period's own last days are compared.
    """
    check_file(file)
    whole = prepared(file, readings) if isinstance(readings, Readings) else None
    # Where the file names no zone, the report shows its times in that of the readings.
    start, end = period(replace(file, timezone=whole.timezone) if whole else file, start, end)
    if whole and earlier is None and start and whole.start < start:
        earlier = whole.between
    report_settings(file)  # A mistake in [report] is refused before the long work.
    return report_of(balance_of_readings(file, whole or readings, start, end), earlier, plots=plots)


def field_totals(file: BoilerFile, readings: Readings | Iterable[Readings], every: Every = "day") -> pl.DataFrame:
    """Screened totals for each hour, day or month of the site's calendar, in SI and null where unknown or withheld.

    `time` is the period's start. `fuel` and `heat` are all that is known of each, in J; `paired_fuel`, `paired_heat`
    and `efficiency` cover only the time when both are known, and `coverage` is that time's share of the period.
    """
    check_file(file)
    if every not in get_args(Every):
        raise InputError(f'"{every}" is not known', suggest(str(every), get_args(Every)), place="every")
    return balance_of_readings(file, readings).totals(every)


def report_of(found: EnergyBalance, earlier: Earlier | None = None, *, plots: bool = True) -> Result:
    file, settings = found.file, report_settings(found.file)
    facts, currency = Facts(found, settings, History(found, settings, earlier)), money.currency(file)
    with np.errstate(all="ignore"):
        main, saved, actions = figures.main_figures(facts), savings.savings(facts), ranked_actions(facts)
        headline = opening.headline(facts, main.efficiency, saved.headline if saved else [], main.leading)
        charts = [saved.chart if saved else None, *timeline.plots(facts)] if plots else []
        charts_known: list[Block] = [chart for chart in charts if chart]
        chapters = [Chapter("Main figures", [Figures([each for each in main.shown if each not in headline])])]
        if saved:
            chapters.append(Chapter("Savings", [each for each in saved.blocks if plots or not isinstance(each, Plot)]))
        if found.boilers:
            boilers = [each for each in plant.blocks(found) if plots or not isinstance(each, Plot)]
            chapters.insert(0, Chapter("The boilers", boilers))
        chapters += [Chapter("The period", charts_known[2:], detail=True), *_chapters(facts, plots, main.last)]
        curve = field_curve(found, facts.line) if facts.line else None
        extra = {
            **dict.fromkeys([*savings.KEYS, *(key for part in _PARTS for key in part.keys)]),
            **{figure.key or "": figure.value and figure.value * 100 for figure in main.json_only},
            **plant.as_json(found),
            "currency": currency,
            "actions": [opening.action_json(facts, action) for action in actions],
            "step_changes": [change.to_json() for change in facts.step_changes],
            "events": [event._asdict() for event in facts.history.events],
            "curve": curve and curve.to_json(),
            "uncertainty_budget": found.budget.to_json(),
            "monthly": _totals(facts, "month"),
            "daily": _totals(facts, "day"),
        }
        return Result(
            "Field report",
            file.name,
            headline,
            [*charts_known[:1], *opening.advice(facts, actions), *charts_known[1:2]],
            chapters,
            [*(change.finding(currency) for change in facts.step_changes), *found.findings],
            start=moment(found.start),
            end=moment(found.end),
            timezone=found.timezone,
            source=found.source,
            extra=extra,
            verdict=opening.verdict(facts, saved.verdict if saved else "", actions),
            cover=opening.cover(facts),
            appendix=settings.appendix,
        )
