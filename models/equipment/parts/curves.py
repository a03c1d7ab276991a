"""Curves through data-sheet points, and efficiency or COP against load."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated, Literal, TypeAlias

from pydantic import PlainValidator

from plantdispatch.models.equipment.parts.parameters import ParameterReader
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


PointsField = Annotated[Points, PlainValidator(_parse_points, json_schema_input_type=list[list[float | str]])]
AmountOrPoints = Annotated[
    Amount | Points,
    PlainValidator(_parse_amount_or_points, json_schema_input_type=float | str | list[list[float | str]]),
]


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


HIGHEST_EFFICIENCY = 1.12  # a condensing boiler, on the lower heating value
HIGHEST_ELECTRIC_EFFICIENCY = 0.7
HIGHEST_COP = 40.0


@dataclass(frozen=True)
class PartLoad:
    at_full_load: Term
    min_load: float
    points: tuple[Curve, list[float]] | None = None  # input against output, both as shares of the rating

    def input_for(self, output: Term, rating: Term, running: Term | float = 1) -> Term:
        """The input needed for `output`, in the output's unit."""
        if self.points is None:
            return output / self.at_full_load
        curve, inputs = self.points
        return rating * curve.through(output, inputs, rating, running)


def part_load(
    reader: ParameterReader,
    key: str,
    given: Amount | Points,
    shape: Shape,
    min_load: float | None,
    highest: float,
) -> PartLoad:
    if isinstance(given, Amount):
        if shape == "quadratic":
            raise reader.fault("curve", f"needs {key} as points: [[load, {key}], ...]")
        ratio = reader.value(key, given, "1")
        if (usual := reader.at_defaults(ratio)) is not None:
            check_ratios(reader, key, [usual], highest)
        return PartLoad(ratio, min_load or 0.0)
    loads, ratios = load_points(reader, key, given)
    check_ratios(reader, key, ratios, highest)
    curve, inputs = Curve(loads, shape), [load / ratio for load, ratio in zip(loads, ratios, strict=True)]
    with reader.blaming(key):
        curve.coefficients(inputs)
    return PartLoad(term(ratios[-1]), lowest_load(reader, key, loads, min_load), (curve, inputs))


def load_points(
    reader: ParameterReader, key: str, given: Points, unit: str = "1"
) -> tuple[list[float], list[float]]:
    """The loads and their values, sorted by load."""
    pairs = sorted((reader.figure(key, load, "1"), reader.figure(key, y, unit)) for load, y in given)
    loads = [load for load, _ in pairs]
    check_loads(reader, key, loads)
    return loads, [y for _, y in pairs]


def check_loads(reader: ParameterReader, key: str, loads: list[float]) -> None:
    with reader.blaming(key):
        check_rising(loads, "loads")
    if loads[0] <= 0 or loads[-1] != 1:
        raise reader.fault(
            key, "loads are shares of the rating: they must be above 0, and the highest must be 1"
        )


def lowest_load(reader: ParameterReader, key: str, loads: list[float], min_load: float | None) -> float:
    """The least load allowed: never below the curve, whose extrapolation would be exploited."""
    if min_load is not None and min_load < loads[0]:
        raise reader.fault("min_load", f"is below the lowest load of {key} ({loads[0]:g}); add a point there")
    return loads[0] if min_load is None else min_load


def check_ratios(reader: ParameterReader, key: str, ratios: list[float], highest: float) -> None:
    for ratio in ratios:
        if not 0 < ratio <= highest:
            hint = f'; a percentage is written "{ratio:g} %"' if highest < ratio <= 100 * highest else ""
            raise reader.fault(key, f"must be above 0 and at most {highest:g}, not {ratio:g}{hint}")
