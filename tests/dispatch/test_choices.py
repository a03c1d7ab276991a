"""Objectives, baselines, ties, markets, reserves and emissions, all worked by hand."""

import pytest
from pytest import approx

from plantdispatch.models.base.errors import InputError
from plantdispatch.models.dispatch.optimiser import Optimiser
from tests.dispatch.plants import site
from tests.support import plant_from

TALLIES = """
[emissions.co2]
factors = { "gas_main.buy" = 0.2, "grid.buy" = 0.1 }
[primary_energy]
factors = { "gas_main.buy" = 1, "grid.buy" = 2 }
"""
BOILERS = """
inputs.load = { default = 12 }
buses.steam = { demand = "load" }
[units.old]
switchable = true
variables.steam = { min = 2, max = 10 }
produces.steam = "steam"
cost = "20 + 12 * steam"
[units.new]
count = 2
switchable = true
variables.steam = { min = 2, max = 10 }
produces.steam = "steam"
cost = "20 + 10 * steam"
"""


@pytest.mark.parametrize(
    ("objective", "price", "fuel"),
    [
        ("cost", 100, 10),
        ("cost", 20, 0),
        ("co2", 100, 0),
        ("primary-energy", 20, 8),
        ("purchased-power", 20, 10),
    ],
)
def test_each_objective_has_its_own_optimum(objective, price, fuel):
    solution = site(TALLIES).solve({"price": price}, objective=objective)
    assert solution.values["engine.fuel"] == approx(fuel)
    boiler = max(4 - 0.5 * fuel, 0)
    assert solution.cost_per_hour == approx(30 * fuel + 40 * boiler + price * (6 - 0.4 * fuel))


def test_an_objective_needs_its_factors():
    with pytest.raises(InputError, match=r"needs an \[emissions.co2\] table"):
        site().solve(objective="co2")


def test_an_emission_may_be_priced_or_capped():
    factors = '[emissions.co2]\nfactors = { "gas_main.buy" = 0.2 }\n'
    priced = site(factors + "price = 100").solve()
    assert priced.values["co2.rate"] == approx(8 * 0.2)
    assert priced.cost_per_hour == approx(8 * 50 + 2.8 * 100)
    assert site(factors + "cap = 1.8").solve().values["engine.fuel"] == approx(9)


@pytest.mark.parametrize(
    ("baseline", "inputs", "fuel"),
    [
        ('policy = "conventional"', {}, 0),
        ('policy = "heat-following"', {}, 8),
        ('policy = "heat-following"', {"price": 1}, 8),
        ('policy = "heat-following"', {"heat_demand": 2}, 0),
        ('policy = "heat-following"', {"power_demand": 2.4}, 6),
        ('policy = "power-following"', {"price": 1}, 10),
        ('policy = "power-following"', {"power_demand": 3, "heat_demand": 1}, 7.5),
        ('rules = ["engine.fuel = 6"]', {}, 6),
        ('rules = ["engine.on = 1"]', {"price": 1}, 5),
    ],
)
def test_baselines(baseline, inputs, fuel):
    assert site(f"[baseline]\n{baseline}").baseline(inputs).values["engine.fuel"] == approx(fuel)


@pytest.mark.parametrize(("load", "running"), [(8, [1, 0, 0]), (12, [1, 1, 0]), (25, [1, 1, 1])])
def test_a_priority_order_starts_the_next_unit_only_when_needed(load, running):
    plant = plant_from(BOILERS + '[baseline]\npolicy = "priority"\norder = ["old", "new"]')
    values = Optimiser(plant).baseline({"load": load}).values
    assert [values[f"{name}.on"] for name in ("old", "new1", "new2")] == running


@pytest.mark.parametrize("curve", ["10 * steam", "10 * steam + 0.1 * steam^2"])
@pytest.mark.parametrize("running", ["new1", "new2", "twin"])
def test_of_equal_units_the_running_one_is_kept(curve, running):
    twin = "[units.twin]" + BOILERS.partition("count = 2")[2]
    optimiser = Optimiser(plant_from((BOILERS + twin).replace("10 * steam", curve)))
    now = {f"{name}.on": float(name == running) for name in ("old", "new1", "new2", "twin")}
    values = optimiser.solve({"load": 8} | now).values
    assert {name: values[name] for name in now} == now


@pytest.mark.parametrize("other", ["new2", "old"])
@pytest.mark.parametrize("more", ["", '[units.fan]\nvariables.x = { max = 4 }\ncost = "(x - 1)^2"'])
def test_of_equal_loadings_the_present_one_is_kept(other, more):
    now = {
        "new1.on": 1,
        "new2.on": 0,
        "old.on": 0,
        "new1.steam": 4.5,
        f"{other}.on": 1,
        f"{other}.steam": 7.5,
    }
    values = Optimiser(plant_from(BOILERS.replace("12 * steam", "10 * steam") + more)).solve(now).values
    assert {name: values[name] for name in now} == approx(now)


def test_a_change_of_demand_moves_equal_units_no_more_than_it_must():
    now = {"new1.on": 1, "new2.on": 1, "old.on": 0, "new1.steam": 3, "new2.steam": 10}
    values = Optimiser(plant_from(BOILERS)).solve(now | {"load": 14}).values
    assert (values["new1.steam"], values["new2.steam"]) == approx((4, 10))


def test_a_dearer_loading_is_not_kept():
    now = {"new1.on": 1, "new2.on": 0, "old.on": 1, "new1.steam": 6, "old.steam": 6}
    assert Optimiser(plant_from(BOILERS)).solve(now).cost_per_hour == approx(160)


@pytest.mark.parametrize(
    ("rule", "running"), [("spare = 2", 1), ("spare = 3", 2), ("largest_unit = true", 2)]
)
def test_spare_capacity_keeps_more_units_running(rule, running):
    plant = plant_from(BOILERS + f'[reserves.steam]\nbus = "steam"\n{rule}')
    assert Optimiser(plant).solve({"load": 8}).cost_per_hour == approx(20 * running + 80)


def test_demand_comes_before_a_reserve_that_cannot_be_kept():
    plant = plant_from(BOILERS + '[reserves.steam]\nbus = "steam"\nlargest_unit = true')
    solution = Optimiser(plant).solve({"load": 26})
    assert solution.imbalances == {}
    assert solution.warnings == ["reserves.steam is short by 6"]


@pytest.mark.parametrize("limits", ["", ", max_buy = 50, max_sell = 50"])
def test_a_market_never_buys_and_sells_at_once(limits):
    plant = plant_from(f"""
        buses.power = {{ demand = 4 }}
        markets.grid = {{ bus = "power", buy_price = 10, sell_price = 30{limits} }}
        units.engine = {{ variables.power = {{ max = 9 }}, produces.power = "power", cost = "20 * power" }}
    """)
    solution = Optimiser(plant).solve()
    assert (solution.values["grid.buy"], solution.values["grid.sell"]) == approx((0, 5))
    assert solution.cost_per_hour == approx(9 * 20 - 5 * 30)


def test_an_off_unit_has_no_flow_no_cost_and_no_equations():
    plant = plant_from("""
        buses.power = { demand = 4 }
        markets.grid = { bus = "power", buy_price = 10 }
        [units.odd]
        switchable = true
        variables = { x = { min = 1, max = 3 }, y = {}, z = { min = -5, max = -1 } }
        equations = ["y >= 2 + log(x)", "x * z <= -2"]
        produces.power = "y + 1 / x"
        cost = "500 + exp(x)"
    """)
    solution = Optimiser(plant).solve()
    assert solution.cost_per_hour == approx(40)
    assert [solution.values[f"odd.{key}"] for key in ("on", "x", "y", "z")] == [0, 0, 0, 0]


def test_stores_are_idle_in_a_steady_state():
    solution = site('[stores.tank]\nbus = "power"\ncapacity = 9\ninitial = 9').solve()
    assert [solution.values[f"tank.{key}"] for key in ("charge", "discharge", "level")] == [0, 0, 9]


def test_outside_a_curve_its_edge_is_held_with_a_warning():
    optimiser = Optimiser(
        plant_from("""
        inputs.air = { default = 10 }
        curves.rating = { x = [0, 20], y = [5, 4] }
        buses.power = { demand = 9 }
        markets.grid = { bus = "power", buy_price = 10 }
        units.gt = { variables.power = { max = "rating(air)" }, produces.power = "power" }
        """)
    )
    inside, outside = optimiser.solve(), optimiser.solve({"air": 35})
    assert (inside.values["gt.power"], inside.warnings) == (approx(4.5), [])
    assert outside.values["gt.power"] == approx(4)
    assert "air = 35 is outside a curve's range of 0 to 20" in outside.warnings[0]


def test_following_setpoints_holds_them_and_balances_the_rest():
    values = site().follow({}, {"engine.on": 1, "engine.fuel": 6}).values
    assert (values["boiler.heat"], values["grid.buy"]) == approx((1, 3.6))


@pytest.mark.parametrize(("heat", "cost"), [(4, 4 * 40 + 600), (10, 300 + 5 * 40 + 200)])
def test_dumping_does_not_make_the_next_unit_of_a_priority_order_needed(heat, cost):
    optimiser = site('[baseline]\npolicy = "priority"\norder = ["boiler", "engine"]')
    assert optimiser.baseline({"heat_demand": heat}).cost_per_hour == approx(cost)


def test_a_priority_order_leaves_other_units_free_to_dump():
    spare = '[units.spare]\nswitchable = true\nvariables.heat.max = 1\nproduces.heat = "heat"\ncost = 99\n'
    optimiser = site(spare + '[baseline]\npolicy = "priority"\norder = ["boiler", "spare"]')
    assert optimiser.baseline({"heat_demand": 1}).cost_per_hour == approx(300 + 200)


def test_heat_following_does_not_bypass_a_turbine_whose_exhaust_heats_the_feedwater():
    plant = plant_from("""
[buses]
gas = { unit = "MW" }
power = { unit = "MW", demand = 20 }
hp = { unit = "t/h", pressure = "60 bar", temperature = 480 }
lp = { unit = "t/h", pressure = "4 bar", demand = 40 }
water = { unit = "t/h", pressure = "3 bar", dryness = 0 }
[markets]
gas_main = { bus = "gas", buy_price = 30 }
grid = { bus = "power", buy_price = 100 }
[units]
letdown = { kind = "letdown", from_bus = "hp", to_bus = "lp", spray_bus = "water" }
deaerator = { kind = "deaerator", steam_bus = "lp", feedwater_bus = "water", water_temp = 80 }
[units.boiler]
kind = "boiler"
fuel_bus = "gas"
heat_bus = "hp"
feedwater_bus = "water"
capacity = 100
efficiency = 0.9
[units.turbine]
kind = "steam-turbine"
inlet_bus = "hp"
power_bus = "power"
max_steam = 30
exhaust = { bus = "lp", efficiency = 0.75 }
[baseline]
policy = "heat-following"
""")
    assert Optimiser(plant).baseline({}).values["turbine.steam"] == approx(30)
