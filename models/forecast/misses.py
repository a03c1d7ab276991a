"""How far forecasts of some hours ahead have been out, as running means that a cycle can carry."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Self

_MOST_AVERAGED = 28


@dataclass(frozen=True)
class Misses:
    """One forecast is followed at a time: `expected` holds from `start` until before `end`."""

    squares: dict[str, float] = field(default_factory=dict)  # the mean of each name's squared errors
    count: int = 0
    expected: dict[str, float] = field(default_factory=dict)
    start: datetime | None = None
    end: datetime | None = None

    @property
    def typical(self) -> dict[str, float]:
        """Each root mean square error."""
        return {name: math.sqrt(square) for name, square in self.squares.items()}

    def seeing(self, time: datetime, values: Mapping[str, float]) -> Self:
        """Scores the forecast if it is for `time`, and then follows none."""
        if not (self.start and self.end) or time < self.start:
            return self
        if time >= self.end or self.expected.keys() != values.keys():
            return replace(self, start=None, end=None)
        count, before = min(self.count + 1, _MOST_AVERAGED), self.squares
        errors = {name: (value - self.expected[name]) ** 2 for name, value in values.items()}
        return type(self)(
            {n: before.get(n, x) + (x - before.get(n, x)) / count for n, x in errors.items()}, count
        )
