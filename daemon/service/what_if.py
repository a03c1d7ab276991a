"""Operators' what-ifs, in a worker of their own that lives only while questions come."""

import asyncio
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from plantdispatch.daemon.service import worker
from plantdispatch.daemon.service.solver import Solver
from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.errors import InputError, RunError
from plantdispatch.models.cycle.records import Cycle, Snapshot
from plantdispatch.models.cycle.state import State
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.plant.inputs import DECISIONS, STATE, check_signals
from plantdispatch.models.plant.results import Solution

_DEADLINE = timedelta(seconds=50)
_IDLE_SECONDS = 120
_NICENESS = 10  # the live cycle comes first
_MOST_WAITING = 4


_Question = tuple[Mapping[str, float], Mapping[str, float]]  # changed inputs, and pinned decisions
_Basis = tuple[Snapshot, State]  # what the live cycle was worked out from


@dataclass(frozen=True)
class Ahead:
    """The cost of the whole look-ahead, with its starts and peaks, without and with the changes."""

    hours: float
    cost_before: float
    cost_after: float
    imbalances: dict[str, float]  # with the changes, as flow times hours; a shortfall is negative


@dataclass(frozen=True)
class WhatIf:
    """The advice without and with the changes, from the same stores, run times and actions."""

    time: datetime  # of the cycle whose conditions were used
    before: Solution
    after: Solution
    inputs: dict[str, float]  # of `after`
    measured: dict[str, float]  # the plant as it was
    ahead: Ahead | None  # None without a look-ahead


class WhatIfWorker:
    def __init__(self) -> None:
        self._solver: Solver | None = None
        self._turn = asyncio.Lock()
        self._waiting = 0
        self._dismissal: asyncio.Task[None] | None = None

    async def ask(
        self,
        plant: Plant,
        cycle: Cycle,
        inputs: Mapping[str, float],
        fixed: Mapping[str, float],
        basis: _Basis | None = None,
    ) -> WhatIf:
        check_signals(plant, inputs, STATE, "set")
        check_signals(plant, fixed, DECISIONS, "fix")
        if cycle.solution is None:
            raise RunError(f"a what-if needs current readings, and advice is withheld: {cycle.reason}")
        if self._waiting >= _MOST_WAITING:
            raise RunError("other what-ifs are being worked out; try again shortly")
        self._waiting += 1
        try:
            async with self._turn:
                return await self._compare(await self._ready(plant), cycle, basis, (inputs, fixed))
        finally:
            self._waiting -= 1
            self._dismiss_later()

    async def close(self) -> None:
        if self._dismissal:
            self._dismissal.cancel()
        if self._solver:
            await self._solver.close()

    async def _ready(self, plant: Plant) -> Solver:
        if self._solver is None or self._solver.plant is not plant:
            await self.close()
            self._solver = Solver(plant, _DEADLINE, _NICENESS)
        await self._solver.start()
        return self._solver

    async def _compare(self, solver: Solver, now: Cycle, basis: _Basis | None, question: _Question) -> WhatIf:
        """The live cycle is the one compared with, unless `basis` is unknown or already the next one's."""
        if basis is None or basis[0].time != now.time:
            basis = basis or (Snapshot(now.time, now.hours, now.readings, now.holds), State())
            now, _ = await solver.run(worker.run_cycle, *basis)
        snapshot, state = basis
        then, _ = await solver.run(worker.run_cycle, _supposing(solver.plant, snapshot, *question), state)
        if now.solution is None or then.solution is None:
            raise InputError(then.reason or now.reason)
        return WhatIf(now.time, now.solution, then.solution, then.inputs, now.measured, _ahead(now, then))

    def _dismiss_later(self) -> None:
        if self._dismissal:
            self._dismissal.cancel()
        self._dismissal = asyncio.create_task(self._dismiss())

    async def _dismiss(self) -> None:
        await asyncio.sleep(_IDLE_SECONDS)
        async with self._turn:
            if self._solver:
                await self._solver.close()


def _supposing(
    plant: Plant, snapshot: Snapshot, inputs: Mapping[str, float], fixed: Mapping[str, float]
) -> Snapshot:
    """The snapshot with the changes, which last throughout its outlook. A stopped unit's holds lapse."""
    signals = plant.signals
    lasting = {name: x for name, x in inputs.items() if signals[name].role in ("input", "available")}
    stopped = {signals[n].owner for n, x in inputs.items() if signals[n].role == "available" and not x}
    stopped |= {signals[n].owner for n, x in fixed.items() if signals[n].role == "on" and not x}

    def holds(others: Mapping[str, float]) -> dict[str, float]:
        return {**{n: x for n, x in others.items() if sig.owner(n) not in stopped}, **fixed}

    outlook = [replace(p, inputs=p.inputs | lasting, holds=holds(p.holds)) for p in snapshot.outlook]
    return replace(snapshot.with_stated(inputs), holds=holds(snapshot.holds), outlook=outlook)


def _ahead(now: Cycle, then: Cycle) -> Ahead | None:
    if not (now.schedule and then.schedule):
        return None
    unmet = defaultdict[str, float](float)
    for step in then.schedule:
        for bus, excess in step.imbalances.items():
            unmet[bus] += excess * step.hours
    before, after = (sum(step.cost for step in cycle.schedule) for cycle in (now, then))
    return Ahead(sum(step.hours for step in then.schedule), before, after, dict(unmet))
