"""Two checks of a saving against a reference period from before the advice began.

The first tests the modelled baseline there, as ASHRAE Guideline 14 tests a calibrated simulation. The second
uses no plant model: it regresses metered purchases on demands and weather, as in option C of the IPMVP.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np
from scipy.special import stdtrit

from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.formula.tree import names_in
from plantdispatch.models.base.series import Floats
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.savings.breakdown import kind_of
from plantdispatch.models.savings.details import of_kind
from plantdispatch.models.statement.books import Row

MOST_NMBE, MOST_CV_RMSE = 0.10, 0.30  # the guideline's limits for hourly data
_RUNNING = ("fuel", "power", "other", "stores")  # a start or a month's peak would swamp its hour
_FEWEST_DAYS = 7
_FOLDS = 8
_WHOLE = 0.95  # of a row's time
_BEYOND_RANGE = 0.1


@dataclass(frozen=True)
class BaselineTest:
    """The errors are those of the baseline's hourly running cost. A positive bias flatters a saving."""

    start: datetime
    end: datetime
    hours: float
    claimed_saving: float  # which should be zero
    cost: float
    nmbe: float | None
    cv_rmse: float | None

    @property
    def is_within_limits(self) -> bool:
        return abs(self.nmbe or 0.0) <= MOST_NMBE and (self.cv_rmse or 0.0) <= MOST_CV_RMSE


@dataclass(frozen=True)
class Regression:
    """The saving on fuel and power that the meters show, beside the model's for the same hours."""

    saving: float
    uncertainty: float  # plus or minus, at 95% confidence
    model_saving: float | None
    hours: float
    drivers: list[str]
    share_beyond_range: float  # of the hours, with a driver well outside its range in the reference period
    is_too_small: bool  # the saving, for the regression to tell it from zero


class NoRegressionError(Exception):
    """Says, in words for the statement, why there is no independent figure."""


def check_baseline(rows: Sequence[Row], start: datetime, end: datetime) -> BaselineTest | None:
    """From the reference period's hourly rows. None if no interval in it counts."""
    if not (counted := [row for row in rows if row.sums.get("achieved_hours")]):
        return None
    hours = np.array([row.sums["achieved_hours"] for row in counted])
    modelled, actual = (
        np.array([sum(row.get("part", kind, side) for kind in _RUNNING) for row in counted])
        for side in ("baseline", "actual")
    )
    mean, errors = abs(actual.sum()) / hours.sum(), (modelled - actual) / hours
    return BaselineTest(
        start,
        end,
        float(hours.sum()),
        sum(row.sums.get("achieved_savings", 0.0) for row in rows),
        sum(x for row in rows for (_, side), x in of_kind(row.sums, "part").items() if side == "actual"),
        float(np.average(errors, weights=hours) / mean) if mean else None,
        float(np.sqrt(np.average(errors**2, weights=hours)) / mean) if mean else None,
    )


def regress(plant: Plant, reference: Sequence[Row], reporting: Sequence[Row]) -> Regression:
    """From both periods' hourly rows. Raises NoRegressionError."""
    signs, drivers = _trades(plant, [*reference, *reporting]), _drivers(plant, reference)
    before, after = (
        [row for row in rows if _is_whole(row, signs, drivers)] for rows in (reference, reporting)
    )
    after = [row for row in after if row.sums.get("achieved_hours", 0) >= _WHOLE * _hours(row)] or after
    days = np.unique(
        [row.time.astimezone(plant.timezone).toordinal() for row in before], return_inverse=True
    )[1]
    if len(set(days)) < _FEWEST_DAYS:
        raise NoRegressionError(
            f"the reference period has fewer than {_FEWEST_DAYS} days with all meters read"
        )
    if not after:
        raise NoRegressionError("the statement's period has no hour with all meters read")
    (x_before, y_before, hours_before), (x_after, y_after, hours) = (
        _arrays(rows, drivers, signs) for rows in (before, after)
    )
    prices = np.array([[sign * (row.price(name) or 0.0) for name, sign in signs.items()] for row in after])
    predicted = _predict(x_before, y_before, hours_before, x_after)
    saving = float((((predicted - y_after) * prices).sum(axis=1) * hours).sum())
    errors = _held_out_errors(x_before, y_before, hours_before, days) @ np.average(
        prices, axis=0, weights=hours
    )
    uncertainty = _uncertainty(errors, hours_before, days, hours.sum())
    margin = _BEYOND_RANGE * np.ptp(x_before, axis=0) + 1e-9 * np.abs(x_before).max(axis=0)
    beyond = ((x_after < x_before.min(axis=0) - margin) | (x_after > x_before.max(axis=0) + margin)).any(
        axis=1
    )
    model = _model_saving(after)
    return Regression(
        saving,
        uncertainty,
        model,
        float(hours.sum()),
        drivers,
        float(hours[beyond].sum() / hours.sum()),
        abs(saving if model is None else model) < uncertainty,
    )


def _trades(plant: Plant, rows: Sequence[Row]) -> dict[str, int]:
    """Each side of a market for fuel or power that is ever used, with the sign of its money."""
    signs: dict[str, int] = {}
    for market in (name for name in plant.markets if kind_of(plant, name) != "other"):
        for signal, sign in zip(sig.trades(market), (1, -1), strict=True):
            amount, hours, modelled = (
                sum(row.get("trade", signal, key) for row in rows) for key in ("amount", "hours", "modelled")
            )
            is_unmetered = modelled >= hours - 1e-6
            if is_unmetered and (
                amount > 1e-6 or (sign > 0 and not hours and plant.markets[market].buy_price)
            ):
                raise NoRegressionError(
                    f"what is traded with {plant.label(market, 'markets')} is not metered"
                )
            signs |= {signal: sign} if amount > 1e-6 else {}
    if not signs:
        raise NoRegressionError("no fuel or power was bought")
    return signs


def _drivers(plant: Plant, rows: Sequence[Row]) -> list[str]:
    """The inputs that were recorded, other than prices."""
    formulas = (price for market in plant.markets.values() for _, _, price, _ in market.sides if price)
    prices = {name for formula in formulas for name in names_in(formula)} | set(plant.tariffs)
    prices -= {name for bus in plant.buses.values() for name in names_in(bus.demand)}
    known = {name: sum(row.mean("input", name) is not None for row in rows) for name in plant.inputs}
    return [name for name, count in known.items() if name not in prices and count > len(rows) / 2]


def _hours(row: Row) -> float:
    return row.sums.get("hours", 0.0) + row.get("left_out", "withheld")


def _is_whole(row: Row, trades: Collection[str], drivers: Collection[str]) -> bool:
    metered = (row.get("trade", name, "hours") - row.get("trade", name, "modelled") for name in trades)
    known = [*metered, *(row.get("input", name, "hours") for name in drivers)]
    return min(known) >= _WHOLE * _hours(row) > 0 and all(row.price(name) is not None for name in trades)


def _arrays(
    rows: Sequence[Row], drivers: Sequence[str], trades: Collection[str]
) -> tuple[Floats, Floats, Floats]:
    """Each row's drivers, its mean flows and its hours."""
    x = [[row.mean("input", name) for name in drivers] for row in rows]
    y = [
        [row.get("trade", name, "amount") / row.get("trade", name, "hours") for name in trades]
        for row in rows
    ]
    return np.array(x, float), np.array(y), np.array([_hours(row) for row in rows])


def _predict(x: Floats, y: Floats, hours: Floats, at: Floats) -> Floats:
    """Weighted least squares on each driver, with a change of slope at its median if the rows allow."""
    varies = np.ptp(x, axis=0) > 1e-9 * np.abs(x).max(axis=0, initial=0.0)
    middle, spread = np.median(x[:, varies], axis=0), x[:, varies].std(axis=0)
    may_bend = len(x) >= 20 * (2 * varies.sum() + 1)

    def terms(drivers: Floats) -> Floats:
        scaled = (drivers[:, varies] - middle) / spread
        return np.column_stack([np.ones(len(scaled)), scaled, *([np.maximum(scaled, 0)] if may_bend else [])])

    weights = np.sqrt(hours)[:, None]
    return np.asarray(terms(at) @ np.linalg.lstsq(terms(x) * weights, y * weights, rcond=1e-8)[0])


def _held_out_errors(x: Floats, y: Floats, hours: Floats, days: np.ndarray) -> Floats:
    """Each row's error under a fit that has not seen its run of days."""
    errors, folds = np.zeros_like(y), days * _FOLDS // (days.max() + 1)
    for fold in np.unique(folds):
        out = folds == fold
        errors[out] = _predict(x[~out], y[~out], hours[~out], x[out]) - y[out]
    return errors


def _uncertainty(errors: Floats, hours: Floats, days: np.ndarray, reporting_hours: float) -> float:
    """Of a sum over the reporting hours, from the days' mean errors, allowing for their autocorrelation."""
    daily = 24 * np.bincount(days, errors * hours) / np.bincount(days, hours)
    if not (square := float(daily @ daily)):
        return 0.0
    count, length = len(daily), reporting_hours / 24
    # A short series understates its own autocorrelation, by about (1 + 3 r) / n.
    seen = float(daily[1:] @ daily[:-1]) / square
    lag = min(max(seen + (1 + 3 * seen) / count, 0.0), 0.9)
    inflation = (1 + lag) / (1 - lag)
    variance = square / count * inflation * length * (1 + length / count)
    return float(stdtrit(max(count / inflation - 1, 2), 0.975)) * math.sqrt(variance)


def _model_saving(rows: Sequence[Row]) -> float | None:
    if not any(row.sums.get("achieved_hours") for row in rows):
        return None
    parts = ((row, kind) for row in rows for kind in ("fuel", "power"))
    return sum(row.get("part", kind, "baseline") - row.get("part", kind, "actual") for row, kind in parts)
