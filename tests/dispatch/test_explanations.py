import pytest
from pytest import approx

from plantdispatch.models.base.errors import InputError
from plantdispatch.models.dispatch.optimiser import Optimiser
from plantdispatch.models.plant.loader import load_plant
from tests.dispatch.plants import site
from tests.support import CASES, plant_from


def worths(solution):
    return {limit.name: limit.worth_per_hour for limit in solution.limits}


def test_prices_and_limits_with_heat_dumped():
    solution = site().solve()
    assert solution.cost_per_hour == approx(10 * 30 + 2 * 100)
    assert solution.marginal_prices == approx({"gas": 30, "power": 100, "heat": 0})
    assert worths(solution) == approx({"engine.fuel max": 0.4 * 100 - 30})


def test_prices_and_limits_with_the_boiler_topping_up():
    solution = site().solve({"heat_demand": 7})
    assert solution.marginal_prices["heat"] == approx(40)
    assert worths(solution) == approx({"engine.fuel max": 0.4 * 100 + 0.5 * 40 - 30})


def test_at_a_corner_the_price_is_that_of_one_more_unit():
    assert site().solve({"power_demand": 4}).marginal_prices["power"] == approx(100)


def test_a_constraint_and_a_pin_have_a_worth():
    assert worths(site('[constraints]\ncap = "gas_main.buy <= 9"').solve()) == approx({"constraints.cap": 10})
    assert worths(site().solve(fixed={"engine.fuel": 9})) == approx({"engine.fuel fixed": 10})


def test_transfer_prices_between_works_match_a_finite_difference():
    optimiser = Optimiser(load_plant(CASES / "three-works.toml"))
    base = optimiser.solve()
    running = {name: value for name, value in base.values.items() if name.endswith(".on")}
    for bus in ("power", "a_mp", "b_mp", "a_lp", "b_lp", "c_lp"):
        demand = optimiser.plant.inputs[f"{bus}_demand"].default
        more, less = (optimiser.solve({f"{bus}_demand": demand + d}, running) for d in (0.02, -0.02))
        assert base.marginal_prices[bus] == approx((more.cost_per_hour - less.cost_per_hour) / 0.04, rel=5e-3)


def test_a_shortfall_has_its_size_its_causes_and_no_penalty():
    solution = site().solve({"heat_demand": 15})
    assert (solution.status, solution.gap) == ("unbalanced", None)
    assert solution.imbalances == approx({"heat": -2})
    assert solution.cost_per_hour == approx(10 * 30 + 8 * 40 + 2 * 100)
    assert set(solution.imbalance_causes["heat"]) == {"engine.fuel max (10)", "boiler.heat max (8)"}


def test_an_unavailable_unit_is_named_as_a_cause():
    solution = site().solve({"heat_demand": 9, "engine.available": 0})
    assert solution.imbalances == approx({"heat": -1})
    assert "engine.available = 0" in solution.imbalance_causes["heat"]


def test_a_surplus_is_positive():
    solution = site().solve({"power_demand": 1}, {"engine.on": 1})
    assert solution.imbalances == approx({"power": 1})
    assert "engine.fuel min (5)" in solution.imbalance_causes["power"]


def test_several_buses_may_be_short():
    assert site().solve({"power_demand": 20, "heat_demand": 20}).imbalances == approx(
        {"power": -6, "heat": -7}
    )


def test_a_shortage_of_fuel_shows_at_the_demand_and_invents_no_fuel():
    solution = site('[constraints]\ncap = "gas_main.buy <= 2"').solve()
    assert solution.imbalances == approx({"heat": 2 * 0.75 - 4})
    assert any("constraints.cap" in cause for cause in solution.imbalance_causes["heat"])


@pytest.mark.parametrize(
    ("more", "inputs", "fixed", "named"),
    [
        ("", {}, {"engine.fuel": 12}, ["engine.fuel = 12", "engine.fuel max"]),
        ("", {}, {"engine.fuel": 2}, ["engine.fuel = 2", "engine.fuel min"]),
        ("", {}, {"engine.fuel": 7, "engine.on": 0}, ["engine.fuel = 7", "engine.on = 0"]),
        ("", {"engine.available": 0}, {"engine.on": 1}, ["engine.available = 0", "engine.on = 1"]),
        ("", {}, {"grid.sell": 1}, ["grid.sell = 1"]),
        (
            '[constraints]\na = "grid.buy >= 5"\nb = "grid.buy <= 3"\nc = "boiler.heat <= 7"',
            {},
            {},
            ["constraints.a (grid.buy >= 5)", "constraints.b (grid.buy <= 3)"],
        ),
    ],
)
def test_a_contradiction_is_named_and_bystanders_are_not(more, inputs, fixed, named):
    with pytest.raises(InputError) as caught:
        site(more).solve(inputs, fixed)
    assert all(name in str(caught.value) for name in named), caught.value
    assert "boiler" not in str(caught.value)


def test_endless_profit_is_named():
    plant = plant_from("""
        buses.power = {}
        markets.cheap = { bus = "power", buy_price = 1 }
        markets.dear = { bus = "power", sell_price = 2 }
    """)
    with pytest.raises(InputError, match=r"dear\.sell can earn without end"):
        Optimiser(plant).solve()


def test_a_unit_may_share_its_name_with_a_table():
    plant = plant_from("""
        buses.heat = { demand = 3 }
        units.constraints = { variables.x.max = 2, produces.heat = "x" }
        """)
    assert Optimiser(plant).solve().imbalance_causes == {"heat": ["constraints.x max (2)"]}
