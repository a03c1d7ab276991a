"""Dantzig-Wolfe decomposition of a schedule by its periods.

Each period is solved alone to global optimality, paying a price for each column that the linking rows see.
Its bound is a Lagrangian cut, and the linking rows with all the cuts so far bound the whole schedule.
A master LP over the points found gives the next prices, which a box keeps near the best so far.
The same master, with integers, strings the points together into a schedule.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from plantdispatch.models.solver.bound_tightening import Ranges
from plantdispatch.models.solver.highs import LinearModel, NumericalError, UnboundedError
from plantdispatch.models.solver.incumbent import Incumbent
from plantdispatch.models.solver.periods import Pattern, Periods, PeriodSearch
from plantdispatch.models.solver.problem import Floats, Problem, ProblemBuilder
from plantdispatch.models.solver.relaxation import BoundedProblem, add_big_m
from plantdispatch.models.solver.scaling import column_scale
from plantdispatch.models.solver.slp import COARSE, Slp

_GAP_SHARE = 0.3  # of the widest gap, which the periods' own searches may leave open
_FIRST_BOX = 0.01  # of a period's cost, for the whole range of a linked column
_MARGIN = 0.005  # of a period's cost: a neighbour's pattern that is dearer by more is not worth a point
_MOST_REPAIRS = 6
_PROBES, _PROBE_NODES, _PERIOD_NODES = 3, 150, 2000
_PATIENCE = 3  # rounds in which the gap must shrink by a fifth


class _Master(NamedTuple):
    """The master problem. Its first columns are the links' own, and its last rows tie them to the points."""

    problem: Problem
    strays: slice  # the columns by which a linked value may stray from its period's points, at a price


class Decomposition:
    """Improves an incumbent and its bound, from the optimum and the duals of the whole relaxation's LP.

    Its methods may raise NumericalError or UnboundedError, which say nothing about the whole schedule.
    """

    def __init__(
        self, bounded: BoundedProblem, slp: Slp, incumbent: Incumbent, root: Floats, duals: Floats
    ) -> None:
        self._slp, self._incumbent, self._root = slp, incumbent, root
        self._ranges, width = bounded.ranges, slp.problem.width
        problem = slp.problem.but(lower=bounded.problem.lower[:width], upper=bounded.problem.upper[:width])
        self._whole = whole = Periods(problem)
        self._links, self._columns = whole.links_alone()
        self._spans = [whole.span(number) for number in range(problem.periods)]
        self._own = [np.flatnonzero(whole.linked // whole.width == n) for n in range(problem.periods)]
        sizes = np.array([np.abs(problem.cost[span]) @ np.abs(root[span]) for span in self._spans])
        self._sizes = sizes = np.maximum(sizes, 1e-3 * sizes.mean() + 1e-9)
        self._allowed = _GAP_SHARE * incumbent.widest_gap * abs(incumbent.bound)
        self._tolerances = np.maximum(self._allowed * np.sqrt(sizes) / np.sqrt(sizes).sum(), 1e-7)
        self._centre = self._root_prices = whole.prices(duals)[whole.linked]
        reach = np.ones(whole.width)
        np.maximum.at(reach, whole.linked % whole.width, np.abs(root[whole.linked]))
        self._box = _FIRST_BOX * sizes[whole.linked // whole.width] / reach[whole.linked % whole.width]
        self._probed: dict[int, PeriodSearch] = {}

    def promises(self) -> bool:
        """Whether a few periods are quickly solved alone, with bounds far enough above the LP's."""
        numbers = np.argsort(self._sizes, kind="stable")
        gain = size = 0.0
        for number in numbers[
            np.unique(np.linspace(0, len(numbers), 2 * _PROBES + 1)[1::2].astype(int))
        ].tolist():
            period = self._probed[number] = self._new_period(number)
            best = period.solve(self._centre[self._own[number]], _PROBE_NODES)
            if not best.is_proven:
                return False
            gain += (
                best.bound + self._tolerances[number] - period.priced_cost(self._root[self._spans[number]])
            )
            size += self._sizes[number]
        wanted = 2 * self._incumbent.widest_gap * abs(self._incumbent.bound)
        return bool(gain / size * self._sizes.sum() > wanted)

    def search(self, starts: Sequence[Floats]) -> None:
        """Run rounds of pricing until the search is finished or they no longer narrow its gap."""
        incumbent, prices, best, gaps = self._incumbent, self._centre, -math.inf, list[float]()
        for start in starts:
            for period, span in zip(self._periods, self._spans, strict=True):
                period.try_pattern(period.pattern_of(start[span]))
        if incumbent.point is not None:
            self._keep(incumbent.point)
        elif starts:
            self._find_schedule()
        while True:
            if (bound := self._price(prices)) > best:
                best, self._centre = bound, prices
            incumbent.raise_bound(bound)
            if not (incumbent.is_finished and (gaps or incumbent.is_out_of_time)):
                self._find_schedule()
            if (gaps or bound == -math.inf) and not incumbent.is_proven:
                incumbent.raise_bound(self._bound_from_cuts())
            gaps.append(incumbent.objective - incumbent.bound)
            is_stalled = len(gaps) > _PATIENCE and not gaps[-1] < 0.8 * gaps[-1 - _PATIENCE]
            if incumbent.is_finished or is_stalled or not all(period.points for period in self._periods):
                return
            prices, promise, is_boxed = self._next_prices()
            if promise - incumbent.bound <= 1.2 * self._allowed:
                if not is_boxed:
                    return
                self._box = 3 * self._box

    @cached_property
    def _periods(self) -> list[PeriodSearch]:
        return [self._probed.get(number) or self._new_period(number) for number in range(len(self._spans))]

    def _new_period(self, number: int) -> PeriodSearch:
        linked = self._whole.linked[self._own[number]] % self._whole.width
        span, ranges = self._spans[number], self._ranges
        alone = self._whole.alone(number)
        bounded = add_big_m(alone, ranges and Ranges(ranges.low[span], ranges.high[span]))
        period = PeriodSearch(alone, bounded, linked, self._incumbent, self._tolerances[number])
        period.set_prices(self._root_prices[self._own[number]])
        # At the LP's duals, the period's part of the LP's optimum is a bound already.
        period.cuts.append(
            (self._root_prices[self._own[number]], period.priced_cost(self._root[self._spans[number]]))
        )
        return period

    def _price(self, prices: Floats) -> float:
        """Solve every period at these prices, and return the Lagrangian bound."""
        cost = self._links.cost.copy()
        cost[: len(prices)] = prices
        links = LinearModel(self._links.but(cost=cost), column_scale(self._links))
        try:
            bound = float(cost @ links.point()) if links.solve() else -math.inf
        except UnboundedError:
            bound = -math.inf
        found: dict[int, Pattern] = {}
        # The costliest period comes first, in case time runs out.
        for number in dict.fromkeys([int(self._sizes.argmax()), *range(len(self._periods))]):
            period = self._periods[number]
            if self._incumbent.is_out_of_time:
                return -math.inf
            if number - 1 in found and not period.points:
                period.try_pattern(found[number - 1])
            best = period.solve(prices[self._own[number]], min(self._incumbent.nodes, _PERIOD_NODES))
            if best.bound == math.inf:
                return math.inf
            bound += best.bound
            if best.point is not None:
                found[number] = period.pattern_of(best.point)
        for number, pattern in found.items():
            self._spread(number, pattern)
        return bound

    def _spread(self, number: int, pattern: Pattern) -> None:
        """Try a period's best pattern in the periods on each side, for as far as it does well."""
        for others in (range(number + 1, len(self._periods)), range(number - 1, -1, -1)):
            for other in others:
                if not self._periods[other].try_pattern(pattern, _MARGIN * self._sizes[other]):
                    break

    def _bound_from_cuts(self) -> float:
        """The least cost of the linking rows, with each period's cost above all of its cuts."""
        builder = ProblemBuilder(self._links)
        for period, own, size in zip(self._periods, self._own, self._sizes.tolist(), strict=True):
            share = builder.add_column(-math.inf, cost=size)
            for prices, least in period.cuts:
                builder.add_row(
                    {share: 1} | dict(zip(own.tolist(), -prices / size, strict=True)), least / size
                )
        model = LinearModel(problem := builder.problem(), column_scale(problem))
        return float(problem.cost @ model.point()) if model.solve() else -math.inf

    def _master(self, box: Floats) -> _Master:
        builder = ProblemBuilder(self._links)
        ties: list[dict[int, float]] = [{place: -1.0} for place in range(len(self._centre))]
        for period, own in zip(self._periods, self._own, strict=True):
            first = len(builder.cost)
            for point in period.points:
                weight = builder.add_column(cost=float(period.cost @ point))
                for place, value in zip(own.tolist(), point[period.linked].tolist(), strict=True):
                    if abs(value) > 1e-9:
                        ties[place][weight] = value
            builder.add_row(dict.fromkeys(range(first, len(builder.cost)), 1.0), 1, 1)
        first = len(builder.cost)
        for terms, price, width in zip(ties, self._centre.tolist(), box.tolist(), strict=True):
            strays = {builder.add_column(cost=sign * price + width): sign for sign in (1.0, -1.0)}
            builder.add_row(terms | strays, 0, 0)
        return _Master(builder.problem(), slice(first, None))

    def _next_prices(self) -> tuple[Floats, float, bool]:
        """The master's prices, the bound that they promise, and whether the box held them back."""
        problem, strays = self._master(self._box)
        model = LinearModel(problem, column_scale(problem))
        if not model.solve_centrally():
            raise NumericalError("the master problem has no solution")
        point, prices = model.point(), model.row_duals()[problem.height - len(self._centre) :]
        is_boxed = point[strays] @ self._box.repeat(2) > 0.1 * self._allowed
        return prices, float(problem.cost @ point), bool(is_boxed)

    def _find_schedule(self) -> None:
        """Solve the master with integers. A pattern that it strays to is tried, and it is solved again."""
        incumbent, box, is_switch = self._incumbent, self._box, self._links.integer[: len(self._box)]
        for _ in range(_MOST_REPAIRS if all(period.points for period in self._periods) else 0):
            problem, strays = self._master(box)
            answer, _ = LinearModel(problem, column_scale(problem)).solve_integer(
                0.0, self._allowed / 3, max(incumbent.seconds_left, 0.3), None, nodes=20
            )
            if answer is None:
                return
            point = np.zeros(self._slp.problem.width)
            point[self._columns] = answer[: len(self._columns)]
            chosen = [
                (p, p.pattern_of(point[span])) for p, span in zip(self._periods, self._spans, strict=True)
            ]
            for period, pattern in chosen:
                period.try_pattern(pattern)
            if is_possible := all(period.can_run[pattern] for period, pattern in chosen):
                self._assemble(point)
            if incumbent.is_out_of_time or (is_possible and answer[strays] @ is_switch.repeat(2) < 1e-6):
                return
            box = np.where(is_switch, 4 * box, box)

    def _assemble(self, point: Floats) -> None:
        """Offer the schedule with the patterns of `point`, which has the master's own columns."""
        for period, span, own in zip(self._periods, self._spans, self._own, strict=True):
            point[span] = period.nearest(point[span], self._box[own])
        if not self._whole.is_flow[self._whole.linked].any():
            self._incumbent.update(np.where(self._slp.problem.integer, point.round(), point))
        elif self._incumbent.update(found := self._slp.solve(point, COARSE, 10 * COARSE)):
            assert found is not None
            self._keep(found)

    def _keep(self, point: Floats) -> None:
        for period, span in zip(self._periods, self._spans, strict=True):
            period.keep(point[span])
