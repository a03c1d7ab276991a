"""Write-back as the loop uses it: the valid flag is up only while the advice behind it is shown."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress

from plantdispatch.daemon.journal.logs.writes import SENDING, Write
from plantdispatch.daemon.opcua.link import Link
from plantdispatch.daemon.service.alarms import AlarmBoard
from plantdispatch.daemon.service.health import Alarm
from plantdispatch.daemon.service.recorder import Recorder
from plantdispatch.daemon.service.view import ServiceView
from plantdispatch.daemon.writeback.publisher import Publisher
from plantdispatch.daemon.writeback.sending import DISABLED
from plantdispatch.daemon.writeback.settings import WriteBackSettings
from plantdispatch.models.advice.plant_words import without_folders
from plantdispatch.models.cycle.records import Cycle

_SECONDS_TO_WITHDRAW = 5
_SECONDS_BETWEEN_LOOKS = 0.1
_PAUSED = "setpoints are withdrawn until the next interval"


class WriteBack:
    """Does nothing if there are no `settings`."""

    def __init__(
        self,
        settings: WriteBackSettings | None,
        link: Link,
        recorder: Recorder,
        view: ServiceView,
        board: AlarmBoard,
    ) -> None:
        self._recorder, self._view, self._board = recorder, view, board
        self._publisher = settings and Publisher(
            settings, link, self._record, lambda: view.current().solution is not None
        )

    async def publish(self, cycle: Cycle) -> None:
        if self._publisher:
            obstacle = await self._publisher.publish(self._view.plant, cycle)
            self._view.write_back = without_folders(obstacle or "setpoints are being written")
            self._alarm(None if obstacle == DISABLED else obstacle)

    async def withdraw(self) -> None:
        """Take the flag down. It connects if need be, so no cycle may be reading meanwhile."""
        if self._publisher:
            stuck = await self._publisher.withdraw(self._view.plant)
            self._view.write_back = _PAUSED
            if stuck:
                self._alarm(f"the valid flag could not be taken down: {stuck}")

    async def withdraw_soon(self) -> None:
        """Like `withdraw`, but give up on a slow server."""
        with suppress(TimeoutError):
            await asyncio.wait_for(self.withdraw(), _SECONDS_TO_WITHDRAW)

    async def watch(self) -> None:
        """Keep looking until cancelled, because a withdrawal cannot wait for a solve that is under way."""
        while self._publisher:
            await asyncio.sleep(_SECONDS_BETWEEN_LOOKS)
            await self.look()

    async def look(self) -> None:
        """Take the flag down if the advice has gone stale, or an action has overtaken it."""
        if self._publisher and await self._publisher.withdraw_if_overtaken(self._view.plant):
            self._view.write_back = _PAUSED

    def _alarm(self, obstacle: str | None) -> None:
        alarms = [Alarm("write-back", "", f"setpoints are not valid: {obstacle}")] if obstacle else []
        self._board.update("write-back", alarms)

    async def _record(self, writes: Sequence[Write]) -> None:
        for write in writes:
            if write.outcome != SENDING:
                self._view.metrics.count_write(write.outcome.partition(":")[0])
        await self._recorder.record_writes(writes)
