"""Start costs, demand charges and stored energy, on all three sides."""

from datetime import timedelta

import pytest
from pytest import approx

from tests.savings.plants import Site, chp, costs, gains, tank

STARTS = {"gt": "start_cost = 200"}


def run(plant, rows, *, foresight=False, hours=1.0):
    site = Site(plant, hours, with_moves=False)
    inputs = [{name: value for name, value in row.items() if name in plant.inputs} for row in rows]
    ahead = [
        {"ahead": inputs[n + 1 :], "outlook_is_final": True} if foresight else {} for n in range(len(rows))
    ]
    return [site.cycle(row, **fields).savings for row, fields in zip(rows, ahead, strict=True)]


def total(figures, intervals):
    return tuple(map(sum, zip(*map(figures, intervals), strict=True)))


def test_each_side_pays_once_for_its_own_start():
    intervals = run(chp(**STARTS), [{"gt.power": power} for power in (0, 0, 8, 8)])
    assert [s.optimal_cost_per_hour for s in intervals] == approx([1172.5, 972.5, 972.5, 972.5])
    assert [s.actual_cost_per_hour for s in intervals] == approx([1450, 1450, 1172.5, 972.5])
    assert total(gains, intervals) == approx((2 * 477.5 - 200, 2 * 477.5))


@pytest.mark.parametrize(("power", "starts"), [(8, 0), (0, 1)])
def test_advice_that_wavers_and_is_ignored_pays_for_no_string_of_starts(power, starts):
    rows = [{"gt.power": power, "price": price} for price in (100, 30) * 3]
    optimal = sum(savings.optimal_cost_per_hour for savings in run(chp(**STARTS), rows, hours=0.25))
    assert optimal * 0.25 == approx(3 * (972.5 + 750) * 0.25 + 200 * starts)


def test_a_start_costs_the_same_in_a_short_interval():
    intervals = run(chp(**STARTS), [{"gt.power": 0}, {"gt.power": 8}], hours=0.25)
    assert intervals[1].actual_cost_per_hour * 0.25 == approx(972.5 * 0.25 + 200)


@pytest.mark.parametrize(
    "baseline", ['rules = ["gt.power = power_demand / 2"]', 'policy = "power-following"']
)
def test_the_baseline_pays_for_its_starts(baseline):
    power = 4 if "rules" in baseline else 8
    rows = [{"gt.power": 0, "power_demand": 0}, {"gt.power": power, "power_demand": 8}]
    intervals = run(chp(f"[baseline]\n{baseline}", **STARTS), rows)
    assert intervals[1].baseline_cost_per_hour == approx(1272.5 - 62.5 * power + 200)
    assert total(gains, intervals)[0] == approx(0)


def test_no_start_is_charged_for_how_the_plant_or_its_baseline_was_found():
    found_off = run(chp('[baseline]\nrules = ["gt.power = 4"]', **STARTS), [{"gt.power": 0}])[0]
    assert found_off.baseline_cost_per_hour == approx(1222.5)
    assert costs(run(chp(**STARTS), [{"grid.buy": 2}])[0]) == approx((972.5, 972.5, 1450))


def test_a_baseline_with_no_look_ahead_is_not_beaten_by_its_own_short_sight():
    plant = chp('[baseline]\nrules = ["gt.power <= 8"]', gt="start_cost = 2000")
    rows = [{"gt.power": 0}, {"gt.power": 8}, {"gt.power": 8}, {"gt.power": 8, "price": 40}, {"gt.power": 8}]
    achieved = [savings.achieved_savings_per_hour for savings in run(plant, rows)]
    assert achieved == approx([0, 477.5 - 2000, 0, -2.5, 0])


def test_a_start_in_an_interval_that_does_not_count_falls_on_no_side_later():
    site = Site(chp(**STARTS), with_moves=False)
    site.cycle({"gt.power": 0})
    site.cycle({"gt.power": 8, "price": 100}, held=["price"])
    assert gains(site.cycle({"gt.power": 8}).savings) == (approx(477.5), 0)


def test_each_side_pays_for_its_own_peak():
    rows = [{"gt.power": 5, "power_demand": demand} for demand in (10, 12, 11)]
    running = [3 * (1472.5 - 62.5 * power) + 300 for power in (8, 5)] + [3 * 1450 + 300]
    expected = [cost + 1000 * peak for cost, peak in zip(running, (4, 7, 12), strict=True)]
    assert total(costs, run(chp(grid="demand_charge = 1000"), rows)) == approx(expected)


def test_a_start_and_a_peak_during_a_bad_reading_fall_on_no_side_later():
    plant = chp('[baseline]\nrules = ["gt.power = power_demand / 2"]', grid="demand_charge = 1000", **STARTS)
    rows = [{"gt.power": 0, "power_demand": 0}, {"gt.on": 1, "gt.power": 0.3}, {"gt.power": 5}]
    assert [savings.achieved_savings_per_hour for savings in run(plant, rows)] == [0, None, 0]


def test_a_peak_set_while_the_baseline_has_no_answer_is_no_saving_later():
    plant = chp('[baseline]\nrules = ["gt.power = 5"]', grid="demand_charge = 1000", **STARTS)
    rows = [{"gt.power": 0, "gt.available": 0}, {"gt.power": 5}]
    first, second = (savings.achieved_savings_per_hour for savings in run(plant, rows))
    assert first is None and second <= 0


@pytest.mark.parametrize(
    "extra", ['[emissions.co2]\nfactors = { "grid.buy" = 0.5 }\n[advice]\nobjective = "co2"', "[advice]"]
)
def test_a_store_is_valued_in_money_and_without_the_demand_charge(extra):
    plant = tank(extra, grid=", demand_charge = 1000")
    assert run(plant, [{"tank.discharge": 3, "grid.peak": 2, "load": 8}])[
        0
    ].achieved_savings_per_hour == approx(0)
    assert run(plant, [{"tank.charge": 2}])[0].achieved_savings_per_hour == approx(-1000 * 2 / 4)


def test_a_peak_that_was_set_before_the_first_cycle_is_no_saving():
    savings = run(chp(grid="demand_charge = 1000"), [{"gt.power": 5, "grid.peak": 15}])[0]
    assert costs(savings) == approx((972.5, 1160, 1450))


@pytest.mark.parametrize(
    "meters", [["chiller.cold", "tank.discharge"], ["chiller.cold"], ["tank.discharge"], ["grid.buy"]]
)
def test_emptying_a_tank_is_no_saving(meters):
    readings = {"chiller.cold": 5, "tank.discharge": 3, "grid.buy": 1.25}
    intervals = run(tank(), [{name: readings[name] for name in meters}] * 3)  # the third finds it empty
    assert [s.actual_cost_per_hour for s in intervals] == approx([200] * 3)
    assert total(gains, intervals) == approx((0, 0))


def test_filling_a_tank_is_no_loss_but_what_it_wastes_is():
    assert gains(run(tank(), [{"tank.charge": 4}])[0])[0] == approx(0)
    lossy = tank(store="charge_efficiency = 0.8\ndischarge_efficiency = 0.8")
    rows = [{"tank.charge": 2.5, "tank.discharge": 0}, {"tank.charge": 0, "tank.discharge": 1.6}]
    assert total(gains, run(lossy, rows))[0] == approx(-25 * (2.5 - 1.6))


def test_shifting_load_to_cheap_hours_saves_the_difference_in_the_bill():
    rows = [{"price": 40, "chiller.cold": 12}, {"price": 120, "chiller.cold": 4}]
    assert total(gains, run(tank(), rows, foresight=True)) == approx((4 * (30 - 10), 0))


def test_advice_that_is_ignored_cannot_empty_the_same_tank_again_and_again():
    prices = [40] + [120] * 8 + [40] * 2
    rows = [
        {"price": p, "chiller.cold": 8, "tank.charge": 0, "tank.discharge": 0, "tank.level": 6}
        for p in prices
    ]
    achieved, remaining = total(gains, run(tank(), rows, foresight=True))
    assert achieved == approx(0)
    assert -1e-6 <= remaining <= 12 * (30 - 10)  # one whole tank


def test_a_store_that_nothing_measures_earns_nothing():
    plant = chp("""
[stores.battery]
bus = "power"
capacity = 4
max_charge = 2
max_discharge = 2
[baseline]
rules = ["gt.power = 8", "battery.charge = 0"]""")
    intervals = run(plant, [{"gt.power": 8, "price": price} for price in (50, 150)], foresight=True)
    assert total(gains, intervals) == approx((0, 2 * 100))
    assert "battery.discharge" in intervals[0].unmeasured


def test_the_value_of_a_store_can_be_stated():
    assert gains(run(tank(store="value = 40"), [{"tank.discharge": 3}])[0])[0] == approx(3 * (25 - 40))


def test_energy_stored_while_it_was_free_is_not_charged_for_later():
    rows = [{"price": 0, "chiller.cold": 12}, {"price": 100, "chiller.cold": 4}]
    assert total(gains, run(tank(), rows))[0] == approx(4 * 25)


def store_on(bus, initial, rules):
    return chp(f'[stores.tank]\nbus = "{bus}"\ncapacity = 12\ninitial = {initial}\n[baseline]\n{rules}')


@pytest.mark.parametrize("policy", ["", 'policy = "conventional"\n'])
def test_emptying_a_tank_is_no_saving_where_the_advice_would_vent(policy):
    rules = ["tank.charge = 0", "tank.discharge = 0"] + ([] if policy else ["gt.on = 0"])
    rows = [{"heat_demand": 4, "gt.power": 0, "tank.charge": 0, "tank.discharge": 3}] * 2
    assert total(gains, run(store_on("heat", 12, f"{policy}rules = {rules}"), rows))[0] == approx(0)


def test_a_tank_found_full_saves_nothing_until_it_is_filled_again():
    rows = [{"price": price, "chiller.cold": 8 - flow} for price, flow in ((4, 0), (120, 4), (40, -4))]
    assert [gains(savings)[0] for savings in run(tank(), rows)] == approx([0, 0, 4 * (30 - 10)])


def test_a_baseline_that_may_use_a_store_does_as_well_with_it_as_the_plant():
    rows = [
        {"price": 25, "gt.power": 0, "tank.charge": 3, "tank.discharge": 0},
        {"price": 160, "gt.power": 0, "tank.charge": 0, "tank.discharge": 3},
    ]
    _, actual, baseline = total(costs, run(store_on("power", 0, 'rules = ["gt.on = 0"]'), rows))
    assert (actual, baseline) == approx([2 * 450 + 13 * 25 + 7 * 160] * 2)


def test_a_peak_that_only_its_meter_saw_takes_back_the_saving():
    rows = [{"gt.power": 8, "grid.peak": peak} for peak in (2, 2, 9, 9)]
    achieved, remaining = total(gains, run(chp(grid="demand_charge = 1000"), rows))
    assert (achieved, remaining) == approx((4 * 477.5 + 1000 * (10 - 9), 0))


def test_a_peak_meter_that_still_shows_last_month_costs_nothing():
    site = Site(chp(grid="demand_charge = 1000"), with_moves=False)
    site.cycle({"gt.power": 8, "grid.peak": 15})
    site.time += timedelta(days=30)
    assert costs(site.cycle({"gt.power": 8, "grid.peak": 15}).savings)[1] == approx(972.5 + 2 * 1000)


def test_the_optimal_side_keeps_its_minimum_time_when_advice_is_ignored():
    rows = [{"gt.power": 0, "price": price} for price in (100, 20, 20)]
    optimal = [costs(savings)[0] for savings in run(chp(gt='min_up = "2h"'), rows)]
    assert optimal == approx([972.5, 30 * 7 + 37.5 * 9 + 8 * 20, 450 + 200])


def test_a_restart_after_a_trip_frees_the_optimal_side_too():
    intervals = run(chp(gt='min_down = "4h"'), [{"gt.power": power} for power in (8, 0, 8)])
    assert [s.optimal_cost_per_hour for s in intervals] == approx([972.5, 1450, 972.5])
