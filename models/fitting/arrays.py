"""Formulas evaluated on whole columns at once, and robust statistics of a column."""

from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any, TypeAlias

import numpy as np

from plantdispatch.models.base.formula.tree import Formula, Name, Number
from plantdispatch.models.base.series import Floats

Columns: TypeAlias = Mapping[str, Floats]


def _interpolate(x: Any, *points: Any) -> Any:
    """Piecewise-linear interpolation whose points may differ from row to row."""
    xs, ys = points[::2], points[1::2]
    rises = (
        np.clip((x - xs[n]) / (xs[n + 1] - xs[n]), 0, 1) * (ys[n + 1] - ys[n]) for n in range(len(xs) - 1)
    )
    return sum(rises, ys[0])


_OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": lambda *terms: reduce(np.add, terms),
    "*": lambda *factors: reduce(np.multiply, factors),
    "/": np.divide,
    "^": np.power,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "abs": np.abs,
    "min": lambda *values: reduce(np.minimum, values),
    "max": lambda *values: reduce(np.maximum, values),
    "interp": _interpolate,
}


def column_of(formula: Formula, values: Mapping[str, Floats | float], rows: int) -> Floats:
    """The formula's value in each row, or NaN where it is undefined."""
    with np.errstate(all="ignore"):
        column = np.broadcast_to(_value(formula, values), rows)
        return np.where(np.abs(column) < 1e100, column, np.nan)


def _value(formula: Formula, values: Mapping[str, Floats | float]) -> Any:
    if isinstance(formula, Number):
        return formula.value
    if isinstance(formula, Name):
        return values[formula.name]
    return _OPERATIONS[formula.function](*(_value(part, values) for part in formula.arguments))


def typical_size(values: Floats) -> float:
    """The 90th percentile of the absolute values, which outliers do not move. Never 0."""
    return float(np.percentile(np.abs(values), 90) or np.abs(values).max() or 1.0)


def spread(values: Floats) -> float:
    """The width from the 5th to the 95th percentile."""
    low, high = np.percentile(values, [5, 95])
    return float(high - low)


def rms(values: Floats) -> Floats:
    """The root mean square of each column."""
    return np.asarray(np.sqrt(np.mean(np.square(values), axis=0)))
