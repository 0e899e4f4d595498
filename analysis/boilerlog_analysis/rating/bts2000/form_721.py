"""Form 721 of BTS-2000, the report sheet, in our own layout. Form 715 shares its particulars."""

from collections.abc import Mapping
from dataclasses import replace

from boilerlog_analysis.base import measures
from boilerlog_analysis.properties.fuel_report import heating_value
from boilerlog_analysis.rating.bts2000.period import Period
from boilerlog_analysis.rating.bts2000.settings import Bench
from boilerlog_analysis.result import Amount, Block, Cell, Chapter, Figure, Figures, Phrase, Table

_LINES = {
    "General": [
        ("3. Duration of the test", "duration"),
        ("4. Barometric pressure", "barometer"),
        ("5. Boiler gauge pressure", "steam_pressure"),
        ("6. Steam pressure, absolute", "pressure"),
    ],
    "Input": [
        ("8. Oil pressure", "oil_pressure"),
        ("9. Firing rate", "firing_rate"),
        ("10. Total fuel burned", "fuel"),
        ("Gas correction factor", "correction"),
        ("11. Total heat input", "total_input"),
        ("Heat input", "heat_input"),
    ],
    "Combustion": [
        ("12. Carbon dioxide", "co2"),
        ("13. Oxygen", "o2"),
        ("14. Carbon monoxide", "co"),
        ("15. Flue gas temperature", "flue_temp"),
        ("16. Test air temperature", "air_temp"),
        ("17. Net flue gas temperature", "net_flue_temp"),
    ],
    "Draft": [
        ("18. In the flue pipe", "flue_draft"),
        ("19. Over the fire", "firebox_draft"),
        ("20. Draft loss", "draft_loss"),
    ],
    "Losses": [
        ("21. In dry flue gases", "dry_loss"),
        ("22. Moisture in flue gases", "moisture_loss"),
        ("23. Combustion loss", "flue_loss"),
        ("Flue condensate", "flue_condensate"),
        ("Latent gain by condensing", "latent_gain"),
        ("Loss in the condensate", "drain_loss"),
        ("24. Radiation and unaccounted for", "unaccounted_loss"),
    ],
    "Steam and water": [
        ("25. Feedwater temperature", "return_temp"),
        ("26. Steam or outlet water temperature", "outlet_temp"),
        ("27. Water temperature rise", "rise"),
        ("28. Equivalent steam temperature", "boiling"),
        ("29. Latent heat", "latent_heat"),
        ("30. Moisture in the steam", "moisture"),
        ("31. Total condensate or water heated", "water"),
        ("32. Water from the separator", "separator"),
        ("33. Total latent heat", "total_latent"),
        ("34. Total heat in the liquid", "total_liquid"),
        ("Total superheat", "total_superheat"),
    ],
    "Output": [
        ("35. Total output", "total_output"),
        ("36. Combustion efficiency", "combustion_efficiency"),
        ("Combustion efficiency on the LHV", "combustion_efficiency_lhv"),
        ("37. Overall (thermal) efficiency", "thermal_efficiency"),
        ("Thermal efficiency on the LHV", "thermal_efficiency_lhv"),
        ("38. Output rate", "heat_output"),
        ("39. Outdoor boiler: overall efficiency", "outdoor_efficiency"),
        ("40. Outdoor boiler: output rate", "outdoor_output"),
        ("41. Heat release rate at rated input", "heat_release"),
    ],
}
"""A line with no number is ours, and is shown only where the test has it. Lines 1, 2 and 7 are words."""
_STEAM_ONLY = ("steam_pressure", "pressure", "boiling", "latent_heat", "moisture", "separator", "total_latent")
_THERMAL_ONLY = (*_STEAM_ONLY[1:], "unaccounted_loss", "rise", "water", "total_liquid", "total_output")
_WATER_AT_60F = 999.016
"""kg/m3, against which an oil's API gravity is defined."""


def _why_blank(bench: Bench, name: str) -> str:
    if name in _STEAM_ONLY and not bench.steam:
        return "steam tests only"
    if name.startswith("outdoor") and not bench.file.boiler.outdoor:
        return "outdoor boilers only"
    if not bench.thermal and (name in _THERMAL_ONLY or name.startswith(("outdoor", "thermal", "heat_output"))):
        return "thermal efficiency tests only"
    reasons = {
        "oil_pressure": "not given" if bench.oil else "oil only",
        "heat_release": "needs firebox_volume and rated_input",
        "draft_loss": "needs natural draft and both gauges",
    }
    return reasons.get(name, "not measured")


def form_721(bench: Bench, period: Period, lines: Mapping[str, Figure]) -> Chapter:
    settings, form = bench.settings, bench.settings.form
    facts: dict[str, Cell] = {
        "Company": form.manufacturer,
        "Boiler model": form.model or bench.file.name,
        "Material": form.material,
        "Draft": settings.draft,
        "Location": "outdoor" if bench.file.boiler.outdoor else "indoor",
        "Burner": form.burner,
        **fuel_facts(bench),
        "1. Test number": entered_number(bench),
        "2. Date of the test": period.start,
        "7. Nozzle": form.nozzle,
        "Net firebox volume": Amount(settings.firebox_volume, measures.GAS_VOLUME),
        "Laboratory": form.laboratory,
        "Test conducted by": form.tester,
    }
    known = dict(lines)
    if outlet := known.get("steam_temp" if bench.steam else "supply_temp"):
        known["outlet_temp"] = outlet
    if form.oil_pressure is not None:
        known["oil_pressure"] = Figure("", form.oil_pressure, measures.PRESSURE, note="as given")
    blocks: list[Block] = [particulars("Form 721 particulars", facts)]
    for title, entries in _LINES.items():
        figures = [
            replace(known[name], label=label) if name in known else Figure(label, None, note=_why_blank(bench, name))
            for label, name in entries
            if name in known or label[0].isdigit()
        ]
        blocks.append(Figures(figures, title))
    return Chapter("Form 721: test report sheet", blocks, detail=True, new_page=True)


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
