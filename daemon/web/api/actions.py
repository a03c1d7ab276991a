"""Operator actions."""

from datetime import UTC, datetime
from typing import Annotated

from fastapi import APIRouter, HTTPException, Query
from pydantic import BaseModel

from plantdispatch.daemon.journal.logs.actions import LoggedAction
from plantdispatch.daemon.web.api.dependencies import Operator, View
from plantdispatch.daemon.web.drafting import ActionRequest, Name, draft, supersedes
from plantdispatch.models.base.errors import InputError
from plantdispatch.models.cycle.actions import Action

router = APIRouter(prefix="/actions")


class Ending(BaseModel):
    who: Name = ""


@router.get("")
def actions(view: View, most: Annotated[int, Query(ge=1, le=10_000)] = 200) -> list[LoggedAction]:
    """The log, newest first."""
    return view.journal.actions.latest(most)


@router.post("", status_code=201)
def act(view: View, operator: Operator, asked: ActionRequest) -> Action:
    """Journal an action and have the advice worked out again. It ends any like it on the same subject."""
    log, now = view.journal.actions, datetime.now(UTC)
    action = log.add(draft(view.plant, view.current(), asked, _name(operator, asked.who), now))
    for earlier in log.in_force(now):
        if earlier.id < action.id and supersedes(action, earlier):
            log.end(earlier.id, action.who, now)
    view.refresh()
    return action


@router.post("/{number}/end")
def end(view: View, operator: Operator, number: int, ending: Ending) -> None:
    """End an action early. The log keeps it."""
    if not view.journal.actions.end(number, _name(operator, ending.who), datetime.now(UTC)):
        raise HTTPException(404, "that action is not in force")
    view.refresh()


def _name(operator: Operator, typed: str) -> str:
    if not (name := operator.name or typed).replace("\u3000", " ").isprintable() or not name:
        raise InputError("who: give your name, on one line, for the log")
    return name
