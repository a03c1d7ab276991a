"""Chillers, cooling towers, heat pumps, heat exchangers and pumps."""

import pytest

from plantdispatch.models.dispatch.optimiser import Optimiser
from tests.equipment.bench import STEAM_10_BAR, WATER_80, Bench, by_hand, by_tables, fault_of
from tests.support import plant_from

CHILLER = """
kind = "electric-chiller"
power_bus = "power"
cooling_bus = "cold"
capacity = 4
cop = [[0.25, 4], [1, 5]]
"""
MEGAWATTS_PER_TONNE = (STEAM_10_BAR - WATER_80) / 3600


def test_an_electric_chiller_with_its_tower_on_another_power_bus():
    changes = """
        auxiliary = { no_load = "20 kW", full_load = "20 kW" }
        cooling_tower = { bus = "island", no_load = 40, full_load = 120 }
        reject_bus = "warm"
    """
    drive = (0.25 + 0.8) / 2
    expected = {"cold": 2.5, "power": -drive - 0.02, "island": -90, "warm": 2.5 + drive}
    assert Bench(changes, base=CHILLER).flows(cooling=2.5) == by_hand(expected)


def test_warm_condenser_water_costs_capacity_and_cop():
    changes = """
        capacity = "1000 RT"
        capacity_correction = { temp = "air_f", rated_temp = "85 degF", slope = "-0.5 %/degF" }
        cop_correction = { temp = "air_f", factors = [["75 degF", 1.2], ["95 degF", 0.8]] }
    """
    bench, top = Bench(changes, base=CHILLER), 3.516853 * 0.95
    assert bench.spans("cooling", top / 4, top, {"air_f": 95})
    assert bench.flows({"air_f": 95}, cooling=top * 0.625)["power"] == by_hand(
        -top * (1 / 16 + 1 / 5) / 2 / 0.8
    )


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ('kind = "absorption-chiller"\nheat_bus = "mp"', {"mp": -2.5 / MEGAWATTS_PER_TONNE, "warm": 5.5}),
        ('kind = "absorption-chiller"\nheat_bus = "heat"', {"heat": -2.5, "warm": 5.5}),
        ('kind = "turbine-chiller"\nsteam_bus = "mp"', {"mp": -2.5 / MEGAWATTS_PER_TONNE, "warm": 5.5}),
        ('kind = "turbine-chiller"\nfuel_bus = "oil"\ndrive_efficiency = 0.2', {"oil": -0.225, "warm": 3.5}),
    ],
)
def test_chillers_driven_by_heat_or_fuel(changes, expected):
    bench = Bench(f'{changes}\npower_bus = "-"\ncop = 1.2\nreject_bus = "warm"', base=CHILLER)
    assert bench.flows(cooling=3) == by_tables({"cold": 3, **expected})


def test_chilled_water_counted_in_tonnes():
    bus = '[buses.chilled]\nunit = "t/h"\npressure = "3 bar"\ntemperature = 7\nreturn_temp = 12'
    flows = Bench('cooling_bus = "chilled"\ncapacity = 700\ncop = 5', bus, CHILLER).flows(cooling=360)
    assert flows["power"] == pytest.approx(-100 * 4.196 * 5 / 5 / 1000, rel=1e-3)


def test_a_cooling_tower_sheds_heat_for_fan_power():
    tower = 'kind = "cooling-tower"\nheat_bus = "warm"\ncapacity = 10\nmin_load = 0.1\n'
    bench = Bench(tower + 'auxiliary = { bus = "island", full_load = 150 }')
    assert bench.flows(heat=4) == by_hand({"warm": -4, "island": -60})
    assert bench.spans("heat", 1, 10)


HEAT_PUMP = """
kind = "heat-pump"
power_bus = "power"
cooling = { bus = "cold", capacity = 2, cop = [[0.2, 2], [0.5, 4], [1, 3.2]] }
heating = { bus = "heat", capacity = 3, cop = [[0.5, 3], [1, 4]] }
hot_water = { bus = "warm", capacity = 1, cop = 2.5 }
"""


def test_a_heat_pump_runs_in_one_mode_at_a_time():
    bench = Bench(HEAT_PUMP)
    assert bench.flows(cooling=1.5) == by_hand({"cold": 1.5, "power": -(0.25 + 0.625) / 2})
    assert bench.flows(heating=1.5) == by_hand({"heat": 1.5, "power": -0.5})
    assert bench.flows(hot_water=0.5) == by_hand({"warm": 0.5, "power": -0.2})
    assert not bench.allows(cooling=1, heating=2)
    assert not bench.allows(heating=2, hot_water=0.1)
    assert not bench.allows(heating=1)


def test_copies_of_a_heat_pump_may_take_different_modes():
    plant = plant_from(f"""
        buses.power.unit = "MW"
        buses.cold = {{ unit = "MW", demand = 1 }}
        buses.heat = {{ unit = "MW", demand = 3 }}
        buses.warm.unit = "MW"
        markets.grid = {{ bus = "power", buy_price = 100 }}
        [units.hp]
        count = 2
        {HEAT_PUMP}
    """)
    solution = Optimiser(plant).solve()
    assert solution.cost_per_hour == by_hand(100 * (1 / 4 + 3 / 4))
    modes = {(solution.values[f"hp{n}.cooling"] > 0, solution.values[f"hp{n}.heating"] > 0) for n in (1, 2)}
    assert modes == {(True, False), (False, True)}


def test_a_heat_exchanger_from_steam():
    bench = Bench(
        'kind = "heat-exchanger"\nfrom_bus = "mp"\nto_bus = "heat"\nmax_flow = 8\nefficiency = 0.95'
    )
    assert bench.flows(heat=5) == by_tables({"heat": 5, "mp": -5 / 0.95 / MEGAWATTS_PER_TONNE})
    assert bench.spans("heat", 0, 8)


PUMP = 'kind = "pump"\nfrom_bus = "water"\nto_bus = "plain"\npower_bus = "island"\nmax_flow = 400\n'


@pytest.mark.parametrize(
    ("power", "kilowatts", "switchable"),
    [
        ('power = "0.08 MW"', 72, False),
        ("power = [[0.5, 15], [0.8, 45], [1, 80]]", 62.5, True),
        ('head = "50 m"\nefficiency = 0.75', 100 * 9.80665 * 50 / 0.75 / 1000, False),
    ],
)
def test_a_pump_by_its_rating_its_curve_or_its_head(power, kilowatts, switchable):
    bench = Bench(PUMP + power)
    assert bench.flows(flow=360) == by_hand({"water": -360, "plain": 360, "island": -kilowatts})
    assert bench.plant.units["u"].form.switchable == switchable


@pytest.mark.parametrize(
    ("base", "change", "message"),
    [
        (CHILLER, "cop = 0", "u.cop: must be above 0"),
        (CHILLER, 'cop = "5 kW"', "u.cop: kW is a power, but a plain number is needed"),
        (CHILLER, 'cop = "lift(air)"', "u.cop: 'lift' is not a function or a curve"),
        (CHILLER, "cooling_tower = { no_load = 2, full_load = 1 }", "u.cooling_tower.no_load: 2 is above"),
        (CHILLER, 'cop_correction = { temp = "air" }', "u.cop_correction: give slope or factors"),
        (HEAT_PUMP, 'heating = { bus = "hot", capacity = 1, cop = 3 }', "u.heating.bus: 'hot' is not a bus"),
        (
            'kind = "heat-pump"',
            'power_bus = "power"',
            "u: give at least one of cooling, heating and hot_water",
        ),
        (PUMP, "head = 30", "u: head and efficiency go together"),
        (PUMP, 'kind = "pmp"', "u.kind: unknown kind 'pmp'; did you mean 'pump'?"),
    ],
)
def test_a_fault_names_the_key_that_was_written(base, change, message):
    assert fault_of(change, base=base).startswith(f"plant.toml: units.{message}")
