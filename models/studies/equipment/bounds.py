"""Lower bounds on the cost of a range of designs, from the LP relaxation of the whole year.

The plain relaxation runs every unit at full load for a fraction of the time. Two steps tighten it: probing
switches on the units that a mode cannot do without, and each mode's exact optimum gives a Lagrangian cut.
"""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from plantdispatch.models.solver.highs import UnboundedError
from plantdispatch.models.solver.incumbent import SolveOptions
from plantdispatch.models.solver.problem import Floats, Problem
from plantdispatch.models.solver.relaxation import BoundedProblem, Relaxation, add_big_m
from plantdispatch.models.solver.search import minimise
from plantdispatch.models.studies.equipment.annual_problem import AnnualProblem
from plantdispatch.models.studies.equipment.catalogue import Catalogue, Counts, Option
from plantdispatch.models.studies.equipment.costing import DesignCosting

WHOLE = 1e-6
_TANGENT_ROUNDS = 3
_CUT_NODES = 300
_CUT_MARGIN = 1e-7


@dataclass(frozen=True)
class LowerBound:
    cost: float  # infinite if no design in the range can serve every mode
    counts: Floats  # of each tier; fractional
    slopes: Floats  # the least that the cost rises for each unit that a tier moves from `counts`
    mode_costs: Floats  # with `counts`, the least that each mode costs in a year


Tier: TypeAlias = tuple[int, ...]  # the options whose counts it adds up


class Tiers:
    """The sums that the search branches on: each option's count, then how many of a sort are of some size
    or larger. Without the second kind, ruling out one size only makes the relaxation take its neighbour.
    """

    def __init__(self, catalogue: Catalogue) -> None:
        options = catalogue.options
        sorts: dict[object, list[int]] = {}
        for number in sorted(range(len(options)), key=lambda number: options[number].capital):
            sorts.setdefault(_sort_of(catalogue, options[number]), []).append(number)
        self.tiers: list[Tier] = [(number,) for number in range(len(options))]
        self.tiers += [tuple(sort[start:]) for sort in sorts.values() for start in range(len(sort) - 1)]
        self.totals = [self.tiers.index(tuple(sort)) for sort in sorts.values()]  # each option is in one
        self.capitals = [options[tier[0]].capital for tier in self.tiers]

    def of(self, counts: Sequence[int]) -> Counts:
        return tuple(sum(counts[number] for number in tier) for tier in self.tiers)


def _sort_of(catalogue: Catalogue, option: Option) -> object:
    plant = catalogue.plant
    forms = [plant.units[plant.groups[group][0]].form for group in option.groups]
    return tuple((frozenset(form.consumes), frozenset(form.produces)) for form in forms)


class DesignRelaxation:
    def __init__(self, costing: DesignCosting, tiers: Tiers) -> None:
        self._costing = costing
        year = AnnualProblem(costing.catalogue, costing.cache, costing.modes)
        self._columns = [year.sum_column(tier) for tier in tiers.tiers]
        self.whole_range = tuple(tiers.of(counts) for counts in costing.catalogue.count_range)
        self._modes, self._width = len(costing.modes), year.dispatch.model.width
        self._first_tie = self._modes * len(year.dispatch.model.rows)
        self._stated = year.dispatch.problem()
        self._relaxation = Relaxation(_without_guessed_bounds(self._stated))
        self._problem, self._model = self._relaxation.problem, self._relaxation.model

    def within(self, least: Counts, most: Counts) -> LowerBound:
        lower, upper = self._problem.lower.copy(), self._problem.upper.copy()
        lower[self._columns], upper[self._columns] = least, most
        self._model.set_bounds(lower, upper)
        try:
            if not self._model.solve():
                return self._bare(math.inf, np.array(least))
        except UnboundedError:
            return self._bare(-math.inf, self._any_counts())
        point, slopes = self._model.point(), self._model.reduced_costs()
        costs = self._problem.cost * point
        mode_costs = costs[: self._modes * self._width].reshape(self._modes, self._width).sum(axis=1)
        return LowerBound(float(costs.sum()), point[self._columns], slopes[self._columns], mode_costs)

    def tighten(self, deadline: float) -> None:
        curves = list(range(len(self._problem.curves)))
        for _ in range(_TANGENT_ROUNDS if curves else 0):
            if self._solve_whole():
                self._relaxation.add_tangents(self._model.point(), curves)
        while self._solve_whole() and self._probe_switches(self._model.point(), deadline):
            pass
        if self._solve_whole():
            self._add_lagrangian_cuts(deadline)

    def _solve_whole(self) -> bool:
        return math.isfinite(self.within(*self.whole_range).cost)

    def _probe_switches(self, point: Floats, deadline: float) -> bool:
        """Round up each fractional switch that cannot be rounded down. Returns whether there was one."""
        problem, settled = self._problem, False
        for column in np.flatnonzero(problem.integer & (np.abs(point - np.round(point)) > WHOLE)).tolist():
            if time.monotonic() > deadline:
                return False
            upper = problem.upper.copy()
            upper[column] = math.floor(point[column])
            self._model.set_bounds(problem.lower, upper)
            if not self._model.solve():
                problem.lower[column], settled = math.ceil(point[column]), True
        return settled

    def _add_lagrangian_cuts(self, deadline: float) -> None:
        """Add a Lagrangian cut for each mode: its exact optimum, with equipment rented at the LP's duals."""
        stated, point = self._stated, self._model.point()
        prices = self._model.row_duals()[: stated.height]
        prices[: self._first_tie] = 0
        rent = np.bincount(stated.entry_column, stated.entry_value * prices[stated.entry_row], stated.width)
        for number in range(self._modes):
            own = slice(number * self._width, (number + 1) * self._width)
            costs = (stated.cost - rent)[own]
            floor = self._exact_optimum(number, costs, deadline - time.monotonic())
            if math.isfinite(floor) and (floor := floor - _CUT_MARGIN * abs(floor)) > costs @ point[own]:
                used, scale = np.flatnonzero(costs), np.abs(costs).max()
                row = (used + own.start).tolist(), (costs[used] / scale).tolist(), floor / scale, math.inf
                self._model.add_rows([row])

    def _exact_optimum(self, number: int, costs: Floats, seconds: float) -> float:
        """A lower bound on one mode alone, with `costs` as its objective."""
        if seconds <= 0 or not costs.any():
            return -math.inf
        costing = self._costing
        problem = AnnualProblem(costing.catalogue, costing.cache, [costing.modes[number]]).dispatch.problem()
        problem = replace(problem, cost=np.append(costs, np.zeros(problem.width - len(costs))))
        try:
            return minimise(problem, SolveOptions(seconds / (self._modes - number), nodes=_CUT_NODES)).bound
        except UnboundedError:
            return -math.inf

    def _any_counts(self) -> Floats:
        """Some feasible counts, for when the relaxation is unbounded."""
        self._model.set_cost(np.zeros(self._problem.width))
        self._model.solve()
        self._model.set_cost(self._problem.cost)
        return self._model.point()[self._columns]

    def _bare(self, cost: float, counts: Floats) -> LowerBound:
        return LowerBound(cost, counts, np.zeros(len(counts)), np.full(self._modes, cost))


def _without_guessed_bounds(problem: Problem) -> BoundedProblem:
    """The problem without whatever needs a guessed big-M, which could cut off a true operation."""
    while guessed := set((sized := add_big_m(problem)).guessed):
        problem = replace(
            problem,
            semicontinuous=tuple(column for column in problem.semicontinuous if column not in guessed),
            pairs=tuple(pair for pair in problem.pairs if guessed.isdisjoint(pair[:2])),
            curves=tuple(curve for curve in problem.curves if guessed.isdisjoint(curve.arguments)),
        )
    return sized
