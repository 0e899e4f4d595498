"""Efficiency against load and return temperature, and the lab's rating beside the field."""

import math

import numpy as np

from boilerlog_analysis.base.arrays import quantile
from boilerlog_analysis.base.measures import NUMBER, PERCENT, POWER, TEMPERATURE
from boilerlog_analysis.base.units import DAY, HOUR, ZERO_CELSIUS
from boilerlog_analysis.curve import curve_chapter
from boilerlog_analysis.curve.load_band import Band, fit_band
from boilerlog_analysis.energy.ledger import Ledger
from boilerlog_analysis.field.facts import Facts
from boilerlog_analysis.field.part_load import InputOutput, field_curve, input_output
from boilerlog_analysis.field.regression import UnsupportedError
from boilerlog_analysis.field.settings import rated_points
from boilerlog_analysis.result import Amount, Axis, Block, Figure, Figures, Paragraph, Phrase, Plot, Series

_HEAT = Axis("Heat out", POWER, limits=(0, None))
_FUEL = Axis("Fuel in (HHV)", POWER, limits=(0, None))
_EFFICIENCY = Axis("Efficiency (HHV)", PERCENT)
_RETURN = Axis("Return temperature", TEMPERATURE)
_FEWEST_PLOTTED = 4
_WELL_CONDENSING_RETURN = {"gas": 45 + ZERO_CELSIUS, "other": 35 + ZERO_CELSIUS}
"""About 10 K below the dew point of the flue gas."""
_HARMFUL_CONDENSING = 0.1
"""Of the firing time, in a boiler that is not built for it."""
_RETURN_BARS = 24


def _points(facts: Facts) -> tuple[Ledger, str]:
    """The stretches to plot, and their label."""
    facts.require_efficiency()
    points, seconds = facts.load_points
    return points, "Each day" if seconds == DAY else f"Each {seconds / HOUR:.0f} hours"


def _standby(line: InputOutput, with_unmetered_load: bool) -> Figure:
    if with_unmetered_load:
        note = "This is a lot for a boiler to lose. Hot water that does not pass the heat meter is the usual cause"
        return Figure(
            "Standby loss and unmetered load", line.standby, POWER, "no_load_input_kw", line.standby_u95, note
        )
    value: float | None = line.standby
    if line.standby > line.standby_u95:
        note = "Fuel that it takes to stay hot with no load"
    elif line.standby > -line.standby_u95:
        note = "Too small to tell from zero with these readings"
    else:
        value, note = None, "Not shown by a straight line, since the efficiency falls as the load rises"
    return Figure("Standby loss", value, POWER, "standby_loss_kw", line.standby_u95, note)


def input_and_output(facts: Facts) -> list[Block]:
    points, label = _points(facts)
    line = facts.line or input_output(facts.balance)  # Where there is no line, this raises the reason.
    marginal, marginal_u95 = 1 / line.slope if line.slope >= 1 else None, line.slope_u95 / line.slope**2
    figures = [
        _standby(line, facts.has_unmetered_load),
        Figure("Slope", line.slope, NUMBER, "input_output_slope", line.slope_u95, "Fuel for each further unit of heat"),
        Figure(
            "Marginal efficiency", marginal, PERCENT, "marginal_efficiency_pct", marginal_u95, "Of that further fuel"
        ),
    ]
    heat = points.paired_heat.rates
    ends = np.array([0.0, heat.max()])
    series = [
        Series(label, heat, points.paired_fuel.rates, "points"),
        Series("Fitted line", ends, line.fuel_at(ends)),
    ]
    return [Figures(figures), Plot("Input against output", _HEAT, _FUEL, series)]


def against_load(facts: Facts) -> list[Block]:
    points, label = _points(facts)
    if len(points) < _FEWEST_PLOTTED:
        raise UnsupportedError("eight hours or more of fuel and heat")
    heat, efficiency, return_temps = (
        points.paired_heat.rates,
        facts.balance.efficiencies(points),
        points.return_temp.means,
    )
    series = [Series(label, heat, efficiency, "points")]
    if facts.line and facts.line.standby > 0:
        loads = np.linspace(max(heat.min(), heat.max() / 50), heat.max(), 80)
        series.append(Series("From the fitted line", loads, loads / facts.line.fuel_at(loads)))
    blocks: list[Block] = [Plot("Efficiency against heat out", _HEAT, _EFFICIENCY, series)]
    return_varies = quantile(return_temps, 1) - quantile(return_temps, 0) > 1
    if return_varies:
        by_return = Series(label, return_temps, efficiency, "points")
        blocks += [
            Plot("Efficiency against return temperature", _RETURN, _EFFICIENCY, [by_return]),
            Paragraph("Load and return temperature often move together, so neither plot shows one cause alone."),
        ]
    return blocks


def condensing(facts: Facts) -> list[Block]:
    ledger = facts.ledger
    if not ledger.condensing.known or facts.file.boiler.medium != "water":
        raise UnsupportedError("return_temp of a water boiler while it fires, and the fuel's kind")
    share = ledger.condensing.mean
    cool_return = _WELL_CONDENSING_RETURN["gas" if facts.file.fuel_is_gas else "other"]
    cool = float(ledger.condensing.weights[ledger.return_temp.means < cool_return].sum()) / ledger.condensing.weight
    note = Phrase("Of the firing time, with the return under {}", Amount(cool_return, TEMPERATURE._replace(decimals=0)))
    little = "Of the firing time. Little water condenses just below the dew point"
    figures = [
        Figure("Cool enough to condense well", cool, PERCENT, "well_condensing_time_pct", note=note),
        Figure("Return below the dew point", share, PERCENT, "condensing_time_pct", note=little),
    ]
    blocks: list[Block] = [Figures(figures if facts.condenses else figures[::-1])]
    if not facts.condenses and share > _HARMFUL_CONDENSING:
        words = "A return this cool corrodes a boiler not built to condense. If this one is, set condensing = true."
        blocks.append(Paragraph(words))
    return [*blocks, *_return_histogram(ledger)]


def _return_histogram(ledger: Ledger) -> list[Plot]:
    """None for a few entries, or for a return that hardly moves."""
    temps = ledger.steady_return_temp.means
    fired = np.isfinite(temps)
    if fired.sum() <= 10 or np.ptp(temps[fired]) <= 2:
        return []
    seconds, edges = np.histogram(temps[fired], _RETURN_BARS, weights=ledger.steady_seconds[fired])
    bars = Series("Firing time", (edges[1:] + edges[:-1]) / 2, seconds / seconds.sum(), "bars")
    return [Plot("Return temperature while firing", _RETURN, Axis("Share of the time", PERCENT), [bars])]


def _difference_from(band: Band, facts: Facts) -> Figure:
    """At the field's mean load, or else at the nearest that the lab tested."""
    mean_load = facts.ledger.paired_heat.total / facts.ledger.paired_fuel.total_seconds
    nearest = float(np.clip(mean_load, band.load[0], band.load[-1]))
    difference = facts.balance.efficiency - float(band.centre(nearest))
    u95 = math.hypot(facts.balance.budget.u95, float(np.interp(nearest, band.load, band.half_width)))
    note = Phrase("At the field's mean load of {}", Amount(mean_load, POWER))
    if band.verdict(mean_load, facts.balance.efficiency) == "untested":
        words = "The lab tested at {}, the field's mean load is {}: part of the difference is load"
        note = Phrase(words, Amount(nearest, POWER), Amount(mean_load, POWER))
    return Figure("Field less rating", difference, PERCENT, "rating_difference_pct", u95, note)


def beside_the_rating(facts: Facts) -> list[Block]:
    rated = rated_points(facts.file, facts.settings.rating)
    if not rated:
        raise UnsupportedError('rating = "NAME.json" under [report], saved from boilerlog rate')
    points, label = _points(facts)
    band, heat = fit_band(*np.array(rated).T), points.paired_heat.rates
    figures = [_difference_from(band, facts)]
    lower_limits = np.asarray(band.limits(heat, facts.balance.budget.u95)[0])
    tested = np.isfinite(lower_limits)
    if tested.any():
        below = float(np.mean(points.efficiencies[tested] < lower_limits[tested]))
        note = "Of the time at loads that the lab tested"
        figures.append(Figure("Time below the band", below, PERCENT, "below_rating_pct", note=note))
    series = [*band.series(), Series(label, heat, facts.balance.efficiencies(points), "points")]
    return [Figures(figures), Plot("The rating's band and the field", _HEAT, _EFFICIENCY, series)]


def curve_for_season(facts: Facts) -> list[Block]:
    curve = field_curve(facts.balance, facts.line) if facts.line else None
    if curve is None:
        raise UnsupportedError("the input/output line")
    return list(curve_chapter(curve, facts.file.display_units).blocks)
