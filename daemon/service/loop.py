"""Each interval: read, solve, commit, publish, write back."""

import asyncio
import logging
import time
from collections import Counter
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from plantdispatch.daemon.opcua.link import ServerLostError
from plantdispatch.daemon.opcua.reader import TagReader
from plantdispatch.daemon.service.alarms import AlarmBoard, backlog_alarms, link_alarms
from plantdispatch.daemon.service.carry_over import under_new_plant
from plantdispatch.daemon.service.cycle_runner import CycleOutcome, CycleRunner
from plantdispatch.daemon.service.health import Alarm
from plantdispatch.daemon.service.logs import notify
from plantdispatch.daemon.service.memory import LARGE_STEP, Memory
from plantdispatch.daemon.service.recorder import Recorder
from plantdispatch.daemon.service.settings import LoopSettings
from plantdispatch.daemon.service.ticker import MissedCycleDetector, MissedCycles, Ticker
from plantdispatch.daemon.service.view import Basis, ServiceView
from plantdispatch.daemon.service.write_back import WriteBack
from plantdispatch.models.advice.plant_words import without_folders
from plantdispatch.models.base.errors import InputError, RunError
from plantdispatch.models.base.time import interval_start
from plantdispatch.models.cycle.records import Cycle, Snapshot
from plantdispatch.models.cycle.state import State

log = logging.getLogger(__name__)

_SPARE_SECONDS = 2


@dataclass(frozen=True)
class _Interval:
    """The interval under way, and what its advice is worked out from."""

    start: datetime
    ends: float  # on the steady clock
    state: State | None  # before it; None while the journal cannot be read
    snapshot: Snapshot | None = None  # its readings, if there are any
    shown: Cycle | None = None


class DispatchLoop:
    def __init__(
        self, service: LoopSettings, view: ServiceView, reader: TagReader, recorder: Recorder
    ) -> None:
        self._service, self._view, self.reader, self._recorder = service, view, reader, recorder
        self._clock = recorder.journal.clock
        self.statuses: Counter[str] = Counter()
        self.cycle_runner = CycleRunner(service, service.plant, self._clock)
        self.board = AlarmBoard(view, recorder.announce)
        self.memory = Memory(recorder)
        self.write_back = WriteBack(service.write_back, reader.link, recorder, view, self.board)
        self._missed_cycles = MissedCycleDetector(service.interval, self._clock)
        self._journalled = recorder.journal.last_committed()  # the last interval that the state includes
        self._present: _Interval | None = None
        self._turn = asyncio.Lock()
        self._finished = time.monotonic()

    @property
    def idle(self) -> timedelta:
        """The time since a cycle finished, with advice or without."""
        return timedelta(seconds=time.monotonic() - self._finished)

    async def start(self) -> None:
        """Get ready for the first cycle. Raises InputError for an unsound plant, or RunError."""
        async with self._turn:
            await self.write_back.withdraw_soon()  # a crash leaves the flag up
            await self.cycle_runner.start(self._recorder.journal)

    async def run(self) -> None:
        """Until cancelled."""
        ticker = Ticker(self._service.interval)
        with ticker.running():
            while True:
                await self.run_cycle(await ticker.next_interval())

    async def run_cycle(self, start: datetime) -> None:
        async with self._turn, self._queries(may_run=False):
            began, lapse = time.monotonic(), self._missed_cycles.lapse_before(start)
            start = interval_start(self._clock.now(), self._service.interval) if lapse.step else start
            await self._catch_up(lapse)
            again, counts_from = start == self._journalled, self._begin(start, lapse)
            outcome = await self._work_out()
            if self.memory.state and not again:  # after a restart, one interval must not age the state twice
                self.memory.state = outcome.state
            cycle, repeated = await self._recorder.commit(
                outcome.cycle, self.memory.state, outcome.snapshot, counts_from
            )
            self._journalled, alarms = start, lapse.alarms
            self._show(outcome, cycle)
            self._view.publish(cycle, outcome.heeded)
            self._report(cycle)
            self._view.metrics.time_cycle(time.monotonic() - began)
            if repeated and not again:
                text = "the journal already has cycles for this time, so new ones are shown but not recorded"
                alarms.append(Alarm("clock", "behind", text))
            # Nor may one interval take two steps.
            await (self.write_back.withdraw() if again else self.write_back.publish(cycle))
            self.board.update("surroundings", [*alarms, *await self._standing_alarms()])
            self._finished = time.monotonic()

    async def revise(self) -> None:
        """After an operator's action, work the present interval out again from the same readings.

        The journal and the carried state keep the interval's first cycle.
        """
        async with self._turn:
            await self._revise()

    async def take_up(self, cycle_runner: CycleRunner) -> None:
        """Change to another plant's runner between cycles, and advise by it at once.

        Raises InputError, and changes nothing, if that would undo an action or a minimum time.
        """
        async with self._turn:
            former, plant = self.cycle_runner, cycle_runner.plant
            await self.memory.recall(former.plant)
            self.memory.take_up(former.plant, plant, await self._recorder.actions())
            cycle_runner.inherit(former)
            self.cycle_runner = cycle_runner
            try:
                if present := self._present:
                    state = present.state and under_new_plant(former.plant, plant, present.state)
                    self._present = replace(present, state=state, snapshot=None)
                    await self._revise()
            finally:
                await former.close()

    async def close(self) -> None:
        try:
            await self.write_back.withdraw_soon()
        finally:
            await self.cycle_runner.close()

    @asynccontextmanager
    async def _queries(self, *, may_run: bool) -> AsyncIterator[None]:
        """Let the dashboard's long queries run meanwhile, or have them give way."""
        gate = self._recorder.journal.queries_may_run
        before = gate.is_set()
        (gate.set if may_run else gate.clear)()
        try:
            yield
        finally:
            (gate.set if before else gate.clear)()

    async def _catch_up(self, lapse: MissedCycles) -> None:
        """Account for what has happened to the journal and the clock since the last cycle."""
        if lapse.step:
            self.memory.follow_clock(lapse.step)
        if abs(lapse.step) >= LARGE_STEP:
            await self.cycle_runner.forget_forecasts(self._recorder.journal)
        await self.memory.recall(self.cycle_runner.plant)
        reason = "no cycle ran in this interval, because the service was busy or paused"
        if cycles := [self.cycle_runner.withheld(moment, reason) for moment in lapse.missed]:
            self._recorder.commit_later(cycles)
        for cycle in cycles:
            self._count(cycle)

    def _begin(self, start: datetime, lapse: MissedCycles) -> datetime | None:
        """Make this the present interval. Returns the time if the service was not there for its start."""
        now, before, interval = self._clock.now(), self._present, self._service.interval
        ends = self._clock.steady() + (start + interval - now).total_seconds()
        self._present = _Interval(start, ends, self.memory.state)
        was_running = before and not lapse.step and (lapse.missed or before.start + interval == start)
        return None if was_running or now <= start else now

    async def _revise(self) -> None:
        if not (present := self._present) or not (shown := present.shown):
            return
        if shown.solution and not self._view.current().solution:
            await self.write_back.withdraw()
        if present.ends - self._clock.steady() < shown.solve_seconds + _SPARE_SECONDS:
            return  # the next cycle is as quick
        outcome = await self._work_out(is_revision=True)
        self._show(outcome, outcome.cycle)
        self._view.revise(outcome.cycle, outcome.heeded)
        self._recorder.announce("info", "service", f"revised: {self._summary(outcome.cycle)}")
        if _setpoints(outcome.cycle) != _setpoints(shown):
            await self.write_back.withdraw()

    async def _work_out(self, *, is_revision: bool = False) -> CycleOutcome:
        """Return the present interval's outcome. It reads the tags unless it has their readings already."""
        present = self._present
        assert present
        runner, start, state = self.cycle_runner, present.start, present.state or State()
        try:
            await runner.solver.start()  # first, so that a replacement does not age the readings
            snapshot = present.snapshot or await runner.read(self.reader, start, again=is_revision)
            read_at, self._present = self._clock.steady(), replace(present, snapshot=snapshot)
            outcome = await self._advise(snapshot, state)
        except ServerLostError as lost:
            return runner.without_server(start, lost, state)
        except (InputError, RunError) as error:
            return CycleOutcome(runner.withheld(start, str(error)), state, "solver-failed")
        except Exception as error:  # one odd reading or action must not end the service
            log.exception("the cycle failed")
            reason = f"the cycle failed: {type(error).__name__}: {error}"
            return CycleOutcome(runner.withheld(start, reason), state)
        longest = self._service.solver_deadline + self._view.stale_after
        if self._clock.steady() - read_at > longest.total_seconds():
            self._present = present
            reason = "the service was paused, and its readings are old"
            return CycleOutcome(runner.withheld(start, reason), state)
        return outcome

    async def _advise(self, snapshot: Snapshot, state: State) -> CycleOutcome:
        runner, actions = self.cycle_runner, await self._recorder.actions()
        if not (unknown := self.memory.alarms(runner.plant, actions)):
            async with self._queries(may_run=True):  # the solver has a process of its own
                outcome = self.memory.vetted(await runner.advise(snapshot, actions, state), state)
            if not (unknown := self.memory.alarms(runner.plant, actions)):
                return _for_operators(replace(outcome, heeded={action.id for action in actions}))
            state = outcome.state
        return CycleOutcome(runner.unadvised(snapshot, unknown[0].message), state, unknown[0].code)

    def _show(self, outcome: CycleOutcome, cycle: Cycle) -> None:
        """Bring all but the cycle itself up to date in the view."""
        present = self._present
        assert present
        view, runner = self._view, self.cycle_runner
        self._present = replace(present, shown=cycle)
        view.plant, view.forecast_scores = runner.plant, runner.scores
        view.basis = Basis(outcome.snapshot, present.state) if outcome.snapshot and present.state else None
        view.publish_tags(runner.tags)
        actions = self._recorder.journal.actions.remembered(self._clock.now())
        self.board.update("memory", self.memory.alarms(runner.plant, actions))
        self.board.update_cycle(runner.plant, outcome.cycle, outcome.cause, runner.tags)

    def _report(self, cycle: Cycle) -> None:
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

    async def _standing_alarms(self) -> list[Alarm]:
        alarms = [Alarm("journal", "", trouble)] if (trouble := self._recorder.trouble) else []
        alarms += [*self.memory.clock_alarms(), *link_alarms(self.reader.link, self._clock.now())]
        if self._service.influxdb and (backlog := await self._recorder.backlog()):
            alarms += backlog_alarms(backlog)
        return alarms


def _for_operators(outcome: CycleOutcome) -> CycleOutcome:
    cycle = outcome.cycle
    reason, warnings = cycle.reason and without_folders(cycle.reason), [*map(without_folders, cycle.warnings)]
    return replace(outcome, cycle=replace(cycle, reason=reason, warnings=warnings))


def _setpoints(cycle: Cycle) -> dict[str, float] | None:
    return (
        {name: round(value, 6) for name, value in cycle.solution.values.items()} if cycle.solution else None
    )
