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
    sized = add_big_m(problem)
    if not sized.guessed:
        return _search(problem, sized, options, deadline, starts, known)
    first = _search(problem, sized, replace(options, nodes=min(options.nodes, 20)), deadline, starts, known)
    if first.point is None:
        return first
    assert sized.ranges
    if any(first.point[column] > 0.99 * sized.ranges.high[column] for column in sized.guessed):
        raise UnboundedError
    capped = ProblemBuilder(problem)
    costs = {column: cost for column, cost in enumerate(problem.cost.tolist()) if cost}
    capped.add_row(costs, upper=first.objective + 0.01 * abs(first.objective) + 1e-3)
    sized = add_big_m(capped.problem())
    second = _search(problem, sized, options, deadline, (), first.point)
    return (
        replace(second, bound=-math.inf, is_proven=False, unlimited=sized.guessed)
        if sized.guessed
        else second
    )


def _search(
    problem: Problem,
    sized: BoundedProblem,
    options: SolveOptions,
    deadline: float,
    starts: Sequence[Floats],
    known: Floats | None,
) -> Outcome:
    progress = Incumbent(
        problem.cost, options, options.curved_gap if problem.curves else options.linear_gap, deadline
    )
    slp = Slp(problem, sized.ranges, sized.scale)
    if (sized.problem.lower > sized.problem.upper).any():
        progress.update(known)
        return Outcome(
            slp, known, progress.objective, math.inf if known is None else -math.inf, known is None
        )
    progress.update(known)
    _improve(sized, slp, progress, starts)
    if progress.point is not None and problem.curves and not options.is_brief:
        progress.update(slp.solve(progress.point, FINE, 4 * COARSE), on_tie=True)
    bound = min(progress.bound, progress.objective)
    return Outcome(
        slp, progress.point, progress.objective, bound, progress.is_proven, (), progress.tie_bounds
    )


def _improve(sized: BoundedProblem, slp: Slp, progress: Incumbent, starts: Sequence[Floats]) -> None:
    problem = sized.problem
    choices = int(np.count_nonzero(problem.integer & (problem.lower < problem.upper)))
    is_plain = choices <= _FEW_INTEGERS and not problem.curves and problem.height == slp.problem.height
    relaxation = Relaxation(sized, slp.model if is_plain else None)
    if choices > _FEW_INTEGERS:
        _many_choices(relaxation, slp, progress, starts, choices)
        is_hopeless = progress.point is not None and (
            choices > _TOO_MANY_TO_PROVE or progress.options.is_brief
        )
        if progress.is_proven or progress.is_out_of_time or is_hopeless:
            return
    else:
        _settle_each(starts, slp, progress)
        if not problem.curves:
            progress.nodes = math.inf
    if progress.options.is_brief:
        progress.nodes = max(progress.nodes, _NODES_WHEN_BRIEF)
    tree = SpatialBranchAndBound(sized, relaxation, slp, progress)
    tree.search()
    progress.tie_bounds = tree.tie_bounds()


def _many_choices(
    relaxation: Relaxation, slp: Slp, progress: Incumbent, starts: Sequence[Floats], choices: int
) -> None:
    periods = relaxation.problem.periods
    by_lineups = periods > 1 and choices > _FEW_PER_PERIOD * periods
    if by_lineups:
        search_commitments(relaxation, slp, progress, starts)
    if not by_lineups or progress.point is None:
        _settle_each(starts, slp, progress)
    elif progress.options.is_brief and choices > _TOO_MANY_TO_PROVE:
        return
    if not progress.is_proven:
        _milp_rounds(relaxation, slp, progress)
    if periods > 1 and not by_lineups and not progress.is_proven and progress.point is None:
        search_commitments(relaxation, slp, progress, starts)


def _settle_each(starts: Sequence[Floats], slp: Slp, progress: Incumbent) -> None:
    for start in starts:
        progress.update(slp.solve(start, COARSE))


def _milp_rounds(relaxation: Relaxation, slp: Slp, progress: Incumbent) -> None:
    """HiGHS chooses among many integers better than the tree. Each answer's tangents tighten the next."""
    curves = list(range(len(relaxation.problem.curves)))
    gap = max(progress.gap, 5e-4) if curves else 0.9 * progress.gap
    tried = set()
    for _ in range(int(min(_MOST_MILP_ROUNDS, 1 + progress.options.nodes)) if curves else 1):
        seconds = progress.seconds_left * (0.6 if curves else 1.0)
        point, bound = relaxation.model.solve_integer(
            gap, progress.options.absolute_gap, seconds, progress.point
        )
        if point is not None:
            progress.update(slp.solve(point, COARSE))
        progress.raise_bound(bound)
        if point is None or progress.is_proven or progress.seconds_left <= 0:
            return
        if (choice := np.round(point[relaxation.problem.integer]).astype(int).tobytes()) in tried:
            return
        tried.add(choice)
        for at in (point, progress.point):
            if at is not None:
                relaxation.add_tangents(at, curves)
