"""Among schedules of equal cost, the one that leaves the present as it is."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import combinations, islice

from plantdispatch.models.dispatch.tie_breaking import SAME_COST, TieScreen, keep_present_loads
from plantdispatch.models.formulation.dispatch_problem import DispatchProblem
from plantdispatch.models.formulation.rules.base import Horizon
from plantdispatch.models.solver.highs import NumericalError
from plantdispatch.models.solver.problem import Floats
from plantdispatch.models.solver.search import Outcome
from plantdispatch.models.solver.slp import COARSE

_MOST_SCREENED, _MOST_TRIALS, _MOST_CURVED_TRIALS = 200, 24, 2


def leave_present_as_it_is(dispatch: DispatchProblem, outcome: Outcome, horizon: Horizon) -> Outcome:
    """Put off the first step's starts and stops that gain nothing, and keep its stores' and ramped flows.

    What nothing ties to later steps is left to the first step's own solve.
    """
    with suppress(NumericalError):
        outcome = _put_off_switches(dispatch, outcome, horizon)
    if dispatch.plant.stores or any(unit.form.ramped for unit in dispatch.plant.units.values()):
        outcome = keep_present_loads(dispatch, outcome, horizon.now)
    return outcome


def _put_off_switches(dispatch: DispatchProblem, outcome: Outcome, horizon: Horizon) -> Outcome:
    point, slp, runs = outcome.point, outcome.slp, horizon.plant_state.runs
    assert point is not None
    running = {
        dispatch.column(unit.on): float(sum(copy in runs and runs[copy].on for copy in dispatch.copies(name)))
        for name, unit in dispatch.plant.units.items()
        if unit.is_time_coupled and dispatch.is_stated(name)
        # On curves a trial takes long, and a unit with a load to set and a cost to switch all but never ties.
        if not (slp.problem.curves and unit.all_variables and unit.form.costs_to_switch)
    }
    lower, upper = slp.problem.lower, slp.problem.upper
    running = {column: count for column, count in running.items() if lower[column] <= count <= upper[column]}
    allowed = outcome.objective + SAME_COST * abs(outcome.objective)
    while changed := {column: count for column, count in running.items() if point[column] != count}:
        screened = filter(
            TieScreen(slp, point, allowed).may_tie, islice(_trials(dispatch, point, changed), _MOST_SCREENED)
        )
        starts = islice(screened, _MOST_CURVED_TRIALS if slp.problem.curves else _MOST_TRIALS)
        trials = (slp.solve(start, COARSE) for start in starts)
        better = next((t for t in trials if t is not None and slp.problem.cost @ t <= allowed), None)
        if better is None:
            break
        point = better
    if point is outcome.point:
        return outcome
    return replace(outcome, point=point, objective=float(slp.problem.cost @ point))


def _trials(dispatch: DispatchProblem, point: Floats, changed: Mapping[int, float]) -> Iterator[Floats]:
    """All the switches, each alone and each two: put off by a step, or left out with the run they begin."""
    width, end = dispatch.model.width, dispatch.model.width * len(dispatch.periods)
    sets = dict.fromkeys([tuple(changed), *combinations(changed, 1), *combinations(changed, 2)])
    for columns in sets:
        later, never = point.copy(), point.copy()
        for first in columns:
            later[first] = changed[first]
            for column in range(first, end, width):
                if point[column] != point[first]:
                    break
                never[column] = changed[first]
        yield later
        if (never != later).any():
            yield never
