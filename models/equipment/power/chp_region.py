"""A CHP unit that may run anywhere inside a polygon of power and heat.

A convex region is only inequalities. Any other is cut into convex pieces, of which one is chosen.
"""

from collections.abc import Sequence
from itertools import combinations
from typing import TypeAlias

from pydantic import Field

from plantdispatch.models.base.files import Table
from plantdispatch.models.equipment.parts.parameters import ParameterReader
from plantdispatch.models.equipment.parts.ports import Port, port, power_port
from plantdispatch.models.equipment.parts.terms import Term, added
from plantdispatch.models.equipment.parts.unit_builder import Machine, UnitBuilder
from plantdispatch.models.spec.amounts import Figure
from plantdispatch.models.spec.fields import FormulaField

Point: TypeAlias = tuple[float, float]
Polygon: TypeAlias = list[Point]  # anticlockwise
_FLAT = 1e-12  # for polygons about 1 across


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


def turn(a: Point, b: Point, c: Point) -> float:
    """Above 0 where c lies to the left of the line from a to b."""
    area = (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])
    return area if abs(area) > _FLAT else 0.0


def edges(polygon: Sequence[Point]) -> list[tuple[Point, Point]]:
    return list(zip(polygon, [*polygon[1:], polygon[0]], strict=True))


def simple_polygon(corners: Sequence[Point]) -> Polygon:
    """Anticlockwise, without corners that turn nowhere. Raises ValueError unless they outline one area."""
    distinct = [a for a, b in edges(corners) if a != b]
    polygon = [b for a, b, c in _bends(distinct) if turn(a, b, c)]
    if len(polygon) < 3:
        raise ValueError("must enclose an area; for a straight line use an engine")
    for (a, b), (c, d) in combinations(edges(polygon), 2):
        if len(set(polygon)) < len(polygon) or (len({a, b, c, d}) == 4 and _meet(a, b, c, d)):
            raise ValueError("the outline crosses itself; list the corners in order around the region")
    return polygon if sum(turn(polygon[0], a, b) for a, b in edges(polygon)) > 0 else polygon[::-1]


def convex_pieces(polygon: Polygon) -> list[Polygon]:
    """Ears are clipped, and then neighbours are joined while they stay convex (Hertel and Mehlhorn)."""
    pieces = _triangles(polygon)
    while True:
        for first, second in combinations(pieces, 2):
            if (joined := _joined(first, second)) and all(turn(*bend) >= 0 for bend in _bends(joined)):
                pieces = [piece for piece in pieces if piece not in (first, second)] + [joined]
                break
        else:
            return pieces


def hull_edges(polygon: Polygon) -> list[tuple[Point, Point]]:
    pairs = ((a, b) for a in polygon for b in polygon if a != b)
    return [(a, b) for a, b in pairs if all(turn(a, b, c) >= 0 for c in polygon)]


def _bends(polygon: Sequence[Point]) -> list[tuple[Point, Point, Point]]:
    return [(polygon[n - 1], b, polygon[(n + 1) % len(polygon)]) for n, b in enumerate(polygon)]


def _meet(a: Point, b: Point, c: Point, d: Point) -> bool:
    if not turn(a, b, c) and not turn(a, b, d):
        return max(min(a, b), min(c, d)) <= min(max(a, b), max(c, d))
    return turn(a, b, c) * turn(a, b, d) <= 0 and turn(c, d, a) * turn(c, d, b) <= 0


def _triangles(polygon: Polygon) -> list[Polygon]:
    left, triangles = list(polygon), []
    while len(left) > 3:
        ear = next(bend for bend in _bends(left) if _is_ear(bend, left))
        triangles.append(list(ear))
        left.remove(ear[1])
    return [*triangles, left]


def _is_ear(bend: tuple[Point, Point, Point], polygon: Polygon) -> bool:
    others = (point for point in polygon if point not in bend)
    return turn(*bend) > 0 and not any(all(turn(a, b, p) >= 0 for a, b in edges(bend)) for p in others)


def _joined(first: Polygon, second: Polygon) -> Polygon | None:
    for a, b in edges(first):
        if (b, a) in edges(second):
            return _from(first, b)[:-1] + _from(second, a)[:-1]
    return None


def _from(polygon: Polygon, start: Point) -> Polygon:
    return polygon[polygon.index(start) :] + polygon[: polygon.index(start)]
