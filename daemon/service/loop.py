"""Each interval: read, solve, commit, publish."""

import asyncio
import logging
import time
from collections import Counter
from dataclasses import replace
from datetime import datetime, timedelta

from pydantic import TypeAdapter, ValidationError

from plantdispatch.daemon.cycle.records import Cycle, Snapshot
from plantdispatch.daemon.cycle.state import State
from plantdispatch.daemon.journal.database import JournalError
from plantdispatch.daemon.journal.store import Journal
from plantdispatch.daemon.opcua.reader import ServerLostError, TagReader
from plantdispatch.daemon.service.meters import Meters
from plantdispatch.daemon.service.reporting import CycleLog
from plantdispatch.daemon.service.solver import Solver
from plantdispatch.daemon.service.ticker import Ticker
from plantdispatch.daemon.service.view import ServiceView
from plantdispatch.models.durations import HOUR
from plantdispatch.models.errors import InputError, RunError

log = logging.getLogger(__name__)

_STATE_JSON = TypeAdapter(State)
_MOST_MISSED = 1000  # more than this is a step of the clock or a long pause, and is left as a gap


class DispatchLoop:
    def __init__(self, view: ServiceView, reader: TagReader, solver: Solver) -> None:
        self.statuses: Counter[str] = Counter()
        self._view = view
        self._reader = reader
        self._meters = Meters(view.plant)
        self._solver = solver
        self._log = CycleLog(view.plant.currency)
        self._state = _carried_state(view.journal)
        self._journalled = view.journal.last_committed()  # the last interval that the state includes
        self._finished = time.monotonic()

    @property
    def idle(self) -> timedelta:
        """The time since a cycle finished, with advice or without."""
        return timedelta(seconds=time.monotonic() - self._finished)

    async def run(self) -> None:
        """Until cancelled."""
        ticker = Ticker(self._view.interval)
        previous = None
        with ticker.running():
            while True:
                start = await ticker.next_interval()
                if previous:
                    await self.record_missed(previous, start)
                await self.run_cycle(start)
                previous = start

    async def run_cycle(self, start: datetime) -> None:
        cycle, state = await self._work_out(start)
        if start != self._journalled:  # after a restart, one interval must not age the state twice
            self._state = state
        cycle = await self._commit(cycle)
        self._journalled = start
        self._view.publish(cycle)
        self._log.report(cycle)
        self._finished = time.monotonic()

    async def record_missed(self, previous: datetime, start: datetime) -> None:
        """Give each interval between the two its withheld cycle."""
        missed = (start - previous) // self._view.interval - 1
        if missed > 0:
            log.warning("%d intervals passed with no cycle", missed)
        if missed <= _MOST_MISSED:
            reason = "no cycle ran in this interval, because the service was busy or paused"
            for count in range(1, missed + 1):
                await self._commit(self._withheld(previous + count * self._view.interval, reason))

    async def _work_out(self, start: datetime) -> tuple[Cycle, State]:
        try:
            await self._solver.start()  # before the read, so that a replacement does not age the readings
            readings = self._meters.convert(await self._reader.read(), time.monotonic())
        except ServerLostError as lost:
            self._meters.forget()
            faults = dict.fromkeys(self._reader.nodes, "the OPC UA server cannot be read")
            return replace(self._withheld(start, str(lost)), faults=faults), self._state
        except (InputError, RunError) as error:
            return self._withheld(start, str(error)), self._state
        return await self._solve(
            Snapshot(start, self._view.interval / HOUR, readings.values, readings.faults)
        )

    async def _solve(self, snapshot: Snapshot) -> tuple[Cycle, State]:
        began = time.perf_counter()
        try:
            cycle, state = await self._solver.cycle(snapshot, self._state)
        except (InputError, RunError) as error:
            cycle = replace(self._withheld(snapshot.time, str(error)), faults=snapshot.faults)
            state = self._state
        return replace(cycle, solve_seconds=time.perf_counter() - began), state

    async def _commit(self, cycle: Cycle) -> Cycle:
        """The cycle, with a warning if it could not be stored: the advice is sound all the same."""
        self.statuses[cycle.status] += 1
        try:
            await asyncio.to_thread(
                self._view.journal.commit, cycle, _STATE_JSON.dump_json(self._state).decode()
            )
        except JournalError as error:
            return replace(cycle, warnings=[*cycle.warnings, f"this cycle is not recorded: {error}"])
        return cycle

    def _withheld(self, start: datetime, reason: str) -> Cycle:
        return Cycle(start, self._view.interval / HOUR, self._view.plant.version, reason=reason)


def _carried_state(journal: Journal) -> State:
    record = journal.carried_state()
    try:
        return _STATE_JSON.validate_json(record) if record else State()
    except ValidationError:
        log.warning("the state in the journal cannot be read; starting from none")
        return State()
