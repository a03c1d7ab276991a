"""The range of every column, found by passing bounds along rows and curves.

These ranges size the on/off limits and the envelopes, which is why users never write a big-M term.
"""

from dataclasses import dataclass

import numpy as np

from plantdispatch.models.solver.problem import ONE, Floats, Indices, Problem

_MOST_PASSES = 12
_MARGIN = 1e-9  # rounding must never cut off a true solution


@dataclass(frozen=True)
class Ranges:
    """Each column's range while its unit runs. A unit whose range is empty cannot run."""

    low: Floats
    high: Floats

    def of(self, column: int) -> tuple[float, float]:
        return float(self.low[column]), float(self.high[column])

    @property
    def empty(self) -> Indices:
        return np.flatnonzero(self.low > self.high + 1e-7 * (1 + np.minimum(np.abs(self.high), 1e30)))


def running_ranges(problem: Problem, *, units_alone: bool = False) -> Ranges:
    """With `units_alone`, what the rest of the plant can supply or take is left out."""
    low, high = problem.lower.copy(), problem.upper.copy()
    rows = _Rows(problem, problem.row_switch != ONE if units_alone else None)
    for _ in range(_MOST_PASSES):
        before = np.concatenate([low, high])
        rows.tighten(low, high)
        _along_curves(problem, low, high)
        if np.allclose(before, np.concatenate([low, high]), rtol=1e-3, atol=1e-9):
            break
    return Ranges(low, high)


class _Rows:
    def __init__(self, problem: Problem, wanted: np.ndarray | None) -> None:
        kept = problem.entry_value != 0
        if wanted is not None:
            kept &= wanted[problem.entry_row]
        self._problem = problem
        self._row, self._column = problem.entry_row[kept], problem.entry_column[kept]
        self._value = problem.entry_value[kept]
        own_switch = problem.row_switch[self._row]
        # In its own rows a unit is taken to run; elsewhere it may be off.
        self._is_own_switch = (self._column == own_switch) & (own_switch != ONE)
        self._switch = problem.switch[self._column]
        self._foreign = self._switch != own_switch
        self._partner = self._partner_entries()

    def tighten(self, low: Floats, high: Floats) -> None:
        problem, value = self._problem, self._value
        least, most = self._entry_ranges(low, high)
        ends = value * least, value * most
        from_above = problem.row_upper[self._row] - self._others(np.minimum(*ends), -np.inf)
        from_below = problem.row_lower[self._row] - self._others(np.maximum(*ends), np.inf)
        new_low = np.where(value > 0, from_below, from_above) / value
        new_high = np.where(value > 0, from_above, from_below) / value
        paired = self._partner >= 0
        new_low[paired | self._is_own_switch] = -np.inf
        new_high[paired] = np.maximum(new_high[paired], 0)
        new_high[self._is_own_switch] = np.inf
        np.maximum.at(low, self._column, new_low - _MARGIN * np.abs(np.clip(new_low, -1e12, 1e12)))
        np.minimum.at(high, self._column, new_high + _MARGIN * np.abs(np.clip(new_high, -1e12, 1e12)))
        whole = problem.integer
        low[whole], high[whole] = np.ceil(low[whole] - 1e-6), np.floor(high[whole] + 1e-6)

    def _entry_ranges(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        least, most = low[self._column], high[self._column]
        may_be_off = self._foreign & (low[self._switch] < 1)
        least = np.where(may_be_off, np.minimum(least, 0), least)
        most = np.where(may_be_off, np.maximum(most, 0), most)
        is_off = self._foreign & (high[self._switch] < 1)
        least[is_off] = most[is_off] = 0
        own = self._is_own_switch
        least[own], most[own] = np.maximum(least[own], 1), np.maximum(most[own], 1)
        return np.minimum(least, 1e30), np.maximum(most, -1e30)

    def _others(self, ends: Floats, infinite: float) -> Floats:
        """For each entry, the sum of the rest of its row. While it is above 0 its partner is 0."""
        unbounded = ~(np.abs(ends) < 1e13)
        finite = np.where(unbounded, 0.0, ends)
        height, paired = self._problem.height, self._partner >= 0
        total = np.bincount(self._row, finite, height)[self._row] - finite - paired * finite[self._partner]
        count = np.bincount(self._row, unbounded, height)[self._row] - unbounded
        count -= paired & unbounded[self._partner]
        rounding = 1e-15 * np.bincount(self._row, np.abs(finite), height)[self._row]
        return np.where(count > 0, infinite, total + np.copysign(rounding, infinite))

    def _partner_entries(self) -> Indices:
        partners = np.full(len(self._row), -1)
        if self._problem.pairs:
            other = {pair[side]: pair[1 - side] for pair in self._problem.pairs for side in (0, 1)}
            entries = np.flatnonzero(np.isin(self._column, list(other))).tolist()
            at = {(int(self._row[entry]), int(self._column[entry])): entry for entry in entries}
            for (row, column), entry in at.items():
                partners[entry] = at.get((row, other[column]), -1)
        return partners


def _along_curves(problem: Problem, low: Floats, high: Floats) -> None:
    if not problem.curves:
        return
    lows, highs = low.tolist(), high.tolist()
    for output, arguments, _, shape, _ in problem.curves:
        if len(arguments) == 1:
            (x,) = arguments
            least, most = shape.preimage((lows[x], highs[x]), (lows[output], highs[output]))
            least, most = least - _MARGIN * abs(least), most + _MARGIN * abs(most)
            lows[x], highs[x] = shape.domain(max(lows[x], least), min(highs[x], most))
        ranges = [(lows[x], highs[x]) for x in arguments]
        if all(least <= most for least, most in ranges):
            least, most = shape.image(*ranges)
            lows[output], highs[output] = max(lows[output], least), min(highs[output], most)
        elif any(least > most + 1e-6 * (1 + abs(most)) for least, most in ranges):
            lows[output] = highs[output] = 0.0  # its unit cannot run, which must not leave it without a limit
    low[:], high[:] = lows, highs
