"""How numbers are rounded. The rule for an uncertainty is that of JCGM 100:2008 (the GUM), 7.2.6."""

import pytest

from boilerlog_analysis.base.measures import ENERGY, NUMBER, PERCENT, TEMPERATURE
from boilerlog_analysis.base.units import KWH
from boilerlog_analysis.formatting import Formatter
from boilerlog_analysis.result import Amount

ROUGH = NUMBER._replace(rough=True)


@pytest.mark.parametrize(
    ("value", "u95", "shown"),
    [
        (5.786, 5.366, "5.8 ± 5.4"),
        (12_345.6, 45.2, "12,346 ± 45"),
        (12_345.6, 123, "12,350 ± 120"),
        (1_234_567, 28_400, "1,235,000 ± 28,000"),
        (-1_234_567, 28_400, "-1,235,000 ± 28,000"),
        (-30, 5366, "0 ± 5,400"),
        (123.44, 9.96, "123 ± 10"),
        (12_345.6, 99.7, "12,350 ± 100"),
        (12_345.6, 996, "12,300 ± 1,000"),
        (12_345.6, 0.01, "12,346 ± 1"),
        (12_345.6, None, "12,346"),
    ],
)
def test_a_number_is_rounded_to_the_second_figure_of_its_uncertainty(value, u95, shown):
    assert " ".join(Formatter().with_uncertainty(Amount(value), u95)).strip() == shown


def test_the_rounding_is_in_the_unit_that_is_shown():
    heat, u95 = Amount(123_456 * KWH, ENERGY), 2345 * KWH
    assert Formatter("si").with_uncertainty(heat, u95) == ("123,500", "± 2,300")
    assert Formatter("us").with_uncertainty(heat, u95) == ("421.2", "± 8.0")  # 1 kWh is 3,412.14 Btu.
    assert Formatter("us").with_uncertainty(Amount(373.15, TEMPERATURE), 1.0) == ("212.0", "± 1.8")


def test_an_estimate_has_two_figures_with_or_without_an_uncertainty():
    show = Formatter()
    assert [show(Amount(value, ROUGH)) for value in (123_456, 9.96, 0.0456, 0)] == ["120,000", "10", "0.046", "0"]
    assert show(Amount(0.00253, PERCENT._replace(rough=True))) == "0.3 %", "rounded once, not by way of 0.25"
    assert show.with_uncertainty(Amount(123_456, ROUGH), 8000)[0] == "120,000"
