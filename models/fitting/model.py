"""A curve with unknown coefficients, as every way of fitting sees it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from plantdispatch.models.fitting.arrays import Columns, Floats, level, rms, spread
from plantdispatch.models.fitting.rows import Rows

_STEP = 1e-5  # of a coefficient, for its derivative
_LEAST_CHANGE = 1e-8  # of a prediction, well above its rounding


@dataclass(frozen=True)
class Model:
    names: list[str]
    values: Floats  # to start from, or as fitted
    outputs: list[str]  # the columns that it predicts
    noise: dict[str, float]  # the columns that it reads, each with how much such a meter may jitter
    predict: Callable[[Floats, Columns], Floats]  # by row and output; NaN where undefined or not allowed

    def at(self, values: Floats) -> Self:
        return replace(self, values=values)

    def only(self, names: Sequence[str]) -> Self:
        """With the other coefficients held where they are."""
        places = [self.names.index(name) for name in names]

        def predict(values: Floats, columns: Columns) -> Floats:
            whole = self.values.copy()
            whole[places] = values
            return self.predict(whole, columns)

        return replace(self, names=list(names), values=self.values[places], predict=predict)

    def observed(self, rows: Rows) -> Floats:
        return np.column_stack([rows.columns[name] for name in self.outputs])

    def predicted(self, rows: Rows) -> Floats:
        return self.predict(self.values, rows.columns)

    def defined(self, rows: Rows) -> Rows:
        undefined = np.asarray(np.isnan(self.predicted(rows)).any(axis=1))
        return rows.without([("outside the curve", undefined)])

    def residuals(self, rows: Rows) -> Floats:
        return self.observed(rows) - self.predicted(rows)

    def slopes(self, rows: Rows, *, precise: bool = False) -> Floats:
        """How each prediction moves with each coefficient: by row, output and coefficient."""
        here = self.predicted(rows)
        return np.stack(
            [self._slope(rows, here, place, precise) for place in range(len(self.names))], axis=-1
        )

    def _slope(self, rows: Rows, here: Floats, place: int, precise: bool) -> Floats:
        def change(step: float) -> Floats:
            moved = self.values.copy()
            moved[place] += step
            return self.predict(moved, rows.columns) - here

        step, size = _STEP * abs(self.values[place]) or _STEP**2, rms(np.nan_to_num(here)) + 1e-3
        ahead = change(step)
        while step < _STEP and np.all(np.abs(ahead) <= _LEAST_CHANGE * size):  # a coefficient near 0
            ahead = change(step := max(min(step * 1e3, _STEP), _STEP**3))
        if precise or np.isnan(ahead).any():
            behind = -change(-step)
            ahead = np.where(np.isnan(ahead), behind, np.where(np.isnan(behind), ahead, (ahead + behind) / 2))
        return np.nan_to_num(ahead) / step


def usual_noise(values: Floats) -> float:
    """Of a meter of unknown type: 1% for what swings like a flow, 0.2% for what stays put like a pressure."""
    return level(values) * (0.01 if spread(values) > 0.1 * level(values) else 0.002) if len(values) else 0.0
