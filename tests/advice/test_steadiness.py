"""Meter noise must start and stop nothing, and a real change must."""

import random

import pytest

from plantdispatch.models.advice.hysteresis import CONFIRMING_CYCLES
from tests.savings.plants import Site, boilers, chp, chp_meters

pytestmark = pytest.mark.slow
TIMED = 'start_cost = 10\nmin_up = "30min"'


def switches(cycle):
    return [c.text for move in cycle.moves for c in move.changes if c.action in ("start", "stop")]


def noisy_day(plant, readings, hours):
    site, noise = Site(plant, hours), random.Random(7)
    for _ in range(round(24 / hours)):
        yield site.cycle({name: value * noise.gauss(1, 0.01) for name, value in readings.items()})


@pytest.mark.parametrize("each", ["", TIMED], ids=["steady", "timed"])
@pytest.mark.parametrize("poor", [0, 5], ids=["one lit", "both lit"])
def test_a_demand_at_one_boilers_capacity_switches_nothing_in_a_day(poor, each):
    readings = {"demand": 50, "good.steam": 50 - poor, "poor.steam": poor}
    cycles = list(noisy_day(boilers(each=each), readings, 0.5))
    assert {cycle.solution.values["poor.on"] for cycle in cycles} == {0, 1}  # the optimum itself does flip
    assert [text for cycle in cycles for text in switches(cycle)] == []


@pytest.mark.parametrize("power", [0.0, 7.0], ids=["stopped", "running"])
def test_a_turbine_that_just_breaks_even_is_left_alone_for_a_day(power):
    # With 8 MW of heat demand it makes 7 MW for (585 - 300) / 7 a MWh.
    plant = chp("[advice]\nmin_saving_per_hour = 0")
    site, noise = Site(plant, 0.5), random.Random(7)
    readings = chp_meters(power, heat_demand=8.0)
    cycles = [
        site.cycle({name: x * noise.gauss(1, 0.01) for name, x in readings.items()} | {"price": 285 / 7})
        for _ in range(48)
    ]
    assert {cycle.solution.values["gt.on"] for cycle in cycles} == {0, 1}
    assert [text for cycle in cycles for text in switches(cycle)] == []


def test_a_plant_at_its_best_gets_no_move_at_all_from_noise():
    assert [move for cycle in noisy_day(chp(), chp_meters(8.0), 0.5) for move in cycle.moves] == []


def test_a_small_change_is_put_once_several_readings_agree():
    site = Site(chp(), 1 / 60)
    assert [len(site.cycle({"gt.power": 7.8}).moves) for _ in range(7)] == [0] * 5 + [1, 1]


def test_a_clear_case_is_put_at_once():
    assert switches(Site(boilers()).cycle({"demand": 45, "good.steam": 40, "poor.steam": 5})) == ["Stop poor"]
    assert switches(Site(boilers()).cycle({"demand": 54, "good.steam": 50, "poor.steam": 0})) == [
        "Start poor"
    ]


def test_a_small_shortage_that_lasts_is_acted_on():
    site = Site(boilers(), 1 / 60)
    cycles = [site.cycle({"demand": 51, "good.steam": 50, "poor.steam": 0}) for _ in range(CONFIRMING_CYCLES)]
    assert [switches(cycle) for cycle in cycles] == [[]] * (CONFIRMING_CYCLES - 1) + [["Start poor"]]


def test_while_a_stop_waits_the_load_is_still_shared_well():
    [move] = Site(boilers()).cycle({"demand": 49.5, "good.steam": 29.5, "poor.steam": 20}).moves
    assert [change.text for change in (*move.changes, *move.response)] == [
        "Lower poor.steam from 20 to 5 t/h",
        "good.steam rises from 29.5 to 44.5 t/h",
    ]
    assert move.worth_per_hour == pytest.approx(150)
