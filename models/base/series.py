"""The step series: one quantity over time, for records, prices and forecasts alike."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from plantdispatch.models.base.time import Instants

Floats: TypeAlias = NDArray[np.float64]
Codes: TypeAlias = NDArray[np.uint16]
Flags: TypeAlias = NDArray[np.bool_]


@dataclass(frozen=True)
class StepSeries:
    """Values that each hold from a start to an end, in milliseconds since 1970.

    The steps are in time order and never overlap. The value is unknown where it is NaN, and between steps.
    """

    starts: Instants
    ends: Instants
    values: Floats
    codes: Codes  # each step's index into `faults`
    faults: list[str]  # why a value is NaN, where that is known

    @classmethod
    def of(cls, starts: ArrayLike, ends: ArrayLike, values: ArrayLike) -> "StepSeries":
        """A series that gives no reasons for its unknown values."""
        first, last, numbers = np.asarray(starts, np.int64), np.asarray(ends, np.int64), np.asarray(values)
        return cls(first, last, numbers.astype(float), np.zeros(len(first), np.uint16), [""])

    @classmethod
    def over(cls, edges: Instants, values: ArrayLike) -> "StepSeries":
        """A series whose values each hold from one edge to the next."""
        return cls.of(edges[:-1], edges[1:], values)

    def only(self, kept: Flags | NDArray[np.intp]) -> "StepSeries":
        """The steps that a mask or a list of places picks."""
        return StepSeries(
            self.starts[kept], self.ends[kept], self.values[kept], self.codes[kept], self.faults
        )

    def with_fault(self, where: Flags, fault: str) -> "StepSeries":
        """The same series with the marked steps unknown, for the reason `fault`."""
        codes = np.where(where, len(self.faults), self.codes).astype(np.uint16)
        values = np.where(where, np.nan, self.values)
        return replace(self, values=values, codes=codes, faults=[*self.faults, fault])

    def at(self, times: Instants) -> Floats:
        """The value at each time, or NaN."""
        places = np.searchsorted(self.starts, times, side="right") - 1
        return np.where((places >= 0) & (times < self.ends[places]), self.values[places], np.nan)

    def means(self, edges: Instants) -> Floats:
        """The time-weighted mean between each two edges; NaN where any part of that time is unknown."""
        cuts = all_instants([edges, self._edges_within(edges[0], edges[-1])])
        values, firsts = self.at(cuts[:-1]), np.searchsorted(cuts, edges[:-1])
        means: Floats = np.add.reduceat(values * np.diff(cuts), firsts) / np.diff(edges)
        # Clipping undoes rounding, so that a steady price comes back exactly.
        return means.clip(np.minimum.reduceat(values, firsts), np.maximum.reduceat(values, firsts))

    def changes(self, start: int, end: int) -> list[int]:
        """The times between `start` and `end` at which the value changes."""
        inner = self._edges_within(start, end)
        before, after = self.at(inner - 1), self.at(inner)
        return [int(edge) for edge in inner[(before != after) & ~(np.isnan(before) & np.isnan(after))]]

    def known_until(self, start: int) -> int:
        """The first time, from `start` on, at which the value is unknown."""
        edges = np.r_[start, self._edges_within(start, self.ends[-1] + 1)]
        return int(edges[np.isnan(self.at(edges)).argmax()])

    def between(self, start: int, end: int) -> "StepSeries":
        """The part of the series from `start` to `end`."""
        if end <= start:
            return UNKNOWN
        edges = np.r_[start, self._edges_within(start, end), end]
        return StepSeries.over(edges, self.at(edges[:-1]))

    def shifted(self, by_ms: int) -> "StepSeries":
        return replace(self, starts=self.starts + by_ms, ends=self.ends + by_ms)

    def or_else(self, other: "StepSeries") -> "StepSeries":
        """This series where it is known, and `other` elsewhere."""
        edges = all_instants([self.starts, self.ends, other.starts, other.ends])
        own = self.at(edges[:-1])
        return StepSeries.over(edges, np.where(np.isnan(own), other.at(edges[:-1]), own))

    def _edges_within(self, start: int, end: int) -> Instants:
        sides = (self.starts, self.ends)
        return all_instants([s[np.searchsorted(s, start, "right") : np.searchsorted(s, end)] for s in sides])


UNKNOWN = StepSeries.of([0], [1], [np.nan])


def all_instants(groups: Iterable[Instants]) -> Instants:
    """The times of all groups, sorted and distinct. np.unique would take several times the memory."""
    merged = np.empty(0, dtype=np.int64)
    for group in {id(group): group for group in groups}.values():
        merged = np.sort(np.concatenate([merged, group]), kind="stable")
        merged = np.concatenate([merged[:1], merged[1:][merged[1:] != merged[:-1]]])
    return merged
