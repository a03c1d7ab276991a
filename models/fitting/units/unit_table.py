"""The unit being fitted: its table, its rows, and what its equations predict at any trial values."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.errors import InputError, suggestion
from plantdispatch.models.base.formula.tree import Name, Relation, names_in, walk
from plantdispatch.models.base.quantities import is_convertible
from plantdispatch.models.base.series import Flags, Floats
from plantdispatch.models.fitting.model import CurveModel, usual_noise
from plantdispatch.models.fitting.rows import (
    COPY,
    Columns,
    Rows,
    RowSelection,
    column_of,
    near_zero,
    pooled,
    steady,
    typical_size,
)
from plantdispatch.models.fitting.units.parameters import TableNumber, parameters_in, with_values
from plantdispatch.models.plant.description import Plant, Unit
from plantdispatch.models.plant.loader import build_plant

_TABLES_THAT_A_UNIT_USES = ("format", "currency", "inputs", "buses", "curves")
_THERMOMETER_NOISE = 0.3  # degrees
_NEWTON_STEPS = 25


def units_named(plant: Plant, name: str) -> list[Unit]:
    """The units that `name` means. A table's name stands for all its copies."""
    if name not in plant.units and name not in plant.groups:
        remedy = suggestion(name, {*plant.units, *plant.groups})
        raise InputError(f"--unit {name}: {plant.source} has no such unit; {remedy}")
    return [plant.units[member] for member in plant.members([name])]


def inputs_of(unit: Unit) -> list[str]:
    """The inputs in the unit's equations and upper limits."""
    formulas = [relation.difference for relation in unit.form.equations]
    formulas += [variable.max for variable in unit.form.variables.values() if variable.max]
    return sorted({name for formula in formulas for name in names_in(formula)} - set(unit.all_variables))


def calls_curve(table: object, curve: str) -> bool:
    return bool(re.search(rf"\b{re.escape(curve)}\s*\(", str(table)))


def is_off(unit: Unit, rows: Rows) -> Flags:
    """The rows in which the unit's contact reads 0, or all its flows are nil."""
    flows = [rows.columns[name] for name in unit.signals if name in rows.columns]
    idle = np.all([near_zero(flow) | np.isnan(flow) for flow in flows], axis=0) & ~np.all(
        np.isnan(flows), axis=0
    )
    stopped = rows.columns[unit.on] == 0 if unit.on in rows.columns else False
    return np.asarray(np.zeros(len(rows), bool) | idle | stopped)


def steady_rows(units: Sequence[Unit], rows: Rows, selection: RowSelection) -> Rows:
    """The steady rows of every metered copy, under the first copy's names."""
    metered = [[name in rows.columns for name in unit.signals] for unit in units]
    parts = []
    for unit in (
        unit for unit, meters in zip(units, metered, strict=True) if meters == max(metered, key=sum)
    ):
        flows = [name for name in unit.signals if name in rows.columns]
        running = steady(rows, is_off(unit, rows), flows[:1], selection)
        running = running.complete([unit.on] if unit.on in rows.columns else [])
        names = {name: name for name in inputs_of(unit)} | dict(
            zip(unit.signals, units[0].signals, strict=True)
        )
        columns = {names[name]: values for name, values in running.columns.items() if name in names}
        copy = np.full(len(running), float(units.index(unit)))
        parts.append(replace(running, columns=columns | {COPY: copy}))
    return pooled(parts)


class UnitTable:
    def __init__(
        self, plant: Plant, document: Mapping[str, Any], unit: Unit, guesses: Mapping[str, float]
    ) -> None:
        """A guess may be of a key that the table leaves at its default."""
        self.plant, self.unit, self._name = plant, unit, unit.name
        self._document = {key: document[key] for key in _TABLES_THAT_A_UNIT_USES if key in document}
        self._document["units"] = {unit.group: deepcopy(document["units"][unit.group])}
        self.before = {parameter.name: parameter.value for parameter in self._find()}
        for name in guesses.keys() - self.before.keys():
            self._add_key(name, guesses[name])
        self.parameters = {parameter.name: parameter for parameter in self._find()}
        self.values = {
            name: guesses.get(name, parameter.value) for name, parameter in self.parameters.items()
        }
        self._built = lru_cache(maxsize=256)(self._build)
        self.unit = self._unit_with({})

    def document(self, changes: Mapping[str, float]) -> dict[str, Any]:
        """The tables that the unit uses, with every value fitted so far."""
        values = {self.parameters[name]: value for name, value in (self.values | dict(changes)).items()}
        return with_values(self._document, {p: value for p, value in values.items() if value != p.value})

    def model(
        self,
        names: Sequence[str],
        outputs: list[str],
        reads: Sequence[str],
        rows: Rows,
        predict: Callable[[Unit, Columns], list[Floats]],
    ) -> CurveModel:
        fixed = dict(self.values)

        def predict_at(values: Floats, columns: Columns) -> Floats:
            unit = self._built(tuple((fixed | dict(zip(names, values.tolist(), strict=True))).items()))
            if unit is None:
                return np.full((len(next(iter(columns.values()))), len(outputs)), np.nan)
            return np.column_stack(predict(unit, columns))

        noise = {name: self._noise(name, rows.columns[name]) for name in reads}
        return CurveModel(
            list(names), np.array([self.values[name] for name in names]), outputs, noise, predict_at
        )

    def _noise(self, name: str, values: Floats) -> float:
        if name not in self.plant.inputs:
            return self.plant.savings.accuracy_of(name) / 2 * typical_size(values)
        return (
            _THERMOMETER_NOISE
            if is_convertible(self.plant.inputs[name].unit, "degC")
            else usual_noise(values)
        )

    def _build(self, values: tuple[tuple[str, float], ...]) -> Unit | None:
        """The unit at these values, or None if its kind does not allow them."""
        try:
            unit = self._unit_with(dict(values))
        except InputError:
            return None
        return unit if len(unit.form.equations) == len(self.unit.form.equations) else None

    def _unit_with(self, changes: Mapping[str, float]) -> Unit:
        return build_plant(self.document(changes), self.plant.source).units[self._name]

    def _find(self) -> Iterator[TableNumber]:
        table, inputs = self._document["units"][self.unit.group], list(self.plant.inputs)
        yield from parameters_in(table, ("units", self.unit.group), "", inputs)
        for name, curve in self._document.get("curves", {}).items():
            if calls_curve(table, name):
                yield from parameters_in(curve["y"], ("curves", name, "y"), f"curves.{name}", inputs)

    def _add_key(self, name: str, value: float) -> None:
        table = self._document["units"][self.unit.group]
        *parents, key = name.split(".")
        for parent in parents:
            table = table.get(parent) if isinstance(table, dict) else None
        if not isinstance(table, dict) or key in table:
            raise InputError(
                f"--guess {name}: is not one number in the unit's table; {suggestion(name, self.before)}"
            )
        table[key] = value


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
