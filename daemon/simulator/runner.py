"""The simulated plant, running against the clock and reading advice as any outside system would."""

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from datetime import UTC, datetime

from plantdispatch.daemon.simulator.advice import AdviceSource
from plantdispatch.daemon.simulator.model import SimulatedPlant
from plantdispatch.daemon.simulator.server import TagServer
from plantdispatch.daemon.support.addresses import Address
from plantdispatch.models.base.errors import InputError, RunError

_SECONDS_A_STEP = 1.0
_log = logging.getLogger(__name__)


class Simulator:
    def __init__(self, model: SimulatedPlant, listen: Address, source: AdviceSource) -> None:
        self._server = TagServer(model.plant, listen)
        self.endpoint = self._server.endpoint
        self._model = model
        self._source = source
        self._said = "the simulated operators hold their setpoints"
        self._carried_out: set[int] = set()

    @asynccontextmanager
    async def serving(self, speed: float) -> AsyncIterator[None]:
        """The tags can be read inside this block; `run` keeps them moving.

        `speed` hastens loads, weather, wear and operators. Tariffs and stores keep to the service's clock.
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
        advice = self._source.read()
        for number in sorted(advice.accepted.keys() - self._carried_out):
            self._model.carry_out(advice.accepted[number], advice.values)
            self._carried_out.add(number)
        readings = self._model.step(datetime.now(UTC), advice.values)
        doing = "follow advice" if advice.values else "hold their setpoints"
        self._say(f"the simulated operators {doing}" + (f": {advice.obstacle}" if advice.obstacle else ""))
        return readings

    def _say(self, news: str) -> None:
        if news != self._said:
            self._said = news
            _log.info("%s", news)


async def is_set_within(event: asyncio.Event, seconds: float) -> bool:
    with suppress(TimeoutError):
        await asyncio.wait_for(event.wait(), seconds)
    return event.is_set()
