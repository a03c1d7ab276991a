"""Everything that each screen shows, from one cycle, so that its parts cannot disagree."""

from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import pairwise
from typing import Any

from fastapi import APIRouter

from plantdispatch.daemon.service.health import Alarm
from plantdispatch.daemon.web.api.dependencies import View
from plantdispatch.models.advice.results import Move
from plantdispatch.models.cycle.actions import Action, limits_of
from plantdispatch.models.cycle.records import Cycle
from plantdispatch.models.plant.description import Plant

router = APIRouter()


@dataclass(frozen=True)
class Switching:
    time: datetime
    unit: str
    on: bool


@dataclass(frozen=True)
class Live:
    service_time: datetime  # the page tells the data's age by this, because its own clock may be far out
    plant_version: str
    edition: str  # changes with each cycle
    state: dict[str, Any]
    moves: list[Move]
    upcoming: list[Switching]
    limits: dict[str, tuple[float | None, float | None]]
    actions: list[Action]
    alarms: list[Alarm]
    write_back: str | None  # what it is doing; None if the service never writes


@router.get("/live")
def live(view: View) -> Live:
    """The state, the moves still open, planned starts and stops, limits, actions in force and alarms."""
    plant, cycle, now = view.plant, view.current(), datetime.now(UTC)
    actions = view.journal.actions.in_force(now)
    return Live(
        service_time=now,
        plant_version=plant.version,
        edition=edition(cycle),
        state=cycle.published(),
        moves=[move for move in cycle.moves if cycle.solution and not _ruled_out(move, actions)],
        upcoming=_switchings(plant, cycle),
        limits=_limits(plant, cycle),
        actions=actions,
        alarms=list(view.alarms),
        write_back=view.write_back,
    )


def edition(cycle: Cycle) -> str:
    """An action has an interval worked out again, so the time alone does not tell cycles apart."""
    return f"{cycle.time.timestamp():.0f}-{cycle.status}-{cycle.solve_seconds}"


def _ruled_out(move: Move, actions: list[Action]) -> bool:
    """So that it goes at once, before the next cycle has taken the action in."""
    started = {
        change.signal.partition(".")[0] for change in move.changes if change.action in ("start", "raise")
    }
    return any(
        (action.kind == "decline" and action.subject == move.id)
        or (action.kind == "unavailable" and action.subject in started)
        for action in actions
    )


def _switchings(plant: Plant, cycle: Cycle) -> list[Switching]:
    return [
        Switching(after.time, name, bool(after.values[unit.on]))
        for before, after in pairwise(cycle.schedule)
        for name, unit in plant.units.items()
        if before.values.get(unit.on) != after.values.get(unit.on)
    ]


def _limits(plant: Plant, cycle: Cycle) -> dict[str, tuple[float | None, float | None]]:
    conditions = cycle.measured | cycle.inputs
    return {name: (spec.min, spec.max) for name, spec in plant.inputs.items()} | {
        name: limits_of(plant, name, conditions)
        for name, signal in plant.signals.items()
        if signal.role not in ("input", "on", "available")
    }
