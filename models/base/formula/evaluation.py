"""The value of a formula at given signal values."""

import math
import operator
from bisect import bisect_right
from collections.abc import Callable, Mapping
from functools import reduce
from typing import TypeAlias

from plantdispatch.models.base.formula.properties import OF_INPUTS
from plantdispatch.models.base.formula.tree import Formula, Name, Number

Evaluator: TypeAlias = Callable[[Mapping[str, float]], float]
_ROUNDING = 1e-9
_MOST_CHAINED = 4  # quicker than building a list, but each one deepens the stack


def interpolate(x: float, *points: float) -> float:
    """Straight lines through x0, y0, x1, y1, ..., holding the edge values outside them."""
    xs, ys = points[::2], points[1::2]
    right = bisect_right(xs, x)
    if right in (0, len(xs)):
        return ys[max(right - 1, 0)]
    share = (x - xs[right - 1]) / (xs[right] - xs[right - 1])
    return ys[right - 1] + share * (ys[right] - ys[right - 1])


def _power(base: float, exponent: float) -> float:
    """At the very edge of a root's domain, rounding may leave its base a shade below 0."""
    return math.pow(0.0 if -_ROUNDING < base < 0 and exponent % 1 else base, exponent)


FUNCTIONS: dict[str, Callable[..., float]] = {
    "sqrt": lambda x: math.sqrt(0.0 if -_ROUNDING < x < 0 else x),
    "exp": math.exp,
    "log": math.log,
    "abs": abs,
    "min": min,
    "max": max,
    "interp": interpolate,
}
_OPERATIONS: dict[str, Callable[..., float]] = {
    "+": lambda *terms: sum(terms),
    "*": lambda *factors: math.prod(factors),
    "/": operator.truediv,
    "^": _power,
    **FUNCTIONS,
    **OF_INPUTS,
}


def is_built_in(function: str) -> bool:
    return function in _OPERATIONS


def check_argument_count(function: str, count: int) -> None:
    if function in ("sqrt", "exp", "log", "abs") and count != 1:
        raise ValueError(f"{function}() takes one argument, not {count}")
    if function in ("min", "max") and count < 2:
        raise ValueError(f"{function}() takes two arguments or more")
    if function == "interp" and (count < 5 or count % 2 == 0):
        raise ValueError("interp() takes a value and two points or more: interp(x, x1, y1, x2, y2, ...)")


def evaluator(formula: Formula) -> Evaluator:
    """A function of signal values, for a formula that is evaluated often.

    It raises ArithmeticError or ValueError where the formula is undefined.
    """
    if isinstance(formula, Number):
        value = formula.value
        return lambda _: value
    if isinstance(formula, Name):
        return operator.itemgetter(formula.name)
    parts = [evaluator(argument) for argument in formula.arguments]
    if formula.function in ("+", "*") and 0 < len(parts) <= _MOST_CHAINED:
        return reduce(_sum if formula.function == "+" else _product, parts)
    operation = _OPERATIONS[formula.function]
    return lambda values: operation(*[part(values) for part in parts])


def _sum(first: Evaluator, second: Evaluator) -> Evaluator:
    return lambda values: first(values) + second(values)


def _product(first: Evaluator, second: Evaluator) -> Evaluator:
    return lambda values: first(values) * second(values)


def evaluate(formula: Formula, values: Mapping[str, float]) -> float:
    return evaluator(formula)(values)
