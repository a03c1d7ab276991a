"""Advice, read from the service as any outside system would read it."""

from contextlib import closing
from dataclasses import dataclass
from http.client import HTTPConnection, HTTPException

from pydantic import BaseModel, FiniteFloat, ValidationError

from plantdispatch.daemon.support.addresses import Address
from plantdispatch.models.advice.results import Move
from plantdispatch.models.cycle.actions import Action

_SECONDS_TO_ANSWER = 2


@dataclass(frozen=True)
class Advice:
    values: dict[str, float]
    accepted: dict[int, list[str]]  # by the id of each acceptance, the signals of its move


class _State(BaseModel):
    values: dict[str, FiniteFloat]


class _Live(BaseModel):
    state: _State
    moves: list[Move]
    actions: list[Action]


def read_advice(service: Address) -> Advice:
    """It is empty while the service is away or withholds its advice."""
    try:
        with closing(HTTPConnection(service.host, service.port, timeout=_SECONDS_TO_ANSWER)) as connection:
            connection.request("GET", "/api/v1/live")
            live = _Live.model_validate_json(connection.getresponse().read())
    except (OSError, HTTPException, ValidationError):
        return Advice({}, {})
    accepted = {
        action.id: [change.signal for change in move.changes]
        for action in live.actions
        for move in live.moves
        if action.kind == "accept" and action.subject == move.id
    }
    return Advice(live.state.values, accepted)
