"""The periods that one cycle plans over."""

from dataclasses import replace

from plantdispatch.daemon.cycle.records import Snapshot
from plantdispatch.daemon.cycle.state import State
from plantdispatch.models.dispatch.results import Period
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.schedule.edges import at_least_an_hour
from plantdispatch.models.schedule.planner import Outlook


def real_outlook(plant: Plant, present: Period, snapshot: Snapshot, state: State) -> Outlook:
    """With no look-ahead a store is left as it is found; with one it must end as it was first seen."""
    periods, standing = _periods(plant, present, snapshot), state.standing
    levels = {name: standing.level(plant, name) for name in plant.stores}
    final_levels = state.ledgers.first_levels if snapshot.looks_ahead else levels
    return Outlook(periods, standing, final_levels, state.schedule, is_final=snapshot.outlook_is_final)


def side_outlook(plant: Plant, present: Period, snapshot: Snapshot, state: State, side: str) -> Outlook:
    if book := state.ledgers.books.get(side):
        state = replace(state, standing=book.standing, schedule=book.schedule)
    return real_outlook(plant, present, snapshot, state)


def _periods(plant: Plant, present: Period, snapshot: Snapshot) -> list[Period]:
    if not (snapshot.outlook or plant.is_timed):
        return [present]
    # A planned outage ends when the file says; only a unit that is marked unavailable stays so.
    marked = {unit.available: snapshot.readings.get(unit.available, 1.0) for unit in plant.units.values()}
    later = snapshot.outlook
    if plant.is_timed and not snapshot.looks_ahead:
        later = [replace(period, inputs={}) for period in at_least_an_hour(plant, present)[1:]]
    return [present, *(replace(period, inputs=present.inputs | marked | period.inputs) for period in later)]
