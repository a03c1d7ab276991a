"""Running cycles over snapshots."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from time import perf_counter

from plantdispatch.daemon.cycle.dispatcher import Dispatcher
from plantdispatch.daemon.cycle.records import Cycle, Snapshot
from plantdispatch.daemon.cycle.state import State
from plantdispatch.models.plant.description import Plant


def run_cycles(plant: Plant, snapshots: Iterable[Snapshot]) -> Iterator[Cycle]:
    """One cycle for each snapshot, in the same order."""
    dispatcher, state = Dispatcher(plant), State()
    for snapshot in snapshots:
        began = perf_counter()
        cycle, state = dispatcher.cycle(snapshot, state)
        yield replace(cycle, solve_seconds=perf_counter() - began)
