"""Naming an irreducible infeasible set (IIS): limits, rules and fixed values that cannot all hold."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.errors import InputError, RunError
from plantdispatch.models.formulation.dispatch_problem import DispatchProblem
from plantdispatch.models.solver.highs import UnboundedError
from plantdispatch.models.solver.incumbent import SolveOptions
from plantdispatch.models.solver.problem import Floats
from plantdispatch.models.solver.search import minimise

_OPTIONS = SolveOptions(seconds=1.0)


def name_contradiction(dispatch: DispatchProblem, eased_upper: Floats) -> str:
    """A deletion filter: each suspect is dropped in turn, and stays dropped if the rest still cannot hold.

    `eased_upper` holds the columns' upper bounds with every slack open.
    """
    rows = [
        name for name in dispatch.model.rows if not name.startswith("_") and not name.endswith(" balance")
    ]
    rows += [row.name for row in dispatch.rule_rows.values()]
    suspects = dict.fromkeys([*(pin.label for pin in dispatch.pins), *rows])
    by_owner = defaultdict(list)
    for name in suspects:
        by_owner[sig.owner(name)].append(name)
    for batch in (*by_owner.values(), *([name] for name in suspects)):
        rest = {name: None for name in suspects if name not in batch}
        if len(rest) < len(suspects) and _is_impossible(dispatch, eased_upper, rest):
            suspects = rest
    named = [describe_row(dispatch, name) for name in suspects]
    if len(named) == 1:
        return f"this cannot hold: {named[0]}"
    return (
        f"these contradict each other: {'; '.join(named)}"
        if named
        else "a unit's formulas are undefined within its limits"
    )


def describe_row(dispatch: DispatchProblem, name: str) -> str:
    """A row's name, with the relation as the user wrote it or the limit's present value."""
    owner, key = sig.split(name)
    if owner == "constraints" and key in dispatch.plant.constraints:
        return f"{name} ({dispatch.plant.constraints[key].text})"
    if name.startswith("baseline.rules[") and dispatch.plant.baseline:
        return f"{name} ({dispatch.plant.baseline.rules[int(key[6:-1]) - 1].text})"
    if key.startswith("equations["):
        return f"{name} ({dispatch.plant.units[owner].form.equations[int(key[10:-1]) - 1].text})"
    if name.endswith((" min", " max")) and name[:-4] in dispatch.model.columns:
        problem = dispatch.steps[0]
        own = (problem.entry_row == dispatch.row(name)) & (problem.entry_column != dispatch.column(name[:-4]))
        return f"{name} ({-problem.entry_value[own].sum() + 0:.6g})"
    return name


def _is_impossible(dispatch: DispatchProblem, eased_upper: Floats, kept: dict[str, None]) -> bool:
    problem = dispatch.problem([pin for pin in dispatch.pins if pin.label in kept])
    opened = (problem.upper == 0) & (eased_upper > 0)
    row_lower, row_upper = problem.row_lower.copy(), problem.row_upper.copy()
    for name in dispatch.model.rows:
        if name not in kept and not name.startswith("_"):
            dropped = [dispatch.row(name, step) for step in range(len(dispatch.periods))]
            row_lower[dropped], row_upper[dropped] = -np.inf, np.inf
    dropped = [number for number, row in dispatch.rule_rows.items() if row.name not in kept]
    row_lower[dropped], row_upper[dropped] = -np.inf, np.inf
    upper = np.where(opened, np.inf, problem.upper)
    loose = replace(
        problem, cost=np.zeros(problem.width), upper=upper, row_lower=row_lower, row_upper=row_upper
    )
    try:
        outcome = minimise(loose, _OPTIONS)
    except (UnboundedError, InputError, RunError):
        return False
    return outcome.point is None and outcome.is_proven
