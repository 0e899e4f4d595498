"""Heat over fuel for the whole log or the given period: any fuel, any medium, and no standard's conditions."""

import numpy as np

from boilerlog_analysis.base import measures
from boilerlog_analysis.base.measures import ENERGY, HOURS, PERCENT, POWER
from boilerlog_analysis.base.units import HOUR
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.energy import metering
from boilerlog_analysis.properties.fuel_report import fuel_blocks
from boilerlog_analysis.rating.method import Loader, Method, Needs, RunSettings
from boilerlog_analysis.rating.shared import heat_balance
from boilerlog_analysis.rating.shared.analyser import FIRING_CHANNELS, flue_loss_by_row, has_flue_analysis
from boilerlog_analysis.rating.shared.heat_balance import Balance
from boilerlog_analysis.rating.shared.plots import run_plots
from boilerlog_analysis.rating.shared.reporting import withhold_impossible
from boilerlog_analysis.rating.shared.run_log import RunLog, gap_findings, run_budget, screen_run
from boilerlog_analysis.rating.shared.runs import amount_unit, load_test
from boilerlog_analysis.result import Amount, Block, Chapter, Figure, Figures, Finding, Phrase, Result

_NAME = "the direct method"
_CLAUSE = "Direct method"
_MUCH_WARMER = 10.0
"""K from start to end, at which the heat stored in the boiler is worth a warning."""
_LONG_RUN = 24 * HOUR
"""In a longer run that heat hardly counts."""
_LEAST_ANALYSED = 0.5
"""The share of the fuel that the analyser must cover."""
_HEAT_FORMULAS = {
    "water": "Σ m·(h_supply − h_return)",
    "steam": "Σ [D·(h_steam − h_feed) + D_blowdown·(h_sat − h_feed)], steam taken as dry",
    "air": "Σ m·(h_supply − h_return), with a volume of air at 0.075 lb/ft³",
}


def _combustion(file: BoilerFile, log: RunLog, channel: str) -> tuple[list[Figure], list[Block]]:
    """100 % less the flue loss, weighted by the fuel burned, where the log has an analyser."""
    if not has_flue_analysis(log.readings):
        return [], []

    def weighted(file: BoilerFile, log: RunLog) -> float:
        loss = metering.interval_means(log.readings, flue_loss_by_row(file, log.readings))
        fuel = log.fuel_energy(file, channel)
        known = np.isfinite(loss * fuel)
        enough = fuel[known].sum() > _LEAST_ANALYSED * np.nansum(fuel)
        return float(1 - loss[known] @ fuel[known] / fuel[known].sum()) if enough else np.nan

    value, spread = weighted(file, log), run_budget(weighted, file, log)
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
    warming = temps[-1] - temps[0]
    if abs(warming) < _MUCH_WARMER:
        return []
    state, error = ("warmer", "low") if warming > 0 else ("colder", "high")
    text = Phrase(
        "The boiler ends {} {} than it starts. The heat that it holds is not counted, so the efficiency is too {}. "
        "Set start and end to like states.",
        Amount(abs(warming), measures.TEMPERATURE_DIFFERENCE),
        state,
        error,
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
    unit = amount_unit(log.readings, fuel_channel)
    metered = float(metering.amounts(log.readings, fuel_channel)[found.paired].sum())
    metered_as = measures.channel_measure("fuel_total", unit, gaseous=file.fuel.state == "gas")
    corrected = np.ndim(metering.gas_factor(file.fuel, log.readings, fuel_channel)) > 0
    heat = "Σ of the heat meter" if heat_channel in metering.HEAT_CHANNELS else _HEAT_FORMULAS[file.boiler.medium]
    mean_temps = {
        f"mean {name}": Amount(float(np.nanmean(log.readings[name])), measures.TEMPERATURE)
        for name in ("supply_temp", "return_temp")
        if name in log.readings
    }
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
            inputs=mean_temps or {"t": Amount(found.seconds, HOURS)},
        ),
    ]


def _lower_share(file: BoilerFile, log: RunLog, channel: str, found: Balance) -> float:
    """Lower over higher heating value of the fuel that was burned, which may have changed on the way."""
    energy = np.where(found.paired, metering.fuel_energy(file, log.readings, channel), 0.0)
    in_force = metering.fuel_in_force(file, log.readings)
    return float(sum(energy[part].sum() * fuel.lhv / fuel.hhv for part, fuel in in_force)) / found.fuel


def _efficiencies(found: Balance, u95: float, lower_share: float, *, withheld: bool) -> tuple[Figure, Figure]:
    """On the higher and on the lower heating value."""
    efficiency = np.nan if withheld else found.efficiency
    higher = Figure(
        "Thermal efficiency",
        efficiency,
        PERCENT,
        "thermal_efficiency_pct",
        u95=u95,
        note="withheld: see the findings" if withheld else "higher heating value",
        clause=_CLAUSE,
        formula="Q_out / Q_in",
        inputs={"Q_out": Amount(found.heat, ENERGY), "Q_in": Amount(found.fuel, ENERGY)},
    )
    lower = Figure(
        "Thermal efficiency, LHV",
        efficiency / lower_share,
        PERCENT,
        "thermal_efficiency_lhv_pct",
        u95=u95 / lower_share,
        note="lower heating value",
        clause=_CLAUSE,
        formula="η / (LHV/HHV)",
        inputs={"η": Amount(efficiency, PERCENT), "LHV/HHV": Amount(lower_share)},
    )
    return higher, lower


def _power(label: str, key: str, symbol: str, energy: float, seconds: float) -> Figure:
    inputs = {symbol: Amount(energy, ENERGY), "t": Amount(seconds, HOURS)}
    return Figure(label, energy / seconds, POWER, key, clause=_CLAUSE, formula=f"{symbol} / t", inputs=inputs)


class Direct(Method[RunSettings]):
    settings_model = RunSettings
    by_hand = ("fuel_weight", "fuel_total", "water_total", "flue_temp", "air_temp", "o2", "co2", "co")
    also_reads = (*FIRING_CHANNELS, "boiler_temp", "steam_temp", "blowdown_flow")

    def needs(self) -> Needs:
        return [metering.FUEL_CHANNELS, *heat_balance.output_needs(self.file)]

    def calculate(self, load: Loader) -> Result:
        file, settings = self.file, self.settings
        raw = load_test(file, load, settings).readings
        log = screen_run(file, raw)
        fuel_channel = metering.require(file, log.readings, _NAME, *metering.FUEL_CHANNELS)
        heat_channel = heat_balance.output_channel(file, log.readings, _NAME)

        def balance(file: BoilerFile, log: RunLog) -> Balance:
            return heat_balance.balance(file, log, fuel_channel, heat_channel)

        found = balance(file, log)
        heat_balance.require_fuel_burned(file, fuel_channel, found.fuel, found.seconds)
        spread = run_budget(lambda file, log: balance(file, log).efficiency, file, log)
        if fuel_channel == "fuel_weight":
            spread = log.scale.added_to(spread, found.efficiency)
        impossible = withhold_impossible(found.efficiency)
        lower_share = _lower_share(file, log, fuel_channel, found)
        thermal, thermal_lhv = _efficiencies(found, spread.u95, lower_share, withheld=bool(impossible))
        combustion, combustion_budget = _combustion(file.as_of(raw.start), log, fuel_channel)
        headline = [
            thermal,
            thermal_lhv,
            *combustion,
            _power("Heat input", "heat_input_kw", "Q_in", found.fuel, found.seconds),
            _power("Heat output", "heat_output_kw", "Q_out", found.heat, found.seconds),
        ]
        totals = Figures(_totals(file, log, found, fuel_channel, heat_channel))
        return Result(
            title="Efficiency by the direct method",
            subject=file.name,
            headline=headline,
            chapters=[
                Chapter("The balance", [totals, *run_plots(raw, log.readings)]),
                Chapter("Uncertainty", [*spread.blocks(), *combustion_budget]),
                Chapter("Fuel", fuel_blocks(file.as_of(raw.start).fuel, ""), detail=True),
            ],
            findings=[
                *impossible,
                *log.readings.findings,
                *gap_findings(log.readings, found.paired),
                *_stored_heat_finding(log, found),
                *_above_flue_finding(thermal, combustion),
            ],
            start=raw.start,
            end=raw.end,
            timezone=raw.timezone,
            source=raw.source,
            extra={"uncertainty_budget": spread.to_json()},
        )
