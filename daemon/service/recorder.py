"""The loop's dealings with the journal. However the journal fails, advice goes on."""

import logging
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from typing import TypeVar

from plantdispatch.daemon.journal.codec import STATE, RecordError
from plantdispatch.daemon.journal.database import JournalError
from plantdispatch.daemon.journal.logs.events import Event, Level
from plantdispatch.daemon.journal.logs.writes import Write
from plantdispatch.daemon.journal.outbox import Backlog
from plantdispatch.daemon.journal.store import Journal
from plantdispatch.daemon.service.serial_executor import SerialExecutor, StuckError
from plantdispatch.models.cycle.actions import Action
from plantdispatch.models.cycle.records import Cycle, Snapshot
from plantdispatch.models.cycle.state import State

log = logging.getLogger(__name__)

_PATIENCE_SECONDS = 5

_Answer = TypeVar("_Answer")


class Recorder:
    def __init__(self, journal: Journal) -> None:
        self.journal = journal
        self._failure: str | None = None
        self._writing = SerialExecutor("writing the journal", _PATIENCE_SECONDS)
        self._reading = SerialExecutor("reading the journal", _PATIENCE_SECONDS)
        self._actions: list[Action] = []

    @property
    def trouble(self) -> str | None:
        return self.journal.trouble or self._failure

    def carried_state(self) -> State:
        record = self.journal.carried_state()
        try:
            return STATE.decode(record) if record else State()
        except RecordError as error:
            self.announce("error", "journal", f"the state in the journal cannot be read: {error}")
            return State()

    async def commit(self, cycle: Cycle, state: State, snapshot: Snapshot | None) -> tuple[Cycle, bool]:
        """The cycle, with a warning if it is not stored, and whether its interval already had one."""
        try:
            is_new = await _in(
                self._writing, lambda: self.journal.commit(cycle, STATE.encode(state), snapshot)
            )
        except JournalError as error:
            self._failure = str(error)
            warning = f"this cycle is not recorded yet: {error}"
            return replace(cycle, warnings=[*cycle.warnings, warning]), False
        self._failure = None
        return cycle, not is_new

    def commit_later(self, cycles: Sequence[Cycle]) -> None:
        def commit() -> None:
            for cycle in cycles:
                with suppress(JournalError):  # it waits in the journal's memory
                    self.journal.commit(cycle)

        self._writing.post(commit)

    async def record_writes(self, writes: Sequence[Write]) -> None:
        """Raises JournalError unless they are on the disk."""
        await _in(self._writing, lambda: self.journal.writes.record(writes))

    def announce(self, level: Level, source: str, text: str) -> None:
        """To the log now, and to the journal in its turn."""
        log.log(logging.getLevelNamesMapping()[level.upper()], "%s", text)
        event = Event(datetime.now(UTC), level, source, text)
        self._writing.post(lambda: self.journal.events.record(event))

    async def actions(self) -> list[Action]:
        """Those in force, or those last known to be."""
        now = datetime.now(UTC)
        with suppress(JournalError):
            self._actions = await _in(self._reading, lambda: self.journal.actions.in_force(now))
        return [action for action in self._actions if now < action.until]

    async def backlog(self) -> Backlog | None:
        with suppress(JournalError):
            return await _in(self._reading, self.journal.outbox.report)
        return None

    async def close(self) -> None:
        await self._writing.close()
        await self._reading.close()


async def _in(executor: SerialExecutor, job: Callable[[], _Answer]) -> _Answer:
    try:
        return await executor.run(job)
    except JournalError:
        raise
    except StuckError as stuck:
        raise JournalError(str(stuck)) from None
    except Exception as error:  # damaged contents can fail in any way
        log.exception("the journal failed")
        raise JournalError(f"the journal failed: {type(error).__name__}: {error}") from None
