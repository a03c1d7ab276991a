"""The simulated plant, running against the clock and reading advice as any outside system would."""

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing, suppress
from datetime import UTC, datetime
from http.client import HTTPConnection, HTTPException

from pydantic import BaseModel, FiniteFloat, ValidationError

from plantdispatch.daemon.simulator.model import SimulatedPlant
from plantdispatch.daemon.simulator.server import TagServer
from plantdispatch.daemon.support.addresses import Address
from plantdispatch.models.advice.results import Move
from plantdispatch.models.base.errors import InputError, RunError
from plantdispatch.models.cycle.actions import Action

_SECONDS_A_STEP = 1.0
_SECONDS_TO_ANSWER = 2
_log = logging.getLogger(__name__)


class _State(BaseModel):
    values: dict[str, FiniteFloat]


class _Live(BaseModel):
    state: _State
    moves: list[Move]
    actions: list[Action]


def read_advice(service: Address) -> tuple[dict[str, float], dict[int, list[str]]]:
    """The advised values, and each acceptance's signals by its id. Empty while there is no advice."""
    try:
        with closing(HTTPConnection(service.host, service.port, timeout=_SECONDS_TO_ANSWER)) as connection:
            connection.request("GET", "/api/v1/live")
            live = _Live.model_validate_json(connection.getresponse().read())
    except (OSError, HTTPException, ValidationError):
        return {}, {}
    accepted = {
        action.id: [change.signal for change in move.changes]
        for action in live.actions
        for move in live.moves
        if action.kind == "accept" and action.subject == move.id
    }
    return live.state.values, accepted


class Simulator:
    def __init__(self, model: SimulatedPlant, listen: Address, service: Address) -> None:
        self._server = TagServer(model.plant, listen)
        self.endpoint = self._server.endpoint
        self._model = model
        self._service = service
        self._said = "the simulated operators hold their setpoints"
        self._carried_out: set[int] = set()

    @asynccontextmanager
    async def serving(self, speed: float) -> AsyncIterator[None]:
        """The tags can be read inside this block; `run` keeps them moving.

        `speed` hastens loads, weather and operators. Tariffs and stores keep to the service's clock.
        """
        now = datetime.now(UTC)
        self._model.conditions.speed_up(now, speed)
        self._model.operators.delay /= speed
        async with self._server.serving(await asyncio.to_thread(self._model.step, now)):
            yield

    async def run(self, stop: asyncio.Event) -> None:
        while not await is_set_within(stop, _SECONDS_A_STEP):
            try:
                await self._server.publish(await asyncio.to_thread(self._step))
            except (InputError, RunError) as error:
                self._say(f"the simulated plant stands still, because it has no possible operation: {error}")

    def _step(self) -> dict[str, float]:
        values, accepted = read_advice(self._service)
        for number in accepted.keys() - self._carried_out:
            self._model.operators.carry_out(accepted[number], values, self._model.truth)
            self._carried_out.add(number)
        readings = self._model.step(datetime.now(UTC), values)
        self._say(f"the simulated operators {'follow advice' if values else 'hold their setpoints'}")
        return readings

    def _say(self, news: str) -> None:
        if news != self._said:
            self._said = news
            _log.info("%s", news)


async def is_set_within(event: asyncio.Event, seconds: float) -> bool:
    with suppress(TimeoutError):
        await asyncio.wait_for(event.wait(), seconds)
    return event.is_set()
