"""The fuel as a report lists it: each value, and whether it was stated or is our default."""

from boilerlog_analysis.base import measures
from boilerlog_analysis.properties.fuels import Fuel
from boilerlog_analysis.result import Amount, Block, Cell, Paragraph, Phrase, Table


def heating_value(fuel: Fuel, per_mass: float) -> Amount:
    """A heating value in J/kg as the trade quotes it: by volume for a gas, and by mass otherwise."""
    if fuel.state == "gas" and fuel.density:
        return Amount(per_mass * fuel.density, measures.GAS_HEATING_VALUE)
    return Amount(per_mass, measures.SPECIFIC_ENERGY)


def _analysis(fuel: Fuel) -> Phrase:
    present = {name: share for name, share in fuel.analysis._asdict().items() if share > 0}
    template = ", ".join(f"{name} {{}}" for name in present)
    return Phrase(template, *(Amount(share, measures.PERCENT) for share in present.values()))


def fuel_blocks(fuel: Fuel, title: str = "Fuel") -> list[Block]:
    """A table of the fuel's values and where each comes from, and a caution if the heating value is a default."""
    typical = {"hhv", "lhv"} <= fuel.assumed

    def origin(name: str) -> str:
        if name not in fuel.assumed:
            return "stated"
        return "derived" if name in ("hhv", "lhv") and not typical else "default"

    rows: list[list[Cell]] = [
        ["Kind", fuel.kind, "stated"],
        ["Higher heating value, as fired", heating_value(fuel, fuel.hhv), origin("hhv")],
        ["Lower heating value, as fired", heating_value(fuel, fuel.lhv), origin("lhv")],
        ["Analysis, dry, by mass", _analysis(fuel), origin("analysis")],
    ]
    if fuel.state == "gas":
        state = Phrase(
            "{}, {}, {}",
            Amount(fuel.reference.temp, measures.TEMPERATURE),
            Amount(fuel.reference.pressure, measures.BAROMETRIC),
            "saturated" if fuel.reference.saturated else "dry",
        )
        rows.append(["The heating value refers to", state, origin("reference")])
    elif fuel.state == "liquid":
        rows.append(["Density", Amount(fuel.density, measures.DENSITY), origin("density")])
    else:
        rows.append(["Moisture, of the wet fuel", Amount(fuel.moisture, measures.PERCENT), origin("moisture")])
    # As phrases, the amounts keep their own units and stand at the left like the words among them.
    worded = [[name, Phrase("{}", value), source] for name, value, source in rows]
    blocks: list[Block] = [Table(["Property", "Value", "Source"], worded, title=title)]
    if typical:
        caution = "The heating value is a typical one, good to ±{}. State hhv under [fuel] for a closer result."
        blocks.append(Paragraph(Phrase(caution, Amount(fuel.hhv_accuracy, measures.PERCENT))))
    return blocks
