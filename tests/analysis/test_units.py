import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from boilerlog_analysis.base.units import UnitError, from_si, parse_quantity, to_si


# Factors from NIST Special Publication 811, appendix B.
@pytest.mark.parametrize(
    ("text", "si_unit", "expected"),
    [
        ("1 Btu/h", "W", 0.2930711),
        ("1 MBH", "W", 293.0711),
        ("1 MMBtu", "J", 1.055056e9),
        ("1 therm", "J", 1.05506e8),
        ("1 Btu/lb", "J/kg", 2326),
        ("1 Btu/ft3", "J/m3", 37258.95),
        ("1 Btu / ft³", "J/m3", 37258.95),
        ("1 gpm", "m3/s", 6.309020e-5),
        ("1 gal/day", "m3/s", 4.381264e-8),
        ("1 lb/gal", "kg/m3", 119.8264),
        ("1 inHg", "Pa", 3386.389),
        ("1 in. w.c.", "Pa", 249.0889),
        ("1 ftH2O", "Pa", 2989.067),
        ("1 psig", "Pa", 6894.757),
        ("1 Btu/(h·°F)", "W/K", 0.527528),
        ("3.6 t/h", "kg/s", 1),
        ("3600 m^3/h", "m3/s", 1),
        ("60 l/min", "m3/s", 1e-3),
        ("2 lbs", "kg", 0.9071847),
        ("5 ms", "s", 0.005),
        ("87%", "1", 0.87),
        ("1,000,000 Btu/h", "W", 293071.1),
        *[(f"−40 {unit}", "K", 233.15) for unit in ("degC", "°C", "ºC", "℃", "C", "deg C", "degF", "°F", "F")],
    ],
)
def test_a_quantity_reads_as_the_trade_writes_it(text, si_unit, expected):
    assert parse_quantity(text, [si_unit]).value == pytest.approx(expected, rel=5e-6)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("1,025 kW", "1.025 .* 1025"),
        ("500", "500.* kW"),
        (500, "500.* kW"),
        ("500 psi", "psi.* power"),
        ("5 MBtu/h", "MBtu.*mmBtu"),
        ("1 W**9**9**9", r"W\*\*9"),
        ("1e999 W", "1e999"),
    ],
)
def test_a_doubtful_quantity_is_refused(text, said):
    with pytest.raises(UnitError) as refusal:
        parse_quantity(text, ["W"])
    assert re.search(said, f"{refusal.value} {refusal.value.remedy}")


def test_a_temperature_difference_has_no_zero_point():
    assert to_si(18.0, "degF", difference=True) == pytest.approx(10)
    assert from_si(373.15, "°F") == pytest.approx(212)


@settings(derandomize=True, max_examples=400, deadline=None)
@given(
    st.lists(st.sampled_from([*"()/*^ 1%°.-_", "kW", "h", "in", "degF", "per", "None", "define", "nan"]), max_size=7)
)
def test_any_unit_text_is_read_or_refused(pieces):
    try:
        quantity = parse_quantity("1 " + "".join(pieces), ["W", "J", "1"])
    except UnitError as refusal:
        assert refusal.remedy
    else:
        assert quantity.unit in ("W", "J", "1")
