"""The loop with a real journal and solver process. Readings are given, as the OPC UA tests cover those."""

import asyncio
import signal
import tomllib
from datetime import timedelta

import pytest

from plantdispatch.daemon.journal.folder import owned_journal
from plantdispatch.daemon.opcua.reader import Readings
from plantdispatch.daemon.service.loop import DispatchLoop
from plantdispatch.daemon.service.solver import Solver
from plantdispatch.daemon.service.view import ServiceView
from plantdispatch.models.plant.loader import build_plant
from tests.journal.cycles import advised, at
from tests.service.site import PLANT

SITE = build_plant(tomllib.loads(PLANT.replace(';s=demand"', ';s=demand", scale = 0.001')))
MINUTE = timedelta(minutes=1)


class SteadyReader:
    def __init__(self):
        self.on_read = lambda: None

    async def read(self):
        self.on_read()
        return Readings({"power_demand": 10_000.0, "intake_temp": 15.0})


@pytest.fixture
def view(tmp_path):
    with owned_journal(tmp_path) as journal:
        yield ServiceView(SITE, MINUTE, journal)


def with_solver(deadline, steps):
    async def run():
        solver = Solver(SITE, deadline)
        try:
            await steps(solver)
        finally:
            await solver.close()

    asyncio.run(run())


def test_a_hung_solver_is_killed_at_its_deadline(view):
    async def steps(solver):
        await solver.start()
        hung = solver.process
        hung.send_signal(signal.SIGSTOP)
        await DispatchLoop(view, SteadyReader(), solver).run_cycle(at(0))
        assert hung.returncode == -signal.SIGKILL

    with_solver(timedelta(seconds=0.2), steps)
    assert view.current().reason == "the solver gave no answer in 0.2s and was stopped"


def test_advice_resumes_after_a_solver_crash_and_outlives_the_journal(view, tmp_path):
    async def steps(solver):
        reader = SteadyReader()
        loop = DispatchLoop(view, reader, solver)
        reader.on_read = lambda: solver.process.kill()
        await loop.run_cycle(at(0))
        reader.on_read = lambda: None
        await loop.run_cycle(at(1))
        crashed, resumed = view.journal.cycles(at(0), at(2))
        assert crashed.reason == "the solver's process ended unexpectedly"
        assert resumed.solution.cost_per_hour == pytest.approx(740)

        (tmp_path / "journal.sqlite").unlink()
        await loop.run_cycle(at(2))

    with_solver(MINUTE, steps)
    assert (view.current().time, view.current().status) == (at(2), "optimal")
    assert "this cycle is not recorded" in view.current().warnings[-1]


@pytest.mark.parametrize(("minute", "missed"), [(1, []), (4, [1, 2, 3]), (-60, []), (100_000, [])])
def test_intervals_passed_over_are_journalled_as_withheld(view, minute, missed):
    asyncio.run(DispatchLoop(view, SteadyReader(), Solver(SITE, MINUTE)).record_missed(at(0), at(minute)))
    cycles = view.journal.cycles(at(-100), at(100))
    assert [(cycle.time, cycle.status) for cycle in cycles] == [(at(n), "withheld") for n in missed]


def test_the_view_gives_advice_only_while_it_is_fresh(view):
    seconds = 0
    view = ServiceView(SITE, MINUTE, view.journal, clock=lambda: seconds)
    assert "first cycle" in view.current().reason
    view.publish(advised(0))
    seconds = 120
    assert view.current() == advised(0)
    seconds = 121
    assert view.current().solution is None
    assert "stale" in view.current().reason
