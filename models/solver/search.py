"""The global optimum of a problem: the MILP picks what runs and gives a bound, the SLP finds true points."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from plantdispatch.models.solver.branch_and_bound import SpatialBranchAndBound
from plantdispatch.models.solver.decomposition import Decomposition
from plantdispatch.models.solver.highs import FEW_ROWS, NumericalError, OutOfTimeError, UnboundedError
from plantdispatch.models.solver.incumbent import Incumbent, SolveOptions
from plantdispatch.models.solver.outer_approximation import OuterApproximation
from plantdispatch.models.solver.problem import Floats, Problem, ProblemBuilder
from plantdispatch.models.solver.relaxation import BoundedProblem, Relaxation, add_big_m
from plantdispatch.models.solver.slp import COARSE, FINE, Slp

_TREE_FIRST = (
    0.1  # nominal seconds, in which the tree often ends a search before HiGHS's MILP solver would begin
)
_NODES_WHEN_BRIEF = 30
_MILP_FIRST = 1.0  # in which HiGHS mostly proves a small convex schedule


@dataclass(frozen=True)
class Outcome:
    slp: Slp  # for the problem as it was solved
    point: Floats | None
    objective: float
    bound: float  # infinite when there is proven to be no solution
    is_proven: bool
    unlimited: tuple[int, ...] = ()  # columns whose lack of a limit prevents a proof
    tie_bounds: tuple[Floats, Floats] | None = None  # where known, no point as good has an integer outside

    @property
    def gap(self) -> float | None:
        if self.point is None or self.bound == -math.inf:
            return None
        distance = max(self.objective - self.bound, 0.0)
        if distance > 1e-7 and self.objective:
            return distance / abs(self.objective)
        return 0.0 if self.is_proven else None


def minimise(
    problem: Problem, options: SolveOptions, starts: Sequence[Floats] = (), known: Floats | None = None
) -> Outcome:
    """`starts` are guesses for the SLP; `known` is a true solution. Raises UnboundedError."""
    options = options.started()
    if not any(pair.lazy for pair in problem.pairs):
        return _with_limits(problem, options, starts, known)
    bound = -math.inf
    with suppress(UnboundedError):
        outcome = _with_limits(problem, options, starts, known)
        point, bound = outcome.point, outcome.bound
        if point is None or all(min(point[a], point[b]) <= 1e-9 for a, b, _ in problem.pairs):
            return outcome
        starts = [*starts, point]
    problem = replace(problem, pairs=tuple(pair._replace(lazy=False) for pair in problem.pairs))
    outcome = _with_limits(problem, options, starts, known)
    return replace(outcome, bound=max(outcome.bound, min(bound, outcome.objective)))


def _with_limits(
    problem: Problem, options: SolveOptions, starts: Sequence[Floats], known: Floats | None
) -> Outcome:
    """Where a limit had to be guessed, the cost of a first solution usually proves a real one."""
    bounded = add_big_m(problem)
    if not bounded.guessed:
        return _search(problem, bounded, options, starts, known)
    first = _search(problem, bounded, replace(options, nodes=min(options.nodes, 20)), starts, known)
    if first.point is None:
        return first
    assert bounded.ranges
    if any(first.point[column] > 0.99 * bounded.ranges.high[column] for column in bounded.guessed):
        raise UnboundedError
    capped = ProblemBuilder(problem)
    costs = {column: cost for column, cost in enumerate(problem.cost.tolist()) if cost}
    capped.add_row(costs, upper=first.objective + 0.01 * abs(first.objective) + 1e-3)
    bounded = add_big_m(capped.problem())
    second = _search(problem, bounded, options, (), first.point)
    return (
        replace(second, bound=-math.inf, is_proven=False, unlimited=bounded.guessed)
        if bounded.guessed
        else second
    )


def _search(
    problem: Problem,
    bounded: BoundedProblem,
    options: SolveOptions,
    starts: Sequence[Floats],
    known: Floats | None,
) -> Outcome:
    incumbent = Incumbent(problem.cost, options, options.curved_gap if problem.curves else options.linear_gap)
    slp = Slp(problem, bounded.ranges, bounded.scale)
    if (bounded.problem.lower > bounded.problem.upper).any():
        incumbent.update(known)
        return Outcome(
            slp, known, incumbent.objective, math.inf if known is None else -math.inf, known is None
        )
    incumbent.update(known)
    slp.deadline = options.deadline
    # An LP that turns a relaxed answer into a true one may run a little late, or that answer would be lost.
    slp.model.deadline = lambda: max(incumbent.deadline, min(options.deadline + 1, options.last_chance))
    with suppress(OutOfTimeError):
        _improve(bounded, slp, incumbent, starts)
        is_worth_polishing = problem.periods == 1 or incumbent.bound >= incumbent.cutoff
        if incumbent.point is not None and problem.curves and is_worth_polishing and not options.is_brief:
            incumbent.update(slp.solve(incumbent.point, FINE, 4 * COARSE), on_tie=True)
    slp.deadline, slp.model.deadline = math.inf, None
    bound = min(incumbent.bound, incumbent.objective)
    return Outcome(
        slp, incumbent.point, incumbent.objective, bound, incumbent.is_proven, (), incumbent.tie_bounds
    )


def _improve(bounded: BoundedProblem, slp: Slp, incumbent: Incumbent, starts: Sequence[Floats]) -> None:
    """Each method leaves its best point and bound to the next, and only the tree is sure to close the gap."""
    problem = bounded.problem
    is_plain = not problem.curves and problem.height == slp.problem.height
    relaxation = Relaxation(bounded, slp.model if is_plain else None)
    if not is_plain:
        relaxation.model.deadline = lambda: incumbent.deadline
    if not problem.curves:
        incumbent.nodes = math.inf
    elif incumbent.options.is_brief:
        incumbent.nodes = _NODES_WHEN_BRIEF
    if problem.periods > 1:
        _ScheduleSearch(bounded, relaxation, slp, incumbent).run(starts)
    else:
        for start in starts:
            incumbent.update(slp.solve(start, COARSE))
        tree = SpatialBranchAndBound(bounded, relaxation, slp, incumbent)
        if tree.search(work=_TREE_FIRST):
            incumbent.tie_bounds = tree.tie_bounds()
            return
        milp = OuterApproximation(bounded, relaxation, slp, incumbent)
        if incumbent.point is None and milp.solve_root(refinements=0) is not None:
            milp.dive()
        milp.search()
    if not incumbent.is_finished:
        SpatialBranchAndBound(bounded, relaxation, slp, incumbent).search()


class _ScheduleSearch:
    """The LP and a first point; the periods' own searches where they pay; and then HiGHS."""

    def __init__(
        self, bounded: BoundedProblem, relaxation: Relaxation, slp: Slp, incumbent: Incumbent
    ) -> None:
        self._bounded, self._relaxation, self._slp, self._incumbent = bounded, relaxation, slp, incumbent
        self._milp = OuterApproximation(bounded, relaxation, slp, incumbent)

    def run(self, starts: Sequence[Floats]) -> None:
        milp, incumbent = self._milp, self._incumbent
        if (root := milp.solve_root(refinements=0)) is None:
            return
        duals = self._relaxation.model.row_duals()
        is_convex = milp.nonconvexity <= incumbent.widest_gap / 2 * abs(incumbent.bound)
        affordable = FEW_ROWS * min(incumbent.options.work / _MILP_FIRST, 1)
        rows = self._bounded.problem.height
        is_folded = (
            is_convex
            and rows > affordable
            and milp.aggregation.helps
            and rows * milp.aggregation.share <= affordable
        )
        is_small = is_folded or (is_convex and rows <= affordable)
        decomposition = None if is_small else self._decomposition(root, duals, is_convex)
        if not decomposition:
            for start in starts:
                incumbent.update(self._slp.solve(start, COARSE))
        if not (incumbent.is_finished or is_folded or (decomposition and starts)):
            milp.dive()
        if is_small:
            milp.search(_MILP_FIRST)
            is_done = incumbent.is_finished or incumbent.is_proven
            decomposition = None if is_done else self._decomposition(root, duals, is_convex)
        # One round is made even on a spent budget, because the LP's bound alone says too little.
        if decomposition and not (incumbent.is_finished and incumbent.is_proven):
            with suppress(NumericalError, UnboundedError):
                decomposition.search(starts)
        if (
            incumbent.point is None
            and not incumbent.is_finished
            and (is_folded or (decomposition and starts))
        ):
            milp.dive()
        milp.search()

    def _decomposition(self, root: Floats, duals: Floats, is_convex: bool) -> Decomposition | None:
        """One is needed for non-convex curves, which HiGHS cannot split. Otherwise it must promise a gain."""
        with suppress(NumericalError, UnboundedError):
            decomposition = Decomposition(self._bounded, self._slp, self._incumbent, root, duals)
            if not is_convex or decomposition.promises():
                return decomposition
        return None
