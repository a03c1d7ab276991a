"""Sample and hold: for how long each recorded value of a file stands."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import cached_property

import numpy as np

from plantdispatch.daemon.history.options import ReadOptions
from plantdispatch.models.base.series import StepSeries
from plantdispatch.models.base.sheets.numbers import EMPTY
from plantdispatch.models.base.time import DAY_MS, HOUR_MS, Instants, duration_ms, format_duration
from plantdispatch.models.spec.tags import Tag

_STEPS_BRIDGED = 4
_ALWAYS_BRIDGED_MS = 2 * HOUR_MS
_ON_CHANGE_BRIDGED_MS = DAY_MS
_FEWEST_EMPTY_IN_SPARSE_COLUMN = 6
_FEWEST_STEPS_IN_RHYTHM = 10
_NEIGHBOURS = 3  # on each side of a row, whose lengths say how long rows last there
_UNEVENNESS = 1.15  # of months, and of days when the clocks change


@dataclass
class ZeroOrderHold:
    """Gives each row of one file its end, bridging short gaps and leaving long ones unknown."""

    options: ReadOptions
    stamps: Instants  # of all the file's tags, sorted
    stops: Instants  # when the recorder went off
    stamped_at_end: bool
    note: Callable[[str], None]
    _last_ends: Instants | None = None

    @cached_property
    def step(self) -> int:
        """The file's usual time between rows, in milliseconds."""
        if step := _usual_step(self.stamps):
            return step
        step = duration_ms(self.options.step) if self.options.step else HOUR_MS
        self.note(f"has a single time, which is taken to last {_spelt(step)}; --step sets that")
        return step

    @property
    def span(self) -> tuple[int, int]:
        """The start of the file's first row and the end of its last."""
        shift = self.step if self.stamped_at_end else 0
        return int(self.stamps[0]) - shift, int(self.stamps[-1]) + self.step - shift

    def is_on_change(self, tag: Tag) -> bool | None:
        """Whether the tag is recorded only when it changes, or None if the user has not said."""
        return self.options.on_change if tag.on_change is None else tag.on_change

    def apply(self, name: str, tag: Tag, records: StepSeries, has_own_times: bool) -> StepSeries:
        """The rows of one signal, each with the time at which it stops holding."""
        if tag.per_row:
            return self._amounts_as_rates(records)
        stated = self.is_on_change(tag)
        recorded = self._without_unrecorded(name, records, stated)
        has_own_times = (has_own_times or recorded is not records) and len(recorded.starts) < len(self.stamps)
        on_change = has_own_times and not _has_rhythm(recorded) if stated is None else stated
        step = self.step if on_change else _usual_step(recorded.starts) or self.step
        limit = self._limit(tag, step, on_change)
        if self.stamped_at_end and not tag.counter:
            recorded = replace(recorded, starts=recorded.starts - step)
        last = int(recorded.starts[-1])
        end = max(self.span[1], last + (limit if stated else 1))
        series = _held(recorded, limit if on_change else step, limit, end)
        series = self._sharing_ends(self._cut_at_stops(series, step))
        if on_change:
            self.note(f"{name} is read as recorded on change, holding up to {_spelt(limit)} (--max-gap)")
        else:
            self._note_bridges(series, step, limit)
            if stated is None and _is_ragged(series, step):
                self.note("its times keep no rhythm; if it is recorded on change, give --on-change")
        return series

    def _amounts_as_rates(self, records: StepSeries) -> StepSeries:
        """Each row's amount over its own length. Bridging a gap would count an amount twice."""
        times = records.starts
        if self.stamped_at_end:
            starts, ends = times - row_lengths(-times[::-1], self.step)[::-1], times
        else:
            starts, ends = times, times + row_lengths(times, self.step)
        return replace(records, starts=starts, ends=ends, values=records.values * HOUR_MS / (ends - starts))

    def _cut_at_stops(self, series: StepSeries, step: int) -> StepSeries:
        """End each row where the recorder went off, though not before its own step is over."""
        stops = self.stops[self.stops >= series.starts[0]]
        if not len(stops):
            return series
        rows, ends = np.searchsorted(series.starts, stops, side="right") - 1, series.ends.copy()
        np.minimum.at(ends, rows, np.maximum(stops, series.starts[rows] + step))
        if (ends != series.ends).any():
            self.note("no value is held while the recorder is marked as off")
        return replace(series, ends=ends)

    def _sharing_ends(self, series: StepSeries) -> StepSeries:
        """The columns of a wide file keep one copy of their times, which saves most of the memory."""
        if self._last_ends is None or not np.array_equal(series.ends, self._last_ends):
            self._last_ends = series.ends
        return replace(series, ends=self._last_ends)

    def _without_unrecorded(self, name: str, records: StepSeries, on_change: bool | None) -> StepSeries:
        """Drop the empty cells of a column that is recorded on change. Elsewhere they are faults."""
        empty = np.array([fault == EMPTY for fault in records.faults])[records.codes]
        runs = np.count_nonzero(empty[1:] & ~empty[:-1])
        if on_change is None and runs > 1:
            on_change = empty.sum() >= max(_FEWEST_EMPTY_IN_SPARSE_COLUMN, len(empty) / 2)
            if not on_change:
                self.note(f"{name} has {empty.sum():,} empty cells; if they mean no change, give --on-change")
        return records.only(~empty) if on_change and not empty.all() else records

    def _limit(self, tag: Tag, step: int, on_change: bool) -> int:
        if stated := tag.max_gap or self.options.max_gap:
            return duration_ms(stated)
        return max(_STEPS_BRIDGED * step, _ON_CHANGE_BRIDGED_MS if on_change else _ALWAYS_BRIDGED_MS)

    def _note_bridges(self, series: StepSeries, step: int, limit: int) -> None:
        lengths = series.ends - series.starts
        bridges = lengths[(lengths > step * 1.5) & ~np.isnan(series.values)] - step
        if len(bridges):
            self.note(
                f"bridged {len(bridges):,} gap(s), {bridges.sum() / HOUR_MS:,.2f} h in all,"
                f" by holding the row before, which may last up to {_spelt(limit)} (--max-gap)"
            )


def row_lengths(starts: Instants, of_only_row: int) -> Instants:
    """How long each row lasts if no gap is bridged: like those around it, so the step may change."""
    gaps = np.diff(starts)
    if not len(gaps):
        return np.full(len(starts), of_only_row)
    padded = np.pad(gaps, _NEIGHBOURS, "reflect")
    usual = np.median(np.lib.stride_tricks.sliding_window_view(padded, 2 * _NEIGHBOURS + 1), axis=1)
    lengths = np.where(gaps <= _UNEVENNESS * usual, gaps, usual)
    return np.append(lengths, min(usual[-1], lengths[-1])).astype(np.int64)


def _usual_step(starts: Instants) -> int | None:
    """The commonest time between sorted stamps, or the median where they keep no rhythm."""
    gaps = np.diff(starts)
    if not len(gaps):
        return None
    steps, counts = np.unique(gaps, return_counts=True)
    keeps_rhythm = counts.max() > 1 and counts.max() * 4 >= len(gaps)
    return int(steps[counts.argmax()] if keeps_rhythm else np.sort(gaps)[(len(gaps) - 1) // 2])


def _held(records: StepSeries, step: int, limit: int, end: int) -> StepSeries:
    """Each record holds until the next, or `end`, if that is within `limit`; else for `step`."""
    following = np.r_[records.starts[1:], end]
    alone = np.minimum(records.starts + step, following)
    return replace(records, ends=np.where(following - records.starts <= limit, following, alone))


def _has_rhythm(records: StepSeries) -> bool:
    gaps = np.diff(records.starts)
    step = _usual_step(records.starts) or 0
    return bool(len(gaps) >= _FEWEST_STEPS_IN_RHYTHM and np.mean(abs(gaps - step) < step / 10) >= 0.9)


def _is_ragged(series: StepSeries, step: int) -> bool:
    """Whether it has holes, and most rows are no usual step apart."""
    gaps = np.diff(series.starts)
    has_holes = (series.ends[:-1] < series.starts[1:]).any()
    return bool(has_holes and np.mean(abs(gaps - step) < step / 10) <= 0.5)


def _spelt(span: int) -> str:
    return format_duration(timedelta(milliseconds=span))
