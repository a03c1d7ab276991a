"""What a unit's equations predict of its meters, from its other meters."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.formula.tree import Name, Relation, names_in, walk
from plantdispatch.models.base.series import Floats
from plantdispatch.models.fitting.arrays import Columns, column_of
from plantdispatch.models.plant.description import Unit

_NEWTON_STEPS = 25


@dataclass(frozen=True)
class Substitution:
    equation: int  # its place in the unit's list
    variable: str  # that it is solved for
    is_measured: bool  # and so an output; if not, its value serves later steps
    reads: frozenset[str]  # the meters and inputs that it rests on


def steps_of(unit: Unit, measured: Collection[str]) -> list[Substitution]:
    """The equations in an order that gives each at most one unknown. The others are left out."""
    own = set(unit.all_variables)
    waiting = {place: relation for place, relation in enumerate(unit.form.equations) if relation.sense == "="}
    derived: dict[str, frozenset[str]] = {}
    steps: list[Substitution] = []
    while True:
        unknowns = {n: (names_in(r.difference) & own) - {*measured, *derived} for n, r in waiting.items()}
        ready = [n for n, names in unknowns.items() if len(names) <= 1]
        if not ready:
            return steps
        # Forwards where possible, as the equations are written.
        place = min(ready, key=lambda n: bool(unknowns[n]) and waiting[n].left != Name(min(unknowns[n])))
        relation = waiting.pop(place)
        written = [node.name for node in walk(relation.difference) if isinstance(node, Name)]
        candidates = unknowns[place] or [n for n in written if n in own and n in measured]
        if variable := next((name for name in candidates if name not in {s.variable for s in steps}), None):
            reads = frozenset().union(*(derived.get(name, {name}) for name in written if name != variable))
            steps.append(Substitution(place, variable, variable in measured, reads))
            derived |= {} if variable in measured else {variable: reads}


def predictions(unit: Unit, steps: Sequence[Substitution], columns: Columns) -> dict[str, Floats]:
    """Each step's variable, computed from the columns and the earlier steps."""
    values, predicted, count = dict(columns), {}, len(next(iter(columns.values())))
    for step in steps:
        if step.reads <= values.keys():
            predicted[step.variable] = _solved(
                unit, unit.form.equations[step.equation], step.variable, values, count
            )
            values.setdefault(step.variable, predicted[step.variable])
    return predicted


def _solved(unit: Unit, relation: Relation, variable: str, values: dict[str, Floats], count: int) -> Floats:
    if relation.left == Name(variable) and variable not in names_in(relation.right):
        return column_of(relation.right, values, count)
    guess = values[variable] if variable in values else _middle(unit, variable, values, count)
    with np.errstate(all="ignore"):
        for _ in range(_NEWTON_STEPS):
            nudge = 1e-4 * (np.abs(guess) + 1e-3)
            here, ahead = (
                column_of(relation.difference, values | {variable: guess + by}, count) for by in (0, nudge)
            )
            guess = guess - (move := here * nudge / (ahead - here))
            if not np.any(np.abs(move) > 1e-9 * nudge):
                break
        return np.where(np.abs(move) < nudge, guess, np.nan)


def _middle(unit: Unit, variable: str, values: Columns, count: int) -> Floats:
    limits = unit.form.variables[sig.key(variable)]
    ends = [
        column_of(end, values, count)
        for end in (limits.min, limits.max)
        if end and names_in(end) <= values.keys()
    ]
    return (ends[0] + ends[1]) / 2 if len(ends) == 2 else np.ones(count) + sum(ends)
