"""Taking up a changed plant file. Cycles go on with the old plant until the new one has proved sound."""

import asyncio
import logging

from plantdispatch.daemon.service.cycle_runner import CycleRunner
from plantdispatch.daemon.service.health import Alarm
from plantdispatch.daemon.service.loop import DispatchLoop
from plantdispatch.daemon.service.recorder import Recorder
from plantdispatch.daemon.service.settings import LoopSettings
from plantdispatch.models.base.errors import InputError, RunError

log = logging.getLogger(__name__)


async def reload_plant(service: LoopSettings, loop: DispatchLoop, recorder: Recorder) -> str | None:
    """Return why the old plant stays in use, if it does."""
    try:
        news = await _reload(service, loop, recorder)
    except Exception as error:
        if not isinstance(error, InputError | RunError):
            log.exception("the reload failed")
        refusal = f"the old plant stays in use: {error}"
        loop.board.update("reload", [Alarm("reload-failed", "", refusal)])
        return refusal
    loop.board.update("reload", [])
    recorder.announce("info", "service", f"{service.plant.source}: {news}")
    return None


async def _reload(service: LoopSettings, loop: DispatchLoop, recorder: Recorder) -> str:
    plant = await asyncio.to_thread(service.read_plant_again)
    if plant.version == loop.cycle_runner.plant.version:
        return "has not changed"
    cycle_runner = CycleRunner(service, plant, recorder.journal.clock)
    try:
        await asyncio.to_thread(cycle_runner.horizon_builder.check)
        await cycle_runner.start(recorder.journal)
        await loop.take_up(cycle_runner)
    finally:
        if loop.cycle_runner is not cycle_runner:
            await cycle_runner.close()
    return f"reloaded, as version {plant.version}"
