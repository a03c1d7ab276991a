"""What a statement is made from: sums over time, and the plant files under which they were booked."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple, Protocol

from plantdispatch.models.plant.description import Plant
from plantdispatch.models.savings.details import name_of

Sums = Mapping[str, float]


class Row(NamedTuple):
    """The sums of the intervals that begin at `time`, or in the few minutes or the hour after it."""

    time: datetime
    sums: Sums

    def get(self, *words: str) -> float:
        return self.sums.get(name_of(*words), 0.0)

    def mean(self, kind: str, signal: str) -> float | None:
        """The mean of an "input" or a "peak" over the hours in which it is known."""
        hours = self.get(kind, signal, "hours")
        return self.get(kind, signal, "sum") / hours if hours else None

    def price(self, signal: str) -> float | None:
        """The mean price over time of one side of a market."""
        hours = self.get("trade", signal, "hours") - self.get("trade", signal, "unpriced_time")
        return self.get("trade", signal, "price") / hours if hours > 1e-9 else None


@dataclass(frozen=True)
class Version:
    """A plant file, and when it came in. History files are replayed under one, which has no such time."""

    version: str
    since: datetime | None
    name: str
    text: str


class Books(Protocol):
    """A journal, or the replay of history files. Spans run from `start` until before `end`."""

    origin: str  # in words
    versions: list[Version]  # in the order in which they came in

    def extent(self) -> tuple[datetime, datetime]: ...

    def plant_before(self, moment: datetime) -> Plant:
        """The plant as its file described it just before `moment`."""

    def sums(self, start: datetime, end: datetime) -> Sums: ...

    def rows(self, start: datetime, end: datetime, *, hourly: bool = False) -> Iterable[Row]:
        """In time order. Only hourly rows are sure to hold areas and inputs."""
