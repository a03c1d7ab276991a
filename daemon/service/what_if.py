"""Operators' what-ifs, in a worker of their own that lives only while questions come."""

import asyncio
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta

from plantdispatch.daemon.service.solver import Solver
from plantdispatch.models.base.errors import RunError
from plantdispatch.models.cycle.records import Cycle
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.plant.inputs import DECISIONS, STATE, check_signals
from plantdispatch.models.plant.results import Solution

_DEADLINE = timedelta(seconds=40)
_IDLE_SECONDS = 120
_NICENESS = 10  # the live cycle comes first
_MOST_WAITING = 4


@dataclass(frozen=True)
class WhatIf:
    """Two steady states, so that the difference is the change's alone and none of the look-ahead's."""

    time: datetime  # of the cycle whose conditions were used
    before: Solution
    after: Solution
    inputs: dict[str, float]  # of `after`


class WhatIfWorker:
    def __init__(self) -> None:
        self._solver: Solver | None = None
        self._turn = asyncio.Lock()
        self._waiting = 0
        self._dismissal: asyncio.Task[None] | None = None

    async def ask(
        self, plant: Plant, cycle: Cycle, inputs: Mapping[str, float], fixed: Mapping[str, float]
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
                return await self._compare(await self._ready(plant), cycle, inputs, fixed)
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

    async def _compare(
        self, solver: Solver, cycle: Cycle, inputs: Mapping[str, float], fixed: Mapping[str, float]
    ) -> WhatIf:
        signals = solver.plant.signals
        stopped = {signals[n].owner for n, value in inputs.items() if n.endswith(".available") and not value}
        stopped |= {signals[n].owner for n, value in fixed.items() if n.endswith(".on") and not value}
        kept = {name: value for name, value in cycle.holds.items() if signals[name].owner not in stopped}
        changed = {**cycle.inputs, **inputs}
        before = await solver.solve(cycle.inputs, cycle.holds)
        return WhatIf(cycle.time, before, await solver.solve(changed, {**kept, **fixed}), changed)

    def _dismiss_later(self) -> None:
        if self._dismissal:
            self._dismissal.cancel()
        self._dismissal = asyncio.create_task(self._dismiss())

    async def _dismiss(self) -> None:
        await asyncio.sleep(_IDLE_SECONDS)
        async with self._turn:
            if self._solver:
                await self._solver.close()
