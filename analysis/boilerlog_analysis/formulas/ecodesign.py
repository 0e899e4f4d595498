"""The seasonal space heating efficiency of Regulations (EU) 813/2013 and 2015/1189, and its label class.

Efficiencies are fractions of the gross calorific value, and powers are in W. The weights and the factors are arguments,
because they could not be checked against the text of Communication 2014/C 207/02.
"""

from boilerlog_analysis.base.units import Values

__all__ = ["active_efficiency", "electricity_term"]

CONVERSION_COEFFICIENT = 2.5
"""Electricity counts this many times (813/2013 annex III)."""
CLASSES = {"A+++": 150, "A++": 125, "A+": 98, "A": 90, "B": 82, "C": 75, "D": 36, "E": 34, "F": 30}
"""The percentage at which each class begins (811/2013 annex II, and 2015/1187 annex II)."""


def weighted(full: Values, part: Values, part_load_weight: Values) -> Values:
    return part_load_weight * part + (1 - part_load_weight) * full


def active_efficiency(*, full_efficiency: Values, part_efficiency: Values, part_load_weight: Values = 0.85) -> Values:
    """The seasonal efficiency in active mode, before the terms for controls, electricity and standby.

        η_son = 0.85 η_1 + 0.15 η_4

    η_4 is the efficiency at the rated output, and η_1 that at part load.

    >>> round(active_efficiency(full_efficiency=0.877, part_efficiency=0.978), 4)
    0.9628
    """
    return weighted(full_efficiency, part_efficiency, part_load_weight)


def electricity_term(
    *,
    full_power: Values,
    part_power: Values,
    standby_power: Values,
    full_output: Values,
    part_output: Values,
    part_load_weight: Values = 0.85,
    standby_weight: Values = 1.3,
) -> Values:
    """F(2), which the electricity that a boiler uses takes off its seasonal efficiency.

        F(2) = 2.5 × (0.15 el_max + 0.85 el_min + 1.3 P_SB) / (0.15 P_4 + 0.85 P_1)

    For a boiler that is rated at full load alone, `part_load_weight` is 0.

    >>> powers = {"full_power": 40.0, "part_power": 15.0, "standby_power": 3.0}
    >>> round(electricity_term(**powers, full_output=24e3, part_output=7.2e3), 4)
    0.0058
    """
    electricity = weighted(full_power, part_power, part_load_weight) + standby_weight * standby_power
    return CONVERSION_COEFFICIENT * electricity / weighted(full_output, part_output, part_load_weight)


def declared(efficiency: float) -> int:
    """An efficiency in whole percent, as it is declared. A half is rounded up.

    >>> declared(0.895), declared(0.8949)
    (90, 89)
    """
    return int(efficiency * 100 + 0.5 + 1e-9)


def label_class(efficiency: float) -> str:
    """The class of a seasonal efficiency, or of a solid-fuel boiler's efficiency index.

    >>> label_class(0.896), label_class(0.2)
    ('A', 'G')
    """
    return next((name for name, least in CLASSES.items() if declared(efficiency) >= least), "G")
