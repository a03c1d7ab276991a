"""What the service carries through reloads, restarts and steps of the clock. The turbine's best is 8 MW."""

import asyncio
import tomllib
from contextlib import AsyncExitStack
from dataclasses import replace
from datetime import UTC, datetime

import pytest
from asyncua.ua import StatusCodes

from plantdispatch.daemon.app.runner import assemble
from plantdispatch.daemon.app.settings import load_service
from plantdispatch.daemon.service import cycle_runner
from plantdispatch.daemon.service.reloading import reload_plant
from plantdispatch.models.base.time import interval_start
from plantdispatch.models.cycle.actions import Action, misfit, with_units
from plantdispatch.models.plant.loader import build_plant
from tests.journal.cycles import at, sql
from tests.servers.opcua import OpcUaServer
from tests.service.rehearsal import DAY, HOUR, MINUTE, SetClock, SolverHere
from tests.service.site import PLANT, TAGS, write_service

pytestmark = pytest.mark.slow

RESTING = PLANT.replace("switchable = true", 'switchable = true\nmin_down = "4h"')
PEAKED = PLANT.replace("buy_price = 100", "buy_price = 100, demand_charge = 9000")
IN_KW = PLANT.replace('power = { unit = "MW", demand', 'power = { unit = "kW", demand').replace(
    'power_demand = { unit = "MW"', 'power_demand = { unit = "kW"'
)


def renamed(plant):
    return plant.replace("units.gt", "units.turbine").replace('"gt.', '"turbine.')


class Stage:
    """A service on a set clock, which begins at 09:40 on the tenth of a month."""

    def __init__(self, folder, server, run):
        self.folder, self.server, self.run, self.parts = folder, server, run, AsyncExitStack()
        self.clock = SetClock(datetime(2026, 3, 10, 9, 40, tzinfo=UTC))

    def start(self, plant, interval=5 * MINUTE):
        self.run(self.parts.aclose())
        path = write_service(
            self.folder, self.server.endpoint, 8080, "", plant, 'horizon = "0s"', timeout="30s"
        )
        self.service = replace(load_service(path), interval=interval)
        self.loop, self.view, self.recorder, _ = assemble(self.parts, self.service, clock=self.clock)
        return self.cycle(0)

    def cycle(self, intervals=1, **tags):
        for name, value in tags.items():
            self.server.set(name, value)
        self.clock.true += intervals * self.service.interval
        self.run(self.loop.run_cycle(interval_start(self.clock.now(), self.service.interval)))
        return self.view.current()

    def reload(self, plant):
        (self.folder / "plant.toml").write_text(plant)
        return self.run(reload_plant(self.service, self.loop, self.recorder))

    def act(self, kind, subject, value=None):
        now = self.clock.now()
        action = Action(kind, subject, "Ann", now, now + HOUR, values={subject: value} if value else {})
        self.view.journal.actions.add(with_units(self.view.plant, action))

    def alarms(self):
        return {alarm.code: alarm.message for alarm in self.view.alarms}


@pytest.fixture(scope="module")
def server():
    with OpcUaServer() as server:
        server.start(TAGS)
        yield server


@pytest.fixture
def site(tmp_path, server, monkeypatch):
    monkeypatch.setattr(cycle_runner, "Solver", SolverHere)
    for name, value in TAGS.items():
        server.set(name, value)
    with asyncio.Runner() as runner:
        yield (site := Stage(tmp_path, server, runner.run))
        runner.run(site.parts.aclose())


def test_a_reload_that_would_misread_or_ignore_an_action_is_refused(site):
    site.start(PLANT)
    site.act("hold", "grid.buy", value=4.5)
    assert "grid.buy is in kW, not MW; end that action first" in site.reload(IN_KW)
    site.act("unavailable", "gt")
    assert "there is no unit gt" in site.reload(renamed(PLANT))
    assert str(site.folder) not in site.alarms()["reload-failed"]
    assert site.start(renamed(PLANT)).solution is None
    assert "there is no unit gt" in site.alarms()["action-stale"]


@pytest.mark.parametrize(
    ("kind", "subject", "details"),
    [
        ("decline", "a-step", {"barred": ["gt.power raise"]}),
        ("accept", "a-step", {"values": {"gt.on": 1}}),
        ("override", "gt.available", {"values": {"gt.available": 0}}),
        ("freeze", "gt", {}),
    ],
)
def test_every_kind_of_action_is_missed_when_its_unit_is_renamed(kind, subject, details):
    action = Action(kind, subject, "Ann", at(0), at(60), **details)
    plants = (build_plant(tomllib.loads(text)) for text in (PLANT, renamed(PLANT)))
    assert [bool(misfit(plant, action)) for plant in plants] == [False, True]


def test_a_minimum_time_outlasts_a_rename_until_an_operator_confirms_its_loss(site):
    site.start(RESTING)
    assert site.cycle(running=False, power=0.0).solution.values["gt.on"] == 0
    assert "gt must stay off until 2026-03-10 13:45" in site.reload(renamed(RESTING))
    site.start(renamed(RESTING))
    assert "gt must stay off" in site.start(renamed(RESTING)).reason
    site.view.confirm_losses("Ann")
    site.run(site.loop.revise())
    assert (site.view.current().solution.values["turbine.on"], site.alarms()) == (1, {})


def test_a_reload_advises_at_once_and_keeps_what_is_known_of_the_tags(site):
    counted = PLANT.replace('s=demand" }', 's=demand", counter = true }')
    plant = counted.replace('s=intake" }', 's=intake", frozen_after = "8min", hold = "20min" }')
    site.server.set("intake", 20.0)
    site.start(plant)
    for count in (11.0, 12.0, 13.0):  # 1 MWh in five minutes is 12 MW
        site.cycle(demand=count, intake=15.0)
    site.clock.true += MINUTE
    assert site.reload(plant.replace("max = 30", "max = 16")) is None
    cycle = site.view.current()
    assert cycle.solution.values["gt.power"] == pytest.approx(7)
    assert cycle.inputs["power_demand"] == pytest.approx(12)
    assert "has not changed" in cycle.substitutions["intake_temp"]
    site.act("unavailable", "gt")
    assert site.view.current().solution is None
    site.run(site.loop.revise())
    assert site.view.current().solution.values["gt.on"] == 0


def test_the_journal_keeps_each_plant_file_with_when_it_came_in(site):
    first, second = site.clock.now(), PLANT.replace("max = 30", "max = 16") + "# 改訂\n"
    site.start(PLANT)
    site.cycle()
    site.reload("not a plant")
    site.reload(second)
    version = site.start(second).plant_version
    files = site.view.journal.plant_files.all()
    assert [(file.since, file.text) for file in files] == [(first, PLANT), (first + 5 * MINUTE, second)]
    assert (files[1].name, files[1].version) == ("plant.toml", version)


@pytest.mark.parametrize(("error", "restarts"), [(40 * DAY, False), (9000 * DAY, True), (-40 * DAY, True)])
def test_the_months_peak_survives_a_clock_that_strays(site, error, restarts):
    site.server.set("demand", 17.0)
    site.start(PEAKED, 15 * MINUTE)
    site.cycle()
    site.cycle(demand=10.0)
    site.clock.error = error
    strayed = [site.cycle() for _ in range(3)]
    assert all(cycle.solution and cycle.savings.achieved_savings_per_hour is None for cycle in strayed)
    assert "no savings are booked" in site.alarms()["clock"]
    site.clock.error *= 0
    if restarts:
        site.start(PEAKED, 15 * MINUTE)
    assert site.cycle().solution.values["grid.peak"] == pytest.approx(17 - 5)
    assert "a peak or an amount" in site.reload(PEAKED.replace("grid =", "mains ="))


def test_a_step_of_the_clock_ends_no_action_and_no_minimum_time_early(site):
    site.start(RESTING)
    site.cycle(running=False, power=0.0)
    site.act("hold", "grid.buy", value=10)
    site.clock.error = 5 * HOUR
    site.cycle()
    assert site.start(RESTING).holds == {"grid.buy": 10}
    assert site.cycle(45).solution.values["gt.on"] == 0  # after 3 h 50 min
    assert site.cycle(2).solution.values["gt.on"] == 1


def test_a_longer_interval_books_nothing_for_the_time_before_the_service_ran(site):
    site.start(PLANT)
    site.clock.true += 10 * MINUTE
    site.start(PLANT, HOUR)
    totals = site.view.journal.totals(site.clock.now() - DAY, site.clock.now() + DAY)
    # 09:40 to 09:45, and 09:50 to 10:00. The plant makes 1 MW more than the baseline, at 60 and not 100.
    assert (totals.hours, totals.achieved_savings) == pytest.approx((0.25, 10))


def test_a_state_that_cannot_be_read_is_never_taken_for_a_fresh_start(site):
    site.start(RESTING)
    site.run(site.parts.aclose())
    sql(site.service.state_dir, "UPDATE carried_state SET record = '{\"plant_st'")
    assert site.start(RESTING).solution is None
    assert "run times" in site.alarms()["memory-lost"]


@pytest.mark.parametrize("remnant", ["journal.sqlite", "journal.rebuilding"])
def test_the_remnant_of_a_journal_is_not_taken_for_a_new_plant(site, remnant):
    (site.folder / "state").mkdir()
    (site.folder / "state" / remnant).touch()
    assert "may have taken operator actions" in site.start(PLANT).reason


def test_long_queries_give_way_while_a_cycle_is_committed_but_not_between_cycles(site, monkeypatch):
    site.start(PLANT)
    journal, found = site.view.journal, []
    monkeypatch.setattr(journal, "commit", lambda *_: found.append(journal.queries_may_run.is_set()))
    site.cycle()
    assert (found, journal.queries_may_run.is_set()) == ([False], True)


def test_overridden_and_limited_readings_and_a_degraded_server_are_shown(site):
    site.server.set("power", 5.0, status=StatusCodes.GoodLocalOverride)
    site.server.set("intake", 15.0, status=0x0600)  # good, and at its high limit
    site.server.set_service_level(100)
    try:
        cycle = site.start(PLANT)
    finally:
        site.server.set_service_level(255)
    assert ("by hand" in cycle.substitutions["gt.power"], "gt.power" in cycle.measured) == (True, False)
    assert (bool(cycle.solution), cycle.savings.achieved_savings_per_hour) == (True, None)
    assert {"stand-in", "tag-remark", "server-degraded"} <= site.alarms().keys()
