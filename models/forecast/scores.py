"""How far forecasts turned out to be from the readings."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from heapq import heappop, heappush
from typing import Literal, NamedTuple

import numpy as np

from plantdispatch.models.forecast.series import Floats

Method = Literal["file", "history", "persistence"]


@dataclass(frozen=True)
class ForecastScore:
    """Errors are forecast minus reading, in the input's unit."""

    input: str
    lead_hours: float
    method: Method
    count: int
    mean_absolute_error: float
    bias: float
    persistence_error: float  # the mean absolute error of taking the reading to last, on the same occasions


class PendingForecast(NamedTuple):
    due: float
    input: str
    lead_hours: float
    method: Method
    forecast: float
    reading: float  # when the forecast was made


class Scorer:
    def __init__(self) -> None:
        self._open: list[PendingForecast] = []
        self._sums: dict[tuple[str, float, Method], Floats] = defaultdict(lambda: np.zeros(4))

    def expect(self, claim: PendingForecast) -> None:
        heappush(self._open, claim)

    def observe(self, start: float, end: float, readings: Mapping[str, float]) -> None:
        """A forecast for a time with no good reading counts for nothing."""
        while self._open and self._open[0].due < end:
            claim = heappop(self._open)
            if claim.due >= start and claim.input in readings:
                error, drift = (value - readings[claim.input] for value in (claim.forecast, claim.reading))
                self._sums[claim.input, claim.lead_hours, claim.method] += (1, abs(error), error, abs(drift))

    def scores(self) -> list[ForecastScore]:
        return [
            ForecastScore(*key, int(sums[0]), *(sums[1:] / sums[0]).tolist())
            for key, sums in sorted(self._sums.items())
        ]
