"""A schedule taken apart into its periods and the rows that link them, and the search of one period alone."""

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from plantdispatch.models.solver.branch_and_bound import SpatialBranchAndBound
from plantdispatch.models.solver.incumbent import Incumbent
from plantdispatch.models.solver.problem import ONE, Floats, Indices, Problem, moved_curve
from plantdispatch.models.solver.relaxation import BoundedProblem, Relaxation
from plantdispatch.models.solver.slp import COARSE, Slp

Pattern: TypeAlias = tuple[int, ...]  # a commitment pattern: the values of a period's linked integers
_SHARED = -1


class Periods:
    """Which period each column and row of a problem belongs to. Starts, levels and peaks belong to none."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self.width = problem, problem.period_width or problem.width
        owner = np.arange(problem.width) // self.width
        owner[owner >= problem.periods] = _SHARED
        self.is_shared, entries = owner == _SHARED, owner[problem.entry_column]
        first, last = np.full(problem.height, problem.periods), np.full(problem.height, _SHARED)
        np.minimum.at(first, problem.entry_row, entries)
        np.maximum.at(last, problem.entry_row, entries)
        self._row_owner = np.where(first == last, first, _SHARED)
        self.is_linking = self._row_owner == _SHARED
        self.is_flow = ~self.is_shared & ~problem.integer
        self.linked = np.unique(
            problem.entry_column[self.is_linking[problem.entry_row] & (entries != _SHARED)]
        )

    def sees_flows(self, problem: Problem) -> NDArray[np.bool_]:
        """Which rows of a problem with these columns hold a continuous column of some period."""
        return (
            np.bincount(problem.entry_row, self.flows_of(problem)[problem.entry_column], problem.height) > 0
        )

    def flows_of(self, problem: Problem) -> NDArray[np.bool_]:
        """`is_flow`, for a problem with further columns."""
        return np.append(self.is_flow, np.zeros(problem.width - len(self.is_flow), dtype=bool))

    def span(self, period: int) -> slice:
        return slice(period * self.width, (period + 1) * self.width)

    def prices(self, duals: Floats) -> Floats:
        """What the linking rows pay each column at these duals."""
        problem = self._problem
        paid = problem.entry_value * (duals[: problem.height] * self.is_linking)[problem.entry_row]
        return np.bincount(problem.entry_column, paid, problem.width).astype(np.float64)

    def alone(self, period: int) -> Problem:
        """One period without the linking rows."""
        problem, span = self._problem, self.span(period)
        part, back = problem.with_rows(self._row_owner == period), -span.start
        return Problem(
            cost=problem.cost[span],
            lower=problem.lower[span],
            upper=problem.upper[span],
            integer=problem.integer[span],
            switch=np.maximum(problem.switch[span] + back, ONE),
            entry_row=part.entry_row,
            entry_column=part.entry_column + back,
            entry_value=part.entry_value,
            row_lower=part.row_lower,
            row_upper=part.row_upper,
            row_switch=np.maximum(part.row_switch + back, ONE),
            curves=tuple(moved_curve(c, back) for c in problem.curves if span.start <= c.output < span.stop),
            semicontinuous=tuple(
                column + back for column in problem.semicontinuous if span.start <= column < span.stop
            ),
            pairs=tuple(
                pair._replace(first=pair.first + back, second=pair.second + back)
                for pair in problem.pairs
                if span.start <= pair.first < span.stop
            ),
        )

    def links_alone(self) -> tuple[Problem, NDArray[np.intp]]:
        """The linking rows over only the linked and shared columns, and those columns' numbers.

        The linked ones come first and cost nothing, since their periods bear their cost.
        """
        problem = self._problem.with_rows(self.is_linking)
        columns = np.append(self.linked, np.flatnonzero(self.is_shared))
        places = np.zeros(problem.width, dtype=np.intp)
        places[columns] = np.arange(len(columns))
        links = problem.but(
            cost=(problem.cost * self.is_shared)[columns],
            lower=problem.lower[columns],
            upper=problem.upper[columns],
            integer=problem.integer[columns],
            switch=np.zeros(len(columns), dtype=np.intp),
            entry_column=places[problem.entry_column],
        )
        return links, columns


class PeriodSearch:
    """One period alone, paid a price for each linked column, with the points and cuts found in it."""

    def __init__(
        self, problem: Problem, bounded: BoundedProblem, linked: Indices, outer: Incumbent, tolerance: float
    ) -> None:
        self._bounded, self._outer, self._tolerance = bounded, outer, tolerance
        self._slp = Slp(problem, self._bounded.ranges, self._bounded.scale)
        self._relaxation = Relaxation(self._bounded)
        self.linked, self._switches = linked, linked[problem.integer[linked]]
        self.cost = self._priced = problem.cost
        self._prices = np.zeros(len(linked))
        self._solved: Incumbent | None = None  # at the present prices
        self.points: list[Floats] = []
        self.can_run: dict[Pattern, bool] = {}  # of the patterns tried
        self.cuts: list[tuple[Floats, float]] = []  # prices, and a bound on the cost less what they pay

    def set_prices(self, prices: Floats) -> None:
        if not np.array_equal(prices, self._prices):
            self._prices, self._priced, self._solved = prices, self.cost.copy(), None
            self._priced[self.linked] -= prices
            self._slp.set_cost(self._priced)
            self._relaxation.set_cost(self._priced)

    def priced_cost(self, point: Floats) -> float:
        return float(self._priced @ point)

    def pattern_of(self, point: Floats) -> Pattern:
        return tuple(point[self._switches].round().astype(int).tolist())

    def solve(self, prices: Floats, nodes: float) -> Incumbent:
        """The best point at these prices, and a bound on its priced cost."""
        self.set_prices(prices)
        if self._solved and self._solved.is_proven:
            return self._solved
        best = self._solved = self._outer.of_part(self._priced, self._tolerance, nodes)
        if self.points:
            best.update(known := min(self.points, key=self.priced_cost))
            if len(self._switches) < len(self.linked):  # prices on flows move the best setpoints
                best.update(self._slp.solve(known, COARSE))
        SpatialBranchAndBound(self._bounded, self._relaxation, self._slp, best).search()
        self.keep(best.point)
        if math.isfinite(best.bound):
            self.cuts.append((prices, best.bound))
        return best

    def try_pattern(self, pattern: Pattern, margin: float = math.inf) -> bool:
        """Find a point with a new pattern, unless its bound is `margin` above the best. Returns if it did."""
        if pattern in self.can_run:
            return False
        problem, model = self._relaxation.problem, self._relaxation.model
        lower, upper = problem.lower.copy(), problem.upper.copy()
        lower[self._switches] = np.maximum(lower[self._switches], pattern)
        upper[self._switches] = np.minimum(upper[self._switches], pattern)
        self._relaxation.restrict(lower, upper)
        if (lower > upper).any() or not model.solve():
            self.can_run[pattern] = False
            return False
        if problem.cost @ model.point() > min(map(self.priced_cost, self.points), default=math.inf) + margin:
            return False
        best = self._outer.of_part(self._priced, self._tolerance, 0)
        SpatialBranchAndBound(self._bounded, self._relaxation, self._slp, best).search(lower, upper)
        self.can_run[pattern] = False
        self.keep(best.point)
        return best.point is not None

    def nearest(self, wanted: Floats, weights: Floats) -> Floats:
        """The best point with the pattern of `wanted`, given `weights` on the linked columns' misses."""
        pattern = self.pattern_of(wanted)
        return min(
            (point for point in self.points if self.pattern_of(point) == pattern),
            key=lambda point: self.priced_cost(point) + weights @ np.abs(point - wanted)[self.linked],
        )

    def keep(self, point: Floats | None) -> None:
        if point is not None and not any(point is known for known in self.points):
            self.points.append(point)
            self.can_run[self.pattern_of(point)] = True
