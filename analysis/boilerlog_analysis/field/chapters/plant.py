"""The boilers of a plant side by side: what each burned, how it ran, and how they were staged."""

import math
from typing import NamedTuple

import numpy as np

from boilerlog_analysis.base.measures import COUNT, ENERGY, HOURS, MINUTES, PERCENT, POWER, Measure
from boilerlog_analysis.base.units import DAY, HOUR, KWH
from boilerlog_analysis.energy.balance import EnergyBalance, Every
from boilerlog_analysis.energy.plant import Sharing, where_one_would_do
from boilerlog_analysis.result import Amount, Axis, Block, Cell, Figure, Figures, Paragraph, Phrase, Plot, Series, Table

_HOW: dict[Sharing, str] = {
    "own meter": "comes from the boiler's own meter or nozzle",
    "remainder": "is what the other boilers leave of the shared meter",
    "firing rate": "is a part of the shared meter, in proportion to rated input times firing rate",
    "burner time": "is a part of the shared meter, in proportion to rated input times burner time. That is exact "
    "while one boiler fires alone, and an estimate while burners that modulate fire together",
    "burner time alone": "is a part of the shared meter, in proportion to burner time. Give each boiler its "
    "rated_input, since they are now taken to be of one size",
    "unknown": "is not known. That needs a fuel meter for each boiler, or a shared one and each boiler's burner_on",
}
_LEAST_KNOWN = 0.2
"""Starts and hours are given if they are known for this share of the logged time."""
_MOST_BARS = 62


class _Boiler(NamedTuple):
    """In SI, and NaN where a value is not known."""

    rated_input: float
    fuel: float
    starts: float
    seconds: float
    mean_burn: float
    efficiency: float
    u95: float
    combustion_efficiency: float
    idle_hot: float


def _boiler(balance: EnergyBalance) -> _Boiler:
    ledger = balance.ledger
    least = _LEAST_KNOWN * ledger.logged.sum()
    starts = ledger.burner_starts.total if ledger.burner_starts.total_seconds > least else math.nan
    seconds = ledger.burner_time.total if ledger.burner_timed.sum() > least else math.nan
    return _Boiler(
        balance.file.boiler.rated_input or math.nan,
        ledger.fuel.total_or_nan,
        starts,
        seconds,
        seconds / (starts or math.nan),
        balance.efficiency,
        balance.budget.u95 if math.isfinite(balance.efficiency) else math.nan,
        balance.combustion_efficiency,
        ledger.idle_hot.total_or_nan,
    )


def as_json(plant: EnergyBalance) -> dict[str, object]:
    """Nothing for a single boiler."""
    boilers = [
        {
            "name": name,
            "burner_starts": own.starts,
            "burner_hours": own.seconds / HOUR,
            "fuel_burned_kwh": own.fuel / KWH,
            "fuel_from": None if plant.sharing[name] == "unknown" else plant.sharing[name],
            "thermal_efficiency_pct": own.efficiency * 100,
            "thermal_efficiency_u95_pct": own.u95 * 100,
            "combustion_efficiency_pct": own.combustion_efficiency * 100,
            "idle_hot_hours": own.idle_hot / HOUR,
        }
        for name, own in zip(plant.boilers, map(_boiler, plant.boilers.values()), strict=True)
    ]
    return {"boilers": boilers, **{figure.key or "": None for figure in staging_figures(plant)}} if boilers else {}


def _table(plant: EnergyBalance) -> Table:
    boilers = [_boiler(own) for own in plant.boilers.values()]
    columns: dict[str, tuple[list[float], Measure]] = {
        "Rated input": ([own.rated_input for own in boilers], POWER._replace(decimals=0)),
        "Fuel": ([own.fuel for own in boilers], ENERGY),
        "Of the fuel": ([own.fuel / (plant.ledger.fuel.total or math.nan) for own in boilers], PERCENT),
        "Firing": ([own.seconds for own in boilers], HOURS),
        "Starts": ([own.starts for own in boilers], COUNT),
        "Mean burn": ([own.mean_burn for own in boilers], MINUTES),
        "Efficiency": ([own.efficiency for own in boilers], PERCENT),
        "Its ±": ([own.u95 for own in boilers], PERCENT),
        "Combustion efficiency": ([own.combustion_efficiency for own in boilers], PERCENT),
        "Idle but hot": ([own.idle_hot for own in boilers], HOURS),
    }
    known = {title: column for title, column in columns.items() if np.isfinite(column[0]).any()}
    rows: list[list[Cell]] = [
        [name, *(Amount(values[at], measure) for values, measure in known.values())]
        for at, name in enumerate(plant.boilers)
    ]
    return Table(["Boiler", *known], rows)


def _how_shared(plant: EnergyBalance) -> list[Block]:
    names = {how: [name for name, own in plant.sharing.items() if own == how] for how in _HOW}
    return [Paragraph(Phrase("The fuel of {} {}.", " and ".join(own), _HOW[how])) for how, own in names.items() if own]


def staging_figures(plant: EnergyBalance) -> list[Figure]:
    staging = plant.ledger.staging
    known = 1.0 if staging.seconds.any() else math.nan
    seconds, one, two, more = (float(values.sum()) * known for values in staging)
    needless = where_one_would_do(plant.file, plant.ledger, {name: own.ledger for name, own in plant.boilers.items()})
    note = "" if needless >= 0 else "Needs each boiler's rated_input, and the fuel or each firing_rate."
    return [
        Figure("No boiler firing", seconds - one - two - more, HOURS, "none_firing_h"),
        Figure("One firing", one, HOURS, "one_firing_h"),
        Figure("Two firing", two, HOURS, "two_firing_h"),
        Figure("Three or more firing", more, HOURS, "more_firing_h"),
        Figure("Several firing where one would do", needless, HOURS, "one_would_do_h", note=note),
    ]


def _plot(plant: EnergyBalance) -> list[Block]:
    days = plant.ledger.duration / DAY
    every: Every = "hour" if days <= 2.5 else "day" if days <= _MOST_BARS else "month"
    periods = {name: own.by_calendar(every) for name, own in plant.boilers.items()}
    by_fuel = all(own.fuel.known for own in periods.values())
    bars = [
        Series(name, own.middles, own.fuel.values if by_fuel else own.burner_time.values, "stacked")
        for name, own in periods.items()
        if by_fuel or own.burner_timed.any()
    ]
    axis = Axis("Fuel", ENERGY) if by_fuel else Axis("Firing", HOURS)
    return [Plot(f"Each boiler, by the {every}", Axis(time=True), axis, bars)] if bars else []


def blocks(plant: EnergyBalance) -> list[Block]:
    staging: Block = Paragraph("Staging needs each boiler's burner_on or firing_rate, at least every 15 minutes.")
    if plant.ledger.staging.seconds.any():
        staging = Figures(staging_figures(plant), "Staging")
    return [_table(plant), *_how_shared(plant), staging, *_plot(plant)]
