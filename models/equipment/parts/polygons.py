"""Plane geometry for operating regions."""

from collections.abc import Sequence
from itertools import combinations
from typing import TypeAlias

Point: TypeAlias = tuple[float, float]
Polygon: TypeAlias = list[Point]  # anticlockwise
_FLAT = 1e-12  # for polygons about 1 across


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
