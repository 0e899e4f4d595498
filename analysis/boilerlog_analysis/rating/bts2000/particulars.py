"""The entries at the head of both BTS-2000 forms."""

from collections.abc import Mapping

from boilerlog_analysis.base import measures
from boilerlog_analysis.properties.fuel_report import heating_value
from boilerlog_analysis.rating.bts2000.settings import Bench
from boilerlog_analysis.result import Amount, Cell, Phrase, Table

_WATER_AT_60F = 999.016
"""kg/m3, against which an oil's API gravity is defined."""


def particulars(title: str, facts: Mapping[str, Cell]) -> Table:
    """Two facts to a row."""
    cells: list[Cell] = [cell for name, fact in facts.items() for cell in (name, Phrase("{}", fact))]
    cells += [""] * (-len(cells) % 4)
    return Table(["Item", "Entry", "Item", "Entry"], [cells[at : at + 4] for at in range(0, len(cells), 4)], title)


def fuel_facts(bench: Bench) -> dict[str, Cell]:
    fuel, form = bench.file.fuel, bench.settings.form
    facts: dict[str, Cell] = {"Fuel": fuel.kind, "Calorific value": heating_value(fuel, fuel.hhv)}
    if not bench.oil:
        return facts
    gravity = form.api_gravity
    if gravity is None and fuel.density and "density" not in fuel.assumed:
        gravity = 141.5 * _WATER_AT_60F / fuel.density - 131.5
    return facts | {
        "Carbon": Amount(fuel.analysis.carbon, measures.PERCENT),
        "Hydrogen": Amount(fuel.analysis.hydrogen, measures.PERCENT),
        "Density": Amount(fuel.density, measures.DENSITY),
        "API gravity at 60 °F": Amount(gravity, measures.labelled("", 1)),
    }


def entered_number(bench: Bench) -> str | None:
    number = bench.settings.form.number
    return None if number is None else str(number)
