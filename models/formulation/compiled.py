"""The Pyomo model compiled once to arrays, in which each interval changes only numbers."""

import math
from collections.abc import Mapping

import numpy as np
from pyomo.core.expr import NegationExpression, ProductExpression, SumExpression

from plantdispatch.models.base.errors import InputError, OutOfRangeError
from plantdispatch.models.base.formula.evaluation import Evaluator, evaluator
from plantdispatch.models.base.formula.tree import Call, Formula, Name, Number, names_in, negated
from plantdispatch.models.formulation.model_builder import (
    LARGEST_NUMBER,
    CurveNote,
    Expression,
    ModelBuilder,
    linear_parts,
)
from plantdispatch.models.solver.envelopes import Exponential, Logarithm, NonlinearTerm, Power, Product
from plantdispatch.models.solver.problem import Complementarity, Floats, NonlinearConstraint, Problem


class UndefinedError(InputError):
    """A formula has no value at the given inputs."""


class StepModel:
    """One interval's problem for any inputs."""

    def __init__(self, builder: ModelBuilder, source: str) -> None:
        self._source = source
        self.columns = {name: number for number, name in enumerate(builder.switch_of)}
        self.rows = {name: number for number, name in enumerate(builder.row_switch)}
        self._parameters = [(key, evaluator(f), f, place) for f, (key, place) in builder.parameters.items()]
        self.inputs = sorted({name for formula in builder.parameters for name in names_in(formula)})
        entries = [
            (number, self.columns[variable.index()], coefficient)
            for name, number in self.rows.items()
            for variable, coefficient in linear_parts(builder.model.row[name].body)[1]
        ]
        costs = {v.index(): coefficient for v, coefficient in linear_parts(builder.model.cost.expr)[1]}
        self._entries = _Numbers([entry[2] for entry in entries])
        self._costs = _Numbers([costs.get(name, 0.0) for name in self.columns])
        self._exponents = _Numbers([note.exponent for note in builder.curves])
        self._temptations = _Numbers([note.worth_breaking for note in builder.pairs])
        self._notes = builder.curves
        self._pairs = [(self.columns[note.first], self.columns[note.second]) for note in builder.pairs]
        self._curves: tuple[list[float], tuple[NonlinearConstraint, ...]] | None = None
        self._structure = self._fixed_parts(builder, [e[0] for e in entries], [e[1] for e in entries])

    @property
    def width(self) -> int:
        return self._structure.width

    @property
    def is_curved(self) -> bool:
        return bool(self._notes)

    def switches_with_choices(self) -> set[int]:
        """The switches of the units that have a curve, a pair, a gate or an integer of their own."""
        structure = self._structure
        columns = [
            *structure.semicontinuous,
            *np.flatnonzero(structure.integer),
            *(first for first, _ in self._pairs),
        ]
        columns += [self.columns[note.output] for note in self._notes]
        return set(structure.switch[columns].tolist())

    def problem(self, inputs: Mapping[str, float]) -> Problem:
        values = {key: self._value(work, f, place, inputs) for key, work, f, place in self._parameters}
        temptations = self._temptations.at(values).tolist()
        return self._structure.but(
            cost=self._costs.at(values),
            entry_value=self._entries.at(values),
            curves=self._curves_for(self._exponents.at(values).tolist()),
            pairs=tuple(
                Complementarity(*pair, gain < 0) for pair, gain in zip(self._pairs, temptations, strict=True)
            ),
        )

    def _value(self, work: Evaluator, formula: Formula, place: str, inputs: Mapping[str, float]) -> float:
        cause = "is undefined (a division by 0, or a root or log of too small a number)"
        try:
            value = work(inputs)
        except OutOfRangeError as error:
            value, cause = math.nan, f"has no value ({error})"
        except (ArithmeticError, ValueError):
            value = math.nan
        if abs(value) < LARGEST_NUMBER:
            return value
        given = ", ".join(f"{name} = {inputs[name]:g}" for name in sorted(names_in(formula)))
        cause = cause if math.isnan(value) else f"is beyond {LARGEST_NUMBER:g}"
        raise UndefinedError(f"{self._source}: {place}: the formula {cause}{' at ' + given if given else ''}")

    def _curves_for(self, exponents: list[float]) -> tuple[NonlinearConstraint, ...]:
        if self._curves is None or self._curves[0] != exponents:
            self._curves = exponents, tuple(map(self._curve, self._notes, exponents))
        return self._curves[1]

    def _curve(self, note: CurveNote, exponent: float) -> NonlinearConstraint:
        shapes: dict[str, NonlinearTerm] = {
            "*": Product(),
            "^": Power(exponent),
            "exp": Exponential(),
            "log": Logarithm(),
        }
        output, arguments = self.columns[note.output], tuple(self.columns[name] for name in note.arguments)
        switch = int(self._structure.switch[output])
        return NonlinearConstraint(
            output, arguments, switch, shapes[note.function], f"{self._source}: {note.place}"
        )

    def _fixed_parts(self, builder: ModelBuilder, entry_rows: list[int], entry_columns: list[int]) -> Problem:
        variables = [builder[name] for name in self.columns]
        rows = [builder.model.row[name] for name in self.rows]
        return Problem(
            cost=np.zeros(len(variables)),
            lower=np.array([-np.inf if v.lb is None else v.lb for v in variables], dtype=np.float64),
            upper=np.array([np.inf if v.ub is None else v.ub for v in variables], dtype=np.float64),
            integer=np.array([variable.is_integer() for variable in variables]),
            switch=np.array([self.columns[switch] for switch in builder.switch_of.values()]),
            entry_row=np.array(entry_rows, dtype=np.intp),
            entry_column=np.array(entry_columns, dtype=np.intp),
            entry_value=np.zeros(len(entry_rows)),
            row_lower=np.array([0.0 if row.has_lb() else -np.inf for row in rows]),
            row_upper=np.array([0.0 if row.has_ub() else np.inf for row in rows]),
            row_switch=np.array([self.columns[switch] for switch in builder.row_switch.values()]),
            semicontinuous=tuple(self.columns[name] for name in builder.semicontinuous),
        )


class _Numbers:
    """A vector of which only the entries that hold parameters are worked out again, each formula once."""

    def __init__(self, expressions: list[Expression]) -> None:
        formulas = [_as_formula(expression) for expression in expressions]
        self._constants = np.array([f.value if isinstance(f, Number) else 0.0 for f in formulas])
        self._places = np.array(
            [n for n, f in enumerate(formulas) if not isinstance(f, Number)], dtype=np.intp
        )
        distinct = {f: n for n, f in enumerate(dict.fromkeys(formulas[place] for place in self._places))}
        self._sources = np.array([distinct[formulas[place]] for place in self._places], dtype=np.intp)
        self._evaluators = [evaluator(formula) for formula in distinct]

    def at(self, parameters: Mapping[str, float]) -> Floats:
        if not self._evaluators:
            return self._constants
        numbers = self._constants.copy()
        numbers[self._places] = np.array([work(parameters) for work in self._evaluators])[self._sources]
        return numbers


def _as_formula(expression: Expression) -> Formula:
    if isinstance(expression, int | float):
        return Number(float(expression))
    if expression.is_parameter_type():
        return Name(expression.index())
    parts = tuple(_as_formula(argument) for argument in expression.args)
    if isinstance(expression, NegationExpression):
        return negated(parts[0])
    assert isinstance(expression, SumExpression | ProductExpression)
    return Call("+" if isinstance(expression, SumExpression) else "*", parts)
