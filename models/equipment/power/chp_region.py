"""A CHP unit that may run anywhere inside a polygon of power and heat.

A convex region is only inequalities. Any other is cut into convex pieces, of which one is chosen.
"""

from pydantic import Field

from plantdispatch.models.base.files import Table
from plantdispatch.models.equipment.parts.parameters import ParameterReader
from plantdispatch.models.equipment.parts.polygons import (
    Point,
    Polygon,
    convex_pieces,
    edges,
    hull_edges,
    simple_polygon,
    turn,
)
from plantdispatch.models.equipment.parts.ports import Port, port, power_port
from plantdispatch.models.equipment.parts.terms import Term, added
from plantdispatch.models.equipment.parts.unit_builder import Machine, UnitBuilder
from plantdispatch.models.spec.amounts import Figure
from plantdispatch.models.spec.fields import FormulaField


class Corner(Table):
    power: Figure
    heat: Figure


class ChpRegion(Machine):
    power_bus: str
    heat_bus: str
    corners: list[Corner] = Field(min_length=3, max_length=30)
    fuel_bus: str | None = None
    fuel: FormulaField | None = None

    def build(self, reader: ParameterReader, builder: UnitBuilder) -> Term:
        grid, header = power_port(reader, self.power_bus), port(reader, "heat_bus", self.heat_bus)
        powers, heats = self._figures(reader, "power", grid), self._figures(reader, "heat", header)
        power = builder.setpoint("power", grid.unit, min(powers), max(powers))
        heat = builder.setpoint("heat", header.unit, min(heats), max(heats))
        builder.produce(grid, power)
        builder.produce(header, heat)
        width, height = max(powers) or 1.0, max(heats) or 1.0
        with reader.blaming("corners"):
            region = simple_polygon([(p / width, h / height) for p, h in zip(powers, heats, strict=True)])
        _confine(builder, region, (power / width, heat / height), width)
        if (self.fuel is None) != (self.fuel_bus is None):
            raise reader.fault("", "fuel and fuel_bus go together")
        if self.fuel is not None and self.fuel_bus is not None:
            supply = port(reader, "fuel_bus", self.fuel_bus)
            burnt = reader.own_formula("fuel", self.fuel, ("power", "heat"))
            builder.consume(supply, builder.outcome("fuel", "fuel", supply.unit, burnt))
        return power / width

    def _figures(self, reader: ParameterReader, key: str, bus: Port) -> list[float]:
        return [
            reader.size(f"corners[{number}].{key}", getattr(corner, key), bus.unit, may_be_zero=True).constant
            or 0.0
            for number, corner in enumerate(self.corners, 1)
        ]


def _confine(builder: UnitBuilder, region: Polygon, at: tuple[Term, Term], scale: float) -> None:
    """The region is about 1 across, and `scale` brings its rows back to the size of the power."""

    def inside(a: Point, b: Point) -> Term:
        return scale * (b[0] - a[0]) * (at[1] - a[1]) - scale * (b[1] - a[1]) * (at[0] - a[0])

    hull, pieces = hull_edges(region), convex_pieces(region)
    for a, b in hull:
        builder.relate("corners", inside(a, b), ">=", 0)
    if len(pieces) == 1:
        return
    chosen = [builder.choice(f"_piece{number}") for number in range(len(pieces))]
    builder.relate("corners", added(chosen), "=", 1)
    for a, b in (edge for piece in pieces for edge in edges(piece) if edge not in hull):
        # In each piece, the point lies no further beyond this edge than that piece's corners do.
        reach = (min(turn(a, b, corner) for corner in piece) * scale for piece in pieces)
        builder.relate(
            "corners", inside(a, b), ">=", added(c * far for c, far in zip(chosen, reach, strict=True))
        )
