"""From what an operator asks for to an action, checked against the plant and the current cycle."""

from dataclasses import replace
from datetime import datetime, timedelta
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field, StringConstraints

from plantdispatch.daemon.web.access.users import LONGEST_NAME
from plantdispatch.models.advice.results import Move
from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.errors import InputError, suggestion
from plantdispatch.models.base.time import in_utc, local_text
from plantdispatch.models.cycle.actions import Action, Kind
from plantdispatch.models.cycle.records import Cycle
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.plant.equations import PlantEquations
from plantdispatch.models.plant.inputs import reading_fault

_LONGEST = timedelta(days=366)
_TO_CARRY_OUT_A_MOVE = timedelta(minutes=30)
_TO_REACH_A_CYCLE = timedelta(hours=2)  # a reset is carried out once, by the first cycle that sees it
_ROUNDING = 0.005  # of a limit, which the screen shows to three digits

Name = Annotated[str, StringConstraints(strip_whitespace=True, max_length=LONGEST_NAME)]


class ActionRequest(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    kind: Kind
    subject: str = Field(
        description="A unit for `unavailable`, a move's id for `accept` and `decline`,"
        " a unit, bus or meter for `freeze` and `reset`, else a signal"
    )
    value: float | None = Field(None, description="For `hold`, `enter` and `override`")
    until: datetime | None = Field(None, description="In plant time if it has no offset. `accept` needs none")
    note: Annotated[str, StringConstraints(strip_whitespace=True, max_length=500)] = ""
    who: Name = Field("", description="Needed only where there is no users file")


def draft(plant: Plant, cycle: Cycle, asked: ActionRequest, who: str, now: datetime) -> Action:
    """Return the action that was asked for. Raises InputError, with the remedy, if it cannot be taken."""
    action = Action(asked.kind, asked.subject, who, now, _until(plant, asked, now), asked.note)
    if asked.kind == "unavailable":
        if asked.subject not in plant.units:
            remedy = suggestion(asked.subject, plant.units)
            raise InputError(f"subject: '{asked.subject}' is not a unit; {remedy}")
        return replace(action, text=f"{plant.label(asked.subject, 'units')} is unavailable")
    if asked.kind in ("freeze", "reset"):
        return _on_correction(plant, action)
    if asked.kind in ("accept", "decline"):
        return _answer(action, cycle)
    if asked.value is None:
        raise InputError("value: is missing")
    _check_value(plant, cycle, action, asked.value)
    amount = f"{asked.value:g} {plant.signals[asked.subject].unit}".strip()
    texts = {
        "hold": "is held at",
        "enter": "is taken, while its sensor fails, as",
        "override": "is overridden to",
    }
    text = f"{plant.label(asked.subject)} {texts[asked.kind]} {amount}"
    if asked.kind == "hold" and sig.is_on(asked.subject):
        text = f"{plant.label(sig.owner(asked.subject), 'units')} is held {'on' if asked.value else 'off'}"
    return replace(action, values={asked.subject: asked.value}, text=text)


def supersedes(new: Action, old: Action) -> bool:
    """Whether the new action ends the old one, being of the same family and on the same subject."""
    families = [{"unavailable"}, {"hold"}, {"enter", "override"}, {"accept", "decline"}, {"freeze"}]
    return new.subject == old.subject and any({new.kind, old.kind} <= family for family in families)


def _until(plant: Plant, asked: ActionRequest, now: datetime) -> datetime:
    if asked.until is None:
        if asked.kind == "reset":
            return now + _TO_REACH_A_CYCLE
        if asked.kind != "accept":
            raise InputError("until: is missing; say when the action ends")
        return now + _TO_CARRY_OUT_A_MOVE
    until = in_utc(asked.until, plant.timezone, "until")
    if not now < until <= now + _LONGEST:
        clock = local_text(now, plant.timezone)
        raise InputError(f"until: must be in the future, by a year at most; the plant's time is {clock}")
    return until


def _on_correction(plant: Plant, action: Action) -> Action:
    subjects = {*plant.units, *plant.buses, *plant.inputs, *plant.decisions}
    if action.subject not in subjects:
        remedy = suggestion(action.subject, subjects)
        raise InputError(f"subject: '{action.subject}' is not a unit, a bus or a meter; {remedy}")
    done = "frozen" if action.kind == "freeze" else "reset"
    return replace(action, text=f"The correction of {plant.label(action.subject)} is {done}")


def _answer(action: Action, cycle: Cycle) -> Action:
    move = next((move for move in cycle.moves if move.id == action.subject), None)
    if move is None:
        raise InputError("that move is no longer advised; look at the overview again")
    if action.kind == "accept":
        # Only starts and stops are kept, so that advice does not turn round while they are under way.
        return replace(action, values={} if move.due else _switches(move), text=f"Accepted: {move.title}")
    if not action.note:
        raise InputError("note: give a reason for declining the move")
    barred = [change.key for change in move.changes]
    return replace(action, values=_as_it_is(move), barred=barred, text=f"Declined: {move.title}")


def _switches(move: Move) -> dict[str, float]:
    return {c.signal: float(c.action == "start") for c in move.changes if c.action in ("start", "stop")}


def _as_it_is(move: Move) -> dict[str, float]:
    """Only the leading change is held. The rest are barred one way, and free to follow demand the other."""
    if switches := _switches(move):
        return {signal: 1 - target for signal, target in switches.items()}
    return dict([(c.signal, c.measured) for c in move.changes if c.measured is not None][:1])


def _check_value(plant: Plant, cycle: Cycle, action: Action, value: float) -> None:
    signal, known = action.subject, plant.decisions if action.kind == "hold" else plant.signals
    if signal not in known or known[signal].closed:
        what = "a decision that can be held" if action.kind == "hold" else "a signal"
        raise InputError(f"subject: '{signal}' is not {what}; {suggestion(signal, set(known) - {signal})}")
    if fault := reading_fault(plant, signal, value):
        raise InputError(f"{plant.label(signal)}: {fault}")
    if action.kind == "hold":
        _check_hold(plant, cycle, signal, value)


def _check_hold(plant: Plant, cycle: Cycle, signal: str, value: float) -> None:
    spec, label = plant.signals[signal], plant.label(signal)
    can_stop = spec.role in ("on", "variable") and plant.units[spec.owner].form.switchable
    if spec.role == "on" and not (value or can_stop):
        raise InputError(f"{plant.label(spec.owner)} always runs; mark it unavailable instead")
    if spec.role == "on" or (value == 0 and can_stop):
        return
    low, high = PlantEquations(plant).bounds(signal, cycle.measured | cycle.inputs)
    if low is not None and value < low - _ROUNDING * abs(low):
        raise InputError(f"{label}: {value:g} is below its minimum of {low:.4g} {spec.unit}".strip())
    if high is not None and value > high + _ROUNDING * abs(high):
        raise InputError(f"{label}: {value:g} is above its maximum of {high:.4g} {spec.unit}".strip())
