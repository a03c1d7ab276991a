"""Merging the rows of one signal: rows that repeat a time, and files that follow each other."""

from collections.abc import Sequence

import numpy as np

from plantdispatch.models.base.series import StepSeries


def without_repeats(records: StepSeries) -> StepSeries:
    """The rows in time order, one for each time. Rows of one time that disagree become a fault."""
    if (np.diff(records.starts) > 0).all():
        return records
    ordered = records.only(np.lexsort((records.values, records.starts)))  # NaN sorts last
    first = np.r_[True, np.diff(ordered.starts) != 0]
    highest = np.fmax.reduceat(ordered.values, np.flatnonzero(first))
    kept = ordered.only(first)
    return kept.with_fault(highest > kept.values, "rows with the same time and different values")


def joined(parts: Sequence[StepSeries]) -> StepSeries:
    """One series from files that follow each other. Raises ValueError if they overlap and disagree."""
    whole, *rest = sorted(parts, key=lambda part: int(part.starts[0]))
    for part in rest:
        shared = part.starts <= whole.starts[-1]
        at = np.searchsorted(whole.starts, part.starts[shared])
        same_times = np.array_equal(whole.starts[at], part.starts[shared])
        if not same_times or not np.array_equal(whole.values[at], part.values[shared], equal_nan=True):
            raise ValueError("they overlap in time and disagree")
        whole = _followed_by(whole, part.only(~shared))
    return whole


def _followed_by(first: StepSeries, second: StepSeries) -> StepSeries:
    starts, ends = np.r_[first.starts, second.starts], np.r_[first.ends, second.ends]
    ends[:-1] = np.minimum(ends[:-1], starts[1:])
    faults = first.faults + [fault for fault in dict.fromkeys(second.faults) if fault not in first.faults]
    code_of = np.array([faults.index(fault) for fault in second.faults], dtype=np.uint16)
    codes = np.r_[first.codes, code_of[second.codes]]
    return StepSeries(starts, ends, np.r_[first.values, second.values], codes, faults)
