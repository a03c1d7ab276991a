"""Whole cycles of the refinery and the campus, while simulated operators follow the advice."""

import time
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path

from benchmarks.measuring import ROOT
from plantdispatch.daemon.forecasting.horizon_builder import HorizonBuilder
from plantdispatch.daemon.simulator.model import SimulatedPlant
from plantdispatch.models.cycle.dispatcher import Dispatcher
from plantdispatch.models.cycle.pipeline import ReadingPipeline
from plantdispatch.models.cycle.records import Cycle, Snapshot
from plantdispatch.models.cycle.state import State
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.plant.loader import load_plant

CYCLES = 3
TIME_LIMIT, NO_HURRY = 30, 3000  # the search has its usual budget of work, and no busy machine cuts it short
MINUTE, HOUR = timedelta(minutes=1), timedelta(hours=1)
FIRST = datetime(2026, 7, 14, 17, 54, tzinfo=UTC)  # six minutes before the campus's summer peak hours


def cycles(plant: Plant, count: int) -> Iterator[tuple[Cycle, float]]:
    """Each one-minute cycle with a 24-hour horizon, and the processor's seconds that it took."""
    site, outlook = SimulatedPlant(plant, delay=2 * MINUTE), HorizonBuilder(plant, 24 * HOUR)
    for past in (FIRST - hours * HOUR for hours in range(72, 0, -1)):
        outlook.remember(past, 1.0, site.conditions.at(past))
    pipeline, dispatcher, state, advice = (
        ReadingPipeline(plant, outlook.prepare),
        Dispatcher(plant, NO_HURRY),
        State(),
        None,
    )
    for start in (FIRST + number * MINUTE for number in range(count)):
        raw = Snapshot.of(start, MINUTE / HOUR, site.step(start, advice))
        began = time.process_time()
        cycle, state = dispatcher.cycle(pipeline.condition(raw), state, TIME_LIMIT)
        assert cycle.solution, cycle.reason
        advice = cycle.solution.values
        yield cycle, time.process_time() - began


def example_sites(_folder: Path) -> None:
    """The first cycles of the refinery and of the campus with inlet cooling, in seconds of processor time."""
    for name in ("refinery", "campus-cooling"):
        for cycle, seconds in cycles(load_plant(ROOT / "config" / "plants" / f"{name}.toml"), CYCLES):
            gap = "no gap" if cycle.solution.gap is None else f"gap {cycle.solution.gap:.2%}"
            print(f"  {name}: {seconds:.1f} s, {cycle.status}, {gap}", flush=True)
