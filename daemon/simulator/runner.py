"""The simulated plant, running against the clock."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from datetime import UTC, datetime, timedelta

from plantdispatch.daemon.simulator.advice import read_advice
from plantdispatch.daemon.simulator.model import SimulatedPlant
from plantdispatch.daemon.simulator.server import TagServer
from plantdispatch.daemon.web.listening import Address
from plantdispatch.models.plant.description import Plant

_SECONDS_A_STEP = 1.0
_log = logging.getLogger(__name__)


class Simulator:
    """`speed` is how many times faster than the wall clock the plant's day goes by."""

    def __init__(self, plant: Plant, listen: Address, service: Address, *, speed: float, seed: int) -> None:
        self._server = TagServer(plant, listen)
        self.endpoint = self._server.endpoint
        self._model = SimulatedPlant(plant, seed=seed)
        self._service = service
        self._speed = speed
        self._began = (datetime.now(UTC), time.monotonic())
        self._advised = False

    @asynccontextmanager
    async def serving(self) -> AsyncIterator[None]:
        """The tags can be read inside this block; `run` keeps them moving."""
        async with self._server.serving(await asyncio.to_thread(self._model.step, self._plant_time())):
            yield

    async def run(self, stop: asyncio.Event) -> None:
        while not await is_set_within(stop, _SECONDS_A_STEP):
            await self._server.publish(await asyncio.to_thread(self._step))

    def _step(self) -> dict[str, float]:
        advice = read_advice(self._service)
        if bool(advice) != self._advised:
            self._advised = bool(advice)
            _log.info("the simulated operators %s", "follow advice" if advice else "hold their setpoints")
        return self._model.step(self._plant_time(), advice)

    def _plant_time(self) -> datetime:
        wall, monotonic = self._began
        return wall + timedelta(seconds=self._speed * (time.monotonic() - monotonic))


async def is_set_within(event: asyncio.Event, seconds: float) -> bool:
    with suppress(TimeoutError):
        await asyncio.wait_for(event.wait(), seconds)
    return event.is_set()
