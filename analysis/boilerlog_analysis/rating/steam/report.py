"""Runs a steam test and makes its result. Of several runs, the one at the highest load leads."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import polars as pl

from boilerlog_analysis.base import measures
from boilerlog_analysis.base.channels import CHANNELS
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.energy import metering
from boilerlog_analysis.energy.steam_metering import STEAM_CHANNELS
from boilerlog_analysis.errors import InputError
from boilerlog_analysis.rating.method import Loader, Method, Needs
from boilerlog_analysis.rating.shared import reporting, runs
from boilerlog_analysis.rating.shared.analyser import FIRING_CHANNELS
from boilerlog_analysis.rating.shared.emissions import emission_chapters, run_emissions
from boilerlog_analysis.rating.shared.run_log import by_minute
from boilerlog_analysis.rating.steam import conditions, figures, loads, losses
from boilerlog_analysis.rating.steam.balance import ASSUMED_ROOM_TEMP
from boilerlog_analysis.rating.steam.run import SteamTest, steam_run
from boilerlog_analysis.rating.steam.settings import Settings, needs
from boilerlog_analysis.readings import constant_readings
from boilerlog_analysis.result import (
    Amount,
    Axis,
    Block,
    Cell,
    Chapter,
    Figures,
    Paragraph,
    Phrase,
    Plot,
    Result,
    Series,
    Span,
    Table,
)

_SHOULD_MATCH = ("steam_flow", "steam_pressure", "water_flow", "fuel_flow", "o2", "co2")


def _is_typed(file: BoilerFile, settings: Settings, load: Loader) -> bool:
    """Whether the boiler file holds one set of readings, and either they are enough or there are no others."""
    typed = {name for name, channel in file.channels.items() if channel.value is not None}
    if settings.runs or settings.start or settings.end or typed != set(file.channels) or not typed:
        return False
    if all(typed & set(alternatives) for alternatives in needs(file, settings)):
        return True
    try:
        return not {"log", "node"} & set(file.tables) and len(load()) == 0
    except InputError:
        return True


def _typed_run(file: BoilerFile) -> runs.Loaded:
    """The typed values, held for an hour."""
    once = constant_readings(file)
    table = pl.concat([once.table, once.table.with_columns(pl.col("time") + timedelta(hours=1))])
    held = replace(once, table=table)
    return runs.Loaded("", "[channels]", held, held)


def _steadiness(test: SteamTest) -> list[Block]:
    logged, readings = by_minute(test.logged), by_minute(test.readings)
    levels = {}
    if (flows := conditions.steam_flows(readings)) is not None:
        levels["Steam flow"] = flows
    if "steam_pressure" in readings:
        levels["Steam pressure"] = readings.seconds, readings["steam_pressure"]
    if "flue_temp" in readings:
        levels["Flue gas above the room"] = (
            readings.seconds,
            readings["flue_temp"] - readings.get("room_temp", ASSUMED_ROOM_TEMP),
        )
    series = [
        Series(label, times, level / level.mean() - 1) for label, (times, level) in levels.items() if level.mean() > 0
    ]
    blocks: list[Block] = [Plot("Steadiness", Axis(time=True), Axis("From the mean", measures.PERCENT), series)]
    if len(readings) < len(logged) and (whole := conditions.steam_flows(logged)) is not None:
        spans = [Span("Test period", readings.seconds[0], readings.seconds[-1])]
        flow = Axis("Steam flow", measures.MASS_FLOW)
        blocks.append(Plot("The whole log", Axis(time=True), flow, [Series("Steam flow", *whole)], spans=spans))
    rows: list[tuple[Cell, ...]] = []
    for channel in _SHOULD_MATCH:
        if runs.is_logged(readings, channel):
            measure = measures.channel_measure(
                channel, readings.units[channel], gaseous=test.log.file.fuel.state == "gas"
            )
            rows.append((CHANNELS[channel].label, *(Amount(readings[channel][row], measure) for row in (0, -1))))
    return [*blocks, Table(["Reading", "At the start", "At the end"], rows, "These should be practically equal")]


def _result(test: SteamTest, settings: Settings, typed: bool) -> Result:
    gross, lower, net, net_lower, combustion = figures.efficiency_figures(test, settings.lead)
    heat = [
        Figures(figures.input_figures(test, settings), "Heat in"),
        Figures(figures.output_figures(test, settings), "Heat out"),
        *losses.loss_figures(test, settings),
        *losses.heat_picture(test),
    ]
    methods: dict[str, object] = {}
    for name, key in {"direct": "direct_efficiency", "loss": "loss_method_efficiency"}.items():
        known = np.isfinite(test.values[name])
        methods[f"{key}_pct"] = test.values[name] * 100 if known else None
        methods[f"{key}_u95_pct"] = test.budgets[name].u95 * 100 if known else None
    return Result(
        f"Steam boiler efficiency by the {settings.lead} method",
        test.log.file.name,
        headline=[gross, lower],
        summary=[Figures([net, net_lower, combustion])],
        chapters=[
            Chapter("Heat balance", heat),
            Chapter("The two methods side by side", losses.side_by_side(test)),
            Chapter("The run", [] if typed else _steadiness(test), detail=True),
            *reporting.basis_chapters(test.log.file, test.budgets["gross"], "the gross efficiency"),
        ],
        findings=[replace(found, start=None, end=None) for found in test.findings] if typed else test.findings,
        checks=test.checks,
        start=None if typed else test.readings.start,
        end=None if typed else test.readings.end,
        timezone=test.readings.timezone,
        source=test.readings.source,
        extra=methods | {"uncertainty_budget": test.budgets["gross"].to_json()},
    )


class Steam(Method[Settings]):
    settings_model = Settings
    by_hand = (
        *("fuel_total", "fuel_weight", "water_total", "steam_pressure", "water_level"),
        *("flue_temp", "air_temp", "o2", "co2", "co", "barometer", "humidity"),
    )
    also_reads = (
        *FIRING_CHANNELS,
        *metering.FUEL_CHANNELS,
        *STEAM_CHANNELS,
        "return_temp",
        "steam_temp",
        "blowdown_flow",
        "aux_power",
    )

    def needs(self) -> Needs:
        return needs(self.file, self.settings)

    def calculate(self, load: Loader) -> Result:
        file, settings = self.file, self.settings
        typed = _is_typed(file, settings, load)
        needs(file, settings)  # Refuses a boiler that makes no steam, before its log is read.
        loaded = [_typed_run(file)] if typed else runs.load_runs(file, load, settings, settings.runs)
        entries = [(run.target, run.start or run.end) for run in settings.runs] or [
            (None, settings.start or settings.end)
        ]
        tests = [
            steam_run(file, run, settings, target or settings.target, trim=period is None)
            for run, (target, period) in zip(loaded, entries, strict=True)
        ]
        leading = max(tests, key=lambda test: (reporting.passed(test.checks), test.balance.heat_input))
        result = _result(leading, settings, typed)
        emitted = {test.name: run_emissions(test.log, settings.emissions) for test in tests}
        result = replace(
            result, chapters=[*result.chapters[:2], *emission_chapters(emitted, leading.name), *result.chapters[2:]]
        )
        if len(tests) == 1 and not settings.operation:
            return result

        operation = runs.load_listed(file, load, settings.operation, "operation", "Period")
        periods = [steam_run(file, period, settings, None, trim=False) for period in operation]
        compared = loads.against_load(tests, periods, settings)
        # A note on how the steam is taken is the same for every run.
        noticed = {repr(finding): finding for test in (*tests, *periods) for finding in test.findings}
        result = replace(
            result,
            chapters=[*compared.chapters, *result.chapters],
            findings=[*noticed.values(), *compared.findings],
            extra={**result.extra, **compared.extra},
        )
        if len(tests) == 1:
            return result
        which = Paragraph(
            Phrase("These figures, and the heat balance, are those of the highest load: {}.", leading.name)
        )
        checks = [check for test in tests for check in reporting.of_run(test.name, test.checks)]
        return replace(result, summary=[*result.summary, which], checks=checks)
