"""Lines that carry their own working, and those of the flue loss, which a spot reading shares with a test."""

import math
import re
from collections.abc import Mapping

from boilerlog_analysis.base import measures
from boilerlog_analysis.base.measures import PERCENT_FINE, Measure
from boilerlog_analysis.formulas import combustion
from boilerlog_analysis.properties.fuel_report import heating_value
from boilerlog_analysis.properties.fuels import Fuel
from boilerlog_analysis.result import Amount, Figure, Words

GAS_FORMULAS = {"co2": "U × (1 − O2 / 21 %)", "o2": "21 % × (1 − CO2 / U)"}
_LOSS_FORMULAS = {
    "oil": (
        ("11.1.4", "(4 CO2 + O2 + 700 %) / (3 (CO2 + CO)) × C × 0.24 Btu/(lb·°F) × (T_F − T_A) / HHV"),
        ("11.1.5", "9 H × (1090 − T_A + 0.46 T_F) Btu/lb / HHV, with temperatures in °F"),
        "11.1.6.2",
    ),
    "gas": (
        ("11.1.6.1", "(C1 + C2 + C3) / 379, from T_F, T_r, CO2 and U, with P = 8.47"),
        ("11.1.6.1", "C4 / 379 + 5.04 (T − P), from T_F, T_r, CO2 and h, with A = 9.4, P = 8.47, T = 10.42"),
        "11.1.6.1",
    ),
    "balance": (
        ("", "mass balance of the dry gas, from C, H, CO2, T_F, T_A and HHV"),
        ("", "mass balance of the water, from H, h, T_F, T_A and HHV"),
        "",
    ),
}


class Worksheet(dict[str, Figure]):
    """Figures by name. One whose value is not known is absent."""

    def __init__(self, u95: Mapping[str, float]) -> None:
        super().__init__()
        self.u95 = u95
        self.symbols: dict[str, Amount] = {}

    def add(
        self,
        name: str,
        symbol: str,
        value: float,
        measure: Measure,
        clause: str = "",
        formula: str = "",
        *,
        key: str | None = None,
        note: Words = "",
    ) -> None:
        """The inputs of `formula` are those of its words that are known as symbols."""
        inputs = {word: self.symbols[word] for word in re.findall(r"\w+", formula) if word in self.symbols}
        self.symbols[symbol] = Amount(value, measure)
        if not math.isnan(value):
            cited = f"BTS-2000 §{clause}" if re.fullmatch(r"[\d.]+", clause) else clause
            written = f"{symbol} = {formula}" if formula else ""
            self[name] = Figure(
                name,
                value,
                measure,
                key,
                u95=self.u95.get(name),
                note=note,
                clause=cited,
                formula=written,
                inputs=inputs,
            )


def fuel_symbols(fuel: Fuel, o2: float, co2: float, co: float, humidity: float) -> dict[str, Amount]:
    return {
        "C": Amount(fuel.analysis.carbon, PERCENT_FINE),
        "H": Amount(fuel.analysis.hydrogen, PERCENT_FINE),
        "HHV": heating_value(fuel, fuel.hhv),
        "LHV": heating_value(fuel, fuel.lhv),
        "U": Amount(combustion.ultimate_co2(fuel), PERCENT_FINE),
        "h": Amount(humidity, measures.PERCENT),
        "O2": Amount(o2, PERCENT_FINE),
        "CO2": Amount(co2, PERCENT_FINE),
        "CO": Amount(co, measures.PPM),
    }


def add_losses(lines: Worksheet, fuel: Fuel, dry: float, moisture: float, unburnt: float = 0.0) -> None:
    dry_working, moisture_working, clause = _LOSS_FORMULAS[combustion.loss_method(fuel)]
    lines.add("dry_loss", "L_S", dry, PERCENT_FINE, *dry_working, key="dry_gas_loss_pct")
    lines.add("moisture_loss", "L_L", moisture, PERCENT_FINE, *moisture_working, key="moisture_loss_pct")
    formula = "L_S + L_L"
    if unburnt:
        working = "dry gas per kg of fuel × CO × 283 kJ/mol / HHV"
        lines.add("co_loss", "L_CO", unburnt, PERCENT_FINE, "Mass balance", working, key="co_loss_pct")
        formula += " + L_CO"
    lines.add("flue_loss", "L_f", dry + moisture + unburnt, PERCENT_FINE, clause, formula, key="flue_loss_pct")
