"""The season again for every sizing with every hot-water load: BNL 50853 table 1, and the sizings of BTEC annex A3."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from boilerlog_analysis.formulas.season import annual_use
from boilerlog_analysis.season.plant import ROUNDING, lead_capacity, standing_charges
from boilerlog_analysis.season.study import HotWater, Study
from boilerlog_analysis.season.year import Totals

_ANNEX_SIZINGS = (0.5, 1.0, 1.5, 2.0)


class Variant(NamedTuple):
    oversizing: float
    hot_water: HotWater
    totals: Totals


def variants_of(study: Study) -> list[Variant]:
    """In the file's order, with the sizings of each hot-water load together."""
    sizings = _sizings(study)
    by_degree_hours = len(study.described) == 1 and not study.described[0].off_its_curve
    return list(_of_one_boiler(study, sizings) if by_degree_hours else _of_a_plant(study, sizings))


def _sizings(study: Study) -> list[float]:
    stated = study.settings.oversizing
    own = stated[0] if stated else lead_capacity(study.boilers) / study.peak
    if len(stated) > 1 or study.settings.method == "hourly":
        return stated or [own]
    return sorted([own, *(sizing for sizing in _ANNEX_SIZINGS if not math.isclose(sizing, own, abs_tol=1e-6))])


def _of_a_plant(study: Study, sizings: Sequence[float]) -> Iterator[Variant]:
    for hot_water in study.hot_water_loads:
        varied = replace(study, hot_water_loads=[hot_water])
        for sizing in sizings:
            yield Variant(sizing, hot_water, varied.year(varied.sized(sizing), varied.load).totals)


def _of_one_boiler(study: Study, sizings: Sequence[float]) -> Iterator[Variant]:
    """All at once, and with no pass over the hours: see `annual_use`."""
    (boiler,), settings = study.described, study.settings
    cells = list(product(study.hot_water_loads, sizings))
    use = annual_use(
        boiler.curve,
        outdoor_temp=study.weather.temps,
        duration=study.weather.seconds,
        design_load=settings.design_load,
        design_temp=study.design_temp,
        balance_temp=settings.balance,
        hot_water=np.array([hot_water.power for hot_water, _ in cells]),
        oversizing=np.array([sizing for _, sizing in cells]),
    )
    standing = standing_charges(study.described, study.charged_seconds)
    price, co2, full_efficiency = boiler.price, boiler.co2, boiler.curve.full_efficiency
    rows = zip(cells, use.fuel.tolist(), use.heat.tolist(), use.unmet.tolist(), strict=True)
    for (hot_water, sizing), fuel, heat, unmet in rows:
        capacity = sizing * (settings.design_load + hot_water.power)
        totals = Totals(
            capacity=capacity,
            full_input=capacity / full_efficiency,
            lead_input=capacity / full_efficiency,
            fuel=fuel,
            heat=heat,
            unmet=unmet if unmet > ROUNDING * heat else 0.0,
            cost=None if price is None else fuel * price + standing,
            co2=None if co2 is None else fuel * co2,
            burns=boiler.fuel,
        )
        yield Variant(sizing, hot_water, totals)
