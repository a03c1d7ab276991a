"""The cycle as the service and replay use it."""

import json
import pickle

import pytest
from pydantic import TypeAdapter
from pytest import approx

from plantdispatch.models.cycle.dispatcher import Dispatcher
from plantdispatch.models.cycle.records import Cycle, Snapshot
from plantdispatch.models.cycle.state import State
from tests.savings.plants import START, Site, boilers, chp, chp_meters, tank

ROWS = [
    chp_meters(power) | {"price": price} for power, price in ((0.0, 100), (5.0, 30), (8.0, 90), (4.0, 60))
]


def test_a_cycle_depends_only_on_its_snapshot_and_state():
    site = Site(chp())
    for row in ROWS:
        snapshot, state = Snapshot.of(site.time, 1.0, row), site.state
        assert (site.cycle(row), site.state) == Dispatcher(chp()).cycle(snapshot, state)


def test_a_restart_from_the_stored_state_changes_nothing():
    plant = chp(gt='start_cost = 50\nmin_up = "2h"', grid="demand_charge = 10")
    steady, restarted, states = Site(plant), Site(plant), TypeAdapter(State)
    for row in ROWS:
        restarted.dispatcher = Dispatcher(plant)
        restarted.state = states.validate_json(states.dump_json(restarted.state))
        assert restarted.cycle(row) == steady.cycle(row)


def test_a_cycle_survives_json_and_pickling():
    cycle = Site(chp(gt='start_lead = "1h"')).cycle(ROWS[0], ahead=[{}, {}])
    assert cycle.moves[0].due and cycle.savings.meters and cycle.schedule
    cycles = TypeAdapter(Cycle)
    assert cycles.validate_json(cycles.dump_json(cycle)) == pickle.loads(pickle.dumps(cycle)) == cycle
    published = json.loads(json.dumps(cycle.published(), allow_nan=False))
    assert published["moves"][0]["due"] == "2026-03-02T01:00:00Z"
    assert published["plant_version"] == chp(gt='start_lead = "1h"').version != chp().version


def test_a_state_from_another_plant_file_is_worked_from():
    site = Site(chp(gt="start_cost = 50"))
    site.cycle(ROWS[1])
    cycle, _ = Dispatcher(tank()).cycle(Snapshot.of(site.time, 1.0, {"chiller.cold": 8}), site.state)
    assert cycle.savings.achieved_savings_per_hour == 0


@pytest.mark.parametrize(
    ("readings", "faults", "reason"),
    [
        ({}, {"price": "bad quality"}, "price: bad quality"),
        ({"price": float("nan")}, {}, "price: nan is not a usable number"),
        ({"gt.available": 0.5}, {}, "gt.available: must be 0 or 1, not 0.5"),
    ],
)
def test_a_bad_input_withholds_advice_and_savings(readings, faults, reason):
    cycle = Site(chp()).cycle(readings | {"gt.power": 5}, faults=faults, warnings=["old prices"])
    assert (cycle.status, cycle.reason, cycle.moves) == ("withheld", reason, [])
    assert cycle.savings.optimal_cost_per_hour is None
    assert cycle.published()["values"] == {}
    assert "old prices" in cycle.warnings


@pytest.mark.parametrize("gt", ["", "start_cost = 50"])
def test_a_hold_out_of_reach_gives_way_with_a_warning(gt):
    cycle = Site(chp(gt=gt)).cycle({}, holds={"gt.power": 8.2})
    assert cycle.solution.values["gt.power"] == approx(8)
    assert "gt.power cannot be held at 8.2; the nearest possible value, 8, is used" in cycle.warnings
    assert Site(chp(gt=gt)).cycle({"gt.available": 0}, holds={"gt.power": 5}).solution.values["gt.on"] == 0


def test_a_hold_on_a_signal_that_is_gone_is_ignored():
    cycle = Site(boilers()).cycle({"demand": 70}, holds={"old.steam": 5})
    assert cycle.solution.cost_per_hour == approx(1700)
    assert cycle.warnings == ["the hold on old.steam is ignored: the plant file has no such decision"]


def test_a_planned_outage_ends_in_the_schedule_but_a_marked_one_does_not():
    plant = chp(
        gt=f"start_cost = 1\noutages = [{{ start = {START.isoformat()}, end = 2026-03-02T01:00:00Z }}]"
    )
    for readings, later in (({}, 1), ({"gt.available": 0}, 0)):
        assert [step.values["gt.on"] for step in Site(plant).cycle(readings, ahead=[{}]).schedule] == [
            0,
            later,
        ]


def test_a_plant_with_nothing_timed_still_shows_its_look_ahead():
    schedule = Site(chp()).cycle({}, ahead=[{"price": 30}]).schedule
    assert [step.cost for step in schedule] == approx([972.5, 750])
