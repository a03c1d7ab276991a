"""Operator actions, and how those in force change a snapshot. Of two on one signal, the later counts."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from typing import Literal

from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.cycle.readings import checked
from plantdispatch.models.cycle.records import Snapshot
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.plant.equations import PlantEquations
from plantdispatch.models.plant.results import Period

Kind = Literal["unavailable", "hold", "enter", "override", "accept", "decline", "freeze", "reset"]


@dataclass(frozen=True)
class Action:
    kind: Kind
    subject: str  # a unit, a signal or a move
    who: str
    time: datetime
    until: datetime
    note: str = ""
    values: dict[str, float] = field(default_factory=dict)  # the signals that it sets
    text: str = ""  # what it does, in words
    id: int = 0  # given by the journal
    units: dict[str, str] = field(default_factory=dict)  # of `values`, as the plant file had them then
    barred: list[str] = field(default_factory=list)  # the changes of a declined move: "gt1.power raise"


_ENTRIES = ("enter", "override")


def with_entered_values(plant: Plant, snapshot: Snapshot, actions: Sequence[Action]) -> Snapshot:
    """Apply entered values. One outranks a fallback, and yields to a good reading unless it overrides."""
    entered = {}
    for action in _oldest_first(actions, snapshot.time):
        for signal, value in action.values.items():
            if action.kind not in _ENTRIES or signal not in plant.signals:
                continue
            own = checked(plant, signal, snapshot.reading(signal))
            if action.kind == "override" or own.quality != "good":
                entered[signal] = own.replaced_by(value, "entered", f"a value entered by {action.who}")
    return snapshot.with_readings(entered)


def with_restrictions(plant: Plant, snapshot: Snapshot, actions: Sequence[Action]) -> Snapshot:
    """Units marked unavailable and decisions held, now and in each later period that the action reaches."""
    defaults = {name: spec.default for name, spec in plant.inputs.items() if spec.default is not None}
    present = Period(snapshot.time, snapshot.hours, defaults | snapshot.used, snapshot.holds)
    out, holds = _restrictions(plant, present, actions)
    # A later period keeps the present's inputs unless told otherwise, so a unit's return must be stated.
    back = {signal: present.inputs.get(signal, 1.0) for signal in out}
    outlook = []
    for later in snapshot.outlook:
        still_out, held = _restrictions(plant, replace(later, inputs=present.inputs | later.inputs), actions)
        outlook.append(replace(later, inputs=back | later.inputs | still_out, holds=held))
    warnings = [*snapshot.warnings, *_moved_holds(_oldest_first(actions, snapshot.time), holds)]
    barred = [key for action in _oldest_first(actions, snapshot.time) for key in action.barred]
    current = _oldest_first(actions, snapshot.time)
    frozen = [action.subject for action in current if action.kind == "freeze"]
    resets = {action.subject: action.time for action in current if action.kind == "reset"}
    snapshot = replace(snapshot, frozen=frozen, resets=resets)
    return replace(snapshot.with_stated(out), holds=holds, outlook=outlook, warnings=warnings, barred=barred)


def with_units(plant: Plant, action: Action) -> Action:
    """Return the action with the units of measure of its values, where it does not state them."""
    units = {signal: plant.signals[signal].unit for signal in action.values if signal in plant.signals}
    return replace(action, units=units | action.units)


def misfit(plant: Plant, action: Action) -> str | None:
    """Return why the plant would ignore or misread an action made for another plant file, if it would."""
    if action.kind == "unavailable" and action.subject not in plant.units:
        return f"there is no unit {action.subject}"
    if action.kind == "freeze" and not any(
        action.subject in x for x in (plant.units, plant.buses, plant.signals)
    ):
        return f"there is no unit, bus or meter {action.subject}"
    for name in [*action.values, *(key.rpartition(" ")[0] for key in action.barred)]:
        if (signal := plant.signals.get(name)) is None:
            return f"there is no signal {name}"
        if action.kind == "hold" and (name not in plant.decisions or signal.closed):
            return f"{name} cannot be held"
        if action.units.get(name, signal.unit) != signal.unit:
            return f"{name} is in {signal.unit or 'no unit'}, not {action.units[name] or 'no unit'}"
    return None


def is_broken(action: Action, advice: Mapping[str, float]) -> bool:
    """Whether advice runs a unit that the action rules out, or moves a decision that it holds."""
    out = [sig.owner(name) for name, x in action.values.items() if sig.key(name) == "available" and not x]
    if any(advice.get(sig.on(unit)) for unit in ([action.subject] if action.kind == "unavailable" else out)):
        return True
    return action.kind not in _ENTRIES and any(
        not math.isclose(advice.get(name, x), x, rel_tol=1e-6, abs_tol=1e-6)
        for name, x in action.values.items()
    )


def _oldest_first(actions: Sequence[Action], time: datetime) -> list[Action]:
    return sorted((action for action in actions if time < action.until), key=lambda action: action.time)


def _moved_holds(actions: Sequence[Action], holds: Mapping[str, float]) -> Iterator[str]:
    """Yield a warning for each hold that its signal's limits have moved by more than rounding."""
    asked = {
        name: x for action in actions if action.kind not in _ENTRIES for name, x in action.values.items()
    }
    for name, value in asked.items():
        if not math.isclose(holds.get(name, value), value, rel_tol=0.01):
            yield f"{name} is held at its limit of {holds[name]:.4g}, as the {value:g} asked for is beyond it"


def _restrictions(
    plant: Plant, period: Period, actions: Sequence[Action]
) -> tuple[dict[str, float], dict[str, float]]:
    """The availability that is withdrawn, and all holds."""
    out: dict[str, float] = {}
    held: dict[str, float] = {}
    for action in _oldest_first(actions, period.time):
        if action.kind == "unavailable" and action.subject in plant.units:
            out[plant.units[action.subject].available] = 0.0
        elif action.kind not in _ENTRIES:
            for signal, value in action.values.items():
                if signal in plant.decisions:
                    held = _without_contrary(plant, held, signal, value) | {signal: value}
    stopped = _stopped(plant, period, out)
    possible = {
        signal: _within_limits(plant, signal, value, period.inputs)
        for signal, value in held.items()
        if plant.signals[signal].owner not in stopped
    }
    return out, period.holds | possible


def _without_contrary(plant: Plant, held: dict[str, float], signal: str, value: float) -> dict[str, float]:
    """Return the holds that agree with a new one: a unit held off has no setpoints, and vice versa."""
    unit = plant.units.get(plant.signals[signal].owner)
    if unit and signal == unit.on and not value:
        return {name: kept for name, kept in held.items() if name not in unit.signals}
    if unit and value and held.get(unit.on) == 0:
        return {name: kept for name, kept in held.items() if name != unit.on}
    return held


def _stopped(plant: Plant, period: Period, out: Mapping[str, float]) -> set[str]:
    """Units that may not run. A hold on one is moot, and must not stop the advice."""
    end = period.time + timedelta(hours=period.hours)
    return {
        name
        for name, unit in plant.units.items()
        if unit.available in out or period.inputs.get(unit.available) == 0 or unit.in_outage(period.time, end)
    }


def _within_limits(plant: Plant, signal: str, value: float, inputs: Mapping[str, float]) -> float:
    """Return the held value, moved inside the signal's limits, which may have changed since."""
    if value == 0 or plant.signals[signal].role == "on":
        return value
    low, high = PlantEquations(plant).bounds(signal, inputs)
    value = value if high is None else min(value, high)
    return value if low is None else max(value, low)
