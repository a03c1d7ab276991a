"""The course of one input over time. Times here are POSIX seconds."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
_SLACK_SECONDS = 0.002  # files keep times to the millisecond


@dataclass(frozen=True)
class StepSeries:
    """Values that each hold from one edge to the next. NaN is unknown, as is all time outside the edges."""

    edges: Floats
    values: Floats

    @classmethod
    def of(
        cls,
        starts: Sequence[float] | Floats,
        ends: Sequence[float] | Floats,
        values: Sequence[float] | Floats,
    ) -> "StepSeries":
        """From stretches in time order, which may leave holes."""
        if not len(starts):
            return UNKNOWN
        edges = np.column_stack([starts, ends]).ravel().astype(float)
        hairline = np.flatnonzero(edges[2::2] - edges[1:-1:2] < _SLACK_SECONDS)
        edges[2 * hairline + 1] = edges[2 * hairline + 2]
        between = np.column_stack([values, np.full(len(values), np.nan)]).ravel()[:-1]
        lasting = np.diff(edges) > 0
        return cls(np.append(edges[:-1][lasting], edges[-1]), between[lasting])

    def at(self, times: Floats) -> Floats:
        places = np.searchsorted(self.edges, times, side="right") - 1
        inside = (places >= 0) & (places < len(self.values))
        return np.where(inside, self.values[np.where(inside, places, 0)], np.nan)

    def means(self, edges: Floats) -> Floats:
        """The mean between each two edges; NaN where any part of that time is unknown."""
        cuts = np.union1d(edges, self._within(edges[0], edges[-1]))
        lengths, firsts = np.diff(cuts), np.searchsorted(cuts, edges[:-1])
        values = self.at(cuts[:-1] + lengths / 2)
        values = np.where((lengths < _SLACK_SECONDS) & np.isnan(values), 0, values)
        # Taken about the first value, so that a steady price comes back exactly.
        base = values[firsts]
        offsets = (values - np.repeat(base, np.diff(firsts, append=len(values)))) * lengths
        means: Floats = base + np.add.reduceat(offsets, firsts) / np.diff(edges)
        return means

    def changes(self, start: float, end: float) -> list[float]:
        """The moments between two times at which the value changes."""
        inner = self._within(start, end)
        before, after = self.at(inner - _SLACK_SECONDS), self.at(inner)
        return [float(edge) for edge in inner[(before != after) & ~(np.isnan(before) & np.isnan(after))]]

    def known_from(self, start: float) -> float:
        """The end of the unbroken stretch of known values that begins at `start`."""
        place = int(np.searchsorted(self.edges, start, side="right")) - 1
        if not 0 <= place < len(self.values):
            return start
        holes = np.flatnonzero(np.isnan(self.values[place:]))
        return max(float(self.edges[place + holes[0]] if len(holes) else self.edges[-1]), start)

    def between(self, start: float, end: float) -> "StepSeries":
        if end <= start:
            return UNKNOWN
        edges = np.concatenate([[start], self._within(start, end), [end]])
        return StepSeries(edges, self.at(edges[:-1]))

    def shifted(self, seconds: float) -> "StepSeries":
        return StepSeries(self.edges + seconds, self.values)

    def or_else(self, other: "StepSeries") -> "StepSeries":
        edges = np.union1d(self.edges, other.edges)
        own = self.at(edges[:-1])
        return StepSeries(edges, np.where(np.isnan(own), other.at(edges[:-1]), own))

    def _within(self, start: float, end: float) -> Floats:
        return self.edges[np.searchsorted(self.edges, start, "right") : np.searchsorted(self.edges, end)]


UNKNOWN = StepSeries(np.array([0.0, 1.0]), np.array([np.nan]))
