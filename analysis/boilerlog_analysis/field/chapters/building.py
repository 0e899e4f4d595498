"""What the weather tells: the design load, and by how much the boiler is oversized."""

import math

import numpy as np

from boilerlog_analysis.base.arrays import quantile
from boilerlog_analysis.base.measures import POWER, TEMPERATURE, Measure, labelled
from boilerlog_analysis.base.units import DAY
from boilerlog_analysis.field.facts import Facts
from boilerlog_analysis.field.part_load import capacity
from boilerlog_analysis.field.regression import SLOPE, UnsupportedError, fit_line
from boilerlog_analysis.field.signature import Periods, Weather, fit_signature
from boilerlog_analysis.result import Amount, Axis, Block, Figure, Figures, Paragraph, Phrase, Plot, Series, Words

_OUTDOOR = Axis("Mean outdoor temperature", TEMPERATURE)
_PER_DEGREE = Measure("kW/K", "MBH/°F")
_TIMES = labelled("times", 2)
_SURELY_A_WINTER = 270 * DAY
"""So much weather must hold the cold season."""
_COLDER_THAN_DESIGN = 0.004
"""ASHRAE's 99.6 % heating design temperature is undercut in this share of the time."""
_FEWEST_DAYS, _LEAST_SPREAD = 7, 3.0


def _design_temp(facts: Facts) -> tuple[float, str]:
    """The temperature and where it is from, or NaN and what would give it."""
    if facts.settings.design_temp is not None:
        return facts.settings.design_temp, "the design temperature"
    if facts.ledger.outdoor_temp.weight < _SURELY_A_WINTER:
        return math.nan, 'Needs design_temp = "-10 degC" or the like under [report], or a year of readings.'
    temp = quantile(facts.ledger.outdoor_temp.means, _COLDER_THAN_DESIGN)
    return temp, "which the logged weather exceeds 99.6 % of the time"


def _heat_by_day(facts: Facts) -> tuple[Periods, Weather]:
    usage = facts.history.own_usage
    weather = facts.history.weather([usage])
    if not (len(weather.days) and facts.ledger.heat.known):
        raise UnsupportedError("outdoor_temp and the heat")
    if facts.ledger.fuel.known and math.isnan(facts.balance.efficiency):
        raise UnsupportedError("a heat figure that the fuel bears out")
    usage = usage.knowing(usage.ledger.heat.seconds)
    periods = usage.periods(usage.ledger.heat)
    periods = periods.take(weather.covers(periods)) if len(periods) else periods
    if len(periods) < _FEWEST_DAYS or np.ptp(weather.on(periods.days)) < _LEAST_SPREAD:
        raise UnsupportedError("a week or more of whole days, some colder than others")
    return periods, weather


def _oversizing(output: float, how: str, load: float, load_u95: float, *, rated: bool) -> Figure:
    note: Words = Phrase("{}, {}, over the design load", how.capitalize(), Amount(output, POWER))
    if not load > 0:
        return Figure("Oversizing", math.nan, _TIMES, "oversizing", math.nan, "Needs the design load.")
    if not output > 0:
        note = "Needs rated_output under [boiler]."
    label = "Oversizing" if rated else "Oversizing, at least"
    return Figure(label, output / load, _TIMES, "oversizing", output / load * load_u95 / load, note)


def design_load(facts: Facts) -> list[Block]:
    periods, weather = _heat_by_day(facts)
    signature, days = fit_signature(periods, weather, facts.history.holidays), periods.days
    in_use = periods.means(signature.is_off(days) | signature.is_shut_down(days)) < 0.5
    cold, outdoor = periods.means(signature.coldness(weather, days)), periods.means(weather.on(days))
    line = (
        fit_line(cold[in_use], periods.rates[in_use]) if in_use.sum() >= _FEWEST_DAYS else fit_line(cold, periods.rates)
    )
    base, slope = map(float, line.coefficients)
    if slope <= 2 * line.u95(SLOPE):
        raise UnsupportedError("a load that clearly follows the weather, which this one does not")

    temp, basis = _design_temp(facts)
    design_cold = float(signature.steady_coldness(np.array(temp)))
    load = fitted = base + slope * design_cold
    note = Phrase("At {}, {}", Amount(temp, TEMPERATURE), basis) if load > 0 else basis
    # The line is the mean of all days, and a boiler must also carry those that lie above it.
    if (highest := float(periods.rates[outdoor >= temp].max(initial=0))) > fitted:
        words = "The highest day that was no colder than {}. The fitted line gives {} there"
        load, note = highest, Phrase(words, Amount(temp, TEMPERATURE), Amount(fitted, POWER))
    of_meter, of_sensors = facts.balance.instruments.heat_u95(facts.ledger)
    load_u95 = math.hypot(line.u95([1, design_cold]), of_meter * load, of_sensors) if load > 0 else math.nan
    boiler = facts.file.boiler
    output, how = capacity(facts.balance, facts.line)
    figures = [
        Figure("Design load", load, POWER, "design_load_kw", load_u95, note),
        _oversizing(output, how, load, load_u95, rated=bool(boiler.rated_input or boiler.rated_output)),
        Figure(
            "Load per degree", slope, _PER_DEGREE, "heat_loss_kw_per_k", math.hypot(line.u95(SLOPE), of_meter * slope)
        ),
    ]
    temps = np.linspace(np.fmin(temp, outdoor.min()), outdoor.max(), 100)
    series = [
        Series("Each day", outdoor, periods.rates, "points"),
        Series("Fitted", temps, base + slope * signature.steady_coldness(temps)),
    ]
    if output > 0:
        series.append(Series("Full output", temps[[0, -1]], [output, output], "dashed"))
    caution = (
        "The load is a whole day's mean, and only this boiler's: warming up after a night's setback takes more, "
        "and other boilers on the same building are not seen."
    )
    plot = Plot("Heat against outdoor temperature", _OUTDOOR, Axis("Heat out", POWER, limits=(0, None)), series)
    return [Figures(figures), plot, Paragraph(caution)]
