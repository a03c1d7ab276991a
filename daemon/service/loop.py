"""Each interval: read, solve, commit, publish, write back."""

import asyncio
import logging
import time
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from plantdispatch.daemon.journal.logs.writes import Write
from plantdispatch.daemon.opcua.link import ServerLostError
from plantdispatch.daemon.opcua.reader import TagReader
from plantdispatch.daemon.service.alarms import AlarmBoard, backlog_alarms, certificate_alarms
from plantdispatch.daemon.service.cycle_runner import CycleOutcome, CycleRunner
from plantdispatch.daemon.service.health import Alarm
from plantdispatch.daemon.service.logs import notify
from plantdispatch.daemon.service.recorder import Recorder
from plantdispatch.daemon.service.settings import LoopSettings
from plantdispatch.daemon.service.ticker import MissedCycleDetector, Ticker
from plantdispatch.daemon.service.view import Basis, ServiceView
from plantdispatch.daemon.writeback.publisher import Publisher
from plantdispatch.daemon.writeback.sending import DISABLED
from plantdispatch.models.base.errors import InputError, RunError
from plantdispatch.models.base.time import steady_seconds
from plantdispatch.models.cycle.records import Cycle, Snapshot
from plantdispatch.models.cycle.state import State

log = logging.getLogger(__name__)

_SPARE_SECONDS = 2
_SECONDS_TO_WITHDRAW = 5


@dataclass(frozen=True)
class _Basis:
    """What the present interval's advice was worked out from."""

    snapshot: Snapshot
    state: State


class DispatchLoop:
    def __init__(
        self, service: LoopSettings, view: ServiceView, reader: TagReader, recorder: Recorder
    ) -> None:
        self.statuses: Counter[str] = Counter()
        self.cycle_runner = CycleRunner(service, service.plant)
        self.board = AlarmBoard(view, recorder.announce)
        self._service, self._view, self.reader, self._recorder = service, view, reader, recorder
        self._publisher = service.write_back and Publisher(service.write_back, reader.link, self._record)
        self._missed_cycles = MissedCycleDetector(service.interval)
        self._state = recorder.carried_state()
        self._journalled = recorder.journal.last_committed()  # the last interval that the state includes
        self._basis: _Basis | None = None
        self._turn = asyncio.Lock()
        self._finished = time.monotonic()

    @property
    def idle(self) -> timedelta:
        """The time since a cycle finished, with advice or without."""
        return timedelta(seconds=time.monotonic() - self._finished)

    async def run(self) -> None:
        """Until cancelled."""
        ticker = Ticker(self._service.interval)
        with ticker.running():
            while True:
                await self.run_cycle(await ticker.next_interval())

    async def run_cycle(self, start: datetime) -> None:
        async with self._turn:
            began, again = time.monotonic(), start == self._journalled
            alarms = self._record_missed(start)
            outcome = await self._work_out(start)
            self._view.basis = Basis(outcome.snapshot, self._state) if outcome.snapshot else None
            if not again:  # after a restart, one interval must not age the state twice
                self._state = outcome.state
            cycle, repeated = await self._recorder.commit(outcome.cycle, self._state, outcome.snapshot)
            self._journalled = start
            self._publish(cycle)
            self._view.metrics.time_cycle(time.monotonic() - began)
            if repeated and not again:
                text = "the journal already has cycles for this time, so new ones are shown but not recorded"
                alarms.append(Alarm("clock", "behind", text))
            self.board.update_cycle(self.cycle_runner.plant, outcome.cycle, outcome.cause)
            if not again:  # nor may it take two steps
                await self._write_back(cycle)
            self.board.update("surroundings", [*alarms, *await self._standing_alarms()])
            self._finished = time.monotonic()

    async def revise(self) -> None:
        """After an operator's action, work the present interval out again from the same readings.

        The journal and the carried state keep the interval's first cycle.
        """
        async with self._turn:
            shown, basis = self._view.current(), self._basis
            left = (shown.time + self._service.interval - datetime.now(UTC)).total_seconds()
            if not basis or basis.snapshot.time != shown.time or left < shown.solve_seconds + _SPARE_SECONDS:
                return
            outcome = await self.cycle_runner.advise(
                basis.snapshot, await self._recorder.actions(), basis.state
            )
            self._view.basis = Basis(outcome.snapshot, basis.state) if outcome.snapshot else None
            self._view.revise(outcome.cycle)
            self.board.update_cycle(self.cycle_runner.plant, outcome.cycle, outcome.cause)
            self._recorder.announce(
                "info", "service", f"revised for an operator: {self._summary(outcome.cycle)}"
            )
            if self._publisher and _setpoints(outcome.cycle) != _setpoints(shown):
                await self._publisher.withdraw(self.cycle_runner.plant)

    async def take_up(self, cycle_runner: CycleRunner) -> None:
        """Change to another plant's adviser, between cycles."""
        async with self._turn:
            former, self.cycle_runner, self._basis = self.cycle_runner, cycle_runner, None
        await former.close()

    async def close(self) -> None:
        try:
            if self._publisher:
                with suppress(TimeoutError):
                    await asyncio.wait_for(
                        self._publisher.withdraw(self.cycle_runner.plant), _SECONDS_TO_WITHDRAW
                    )
        finally:
            await self.cycle_runner.close()

    def _record_missed(self, start: datetime) -> list[Alarm]:
        lapse = self._missed_cycles.lapse_before(start)
        reason = "no cycle ran in this interval, because the service was busy or paused"
        if cycles := [self.cycle_runner.withheld(moment, reason) for moment in lapse.missed]:
            self._recorder.commit_later(cycles)
        for cycle in cycles:
            self._count(cycle)
        return lapse.alarms

    async def _work_out(self, start: datetime) -> CycleOutcome:
        cycle_runner, self._basis = self.cycle_runner, None
        try:
            await cycle_runner.solver.start()  # first, so that a replacement does not age the readings
            snapshot = await cycle_runner.read(self.reader, start)
            read_at = steady_seconds()
            outcome = await cycle_runner.advise(snapshot, await self._recorder.actions(), self._state)
        except ServerLostError as lost:
            return cycle_runner.without_server(start, lost, self._state)
        except (InputError, RunError) as error:
            return CycleOutcome(cycle_runner.withheld(start, str(error)), self._state, "solver-failed")
        except Exception as error:  # one odd reading or action must not end the service
            log.exception("the cycle failed")
            reason = f"the cycle failed: {type(error).__name__}: {error}"
            return CycleOutcome(cycle_runner.withheld(start, reason), self._state)
        if (
            steady_seconds() - read_at
            > (self._service.solver_deadline + self._view.stale_after).total_seconds()
        ):
            reason = "the service was paused, and its readings are old"
            return CycleOutcome(cycle_runner.withheld(start, reason), self._state)
        self._basis = _Basis(snapshot, self._state)
        return outcome

    def _publish(self, cycle: Cycle) -> None:
        self._view.plant, self._view.forecast_scores = self.cycle_runner.plant, self.cycle_runner.scores
        self._view.publish_tags(self.cycle_runner.tags)
        self._view.publish(cycle)
        self._count(cycle)
        log.info("%s", summary := self._summary(cycle))
        notify(f"STATUS={summary}")

    def _count(self, cycle: Cycle) -> None:
        self.statuses[cycle.status] += 1
        self._view.metrics.count_cycle(cycle)

    def _summary(self, cycle: Cycle) -> str:
        currency = self.cycle_runner.plant.currency
        cost = f", {cycle.solution.cost_per_hour:,.2f} {currency}/h" if cycle.solution else ""
        return f"{cycle.time:%Y-%m-%dT%H:%M:%SZ} {cycle.status}{cost}"

    async def _write_back(self, cycle: Cycle) -> None:
        if self._publisher:
            obstacle = await self._publisher.publish(self.cycle_runner.plant, cycle)
            self._view.write_back = obstacle or "setpoints are being written"
            alarm = Alarm("write-back", "", f"setpoints are not valid: {obstacle}")
            self.board.update("write-back", [alarm] if obstacle not in (None, DISABLED) else [])

    async def _record(self, writes: Sequence[Write]) -> None:
        for write in writes:
            if write.outcome != "sending":
                self._view.metrics.count_write(write.outcome.partition(":")[0])
        await self._recorder.record_writes(writes)

    async def _standing_alarms(self) -> list[Alarm]:
        alarms = [Alarm("journal", "", trouble)] if (trouble := self._recorder.trouble) else []
        if session := self.reader.link.session:
            alarms += certificate_alarms(session.certificates, datetime.now(UTC))
        if self._service.influxdb and (backlog := await self._recorder.backlog()):
            alarms += backlog_alarms(backlog)
        return alarms


def _setpoints(cycle: Cycle) -> dict[str, float] | None:
    return (
        {name: round(value, 6) for name, value in cycle.solution.values.items()} if cycle.solution else None
    )
