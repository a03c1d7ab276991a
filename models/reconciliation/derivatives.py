"""The slopes of a plant's expressions. Each is split once into its terms, of which most are linear."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from plantdispatch.models.base.formula.evaluation import Evaluator, evaluator
from plantdispatch.models.base.formula.tree import Call, Formula, Name, Number, names_in
from plantdispatch.models.plant.equations import Expression
from plantdispatch.models.solver.problem import Floats

_DIFFERENCE = 1e-7  # of a value


class _Terms(NamedTuple):
    linear: dict[str, float]
    others: list[tuple[float, Evaluator, list[str]]]  # each with its factor and its names


_SPLIT: WeakKeyDictionary[Expression, _Terms] = WeakKeyDictionary()


def jacobian(expressions: Sequence[Expression], values: Mapping[str, float], names: Sequence[str]) -> Floats:
    """The slope of each expression in each name: exact for linear terms, else by forward differences."""
    columns, trial = {name: column for column, name in enumerate(names)}, dict(values)
    slopes = np.zeros((len(expressions), len(names)))
    for row, expression in zip(slopes, expressions, strict=True):
        linear, others = _terms(expression)
        for name, factor in linear.items():
            if name in columns:
                row[columns[name]] = factor
        for factor, term, own in others:
            moving = [name for name in own if name in columns]
            here = term(trial) if moving else 0.0
            for name in moving:
                value = values[name]
                trial[name] = moved = value + _DIFFERENCE * (abs(value) + 1)
                row[columns[name]] += factor * (term(trial) - here) / (moved - value)
                trial[name] = value
    return slopes


def _terms(expression: Expression) -> _Terms:
    if (terms := _SPLIT.get(expression)) is None:
        terms = _SPLIT[expression] = _Terms({}, [])
        for factor, term in _summands(1.0, expression.formula):
            if isinstance(term, Name):
                terms.linear[term.name] = terms.linear.get(term.name, 0.0) + factor
            elif own := sorted(names_in(term)):
                terms.others.append((factor, evaluator(term), own))
    return terms


def _summands(factor: float, formula: Formula) -> Iterator[tuple[float, Formula]]:
    """A formula as a sum of multiples, with constant factors multiplied out."""
    if isinstance(formula, Call) and formula.function == "+":
        for part in formula.arguments:
            yield from _summands(factor, part)
    elif isinstance(formula, Call) and formula.function == "*":
        rest = tuple(part for part in formula.arguments if not isinstance(part, Number))
        factor *= math.prod(part.value for part in formula.arguments if isinstance(part, Number))
        if len(rest) == 1:
            yield from _summands(factor, rest[0])
        elif rest:
            yield factor, Call("*", rest)
    else:
        yield factor, formula
