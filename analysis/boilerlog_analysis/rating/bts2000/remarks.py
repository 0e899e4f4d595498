"""What a rating's reader should know beside its checks: figures that cannot be, assumptions, and the US minimums."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from boilerlog_analysis.base import measures
from boilerlog_analysis.base.units import to_si
from boilerlog_analysis.energy import metering
from boilerlog_analysis.formulas import combustion, flue_gas
from boilerlog_analysis.rating.bts2000.calculation import Rating
from boilerlog_analysis.rating.bts2000.settings import READING_INTERVAL, Bench, takes_standard_cubic_foot
from boilerlog_analysis.rating.checking import ROUNDING
from boilerlog_analysis.rating.shared.steadiness import departures
from boilerlog_analysis.readings import Readings
from boilerlog_analysis.result import Amount, Block, Finding, Paragraph, Phrase
from boilerlog_analysis.screening.findings import moment

_LARGEST_UNACCOUNTED = 0.08
"""Of the input. No jacket loses more."""
_NOTABLE_CO_LOSS = 0.002
_UNEVEN = 0.05
"""Of 15 minutes' water against the test's mean."""
_SMALLEST_MBH, _LARGE_MBH = 300.0, 2500.0
"""The inputs at which BTS-2000 begins to apply, and above which 10 CFR 431.87 limits the combustion efficiency."""


def _percent(share: float) -> Amount:
    return Amount(share, measures.PERCENT)


def _flue_water(bench: Bench, rating: Rating) -> float:
    """Kilograms of water in all the flue gas of the test."""
    fuel, flue = bench.file.fuel, rating.flue
    air_water = flue_gas.air_moisture(air_temp=flue.air_temp, humidity=flue.humidity)
    per_kg = float(flue_gas.flue_gas(fuel, co2=flue.co2, air_water=air_water).water) * flue_gas.WATER_MOLAR_MASS
    return per_kg * rating.firing.heat_input * rating.duration / fuel.hhv


def _impossible(bench: Bench, rating: Rating, u95: Mapping[str, float]) -> Phrase | None:
    thermal, flue = rating.thermal_efficiency, rating.flue
    vapour = _flue_water(bench, rating)
    suspects = "Check the meters, the heating value and the temperatures."
    if not 0 < flue.efficiency <= 1 or flue.dry_loss < -u95["combustion_efficiency"]:
        text = "A combustion efficiency of {} cannot be. Check flue_temp, the air's temperature and the analyser."
        return Phrase(text, _percent(flue.efficiency))
    if flue.condensate > vapour:
        text = "{} of condensate was collected, but the flue gas held only {} of water. Look for a leak."
        return Phrase(text, Amount(flue.condensate, measures.MASS), Amount(vapour, measures.MASS))
    if thermal > 1 or thermal <= 0:
        return Phrase(
            "A thermal efficiency of {} on the higher heating value cannot be. {}", _percent(thermal), suspects
        )
    if thermal > flue.efficiency:
        near = -rating.unaccounted_loss <= u95["unaccounted_loss"]
        return Phrase(
            "The thermal efficiency, {}, cannot exceed the combustion efficiency, {}. {}",
            Amount(thermal, measures.PERCENT_FINE),
            Amount(flue.efficiency, measures.PERCENT_FINE),
            "The instruments' uncertainty is enough to explain it." if near else suspects,
        )
    return None


def plausibility_findings(bench: Bench, test: Readings, rating: Rating, u95: Mapping[str, float]) -> list[Finding]:
    findings = []
    if text := _impossible(bench, rating, u95):
        findings.append(Finding("impossible-efficiency", text, None, test.start, test.end, "serious"))
    elif rating.unaccounted_loss > _LARGEST_UNACCOUNTED:
        words = "{} of the input is unaccounted for, more than a jacket loses. Check the meters and the heating value."
        findings.append(Finding("large-unaccounted-loss", Phrase(words, _percent(rating.unaccounted_loss))))
    air = test["air_temp"]
    if air.min() < to_si(30.0, "degF") or air.max() > to_si(110.0, "degF"):
        words = "The test air ranges from {} to {}, which a laboratory's hardly does. Check its probe."
        text = Phrase(words, *(Amount(float(temp), measures.TEMPERATURE) for temp in (air.min(), air.max())))
        findings.append(Finding("unusual-air", text, test.provider("air_temp")))
    if meter := bench.water_meter:
        (seconds, shares, _), one_count = departures(test.seconds, metering.amounts(test, meter))
        worst = int(np.argmax(np.nan_to_num(np.abs(shares))))
        if abs(shares[worst]) > _UNEVEN + one_count:
            words = "For 15 minutes {} counted {} of its mean rate. Check that it did not stall and was read right."
            text = Phrase(words, meter, _percent(1 + shares[worst]))
            findings.append(
                Finding("uneven-flow", text, meter, moment(seconds[worst] - READING_INTERVAL), moment(seconds[worst]))
            )
    return findings


def assumption_findings(bench: Bench, test: Readings, rating: Rating) -> Iterator[Finding]:
    file = bench.file
    size = file.boiler.rated_input or rating.firing.heat_input
    if size < to_si(_SMALLEST_MBH, "MBH") * (1 - ROUNDING):
        yield Finding("outside-scope", "BTS-2000 §2.0 covers boilers from 300 MBH (88 kW) of input.", severity="note")
    if {"hhv", "lhv"} <= file.fuel.assumed and (bench.thermal or bench.oil):
        yield Finding("assumed-value", "The heating value is a typical one. State the tested hhv under [fuel].")
    method = combustion.loss_method(file.fuel)
    if method == "balance":
        text = "The constants of §11.1.6.1 do not fit this gas, so its flue loss comes from a mass balance."
        yield Finding("outside-scope", text, severity="note")
    if method != "oil" and "humidity" not in test:
        text = "The air's humidity is taken as 50 %. Add humidity to [channels]."
        yield Finding("assumed-value", text, severity="note")
    if file.fuel.state == "gas" and rating.firing.unit == "m3":
        gas_state = ["gas_temp", "gas_pressure", "barometer"]
        absent = [name for name in gas_state if name not in test]
        if absent == gas_state:
            text = "The gas volume counts as corrected. If it is not, add gas_temp, gas_pressure and barometer."
            yield Finding("assumed-value", text, severity="note")
        elif absent:
            text = f"The gas volume is only partly corrected. Add {' and '.join(absent)} to [channels]."
            yield Finding("assumed-value", text)
    if takes_standard_cubic_foot(file) and test.first_of("gas_temp", "gas_pressure", "barometer"):
        text = (
            "The heating value is taken as that of saturated gas at 60 °F and 30 inHg, as §3 defines it. "
            "If it is that of dry gas, state its reference under [fuel]."
        )
        yield Finding("assumed-value", text, severity="note")
    if (unburnt := combustion.co_loss(file.fuel, o2=rating.flue.o2, co=rating.flue.co)) > _NOTABLE_CO_LOSS:
        words = "The CO in the flue gas holds {} of the input. The formulas of §11 leave that loss out."
        yield Finding("co-loss-not-counted", Phrase(words, _percent(float(unburnt))), "co")
    if "flue_condensate_total" in test and not file.boiler.condensing:
        text = "The flue's condensate earns no credit, since [boiler] does not say condensing = true."
        yield Finding("assumed-value", text)


def federal_minimum(*, oil: bool, steam: bool, rated_input: float) -> tuple[str, float] | None:
    """Which efficiency 10 CFR 431.87 (September 2023) limits, and its minimum. None below 300 MBH.

    >>> federal_minimum(oil=False, steam=False, rated_input=900e3)
    ('combustion', 0.82)
    """
    if not rated_input >= to_si(_SMALLEST_MBH, "MBH") * (1 - ROUNDING):
        return None
    if steam:
        return "thermal", 0.81 if oil else 0.79
    if rated_input > to_si(_LARGE_MBH, "MBH") * (1 + ROUNDING):
        return "combustion", 0.84 if oil else 0.82
    return "thermal", 0.82 if oil else 0.80


def minimum_blocks(bench: Bench, rating: Rating, u95: Mapping[str, float]) -> list[Block]:
    size = bench.file.boiler.rated_input or rating.firing.heat_input
    minimum = federal_minimum(oil=bench.oil, steam=bench.steam, rated_input=size)
    if minimum is None:
        return []
    kind, least = minimum
    margin = getattr(rating, f"{kind}_efficiency") - least
    if math.isnan(margin):
        margin_words = Phrase("This test does not measure that.")
    else:
        close = ", which is within its uncertainty" if abs(margin) < u95[f"{kind}_efficiency"] else ""
        points = Amount(abs(margin) * 100, measures.labelled("points", 1))
        margin_words = Phrase("This result lies {} {} it{}.", points, "above" if margin >= 0 else "below", close)
    text = (
        "For comparison, 10 CFR 431.87 (September 2023) sets a {} efficiency of at least {} for such a boiler. {} "
        "BTS-2000 has not been the US federal test since 2016, so this is no certification."
    )
    return [Paragraph(Phrase(text, kind, Amount(least, measures.PERCENT), margin_words))]
