"""Outer approximation: HiGHS solves the relaxation as a MILP, and the SLP turns its answer into a true one.

Convex curves enter as perspective cuts, and a pair gets its binary only once a relaxed point has broken it.
So convex curves and convex tables cost no integers.
"""

import math
import time
from contextlib import suppress
from functools import cached_property

import numpy as np

from plantdispatch.models.solver.highs import IntegerAnswer, LinearModel, NumericalError
from plantdispatch.models.solver.incumbent import Incumbent
from plantdispatch.models.solver.periods import Periods
from plantdispatch.models.solver.problem import Floats, Problem
from plantdispatch.models.solver.relaxation import BoundedProblem, Relaxation
from plantdispatch.models.solver.slp import COARSE, Slp
from plantdispatch.models.solver.symmetry import Aggregation

_TANGENT_SHARE = 0.05  # of the accepted gap, which the error of the tangents may take up
_CLOSE_ENOUGH = 5e-4
_MOST_REFINEMENTS = 4
_WHOLE = 1e-6


class OuterApproximation:
    """Raises the incumbent's bound and improves its point, for as long as new tangents or binaries help."""

    def __init__(
        self, bounded: BoundedProblem, relaxation: Relaxation, slp: Slp, incumbent: Incumbent
    ) -> None:
        self._bounded, self._relaxation, self._slp, self._incumbent = bounded, relaxation, slp, incumbent
        self._problem = bounded.problem
        self._periods = Periods(slp.problem)
        self._pairs = np.array(bounded.selectors, dtype=np.intp).reshape(-1, 3)
        self._is_enforced = np.zeros(len(self._pairs), dtype=bool)
        self._first_tangents = relaxation.added_rows
        self._last_work = math.inf
        self._settling_seconds = 0.0  # which HiGHS must leave for its own answer
        self.nonconvexity = 0.0  # what tangents cannot mend at the LP's optimum, in the unit of cost

    @cached_property
    def aggregation(self) -> Aggregation:
        """Of the relaxation as it was given, since later tangents would tell like units apart."""
        return Aggregation(self._relaxation.linear_problem(self._first_tangents), self._labels())

    def solve_root(self, refinements: int = _MOST_REFINEMENTS) -> Floats | None:
        """The optimum of the LP, once its tangents are close enough. None if it has no solution."""
        relaxation = self._relaxation
        relaxation.restrict(self._problem.lower, self._problem.upper)
        for left in range(refinements, -1, -1):
            if not relaxation.model.solve():
                self._incumbent.raise_bound(math.inf)
                return None
            point = relaxation.model.point()
            self._incumbent.raise_bound(float(self._problem.cost @ point))
            self._enforce_broken_pairs(point)
            coarse = self._coarse_curves(point)
            if not (coarse and left) or self._incumbent.is_out_of_time:
                break
            relaxation.double_tangents(coarse)
        return point

    def dive(self) -> None:
        """Find a first solution by rounding the LP's fractional integers up, a third at a time."""
        relaxation, problem = self._relaxation, self._problem
        lower, upper, model = problem.lower.copy(), problem.upper.copy(), relaxation.model
        while model.solve() and not self._incumbent.is_out_of_time:
            point = model.point()
            self._enforce_broken_pairs(point)
            columns = self._fractional(point)
            if not len(columns):
                self._settle(point)
                break
            for chosen, is_up in (
                (columns[: 1 + len(columns) // 3], True),
                (columns[:1], True),
                (columns[:1], False),
            ):
                bounds = lower.copy(), upper.copy()
                bounds[not is_up][chosen] = np.floor(point[chosen]) + is_up
                model.set_bounds(*bounds)
                if model.solve():
                    lower, upper = bounds
                    break
        model.set_bounds(problem.lower, problem.upper)

    def search(self, work: float = math.inf) -> None:
        """Solve MILPs until the search is finished, one repeats an answer, or `work` has been done."""
        incumbent, tried = self._incumbent, set[bytes]()
        self._last_work = incumbent.work + work
        if incumbent.is_finished or self.solve_root() is None:
            return
        aggregation = self.aggregation
        while not incumbent.is_finished and incumbent.work < self._last_work:
            if incumbent.point is not None and incumbent.seconds_left <= self._settling_seconds:
                return
            enforced = self._is_enforced.sum()
            point, bound = self._solve_milp(aggregation if aggregation.helps else None)
            incumbent.raise_bound(bound)
            if point is not None:
                self._settle(point)
                choice = (
                    np.round(point[: self._slp.problem.width][self._slp.problem.integer])
                    .astype(int)
                    .tobytes()
                )
                self._enforce_broken_pairs(point)
                if choice not in tried and any(self._relaxation.bends) and not incumbent.is_finished:
                    tried.add(choice)
                    self._add_tangents(point)
                    continue
            if self._is_enforced.sum() == enforced:
                if not aggregation.helps:
                    return
                aggregation.helps = False

    def _settle(self, point: Floats) -> None:
        """Offer the true solution with the choices of a relaxed one."""
        began = time.monotonic()
        with suppress(NumericalError):
            self._incumbent.update(self._slp.solve(point, COARSE))
        self._settling_seconds = time.monotonic() - began

    def _solve_milp(self, aggregation: Aggregation | None) -> IntegerAnswer:
        incumbent, scale = self._incumbent, self._relaxation.scale
        problem, start = self._with_enforced_pairs(self._relaxation.linear_problem()), incumbent.point
        if start is not None:
            start = np.append(start, np.zeros(problem.width - len(start)))
            start[self._pairs[:, 2]] = start[self._pairs[:, 0]] > start[self._pairs[:, 1]]
        whole = problem
        if aggregation:
            problem = aggregation.quotient(problem)
            start = None if start is None else aggregation.sums(start)
            scale = None if scale is None else aggregation.of_classes(scale)

        def is_spoilt(point: Floats) -> bool:
            return self._enforce_broken_pairs(aggregation.means(point) if aggregation else point)

        gaps = 0.9 * incumbent.gap, incumbent.options.absolute_gap
        point, bound = LinearModel(problem, scale).solve_integer(
            *gaps,
            incumbent.seconds_left - self._settling_seconds,
            start,
            self._is_enough,
            is_spoilt=is_spoilt if len(self._pairs) else None,
        )
        if point is not None and aggregation:
            point = self._disaggregated(whole, aggregation, point)
        return IntegerAnswer(point, bound)

    def _is_enough(self, objective: float, bound: float) -> bool:
        """Whether HiGHS should stop, with this relaxed solution and bound."""
        incumbent = self._incumbent
        if objective == math.inf:
            return incumbent.point is not None and incumbent.is_finished
        allowed = (1 - 2 * _TANGENT_SHARE if self._problem.curves else 0.99) * incumbent.accepted_gap
        is_accepted = objective - max(bound, incumbent.bound) <= allowed * max(abs(objective), 1e-30)
        # A proof far finer than the relaxation's own error gains nothing.
        is_futile = objective - bound <= min(self.nonconvexity / 4, _CLOSE_ENOUGH * abs(objective))
        is_late = incumbent.options.seconds_left <= self._settling_seconds
        return is_accepted or is_futile or is_late or incumbent.work >= self._last_work

    def _disaggregated(self, whole: Problem, aggregation: Aggregation, sums: Floats) -> Floats | None:
        """Which of the like units run, by a MILP of only the rows that see no flow."""
        switching = whole.with_rows(~self._periods.sees_flows(whole))
        cost = np.where(self._periods.flows_of(whole), 0.0, whole.cost)
        model = LinearModel(aggregation.with_counts(switching.but(cost=cost), sums))
        chosen, _ = model.solve_integer(
            self._incumbent.gap, 0.0, max(self._incumbent.seconds_left, 1.0), None
        )
        if chosen is None:
            return None
        means = aggregation.means(sums)
        shares = chosen[whole.switch] / np.maximum(means[whole.switch], _WHOLE)
        return np.where(whole.integer, chosen, means * shares)

    def _labels(self) -> Floats:
        """Curves of different shapes are told apart, and so is each flow that a rule over time limits."""
        labels, shapes = np.zeros(self._problem.width), dict[object, int]()
        for curve in self._problem.curves:
            labels[curve.output] = shapes.setdefault(curve.shape, -1 - len(shapes))
        flows = self._periods.linked[self._periods.is_flow[self._periods.linked]]
        labels[flows] = flows
        return labels

    def _fractional(self, point: Floats) -> np.ndarray:
        """The integers in use that are not whole, those nearest to the next whole number first."""
        is_integer = self._problem.integer.copy()
        is_integer[self._pairs[~self._broken_pairs(point), 2]] = False
        parts = point % 1 * is_integer
        columns = np.flatnonzero((parts > _WHOLE) & (parts < 1 - _WHOLE))
        return columns[np.argsort(-parts[columns], kind="stable")]

    def _broken_pairs(self, point: Floats) -> np.ndarray:
        sizes = np.ones(len(point)) if self._relaxation.scale is None else self._relaxation.scale
        return np.asarray((point / sizes)[self._pairs[:, :2]].min(axis=1, initial=np.inf) > _WHOLE)

    def _enforce_broken_pairs(self, point: Floats) -> bool:
        """Give each broken pair its binary, in every period. Returns whether any is new."""
        kinds = self._pairs[:, 0] % self._periods.width
        new = np.isin(kinds, kinds[self._broken_pairs(point)]) & ~self._is_enforced
        self._is_enforced |= new
        return bool(new.any())

    def _with_enforced_pairs(self, problem: Problem) -> Problem:
        unused = np.zeros(problem.width, dtype=bool)
        unused[self._pairs[~self._is_enforced, 2]] = True
        kept = np.bincount(problem.entry_row, unused[problem.entry_column], problem.height) == 0
        return problem.with_rows(kept).but(integer=problem.integer & ~unused)

    def _coarse_curves(self, point: Floats) -> list[int]:
        """The curves, in every period, whose tangents' error is worth most, if that is too much."""
        if not self._problem.curves:
            return []
        misses = self._relaxation.misses(point)
        stakes, is_outside = self._relaxation.stakes(misses), misses * self._relaxation.bends < 0
        self.nonconvexity = float(stakes[~is_outside].sum())
        allowed = _TANGENT_SHARE * self._incumbent.widest_gap * abs(self._problem.cost @ point)
        by_curve = (stakes * is_outside).reshape(self._problem.periods, -1).sum(axis=0)
        if by_curve.sum() <= max(allowed, _TANGENT_SHARE * self.nonconvexity):
            return []
        is_coarse = np.tile(by_curve > 0.2 * by_curve.max(), self._problem.periods)
        return list(np.flatnonzero(is_coarse).tolist())

    def _add_tangents(self, point: Floats) -> None:
        for at in (point, self._incumbent.point):
            if at is not None:
                self._relaxation.add_tangents(at, list(range(len(self._problem.curves))))
