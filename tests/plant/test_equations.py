"""The plant's equations, and the final check that rests on them. Every number is worked by hand."""

import math

import pytest

from plantdispatch.models.base.errors import RunError
from plantdispatch.models.plant.equations import PlantEquations
from plantdispatch.models.plant.verification import verify
from tests.support import plant_from

SITE = PlantEquations(
    plant_from("""
[inputs.load]
[buses.gas]
[buses.steam]
demand = "load"
vent = true
[buses.far]
demand = -3
[buses.power]
demand = 2
[markets.gas]
bus = "gas"
buy_price = 30
max_buy = 40
[markets.grid]
bus = "power"
buy_price = 100
sell_price = 50
[stores.tank]
bus = "steam"
capacity = 10
max_charge = 2
[units.boiler]
count = 2
switchable = true
variables = { steam = { min = 2, max = 12 }, fuel = {}, burners = { integer = true, max = 3 } }
equations = ["fuel = 1 + 1.1 * steam", "steam <= 5 * burners"]
consumes = { gas = "fuel" }
produces = { steam = "steam" }
cost = 5
[units.line]
variables = { flow = { min = -5, max = 5 } }
consumes = { steam = "flow" }
produces = { far = "flow" }
[emissions.co2]
factors = { "gas.buy" = 0.2 }
price = 10
cap = 3
[reserves.spare]
bus = "steam"
spare = 1
[constraints]
burning = "boiler1.fuel <= 13"
""")
)
SOUND = dict.fromkeys(SITE.plant.signals, 0.0) | {
    "load": 13,
    **{"boiler1.on": 1, "boiler1.steam": 10, "boiler1.fuel": 12, "boiler1.burners": 3},
    **{"boiler1.available": 1, "boiler2.available": 1, "line.available": 1, "line.on": 1, "line.flow": -3},
    **{"gas.buy": 12, "grid.buy": 2, "co2.rate": 2.4},
}
CAPACITIES = {"spare": {"boiler1": 12, "boiler2": 12}}


def firing(steam, **others):
    """The first boiler at another load, with everything that follows from it."""
    fuel = 1 + 1.1 * steam
    changed = {"boiler1.steam": steam, "boiler1.fuel": fuel, "gas.buy": fuel, "co2.rate": 0.2 * fuel}
    return changed | {"load": steam + 3} | others


def test_a_sound_answer_passes_and_has_its_cost():
    verify(SITE, SOUND, {}, capacities=CAPACITIES)
    assert SITE.at(SOUND).cost.at(SOUND) == pytest.approx(30 * 12 + 100 * 2 + 10 * 2.4 + 5)


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"steam.vent": -1, "load": 14}, "steam.vent min"),
        ({"co2.rate": 2.0}, "co2.rate is missed by 0.4"),
        ({"boiler1.available": 0}, "boiler1 runs though it is unavailable"),
        ({"boiler1.on": 0.5}, "neither 0 nor 1"),
        ({"boiler2.burners": 1}, "boiler2 is off but has a flow"),
        ({"boiler1.burners": 2.5}, "not a whole number"),
        ({"boiler1.burners": 1}, r"boiler1.equations\[2\] is missed by 5"),
        ({"boiler1.fuel": 11, "gas.buy": 11, "co2.rate": 2.2}, "an equation of boiler1"),
        (firing(1), "boiler1.steam min"),
        (firing(11), "constraints.burning"),
        ({"grid.buy": 3, "grid.sell": 1}, "grid.buy and grid.sell both"),
        ({"tank.charge": 1, "tank.discharge": 1}, "tank.charge and tank.discharge both"),
        ({"tank.charge": 3, "load": 10}, "tank.charge max"),
        ({"gas.sell": 1, "gas.buy": 0}, "gas.sell max"),
        ({"load": 13.001}, "the balance of steam"),
        ({"grid.buy": math.nan}, "grid.buy min"),
        ({"grid.buy": math.inf}, "the balance of power"),
    ],
)
def test_a_tampered_answer_is_refused(change, fault):
    with pytest.raises(RunError, match=fault):
        verify(SITE, SOUND | change, {}, capacities=CAPACITIES)


def test_a_broken_cap_is_refused_unless_constraints_are_waived():
    second = {"boiler2.on": 1, "boiler2.steam": 4, "boiler2.fuel": 5.4, "boiler2.burners": 1}
    over = SOUND | second | {"load": 17, "gas.buy": 17.4, "co2.rate": 3.48}
    verify(SITE, over, {}, constraints=False)
    with pytest.raises(RunError, match=r"co2.rate max is missed by 0.48"):
        verify(SITE, over, {})


def test_a_shortfall_passes_only_where_the_answer_admits_it():
    small = {"spare": {"boiler1": 10.4, "boiler2": 12}}
    with pytest.raises(RunError, match=r"reserves.spare is missed by 0.6"):
        verify(SITE, SOUND, {}, capacities=small)
    verify(SITE, SOUND | {"load": 14}, {"steam": -1}, capacities=small, shortfalls={"spare": 0.6})


def given_to(bus, values):
    """Each term of the bus's balance, by its label. What is taken is negative."""
    terms = ((flow, SITE.amount(flow, values)) for flow in SITE.flows if flow.bus == bus)
    return {flow.amount.label: amount and flow.sign * amount for flow, amount in terms}


def test_what_comes_back_through_a_line_counts_as_supply():
    flowing = {label: flow for label, flow in given_to("steam", SOUND).items() if flow}
    assert flowing == {"steam": -13, "boiler1": 10, "line": 3}


def test_flows_from_partial_readings():
    known = SITE.completed({"boiler1.steam": 10, "boiler2.steam": 0, "grid.sell": 4})
    assert given_to("gas", known) == {"gas": 0, "boiler1": pytest.approx(-12), "boiler2": 0, "gas.buy": None}
    assert given_to("power", known) == {"power": -2, "grid.buy": 0, "grid.sell": -4}


def test_bounds():
    found = [SITE.bounds(name, {}) for name in ("line.flow", "gas.buy", "grid.sell", "tank.level")]
    assert found == [(-5, 5), (0, 40), (0, None), (0, 10)]
