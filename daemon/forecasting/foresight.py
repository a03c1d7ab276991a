"""Perfect foresight: the recorded rows that lie ahead of a replay."""

from collections import deque
from collections.abc import Iterable

from plantdispatch.models.base.series import StepSeries
from plantdispatch.models.base.time import HOUR_MS, epoch_ms
from plantdispatch.models.cycle.records import Snapshot
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.plant.inputs import reading_fault


class Foresight:
    """A window on the coming rows. It keeps only one horizon, so `snapshots` may be of any length."""

    def __init__(self, plant: Plant, snapshots: Iterable[Snapshot]) -> None:
        self._plant, self._coming = plant, iter(snapshots)
        self._rows: deque[tuple[int, int, dict[str, float]]] = deque()

    def advance(self, start: int, end: int) -> None:
        """Move the window to cover `start` to `end`."""
        while (not self._rows or self._rows[-1][1] <= end) and (snapshot := next(self._coming, None)):
            self._rows.append((*span_of(snapshot), given(self._plant, snapshot)))
            if self._rows[0][1] <= start:
                self._rows.popleft()
        while self._rows and self._rows[0][1] <= start:
            self._rows.popleft()

    @property
    def edges(self) -> list[int]:
        """The end of each row. The last is beyond the horizon unless the record ends sooner."""
        return [end for _, end, _ in self._rows]

    def series(self) -> dict[str, StepSeries]:
        """Each input's values within the window."""
        rows: dict[str, list[tuple[int, int, float]]] = {}
        for start, end, readings in self._rows:
            for name, value in readings.items():
                rows.setdefault(name, []).append((start, end, value))
        return {name: StepSeries.of(*zip(*own, strict=True)) for name, own in rows.items()}


def span_of(snapshot: Snapshot) -> tuple[int, int]:
    """The start and end of its interval, in milliseconds since 1970."""
    start = epoch_ms(snapshot.time)
    return start, start + round(snapshot.hours * HOUR_MS)


def given(plant: Plant, snapshot: Snapshot) -> dict[str, float]:
    """The believable inputs and availabilities."""
    return {
        name: value
        for name, value in snapshot.used.items()
        if name in plant.signals
        and plant.signals[name].role in ("input", "available")
        and not reading_fault(plant, name, value)
    }
