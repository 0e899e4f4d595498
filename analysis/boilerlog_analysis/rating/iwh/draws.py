"""A water heater's continuous draw, first draw and first hour rating, as plain energy balances."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from boilerlog_analysis.base import measures
from boilerlog_analysis.base.measures import Measure
from boilerlog_analysis.base.units import Array, Values, to_si
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.energy import metering
from boilerlog_analysis.energy.uncertainty import budget, budgets
from boilerlog_analysis.formulas import water_heater
from boilerlog_analysis.properties import water
from boilerlog_analysis.rating.checking import Condition, trace, whole_second
from boilerlog_analysis.rating.iwh.friction_loss import FLOW
from boilerlog_analysis.rating.iwh.report_sheet import VOLUME, WEIGHT, Part, figure, temp
from boilerlog_analysis.rating.iwh.settings import DRAW_CHANNELS, ContinuousDraw, FirstDraw
from boilerlog_analysis.rating.shared import runs
from boilerlog_analysis.rating.shared.reporting import temperature_plot
from boilerlog_analysis.rating.shared.run_log import refuse_unknown
from boilerlog_analysis.readings import Readings
from boilerlog_analysis.result import Amount, Check, Finding, Phrase, Span

_DRAW_RATE = Measure("L/h", "gph", 1)
_JACKET_ALLOWANCE = 0.02
"""The share of the source's heat that a steady tank may lose, beyond the instruments' uncertainty."""
_FLOWING = 0.25
"""Of the highest flow. Less is a drip before or after the first draw."""
_CONTINUOUS_TEMPS = {
    "supply_temp": "From the heat source",
    "return_temp": "Back to it",
    "hot_water_temp": "Potable out",
    "cold_water_temp": "Potable in",
}


class _FirstDraw(NamedTuple):
    rows: slice
    start: float
    end: float
    """In seconds, between two rows."""
    volume: float
    hottest_outlet: float
    stop_temp: float
    cooled: bool
    """Whether the outlet fell to `stop_temp` before the flow stopped."""


def _draw_channel(readings: Readings) -> str:
    return readings.first_of(*DRAW_CHANNELS) or DRAW_CHANNELS[0]


def _source_channel(readings: Readings) -> str:
    return readings.first_of(*metering.WATER_CHANNELS) or metering.WATER_CHANNELS[0]


def _by_mass(readings: Readings) -> bool:
    return runs.amount_unit(readings, _draw_channel(readings)) == "kg"


def _drawn(file: BoilerFile, readings: Readings, per_kg: Values = 1.0) -> Array:
    """Kilograms in each interval, times `per_kg`. A volume is metered at the cold inlet."""
    per_unit = 1.0 if _by_mass(readings) else water.liquid_density(readings["cold_water_temp"])
    amounts = metering.amounts(readings, _draw_channel(readings), per_unit * per_kg)
    return refuse_unknown(file, readings, amounts, "hot_water_temp or cold_water_temp")


def _metered(readings: Readings, count: float) -> Amount:
    return Amount(count, WEIGHT if _by_mass(readings) else VOLUME)


def _meter_at(readings: Readings, when: float) -> Amount:
    count = np.interp(when, readings.seconds, readings["draw_total"]) if "draw_total" in readings else np.nan
    return _metered(readings, float(count))


def _source_check(what: str, readings: Readings) -> Check:
    """§6.2.1.2, at the rows at which the heat source's water flows."""
    supply, channel = readings.get("supply_temp", np.nan), _source_channel(readings)
    if "supply_temp" in readings and channel in readings:
        if channel == "water_flow":
            flowing = readings[channel] > 0
        else:
            counted = metering.amounts(readings, channel) > 0
            flowing = np.append(counted[0], counted) & np.append(counted, counted[-1])
        supply = np.where(flowing, supply, np.nan)
    low, high = to_si(177.5, "degF"), to_si(182.5, "degF")
    remedy = "No flow from the heat source is logged."
    return Condition("6.2.1.2", "source-temp", what).throughout(
        trace(readings, "supply_temp", supply), measures.TEMPERATURE, low=low, high=high, remedy=remedy
    )


def continuous_values(file: BoilerFile, readings: Readings, test: ContinuousDraw) -> dict[str, float]:
    """The watts that the source gives and the potable water takes, their ratio, and the rating in m3/s."""
    source = metering.water_heat(file, readings, _source_channel(readings))
    given = runs.mean_rate(readings, refuse_unknown(file, readings, source, "supply_temp or return_temp"))
    gain = water.liquid_enthalpy(readings["hot_water_temp"]) - water.liquid_enthalpy(readings["cold_water_temp"])
    taken = runs.mean_rate(readings, _drawn(file, readings, gain))
    if not (given > 0 and taken > 0):
        remedy = "Check start and end. supply_temp is the water from the heat source, and return_temp the water back."
        raise file.refusal("[test] continuous_draw", "no heat passes to the potable water in this time", remedy)
    rating = water_heater.continuous_draw_rating(
        heat_rate=taken, inlet_temp=test.reference_cold_temp, outlet_temp=test.reference_hot_temp
    )
    return {"given": given, "taken": taken, "balance": taken / given, "rating": float(rating)}


def continuous_draw(file: BoilerFile, readings: Readings, test: ContinuousDraw) -> Part:
    values, errors = (
        continuous_values(file, readings, test),
        budgets(partial(continuous_values, test=test), file, readings),
    )
    drawn, source = _drawn(file, readings), metering.water_mass(file, readings, _source_channel(readings))
    cold, hot = (runs.channel_mean(readings, name, weights=drawn) for name in ("cold_water_temp", "hot_water_temp"))
    supply, back = (runs.channel_mean(readings, name, weights=source) for name in ("supply_temp", "return_temp"))
    drawn_flow, source_flow = runs.mean_rate(readings, drawn), runs.mean_rate(readings, source)
    given, taken = Amount(values["given"], measures.POWER), Amount(values["taken"], measures.POWER)
    balance, balance_u95 = Amount(values["balance"], measures.PERCENT), errors["balance"].u95

    reference = {"Q_p": taken, "T_hot": temp(test.reference_hot_temp), "T_cold": temp(test.reference_cold_temp)}
    heating = {"ṁ_h": Amount(source_flow, measures.MASS_FLOW), "T_ih": temp(supply), "T_oh": temp(back)}
    potable = {"ṁ": Amount(drawn_flow, measures.MASS_FLOW), "T_o": temp(hot), "T_i": temp(cold)}
    figures = {
        "continuous_rating": figure(
            "Continuous draw rating",
            Amount(values["rating"], _DRAW_RATE),
            "continuous_draw_l_per_h",
            "V_cd = Q_p / (ρ × (h(T_hot) − h(T_cold)))",
            reference,
            errors["rating"].u95,
        ),
        "source_heat": figure("Heat source input", given, "heat_input_kw", "Q_h = ṁ_h × (h(T_ih) − h(T_oh))", heating),
        "potable_heat": figure(
            "Heat into potable water", taken, "heat_output_kw", "Q_p = ṁ × (h(T_o) − h(T_i))", potable
        ),
        "balance": figure(
            "Heat balance", balance, "heat_balance_pct", "Q_p / Q_h", {"Q_p": taken, "Q_h": given}, balance_u95
        ),
    }
    amounts = {
        "source_flow": Amount(source_flow / water.liquid_density(back, file.glycol), FLOW),
        "source_return": temp(back),
        "source_supply": temp(supply),
        "cold_temp": temp(cold),
        "hot_temp": temp(hot),
        "continuous_start": _meter_at(readings, readings.seconds[0]),
        "continuous_end": _meter_at(readings, readings.seconds[-1]),
        "continuous_drawn": _metered(readings, float(metering.amounts(readings, _draw_channel(readings)).sum())),
        "continuous_density": Amount(water.liquid_density(cold), measures.DENSITY),
    }
    findings = []
    if abs(values["balance"] - 1) > balance_u95 + _JACKET_ALLOWANCE:
        text = (
            "The potable water takes {} of the heat that the source gives. The tank is not steady, or a meter is off."
        )
        findings.append(Finding("heat-balance", Phrase(text, balance), None, readings.start, readings.end))
    return Part(
        figures,
        amounts,
        blocks=[temperature_plot(readings, _CONTINUOUS_TEMPS), *errors["balance"].blocks("the heat balance")],
        checks=[_source_check("Water from the heat source, continuous draw", readings)],
        findings=findings,
    )


def find_first_draw(file: BoilerFile, readings: Readings, test: FirstDraw) -> _FirstDraw:
    """From when water starts to flow until the outlet, past its highest, has fallen to the stop temperature."""
    volumes = _drawn(file, readings, 1 / water.liquid_density(readings["cold_water_temp"]))
    rates = volumes / metering.durations(readings)
    flowing = np.flatnonzero(rates > _FLOWING * rates.max())
    if not len(flowing):
        raise file.refusal("[test] first_draw", "no water is drawn in this time", "Check start and end.")
    first = int(flowing[0])
    during = slice(first, int(flowing[-1]) + 2)
    seconds, outlet = readings.seconds[during], readings["hot_water_temp"][during]
    counted = runs.running_total(volumes)[during]

    hottest = np.maximum.accumulate(outlet)
    stops = hottest - test.drop if test.stop_temp is None else np.full(len(outlet), test.stop_temp)
    fallen = np.flatnonzero((outlet <= stops) & (hottest > stops))
    last, end = len(outlet) - 1, float(seconds[-1])
    if len(fallen):
        last = int(fallen[0])
        end = float(np.interp(stops[last], outlet[[last, last - 1]], seconds[[last, last - 1]]))
    return _FirstDraw(
        rows=slice(first, first + last + 1),
        start=float(seconds[0]),
        end=end,
        volume=float(np.interp(end, seconds, counted) - counted[0]),
        hottest_outlet=float(hottest[last]),
        stop_temp=float(stops[last]),
        cooled=len(fallen) > 0,
    )


def _while_drawn(readings: Readings, draw: _FirstDraw) -> Readings:
    """The rows for the draw's budget, with one to spare, into which an instrument's error may move its end.

    A meter's error of reading is taken as a share of all that it counts, so what it counts later must not be there.
    """
    return replace(readings, table=readings.table[draw.rows.start : draw.rows.stop + 1])


def first_draw(file: BoilerFile, readings: Readings, test: FirstDraw) -> Part:
    draw = find_first_draw(file, readings, test)
    during = replace(readings, table=readings.table[draw.rows])

    def volume(file: BoilerFile, readings: Readings) -> float:
        return find_first_draw(file, readings, test).volume

    u95 = budget(volume, file, _while_drawn(readings, draw)).u95
    hottest_outlet, stop_temp = temp(draw.hottest_outlet), temp(draw.stop_temp)
    inputs = {"T_o(max)": hottest_outlet, "T_stop": stop_temp, "t_d": Amount(draw.end - draw.start, measures.MINUTES)}
    formula = "V_d = water drawn until the outlet falls to T_stop"
    hottest_tank = readings["storage_temp"][: draw.rows.stop].max() if "storage_temp" in readings else np.nan
    cooled = Condition("IWH-R-1", "cooled", "The first draw goes on until the outlet has cooled").verdict(
        draw.cooled,
        Phrase("down to {}", stop_temp),
        temp(during["hot_water_temp"][-1]),
        whole_second(draw.end),
    )
    labels = {"hot_water_temp": "Potable out", "storage_temp": "Tank"}
    return Part(
        {"first_draw": figure("First draw", Amount(draw.volume, VOLUME), "first_draw_l", formula, inputs, u95)},
        amounts={
            "hottest_tank": temp(hottest_tank),
            "hottest_outlet": hottest_outlet,
            "stop_temp": stop_temp,
            "first_start": _meter_at(readings, draw.start),
            "first_end": _meter_at(readings, draw.end),
        },
        blocks=[temperature_plot(readings, labels, [Span("First draw", draw.start, draw.end)])],
        checks=[cooled, _source_check("Water from the heat source, first draw", during)],
    )


def first_hour(
    file: BoilerFile, first: Readings, first_test: FirstDraw, continuous: Readings, continuous_test: ContinuousDraw
) -> Part:
    """From the readings of both draws, whose instruments are the same."""

    def rating(file: BoilerFile, first: Readings, continuous: Readings) -> float:
        draw, flow = (
            find_first_draw(file, first, first_test),
            continuous_values(file, continuous, continuous_test)["rating"],
        )
        volume = water_heater.first_hour_rating(
            first_draw=draw.volume, duration=draw.end - draw.start, continuous_draw=flow
        )
        return float(volume)

    draw = find_first_draw(file, first, first_test)
    inputs = {
        "V_d": Amount(draw.volume, VOLUME),
        "V_cd": Amount(continuous_values(file, continuous, continuous_test)["rating"], _DRAW_RATE),
        "t_d": Amount(draw.end - draw.start, measures.MINUTES),
    }
    total = Amount(rating(file, first, continuous), VOLUME)
    u95 = budget(rating, file, _while_drawn(first, draw), continuous).u95
    formula = "V_f = V_d + V_cd × (1 h − t_d)"
    return Part({"first_hour": figure("First hour rating", total, "first_hour_l", formula, inputs, u95)})
