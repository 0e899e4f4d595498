"""One reading of a flue-gas analyser, given as values under [channels]. It needs no log."""

import math
from dataclasses import replace

from boilerlog_analysis.base import measures
from boilerlog_analysis.base.measures import PERCENT, PERCENT_FINE, PPM, TEMPERATURE
from boilerlog_analysis.base.units import STANDARD_PRESSURE
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.energy import metering, uncertainty
from boilerlog_analysis.formulas import combustion
from boilerlog_analysis.properties.fuel_report import fuel_blocks
from boilerlog_analysis.rating.bts2000.conditions import CO_LIMIT
from boilerlog_analysis.rating.bts2000.worksheet import GAS_FORMULAS, Worksheet, add_losses, fuel_symbols
from boilerlog_analysis.rating.common_keys import RunSettings
from boilerlog_analysis.rating.method import Loader, Method, Needs
from boilerlog_analysis.rating.shared.analyser import FLUE_CHANNELS, FLUE_NEEDS, flue_loss_by_row
from boilerlog_analysis.rating.shared.emissions import emission_chapters, flue_emissions
from boilerlog_analysis.rating.shared.run_log import (
    refuse_impossible_values,
)
from boilerlog_analysis.readings import Readings, constant_readings
from boilerlog_analysis.result import Amount, Chapter, Figure, Figures, Finding, Phrase, Result

_GASES_APART = 0.01
"""Of CO2, between what is measured and what the O2 implies."""
_LABELS = {
    "co2": "CO2",
    "o2": "O2",
    "dry_loss": "Loss in the dry gas",
    "moisture_loss": "Loss in the water vapour",
    "co_loss": "Loss by unburnt CO",
    "flue_loss": "Flue loss",
    "latent_gain": "Latent gain by condensing",
    "combustion_efficiency": "Combustion efficiency",
    "combustion_efficiency_lhv": "Combustion efficiency on the LHV",
    "siegert": "Siegert's loss",
    "excess_air": "Excess air",
    "co_air_free": "CO, air-free",
    "dew_point": "Dew point",
}


def _value(readings: Readings, channel: str, default: float = math.nan) -> float:
    return float(readings[channel][0]) if channel in readings else default


def _gases(readings: Readings) -> dict[str, float | None]:
    return {gas: _value(readings, gas) if gas in readings else None for gas in ("o2", "co2")}


def _efficiency(file: BoilerFile, readings: Readings) -> float:
    return 1 - float(flue_loss_by_row(file, readings)[0])


def _efficiency_lhv(file: BoilerFile, readings: Readings) -> float:
    return _efficiency(file, readings) * file.fuel.hhv / file.fuel.lhv


def _siegert(file: BoilerFile, readings: Readings) -> float:
    o2, _ = combustion.both_gases(file.fuel, **_gases(readings))
    flue, air = _value(readings, "flue_temp"), _value(readings, "air_temp")
    return float(combustion.siegert_loss(file.fuel, flue_temp=flue, air_temp=air, o2=o2))


def _figures_with_uncertainty(file: BoilerFile, readings: Readings) -> dict[str, float]:
    lines = {"combustion_efficiency": _efficiency, "combustion_efficiency_lhv": _efficiency_lhv, "siegert": _siegert}
    return {name: evaluate(file, readings) for name, evaluate in lines.items()}


def _checked_reading(file: BoilerFile) -> Readings:
    readings = constant_readings(file)
    for alternatives in FLUE_NEEDS:
        logged = next((name for name in alternatives if name in file.channels), None)
        if logged and not readings.first_of(*alternatives):
            remedy = 'Write { value = "..." }. For a log, use method = "bts2000-combustion".'
            raise file.refusal(f"[channels] {logged}", "a spot reading takes a value and not a column", remedy)
        metering.require(file, readings, "a spot reading", *alternatives)
    refuse_impossible_values(file, readings)
    for gas, value in _gases(readings).items():
        alone = {"o2": None, "co2": None, gas: value}
        if value is not None and math.isnan(combustion.both_gases(file.fuel, **alone)[1]):
            ultimate = combustion.ultimate_co2(file.fuel) * 100
            remedy = (
                f"Its flue gas has under 21 % of O2 and up to {ultimate:.1f} % of CO2. Check the probe and the fuel."
            )
            raise file.refusal(f"[channels] {gas}", f"no flame of {file.fuel.kind} gives {value * 100:g} %", remedy)
    if not _efficiency(file, readings) > 0:
        place, remedy = f"[channels] {readings.first_of('co2', 'o2')}", "Check that the probe is sealed into the flue."
        raise file.refusal(place, "at this reading the flue would take more heat than the fuel has", remedy)
    return readings


def _findings(file: BoilerFile, readings: Readings, lines: Worksheet) -> list[Finding]:
    findings = []
    flue_temp, dew_point = _value(readings, "flue_temp"), lines["dew_point"].amount
    if flue_temp < _value(readings, "air_temp") or _efficiency(file, readings) > 1:
        words = "The flue is hardly warmer than the air, or colder. Check that the burner fires, and both probes."
        findings.append(Finding("impossible-efficiency", words, "flue_temp", severity="serious"))
    if (co := lines.get("co_air_free")) and (co.value or 0) > CO_LIMIT:
        words = "The air-free CO is {}, above the {} that BTS-2000 §8.4.6 allows a gas burner. Have the burner set."
        findings.append(Finding("high-co", Phrase(words, co.amount, Amount(CO_LIMIT, PPM)), "co", severity="serious"))
    if flue_temp < (dew_point.value or 0) and not file.boiler.condensing:
        words = "The flue is below its dew point of {}, so water condenses. If it is meant to, set condensing = true."
        findings.append(Finding("flue-condenses", Phrase(words, dew_point), "flue_temp"))
    if "o2" in readings and "co2" in readings:
        implied = float(
            combustion.co2_from_o2(o2=_value(readings, "o2"), ultimate_co2=combustion.ultimate_co2(file.fuel))
        )
        if abs(implied - _value(readings, "co2")) > _GASES_APART:
            words = (
                "With this fuel the O2 means {} of CO2, and not {}. Check the analyser, and the fuel that it is set to."
            )
            text = Phrase(words, Amount(implied, PERCENT), Amount(_value(readings, "co2"), PERCENT))
            findings.append(Finding("gases-disagree", text, "co2"))
    return findings


def _lines(file: BoilerFile, readings: Readings, u95: dict[str, float]) -> Worksheet:
    fuel, gases, lines = file.fuel, _gases(readings), Worksheet(u95)
    flue, air, co = _value(readings, "flue_temp"), _value(readings, "air_temp"), _value(readings, "co", 0.0)
    humidity = _value(readings, "humidity", combustion.ASSUMED_HUMIDITY)
    pressure = _value(readings, "barometer", STANDARD_PRESSURE)
    o2, co2 = (float(gas) for gas in combustion.both_gases(fuel, **gases))
    lines.symbols |= {
        "T_F": Amount(flue, TEMPERATURE),
        "T_A": Amount(air, TEMPERATURE),
        "T_r": Amount(air, TEMPERATURE),
        "P_B": Amount(pressure, measures.BAROMETRIC),
        **fuel_symbols(fuel, o2, co2, co, humidity),
    }
    for gas, value in (("co2", co2), ("o2", o2)):
        formula = "" if gas in readings else GAS_FORMULAS[gas]
        lines.add(gas, gas.upper(), value, PERCENT_FINE, "11.1.4" if formula else "", formula, key=f"{gas}_pct")
    dry, wet = combustion.loss_parts(fuel, flue_temp=flue, air_temp=air, **gases, co=co, humidity=humidity)
    add_losses(lines, fuel, float(dry), float(wet), float(combustion.co_loss(fuel, **gases, co=co)))

    efficiency, clause, formula = _efficiency(file, readings), "11.1.14", "100 % − L_f"
    if file.boiler.condensing:
        gain, note = efficiency - (1 - (lines["flue_loss"].value or 0.0)), "an estimate: a test weighs the condensate"
        saturated = "latent heat of the water that gas saturated at T_F cannot hold / HHV"
        lines.add("latent_gain", "L_G", gain, PERCENT_FINE, "", saturated, key="latent_gain_pct", note=note)
        clause, formula = "", "100 % − L_f + L_G"
    key, note = "combustion_efficiency_pct", "on the higher heating value"
    lines.add("combustion_efficiency", "Effy_SS", efficiency, PERCENT, clause, formula, key=key, note=note)
    on_lhv, key = _efficiency_lhv(file, readings), "combustion_efficiency_lhv_pct"
    lines.add("combustion_efficiency_lhv", "Effy_LHV", on_lhv, PERCENT, "", "Effy_SS × HHV / LHV", key=key)

    excess = float(combustion.excess_air(fuel, **gases, co=co))
    lines.add("excess_air", "e", excess, PERCENT, "", "mass balance, from C, H, O2 and CO", key="excess_air_pct")
    air_free = float(combustion.air_free(concentration=_value(readings, "co"), o2=o2))
    lines.add("co_air_free", "CO_af", air_free, PPM, "8.4.6", "CO × 21 % / (21 % − O2)", key="co_air_free_ppm")
    dew_point = float(combustion.dew_point(fuel, **gases, air_temp=air, humidity=humidity, pressure=pressure))
    formula = "boiling point at the vapour's share of P_B, from C, H, O2, T_A and h"
    lines.add("dew_point", "T_dew", dew_point, TEMPERATURE, "", formula, key="dew_point_c")
    if fuel.kind in combustion.SIEGERT:
        formula = "(T_F − T_A) in K × ({} / (21 − O2) + {}) %".format(*combustion.SIEGERT[fuel.kind])
        loss, note = _siegert(file, readings), "on the lower heating value"
        lines.add("siegert", "q_A", loss, PERCENT, "1. BImSchV annex 2", formula, key="siegert_loss_pct", note=note)
    return lines


class Spot(Method[RunSettings]):
    settings_model = RunSettings
    takes_log = has_period = False
    by_hand = ("flue_temp", "air_temp", "o2", "co2", "co", "nox", "smoke", "flue_draft")
    also_reads = FLUE_CHANNELS

    def needs(self) -> Needs:
        return list(FLUE_NEEDS)

    def calculate(self, load: Loader) -> Result:
        file = self.file
        readings = _checked_reading(file)
        file = file.as_of(readings.start)
        budgets = uncertainty.budgets(_figures_with_uncertainty, file, readings)
        budget = budgets["combustion_efficiency"]
        lines = _lines(file, readings, {name: found.u95 for name, found in budgets.items()})

        def brief(*names: str) -> list[Figure]:
            """Without their working."""
            shown = ((name, lines[name]) for name in names if name in lines)
            return [
                Figure(_LABELS[name], line.value, line.measure, u95=line.u95, note=line.note) for name, line in shown
            ]

        figures = [replace(lines[name], label=label) for name, label in _LABELS.items() if name in lines]
        return Result(
            title="Spot reading of the flue gas",
            subject=file.name,
            headline=brief("combustion_efficiency", "excess_air", "co_air_free", "dew_point"),
            summary=[Figures(brief("combustion_efficiency_lhv", "flue_loss", "latent_gain", "siegert", "co2", "o2"))],
            chapters=[
                Chapter("How each figure follows", [Figures(figures)], detail=True),
                *emission_chapters({"": flue_emissions(file, readings, self.settings.emissions)}),
                Chapter("Uncertainty", budget.blocks("the combustion efficiency")),
                Chapter("Fuel", fuel_blocks(file.fuel, title=""), detail=True),
            ],
            findings=_findings(file, readings, lines),
            source=readings.source,
            extra={"co_air_free_ppm": None, "siegert_loss_pct": None, "uncertainty_budget": budget.to_json()},
        )
