"""Raw values to a signal's values, and counters to rates."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from plantdispatch.models.base.series import Flags, Floats, StepSeries
from plantdispatch.models.base.time import HOUR_MS
from plantdispatch.models.plant.conversion import Conversion

_RISES_IN_STRAY_COUNT = 10


def converted(raw: StepSeries, conversion: Conversion) -> StepSeries:
    """The series in the signal's unit. A counter's rate holds from one reading to the next."""
    if not conversion.tag.counter:
        factor, shift = conversion.factor, conversion.shift
        with np.errstate(over="ignore"):  # a cycle refuses what is infinite
            return raw if (factor, shift) == (1, 0) else replace(raw, values=raw.values * factor + shift)
    raw = raw.with_fault(_stray_counts(raw.values), "a stray count, out of line with those around it")
    closed = np.r_[(raw.ends[:-1] == raw.starts[1:]) & ~np.isnan(raw.values[1:]), False]
    rates, resets = np.full(len(closed), np.nan), np.zeros(len(closed), dtype=bool)
    reset = ""
    for at, (earlier, later) in enumerate(pairwise(map(float, raw.values))):
        try:
            if closed[at]:
                rates[at] = conversion.rate(earlier, later, int(raw.ends[at] - raw.starts[at]) / HOUR_MS)
        except ValueError as error:
            resets[at], reset = True, str(error)
    unclosed = ~closed & ~np.isnan(raw.values)
    return replace(raw, values=rates).with_fault(resets, reset).with_fault(unclosed, "no later count")


def _stray_counts(counts: Floats) -> Flags:
    """Where a counter leaves its course and comes back, as when a lost link reads 0.

    The way back would otherwise pass for one huge flow.
    """
    known = np.flatnonzero(~np.isnan(counts))
    changes = np.diff(counts[known], prepend=np.nan) != 0
    levels = counts[known][changes]
    stray, rises = np.zeros(len(counts), dtype=bool), np.diff(levels)
    if len(levels) < 3:
        return stray
    before, own, after = levels[:-2], levels[1:-1], levels[2:]
    astray = np.where(before <= after, np.maximum(before - own, own - after), 0)
    # The rises into and out of a suspect do not show what is usual.
    suspect = np.r_[False, astray > 0, False]
    usual = rises[(rises > 0) & ~suspect[:-1] & ~suspect[1:]]
    if len(usual):
        is_far = np.r_[False, astray > _RISES_IN_STRAY_COUNT * np.median(usual), False]
        stray[known] = is_far[np.cumsum(changes) - 1]
    return stray
