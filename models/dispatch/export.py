"""The model as an LP or MPS file, for other solvers."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from plantdispatch.models.base.errors import InputError
from plantdispatch.models.formulation.dispatch_problem import DispatchProblem
from plantdispatch.models.solver.lexicographic import as_cost
from plantdispatch.models.solver.problem import Terms
from plantdispatch.models.solver.relaxation import Relaxation, add_big_m


def write_model(dispatch: DispatchProblem, goals: Sequence[Terms], path: Path) -> None:
    """Write the problem with its first goal, or else its cost, as the objective."""
    if path.suffix not in (".lp", ".mps"):
        raise InputError(f"{path}: the name of an exported model must end in .lp or .mps")
    problem = dispatch.problem()
    if goals:
        problem = replace(problem, cost=as_cost(goals[0], problem.width))
    problem = replace(problem, pairs=tuple(pair._replace(lazy=False) for pair in problem.pairs))
    try:
        path.touch()
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    if not Relaxation(add_big_m(problem)).model.write(
        path,
        _names(dispatch, dispatch.model.columns, dispatch.rule_columns),
        _names(dispatch, dispatch.model.rows, {row: rule[:2] for row, rule in dispatch.rule_rows.items()}),
    ):
        raise InputError(f"{path}: cannot be written")


def _names(
    dispatch: DispatchProblem, own: Collection[str], added: Mapping[int, tuple[str, int]]
) -> list[str]:
    """The names of each period's `own` columns or rows, then of those that rules have `added`."""
    steps = len(dispatch.periods)
    named = dict(enumerate((name, step) for step in range(steps) for name in own)) | dict(added)
    pairs = (named.get(number, ("_", 0)) for number in range(max(named) + 1))
    return _plain(name if steps == 1 else f"{name}.{step + 1}" for name, step in pairs)


def _plain(names: Iterable[str]) -> list[str]:
    """Names that every LP reader takes, numbered where tidying would make two the same."""
    plain: dict[str, None] = {}
    for number, name in enumerate(names):
        tidy = re.sub(r"[^A-Za-z0-9_.]", "_", name)
        plain[f"{tidy}_{number}" if tidy in plain else tidy] = None
    return list(plain)
