"""A water heater's volume, standby loss and draws, as plain energy balances."""

from dataclasses import dataclass, field

import numpy as np

from boilerlog_analysis import measures, metering, water, water_heater
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.iwh.friction_loss import FLOW
from boilerlog_analysis.iwh.settings import DRAW_CHANNELS, ContinuousDraw, FirstDraw, Standby, Weighings
from boilerlog_analysis.lab import reporting, runs
from boilerlog_analysis.lab.checking import within
from boilerlog_analysis.measures import Measure
from boilerlog_analysis.readings import Readings
from boilerlog_analysis.result import Amount, Block, Check, Figure, Finding, Phrase, Span
from boilerlog_analysis.uncertainty import budget, budgets
from boilerlog_analysis.units import Array, Values, to_si

_CLAUSE = "Energy balance"
_DECAY = Measure("K/h", "°F/h", 2, difference=True)
_LOSS = Measure("W", "Btu/h", 0)
_DRAW_RATE = Measure("L/h", "gph", 1)
_VOLUME = Measure("L", "gal", 1)


@dataclass(frozen=True)
class Part:
    """One test. Its figures, and its other amounts, go by the names of the report sheet's lines."""

    figures: dict[str, Figure]
    amounts: dict[str, Amount] = field(default_factory=dict)
    blocks: list[Block] = field(default_factory=list)
    checks: list[Check] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)

    def value(self, name: str) -> float:
        found = self.figures[name].value if name in self.figures else self.amounts[name].value
        return np.nan if found is None else found


def _temp(kelvin: float) -> Amount:
    return Amount(kelvin, measures.TEMPERATURE)


def _figure(
    label: str, amount: Amount, key: str, formula: str, inputs: dict[str, Amount], u95: float | None = None
) -> Figure:
    return Figure(label, amount.value, amount.measure, key, u95, "", _CLAUSE, formula, inputs)


def volume(weighed: Weighings) -> Part:
    density = Amount(water.liquid_density(weighed.water_temp), measures.DENSITY)
    weights = weighed.dry_weight, weighed.potable_weight, weighed.full_weight
    dry, potable, full = (Amount(weight, Measure("kg", "lb", 1)) for weight in weights)

    def between(heavy: Amount, light: Amount) -> Amount:
        masses = (np.nan if weight.value is None else weight.value for weight in (heavy, light))
        return Amount(float(water_heater.water_volume(next(masses), next(masses), weighed.water_temp)), _VOLUME)

    return Part(
        {
            "potable_volume": _figure(
                "Potable water volume",
                between(potable, dry),
                "potable_volume_l",
                "V_p = (W_p − W_t) / ρ",
                {"W_p": potable, "W_t": dry, "ρ": density},
            ),
            "heat_source_volume": _figure(
                "Heat source water volume",
                between(full, potable),
                "heat_source_volume_l",
                "V_h = (W_ph − W_p) / ρ",
                {"W_ph": full, "W_p": potable, "ρ": density},
            ),
        },
        {
            "dry_weight": dry,
            "potable_weight": potable,
            "full_weight": full,
            "fill_temp": _temp(weighed.water_temp),
            "fill_density": density,
        },
    )


def standby(file: BoilerFile, readings: Readings, test: Standby, weighed: Weighings | None) -> Part:
    excess, time = test.reference_tank_temp - test.reference_room_temp, runs.duration(readings)

    def decay(_: BoilerFile, readings: Readings) -> float:
        tank, room = readings["storage_temp"], runs.mean(readings, readings["room_temp"])
        return float(water_heater.decay_rate(tank[0], tank[-1], room, time, excess))

    tank, room = readings["storage_temp"], runs.mean(readings, readings["room_temp"])
    if not tank[0] > tank[-1] > room or tank.max() > tank[0] + 0.5 * (tank[0] - tank[-1]):
        remedy = "Choose a start and an end between which it is not heated, and stays warmer than the room."
        raise file.refusal("[test] standby", "the tank does not simply cool in this time", remedy)
    rate, u95 = decay(file, readings), budget(decay, file, readings).u95
    # The water that the tank holds when hot: the exchanger's cools with it.
    mass = np.nan
    if weighed:
        held = water_heater.water_volume(
            weighed.full_weight or weighed.potable_weight, weighed.dry_weight, weighed.water_temp
        )
        mass = float(held) * water.liquid_density(test.reference_tank_temp)
    loss = float(water_heater.standby_heat_loss(mass, test.reference_tank_temp, rate))
    ends = {"T_first": _temp(tank[0]), "T_last": _temp(tank[-1]), "t": Amount(time, measures.HOURS)}
    reference = {"T_room": _temp(room), "ΔT_ref": Amount(excess, measures.TEMPERATURE_DIFFERENCE)}
    formula = "DR = ΔT_ref × ln((T_first − T_room) / (T_last − T_room)) / t"
    stored = {"m": Amount(mass, measures.MASS), "DR": Amount(rate, _DECAY)}
    no_mass = [] if weighed else [Finding("no-volume", "The standby heat loss needs [test.volume].", severity="note")]
    return Part(
        {
            "decay": _figure(
                "Standby decay rate", Amount(rate, _DECAY), "decay_rate_k_per_h", formula, ends | reference, u95
            ),
            "standby_loss": _figure(
                "Standby heat loss", Amount(loss, _LOSS), "standby_loss_w", "Q = m × c × DR", stored, loss * u95 / rate
            ),
        },
        {"measured_decay": Amount((tank[0] - tank[-1]) / time, _DECAY), "tank_temp": _temp(runs.mean(readings, tank))},
        [reporting.temperature_plot(readings, {"storage_temp": "Tank", "room_temp": "Room"})],
        findings=no_mass,
    )


def _draw_channel(readings: Readings) -> str:
    return readings.first_of(*DRAW_CHANNELS) or DRAW_CHANNELS[0]


def _drawn(file: BoilerFile, readings: Readings, per_kg: Values = 1.0) -> Array:
    """Kilograms in each interval, times `per_kg`. A volume is metered at the cold inlet."""
    channel = _draw_channel(readings)
    per_unit = 1.0 if readings.units[channel].startswith("kg") else water.liquid_density(readings["cold_water_temp"])
    amounts = metering.amounts(readings, channel, per_unit * per_kg)
    return runs.refuse_unknown(file, readings, amounts, "hot_water_temp or cold_water_temp")


def _meter(readings: Readings, count: float) -> Amount:
    by_mass = readings.units[_draw_channel(readings)].startswith("kg")
    return Amount(count, Measure("kg", "lb", 1) if by_mass else _VOLUME)


def _meter_at(readings: Readings, when: float) -> Amount:
    return _meter(
        readings, float(np.interp(when, readings.seconds, readings.get("draw_total", readings.seconds * np.nan)))
    )


def _source_temp(what: str, readings: Readings) -> Check:
    """Only water that flows is supplied."""
    supply = readings.get("supply_temp", np.nan)
    if "supply_temp" in readings and (channel := readings.first_of(*metering.WATER_CHANNELS)):
        flowed = metering.amounts(readings, channel) > 0
        flowing = (
            readings[channel] > 0 if channel == "water_flow" else np.r_[flowed[0], flowed] & np.r_[flowed, flowed[-1]]
        )
        supply = np.where(flowing, supply, np.nan)
    low, high = to_si(177.5, "degF"), to_si(182.5, "degF")
    remedy = "No flow from the heat source is logged."
    return within("6.2.1.2", what, supply, measures.TEMPERATURE, low=low, high=high, readings=readings, remedy=remedy)


def _heats(file: BoilerFile, readings: Readings) -> dict[str, float]:
    gain = water.liquid_enthalpy(readings["hot_water_temp"]) - water.liquid_enthalpy(readings["cold_water_temp"])
    source = metering.water_heat(file, readings, readings.first_of(*metering.WATER_CHANNELS) or "")
    source = runs.refuse_unknown(file, readings, source, "supply_temp or return_temp")
    given, taken = (float(heat.sum()) / runs.duration(readings) for heat in (source, _drawn(file, readings, gain)))
    if not (given > 0 and taken > 0):
        remedy = "Check start and end. supply_temp is the water from the heat source, and return_temp the water back."
        raise file.refusal("[test] continuous_draw", "no heat passes to the potable water in this time", remedy)
    return {"source": given, "potable": taken, "balance": taken / given}


def continuous_draw(file: BoilerFile, readings: Readings, test: ContinuousDraw) -> Part:
    heats, doubts, time = _heats(file, readings), budgets(_heats, file, readings), runs.duration(readings)
    rating = float(
        water_heater.continuous_draw_rating(heats["potable"], test.reference_cold_temp, test.reference_hot_temp)
    )
    drawn, source = (
        _drawn(file, readings),
        metering.water_mass(file, readings, readings.first_of(*metering.WATER_CHANNELS) or ""),
    )
    cold, hot = (runs.mean(readings, readings[name], drawn) for name in ("cold_water_temp", "hot_water_temp"))
    supply, back = (runs.mean(readings, readings[name], source) for name in ("supply_temp", "return_temp"))
    given, taken = (Amount(heats[name], measures.POWER) for name in ("source", "potable"))
    potable = {"ṁ": Amount(float(drawn.sum()) / time, measures.MASS_FLOW), "T_o": _temp(hot), "T_i": _temp(cold)}
    heating = {
        "ṁ_h": Amount(float(source.sum()) / time, measures.MASS_FLOW),
        "T_ih": _temp(supply),
        "T_oh": _temp(back),
    }
    reference = {"Q_p": taken, "T_hot": _temp(test.reference_hot_temp), "T_cold": _temp(test.reference_cold_temp)}
    balance, u95 = Amount(heats["balance"], measures.PERCENT), doubts["balance"].u95
    findings = []
    if abs(heats["balance"] - 1) > u95 + 0.02:
        text = (
            "The potable water takes {} of the heat that the source gives. The tank is not steady, or a meter is off."
        )
        findings.append(Finding("heat-balance", Phrase(text, balance), None, readings.start, readings.end))
    lines = {"supply_temp": "From the heat source", "return_temp": "Back to it", "hot_water_temp": "Potable out"}
    return Part(
        {
            "continuous_rating": _figure(
                "Continuous draw rating",
                Amount(rating, _DRAW_RATE),
                "continuous_draw_l_per_h",
                "V_cd = Q_p / (ρ × (h(T_hot) − h(T_cold)))",
                reference,
                rating * doubts["potable"].u95 / heats["potable"],
            ),
            "source_heat": _figure(
                "Heat source input", given, "heat_input_kw", "Q_h = ṁ_h × (h(T_ih) − h(T_oh))", heating
            ),
            "potable_heat": _figure(
                "Heat into potable water", taken, "heat_output_kw", "Q_p = ṁ × (h(T_o) − h(T_i))", potable
            ),
            "balance": _figure(
                "Heat balance", balance, "heat_balance_pct", "Q_p / Q_h", {"Q_p": taken, "Q_h": given}, u95
            ),
        },
        {
            "source_flow": Amount(float(source.sum()) / time / water.liquid_density(back, file.glycol), FLOW),
            "source_return": _temp(back),
            "source_supply": _temp(supply),
            "cold_temp": _temp(cold),
            "hot_temp": _temp(hot),
            "continuous_start": _meter_at(readings, readings.seconds[0]),
            "continuous_end": _meter_at(readings, readings.seconds[-1]),
            "continuous_drawn": _meter(readings, float(metering.amounts(readings, _draw_channel(readings)).sum())),
            "continuous_density": Amount(water.liquid_density(cold), measures.DENSITY),
        },
        [
            reporting.temperature_plot(readings, lines | {"cold_water_temp": "Potable in"}),
            *doubts["balance"].blocks("the heat balance"),
        ],
        [_source_temp("Water from the heat source, continuous draw", readings)],
        findings,
    )


def first_draw(file: BoilerFile, readings: Readings, test: FirstDraw) -> Part:
    """From when water starts to flow until the outlet, past its highest, has fallen to the stop temperature."""
    seconds, outlet = readings.seconds, readings["hot_water_temp"]
    volumes = _drawn(file, readings, 1 / water.liquid_density(readings["cold_water_temp"]))
    rates = volumes / metering.durations(readings)
    flowing = np.flatnonzero(rates > 0.25 * rates.max())
    if not len(flowing):
        raise file.refusal("[test] first_draw", "no water is drawn in this time", "Check start and end.")
    first, last = int(flowing[0]), int(flowing[-1]) + 1
    during = outlet[first : last + 1]
    hottest = np.maximum.accumulate(during)
    stops = hottest - test.drop if test.stop_temp is None else np.full(len(during), test.stop_temp)
    fallen = np.flatnonzero((during <= stops) & (hottest > stops))
    row = int(fallen[0]) if len(fallen) else len(during) - 1
    end = float(seconds[first + row])
    if len(fallen):
        end = float(np.interp(stops[row], during[[row, row - 1]], seconds[[first + row, first + row - 1]]))
    counted = np.r_[0.0, np.cumsum(volumes)]
    start = float(seconds[first])
    drawn = float(np.interp(end, seconds, counted) - counted[first])
    accuracy = file.accuracy(_draw_channel(readings))
    inputs = {
        "T_o(max)": _temp(hottest[row]),
        "T_stop": _temp(stops[row]),
        "t_d": Amount(end - start, measures.MINUTES),
    }
    formula = "V_d = water drawn until the outlet falls to T_stop"
    tank = readings["storage_temp"][: first + row + 1].max() if "storage_temp" in readings else np.nan
    what = "The first draw goes on until the outlet has cooled"
    return Part(
        {
            "first_draw": _figure(
                "First draw",
                Amount(drawn, _VOLUME),
                "first_draw_l",
                formula,
                inputs,
                drawn * accuracy.relative if accuracy else None,
            )
        },
        {
            "hottest_tank": _temp(tank),
            "hottest_outlet": inputs["T_o(max)"],
            "stop_temp": inputs["T_stop"],
            "first_time": inputs["t_d"],
            "first_start": _meter_at(readings, start),
            "first_end": _meter_at(readings, end),
        },
        [
            reporting.temperature_plot(
                readings, {"hot_water_temp": "Potable out", "storage_temp": "Tank"}, [Span("First draw", start, end)]
            )
        ],
        [
            Check(
                "IWH-R-1",
                "pass" if len(fallen) else "fail",
                what,
                Phrase("down to {}", inputs["T_stop"]),
                _temp(during[row]),
                runs.whole_second(end),
            ),
            _source_temp(
                "Water from the heat source, first draw",
                readings.between(readings.time_at(first), readings.time_at(first + max(row, 1))),
            ),
        ],
    )


def first_hour(first: Part, continuous: Part) -> Part:
    draw, rating = first.figures["first_draw"], continuous.figures["continuous_rating"]
    time = first.value("first_time")
    total = water_heater.first_hour_rating(first.value("first_draw"), time, continuous.value("continuous_rating"))
    # One meter counts both draws, so their errors add.
    u95 = water_heater.first_hour_rating(draw.u95 or 0.0, time, rating.u95 or 0.0)
    inputs = {"V_d": draw.amount, "V_cd": rating.amount, "t_d": first.amounts["first_time"]}
    formula = "V_f = V_d + V_cd × (1 h − t_d)"
    return Part(
        {
            "first_hour": _figure(
                "First hour rating", Amount(float(total), _VOLUME), "first_hour_l", formula, inputs, float(u95)
            )
        }
    )
