"""Weighted least squares on the plant's equations, by Gauss-Newton steps.

Unmeasured flows are projected out, which leaves the equations that the meters alone must meet.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from plantdispatch.models.plant.equations import Expression
from plantdispatch.models.reconciliation.derivatives import jacobian
from plantdispatch.models.solver.problem import Floats

_MOST_STEPS = 12
_RANK = 1e-7
_CONVERGED = 1e-11  # of the size of an equation's terms


class Meter(NamedTuple):
    """A reading and its uncertainty."""

    reading: float
    deviation: float  # one standard deviation


@dataclass(frozen=True)
class LeastSquaresFit:
    """Reconciled values. The arrays have a place for each meter, and then one for each loose equation."""

    values: dict[str, float]
    meters: Mapping[str, Meter]
    free: Sequence[str]
    corrections: Floats  # in standard deviations
    checked: Floats  # projects errors on the part of them that the equations can see
    following: Floats  # how each free value moves with each meter

    @property
    def scores(self) -> Floats:
        """Each error as a multiple of its own standard deviation; NaN where nothing checks it."""
        shares = np.diag(self.checked)
        return -self.corrections / np.sqrt(np.where(shares > 1e-9, shares, np.nan))

    def deviation_of(self, expression: Expression) -> float:
        """The standard deviation that the meters' errors give an expression."""
        count = len(self.meters)
        slopes = jacobian([expression], self.values, [*self.meters, *self.free])[0]
        effects = (slopes[:count] + slopes[count:] @ self.following) * _deviations(self.meters)
        return float(np.linalg.norm(effects - self.checked[:count, :count] @ effects))


def fit(
    equations: Sequence[Expression],
    start: Mapping[str, float],
    meters: Mapping[str, Meter],
    free: Sequence[str],
    looseness: Mapping[int, float] | None = None,
) -> LeastSquaresFit | None:
    """The values nearest the readings that meet the equations, or None if none are found.

    Only `meters` and `free` may move. `looseness` gives the standard deviation of the equations, by their
    place, that hold only roughly.
    """
    values, names = dict(start), [*meters, *free]
    errors = np.zeros((len(equations), len(looseness or ())))
    for column, (row, deviation) in enumerate((looseness or {}).items()):
        errors[row, column] = deviation
    try:
        misses = _misses(equations, values)
        for _ in range(_MOST_STEPS):
            slopes = jacobian(equations, values, names)
            sizes = np.abs(slopes) @ _magnitudes(values, names) + 1e-9
            found = _step(
                slopes / sizes[:, None], misses / sizes, errors / sizes[:, None], values, meters, free
            )
            values, misses = found.values, _misses(equations, found.values)
            # A diagnosis needs fewer digits than an operation that must pass its check.
            left = np.abs(misses + errors @ found.corrections[len(meters) :])
            if (left <= (1e-5 if looseness else _CONVERGED) * sizes + 1e-7).all():
                return found
    except (ArithmeticError, ValueError):  # a formula is undefined on the way, or the numbers overflow
        pass
    return None


def redundancy(
    equations: Sequence[Expression], found: LeastSquaresFit, others: Sequence[str]
) -> tuple[Floats, Floats]:
    """The independent checks that the equations make on the meters, each scaled to unit variance.

    Returns how each check moves with each meter, per standard deviation, and with each of `others`.
    """
    names, count = [*found.meters, *found.free], len(found.meters)
    slopes = jacobian(equations, found.values, [*names, *others])
    magnitudes = _magnitudes(found.values, names)
    slopes /= (np.abs(slopes[:, : len(names)]) @ magnitudes + 1e-9)[:, None]
    _, seen = _inverse_and_rest((slopes[:, : len(names)] * magnitudes)[:, count:])
    left, strengths, right = np.linalg.svd(seen @ (slopes[:, :count] * _deviations(found.meters)))
    rank = int((strengths > 100 * _RANK).sum())
    return right[:rank], (left[:, :rank] / strengths[:rank]).T @ seen @ slopes[:, len(names) :]


def term_size(expression: Expression, values: Mapping[str, float], names: Sequence[str]) -> float:
    """The size of the largest term that one of `names` makes."""
    return float(np.abs(jacobian([expression], values, names)[0] * [values[n] for n in names]).max(initial=0))


def _step(
    slopes: Floats,
    misses: Floats,
    errors: Floats,
    values: Mapping[str, float],
    meters: Mapping[str, Meter],
    free: Sequence[str],
) -> LeastSquaresFit:
    count, deviations, scales = len(meters), _deviations(meters), _magnitudes(values, free)
    of_meters = slopes[:, :count]
    inverse, seen = _inverse_and_rest(slopes[:, count:] * scales)
    at_readings = misses + of_meters @ [meter.reading - values[name] for name, meter in meters.items()]
    of_errors = np.hstack([of_meters * deviations, errors])
    to_corrections, _ = _inverse_and_rest(seen @ of_errors)
    corrections = -to_corrections @ seen @ at_readings
    moves = -scales * (inverse @ (at_readings + of_errors @ corrections))
    fitted = [meter.reading for meter in meters.values()] + corrections[:count] * deviations
    after = {**values, **dict(zip(meters, fitted.tolist(), strict=True))}
    after |= {name: values[name] + move for name, move in zip(free, moves.tolist(), strict=True)}
    following = -scales[:, None] * (inverse @ of_meters)
    return LeastSquaresFit(after, meters, free, corrections, to_corrections @ seen @ of_errors, following)


def _inverse_and_rest(matrix: Floats) -> tuple[Floats, Floats]:
    """The pseudo-inverse, and the combinations of rows in which no column appears."""
    left, strengths, right = np.linalg.svd(matrix)
    rank = int((strengths > _RANK).sum())
    return (right[:rank].T / strengths[:rank]) @ left[:, :rank].T, left[:, rank:].T


def _misses(equations: Sequence[Expression], values: Mapping[str, float]) -> Floats:
    return np.array([equation.at(values) for equation in equations])


def _magnitudes(values: Mapping[str, float], names: Sequence[str]) -> Floats:
    return np.array([abs(values[name]) or 1.0 for name in names]).clip(min=1e-2)


def _deviations(meters: Mapping[str, Meter]) -> Floats:
    return np.array([meter.deviation for meter in meters.values()])
