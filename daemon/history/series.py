"""One signal over time, as the stretches for which each recorded value holds."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from plantdispatch.daemon.history.text.numbers import Codes, Floats
from plantdispatch.models.base.time import HOUR_MS, Instants
from plantdispatch.models.plant.conversion import Conversion

_RISES_IN_STRAY_COUNT = 10


@dataclass(frozen=True)
class Series:
    """Stretches in time order. They never overlap, and a hole may lie between two."""

    starts: Instants
    ends: Instants
    values: Floats  # NaN where there is a fault
    codes: Codes  # each stretch's index into `faults`
    faults: list[str]

    def only(self, kept: NDArray[np.bool_] | NDArray[np.intp]) -> "Series":
        return Series(self.starts[kept], self.ends[kept], self.values[kept], self.codes[kept], self.faults)

    def with_fault(self, where: NDArray[np.bool_], fault: str) -> "Series":
        codes = np.where(where, len(self.faults), self.codes).astype(np.uint16)
        return replace(
            self, values=np.where(where, np.nan, self.values), codes=codes, faults=[*self.faults, fault]
        )


def all_instants(groups: Iterable[Instants]) -> Instants:
    """Sorted and distinct. np.unique hashes, which takes several times the memory on sorted times."""
    merged = np.empty(0, dtype=np.int64)
    for group in {id(group): group for group in groups}.values():
        merged = np.sort(np.r_[merged, group], kind="stable")
        merged = merged[np.diff(merged, prepend=merged[:1] - 1) != 0]
    return merged


def usual_step(starts: Instants) -> int | None:
    """The commonest time between sorted stamps, or the median where they keep no rhythm."""
    gaps = np.diff(starts)
    if not len(gaps):
        return None
    steps, counts = np.unique(gaps, return_counts=True)
    keeps_rhythm = counts.max() > 1 and counts.max() * 4 >= len(gaps)
    return int(steps[counts.argmax()] if keeps_rhythm else np.sort(gaps)[(len(gaps) - 1) // 2])


def without_repeats(records: Series) -> Series:
    """Sorted, with one record for each time. Records that disagree leave a fault, not a choice."""
    if (np.diff(records.starts) > 0).all():
        return records
    ordered = records.only(np.lexsort((records.values, records.starts)))  # NaN sorts last
    first = np.r_[True, np.diff(ordered.starts) != 0]
    highest = np.fmax.reduceat(ordered.values, np.flatnonzero(first))
    kept = ordered.only(first)
    return kept.with_fault(highest > kept.values, "rows with the same time and different values")


def held(records: Series, step: int, limit: int, end: int) -> Series:
    """Each record holds until the next, or `end`, if that is within `limit`; else for `step`."""
    following = np.r_[records.starts[1:], end]
    alone = np.minimum(records.starts + step, following)
    return replace(records, ends=np.where(following - records.starts <= limit, following, alone))


def joined(parts: Sequence[Series]) -> Series:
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


def _followed_by(first: Series, second: Series) -> Series:
    starts, ends = np.r_[first.starts, second.starts], np.r_[first.ends, second.ends]
    ends[:-1] = np.minimum(ends[:-1], starts[1:])
    faults = first.faults + [fault for fault in dict.fromkeys(second.faults) if fault not in first.faults]
    code_of = np.array([faults.index(fault) for fault in second.faults], dtype=np.uint16)
    codes = np.r_[first.codes, code_of[second.codes]]
    return Series(starts, ends, np.r_[first.values, second.values], codes, faults)


def converted(raw: Series, conversion: Conversion) -> Series:
    """Raw values to the signal's. A counter's rate holds from one reading to the next."""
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


def _stray_counts(counts: Floats) -> NDArray[np.bool_]:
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
