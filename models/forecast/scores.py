"""How far forecasts turned out to be from the readings."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from heapq import heappop, heappush
from typing import Literal, NamedTuple

import numpy as np

from plantdispatch.models.base.series import Floats

Method = Literal["file", "history", "persistence"]


@dataclass(frozen=True)
class ForecastScore:
    """The errors of one input's forecasts at one lead time: forecast minus reading, in the input's unit."""

    input: str
    lead_hours: float
    method: Method
    count: int
    mean_absolute_error: float
    bias: float
    persistence_error: float  # the mean absolute error of taking the reading to last, on the same occasions


class PendingForecast(NamedTuple):
    """A forecast that waits for the reading by which it will be scored."""

    due: int  # milliseconds since 1970
    input: str
    lead_hours: float
    method: Method
    forecast: float
    reading: float  # when the forecast was made


class Scorer:
    """Sums the errors of forecasts by input, lead time and method."""

    def __init__(self) -> None:
        self._open: list[PendingForecast] = []
        self._sums: dict[tuple[str, float, Method], Floats] = defaultdict(lambda: np.zeros(4))

    def expect(self, pending: PendingForecast) -> None:
        heappush(self._open, pending)

    def observe(self, start: int, end: int, readings: Mapping[str, float]) -> None:
        """Score the forecasts that fall due in this interval. One with no good reading is dropped."""
        while self._open and self._open[0].due < end:
            pending = heappop(self._open)
            if pending.due >= start and pending.input in readings:
                error, drift = (
                    value - readings[pending.input] for value in (pending.forecast, pending.reading)
                )
                self._sums[pending.input, pending.lead_hours, pending.method] += (
                    1,
                    abs(error),
                    error,
                    abs(drift),
                )

    def scores(self) -> list[ForecastScore]:
        return [
            ForecastScore(*key, int(sums[0]), *(sums[1:] / sums[0]).tolist())
            for key, sums in sorted(self._sums.items())
        ]
