"""The measured surfaces of a boiler's casing: their keys, their loss, and the table that shows it."""

from collections.abc import Sequence
from typing import Annotated

from pydantic import Field

from boilerlog_analysis.base import measures
from boilerlog_analysis.base.sections import Area, Length, Section, Temperature
from boilerlog_analysis.formulas.surface import Facing, surface_loss
from boilerlog_analysis.result import Amount, Cell, Table

MOST_SURFACES = 1000


class Surface(Section):
    name: str | None = None
    area: Area
    temp: Annotated[Temperature, Field(lt=1000)]
    facing: Facing = "side"
    height: Annotated[Length, Field(gt=0)] | None = None
    emissivity: float = Field(0.9, ge=0, le=1)

    def loss(self, room_temp: float) -> float:
        """In W."""
        watts = surface_loss(
            area=self.area,
            surface_temp=self.temp,
            room_temp=room_temp,
            facing=self.facing,
            height=self.height,
            emissivity=self.emissivity,
        )
        return float(watts)


def surfaces_table(surfaces: Sequence[Surface], room_temp: float, title: str) -> Table:
    rows: list[list[Cell]] = [
        [
            surface.name or f"Surface {number}",
            surface.facing,
            Amount(surface.area, measures.AREA),
            Amount(surface.temp, measures.TEMPERATURE),
            Amount(surface.loss(room_temp), measures.POWER),
        ]
        for number, surface in enumerate(surfaces, start=1)
    ]
    return Table(["Surface", "Faces", "Area", "Temperature", "Loss"], rows, title)
