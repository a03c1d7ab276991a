"""The loop in this process, with a real server, journal and solver, at a pace that the test sets."""

import asyncio
import threading
import time
from contextlib import AsyncExitStack
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import psutil
import pytest

from plantdispatch.daemon.app.runner import assemble
from plantdispatch.daemon.app.settings import load_service
from plantdispatch.daemon.service import recorder, what_if
from plantdispatch.daemon.service.view import ServiceView
from plantdispatch.daemon.service.worker import run_cycle_or_forget
from plantdispatch.models.base.errors import InputError
from plantdispatch.models.base.time import interval_start
from plantdispatch.models.cycle.actions import Action
from plantdispatch.models.cycle.dispatcher import Dispatcher
from plantdispatch.models.cycle.records import Snapshot
from plantdispatch.models.cycle.state import State
from tests.servers.opcua import OpcUaServer
from tests.service.site import PLANT, TAGS, write_service

pytestmark = pytest.mark.slow

HOUR = timedelta(hours=1)
TIMED = PLANT.replace("switchable = true", "switchable = true\nstart_cost = 1")


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    """Its intervals begin an hour from now, so that none ends during a test."""
    with OpcUaServer() as server, asyncio.Runner() as runner, pytest.MonkeyPatch.context() as patch:
        server.start(TAGS)
        path = write_service(
            tmp_path_factory.mktemp("site"),
            server.endpoint,
            8080,
            plant=TIMED,
            top='horizon = "3h"',
            timeout="30s",
        )
        patch.setattr(recorder, "_PATIENCE_SECONDS", 1)
        parts = AsyncExitStack()
        loop, view, *_ = assemble(parts, replace(load_service(path), interval=HOUR))
        start = interval_start(datetime.now(UTC), HOUR) + HOUR
        try:
            runner.run(loop.run_cycle(start))
            yield runner.run, loop, view
        finally:
            runner.run(parts.aclose())


def test_the_horizon_gives_a_schedule(running):
    cycle = running[2].current()
    assert cycle.solution.values["gt.power"] == pytest.approx(8)
    assert sum(step.hours for step in cycle.schedule) == pytest.approx(3)


def test_a_what_if_has_a_worker_only_while_it_is_wanted(running, monkeypatch):
    run, _, view = running
    before, shown = set(psutil.Process().children()), view.current()
    with pytest.raises(InputError, match="did you mean 'intake_temp'"):
        run(view.what_if({"intake_tmp": 30}, {}))
    assert set(psutil.Process().children()) == before
    monkeypatch.setattr(what_if, "_IDLE_SECONDS", 0)
    answer = run(view.what_if({"intake_temp": 30}, {"gt.power": 5}))
    assert (answer.before.cost_per_hour, answer.after.cost_per_hour) == pytest.approx((740, 882.5))
    deadline = time.monotonic() + 60
    while set(psutil.Process().children()) != before and time.monotonic() < deadline:
        run(asyncio.sleep(0.05))
    assert (set(psutil.Process().children()), view.current()) == (before, shown)


def test_an_action_revises_the_advice_at_once_and_counts_no_saving_twice(running):
    run, loop, view = running
    now = datetime.now(UTC)
    action = view.journal.actions.add(Action("unavailable", "gt", "A", now, now + 9 * HOUR))
    run(loop.revise())
    assert view.current().solution.values["gt.on"] == 0
    assert [cycle.solution.values["gt.on"] for cycle in view.journal.cycles()] == [1]
    view.journal.actions.end(action.id, "A", now)


def test_advice_goes_on_while_the_disk_hangs_and_no_cycle_is_lost(running, monkeypatch):
    run, loop, view = running
    disk, commit, first = threading.Event(), view.journal.commit, view.current().time
    monkeypatch.setattr(view.journal, "commit", lambda *entry: disk.wait(60) and commit(*entry))
    for count in (1, 2):
        run(loop.run_cycle(first + count * HOUR))
        assert view.current().solution
        assert "not recorded yet" in view.current().warnings[-1]
        assert "journal" in [alarm.code for alarm in view.alarms]
    disk.set()
    run(loop.run_cycle(first + 3 * HOUR))
    deadline = time.monotonic() + 60
    while len(view.journal.cycles()) < 4 and time.monotonic() < deadline:
        time.sleep(0.05)
    assert [cycle.time for cycle in view.journal.cycles()] == [first + n * HOUR for n in range(4)]


def test_the_view_gives_advice_only_while_it_is_fresh(running):
    seconds, cycle = 0, running[2].current()
    view = ServiceView(running[2].plant, timedelta(minutes=1), running[2].journal, clock=lambda: seconds)
    assert "first cycle" in view.current().reason
    view.publish(cycle)
    seconds = 120
    view.revise(cycle)
    assert view.current() == cycle
    seconds = 121
    assert view.current().solution is None
    assert "stale" in view.current().reason


def test_a_state_that_breaks_the_cycle_is_dropped_with_a_warning(running):
    snapshot = Snapshot.of(datetime.now(UTC), 1, {"power_demand": 10, "intake_temp": 15})
    cycle, _ = run_cycle_or_forget(Dispatcher(running[2].plant), snapshot, State(plant_state=None))
    assert cycle.solution.values["gt.power"] == pytest.approx(8)
    assert "start anew" in cycle.warnings[-1]
