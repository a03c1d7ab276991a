"""From readings to a cycle. All that depends on the plant file is here, so that a reload swaps it whole."""

import asyncio
import logging
import time
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime

from plantdispatch.daemon.forecasting.horizon_builder import HorizonBuilder, default_horizon
from plantdispatch.daemon.journal.store import Journal
from plantdispatch.daemon.opcua.heartbeat import HeartbeatStoppedError
from plantdispatch.daemon.opcua.link import ServerLostError
from plantdispatch.daemon.opcua.reader import Readings, TagReader
from plantdispatch.daemon.service.conditioning import SignalConditioner
from plantdispatch.daemon.service.health import Code, TagHealth
from plantdispatch.daemon.service.serial_executor import SerialExecutor, StuckError
from plantdispatch.daemon.service.settings import LoopSettings
from plantdispatch.daemon.service.solver import Solver
from plantdispatch.daemon.support.clock import Clock
from plantdispatch.models.advice.plant_words import without_folders
from plantdispatch.models.base.errors import InputError, RunError
from plantdispatch.models.base.time import HOUR
from plantdispatch.models.cycle.actions import Action
from plantdispatch.models.cycle.pipeline import ReadingPipeline
from plantdispatch.models.cycle.readings import Reading, from_meters
from plantdispatch.models.cycle.records import Cycle, Snapshot
from plantdispatch.models.cycle.state import State
from plantdispatch.models.forecast.scores import ForecastScore
from plantdispatch.models.plant.description import Plant

log = logging.getLogger(__name__)

SET_BY_HAND = "it is set by hand in the control system"
_SECONDS_FOR_FILES = 30
_HOURS_PER_RECALLED_READING = 0.25


@dataclass(frozen=True)
class CycleOutcome:
    cycle: Cycle
    state: State
    cause: Code = "withheld"  # if there is no advice
    snapshot: Snapshot | None = None  # as the solver was given it
    heeded: Collection[int] = ()  # the ids of the actions in it


class CycleRunner:
    def __init__(self, service: LoopSettings, plant: Plant, clock: Clock) -> None:
        horizon = default_horizon(plant) if service.horizon is None else service.horizon
        self.plant = plant
        self.solver = Solver(plant, service.solver_deadline)
        self.horizon_builder = HorizonBuilder(plant, horizon)
        self.tags: list[TagHealth] = []
        self.scores: list[ForecastScore] = []
        self._hours = service.interval / HOUR
        self._horizon, self._clock = horizon, clock
        self._meters = SignalConditioner(plant)
        self._pipeline = ReadingPipeline(plant, lambda snapshot: self.horizon_builder.prepare(snapshot))
        self._files = SerialExecutor("reading price and forecast files", _SECONDS_FOR_FILES)

    async def start(self, journal: Journal) -> None:
        """Raises InputError for a plant that cannot be modelled, or RunError."""
        await asyncio.gather(self.solver.start(), asyncio.to_thread(self._recall, journal))

    def inherit(self, former: "CycleRunner") -> None:
        """Take over what is known of the tags: which have frozen, their counts and their last good values."""
        self._meters.inherit(former._meters)
        self._pipeline.inherit(former._pipeline)

    async def forget_forecasts(self, journal: Journal) -> None:
        """Learn anew from the journal, because what was learnt by a wrong clock would mislead."""
        self.horizon_builder = HorizonBuilder(self.plant, self._horizon)
        with suppress(StuckError):
            await self._files.run(lambda: self._recall(journal))

    async def read(self, reader: TagReader, start: datetime, *, again: bool = False) -> Snapshot:
        """Return the interval's readings, with their tags' stand-ins. Raises ServerLostError."""
        steady = self._clock.steady
        try:
            raw = await reader.read(self._meters.nodes)
        except ServerLostError as lost:
            self._meters.forget()
            self.tags = self._meters.health(Readings(faults=self._all_lost(lost)), {}, steady())
            raise
        readings = self._meters.convert(raw, steady(), again=again)
        snapshot = Snapshot.of(start, self._hours, readings.values, readings.faults)
        typed = {
            key: Reading(readings.values[key], "entered", note=SET_BY_HAND) for key in readings.overridden
        }
        snapshot = self._pipeline.mend(snapshot.with_readings(typed))
        self.tags = self._meters.health(readings, snapshot.substitutions, steady())
        return snapshot

    async def advise(self, snapshot: Snapshot, actions: Sequence[Action], state: State) -> CycleOutcome:
        began = time.perf_counter()
        try:
            snapshot = await self._files.run(lambda: self._completed(snapshot, actions))
        except (InputError, RunError) as error:
            return CycleOutcome(self.unadvised(snapshot, str(error)), state)
        try:
            await self.solver.start()
            cycle, after = await self.solver.cycle(snapshot, state)
        except (InputError, RunError) as error:
            cycle = replace(self.unadvised(snapshot, str(error)), solve_seconds=time.perf_counter() - began)
            return CycleOutcome(cycle, state, "solver-failed", snapshot)
        return CycleOutcome(
            replace(cycle, solve_seconds=time.perf_counter() - began), after, snapshot=snapshot
        )

    def without_server(self, start: datetime, lost: ServerLostError, state: State) -> CycleOutcome:
        """No stand-in applies: with nothing read, advice would rest on them alone."""
        cycle = replace(self.withheld(start, str(lost)), readings=from_meters({}, self._all_lost(lost)))
        stopped = isinstance(lost, HeartbeatStoppedError)
        return CycleOutcome(cycle, state, "heartbeat-stopped" if stopped else "server-lost")

    def withheld(self, start: datetime, reason: str) -> Cycle:
        return Cycle(start, self._hours, self.plant.version, reason=without_folders(reason))

    def unadvised(self, snapshot: Snapshot, reason: str) -> Cycle:
        return replace(self.withheld(snapshot.time, reason), readings=snapshot.readings)

    async def close(self) -> None:
        await self.solver.close()
        await self._files.close()

    def _completed(self, snapshot: Snapshot, actions: Sequence[Action]) -> Snapshot:
        completed = self._pipeline.complete(snapshot, actions)
        self.scores = self.horizon_builder.scores()
        return completed

    def _all_lost(self, lost: ServerLostError) -> dict[str, str]:
        stopped = isinstance(lost, HeartbeatStoppedError)
        cause = "the heartbeat has stopped" if stopped else "the OPC UA server cannot be read"
        return dict.fromkeys(self._meters.nodes, cause)

    def _recall(self, journal: Journal) -> None:
        """Forecasts learn from the journal, and do without if it fails them."""
        now = self._clock.now()
        try:
            inputs = self.plant.used_inputs
            past = journal.readings(inputs, now - HorizonBuilder.memory, now) if self._horizon else []
            for moment, readings in past:
                self.horizon_builder.remember(moment, max(self._hours, _HOURS_PER_RECALLED_READING), readings)
        except Exception as error:
            log.warning("forecasts start with no history: %s", error)
