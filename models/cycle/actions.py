"""Operator actions, and how those in force change a snapshot. Of two on one signal, the later counts."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from typing import Literal

from plantdispatch.models.base.formula.evaluation import evaluate
from plantdispatch.models.cycle.records import Snapshot
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.plant.inputs import reading_fault
from plantdispatch.models.plant.results import Period

Kind = Literal["unavailable", "hold", "enter", "override", "accept", "decline"]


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


_ENTRIES = ("enter", "override")


def with_entered_values(plant: Plant, snapshot: Snapshot, actions: Sequence[Action]) -> Snapshot:
    """An entered value outranks a tag's fallback, and gives way to a good reading unless it overrides."""
    entered, sources = {}, {}
    for action in _oldest_first(actions, snapshot.time):
        for signal, value in action.values.items():
            if action.kind not in _ENTRIES or signal not in plant.signals:
                continue
            if action.kind == "override" or not _reads_well(plant, snapshot, signal):
                entered[signal], sources[signal] = value, f"a value entered by {action.who}"
    return replace(
        snapshot,
        readings=snapshot.readings | entered,
        faults={signal: fault for signal, fault in snapshot.faults.items() if signal not in entered},
        substitutions=snapshot.substitutions | sources,
    )


def with_restrictions(plant: Plant, snapshot: Snapshot, actions: Sequence[Action]) -> Snapshot:
    """Units marked unavailable and decisions held, now and in each later period that the action reaches."""
    defaults = {name: spec.default for name, spec in plant.inputs.items() if spec.default is not None}
    present = Period(snapshot.time, snapshot.hours, defaults | snapshot.readings, snapshot.holds)
    out, holds = _restrictions(plant, present, actions)
    # A later period keeps the present's inputs unless told otherwise, so a unit's return must be stated.
    back = {signal: snapshot.readings.get(signal, 1.0) for signal in out}
    outlook = []
    for later in snapshot.outlook:
        still_out, held = _restrictions(plant, replace(later, inputs=present.inputs | later.inputs), actions)
        outlook.append(replace(later, inputs=back | later.inputs | still_out, holds=held))
    faults = {signal: fault for signal, fault in snapshot.faults.items() if signal not in out}
    return replace(snapshot, readings=snapshot.readings | out, faults=faults, holds=holds, outlook=outlook)


def limits_of(plant: Plant, signal: str, inputs: Mapping[str, float]) -> tuple[float | None, float | None]:
    """A flow's least and most while its unit runs. None where there is no limit or it cannot be told."""
    role, owner = plant.signals[signal].role, plant.signals[signal].owner
    if role == "variable":
        variable = plant.units[owner].form.variables[signal.partition(".")[2]]
        formulas = [variable.min, variable.max]
    elif role in ("buy", "sell", "charge", "discharge"):
        formulas = [None, getattr(plant.markets.get(owner) or plant.stores[owner], f"max_{role}")]
    else:
        return 0.0, plant.stores[owner].capacity if role == "level" else None
    limits: list[float | None] = [None if role == "variable" else 0.0, None]
    for side, formula in enumerate(formulas):
        with suppress(KeyError, ArithmeticError, ValueError):
            limits[side] = limits[side] if formula is None else evaluate(formula, inputs)
    return limits[0], limits[1]


def _oldest_first(actions: Sequence[Action], time: datetime) -> list[Action]:
    return sorted((action for action in actions if time < action.until), key=lambda action: action.time)


def _reads_well(plant: Plant, snapshot: Snapshot, signal: str) -> bool:
    if signal not in snapshot.readings or signal in snapshot.faults or signal in snapshot.substitutions:
        return False
    return reading_fault(plant, signal, snapshot.readings[signal]) is None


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
    """Holding a unit off ends the holds on its setpoints, and the other way round."""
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
    """Limits follow the weather, so a hold that was possible when entered may not be now."""
    if value == 0 or plant.signals[signal].role == "on":
        return value
    low, high = limits_of(plant, signal, inputs)
    value = value if high is None else min(value, high)
    return value if low is None else max(value, low)
