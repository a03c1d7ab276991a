"""Taking up a changed plant file. Cycles go on with the old plant until the new one has proved sound."""

import asyncio
import logging

from plantdispatch.daemon.service.adviser import Adviser
from plantdispatch.daemon.service.health import Alarm
from plantdispatch.daemon.service.loop import DispatchLoop
from plantdispatch.daemon.service.recorder import Recorder
from plantdispatch.daemon.service.settings import Service
from plantdispatch.models.errors import InputError, RunError

log = logging.getLogger(__name__)


async def reload_plant(service: Service, loop: DispatchLoop, recorder: Recorder) -> None:
    try:
        news = await _reload(service, loop, recorder)
    except Exception as error:
        if not isinstance(error, InputError | RunError):
            log.exception("the reload failed")
        loop.board.update("reload", [Alarm("reload-failed", "", f"the old plant stays in use: {error}")])
    else:
        loop.board.update("reload", [])
        recorder.announce("info", "service", f"{service.plant.source}: {news}")


async def _reload(service: Service, loop: DispatchLoop, recorder: Recorder) -> str:
    plant = await asyncio.to_thread(service.read_plant_again)
    if plant.version == loop.adviser.plant.version:
        return "has not changed"
    adviser = Adviser(service, plant)
    try:
        await asyncio.to_thread(adviser.lookout.check)
        await adviser.start(recorder.journal)
        await loop.take_up(adviser)
    finally:
        if loop.adviser is not adviser:
            await adviser.close()
    return f"reloaded, as version {plant.version}"
