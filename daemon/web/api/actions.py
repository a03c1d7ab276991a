"""What an operator asks of the service: actions, and what-ifs that leave the live cycle alone."""

from datetime import UTC, datetime
from typing import Annotated

from fastapi import APIRouter, HTTPException, Query
from pydantic import BaseModel, ConfigDict, Field

from plantdispatch.daemon.journal.logs.actions import LoggedAction
from plantdispatch.daemon.service.what_if import WhatIf
from plantdispatch.daemon.web.api.dependencies import Operator, View
from plantdispatch.daemon.web.drafting import ActionRequest, Name, draft, supersedes
from plantdispatch.models.base.errors import InputError
from plantdispatch.models.cycle.actions import Action, with_units

router = APIRouter()


class Ending(BaseModel):
    who: Name = ""


@router.get("/actions")
def actions(view: View, most: Annotated[int, Query(ge=1, le=10_000)] = 200) -> list[LoggedAction]:
    """The log, newest first."""
    return view.journal.actions.latest(most)


@router.post("/actions", status_code=201)
def act(view: View, operator: Operator, asked: ActionRequest) -> Action:
    """Journal an action and have the advice worked out again. It ends any like it on the same subject."""
    log, now = view.journal.actions, datetime.now(UTC)
    plant = view.plant
    action = log.add(with_units(plant, draft(plant, view.current(), asked, _name(operator, asked.who), now)))
    for earlier in log.in_force(now):
        if earlier.id < action.id and supersedes(action, earlier):
            log.end(earlier.id, action.who, now)
    view.refresh()
    return action


@router.post("/actions/{number}/end")
def end(view: View, operator: Operator, number: int, ending: Ending) -> None:
    """End an action early. The log keeps it."""
    if not view.journal.actions.end(number, _name(operator, ending.who), datetime.now(UTC)):
        raise HTTPException(404, "that action is not in force")
    view.refresh()


@router.post("/restrictions/confirm")
def confirm(view: View, operator: Operator, confirming: Ending) -> None:
    """Confirm that every restriction that should be in force has been entered. This ends `memory-lost`."""
    view.confirm_losses(_name(operator, confirming.who))


def _name(operator: Operator, typed: str) -> str:
    if not (name := operator.name or typed).replace("\u3000", " ").isprintable() or not name:
        raise InputError("who: give your name, on one line, for the log")
    return name


class Question(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    inputs: dict[str, float] = Field({}, description='Only what changes, such as {"gt1.available": 0}')
    fixed: dict[str, float] = Field({}, description="Decisions to pin")


@router.post("/what-if")
async def what_if(view: View, question: Question) -> WhatIf:
    """The advice now, and with the changes. Viewers may ask, because nothing is stored."""
    return await view.what_if(question.inputs, question.fixed)
