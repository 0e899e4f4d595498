"""The seasonal efficiency and the seasonal emissions, from the points at full and at part load."""

import math
from typing import NamedTuple

from boilerlog_analysis.base.measures import ELECTRIC_POWER, PERCENT_FINE, POWER
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.energy.uncertainty import Budget, Contribution, weighted_sum
from boilerlog_analysis.formulas import ecodesign as formulas
from boilerlog_analysis.rating.ecodesign.load_points import Point, regulation
from boilerlog_analysis.rating.ecodesign.settings import Settings
from boilerlog_analysis.rating.shared.emissions import Emission
from boilerlog_analysis.rating.shared.reporting import percent
from boilerlog_analysis.result import Amount, Figure

_BIOMASS_LABEL_FACTOR = 1.45
"""2015/1187 annex IX."""
_CONTROL_POINTS = {"I": 1, "II": 2, "III": 1.5, "IV": 2, "V": 3, "VI": 4, "VII": 3.5, "VIII": 5}
_TERM_ACCURACY = 0.1
"""The share by which the small terms for electricity, standby loss and pilot are assumed to be uncertain."""


class Seasonal(NamedTuple):
    """Shares of the gross calorific value. NaN where an input is missing."""

    efficiency: float
    budget: Budget
    efficiency_index: float
    """What the label's class follows. It differs from the efficiency only for biomass."""
    in_package: float
    """The index with a temperature control."""
    lines: list[Figure]
    missing: list[str]


def _terms(file: BoilerFile, settings: Settings, full: Point, part: Point, weight: float) -> list[Figure]:
    """What is taken off the efficiency in active mode, in the order of F(1) to F(4)."""
    terms, standby = settings.terms, math.nan if settings.standby_power is None else settings.standby_power

    def term(label: str, key: str, value: float, formula: str, **inputs: Amount) -> Figure:
        clause = f"{regulation(file)} annex III"
        return Figure(label, value, PERCENT_FINE, f"{key}_term_pct", clause=clause, formula=formula, inputs=inputs)

    electricity = formulas.electricity_term(
        full_power=full.electricity,
        part_power=part.electricity,
        standby_power=standby,
        full_output=full.output,
        part_output=part.output,
        part_load_weight=weight,
        standby_weight=terms.standby_weight,
    )
    powers = {"el_max": full.electricity, "el_min": part.electricity, "P_SB": standby}
    rated, weights = Amount(full.output, POWER), (f"{1 - weight:.3g}", f"{weight:.3g}")
    found = [
        term("Controls, F(1)", "controls", terms.controls, ""),
        term(
            "Electricity, F(2)",
            "electricity",
            float(electricity),
            "2.5 × ({0} el_max + {1} el_min + {2:g} P_SB) / ({0} P_full + {1} P_part)".format(
                *weights, terms.standby_weight
            ),
            **{symbol: Amount(watts, ELECTRIC_POWER) for symbol, watts in powers.items()},
            P_full=rated,
            P_part=Amount(part.output, POWER),
        ),
    ]
    if file.fuel_is_solid:
        made = settings.electrical_efficiency
        credit = term(
            "Cogeneration, −F(3)",
            "cogeneration",
            -formulas.CONVERSION_COEFFICIENT * made,
            "−2.5 η_el",
            η_el=percent(made),
        )
        return [*found, credit] if made else found
    lost = math.nan if settings.standby_loss is None else settings.standby_loss
    for label, key, factor, symbol, watts in (
        ("Standby loss, F(3)", "standby_loss", terms.standby_loss_factor, "P_stby", lost),
        ("Pilot flame, F(4)", "pilot", terms.pilot_factor, "P_ign", settings.pilot),
    ):
        inputs = {symbol: Amount(watts, POWER), "P_full": rated}
        found.append(term(label, key, factor * watts / full.output, f"{factor:g} {symbol} / P_full", **inputs))
    return found


def seasonal(file: BoilerFile, settings: Settings, full: Point, part: Point | None) -> Seasonal:
    weight, part = (settings.terms.part_load_weight, part) if part else (0.0, full)
    active = float(
        formulas.active_efficiency(
            full_efficiency=full.efficiency, part_efficiency=part.efficiency, part_load_weight=weight
        )
    )
    terms = _terms(file, settings, full, part, weight)
    taken = sum(term.value or 0.0 for term in terms)
    budget = weighted_sum([full.budget, part.budget], [1 - weight, weight])
    line = Figure(
        "Efficiency in active mode, η_son",
        active,
        PERCENT_FINE,
        "active_efficiency_pct",
        u95=budget.u95 if full.log and part.log else None,
        clause=f"{regulation(file)} annex III",
        formula=f"{weight:.3g} η_part + {1 - weight:.3g} η_full",
        inputs={"η_part": percent(part.efficiency), "η_full": percent(full.efficiency)},
    )
    small = _TERM_ACCURACY * abs(taken - settings.terms.controls)
    budget = budget.plus(Contribution("Electricity, standby loss and pilot", "10 % of their terms", False, small))
    index = active * (_BIOMASS_LABEL_FACTOR if file.fuel.kind == "wood" else 1.0) - taken
    inputs = {
        "electricity of each load, or aux_power": full.electricity + part.electricity,
        "standby_power": settings.standby_power,
        "standby_loss": 0.0 if file.fuel_is_solid else settings.standby_loss,
    }
    missing = [key for key, value in inputs.items() if value is None or math.isnan(value)]
    in_package = index + _CONTROL_POINTS.get(settings.control_class or "", math.nan) / 100
    return Seasonal(active - taken, budget, index, in_package, [line, *terms], missing)


def seasonal_emissions(file: BoilerFile, settings: Settings, full: Point, part: Point | None) -> dict[str, Emission]:
    """Of a solid fuel in kg/m3 at 10 % O2, and else in kg/J. Both loads must have measured a pollutant."""
    weight, part = (settings.terms.emission_weight, part) if part else (0.0, full)
    if full.emitted is None or part.emitted is None:
        return {}
    at_full, at_part = (
        each.corrected if file.fuel_is_solid else each.per_input for each in (full.emitted, part.emitted)
    )
    # One analyser serves both runs, so the uncertainties add up as the values do.
    return {
        name: Emission(
            *(float(formulas.weighted(*both, weight)) for both in zip(at_full[name], at_part[name], strict=True))
        )
        for name in at_full
        if name in at_part
    }
