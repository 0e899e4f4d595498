"""Heat over fuel for the whole log or the given period: any fuel, any medium, and no standard's conditions.

It is the energy balance as it stands, so a field report of the same log gives the same figures.
"""

from dataclasses import replace

import numpy as np

from boilerlog_analysis.base import measures
from boilerlog_analysis.base.arrays import ratio
from boilerlog_analysis.base.measures import ENERGY, HOURS, PERCENT, POWER
from boilerlog_analysis.base.units import HOUR
from boilerlog_analysis.energy import metering
from boilerlog_analysis.energy.balance import EnergyBalance
from boilerlog_analysis.energy.ledger import Ledger
from boilerlog_analysis.properties.fuel_report import fuel_blocks
from boilerlog_analysis.rating.method import Loader, Method, Needs
from boilerlog_analysis.rating.shared.analyser import FIRING_CHANNELS
from boilerlog_analysis.rating.shared.emissions import (
    emission_chapters,
    run_emissions,
)
from boilerlog_analysis.rating.shared.repeats import repeated
from boilerlog_analysis.rating.shared.reporting import above_the_flue, run_plots
from boilerlog_analysis.rating.shared.run_log import (
    RunLog,
    blank_findings,
    output_needs,
    require_fuel_burned,
)
from boilerlog_analysis.rating.shared.runs import RepeatSettings, channel_mean, duration, load_test
from boilerlog_analysis.readings import Readings
from boilerlog_analysis.result import Amount, Chapter, Figure, Figures, Finding, Phrase, Result

_CLAUSE = "Direct method"
_MUCH_WARMER = 10.0
"""K from start to end, at which the heat stored in the boiler is worth a warning."""
_LONG_RUN = 24 * HOUR
"""In a longer run that heat hardly counts."""
_HEAT_FORMULAS = {
    "water": "Σ m·(h_supply − h_return)",
    "steam": "Σ [D·(h_steam − h_feed) + D_blowdown·(h_sat − h_feed)], steam taken as dry",
    "air": "Σ m·(h_supply − h_return), with a volume of air at 0.075 lb/ft³",
}


def _stored_heat_finding(readings: Readings) -> list[Finding]:
    channel = readings.first_of("boiler_temp", "supply_temp")
    if channel is None or duration(readings) > _LONG_RUN:
        return []
    temps = readings[channel][np.isfinite(readings[channel])]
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


def _line(label: str, amount: Amount, key: str, formula: str, inputs: dict[str, Amount], note: str = "") -> Figure:
    return Figure(label, amount.value, amount.measure, key, note=note, clause=_CLAUSE, formula=formula, inputs=inputs)


def _totals(log: RunLog, paired: Ledger) -> list[Figure]:
    assert log.fuel and log.heat
    file, readings, time = log.file, log.readings, paired.paired_fuel.total_seconds
    metered_as = measures.channel_measure("fuel_total", log.fuel.unit, gaseous=file.fuel_is_gas)
    fuel = {"fuel": Amount(float(log.fuel.amounts[log.paired].sum()), metered_as)}
    fuel["HHV"] = Amount(file.fuel.hhv, measures.SPECIFIC_ENERGY)
    corrected = np.ndim(metering.gas_factor(file.fuel, readings, log.fuel.channel)) > 0
    burned = "Σ fuel × HHV" + (", corrected for the gas's state at the meter" if corrected else "")
    heat = "Σ of the heat meter" if log.heat.channel in metering.HEAT_CHANNELS else _HEAT_FORMULAS[file.boiler.medium]
    temps = {
        f"mean {name}": Amount(channel_mean(readings, name), measures.TEMPERATURE)
        for name in ("supply_temp", "return_temp")
        if name in readings
    }
    return [
        Figure("Time counted, t", time, HOURS, "duration_h"),
        Figure("Share of the period", time / duration(readings), PERCENT, "coverage_pct"),
        _line("Fuel, Q_in", Amount(paired.paired_fuel.total, ENERGY), "fuel_input_kwh", burned, fuel),
        _line(
            "Heat, Q_out",
            Amount(paired.paired_heat.total, ENERGY),
            "heat_output_kwh",
            heat,
            temps or {"t": Amount(time, HOURS)},
            f"from {log.heat.channel}",
        ),
    ]


def _headline(balance: EnergyBalance, paired: Ledger) -> list[Figure]:
    fuel, heat, efficiency = paired.paired_fuel, paired.paired_heat, balance.efficiency
    energies = {"Q_out": Amount(heat.total, ENERGY), "Q_in": Amount(fuel.total, ENERGY)}
    lower, time = float(ratio(paired.paired_lhv, fuel.values)[0]), {"t": Amount(fuel.total_seconds, HOURS)}
    note = "higher heating value" if np.isfinite(efficiency) else "withheld: see the findings"
    thermal = _line(
        "Thermal efficiency", Amount(efficiency, PERCENT), "thermal_efficiency_pct", "Q_out / Q_in", energies, note
    )
    on_lhv = _line(
        "Thermal efficiency, LHV",
        Amount(efficiency / lower, PERCENT),
        "thermal_efficiency_lhv_pct",
        "η / (LHV/HHV)",
        {"η": thermal.amount, "LHV/HHV": Amount(lower)},
        "lower heating value",
    )
    lines = [replace(thermal, u95=balance.budget.u95), replace(on_lhv, u95=balance.budget.u95 / lower)]
    if np.isfinite(flue := balance.combustion_efficiency):
        key, inputs = "combustion_efficiency_pct", {"mean loss": Amount(1 - flue, PERCENT)}
        line = _line("Combustion efficiency", Amount(flue, PERCENT), key, "1 − Σ loss·fuel / Σ fuel", inputs)
        lines.append(replace(line, u95=balance.flue_budget.u95, note="higher heating value", clause="Flue loss"))
    return [
        *lines,
        _line("Heat input", Amount(fuel.rate, POWER), "heat_input_kw", "Q_in / t", {"Q_in": energies["Q_in"]} | time),
        _line(
            "Heat output", Amount(heat.rate, POWER), "heat_output_kw", "Q_out / t", {"Q_out": energies["Q_out"]} | time
        ),
    ]


class Direct(Method[RepeatSettings]):
    settings_model = RepeatSettings
    by_hand = ("fuel_weight", "fuel_total", "water_total", "flue_temp", "air_temp", "o2", "co2", "co")
    also_reads = (*FIRING_CHANNELS, "boiler_temp", "steam_temp", "blowdown_flow")

    def needs(self) -> Needs:
        return [metering.FUEL_CHANNELS, *output_needs(self.file)]

    def calculate(self, load: Loader) -> Result:
        if self.settings.runs:
            return repeated(self, self.settings.runs, load)
        raw = load_test(self.file, load, self.settings).readings
        log = RunLog.screened(self.file, raw)
        log.require(self.needs(), "the direct method")
        require_fuel_burned(log, log.paired)
        balance = log.balance
        paired = balance.ledger.whole()
        budgets = [*balance.budget.blocks(), *balance.flue_budget.blocks("the combustion efficiency")]
        return Result(
            title="Efficiency by the direct method",
            subject=self.file.name,
            headline=_headline(balance, paired),
            chapters=[
                Chapter("The balance", [Figures(_totals(log, paired)), *run_plots(raw, log.readings)]),
                *emission_chapters({"": run_emissions(log, self.settings.emissions)}),
                Chapter("Uncertainty", budgets),
                Chapter("Fuel", fuel_blocks(self.file.as_of(raw.start).fuel, ""), detail=True),
            ],
            findings=[
                *balance.findings,
                *blank_findings(log, log.paired),
                *_stored_heat_finding(log.readings),
                *above_the_flue(balance, "efficiencies-disagree"),
            ],
            start=raw.start,
            end=raw.end,
            timezone=raw.timezone,
            source=raw.source,
            extra={"uncertainty_budget": balance.budget.to_json()},
        )
