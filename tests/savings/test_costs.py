"""The three costs of one interval, against hand calculations."""

import random

import pytest
from pytest import approx

from plantdispatch.models.plant.loader import load_plant
from tests.savings.plants import GT_OFF, Site, boilers, chp, chp_meters, costs, gains, only, savings_of
from tests.support import CASES, plant_from

AT_5_MW = chp_meters(5.0)  # costs 1472.5 - 62.5 * 5 = 1160
SULPHUR = '[constraints]\ncap = "gt.fuel <= 17"\n'  # gt.power <= 6, at 1097.5


@pytest.mark.parametrize(
    "meters",
    [
        list(AT_5_MW),
        ["gt.power"],
        ["gt.fuel"],
        ["gt.heat"],
        ["gt.fuel", "boiler.fuel"],
        ["grid.buy"],
        ["grid.buy", "main.buy"],
        ["main.buy"],
        ["boiler.heat"],
        ["boiler.heat", "grid.buy"],
    ],
    ids=" ".join,
)
def test_any_meters_that_settle_the_plant_give_the_same_costs(meters):
    savings = savings_of(chp(), only(AT_5_MW, *meters))
    assert costs(savings) == approx((972.5, 1160, 1450), rel=1e-9)
    assert gains(savings) == approx((290, 187.5), rel=1e-9)
    assert savings.unmeasured == savings.notes == []


def test_with_nothing_measured_only_the_modelled_costs_are_known():
    savings = savings_of(chp(), {})
    assert costs(savings) == (approx(972.5), None, approx(1450))
    assert gains(savings) == (None, None)
    assert savings.uncertainty_per_hour is None


def test_with_no_baseline_only_remaining_savings_are_known():
    assert gains(savings_of(chp(""), {"gt.power": 5})) == (None, approx(187.5))


def test_a_loss_is_shown():
    # At 30 a MWh the turbine loses: 30 * 14.5 + 37.5 * 6 + 30 * 5 = 810 against 450 + 300.
    assert gains(savings_of(chp(), {"gt.power": 5, "price": 30})) == approx((-60, 60))


def test_a_surplus_is_sold_or_vented_and_paid_for():
    readings = {"gt.power": 8, "boiler.heat": 6, "power_demand": 6}
    assert savings_of(chp(), readings).actual_cost_per_hour == approx(30 * 22 + 37.5 * 6 - 20 * 2)


@pytest.mark.parametrize(
    ("baseline", "cost"),
    [
        ('rules = ["gt.power = 4"]', 1222.5),
        ('rules = ["gt.power <= 0.3 * power_demand"]', 1285),
        ('policy = "conventional"', 30 * 7.5 + 1000),
        ('policy = "heat-following"', 30 * 14.5 + 500),
        ('policy = "power-following"', 30 * 22),
    ],
)
def test_baselines_by_rule_and_by_policy(baseline, cost):
    demands = (
        {} if "rules" in baseline else {"heat_demand": 6, "power_demand": 8 if "power-f" in baseline else 10}
    )
    assert savings_of(chp(f"[baseline]\n{baseline}"), demands).baseline_cost_per_hour == approx(cost)


def test_a_baseline_that_needs_an_unavailable_unit_gives_no_saving():
    savings = savings_of(chp('[baseline]\nrules = ["gt.power = 4"]'), {"gt.power": 0, "gt.available": 0})
    assert costs(savings) == (approx(1450), approx(1450), None)
    assert "the baseline has no answer" in savings.notes[0]


def test_a_rule_can_allow_for_an_outage():
    plant = chp('[baseline]\nrules = ["gt.power = 4 * gt.available"]')
    assert gains(savings_of(plant, {"gt.power": 0, "gt.available": 0})) == (0, 0)


def test_an_unmeasured_decision_follows_the_baseline_and_earns_nothing():
    plant = chp("""
[units.spare]
variables.heat = { max = 20 }
produces = { heat = "heat" }
cost = "20 * heat"
[baseline]
rules = ["gt.on = 0", "spare.heat = 1"]""")
    savings = savings_of(plant, {"gt.power": 5})
    assert savings.achieved_savings_per_hour == approx(290)  # the turbine's part, as if there were no spare
    assert savings.unmeasured == ["boiler.fuel", "boiler.heat", "spare.heat"]


def test_a_unit_that_the_baseline_keeps_lit_is_not_taken_to_be_out():
    savings = savings_of(
        boilers('[baseline]\nrules = ["poor.on = 1"]', vent="true"), {"good.on": 1, "demand": 40}
    )
    assert gains(savings) == (0, approx(50 + 5 * 10))


@pytest.mark.parametrize("rule", ["good.steam = poor.steam", "poor.steam = demand / 2"])
def test_no_steam_is_taken_to_be_dumped_for_the_sake_of_a_rule(rule):
    savings = savings_of(boilers(f'[baseline]\nrules = ["{rule}"]', vent="true"), {"good.steam": 45})
    assert costs(savings) == approx((1700, 100 + 900 + 750, 1850))


def test_steam_that_the_baseline_dumps_is_not_taken_to_be_saved_without_a_meter():
    plant = chp('[baseline]\nrules = ["gt.power = 5", "boiler.heat = 10"]')
    assert gains(savings_of(plant, {"gt.power": 5}))[0] == 0
    assert gains(savings_of(plant, {"gt.power": 5, "heat.vent": 0}))[0] == approx(4 * 37.5)


def test_the_grid_meter_shows_a_turbine_that_runs_on_to_the_vent():
    savings = savings_of(chp(), {"boiler.heat": 0, "grid.buy": 2, "heat_demand": 5})
    assert savings.actual_cost_per_hour == approx(30 * 22 + 200)


def test_a_shortfall_is_shared_by_least_squares_and_is_no_saving():
    savings = savings_of(boilers(), {"good.steam": 40, "poor.steam": 28})
    good = 40 + 2 * 40**2 / (40**2 + 28**2)
    assert savings.actual_cost_per_hour == approx(100 + 20 * good + 30 * (70 - good))
    assert savings.header_imbalances == {"steam": -2}


def test_a_unit_at_its_limit_takes_no_share_of_a_shortfall():
    savings = savings_of(boilers(), {"good.steam": 50.4, "poor.steam": 18})
    assert savings.actual_cost_per_hour == approx(1700)
    assert savings.remaining_savings_per_hour == 0


@pytest.mark.parametrize(
    ("readings", "cause"),
    [
        ({"good.steam": 20, "poor.steam": 20}, "good.steam reads 20 but can only be 35"),
        ({"good.steam": 50, "poor.steam": 0}, "cannot balance steam"),
        (
            {"good.on": 0, "good.steam": 40, "poor.steam": 30, "demand": 30},
            "good.steam reads 40 but can only be 0",
        ),
    ],
)
def test_readings_far_from_any_true_operation_count_for_nothing(readings, cause):
    savings = savings_of(boilers('[baseline]\nrules = ["poor.steam >= 30"]'), readings)
    assert (savings.actual_cost_per_hour, *gains(savings)) == (None, None, None)
    assert cause in savings.notes[0]


def test_nothing_is_saved_while_demand_cannot_be_met():
    savings = savings_of(chp(), {"gt.power": 8, "heat_demand": 40})
    assert costs(savings) == (approx(30 * 22 + 37.5 * 20 + 200), None, None)


@pytest.mark.parametrize("idle", [0.03, -0.03])
def test_the_meter_of_a_stopped_unit_need_not_read_zero(idle):
    assert gains(savings_of(chp(), {"gt.power": idle, "gt.fuel": 0.1})) == (0, approx(477.5))


def test_one_grid_meter_with_a_sign():
    assert savings_of(chp(), {"grid.buy": -2, "power_demand": 4}).actual_cost_per_hour == approx(
        510 + 187.5 - 40
    )


def test_a_unit_running_though_unavailable_has_a_cost_but_earns_nothing():
    cycle = Site(chp()).cycle({"gt.power": 5, "gt.available": 0})
    assert costs(cycle.savings) == approx((1450, 1160, 1450))
    assert gains(cycle.savings) == (None, None)
    assert "gt runs though it is marked unavailable" in cycle.warnings


def test_breaking_a_constraint_earns_nothing():
    savings = savings_of(chp(GT_OFF + SULPHUR), {"gt.power": 8})
    assert costs(savings) == approx((1097.5, 972.5, 1450))
    assert gains(savings) == (None, None)
    assert savings.notes == ["no savings are counted, because constraints.cap is not met"]


def test_noise_on_a_binding_constraint_is_no_breach():
    assert gains(savings_of(chp(GT_OFF + SULPHUR), {"gt.power": 6.05})) == (approx(352.5), 0)


def test_a_hold_binds_neither_the_baseline_nor_what_was_achieved():
    savings = savings_of(chp(), {"gt.power": 5}, holds={"gt.power": 3})
    assert costs(savings) == approx((1285, 1160, 1450))
    assert gains(savings) == (approx(290), None)


@pytest.mark.parametrize("bias", [0.8, 0.95, 1.05, 1.2])
@pytest.mark.parametrize("meter", ["gt.fuel", "main.buy"])
def test_a_biased_fuel_meter_moves_no_cost(meter, bias):
    readings = only(AT_5_MW, "gt.power", "gt.fuel", "main.buy") | {meter: bias * AT_5_MW[meter]}
    assert savings_of(chp(), readings).actual_cost_per_hour == approx(1160)


def test_fuel_meters_that_plainly_show_another_fuel_are_believed():
    plant = chp("""
[buses.oil]
[markets.tanker]
bus = "oil"
buy_price = 60
[units.burner]
variables.heat = { max = 20 }
consumes = { oil = "heat" }
produces = { heat = "heat" }""")
    savings = savings_of(plant, {"gt.power": 5, "tanker.buy": 4})
    assert savings.actual_cost_per_hour == approx(1160 + 4 * (60 - 37.5))


@pytest.mark.parametrize(
    "fields",
    [
        {"held": ["price"]},
        {"held": ["gt.power"]},
        {"faults": {"gt.power": "bad quality"}},
    ],
)
def test_bad_and_substituted_data_count_for_nothing(fields):
    savings = savings_of(chp(), {"price": 100, "gt.power": 5, "boiler.heat": 6}, **fields)
    assert (savings.actual_cost_per_hour, *gains(savings), savings.uncertainty_per_hour) == (None,) * 4
    assert savings.optimal_cost_per_hour == approx(972.5)
    assert next(iter(*fields.values())) in savings.notes[0]


@pytest.mark.parametrize("meter", ["gt.power", "gt.fuel", "grid.buy"])
def test_a_bad_meter_is_not_missed_where_another_does_its_work(meter):
    assert gains(savings_of(chp(), AT_5_MW, faults={meter: "bad quality"})) == approx((290, 187.5))


def test_co2_and_primary_energy_on_all_three_sides():
    tallies = """
[emissions.co2]
factors = { "main.buy" = 0.2, "grid.buy" = 0.5 }
[primary_energy]
factors = { "main.buy" = 1, "grid.buy" = 2.5 }"""
    found = savings_of(chp(GT_OFF + tallies), {"gt.power": 5}).tallies
    # Gas and grid: 25.75 and 2 at best, 22 and 5 as run, 15 and 10 in the baseline.
    assert vars(found["co2"]) == approx({"optimal": 6.15, "actual": 6.9, "baseline": 8})
    assert (found["primary_energy"].achieved, found["primary_energy"].remaining) == approx((5.5, 3.75))


def test_working_variables_and_curves_follow_the_setpoint():
    plant = plant_from("""
buses.power = { demand = 10 }
markets.grid = { bus = "power", buy_price = 90 }
[units.engine]
variables = { power = { max = 8 }, _square = {} }
equations = ["_square = power^2"]
produces = { power = "power" }
cost = "10 * power + 10 * _square"
""")
    assert costs(savings_of(plant, {"engine.power": 2}))[:2] == approx((740, 780), rel=1e-6)


def test_the_textbook_boiler_house_with_both_turbines_measured():
    readings = {"turbine1.inlet": 120000, "turbine1.to_mp": 112000, "turbine1.to_lp": 0}
    readings |= {"turbine2.inlet": 210000, "turbine2.to_mp": 120000}
    power = (1359.8 * 330000 - 1267.8 * 232000 - 1251.4 * 90000 - 192 * 8000) / 3413
    bought = 24550 - power
    cost = 0.00261 * (271536 + 100623 + 8000) + 0.0239 * bought + 0.00983 * max(12000 - bought, 0)
    assert savings_of(load_plant(CASES / "boiler-house.toml"), readings).actual_cost_per_hour == approx(cost)


def test_the_district_plant_with_every_input_measured():
    steam = 0.5367 * 12 - 0.6007 + 0.8914 * 3 - 0.2057
    chiller = (10 - (1.225 * 4.2 - 0.1496) + 2 * 0.3122) / 2 / 5.243
    readings = {f"absorber{n}.input": 0 for n in range(1, 7)} | {"gt2.fuel": 0, "boiler2.input": 0}
    readings |= {"gt1.fuel": 12, "boiler1.input": 3, "absorber3.input": 4.2}
    readings |= {"chiller1.input": chiller, "chiller2.input": chiller}
    savings = savings_of(load_plant(CASES / "district.toml"), readings)
    bought = 6 + 2 * chiller + 0.003 * 12 - (0.4001 * 12 - 1.686)
    assert savings.actual_cost_per_hour == approx(5793 * 15 + 20000 * bought)
    assert savings.header_imbalances["steam"] == approx(steam - 4 - 4.2, abs=1e-4)


@pytest.mark.parametrize("name", ["boiler-house", "chp-four-units", "district", "lng-carrier", "three-works"])
def test_noise_on_a_reference_plant_run_at_its_best_leaves_little_and_never_less_than_nothing(name):
    site, noise = Site(load_plant(CASES / f"{name}.toml"), with_moves=False), random.Random(1)
    best = site.cycle({}).solution
    for _ in range(2):
        readings = {n: x * noise.gauss(1, 0.01) for n, x in best.values.items() if not n.endswith(".on")}
        assert 0 <= site.cycle(readings).savings.remaining_savings_per_hour < 0.005 * best.cost_per_hour
