"""Several aims in order of rank: each is met as well as it can be without giving up any of those before."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from plantdispatch.models.solver.incumbent import SolveOptions
from plantdispatch.models.solver.problem import Floats, Problem, ProblemBuilder, Terms
from plantdispatch.models.solver.search import Outcome, minimise


def minimise_in_order(
    problem: Problem, goals: Sequence[Terms], options: SolveOptions, starts: Sequence[Floats] = ()
) -> list[Outcome]:
    """An outcome for each goal that needed solving, then one for the cost. The list ends at a failure."""
    options = options.started()
    outcomes: list[Outcome] = []
    known = None
    for goal in filter(None, goals):
        weights = as_cost(goal, problem.width)
        if known is None or not _is_spent(problem, weights, known):
            share = options.share(0.5)
            outcomes.append(minimise(replace(problem, cost=weights), share, starts, known))
            if (known := outcomes[-1].point) is None:
                return outcomes
            starts = [known]
        problem = _no_worse_than(problem, weights, known)
    return [*outcomes, minimise(problem, options, starts, known)]


def as_cost(terms: Terms, width: int) -> Floats:
    cost = np.zeros(width)
    cost[list(terms)] = list(terms.values())
    return cost


def _is_spent(problem: Problem, weights: Floats, point: Floats) -> bool:
    """Whether the goal counts only things that cannot be below 0, and all of them are 0."""
    used = weights != 0
    return bool((weights >= 0).all() and (problem.lower[used] >= 0).all() and (point[used] <= 1e-9).all())


def _no_worse_than(problem: Problem, weights: Floats, point: Floats) -> Problem:
    if _is_spent(problem, weights, point):
        return replace(problem, upper=np.where(weights != 0, 0.0, problem.upper))
    builder, weights = ProblemBuilder(problem), weights / np.abs(weights).max()
    reached = float(weights @ point)
    builder.add_row(
        {int(c): weights[c] for c in np.flatnonzero(weights)}, upper=reached + 1e-11 * abs(reached)
    )
    return builder.problem()
