"""The starts and stops of a schedule, each with its reason. One that is due stays until it is made."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise

from plantdispatch.models.advice.reasons import what_changes
from plantdispatch.models.advice.results import Move
from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.wording import listed
from plantdispatch.models.plant.description import Plant, Unit
from plantdispatch.models.plant.equations import Values, inflow
from plantdispatch.models.plant.plant_state import PlantState
from plantdispatch.models.plant.results import Step

_NOT_ASKED = "It is not among the steps, because its gain is small, brief or not yet sure."


@dataclass(frozen=True)
class Switching:
    time: datetime
    unit: str
    on: bool
    reason: str
    is_due: bool = False  # its time has come, and the meters show that it is not made


def switchings(
    plant: Plant, schedule: Sequence[Step], measured: Values, moves: Sequence[Move], state: PlantState
) -> list[Switching]:
    """Those that are due, in the order of the steps, and then the planned ones by time, starts first."""
    if not schedule:
        return []
    planned = [
        Switching(after.time, name, bool(after.values[unit.on]), _reason(plant, unit, schedule, place, state))
        for place, (before, after) in enumerate(pairwise(schedule), 1)
        for name, unit in plant.units.items()
        if before.values.get(unit.on) != after.values.get(unit.on)
    ]
    planned.sort(key=lambda each: (each.time, not each.on))
    return [*_due(plant, schedule[0], measured, moves), *planned]


def _due(plant: Plant, first: Step, measured: Values, moves: Sequence[Move]) -> Iterator[Switching]:
    asked = {c.signal: (c, move) for move in moves if not move.due for c in move.changes if c.is_switch}
    for signal, (change, move) in asked.items():
        yield Switching(first.time, sig.owner(signal), change.action == "start", move.reason, is_due=True)
    others = [(name, unit) for name, unit in plant.units.items() if unit.on not in asked]
    for name, unit in sorted(others, key=lambda each: bool(measured.get(each[1].on))):
        if unit.on in measured and bool(measured[unit.on]) != bool(first.values.get(unit.on)):
            yield Switching(first.time, name, not measured[unit.on], _NOT_ASKED, is_due=True)


def _reason(plant: Plant, unit: Unit, schedule: Sequence[Step], place: int, state: PlantState) -> str:
    before, after = schedule[place - 1 : place + 1]
    starts, buses = bool(after.values[unit.on]), list(unit.form.produces or unit.form.consumes)
    if before.inputs.get(unit.available, 1) != after.inputs.get(unit.available, 1):
        return f"It is {'available again' if starts else 'unavailable from then on'}."
    if starts and (short := [bus for bus in buses if before.imbalances.get(bus, 0.0) < 0]):
        return f"{plant.label(short[0], 'buses')} is short until it can start."
    if _minimum_time_ends(unit, schedule, place, state):
        return f"Its minimum {'down' if starts else 'run'} time is over."
    started = [
        plant.label(n) for n, each in plant.units.items() if after.values[each.on] > before.values[each.on]
    ]
    if cause := what_changes(plant, before.inputs, after.inputs, buses, "before"):
        return f"Then {cause}." + (f" It makes way for {listed(started)}." if started and not starts else "")
    for name, store in plant.stores.items():
        rise = inflow(plant, name, after.values) - inflow(plant, name, before.values)
        if store.bus in buses and abs(rise) > 1e-6 and (rise > 0) == starts:
            return f"{plant.label(name)} {'is to be refilled' if starts else 'takes over the load'}."
    if rivals := [plant.label(name) for name in _exchanged(plant, before, after, buses, starts=starts)]:
        return f"It {'takes over from' if starts else 'hands over to'} {listed(rivals)}."
    if cause := what_changes(plant, schedule[0].inputs, after.inputs, buses):
        return f"By then {cause}."
    return f"Over the hours that follow, the plant costs less {'with' if starts else 'without'} it."


def _minimum_time_ends(unit: Unit, schedule: Sequence[Step], place: int, state: PlantState) -> bool:
    """Whether the unit is switched in the first step that its last start or stop allows."""
    was_on = schedule[place - 1].values[unit.on]
    others = [at for at in range(place) if schedule[at].values[unit.on] != was_on]
    run = state.runs.get(unit.name)
    began = schedule[0].time if run and run.on != bool(was_on) else run.since if run else None
    if (began := schedule[others[-1] + 1].time if others else began) is None:
        return False
    end = began + (unit.form.min_up if was_on else unit.form.min_down)
    return schedule[place - 1].time < end <= schedule[place].time


def _exchanged(plant: Plant, before: Step, after: Step, buses: list[str], *, starts: bool) -> Iterator[str]:
    """The units that feed the same buses and are switched the other way at the same time."""
    for name, other in plant.units.items():
        turn = after.values[sig.on(name)] - before.values[sig.on(name)]
        if turn == (-1 if starts else 1) and not other.form.produces.keys().isdisjoint(buses):
            yield name
