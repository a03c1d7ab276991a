"""The global optimum of a problem: the MILP picks what runs and gives a bound, the SLP finds true points."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from plantdispatch.models.solver.branch_and_bound import SpatialBranchAndBound
from plantdispatch.models.solver.decomposition import search_commitments
from plantdispatch.models.solver.highs import UnboundedError
from plantdispatch.models.solver.incumbent import Incumbent, SolveOptions
from plantdispatch.models.solver.problem import Floats, Problem, ProblemBuilder
from plantdispatch.models.solver.relaxation import BoundedProblem, Relaxation, add_big_m
from plantdispatch.models.solver.slp import COARSE, FINE, Slp

_FEW_INTEGERS = 40  # up to here the tree alone is quicker than calling HiGHS's MILP solver
_FEW_PER_PERIOD = 7
_TOO_MANY_TO_PROVE = 200
_NODES_WHEN_BRIEF = 30
_MOST_MILP_ROUNDS = 4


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
    deadline = time.monotonic() + options.seconds
    if any(pair.lazy for pair in problem.pairs):
        try:
            outcome = _with_limits(problem, options, deadline, starts, known)
            point = outcome.point
            if point is None or all(min(point[a], point[b]) <= 1e-9 for a, b, _ in problem.pairs):
                return outcome
        except UnboundedError:
            pass
        problem = replace(problem, pairs=tuple(pair._replace(lazy=False) for pair in problem.pairs))
        deadline = max(deadline, time.monotonic() + options.seconds / 4)
    return _with_limits(problem, options, deadline, starts, known)


def _with_limits(
    problem: Problem, options: SolveOptions, deadline: float, starts: Sequence[Floats], known: Floats | None
) -> Outcome:
    """Where a limit had to be guessed, the cost of a first solution usually proves a real one."""
    bounded = add_big_m(problem)
    if not bounded.guessed:
        return _search(problem, bounded, options, deadline, starts, known)
    first = _search(problem, bounded, replace(options, nodes=min(options.nodes, 20)), deadline, starts, known)
    if first.point is None:
        return first
    assert bounded.ranges
    if any(first.point[column] > 0.99 * bounded.ranges.high[column] for column in bounded.guessed):
        raise UnboundedError
    capped = ProblemBuilder(problem)
    costs = {column: cost for column, cost in enumerate(problem.cost.tolist()) if cost}
    capped.add_row(costs, upper=first.objective + 0.01 * abs(first.objective) + 1e-3)
    bounded = add_big_m(capped.problem())
    second = _search(problem, bounded, options, deadline, (), first.point)
    return (
        replace(second, bound=-math.inf, is_proven=False, unlimited=bounded.guessed)
        if bounded.guessed
        else second
    )


def _search(
    problem: Problem,
    bounded: BoundedProblem,
    options: SolveOptions,
    deadline: float,
    starts: Sequence[Floats],
    known: Floats | None,
) -> Outcome:
    incumbent = Incumbent(
        problem.cost, options, options.curved_gap if problem.curves else options.linear_gap, deadline
    )
    slp = Slp(problem, bounded.ranges, bounded.scale)
    if (bounded.problem.lower > bounded.problem.upper).any():
        incumbent.update(known)
        return Outcome(
            slp, known, incumbent.objective, math.inf if known is None else -math.inf, known is None
        )
    incumbent.update(known)
    _improve(bounded, slp, incumbent, starts)
    if incumbent.point is not None and problem.curves and not options.is_brief:
        incumbent.update(slp.solve(incumbent.point, FINE, 4 * COARSE), on_tie=True)
    bound = min(incumbent.bound, incumbent.objective)
    return Outcome(
        slp, incumbent.point, incumbent.objective, bound, incumbent.is_proven, (), incumbent.tie_bounds
    )


def _improve(bounded: BoundedProblem, slp: Slp, incumbent: Incumbent, starts: Sequence[Floats]) -> None:
    problem = bounded.problem
    choices = int(np.count_nonzero(problem.integer & (problem.lower < problem.upper)))
    is_plain = choices <= _FEW_INTEGERS and not problem.curves and problem.height == slp.problem.height
    relaxation = Relaxation(bounded, slp.model if is_plain else None)
    if choices > _FEW_INTEGERS:
        _many_choices(relaxation, slp, incumbent, starts, choices)
        is_hopeless = incumbent.point is not None and (
            choices > _TOO_MANY_TO_PROVE or incumbent.options.is_brief
        )
        if incumbent.is_proven or incumbent.is_out_of_time or is_hopeless:
            return
    else:
        _settle_each(starts, slp, incumbent)
        if not problem.curves:
            incumbent.nodes = math.inf
    if incumbent.options.is_brief:
        incumbent.nodes = max(incumbent.nodes, _NODES_WHEN_BRIEF)
    tree = SpatialBranchAndBound(bounded, relaxation, slp, incumbent)
    tree.search()
    incumbent.tie_bounds = tree.tie_bounds()


def _many_choices(
    relaxation: Relaxation, slp: Slp, incumbent: Incumbent, starts: Sequence[Floats], choices: int
) -> None:
    periods = relaxation.problem.periods
    by_lineups = periods > 1 and choices > _FEW_PER_PERIOD * periods
    if by_lineups:
        search_commitments(relaxation, slp, incumbent, starts)
    if not by_lineups or incumbent.point is None:
        _settle_each(starts, slp, incumbent)
    elif incumbent.options.is_brief and choices > _TOO_MANY_TO_PROVE:
        return
    if not incumbent.is_proven:
        _milp_rounds(relaxation, slp, incumbent)
    if periods > 1 and not by_lineups and not incumbent.is_proven and incumbent.point is None:
        search_commitments(relaxation, slp, incumbent, starts)


def _settle_each(starts: Sequence[Floats], slp: Slp, incumbent: Incumbent) -> None:
    for start in starts:
        incumbent.update(slp.solve(start, COARSE))


def _milp_rounds(relaxation: Relaxation, slp: Slp, incumbent: Incumbent) -> None:
    """HiGHS chooses among many integers better than the tree. Each answer's tangents tighten the next."""
    curves = list(range(len(relaxation.problem.curves)))
    gap = max(incumbent.gap, 5e-4) if curves else 0.9 * incumbent.gap
    tried = set()
    for _ in range(int(min(_MOST_MILP_ROUNDS, 1 + incumbent.options.nodes)) if curves else 1):
        seconds = incumbent.seconds_left * (0.6 if curves else 1.0)
        point, bound = relaxation.model.solve_integer(
            gap, incumbent.options.absolute_gap, seconds, incumbent.point
        )
        if point is not None:
            incumbent.update(slp.solve(point, COARSE))
        incumbent.raise_bound(bound)
        if point is None or incumbent.is_proven or incumbent.seconds_left <= 0:
            return
        if (choice := np.round(point[relaxation.problem.integer]).astype(int).tobytes()) in tried:
            return
        tried.add(choice)
        for at in (point, incumbent.point):
            if at is not None:
                relaxation.add_tangents(at, curves)
