"""Curves through data-sheet points."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated, Literal, TypeAlias

from pydantic import PlainValidator

from plantdispatch.models.equipment.parts.terms import Term, call, interpolated, term
from plantdispatch.models.spec.amounts import Amount, parse_amount, parse_figure

Shape = Literal["table", "straight", "quadratic"]
Points: TypeAlias = tuple[tuple[Amount, Amount], ...]
_MOST_POINTS = 50
_MOST_MISFIT = 0.05


def _parse_points(source: object) -> Points:
    is_pairs = isinstance(source, list) and all(isinstance(p, list) and len(p) == 2 for p in source)
    if not isinstance(source, list) or not is_pairs or not 2 <= len(source) <= _MOST_POINTS:
        raise ValueError(f"must be 2 to {_MOST_POINTS} points, each a pair: [[x1, y1], [x2, y2], ...]")
    return tuple((parse_figure(x), parse_figure(y)) for x, y in source)


def _parse_amount_or_points(source: object) -> Amount | Points:
    return _parse_points(source) if isinstance(source, list) else parse_amount(source)


PointsField = Annotated[Points, PlainValidator(_parse_points)]
AmountOrPoints = Annotated[Amount | Points, PlainValidator(_parse_amount_or_points)]


def check_rising(values: Sequence[float], what: str) -> None:
    if any(left >= right for left, right in pairwise(values)):
        raise ValueError(f"the {what} must rise from each point to the next")


@dataclass(frozen=True)
class Curve:
    """A table joins its points. A fit is by least squares, and exact at the last point: the rating."""

    xs: Sequence[float]
    shape: Shape

    @property
    def _is_table(self) -> bool:
        return self.shape == "table" and len(self.xs) > 2

    def coefficients(self, ys: Sequence[float]) -> list[float]:
        """A table's heights, or a polynomial's coefficients from the constant up."""
        if self._is_table:
            return list(ys)
        fit = self._fit(ys)
        misses = [abs(sum(c * x**n for n, c in enumerate(fit)) - y) for x, y in zip(self.xs, ys, strict=True)]
        if max(misses) > _MOST_MISFIT * max(ys):
            raise ValueError(
                f'curve = "{self.shape}" misses the point at {self.xs[misses.index(max(misses))]:g} by more'
                f' than {_MOST_MISFIT:.0%} of full scale; use curve = "table", or fewer points'
            )
        return fit

    def _fit(self, ys: Sequence[float]) -> list[float]:
        end, top = self.xs[-1], ys[-1]
        runs, rises = [x - end for x in self.xs], [y - top for y in ys]
        square, cube, fourth = (sum(run**power for run in runs) for power in (2, 3, 4))
        first, second = (sum(y * x**power for x, y in zip(runs, rises, strict=True)) for power in (1, 2))
        if self.shape != "quadratic":
            return [top - end * first / square, first / square]
        if len(self.xs) < 3:
            raise ValueError('curve = "quadratic" needs three points or more')
        bend = (square * second - cube * first) / (square * fourth - cube**2)
        slope = (first - bend * cube) / square
        return [top - slope * end + bend * end**2, slope - 2 * bend * end, bend]

    def at(
        self,
        flow: Term,
        coefficients: Sequence[Term | float],
        full: Term | float = 1,
        running: Term | float = 1,
    ) -> Term:
        """The curve at x = flow / full. Where `running` is 0 the flow is 0, and so is the result."""
        full, running, heights = term(full), term(running), [term(c) for c in coefficients]
        if self._is_table:
            knots, idle = [full * x for x in self.xs], 1 - running
            return interpolated(flow + idle * knots[0], knots, heights) - idle * heights[0]
        line = heights[0] * running + heights[1] / full * flow
        return line + heights[2] / (full * full) * call("^", flow, 2) if heights[2:] else line

    def through(
        self, flow: Term, ys: Sequence[float], full: Term | float = 1, running: Term | float = 1
    ) -> Term:
        return self.at(flow, self.coefficients(ys), full, running)
