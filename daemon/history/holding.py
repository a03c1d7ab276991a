"""How long the values of one file hold."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from plantdispatch.daemon.history.options import ReadOptions
from plantdispatch.daemon.history.series import Series, held, usual_step
from plantdispatch.daemon.history.text.numbers import EMPTY
from plantdispatch.daemon.history.times.zones import DAY_MS, HOUR_MS, Instants, milliseconds
from plantdispatch.models.durations import format_duration
from plantdispatch.models.plant.tags import Tag

_STEPS_BRIDGED = 4
_ALWAYS_BRIDGED_MS = 2 * HOUR_MS
_ON_CHANGE_BRIDGED_MS = DAY_MS
_FEWEST_EMPTY_IN_SPARSE_COLUMN = 6
_FEWEST_STEPS_IN_RHYTHM = 10


@dataclass
class Holding:
    options: ReadOptions
    stamps: Instants  # of all the file's tags, sorted
    stamped_at_end: bool
    note: Callable[[str], None]

    @cached_property
    def step(self) -> int:
        if step := usual_step(self.stamps):
            return step
        step = milliseconds(self.options.step) if self.options.step else HOUR_MS
        self.note(f"has a single time, which is taken to last {_spelt(step)}; --step sets that")
        return step

    @property
    def span(self) -> tuple[int, int]:
        shift = self.step if self.stamped_at_end else 0
        return int(self.stamps[0]) - shift, int(self.stamps[-1]) + self.step - shift

    def apply(self, name: str, tag: Tag, records: Series, has_own_times: bool) -> Series:
        on_change = self.options.on_change if tag.on_change is None else tag.on_change
        empty = np.array([fault == EMPTY for fault in records.faults])[records.codes]
        if not empty.all() and (on_change or (on_change is None and _is_sparse(empty))):
            records, has_own_times = records.only(~empty), True
        if on_change is None:
            on_change = has_own_times and len(records.starts) < len(self.stamps) and not _has_rhythm(records)
        step = self.step if on_change else usual_step(records.starts) or self.step
        stated = tag.max_gap or self.options.max_gap
        by_default = max(_STEPS_BRIDGED * step, _ON_CHANGE_BRIDGED_MS if on_change else _ALWAYS_BRIDGED_MS)
        limit = milliseconds(stated) if stated else by_default
        if self.stamped_at_end and not tag.counter:
            records = replace(records, starts=records.starts - step)
        end = max(self.span[1], int(records.starts[-1]) + 1)
        series = held(records, limit if on_change else step, limit, end)
        if on_change:
            self.note(f"{name} is read as recorded on change, holding up to {_spelt(limit)} (--max-gap)")
        else:
            self._note_bridges(series, step, limit)
        return series

    def _note_bridges(self, series: Series, step: int, limit: int) -> None:
        lengths = series.ends - series.starts
        bridges = lengths[(lengths > step * 1.5) & ~np.isnan(series.values)] - step
        if len(bridges):
            self.note(
                f"bridged {len(bridges):,} gap(s), {bridges.sum() / HOUR_MS:,.2f} h in all, by holding the row before;"
                f" a row holds for up to {_spelt(limit)} (--max-gap)"
            )


def _is_sparse(empty: NDArray[np.bool_]) -> bool:
    """Whether a column is mostly empty by design, rather than through an outage."""
    runs = np.count_nonzero(empty[1:] & ~empty[:-1])
    return bool(runs > 1 and empty.sum() >= max(_FEWEST_EMPTY_IN_SPARSE_COLUMN, len(empty) / 2))


def _has_rhythm(records: Series) -> bool:
    gaps = np.diff(records.starts)
    step = usual_step(records.starts) or 0
    return bool(len(gaps) >= _FEWEST_STEPS_IN_RHYTHM and np.mean(abs(gaps - step) < step / 10) >= 0.9)


def _spelt(span: int) -> str:
    return format_duration(timedelta(milliseconds=span))
