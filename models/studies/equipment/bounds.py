"""The least that any design within a range of counts can cost: the linear relaxation of the whole year."""

import math
from dataclasses import dataclass, replace

import numpy as np

from plantdispatch.models.solver.highs import UnboundedError
from plantdispatch.models.solver.problem import Floats, Problem
from plantdispatch.models.solver.relaxation import Relaxation, Sized, size
from plantdispatch.models.studies.equipment.catalogue import Counts
from plantdispatch.models.studies.equipment.year import Year

_TANGENT_ROUNDS = 3


@dataclass(frozen=True)
class Bound:
    cost: float  # infinite if no design in the range can serve every mode
    counts: Floats  # fractional
    slopes: Floats  # the least that the cost rises for each unit that a count moves from `counts`
    mode_costs: Floats  # with `counts`, the least that each mode costs in a year


class Bounds:
    def __init__(self, year: Year) -> None:
        self._columns = year.count_columns
        self._modes, self._width = len(year.case.periods), year.case.model.width
        self._relaxation = Relaxation(_without_guesses(year.case.problem()))
        self._problem = self._relaxation.problem
        self._tangent_rounds = _TANGENT_ROUNDS if self._problem.curves else 0

    def within(self, least: Counts, most: Counts) -> Bound:
        lower, upper = self._problem.lower.copy(), self._problem.upper.copy()
        lower[self._columns], upper[self._columns] = least, most
        model = self._relaxation.model
        model.set_bounds(lower, upper)
        try:
            if not self._solve():
                return self._bare(math.inf, least)
        except UnboundedError:
            return self._bare(-math.inf, least)
        point = model.point()
        costs = self._problem.cost * point
        mode_costs = costs[: self._modes * self._width].reshape(self._modes, self._width).sum(axis=1)
        return Bound(
            float(costs.sum()), point[self._columns], model.reduced_costs()[self._columns], mode_costs
        )

    def _solve(self) -> bool:
        """The first answers add tangents, which hold for every design, where the plant is likely to run."""
        model = self._relaxation.model
        while (solved := model.solve()) and self._tangent_rounds:
            self._tangent_rounds -= 1
            self._relaxation.add_tangents(model.point(), list(range(len(self._problem.curves))))
        return solved

    def _bare(self, cost: float, least: Counts) -> Bound:
        return Bound(cost, np.array(least, dtype=float), np.zeros(len(least)), np.full(self._modes, cost))


def _without_guesses(problem: Problem) -> Sized:
    """A guessed limit could cut off a true operation, so whatever needs one is left out instead."""
    while guessed := set((sized := size(problem)).guessed):
        problem = replace(
            problem,
            gated=tuple(column for column in problem.gated if column not in guessed),
            pairs=tuple(pair for pair in problem.pairs if guessed.isdisjoint(pair[:2])),
            curves=tuple(curve for curve in problem.curves if guessed.isdisjoint(curve.arguments)),
        )
    return sized
