"""Measurements as columns: formulas and robust statistics on them, and which rows show steady running."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import timedelta
from functools import reduce
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from plantdispatch.models.base.formula.properties import OF_INPUTS
from plantdispatch.models.base.formula.tree import Formula, Name, Number, Relation
from plantdispatch.models.base.series import Flags, Floats

Columns: TypeAlias = Mapping[str, Floats]

MOST_ROWS = 50_000
COPY = "which copy"  # a column of pooled rows: the place of each row's unit in its group
_OFF_SHARE = 0.02  # of the usual flow: a stopped unit's meter seldom reads exactly 0
_RAMP_SHARE = 0.1  # of the usual flow
_RAMP_SECONDS = 300.0
_LONGEST_STEP_SHOWING_RAMPS = 900.0


@dataclass(frozen=True)
class Rows:
    columns: dict[str, Floats]  # NaN where there is no usable number
    seconds: Floats | None = None  # each row's start since 1970, rising; None for a table with no times
    left_out: Counter[str] = field(default_factory=Counter)  # by reason

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def only(self, kept: Flags | NDArray[np.intp] | slice) -> Self:
        columns = {name: values[kept] for name, values in self.columns.items()}
        return replace(self, columns=columns, seconds=None if self.seconds is None else self.seconds[kept])

    def without(self, reasons: Iterable[tuple[str, Flags]]) -> Self:
        """The rows that no mask selects. Each one dropped is counted under its first reason."""
        kept, left_out = np.ones(len(self), bool), Counter(self.left_out)
        for reason, rows in reasons:
            left_out[reason] += int(np.sum(kept & rows))
            kept &= ~rows
        return replace(self.only(kept), left_out=+left_out)

    def complete(self, names: Iterable[str]) -> Self:
        return self.without((f"no usable {name}", np.isnan(self.columns[name])) for name in names)

    def thinned(self, most: int = MOST_ROWS) -> Self:
        """A random sample of at most `most` rows. Every nth row could alias with the plant's day."""
        if len(self) <= most:
            return self
        return self.without(
            [(f"not in the sample of {most:,}", np.random.default_rng(0).permutation(len(self)) >= most)]
        )

    def folds(self, count: int) -> NDArray[np.intp]:
        """Each row's cross-validation fold. Neighbours in time err alike, so they share one."""
        count, rows = min(count, len(self)), np.arange(len(self))
        if self.seconds is None:
            return np.asarray(np.random.default_rng(0).permutation(rows) % count)
        return rows * count // len(self)


@dataclass(frozen=True)
class RowSelection:
    settle: timedelta = timedelta(minutes=30)  # left out after a start and before a stop; 0 keeps ramps too
    conditions: Sequence[Relation] = ()


def steady(rows: Rows, off: Flags, flows: Iterable[str], selection: RowSelection) -> Rows:
    """The rows in which the unit runs steadily and the user's conditions hold."""
    reasons = [("off", off)]
    if rows.seconds is not None and selection.settle:
        reasons.append(("starting or stopping", _near(rows.seconds, off, selection.settle.total_seconds())))
        ramping = np.any([_ramping(rows.seconds, rows.columns[name], off) for name in flows], axis=0)
        if np.sum(ramping & ~off) < np.sum(~off) / 2:  # or else such swings are how this unit runs
            reasons.append(("ramping", ramping))
    reasons += [(f"not {condition.text}", ~_holds(condition, rows)) for condition in selection.conditions]
    return rows.without(reasons)


def near_zero(flow: Floats) -> Flags:
    """The rows in which the flow is under 2% of its usual size when running."""
    sizes = np.sort(np.abs(flow[~np.isnan(flow)]))
    if not len(sizes):
        return np.zeros(len(flow), bool)
    usual = sizes[int(0.9 * (len(sizes) - 1))]
    highest = sizes[int(0.99 * (len(sizes) - 1))]
    is_seldom_on = np.quantile(sizes, 0.05) <= 0.2 * usual and usual < _OFF_SHARE * highest
    return np.asarray(np.abs(flow) <= _OFF_SHARE * (highest if is_seldom_on else usual))


def pooled(parts: Sequence[Rows]) -> Rows:
    """The rows of identical units as one set, in order of time."""
    columns = {name: np.concatenate([part.columns[name] for part in parts]) for name in parts[0].columns}
    rows = Rows(columns, None, sum((part.left_out for part in parts), Counter()))
    if not (times := [part.seconds for part in parts if part.seconds is not None]):
        return rows
    seconds = np.concatenate(times)
    return replace(rows, seconds=seconds).only(np.argsort(seconds, kind="stable"))


def _near(seconds: Floats, off: Flags, settle: float) -> Flags:
    """Rows that reach to within `settle` of one in which the unit is off."""
    ends = np.append(seconds[1:], np.inf)
    stopped_until = np.maximum.accumulate(np.where(off, ends, -np.inf))
    stops_at = np.minimum.accumulate(np.where(off, seconds, np.inf)[::-1])[::-1]
    return np.asarray((seconds < stopped_until + settle) | (ends + settle > stops_at))


def _ramping(seconds: Floats, flow: Floats, off: Flags) -> Flags:
    running = flow[~off & ~np.isnan(flow)]
    before = np.maximum(np.searchsorted(seconds, seconds - _RAMP_SECONDS, side="right") - 1, 0)
    moved = np.abs(flow - flow[before]) > _RAMP_SHARE * (typical_size(running) if len(running) else np.inf)
    return moved & (seconds - seconds[before] <= _LONGEST_STEP_SHOWING_RAMPS)


def _holds(condition: Relation, rows: Rows) -> Flags:
    difference = column_of(condition.difference, rows.columns, len(rows))
    return np.asarray({"=": difference == 0, "<=": difference <= 0, ">=": difference >= 0}[condition.sense])


def _interpolate(x: Any, *points: Any) -> Any:
    """Piecewise-linear interpolation whose points may differ from row to row."""
    xs, ys = points[::2], points[1::2]
    rises = (
        np.clip((x - xs[n]) / (xs[n + 1] - xs[n]), 0, 1) * (ys[n + 1] - ys[n]) for n in range(len(xs) - 1)
    )
    return sum(rises, ys[0])


def _row_by_row(function: Callable[..., float]) -> Callable[..., Any]:
    """A function of numbers as one of columns, which is NaN where it is out of range."""

    def guarded(*arguments: float) -> float:
        try:
            return function(*arguments)
        except (ValueError, ArithmeticError):
            return np.nan

    return np.vectorize(guarded, otypes=[float])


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
    **{name: _row_by_row(function) for name, function in OF_INPUTS.items()},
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
