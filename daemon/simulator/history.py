"""Days of simulated operation, put through the real cycle, for the demo to open with."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import chain, pairwise, takewhile
from pathlib import Path
from time import perf_counter

from plantdispatch.daemon.forecasting.horizon_builder import HorizonBuilder
from plantdispatch.daemon.journal.codec import STATE
from plantdispatch.daemon.journal.store import Journal
from plantdispatch.daemon.simulator.model import SimulatedPlant
from plantdispatch.models.base.time import HOUR
from plantdispatch.models.cycle.dispatcher import Dispatcher
from plantdispatch.models.cycle.records import Cycle, Snapshot
from plantdispatch.models.cycle.state import State
from plantdispatch.models.plant.description import Plant

_MOST_UNITS_OF_A_SMALL_PLANT = 12
_HORIZON_STEPS = 7  # enough to work the stores, at a fraction of the cost of a whole day's look-ahead
_LAPSE = 3 * HOUR
_SECONDS_TO_SOLVE = 2.0


def is_small(plant: Plant) -> bool:
    return len(plant.units) <= _MOST_UNITS_OF_A_SMALL_PLANT


class SimulatedHistory:
    """The days before `end`, in steps of an hour or more so that they take seconds to work out."""

    def __init__(self, model: SimulatedPlant, end: datetime, days: int) -> None:
        self._model, self._end = model, end
        step = HOUR if is_small(model.plant) else 3 * HOUR
        self._spans = list(pairwise(_edges(end, days, step)))
        self._dispatcher = Dispatcher(model.plant, _SECONDS_TO_SOLVE, with_moves=False)
        horizon = _HORIZON_STEPS * step if model.plant.is_time_coupled else None
        self._horizon_builder = HorizonBuilder(model.plant, horizon, foresight=self._weather(step))
        self._state = State()

    def record(self, state_dir: Path, abandoned: Callable[[], bool]) -> None:
        cycles = list(takewhile(lambda _: not abandoned(), self.cycles()))
        with closing(Journal(state_dir)) as journal:
            journal.commit_many(
                chain.from_iterable(map(_in_quarters, cycles)),
                STATE.encode(self._state),
            )

    def cycles(self) -> Iterator[Cycle]:
        """Each step's cycle. Advice is dropped for the last hours, so that there are moves to make."""
        cycle = None
        for start, end in self._spans:
            lapsed = self._end - end < _LAPSE
            if lapsed:
                self._model.operators.drop_advice()
            advice = None if lapsed or cycle is None else self._advice(cycle, start)
            snapshot = Snapshot.of(start, (end - start) / HOUR, self._model.step(start, advice, end - start))
            began = perf_counter()
            cycle, self._state = self._dispatcher.cycle(self._horizon_builder.prepare(snapshot), self._state)
            yield replace(cycle, solve_seconds=perf_counter() - began)

    def _advice(self, earlier: Cycle, moment: datetime) -> Mapping[str, float] | None:
        """What the operators would have read minutes before. The last cycle's own setpoints are hours old."""
        if earlier.solution is None:
            return None
        if planned := [step for step in earlier.schedule if step.time <= moment]:
            return planned[-1].values
        conditions = self._model.conditions.at(moment - self._model.operators.delay)
        return self._dispatcher.optimiser.solve(
            conditions, hints=[earlier.solution.values], explain=False
        ).values

    def _weather(self, step: timedelta) -> Iterator[Snapshot]:
        beyond = pairwise(self._end + count * step for count in range(_HORIZON_STEPS + 1))
        for start, end in [*self._spans, *beyond]:
            yield Snapshot.of(start, (end - start) / HOUR, self._model.conditions.at(start))


def _in_quarters(cycle: Cycle) -> Iterator[Cycle]:
    """The cycle as quarter-hours, since totals and forecasts count an interval where it begins."""
    for quarter in range(math.ceil(4 * cycle.hours - 1e-9)):
        yield replace(cycle, time=cycle.time + quarter * HOUR / 4, hours=min(cycle.hours - quarter / 4, 0.25))


def _edges(end: datetime, days: int, step: timedelta) -> list[datetime]:
    edges = [(end - timedelta(days)).replace(minute=0, second=0, microsecond=0)]
    while edges[-1] < end:
        is_recent = end - edges[-1] < timedelta(days=1) + step
        edges.append(min(edges[-1] + (step if is_recent else min(3 * step, 6 * HOUR)), end))
    return edges
