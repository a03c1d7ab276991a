"""What one design costs for a year when it is run at its optimum."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.errors import InputError, RunError
from plantdispatch.models.formulation.dispatch_problem import DispatchProblem
from plantdispatch.models.formulation.model_cache import ModelCache
from plantdispatch.models.solver.highs import UnboundedError
from plantdispatch.models.solver.incumbent import SolveOptions
from plantdispatch.models.solver.problem import Floats
from plantdispatch.models.solver.search import Outcome, minimise
from plantdispatch.models.studies.equipment.annual_problem import AnnualProblem, with_design_variables
from plantdispatch.models.studies.equipment.catalogue import Catalogue, Counts, Design
from plantdispatch.models.studies.equipment.modes import Mode


@dataclass(frozen=True)
class DesignCost:
    design: Design
    total: float  # infinite if it cannot serve every mode, or was given up as too dear
    bound: float
    is_proven: bool = True


@dataclass(frozen=True)
class _Run:
    """The hourly cost of one mode with one design, and its lower bound."""

    cost: float
    bound: float
    is_proven: bool


class _RunCache:
    """A mode's solved runs. Each bounds any smaller design, and is exact if only idle units are gone."""

    def __init__(self, must_run: list[bool]) -> None:
        self._must_run = np.array(must_run, dtype=bool)
        self._held = self._used = np.zeros((0, len(must_run)), dtype=np.int16)
        self._runs: list[_Run] = []

    def add(self, held: Counts, used: Counts, run: _Run) -> None:
        self._held, self._used = np.vstack([self._held, held]), np.vstack([self._used, used])
        self._runs.append(run)

    def recall(self, counts: Counts) -> tuple[_Run | None, float]:
        """The run for these counts if it is known, and a lower bound on its cost."""
        spare = self._held - np.array(counts)
        larger = np.flatnonzero((spare >= 0).all(axis=1) & ~spare[:, self._must_run].any(axis=1))
        same = larger[(self._used[larger] <= np.array(counts)).all(axis=1)]
        floor = max((self._runs[number].bound for number in larger), default=-math.inf)
        return self._runs[same[0]] if len(same) else None, floor


class DesignCosting:
    def __init__(self, catalogue: Catalogue, modes: Sequence[Mode], options: SolveOptions) -> None:
        self.catalogue, self.modes, self._options = catalogue, modes, options
        self.cache = ModelCache(with_design_variables(catalogue, sum(mode.hours for mode in modes)))
        self.solves = 0
        self._order = sorted(range(len(modes)), key=lambda number: -modes[number].hours)
        plant = catalogue.plant
        must_run = [
            not all(plant.units[plant.groups[group][0]].form.switchable for group in option.groups)
            for option in catalogue.options
        ]
        self._caches = [_RunCache(must_run) for _ in modes]

    def __reduce__(self) -> tuple[type["DesignCosting"], tuple[Catalogue, Sequence[Mode], SolveOptions]]:
        return DesignCosting, (self.catalogue, self.modes, self._options)

    def in_full(self, counts: Counts) -> DesignCost:
        """The design's cost with every mode solved afresh, so that enumeration uses no shortcut."""
        if self.catalogue.variables:
            return self._together(counts)
        runs: dict[int, _Run] = {}
        for number in self._order:
            runs[number] = self._run(counts, number)[0]
            if runs[number].cost == math.inf:
                return self._failed(counts, number)
        return self._summed(counts, runs)

    def unless_above(self, counts: Counts, floors: Floats, cutoff: float) -> DesignCost:
        """The design's cost, or infinity once the solved modes and the others' `floors` reach `cutoff`."""
        if self.catalogue.variables:
            return self._together(counts)
        recalled = [cache.recall(counts) for cache in self._caches]
        if any(floor == math.inf for _, floor in recalled):
            return DesignCost(Design(counts), math.inf, math.inf)
        least = [
            max(given, floor * mode.hours) if mode.hours else 0.0
            for given, (_, floor), mode in zip(floors.tolist(), recalled, self.modes, strict=True)
        ]
        owning, runs = self.catalogue.owning_cost(counts), {}
        for number in self._order:
            if (bound := owning + sum(least)) >= cutoff:
                return DesignCost(Design(counts), math.inf, bound)
            run = runs[number] = recalled[number][0] or self._remembered_run(counts, number)
            if run.cost == math.inf:
                return self._failed(counts, number)
            if hours := self.modes[number].hours:
                least[number] = max(least[number], run.bound * hours)
        return self._summed(counts, runs)

    def _failed(self, counts: Counts, number: int) -> DesignCost:
        """Record that a mode cannot be served. It is tried first for the next design."""
        self._order = [number, *(other for other in self._order if other != number)]
        return DesignCost(Design(counts), math.inf, math.inf)

    def _summed(self, counts: Counts, runs: dict[int, _Run]) -> DesignCost:
        owning = self.catalogue.owning_cost(counts)
        worked = [(mode.hours, runs[number]) for number, mode in enumerate(self.modes) if mode.hours]
        return DesignCost(
            Design(counts),
            owning + sum(hours * run.cost for hours, run in worked),
            owning + sum(hours * run.bound for hours, run in worked),
            all(run.is_proven for _, run in worked),
        )

    def _remembered_run(self, counts: Counts, number: int) -> _Run:
        run, used = self._run(counts, number)
        self._caches[number].add(counts, used, run)
        return run

    def _run(self, counts: Counts, number: int) -> tuple[_Run, Counts]:
        """The run, and the fewest of each option that it needs."""
        period = self.modes[number].period(self.catalogue.plant, self.catalogue.absences(counts), 1.0)
        dispatch = DispatchProblem(self.cache, [period])
        outcome = self._minimise(dispatch)
        if (point := outcome.point) is None:
            return _Run(math.inf, math.inf, is_proven=True), counts
        used = (max(_needed(dispatch, point, group) for group in o.groups) for o in self.catalogue.options)
        return _Run(outcome.objective, outcome.bound, outcome.is_proven), tuple(used)

    def _together(self, counts: Counts) -> DesignCost:
        """The design's cost from one problem over all modes, which design variables tie together."""
        year = AnnualProblem(self.catalogue, self.cache, self.modes, counts)
        outcome = self._minimise(year.dispatch)
        if outcome.point is None:
            return DesignCost(Design(counts), math.inf, math.inf)
        found = zip(outcome.point[year.value_columns].tolist(), self.catalogue.variables, strict=True)
        values = tuple(min(max(value, variable.min), variable.max) + 0.0 for value, variable in found)
        return DesignCost(Design(counts, values), outcome.objective, outcome.bound, outcome.is_proven)

    def _minimise(self, dispatch: DispatchProblem) -> Outcome:
        self.solves += 1
        try:
            outcome = minimise(dispatch.problem(), self._options)
        except UnboundedError:
            raise InputError(
                f"{self.catalogue.source}: the cost has no lower limit; give a max, max_buy or max_sell"
            ) from None
        if outcome.point is None and not outcome.is_proven:
            raise RunError(
                f"a design was neither run nor ruled out in {self._options.seconds:g} s; raise --time-limit"
            )
        return outcome


def _needed(dispatch: DispatchProblem, point: Floats, group: str) -> int:
    """How many copies the design must hold: up to the last one that runs."""
    members = dispatch.plant.groups[group]
    if group in dispatch.merged:
        running = dispatch.available(members)[: round(point[dispatch.column(sig.on(members[0]))])]
    else:
        running = [unit for unit in members if point[dispatch.column(sig.on(unit))] > 0.5]
    return members.index(running[-1]) + 1 if running else 0
