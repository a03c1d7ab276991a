"""Raw values to a signal's values, and counters to rates."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from plantdispatch.models.base.series import Flags, Floats, StepSeries
from plantdispatch.models.base.time import HOUR_MS
from plantdispatch.models.plant.conversion import Conversion
from plantdispatch.models.spec.tags import Tag

# How many times the usual rate a rise must be to count as a jump.
_JUMP_AFTER_FALL = 3
_JUMP_AFTER_RESET = 10  # where falls are expected
_JUMP_ALONE = 20  # times the next highest rate
_MOST_BREAKS_IN_EXCURSION = 20
_FEWEST_RISES_FOR_PERCENTILE = 40
_SHARE_RISING = 0.85  # of a running total's changes; the rest are resets and stray counts


def is_running_total(values: Floats, fewest_rises: int) -> bool:
    """Whether the values nearly only rise. A flow falls about as often as it rises."""
    steps = np.diff(values[np.isfinite(values)])
    rises = np.count_nonzero(steps > 0)
    return bool(rises >= fewest_rises and rises >= _SHARE_RISING * np.count_nonzero(steps))


def converted(raw: StepSeries, conversion: Conversion) -> StepSeries:
    """The series in the signal's unit. A counter's rate holds from one reading to the next."""
    if not conversion.tag.counter and conversion.tag.on_above is not None:
        return replace(raw, values=np.array([conversion.value(x) for x in raw.values.tolist()]))
    if not conversion.tag.counter:
        factor, shift = conversion.factor, conversion.shift
        with np.errstate(over="ignore"):  # a cycle refuses what is infinite
            return raw if (factor, shift) == (1, 0) else replace(raw, values=raw.values * factor + shift)
    raw = raw.with_fault(
        _stray_counts(raw, conversion.tag), "a stray count, out of line with those around it"
    )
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
    series = replace(raw, values=rates).with_fault(resets, reset).with_fault(unclosed, "no later count")
    jumps = _jumps((rates - conversion.shift) / conversion.factor)
    return series.with_fault(jumps, "a counter that stood still or jumped, far beyond its usual rate")


def _stray_counts(raw: StepSeries, tag: Tag) -> Flags:
    """Where a counter leaves its course and comes back, as when a lost link reads 0.

    Averaging puts part-way counts on both sides. The way back would otherwise pass for a huge flow.
    """
    known, stray = np.flatnonzero(~np.isnan(raw.values)), np.zeros(len(raw.values), dtype=bool)
    counts, times = raw.values[known], raw.starts[known]
    falls_by_design = tag.resets_to_zero or bool(tag.rollover)
    rises = np.diff(counts)
    rates = rises / np.diff(times)
    if (rates > 0).any():
        limit = _usual(rates[rates > 0]) * (_JUMP_AFTER_RESET if falls_by_design else _JUMP_AFTER_FALL)
        slight = limit * np.diff(times) / _JUMP_AFTER_RESET  # a smaller fall is a correction
        breaks, last = np.flatnonzero((rises < -slight) | (rates > limit)).tolist(), -1
        for place, first in enumerate(breaks):
            for end in breaks[place + 1 : place + _MOST_BREAKS_IN_EXCURSION] if first > last else ():
                is_on_course = (
                    0 <= (counts[end + 1] - counts[first]) / (times[end + 1] - times[first]) <= limit
                )
                is_part_way = end + 1 < len(rates) and rates[end + 1] > limit
                within = slice(first, end + 1)
                if is_on_course and not is_part_way and _is_excursion(rises[within], rates[within] > limit):
                    stray[known[first + 1 : end + 1]], last = True, end
                    break
    if not tag.resets_to_zero:  # a link that is lost for good
        stray[known[1:]] |= (counts[1:] == 0) & (rises == 0) & (np.maximum.accumulate(counts)[:-1] > 0)
    return stray


def _usual(rates: Floats) -> float:
    """A high but ordinary rate. Among few rates, the jumps themselves would set a percentile."""
    share = 0.9 if len(rates) >= _FEWEST_RISES_FOR_PERCENTILE else 0.5
    return float(np.quantile(rates, share, method="lower"))


def _is_excursion(rises: Floats, is_jump: Flags) -> bool:
    """Whether the count fell, and made up for it mostly by jumps and not by counting."""
    is_back_by_counting = not is_jump[0] and rises[: is_jump.argmax()].sum() >= 0
    is_mostly_jumps = rises[is_jump].sum() > 2 * rises[~is_jump & (rises > 0)].sum()
    return bool((rises < 0).any() and is_mostly_jumps and not is_back_by_counting)


def _jumps(rates: Floats) -> Flags:
    """Rates that stand far above all others, and the standstill before one that is a counter catching up."""
    rising, found = np.sort(rates[rates > 0]), np.zeros(len(rates), dtype=bool)
    few = min(max(3, len(rising) // 100), (len(rising) - 1) // 2)
    top = rising[-few - 1 :] if few > 0 else rising[:0]
    if len(apart := np.flatnonzero(top[1:] > _JUMP_ALONE * top[:-1])):
        found = rates > top[apart[0]]
    after_standstill = np.r_[False, rates[:-1] == 0] & (rates > 0)
    ordinary = rates[(rates > 0) & ~after_standstill & ~found]
    if len(ordinary) > max(2, after_standstill.sum()):
        found |= after_standstill & (rates > _JUMP_AFTER_FALL * ordinary.max())
    moving = np.flatnonzero(rates != 0)
    for at in np.flatnonzero(found & after_standstill):
        before = np.searchsorted(moving, at)
        found[moving[before - 1] + 1 if before else 0 : at] = True
    return found
