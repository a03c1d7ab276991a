"""Perfect foresight: the recorded rows that lie ahead of a replay."""

from collections import deque
from collections.abc import Iterable

from plantdispatch.models.cycle.records import Snapshot
from plantdispatch.models.forecast.series import StepSeries
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.plant.inputs import reading_fault


class Foresight:
    """Keeps no more than a horizon of rows, so `snapshots` may be of any length."""

    def __init__(self, plant: Plant, snapshots: Iterable[Snapshot]) -> None:
        self._plant, self._coming = plant, iter(snapshots)
        self._rows: deque[tuple[float, float, dict[str, float]]] = deque()

    def advance(self, start: float, end: float) -> None:
        while (not self._rows or self._rows[-1][1] <= end) and (snapshot := next(self._coming, None)):
            begin = snapshot.time.timestamp()
            self._rows.append((begin, begin + round(snapshot.hours * 3600, 3), given(self._plant, snapshot)))
            if self._rows[0][1] <= start:
                self._rows.popleft()
        while self._rows and self._rows[0][1] <= start:
            self._rows.popleft()

    @property
    def edges(self) -> list[float]:
        """The end of each row. The last is beyond the horizon unless the record ends sooner."""
        return [end for _, end, _ in self._rows]

    def courses(self) -> dict[str, StepSeries]:
        rows: dict[str, list[tuple[float, float, float]]] = {}
        for start, end, readings in self._rows:
            for name, value in readings.items():
                rows.setdefault(name, []).append((start, end, value))
        return {name: StepSeries.of(*zip(*own, strict=True)) for name, own in rows.items()}


def given(plant: Plant, snapshot: Snapshot) -> dict[str, float]:
    """The believable inputs and availabilities."""
    return {
        name: value
        for name, value in snapshot.readings.items()
        if name in plant.signals
        and plant.signals[name].role in ("input", "available")
        and name not in snapshot.faults
        and not reading_fault(plant, name, value)
    }
