"""The example sites, and the library working with the rest of a plant file."""

import pytest

from plantdispatch.models.dispatch.optimiser import Optimiser
from plantdispatch.models.plant.loader import load_plant
from tests.equipment.bench import by_hand
from tests.support import ROOT, plant_from

PLANTS = ROOT / "config" / "plants"


@pytest.fixture(scope="module")
def ube():
    return Optimiser(load_plant(PLANTS / "ube.toml"))


def test_the_ube_site_has_the_papers_equipment_and_uses_no_custom_unit(ube):
    kinds = [unit.form.kind for unit in ube.plant.units.values()]
    assert [kinds.count(kind) for kind in ("boiler", "steam-turbine", "hydro", "custom")] == [5, 11, 1, 0]


def test_sharing_steam_between_works_saves_money_and_levels_its_price(ube):
    solution = ube.solve()
    assert solution.status == "optimal"
    assert solution.cost_per_hour < ube.baseline().cost_per_hour
    assert -50 < solution.values["mp_line.flow"] < 0
    prices = solution.marginal_prices
    assert prices["lactam_mp"] == pytest.approx(0.98 * prices["nitrogen_mp"], rel=1e-4), "the line loses 2%"


def test_the_sulphur_cap_is_kept_by_buying_dearer_power(ube):
    solution = ube.solve({"power_price": 22500})
    fuels = [solution.values[f"{market}.buy"] for market in ("coal_yard", "oil_tank", "clean_oil_tank")]
    assert 4.5 * fuels[0] + 9 * fuels[1] + 2 * fuels[2] == pytest.approx(420)
    assert "emissions.so2.cap" in [limit.name for limit in solution.limits]


def test_the_oil_stations_stand_in_for_a_coal_station(ube):
    solution = ube.solve({"boiler4.available": 0})
    assert not solution.imbalances
    assert solution.values["boiler3.on"] == 1


@pytest.mark.slow
@pytest.mark.parametrize("name", ["refinery", "campus-cooling"])
def test_a_site_from_data_sheets_has_no_custom_unit_and_saves_against_its_habit(name):
    optimiser = Optimiser(load_plant(PLANTS / f"{name}.toml"))
    best = optimiser.solve()
    assert "custom" not in {unit.form.kind for unit in optimiser.plant.units.values()}
    assert (best.status, best.warnings) == ("optimal", [])
    assert best.cost_per_hour < optimiser.baseline().cost_per_hour


@pytest.mark.parametrize("path", sorted(PLANTS.glob("*.toml")), ids=lambda path: path.stem)
def test_every_signal_and_bus_of_an_example_has_a_label(path):
    plant = load_plant(path)
    assert [name for name in plant.signals if plant.label(name) == name] == []
    assert [name for name, bus in plant.buses.items() if not bus.label] == []


def test_the_demo_needs_both_switching_and_a_curve():
    demo = Optimiser(load_plant(PLANTS / "demo.toml"))
    assert demo.solve({"power_price": 38.4}).values["gt2.on"] == 0
    # With the boiler lit and power sold, only gt2's rising marginal fuel stops it short of every limit.
    inputs = {"power_price": 96, "power_demand": 13}
    best = demo.solve(inputs)
    power = best.values["gt2.power"]
    assert 3.2 < power < 6.3 and 0.1 < best.values["grid.sell"] < 3.9 and 2 < best.values["boiler.steam"] < 35
    assert all(
        demo.solve(inputs, {"gt2.power": power + d}).cost_per_hour > best.cost_per_hour for d in (-0.3, 0.3)
    )


ISLAND = """
buses.gas.unit = "MW"
buses.power = { unit = "MW", demand = 4 }
buses.island = { unit = "MW", demand = 1 }
buses.cold = { unit = "MW", demand = 2 }
buses.heat = { unit = "MW", vent = true }
markets.main = { bus = "gas", buy_price = 30 }
markets.grid = { bus = "power", buy_price = 20, sell_price = 10 }
[units.engine]
kind = "engine"
fuel_bus = "gas"
power_bus = "island"
rated_power = 3
efficiency = 0.4
heat = { bus = "heat", efficiency = 0.4 }
[units.chiller]
kind = "electric-chiller"
power_bus = "island"
cooling_bus = "cold"
capacity = 4
cop = 5
cooling_tower = { bus = "power", full_load = 0.2 }
"""


def test_an_islanded_bus_cannot_lean_on_the_cheaper_grid():
    values = Optimiser(plant_from(ISLAND)).solve().values
    assert [values[name] for name in ("engine.power", "grid.buy", "heat.vent")] == by_hand([1.4, 4.1, 1.4])


def test_a_generator_on_the_grid_bus_sells_when_it_pays():
    text = ISLAND.replace('power_bus = "island"', 'power_bus = "power"').replace(", demand = 1 }", " }")
    text = text.replace("demand = 4", "demand = 1").replace("20, sell_price = 10", "90, sell_price = 80")
    assert Optimiser(plant_from(text)).solve().values["grid.sell"] == by_hand(3 - 1 - 0.4 - 0.1)


def test_reserves_curves_and_priced_emissions_work_on_library_units():
    plant = plant_from("""
        inputs.air = { unit = "degC", default = 30 }
        curves.fouling = { x = [0, 20], y = [1, 0.9] }
        buses.gas.unit = "MW"
        buses.heat = { unit = "MW", demand = 12 }
        markets.main = { bus = "gas", buy_price = 30 }
        reserves.trip = { bus = "heat", largest_unit = true }
        emissions.co2 = { unit = "t/h", factors = { "main.buy" = 0.2 }, price = 50 }
        [units.boiler]
        kind = "boiler"
        count = 4
        fuel_bus = "gas"
        heat_bus = "heat"
        capacity = "10 * fouling(air)"
        efficiency = [[0.25, 0.625], [1, 0.8]]
    """)
    solution = Optimiser(plant).solve()
    assert sum(solution.values[f"boiler{n}.on"] for n in range(1, 5)) == 3
    fuel = 3 * 3.6 + (12 - 3 * 2.25) * (11.25 - 3.6) / (9 - 2.25)
    assert solution.cost_per_hour == by_hand(fuel * (30 + 0.2 * 50))
    assert any("air = 30" in warning for warning in solution.warnings)
