"""A curve with unknown coefficients, and the result of fitting it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, Self

import numpy as np

from plantdispatch.models.base.errors import InputError
from plantdispatch.models.base.series import Flags, Floats
from plantdispatch.models.base.time import DAY
from plantdispatch.models.fitting.rows import Columns, Rows, rms, spread, typical_size

_STEP = 1e-5  # of a coefficient, for its derivative
_LEAST_CHANGE = 1e-8  # of a prediction, well above its rounding


@dataclass(frozen=True)
class CurveModel:
    names: list[str]
    values: Floats  # to start from, or as fitted
    outputs: list[str]  # the columns that it predicts
    noise: dict[str, float]  # the columns that it reads, each with how much such a meter may jitter
    predict: Callable[[Floats, Columns], Floats]  # by row and output; NaN where undefined or not allowed

    def at(self, values: Floats) -> Self:
        return replace(self, values=values)

    def only(self, names: Sequence[str]) -> Self:
        """The model with only these coefficients free, and the others fixed where they are."""
        places = [self.names.index(name) for name in names]

        def predict(values: Floats, columns: Columns) -> Floats:
            whole = self.values.copy()
            whole[places] = values
            return self.predict(whole, columns)

        return replace(self, names=list(names), values=self.values[places], predict=predict)

    def observed(self, rows: Rows) -> Floats:
        return np.column_stack([rows.columns[name] for name in self.outputs])

    def predicted(self, rows: Rows) -> Floats:
        """By row and output. Where the rows hold a trend's factors, those are applied."""
        factors = (rows.columns.get(factor_column(name), np.ones(len(rows))) for name in self.outputs)
        return self.predict(self.values, rows.columns) * np.column_stack(list(factors))

    def defined(self, rows: Rows) -> Rows:
        undefined = np.asarray(np.isnan(self.predicted(rows)).any(axis=1))
        return rows.without([("outside the curve", undefined)])

    def residuals(self, rows: Rows) -> Floats:
        return self.observed(rows) - self.predicted(rows)

    def jacobian(self, rows: Rows, *, precise: bool = False) -> Floats:
        """Finite-difference derivatives of the predictions, by row, output and coefficient."""
        here = self.predicted(rows)
        return np.stack(
            [self._slope(rows, here, place, precise) for place in range(len(self.names))], axis=-1
        )

    def _slope(self, rows: Rows, here: Floats, place: int, precise: bool) -> Floats:
        def change(step: float) -> Floats:
            moved = self.values.copy()
            moved[place] += step
            return self.at(moved).predicted(rows) - here

        step, size = _STEP * abs(self.values[place]) or _STEP**2, rms(np.nan_to_num(here)) + 1e-3
        ahead = change(step)
        while step < _STEP and np.all(np.abs(ahead) <= _LEAST_CHANGE * size):  # a coefficient near 0
            ahead = change(step := max(min(step * 1e3, _STEP), _STEP**3))
        if precise or np.isnan(ahead).any():
            behind = -change(-step)
            ahead = np.where(np.isnan(ahead), behind, np.where(np.isnan(behind), ahead, (ahead + behind) / 2))
        return np.nan_to_num(ahead) / step


def factor_column(output: str) -> str:
    """The column that holds an output's trend. No signal can have this name."""
    return f"trend of {output}"


def usual_noise(values: Floats) -> float:
    """The noise assumed of an unknown meter: 1% if it swings like a flow, else 0.2%."""
    size = typical_size(values) if len(values) else 0.0
    return size * (0.01 if size and spread(values) > 0.1 * size else 0.002)


FitMethod = Literal["robust", "plain", "capacity"]
KeyPath = tuple[str | int, ...]  # the keys and list places that lead to a value in a plant file
CONFIDENCE = 0.95


class UnidentifiedError(InputError):
    """The data do not determine the curve. The message says why."""


class NothingToFitError(UnidentifiedError):
    """A unit has no number to fit, or the files have no meters that would show one."""


@dataclass(frozen=True)
class Trend:
    """An output over time, as a multiple of what it is at the last row under the same conditions."""

    seconds: Floats
    factors: Floats
    steps: list[tuple[float, float]]  # each sudden change's time and size
    margin: float  # half the width of the confidence interval of the mean factor

    def at(self, seconds: Floats) -> Floats:
        return np.asarray(np.interp(seconds, self.seconds, self.factors))

    @property
    def change(self) -> float:
        """From the first row to the last, as a share of the first."""
        return float(1 / self.factors[0] - 1)

    @property
    def per_day(self) -> float:
        """The mean change in a day, steps aside."""
        gradual = 1 - self.factors[0] - sum(size for _, size in self.steps)
        return float(gradual / np.ptp(self.seconds) * DAY.total_seconds())


@dataclass(frozen=True)
class CurveEstimate:
    """One curve, or several equations fitted together."""

    method: FitMethod
    model: CurveModel  # with the fitted values
    margins: Floats  # half the width of each coefficient's confidence interval
    rows: Rows
    used: Flags  # the others are outliers or, for a capacity, at part load
    held_out_rmse: Floats  # for each output, on used rows that a fit had not seen
    warnings: list[str] = field(default_factory=list)
    trends: dict[str, Trend] = field(default_factory=dict)  # by output

    @property
    def intervals(self) -> list[tuple[str, float, float, float]]:
        """Each coefficient's name and value, and the two ends of its confidence interval."""
        each = zip(self.model.names, self.model.values.tolist(), self.margins.tolist(), strict=True)
        return [(name, value, value - margin, value + margin) for name, value, margin in each]

    @property
    def valid_range(self) -> dict[str, tuple[float, float]]:
        columns = self.rows.only(self.used).columns
        return {name: (float(columns[name].min()), float(columns[name].max())) for name in self.model.noise}

    @property
    def left_out(self) -> dict[str, int]:
        """Counts of rows, by reason."""
        unused = int((~self.used).sum())
        reason = "not at full load" if self.method == "capacity" else "outliers"
        return dict(self.rows.left_out) | ({reason: unused} if unused else {})


@dataclass(frozen=True)
class Fit:
    estimates: list[CurveEstimate]
    toml: str
    before: dict[str, float] = field(default_factory=dict)  # each coefficient in the plant file
    meanings: dict[str, str] = field(default_factory=dict)  # where a coefficient's name does not say
    warnings: list[str] = field(default_factory=list)
    changes: dict[KeyPath, object] = field(default_factory=dict)  # the new values in the plant file
