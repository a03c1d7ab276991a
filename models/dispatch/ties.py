"""Among answers of equal cost, the one nearest to what is running now."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import product

import numpy as np

from plantdispatch.models.dispatch.case import Case
from plantdispatch.models.solver.problem import Floats
from plantdispatch.models.solver.search import Outcome

_SAME_COST = 1e-9


def keep_running_units(case: Case, outcome: Outcome, now: Mapping[str, float]) -> Outcome:
    """Undo the starts and stops that gain nothing."""
    assert outcome.point is not None
    problem, point = outcome.slp.problem, outcome.point
    lower, upper = outcome.tie_bounds or (problem.lower, problem.upper)
    switches = {name: case.model.columns.get(u.on) for name, u in case.plant.units.items() if u.on in now}
    free = {name: c for name, c in switches.items() if c is not None and lower[c] < upper[c]}
    if not free:
        return outcome
    current = case.guess([now])
    current = np.minimum(np.maximum(current, lower[: len(current)]), upper[: len(current)])
    allowed = outcome.objective + _SAME_COST * abs(outcome.objective)
    improved = True
    while improved:
        improved = False
        changed = [name for name, column in free.items() if point[column] != current[column]]
        for start in _undoings(case, point, current, changed):
            trial = outcome.slp.settle(start)
            if (
                trial is not None
                and problem.cost @ trial <= allowed
                and _changes(case, changed, trial, current) < _changes(case, changed, point, current)
            ):
                point, improved = trial, True
                break
    return outcome if point is outcome.point else replace(outcome, point=point)


def _changes(case: Case, units: list[str], point: Floats, current: Floats) -> float:
    return float(
        sum(abs(point[column] - current[column]) for column in (case.column(f"{name}.on") for name in units))
    )


def _undoings(case: Case, point: Floats, current: Floats, changed: list[str]) -> Iterator[Floats]:
    """All changes at once, each alone, and each start with each stop. On curves only twins tend to tie."""
    units = case.plant.units
    started = [
        name for name in changed if point[case.column(f"{name}.on")] > current[case.column(f"{name}.on")]
    ]
    swaps = [[a, b] for a, b in product(started, [name for name in changed if name not in started])]
    if case.model.is_curved:
        trials = [swap for swap in swaps if units[swap[0]].form.variables == units[swap[1]].form.variables]
    else:
        trials = [changed] * (len(changed) > 2) + [[name] for name in changed] + swaps
    for names in trials:
        start = point.copy()
        if case.model.is_curved:
            first, second = ([case.column(signal) for signal in units[name].all_variables] for name in names)
            start[first], start[second] = point[second], point[first]
        for column in (case.column(f"{name}.on") for name in names):
            start[column] = (
                current[column]
                if names is changed
                else point[column] + (1 if current[column] > point[column] else -1)
            )
        yield start
