"""Heat over fuel for the whole log or the given period: any fuel, any medium, and no standard's conditions."""

import numpy as np

from boilerlog_analysis import measures, metering
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.combustion import flue_loss_by_row
from boilerlog_analysis.fuel_report import fuel_blocks
from boilerlog_analysis.lab import heat_balance
from boilerlog_analysis.lab.heat_balance import Balance, RunLog
from boilerlog_analysis.lab.run_plots import run_plots
from boilerlog_analysis.measures import ENERGY, HOURS, PERCENT, POWER
from boilerlog_analysis.rating import Loader, RunSettings
from boilerlog_analysis.result import Amount, Block, Chapter, Figure, Figures, Finding, Phrase, Result

_NAME = "the direct method"
_CLAUSE = "Direct method"
_MUCH_WARMER = 10.0
_LONG_RUN = 24 * 3600.0
_LEAST_ANALYSED = 0.5
_HEAT_FORMULAS = {
    "water": "Σ m·(h_supply − h_return)",
    "steam": "Σ [D·(h_steam − h_feed) + D_blowdown·(h_sat − h_feed)], steam taken as dry",
    "air": "Σ m·(h_supply − h_return), with a volume of air at 0.075 lb/ft³",
}

Settings = RunSettings


def needs(file: BoilerFile, settings: RunSettings) -> list[tuple[str, ...]]:
    return [metering.FUEL_CHANNELS, *heat_balance.output_needs(file)]


def _combustion(file: BoilerFile, log: RunLog, channel: str) -> tuple[list[Figure], list[Block]]:
    """100 % less the flue loss, weighted by the fuel burned, where the log has an analyser."""
    if not ("flue_temp" in log.readings and "air_temp" in log.readings and log.readings.first_of("o2", "co2")):
        return [], []

    def weighted(file: BoilerFile, log: RunLog) -> float:
        by_row = flue_loss_by_row(file.fuel, log.readings, condensing=file.boiler.condensing)
        loss = metering.interval_means(log.readings, np.where(np.asarray(by_row) < 1, by_row, np.nan))
        fuel = log.counted(channel, metering.fuel_energy(file, log.readings, channel))
        known = np.isfinite(loss * fuel)
        enough = fuel[known].sum() > _LEAST_ANALYSED * np.nansum(fuel)
        return float(1 - loss[known] @ fuel[known] / fuel[known].sum()) if enough else np.nan

    value, spread = weighted(file, log), heat_balance.run_budget(weighted, file, log)
    figure = Figure(
        "Combustion efficiency",
        value,
        PERCENT,
        "combustion_efficiency_pct",
        u95=spread.u95,
        note="higher heating value" if np.isfinite(value) else "the analyser covers less than half of the fuel",
        clause="Flue loss",
        formula="1 − Σ loss·fuel / Σ fuel",
        inputs={"mean loss": Amount(1 - value, PERCENT)},
    )
    return [figure], spread.blocks("the combustion efficiency")


def _stored_heat_finding(log: RunLog, found: Balance) -> list[Finding]:
    channel = log.readings.first_of("boiler_temp", "supply_temp")
    if channel is None or found.seconds > _LONG_RUN:
        return []
    temps = log.readings[channel][np.isfinite(log.readings[channel])]
    if abs(temps[-1] - temps[0]) < _MUCH_WARMER:
        return []
    text = Phrase(
        "The boiler ends {} {} than it starts. The heat that it holds is not counted, so the efficiency is too {}. "
        "Set start and end to like states.",
        Amount(abs(temps[-1] - temps[0]), measures.TEMPERATURE_DIFFERENCE),
        *(("warmer", "low") if temps[-1] > temps[0] else ("colder", "high")),
    )
    return [Finding("stored-heat", text, channel)]


def _above_flue_finding(thermal: Figure, combustion: list[Figure]) -> list[Finding]:
    for flue in combustion:
        if (thermal.value or 0.0) - (flue.value or 0.0) > np.hypot(thermal.u95 or 0.0, flue.u95 or 0.0):
            text = (
                "More heat was metered than the flue loss leaves, beyond the uncertainty of both. Check the water "
                "meter, the temperature sensors and the heating value. If the boiler condenses, say so under [boiler]."
            )
            return [Finding("efficiencies-disagree", text)]
    return []


def _totals(file: BoilerFile, log: RunLog, found: Balance, fuel_channel: str, heat_channel: str) -> list[Figure]:
    unit = log.readings.units[fuel_channel].removesuffix("/s").replace("W", "J")
    metered = float(metering.amounts(log.readings, fuel_channel)[found.paired].sum())
    metered_as = measures.channel_measure("fuel_total", unit, gaseous=file.fuel.state == "gas")
    corrected = np.ndim(metering.gas_factor(file.fuel, log.readings, fuel_channel)) > 0
    heat = "Σ of the heat meter" if heat_channel in metering.HEAT_CHANNELS else _HEAT_FORMULAS[file.boiler.medium]
    time = {"t": Amount(found.seconds, HOURS)}
    return [
        Figure("Time counted, t", found.seconds, HOURS, "duration_h"),
        Figure("Share of the period", found.seconds / np.ptp(log.readings.seconds), PERCENT, "coverage_pct"),
        Figure(
            "Fuel, Q_in",
            found.fuel,
            ENERGY,
            "fuel_input_kwh",
            clause=_CLAUSE,
            formula="Σ fuel × HHV" + (", corrected for the gas's state at the meter" if corrected else ""),
            inputs={"fuel": Amount(metered, metered_as), "HHV": Amount(file.fuel.hhv, measures.SPECIFIC_ENERGY)},
        ),
        Figure(
            "Heat, Q_out",
            found.heat,
            ENERGY,
            "heat_output_kwh",
            note=f"from {heat_channel}",
            clause=_CLAUSE,
            formula=heat,
            inputs={
                f"mean {name}": Amount(float(np.nanmean(log.readings[name])), measures.TEMPERATURE)
                for name in ("supply_temp", "return_temp")
                if name in log.readings
            }
            or time,
        ),
    ]


def _lower_share(file: BoilerFile, log: RunLog, channel: str, found: Balance) -> float:
    """Lower over higher heating value of the fuel that was burned, which may have changed on the way."""
    energy = np.where(found.paired, metering.fuel_energy(file, log.readings, channel), 0.0)
    in_force = metering.fuel_in_force(file, log.readings)
    return float(sum(energy[part].sum() * fuel.lhv / fuel.hhv for part, fuel in in_force)) / found.fuel


def rate(file: BoilerFile, settings: RunSettings, load: Loader) -> Result:
    start, end = settings.period(file)
    raw = load(start=start, end=end)
    log = heat_balance.screen_run(file, raw)
    channels = (
        metering.require(file, log.readings, _NAME, *metering.FUEL_CHANNELS),
        heat_balance.output_channel(file, log.readings, _NAME),
    )
    found = heat_balance.balance(file, log, *channels)
    heat_balance.require_fuel_burned(file, channels[0], found.fuel, found.seconds)
    spread = heat_balance.run_budget(lambda file, log: heat_balance.balance(file, log, *channels).efficiency, file, log)
    spread = log.scale.added_to(spread, found.efficiency if channels[0] == "fuel_weight" else 0.0)
    impossible = heat_balance.impossible_efficiency(found.efficiency)
    efficiency, lower = np.nan if impossible else found.efficiency, _lower_share(file, log, channels[0], found)
    combustion, combustion_budget = _combustion(file.as_of(raw.start), log, channels[0])
    fuel, heat, time = Amount(found.fuel, ENERGY), Amount(found.heat, ENERGY), Amount(found.seconds, HOURS)
    headline = [
        Figure(
            "Thermal efficiency",
            efficiency,
            PERCENT,
            "thermal_efficiency_pct",
            u95=spread.u95,
            note="withheld: see the findings" if impossible else "higher heating value",
            clause=_CLAUSE,
            formula="Q_out / Q_in",
            inputs={"Q_out": heat, "Q_in": fuel},
        ),
        Figure(
            "Thermal efficiency, LHV",
            efficiency / lower,
            PERCENT,
            "thermal_efficiency_lhv_pct",
            u95=spread.u95 / lower,
            note="lower heating value",
            clause=_CLAUSE,
            formula="η / (LHV/HHV)",
            inputs={"η": Amount(efficiency, PERCENT), "LHV/HHV": Amount(lower)},
        ),
        *combustion,
        *(
            Figure(label, energy / found.seconds, POWER, key, clause=_CLAUSE, formula=f"{symbol} / t", inputs=inputs)
            for label, energy, key, symbol, inputs in (
                ("Heat input", found.fuel, "heat_input_kw", "Q_in", {"Q_in": fuel, "t": time}),
                ("Heat output", found.heat, "heat_output_kw", "Q_out", {"Q_out": heat, "t": time}),
            )
        ),
    ]
    gaps = heat_balance.gap_findings(log.readings, found.paired)
    return Result(
        title="Efficiency by the direct method",
        subject=file.name,
        headline=headline,
        chapters=[
            Chapter("The balance", [Figures(_totals(file, log, found, *channels)), *run_plots(raw, log.readings)]),
            Chapter("Uncertainty", [*spread.blocks(), *combustion_budget]),
            Chapter("Fuel", fuel_blocks(file.as_of(raw.start).fuel, ""), detail=True),
        ],
        findings=[
            *impossible,
            *log.readings.findings,
            *gaps,
            *_stored_heat_finding(log, found),
            *_above_flue_finding(headline[0], combustion),
        ],
        start=raw.start,
        end=raw.end,
        timezone=raw.timezone,
        source=raw.source,
        extra={"uncertainty": spread.to_json()},
    )
