"""A schedule for a plant with many units, from searches of one period at a time.

Periods are solved alone, paying the prices that the whole schedule's LP puts on what ties them together.
That gives a bound, and a pool of line-ups (sets of running units). Every line-up is costed in every period,
and a small MILP picks one for each period under the start costs and minimum times.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from plantdispatch.models.solver.branch_and_bound import SpatialBranchAndBound
from plantdispatch.models.solver.highs import LinearModel, NumericalError, UnboundedError
from plantdispatch.models.solver.incumbent import Incumbent
from plantdispatch.models.solver.periods import Periods
from plantdispatch.models.solver.problem import Floats, Indices, Problem, ProblemBuilder
from plantdispatch.models.solver.relaxation import Relaxation, add_big_m
from plantdispatch.models.solver.slp import COARSE, Slp

Lineup: TypeAlias = tuple[float, ...]
_MOST_LINEUPS = 24
_PERIODS_WHEN_BRIEF = 8
_NODES_WHEN_BRIEF, _NODES_WHEN_THOROUGH = 30, 300


def search_commitments(
    relaxation: Relaxation, slp: Slp, incumbent: Incumbent, starts: Sequence[Floats]
) -> None:
    """On any trouble it leaves the work, and the error, to the search of the whole schedule."""
    with suppress(NumericalError, UnboundedError):
        if not relaxation.model.solve():
            incumbent.raise_bound(math.inf)
        elif (point := _CommitmentSearch(relaxation, slp.problem, incumbent).assemble(starts)) is not None:
            incumbent.update(slp.solve(point, COARSE, COARSE))


class _Period:
    def __init__(self, problem: Problem, switches: Indices, outer: Incumbent) -> None:
        self._bounded, self._switches, self._outer = add_big_m(problem), switches, outer
        self._slp = Slp(problem, self._bounded.ranges, self._bounded.scale)
        self._relaxation = Relaxation(self._bounded)
        self._points: dict[Lineup, Floats | None] = {}

    def explore(self, nodes: int, hint: Floats | None) -> Incumbent:
        incumbent = self._outer.within(self._slp.problem.cost, nodes)
        if hint is not None:
            incumbent.update(self._slp.solve(hint, COARSE))
        SpatialBranchAndBound(self._bounded, self._relaxation, self._slp, incumbent).search()
        if incumbent.point is not None:
            self._points[self.lineup_of(incumbent.point)] = incumbent.point
        if self._bounded.guessed:
            incumbent.bound = -math.inf
        return incumbent

    def lineup_of(self, point: Floats) -> Lineup:
        return tuple(point[self._switches].round().tolist())

    def relaxed_cost(self, lineup: Lineup) -> float:
        self._relaxation.restrict(*(bounds := self._bounds(lineup)))
        model = self._relaxation.model
        is_possible = (bounds[0] <= bounds[1]).all() and model.solve()
        return float(self._bounded.problem.cost @ model.point()) if is_possible else math.inf

    def true_cost(self, lineup: Lineup) -> float:
        point = self.point(lineup) if self.relaxed_cost(lineup) < math.inf else None
        return math.inf if point is None else float(self._slp.problem.cost @ point)

    def point(self, lineup: Lineup) -> Floats | None:
        if lineup not in self._points:
            nodes = 0 if self._outer.options.is_brief else _NODES_WHEN_BRIEF
            incumbent = self._outer.within(self._slp.problem.cost, nodes)
            SpatialBranchAndBound(self._bounded, self._relaxation, self._slp, incumbent).search(
                *self._bounds(lineup)
            )
            self._points[lineup] = incumbent.point
        return self._points[lineup]

    def _bounds(self, lineup: Lineup) -> tuple[Floats, Floats]:
        lower, upper = self._bounded.problem.lower.copy(), self._bounded.problem.upper.copy()
        lower[self._switches] = np.maximum(lower[self._switches], lineup)
        upper[self._switches] = np.minimum(upper[self._switches], lineup)
        return lower, upper


class _CommitmentSearch:
    """Made from a relaxation whose LP has just been solved."""

    def __init__(self, relaxation: Relaxation, problem: Problem, incumbent: Incumbent) -> None:
        self._problem, self._incumbent, self._brief = problem, incumbent, incumbent.options.is_brief
        self._relaxed, self._duals = relaxation.model.point(), relaxation.model.row_duals()
        self._whole = whole = Periods(problem)
        self._priced = problem.cost - whole.prices(self._duals, whole.linking)
        self._periods = [
            _Period(whole.alone(number, self._priced), whole.switches, incumbent)
            for number in range(problem.periods)
        ]

    def assemble(self, starts: Sequence[Floats]) -> Floats | None:
        """A point on the curves of every period. Stores, ramps and peaks are still to be settled."""
        spans = [self._whole.span(number) for number in range(len(self._periods))]
        earlier = [self._periods[0].lineup_of(start[span]) for start in starts for span in spans]
        pool = list(dict.fromkeys([*self._explore(), *earlier]))[:_MOST_LINEUPS]
        if not pool or (chosen := self._choose(_with_joins(pool))) is None:
            return None
        point = np.zeros(self._problem.width)
        for period, lineup, span in zip(self._periods, chosen, spans, strict=True):
            if (part := period.point(lineup)) is None:
                return None
            point[span] = part
        return point

    def _explore(self) -> list[Lineup]:
        """What a period's own bound adds to its share of the LP's cost raises the schedule's bound."""
        bound = float(self._problem.cost @ self._relaxed[: self._problem.width])
        found, hint = [], None
        for number in self._most_telling() if self._brief else range(len(self._periods)):
            period, span = self._periods[number], self._whole.span(number)
            best = period.explore(_NODES_WHEN_BRIEF if self._brief else _NODES_WHEN_THOROUGH, hint)
            bound += max(best.bound - float(self._priced[span] @ self._relaxed[span]), 0.0)
            if (hint := best.point) is not None:
                found.append(period.lineup_of(hint))
            if self._incumbent.seconds_left <= 0:
                break
        self._incumbent.raise_bound(bound)
        return found

    def _most_telling(self) -> list[int]:
        """The present period, then each time the one whose units the LP runs least like any taken so far."""
        shape = (len(self._periods), self._whole.width)
        shares = self._relaxed[: math.prod(shape)].reshape(shape)[:, self._whole.switches]
        taken, distances = [0], np.full(len(shares), np.inf)
        while len(taken) < min(_PERIODS_WHEN_BRIEF, len(shares)):
            distances = np.minimum(distances, np.abs(shares - shares[taken[-1]]).sum(axis=1))
            distances[taken] = -1
            taken.append(int(distances.argmax()))
        return sorted(taken)

    def _choose(self, pool: Sequence[Lineup]) -> list[Lineup] | None:
        whole, picks = self._whole, []
        builder = ProblemBuilder(whole.switching_alone(self._duals))
        is_hurried = self._brief or self._incumbent.seconds_left < self._incumbent.options.seconds * 0.7
        for number, period in enumerate(self._periods):
            costs = map(period.relaxed_cost if is_hurried else period.true_cost, pool)
            options = {
                builder.add_column(0, 1, cost, integer=True): lineup
                for lineup, cost in zip(pool, costs, strict=True)
                if cost < math.inf
            }
            builder.add_row(dict.fromkeys(options, 1.0), 1, 1)
            for place, switch in enumerate((whole.switches + whole.span(number).start).tolist()):
                running = {column: lineup[place] for column, lineup in options.items() if lineup[place]}
                builder.add_row(running | {switch: -1.0}, 0, 0)
            picks.append(options)
        seconds = max(self._incumbent.seconds_left, 1.0)
        point, _ = LinearModel(builder.problem()).solve_integer(self._incumbent.gap / 5, 0.0, seconds, None)
        return None if point is None else [options[max(options, key=point.__getitem__)] for options in picks]


def _with_joins(pool: list[Lineup]) -> list[Lineup]:
    """A minimum time may need the units of two line-ups to run together."""
    joins = [np.maximum(first, second) for first, second in pairwise(pool)]
    return list(dict.fromkeys([*pool, *(tuple(join.tolist()) for join in (*joins, np.max(pool, axis=0)))]))
