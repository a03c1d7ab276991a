"""A plant costs the same whatever units its buses and its money are in. All numbers are synthetic."""

import random
import re
import tomllib
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from plantdispatch.models.dispatch.optimiser import Optimiser
from plantdispatch.models.plant.loader import build_plant, load_plant
from plantdispatch.models.plant.results import Period

CASES = Path(__file__).parent.parent / "cases"
PER_MW = {"MW": 1.0, "W": 1e6, "kW": 1e3, "GW": 1e-3, "kcal/h": 859845.2, "Btu/h": 3412141.6, "TJ/h": 0.0036}


def site(seed, gas=1.0, power=1.0, heat=1.0, money=1.0):
    """Turbines and boilers with straight, convex, concave or tabled fuel use, in so many units a MW."""
    draw = random.Random(seed)

    def unit(bus, size, slope):
        least, most, idle = draw.uniform(2, 6), draw.uniform(12, 25), draw.uniform(0.5, 4)
        bend, load = draw.uniform(0.002, 0.02), f"(x / {size})"
        middle = (least + most) / 2
        points = [(x * size, slope * x * draw.uniform(0.93, 1.07)) for x in (least, middle, most)]
        curves = [
            f"{slope} * {load}",
            f"{slope} * {load} + {bend} * {load}^2",
            f"{slope / size} * x - {bend / size**2} * x^2",
            f"interp(x, {', '.join(str(number) for point in points for number in point)})",
        ]
        return {
            "switchable": True,
            "start_cost": money * draw.uniform(20, 300),
            "variables": {"x": {"min": least * size, "max": most * size}},
            "consumes": {"gas": f"{gas} * ({idle} + {curves[0] if seed % 3 == 0 else draw.choice(curves)})"},
            "produces": {"heat": f"{heat * draw.uniform(0.9, 1.4) / size} * x"} | {bus: "x"},
        }

    units = {f"gt{n}": unit("power", power, draw.uniform(2.3, 2.9)) for n in range(2)}
    units |= {f"boiler{n}": unit("heat", heat, draw.uniform(1.1, 1.3)) for n in range(2)}
    grid = {"buy_price": f"price * {money / power}", "sell_price": 40 * money / power, "max_sell": 9 * power}
    limits = {"capacity": 12, "initial": 3, "max_charge": 4, "max_discharge": 4}
    document = {
        "format": 1,
        "inputs": {"power_mw": {}, "heat_mw": {}, "price": {}},
        "buses": {
            "gas": {},
            "power": {"demand": f"{power} * power_mw"},
            "heat": {"demand": f"{heat} * heat_mw", "vent": True},
        },
        "markets": {"main": {"bus": "gas", "buy_price": 30 * money / gas}, "grid": grid | {"bus": "power"}},
        "stores": {
            "tank": {"bus": "heat", "charge_efficiency": 0.9} | {k: x * heat for k, x in limits.items()}
        },
        "units": units,
    }
    return build_plant(document, "site.toml")


def conditions(seed, count):
    draw = random.Random(seed)
    spans = {"power_mw": (5, 50), "heat_mw": (3, 45), "price": (30, 130)}
    return [{name: draw.uniform(*span) for name, span in spans.items()} for _ in range(count)]


def in_two_measures(seed):
    draw = random.Random(f"units {seed}")
    sizes = {bus: draw.choice(list(PER_MW.values())) for bus in ("gas", "power", "heat")}
    money = draw.choice([1e-3, 1.0, 150.0, 16000.0])
    return Optimiser(site(seed), 300), Optimiser(site(seed, money=money, **sizes), 300), money


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(9))
def test_a_steady_optimum_is_the_same_in_any_units(seed):
    usual, other, money = in_two_measures(seed)
    for inputs in conditions(seed, 8):
        expected, found = usual.solve(inputs, explain=False), other.solve(inputs, explain=False)
        assert (expected.status, found.status) == ("optimal", "optimal")
        assert found.cost_per_hour / money == pytest.approx(
            expected.cost_per_hour, rel=1e-4 if seed % 3 else 1e-7
        )


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_a_schedule_is_the_same_in_any_units(seed):
    usual, other, money = in_two_measures(seed)
    first = datetime(2025, 1, 1, tzinfo=UTC)
    periods = [Period(first + timedelta(hours=n), 1, row) for n, row in enumerate(conditions(seed, 4))]
    expected, found = usual.plan(periods), other.plan(periods)
    assert (expected.status, found.status) == ("optimal", "optimal")
    assert found.cost / money == pytest.approx(expected.cost, rel=1e-4)


@pytest.mark.parametrize(("name", "cost"), [("watts.toml", 2137.5), ("btu.toml", 4129.58)])
def test_a_plant_with_large_numbers_has_its_known_optimum(name, cost):
    solution = Optimiser(load_plant(CASES / name)).solve()
    assert (solution.status, solution.cost_per_hour) == ("optimal", pytest.approx(cost, rel=1e-5))


def library_site(unit):
    """The gas turbines and boiler of watts.toml, with every bus in `unit`."""
    size, text = PER_MW[unit], (CASES / "watts.toml").read_text().replace('"W"', f'"{unit}"')
    text = re.sub(r"(\d+)e-6", lambda price: repr(int(price[1]) / size), text)
    text = re.sub(r"(\d+)e6", lambda flow: repr(int(flow[1]) * size), text)
    return Optimiser(build_plant(tomllib.loads(text), "site.toml"), 300)


@pytest.mark.slow
@pytest.mark.parametrize("unit", ["W", "kcal/h"])
def test_library_units_cost_the_same_in_any_units(unit, count=25):
    sites = {PER_MW[each]: library_site(each) for each in ("MW", unit)}
    for power, heat, price in (row.values() for row in conditions(1, count)):
        expected, found = (
            optimiser.solve(
                {"power_demand": power * size, "heat_demand": heat * size, "power_price": price / size},
                explain=False,
            )
            for size, optimiser in sites.items()
        )
        assert (found.status, found.cost_per_hour) == (
            "optimal",
            pytest.approx(expected.cost_per_hour, rel=1e-4),
        )
