"""Form IWH-R-1, the report sheet. A test that was not run leaves its lines blank."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from boilerlog_analysis.base import measures
from boilerlog_analysis.base.measures import Measure
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.rating.iwh.friction_loss import FLOW, Form, Friction
from boilerlog_analysis.result import Amount, Block, Cell, Chapter, Check, Figure, Finding, Phrase, Table

_LINES = {
    "Water volume": {
        "dry_weight": "Weight when dry, W_t",
        "potable_weight": "Weight with potable water, W_p",
        "full_weight": "Weight with potable and heat source water, W_ph",
        "fill_temp": "Temperature of the water filled in, T_c",
        "fill_density": "Its density, ρ",
        "potable_volume": "Potable water volume, V_p",
        "heat_source_volume": "Heat source water volume, V_h",
    },
    "Standby loss": {
        "measured_decay": "Decay rate as measured, DR_u",
        "tank_temp": "Mean water temperature",
        "decay": "Decay rate at the reference temperatures, DR",
        "standby_loss": "Heat loss, Q",
    },
    "Continuous draw": {
        "source_flow": "Heat source water flow, w_h",
        "source_return": "Water back to the heat source, T_oh",
        "source_supply": "Water from the heat source, T_ih",
        "source_heat": "Heat source input, Q_h",
        "cold_temp": "Potable water in, T_i",
        "hot_temp": "Potable water out, T_o",
        "continuous_start": "Scale or meter at the start",
        "continuous_end": "Scale or meter at the end",
        "continuous_drawn": "Potable water drawn, V_c or W_c",
        "continuous_density": "Its density, ρ",
        "continuous_rating": "Continuous draw rating, V_cd",
    },
    "First draw": {
        "hottest_tank": "Highest mean tank temperature, T_s",
        "hottest_outlet": "Highest outlet temperature, T_o(max)",
        "stop_temp": "Outlet temperature that ends the draw",
        "first_start": "Scale or meter at the start",
        "first_end": "Scale or meter at the end",
        "first_draw": "Potable water drawn, V_d",
    },
    "First hour": {"first_hour": "First hour rating, V_f"},
    "Friction loss": {"friction_flow": "Heat source water flow, W_hf", "friction_loss": "Friction loss, dP_h"},
}
VOLUME = Measure("L", "gal", 1)
WEIGHT = Measure("kg", "lb", 1)


def friction_lines(friction: Friction) -> dict[str, Amount]:
    return {"friction_flow": Amount(friction.measured_flow, FLOW), "friction_loss": friction.loss.amount}


def report_sheet(file: BoilerFile, form: Form, filled: Mapping[str, Amount]) -> Chapter:
    output, heat_input = (
        Amount(watts, measures.POWER) for watts in (file.boiler.rated_output, file.boiler.rated_input)
    )
    heading: list[list[Cell]] = [
        ["Company", form.manufacturer, "Model", form.model or file.name],
        ["Nominal size", form.nominal_size, "Material, insulation", form.description],
        ["Potable water is in the", form.potable_water_in or "", "Kind of heater", form.kind or ""],
        ["Heat source's maker", form.heat_source_maker, "Its model", form.heat_source_model],
        ["Its output", Phrase("{}", output), "Its input", Phrase("{}", heat_input)],
        ["Test number", str(form.number), "Test date", str(form.date)],
        ["Laboratory", form.laboratory, "Tested by", form.tester],
    ]
    rows = [
        (part if at == 0 else "", label, filled.get(name))
        for part, lines in _LINES.items()
        for at, (name, label) in enumerate(lines.items())
    ]
    tables = [
        Table(["Heater and test", "", "", ""], heading),
        Table(["Test", "Line", "Value"], rows),
    ]
    return Chapter("Form IWH-R-1: indirect-fired water heater report sheet", tables, detail=True, new_page=True)


@dataclass(frozen=True)
class Part:
    """Its figures, and its other amounts, go by the names of the report sheet's lines."""

    figures: dict[str, Figure]
    amounts: dict[str, Amount] = field(default_factory=dict)
    blocks: list[Block] = field(default_factory=list)
    checks: list[Check] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)


def temp(kelvin: float) -> Amount:
    return Amount(kelvin, measures.TEMPERATURE)


def figure(
    label: str, amount: Amount, key: str, formula: str, inputs: dict[str, Amount], u95: float | None = None
) -> Figure:
    return Figure(
        label, amount.value, amount.measure, key, u95=u95, clause="Energy balance", formula=formula, inputs=inputs
    )
