"""Seeded interleavings of actions, reloads, restarts, kills, faults of the journal and steps of the clock."""

import asyncio
import os

import pytest

from plantdispatch.daemon.service import cycle_runner
from tests.servers.opcua import OpcUaServer
from tests.service.rehearsal import Rehearsal, SolverHere

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("seed", os.environ.get("PLANTDISPATCH_SEEDS", "1").split())
def test_no_restriction_is_forgotten_valid_is_honest_and_nothing_counts_twice(tmp_path, monkeypatch, seed):
    monkeypatch.setattr(cycle_runner, "Solver", SolverHere)

    async def rehearse(server):
        async with Rehearsal(tmp_path, server, seed) as run:
            for event in run.random.sample(Rehearsal.EVENTS * 2, 2 * len(Rehearsal.EVENTS)):
                await run.happen(event)
                if run.random.random() < 0.5:
                    await run.happen("tick")
            await run.happen("tick")
            assert run.view.current().solution, run.story
            await run.settle()
            run.check_the_books()
            return run.seen

    with OpcUaServer() as server:
        seen = asyncio.run(rehearse(server))
    assert seen["restricted"] and seen["valid"] and seen["withheld"], seen
