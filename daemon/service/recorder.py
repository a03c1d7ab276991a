"""The loop's dealings with the journal. None of them can hold up a cycle for long."""

import logging
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import TypeVar

from plantdispatch.daemon.journal.codec import STATE
from plantdispatch.daemon.journal.database import JournalError
from plantdispatch.daemon.journal.logs.events import Event, Level
from plantdispatch.daemon.journal.logs.plant_files import PlantVersion
from plantdispatch.daemon.journal.logs.writes import Write
from plantdispatch.daemon.journal.outbox import Backlog
from plantdispatch.daemon.journal.store import Journal
from plantdispatch.daemon.service.serial_executor import SerialExecutor, StuckError
from plantdispatch.models.advice.plant_words import without_folders
from plantdispatch.models.cycle.actions import Action
from plantdispatch.models.cycle.records import Cycle, Snapshot
from plantdispatch.models.cycle.state import State
from plantdispatch.models.plant.description import Plant

log = logging.getLogger(__name__)

_PATIENCE_SECONDS = 5

_Answer = TypeVar("_Answer")


class Recorder:
    def __init__(self, journal: Journal) -> None:
        self.journal = journal
        self._failure: str | None = None
        self._writing = SerialExecutor("writing the journal", _PATIENCE_SECONDS)
        self._reading = SerialExecutor("reading the journal", _PATIENCE_SECONDS)

    @property
    def trouble(self) -> str | None:
        return self.journal.trouble or self._failure

    async def commit(
        self, cycle: Cycle, state: State | None, snapshot: Snapshot | None, counts_from: datetime | None
    ) -> tuple[Cycle, bool]:
        """Return the cycle, with a warning if it is not stored, and whether its interval already had one.

        With no `state`, the journal keeps the one that it has.
        """

        def commit() -> bool:
            return self.journal.commit(cycle, STATE.encode(state) if state else None, snapshot, counts_from)

        try:
            is_new = await _in(self._writing, commit)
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

    def carry(self, state: State) -> None:
        self._writing.post(lambda: self.journal.carry(STATE.encode(state)))

    def shelve(self, states: Sequence[State]) -> None:
        self._writing.post(lambda: self.journal.shelve([STATE.encode(state) for state in states]))

    def note_clock_step(self) -> None:
        self._writing.post(self.journal.note_clock_step)

    def record_loss(self, what: str) -> None:
        self.journal.losses.note(what)
        self._writing.post(lambda: self.journal.losses.add(what))

    def record_plant(self, plant: Plant) -> None:
        used = PlantVersion(plant.version, self.journal.clock.now(), Path(plant.source).name, plant.text)
        self._writing.post(lambda: self.journal.plant_files.record(used))

    async def record_writes(self, writes: Sequence[Write]) -> None:
        """Raises JournalError unless they are on the disk."""
        await _in(self._writing, lambda: self.journal.writes.record(writes))

    def announce(self, level: Level, source: str, text: str) -> None:
        """To the log now, and in its turn to the journal, from which operators read it."""
        log.log(logging.getLevelNamesMapping()[level.upper()], "%s", text)
        event = Event(self.journal.clock.now(), level, source, without_folders(text))
        self._writing.post(lambda: self.journal.events.record(event))

    async def actions(self) -> list[Action]:
        """Those in force, or those last known to be."""
        with suppress(JournalError):
            await self.read(lambda: self.journal.actions.in_force(self.journal.clock.now()))
        return self.journal.actions.remembered(self.journal.clock.now())

    async def read(self, job: Callable[[], _Answer]) -> _Answer:
        """Return what the job reads from the journal. Raises JournalError."""
        return await _in(self._reading, job)

    async def backlog(self) -> Backlog | None:
        with suppress(JournalError):
            return await self.read(self.journal.outbox.report)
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
