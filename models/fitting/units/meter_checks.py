"""Checks that a unit's meters follow its load, made against the file's curve before anything is fitted."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from plantdispatch.models.base.series import Flags, Floats
from plantdispatch.models.base.wording import listed
from plantdispatch.models.fitting.least_squares import DEVIATIONS_PER_MEDIAN
from plantdispatch.models.fitting.model import CurveModel, UnidentifiedError
from plantdispatch.models.fitting.rows import Rows, spread, typical_size

Band = NDArray[np.intp]  # the rows of one range of load

_CLEAR_CHANGE = 0.06  # of the output, by the file's curve
_LEAST_RESPONSE = 0.25  # of the change that the file's curve gives
_ROWS_IN_A_BAND = 5
_SHORTEST_FREEZE = 6  # rows


def without_frozen(model: CurveModel, rows: Rows, flows: list[str]) -> Rows:
    """The rows without those in which a flow's meter repeats one value although the load changes."""
    if rows.seconds is None:
        return rows
    observed, predicted = model.observed(rows), model.predicted(rows)
    return rows.without(
        (f"with {name} frozen", frozen)
        for place, name in enumerate(model.outputs)
        if name in flows and (frozen := _frozen(observed[:, place], predicted[:, place])).mean() < 0.8
    )


def _frozen(readings: Floats, expected: Floats) -> Flags:
    starts = np.flatnonzero(np.r_[True, np.diff(readings) != 0])
    lengths = np.diff(np.r_[starts, len(readings)])
    swings = np.maximum.reduceat(expected, starts) - np.minimum.reduceat(expected, starts)
    is_long = lengths >= max(_SHORTEST_FREEZE, 3 * np.median(lengths))  # a slow meter repeats every value
    return np.repeat(is_long & (swings > _CLEAR_CHANGE * typical_size(expected)), lengths)


def check_follows_load(model: CurveModel, rows: Rows, flows: list[str]) -> None:
    """Raise UnidentifiedError for a flow that hardly moves with the load, over all of its range or a part."""
    for name, readings, expected in zip(
        model.outputs, model.observed(rows).T, model.predicted(rows).T, strict=True
    ):
        if name not in flows or len(rows) < 2 * _ROWS_IN_A_BAND or np.median(expected) <= 0:
            continue
        others = [other for other in model.noise if other != name]
        causes = listed([other for other in others if other in flows] or others)
        order = np.argsort(expected, kind="stable")
        bands = np.array_split(order, min(len(rows) // _ROWS_IN_A_BAND, 6))
        for low, high in ((bands[0], bands[-1]), *pairwise(bands)):
            if _is_unmoved(readings, expected, low, high):
                span = "{:.4g} to {:.4g}".format
                raise UnidentifiedError(
                    f"{name} does not follow {causes}: it reads {span(*_medians(readings, low, high))} where"
                    f" the file's curve goes from {span(*_medians(expected, low, high))}. Its meter may be"
                    " stuck, at the end of its range, or another unit's; check it, or pick rows with --where"
                )
        if spread(readings) > 0.2 * typical_size(readings) and spread(expected) < 0.04 * typical_size(
            expected
        ):
            raise UnidentifiedError(
                f"{name} does not follow {causes}: it swings by {spread(readings):.4g} while {causes} hardly"
                " changes. One of these meters may be stuck, or another unit's; check them"
            )


def _medians(values: Floats, low: Band, high: Band) -> tuple[float, float]:
    return float(np.median(values[low])), float(np.median(values[high]))


def _is_unmoved(readings: Floats, expected: Floats, low: Band, high: Band) -> bool:
    """Whether the readings rise from one band of rows to the other by far less than the curve does."""
    (first, last), (before, after) = _medians(readings, low, high), _medians(expected, low, high)
    due = (after - before) * np.median(readings) / np.median(expected)  # a wrong scale is another fault
    deviations = np.abs(np.r_[readings[low] - first, readings[high] - last])
    error = 2 * DEVIATIONS_PER_MEDIAN * np.median(deviations) / np.sqrt(len(low))
    is_clear = after - before > _CLEAR_CHANGE * typical_size(expected) and due - (last - first) > 4 * error
    return bool(is_clear and last - first < _LEAST_RESPONSE * due)
