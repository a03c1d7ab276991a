"""The figures behind /metrics."""

import math
from collections.abc import Callable

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector, generate_latest

from plantdispatch.models.cycle.records import Cycle

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_PREFIX = "plantdispatch_"
_BUCKETS = (0.01, 0.03, 0.1, 0.3, 1, 2, 5, 10, 30, 60, 120)
_STATUSES = ("optimal", "feasible", "unbalanced", "withheld")


class Metrics:
    def __init__(self) -> None:
        registry = self._registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        self._cycles = Counter(f"{_PREFIX}cycles", "Cycles, by status.", ["status"], registry=registry)
        self._solve = Histogram(
            f"{_PREFIX}solve_seconds", "Time in the solver.", buckets=_BUCKETS, registry=registry
        )
        self._whole = Histogram(
            f"{_PREFIX}cycle_seconds", "Time to read, solve and commit.", buckets=_BUCKETS, registry=registry
        )
        self._writes = Counter(
            f"{_PREFIX}setpoint_writes", "Setpoints written, by outcome.", ["outcome"], registry=registry
        )
        self._alarms = Gauge(f"{_PREFIX}alarms", "Standing alarms, by code.", ["code"], registry=registry)
        for status in _STATUSES:
            self._cycles.labels(status)

    def watch(self, name: str, meaning: str, reading: Callable[[], float | None]) -> None:
        """Add a gauge that is read at each scrape. None shows as NaN."""
        gauge = Gauge(_PREFIX + name, meaning, registry=self._registry)
        gauge.set_function(lambda: math.nan if (value := reading()) is None else value)

    def count_cycle(self, cycle: Cycle) -> None:
        self._cycles.labels(cycle.status).inc()
        if cycle.solve_seconds:
            self._solve.observe(cycle.solve_seconds)

    def time_cycle(self, seconds: float) -> None:
        self._whole.observe(seconds)

    def count_write(self, outcome: str) -> None:
        self._writes.labels(outcome).inc()

    def set_alarms(self, code: str, count: int) -> None:
        self._alarms.labels(code).set(count)

    def text(self) -> str:
        return generate_latest(self._registry).decode()
