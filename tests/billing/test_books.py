"""Honest books, on a synthetic site whose turbine saves 477.5 an hour and 8 MW of a peak at 10,000."""

from datetime import timedelta

import pytest
from pytest import approx

from plantdispatch.daemon.journal.codec import STATE
from plantdispatch.models.cycle.readings import Reading
from plantdispatch.models.cycle.records import Snapshot
from plantdispatch.models.plant.results import Plan, Step
from plantdispatch.models.savings.account import unproven_cost
from plantdispatch.models.savings.ledgers import ScenarioResult
from plantdispatch.models.savings.totals import figures_per_hour
from tests.savings.plants import START, Site, chp
from tests.support import cli_json

CHARGE = "demand_charge = 10000"
FULL = {"gt.power": 8}


def booked(plant, rows, hours=1.0):
    """Each row's savings. None is a blank cell, a number is a gap of so many hours, and each row restarts."""
    site, found = Site(plant, hours, with_moves=False), []
    for row in rows:
        if not isinstance(row, dict):
            site.time += timedelta(hours=row)
            continue
        readings = {
            name: x if isinstance(x, Reading) else Reading.bad("blank") if x is None else Reading(x)
            for name, x in row.items()
            if name != "holds"
        }
        cycle, state = site.dispatcher.cycle(
            Snapshot(site.time, hours, readings, row.get("holds", {})), site.state
        )
        site.state, site.time = STATE.decode(STATE.encode(state)), site.time + timedelta(hours=hours)
        found.append(cycle)
    return found


def total(cycles, figure="achieved_savings"):
    return sum((figures_per_hour(cycle.savings)[figure] or 0) * cycle.hours for cycle in cycles)


@pytest.mark.parametrize(
    ("spoilt", "on_the_peak", "is_in_doubt"),
    [
        ({"gt.power": 0.9, "grid.buy": 9.1}, 9_000, False),
        ({"gt.power": 0.9}, 9_000, False),
        ({"gt.power": 1.5, "grid.buy": 8.5, "heat_demand": None}, 15_000, False),
        ({"gt.power": 8, "price": None}, 80_000, False),
        ({"gt.power": 1.5, "grid.buy": 8.5, "price": Reading(100, "held")}, 15_000, False),
        ({"gt.power": None}, 0, True),
        ({"gt.power": 8, "power_demand": None}, 0, True),
    ],
)
@pytest.mark.parametrize("later", [0, 1])
def test_a_peak_is_billed_whether_or_not_its_interval_counts(spoilt, on_the_peak, is_in_doubt, later):
    cycles = booked(chp(grid=CHARGE), [FULL, spoilt, *[FULL] * later])
    assert total(cycles) == approx((1 + later) * 477.5 + on_the_peak)
    assert any("in doubt" in note for note in cycles[-1].savings.notes) == is_in_doubt
    assert total(cycles, "remaining_savings") == approx(0)
    parts = sum(part.achieved for cycle in cycles for part in cycle.savings.parts.values())
    assert parts == approx(total(cycles))


def test_a_peak_in_the_first_interval_is_billed_though_it_does_not_count():
    assert total(booked(chp(grid=CHARGE), [{"gt.power": 0.9}, FULL])) == approx(477.5 + 9_000)


@pytest.mark.parametrize("meter", [{}, {"grid.buy": 8.5}])
def test_a_mean_just_below_a_units_minimum_counts_and_its_real_peak_is_billed(meter):
    cycles = booked(chp(grid=CHARGE), [FULL, {"gt.power": 1.5} | meter])
    assert total(cycles) == approx(477.5 + 102.5 + 15_000)


@pytest.mark.parametrize("peak", [Reading(3), Reading(3, "entered")])
def test_a_gap_puts_the_peak_in_doubt_until_it_is_read_or_entered(peak):
    cycles = booked(chp(grid=CHARGE), [FULL, 5, FULL, FULL | {"grid.peak": peak}])
    assert total(cycles[:2]) == approx(2 * 477.5)
    assert total(cycles) == approx(3 * 477.5 + 70_000)


@pytest.mark.parametrize("unseen", [[30 * 24 + 3], [30 * 24 - 1, {"power_demand": None}]])
def test_the_unseen_start_of_a_month_puts_its_peak_in_doubt(unseen):
    """The first row is on 2 March, and neither month's peak can be confirmed."""
    assert total(booked(chp(grid=CHARGE), [FULL, *unseen, FULL])) == approx(2 * 477.5)


def test_an_entry_corrects_a_false_peak_and_does_not_pin_it():
    entry = {"grid.peak": Reading(2, "entered")}
    rows = [FULL, {"gt.power": None, "grid.buy": 9}, FULL | entry, {"gt.power": 5} | entry, FULL | entry]
    cycles = booked(chp(grid=CHARGE), rows)
    assert total(cycles[:3]) == approx(2 * 477.5 + 80_000)
    assert cycles[-1].solution.values["grid.peak"] == approx(5)


def test_an_amount_that_is_entered_goes_on_growing_through_a_withheld_interval():
    entry = {"grid.bought_this_month": Reading(100, "entered")}
    rows = [FULL | entry, FULL | entry | {"price": None}, FULL | entry]
    last = booked(chp(grid="max_buy_per_month = 5000"), rows)[-1]
    assert last.solution.values["grid.bought_this_month"] == approx(106)


@pytest.mark.parametrize(
    ("power", "keys", "saving"), [(8, {"grid": CHARGE}, 2 * 187.5), (5, {"gt": "start_cost = 500"}, 0)]
)
def test_an_outage_befalls_the_baseline_too(power, keys, saving):
    rows = [{"gt.power": power}, {"gt.power": 0, "gt.available": 0}, {"gt.power": power}]
    assert total(booked(chp('[baseline]\nrules = ["gt.power = 5"]', **keys), rows)) == approx(saving)


@pytest.mark.parametrize("grid", [CHARGE, "max_buy_per_month = 900", "take_or_pay_per_day = 100"])
def test_a_plant_that_obeys_the_rules_never_beats_the_baseline(grid):
    plant = chp('[baseline]\nrules = ["boiler.heat >= 1"]', grid=grid, gt="start_cost = 300")
    cycles = booked(plant, [{"gt.power": 0, "price": price} for price in (10, 10, 5, 10, 10, 20)], hours=12)
    assert max(total(cycles[: n + 1]) for n in range(len(cycles))) <= 1e-6


def test_the_optimal_side_keeps_its_own_peak():
    cycles = booked(chp(grid=CHARGE), [{"gt.power": 0, "price": 10}] * 3)
    assert total(cycles, "modelled_savings") == approx(80_000 - 3 * 242.5)
    assert total(cycles, "remaining_savings") == approx(80_000 - 3 * 242.5)


@pytest.mark.parametrize(("power", "price"), [(0, 10), (8, 100)])
def test_a_hold_of_15_seconds_books_no_start_or_stop_that_never_happened(power, price):
    plant = chp(gt='start_cost = 2000\nstop_cost = 100\nmin_up = "4h"\nmin_down = "4h"')
    row = {"gt.power": power, "price": price}
    cycles = booked(plant, [row, row | {"holds": {"gt.on": float(not power)}}, row, row], hours=15 / 3600)
    assert abs(total(cycles, "remaining_savings")) < 3
    assert cycles[-1].savings.optimal_cost_per_hour == approx(cycles[0].savings.optimal_cost_per_hour)


def test_a_held_start_is_booked_once_it_is_made():
    held = {"price": 10, "holds": {"gt.on": 1.0}}
    rows = [{"gt.power": 0, "price": 10}, held | {"gt.power": 0}, held | {"gt.power": 2}]
    assert booked(chp(gt="start_cost = 2000"), rows)[-1].savings.optimal_cost_per_hour == approx(2000 + 627.5)


@pytest.mark.parametrize(("gap", "doubt"), [(0.0, 0), (0.01, 15), (0.9, 100), (None, 100)])
def test_an_unproven_baseline_is_in_doubt_down_to_the_optimum_at_most(gap, doubt):
    plan = Plan("feasible", 3000, gap, [Step(START, 2.0, {}, {}, 3000)])
    assert unproven_cost(ScenarioResult({}, 1500, plan=plan), ScenarioResult({}, 1400)) == approx(doubt)


def test_a_long_step_does_not_average_a_peak_away(tmp_path):
    (tmp_path / "plant.toml").write_text("""format = 1
        inputs.load = {}
        buses.power.demand = "load"
        markets.grid = { bus = "power", buy_price = 0, demand_charge = 100 }""")
    rows = (f"2027-03-01 {n // 4:02}:{n % 4 * 15:02},{10 if n in (2, 3) else 2}" for n in range(8))
    (tmp_path / "rows.csv").write_text("\n".join(["time,load", *rows]))
    arguments = (tmp_path / "plant.toml", tmp_path / "rows.csv", "--step", "1h")
    assert (
        cli_json("replay", *arguments)["optimal_cost"] == cli_json("plan", *arguments)["cost"] == approx(1000)
    )
    assert cli_json("replay", *arguments, "--set", "grid.peak=7")["optimal_cost"] == approx(300)
