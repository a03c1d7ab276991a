"""The latest cycle. Every screen is drawn from one answer, so that its parts cannot disagree."""

from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from fastapi import APIRouter, Depends, Response

from plantdispatch.daemon.service.health import Alarm
from plantdispatch.daemon.service.metrics import CONTENT_TYPE
from plantdispatch.daemon.web.api.dependencies import Anyone, Equations, View, signed_in
from plantdispatch.daemon.web.attention import Concern, concerns, in_plant_words
from plantdispatch.models.advice.results import Move
from plantdispatch.models.advice.switchings import Switching, switchings
from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.cycle.actions import Action
from plantdispatch.models.cycle.records import Cycle
from plantdispatch.models.plant.equations import PlantEquations
from plantdispatch.models.plant.plant_state import PlantState

router = APIRouter()
contract = APIRouter()  # routes with their own paths and their own rules on signing in


@dataclass(frozen=True)
class Live:
    service_time: datetime  # the page tells the data's age by this, because its own clock may be far out
    plant_version: str
    edition: str  # changes with each cycle
    state: dict[str, Any]  # as /api/v1/state, with its messages in the plant's words
    moves: list[Move]
    upcoming: list[Switching]
    limits: dict[str, tuple[float | None, float | None]]
    actions: list[Action]
    alarms: list[Alarm]
    attention: list[Concern]  # the alarms, warnings and failed readings, gravest first
    write_back: str | None  # what it is doing; None if the service never writes


@router.get("/live")
def live(view: View, equations: Equations) -> Live:
    """The state, the moves still open, planned starts and stops, limits, actions in force and alarms."""
    plant, cycle, now = view.plant, view.current(), datetime.now(UTC)
    actions = view.journal.actions.in_force(now)
    moves = [move for move in cycle.moves if cycle.solution and not _ruled_out(move, actions)]
    runs = basis.state.plant_state if (basis := view.basis) else PlantState()
    return Live(
        service_time=now,
        plant_version=plant.version,
        edition=edition(cycle),
        state=in_plant_words(plant, cycle, actions).published(),
        moves=moves,
        upcoming=switchings(plant, cycle.schedule if cycle.solution else [], cycle.measured, moves, runs),
        limits=_limits(equations, cycle),
        actions=actions,
        alarms=list(view.alarms),
        attention=concerns(plant, cycle, view.alarms),
        write_back=view.write_back,
    )


def edition(cycle: Cycle) -> str:
    """A key that changes with each cycle, also when an action has the same interval solved again."""
    return f"{cycle.time.timestamp():.0f}-{cycle.status}-{cycle.solve_seconds}"


def _ruled_out(move: Move, actions: list[Action]) -> bool:
    """Whether an action that the cycle has not yet taken in forbids the move."""
    started = {sig.owner(change.signal) for change in move.changes if change.action in ("start", "raise")}
    return any(
        (action.kind == "decline" and action.subject == move.id)
        or (action.kind == "unavailable" and action.subject in started)
        for action in actions
    )


def _limits(equations: PlantEquations, cycle: Cycle) -> dict[str, tuple[float | None, float | None]]:
    plant, conditions = equations.plant, cycle.measured | cycle.inputs
    return {name: (spec.min, spec.max) for name, spec in plant.inputs.items()} | {
        name: equations.bounds(name, conditions)
        for name, signal in plant.signals.items()
        if signal.role not in ("input", "on", "available")
    }


@contract.get("/api/v1/state", dependencies=[Depends(signed_in)])
def state(view: View) -> dict[str, Any]:
    """The latest cycle. When `status` is `withheld` it has a `reason` and no setpoints."""
    return view.current().published()


@contract.get("/healthz", responses={503: {"description": "Advice is withheld"}})
def healthz(view: View, visitor: Anyone, response: Response) -> dict[str, str | None]:
    """200 while advice is fresh, else 503. It needs no credentials, but gives the reason only with them."""
    cycle = view.current()
    response.status_code = 200 if cycle.solution else 503
    return {"status": cycle.status, "reason": cycle.reason if visitor else None}


@contract.get("/metrics", dependencies=[Depends(signed_in)], response_class=Response)
def metrics(view: View) -> Response:
    """The service's metrics in Prometheus's text format."""
    return Response(view.metrics_text(), media_type=CONTENT_TYPE)
