"""Boilers, steam turbines, letdown, feedwater heating and lines."""

import numpy as np
import pytest

from plantdispatch.models.base.errors import InputError
from plantdispatch.models.dispatch.optimiser import Optimiser
from tests.equipment.bench import (
    BOILING_3_BAR,
    BOILING_10_BAR,
    STEAM_4_BAR_160,
    STEAM_10_BAR,
    STEAM_40_BAR_400,
    WATER_60,
    WATER_80,
    WATER_105,
    Bench,
    by_hand,
    by_tables,
    fault_of,
)
from tests.support import plant_from

BOILER = 'kind = "boiler"\nfuel_bus = "gas"\nheat_bus = "heat"\ncapacity = 20\nefficiency = 0.9\n'
POINTS = "efficiency = [[0.2, 0.8], [0.5, 0.88], [0.8, 0.92], [1, 0.9]]\n"
HEATS, FUELS = np.array([4, 10, 16, 20]), np.array([4 / 0.8, 10 / 0.88, 16 / 0.92, 20 / 0.9])


def test_a_steam_boiler_burns_what_the_steam_tables_ask():
    bench = Bench('heat_bus = "hp"\nfuel_bus = "oil"\ncapacity = "10 kg/s"\nmin_load = 0.25', base=BOILER)
    oil = 30 * (STEAM_40_BAR_400 - WATER_105) / 0.9 / 40_000
    assert bench.flows(steam=30) == by_tables({"hp": 30, "oil": -oil})
    assert bench.spans("steam", 9, 36)


def test_blowdown_takes_feedwater_and_fuel():
    bench = Bench('heat_bus = "mp"\nfeedwater_bus = "feed"\nblowdown = "5 %"', base=BOILER)
    megawatts = (10 * (STEAM_10_BAR - BOILING_3_BAR) + 0.5 * (BOILING_10_BAR - BOILING_3_BAR)) / 3600
    assert bench.flows(steam=10) == by_tables({"mp": 10, "feed": -10.5, "gas": -megawatts / 0.9})


def test_a_table_joins_its_points():
    bench = Bench(POINTS, base=BOILER)
    for heat in (4, 7, 16, 19):
        assert bench.flows(heat=heat)["gas"] == by_hand(-np.interp(heat, HEATS, FUELS))
    assert bench.spans("heat", 4, 20)


@pytest.mark.parametrize(("curve", "degree"), [("straight", 1), ("quadratic", 2)])
def test_a_fit_is_least_squares_through_the_rating(curve, degree):
    fit = np.polyfit(HEATS, FUELS, degree, w=[1, 1, 1, 1e6])
    bench = Bench(f'{POINTS}curve = "{curve}"', base=BOILER)
    for heat in (4, 13, 20):
        assert bench.flows(heat=heat)["gas"] == by_hand(-np.polyval(fit, heat))


@pytest.mark.parametrize("curve", ["table", "straight", "quadratic"])
def test_a_capacity_that_an_input_brings_to_zero_gives_nothing(curve):
    changes = (
        f'{POINTS}curve = "{curve}"\ncapacity = "offered"\nauxiliary = {{ bus = "power", full_load = 1 }}'
    )
    bench = Bench(changes, base=BOILER)
    assert bench.flows({"offered": 0}) == {}
    assert bench.flows({"offered": 18_000}, heat=18) == by_hand({"heat": 18, "gas": -20, "power": -1})


MIX = """
fuel_bus = "-"
fuels = { coal = { max_share = 0.7, efficiency_factor = 0.95 }, oil = { max_flow = 1.5 } }
"""


def test_a_formula_that_fails_at_some_input_is_reported_at_its_key():
    with pytest.raises(InputError, match=r"units\.u\.capacity: .* at air = -1"):
        Bench('capacity = "sqrt(air)"', base=BOILER).solve({"air": -1})


def test_a_fuel_mix_keeps_its_shares_and_limits():
    bench, fired = Bench(MIX, base=BOILER), 18 / 0.9 * 3.6  # GJ/h
    coal = (fired - 40) / 0.95 / 25
    assert bench.flows(heat=18, fuel_oil=1) == by_hand({"heat": 18, "oil": -1, "coal": -coal})
    assert bench.spans("fuel_oil", 0.3 * fired / (0.3 + 0.7 * 0.95) / 40, 1.5, heat=18)


def test_a_binding_share_is_named_by_its_key():
    plant = plant_from("""
        buses.coal = { unit = "MW" }
        buses.gas = { unit = "MW" }
        buses.heat = { unit = "MW", demand = 9 }
        markets = { yard = { bus = "coal", buy_price = 10 }, main = { bus = "gas", buy_price = 30 } }
        [units.b]
        kind = "boiler"
        fuels = { coal = {}, gas = { min_share = 0.2 } }
        heat_bus = "heat"
        capacity = 20
        efficiency = 0.9
    """)
    solution = Optimiser(plant).solve()
    assert solution.cost_per_hour == by_hand(8 * 10 + 2 * 30)
    assert [limit.name for limit in solution.limits] == ["b.fuels.gas.min_share"]


TURBINE = """
kind = "steam-turbine"
inlet_bus = "hp"
power_bus = "power"
max_steam = 100
exhaust = { bus = "lp", efficiency = 0.7 }
"""
# 40 bar and 400 °C has s = 6.7712. At 4 bar hf = 604.7, hfg = 2133.4, sf = 1.7766 and sfg = 5.1188.
DROP_TO_4_BAR = STEAM_40_BAR_400 - (604.7 + 2133.4 * (6.7712 - 1.7766) / 5.1188)


def test_a_back_pressure_turbine_by_its_isentropic_efficiency():
    bench = Bench('generator_efficiency = 0.96\nno_load_loss = "100 kW"\nmin_steam = 20', base=TURBINE)
    power = 0.96 * 50 * 0.7 * DROP_TO_4_BAR / 3600 - 0.1
    assert bench.flows(steam=50) == by_tables({"hp": -50, "lp": 50, "power": power})
    assert bench.spans("steam", 20, 100)


def test_efficiency_points_bound_the_flow_and_join_as_a_willans_line():
    bench = Bench('exhaust = { bus = "far_lp", efficiency = [[30, 0.5], [90, 0.75]] }', base=TURBINE)
    power = (30 * 0.5 + 90 * 0.75) / 2 * DROP_TO_4_BAR / 3600
    assert bench.flows(steam=60) == by_tables({"hp": -60, "far_lp": 60_000, "power": power})
    assert bench.spans("steam", 30, 90)


EXTRACTION = """
extractions = [{ bus = "lp", efficiency = 0.7, max_flow = 60 }]
exhaust = { pressure = "0.1 bar", efficiency = 0.8, min_flow = 10, max_flow = 70 }
cooling_water = { temp = "air", rated_temp = 15, slope = "-0.5 %/K" }
condensate_bus = "water"
"""


def test_an_extraction_condensing_turbine_follows_its_expansion_line():
    bench, first = Bench(EXTRACTION, base=TURBINE), 0.7 * DROP_TO_4_BAR
    # At 4 bar: 2818.6 and 7.0809 at 180 °C, 2861.0 and 7.1724 at 200 °C.
    entropy = np.interp(STEAM_40_BAR_400 - first, [2818.6, 2861.0], [7.0809, 7.1724]) + 0.0005  # for the bend
    # At 0.1 bar hf = 191.8, hfg = 2392.1, sf = 0.6492 and sfg = 7.4997.
    second = 0.8 * (STEAM_40_BAR_400 - first - (191.8 + 2392.1 * (entropy - 0.6492) / 7.4997))
    for water, factor in ((15, 1), (25, 0.95)):
        expected = {"hp": -90, "lp": 40, "water": 50, "power": (90 * first + factor * 50 * second) / 3600}
        assert bench.flows({"air": water}, steam=90, extraction=40) == by_tables(expected)
    assert bench.spans("extraction", 20, 60, steam=90)
    assert bench.spans("extraction", 0, 40, steam=50)


def test_sections_from_a_consumption_diagram_need_no_steam_properties():
    changes = """
        inlet_bus = "plain"
        max_power = 13
        extractions = [
          { bus = "mp", power = [[20, 0.6], [60, 3.4], [100, 5.4]], curve = "quadratic" },
          { bus = "lp", power = [[10, "200 kW"], [80, "3000 kW"]] },
        ]
        exhaust = { power = [[5, 0.3], [55, 6.3]] }
        cooling_water = { temp = "air", factors = [[10, 1], [30, 0.9]] }
    """
    bench = Bench(changes, base=TURBINE)
    power = (-1.1 + 0.09 * 80 - 0.00025 * 80**2) + (0.2 + 0.04 * 40) + 0.9 * (0.3 + 0.12 * 25)
    pinned = {"steam": 80, "extraction1": 30, "extraction2": 20}
    assert bench.flows({"air": 34}, **pinned) == by_hand({"plain": -80, "mp": 30, "lp": 20, "power": power})
    assert "air = 34" in bench.solve({"air": 34}, **pinned).warnings[0]
    assert not bench.allows(steam=100, extraction1=10), "the second section passes 80 at most"
    assert not bench.allows(steam=100, extraction1=20, exhaust=55), "the generator gives 13 at most"


LETDOWN = 'kind = "letdown"\nfrom_bus = "hp"\nto_bus = "lp"\n'


def test_letdown_with_and_without_spray():
    assert Bench(LETDOWN).flows(steam=10) == by_hand({"hp": -10, "lp": 10})
    spray = 10 * (STEAM_40_BAR_400 - STEAM_4_BAR_160) / (STEAM_4_BAR_160 - BOILING_3_BAR)
    flows = Bench(LETDOWN + 'spray_bus = "feed"').flows(steam=10)
    assert flows == by_tables({"hp": -10, "feed": -spray, "lp": 10 + spray})


DEAERATOR = 'kind = "deaerator"\nsteam_bus = "lp"\nwater_bus = "water"\nfeedwater_bus = "feed"\n'


def test_a_deaerator_balances_mass_and_heat():
    flows = Bench(DEAERATOR + "vent_loss = 0.02").flows(feedwater=100)
    condensed = -0.98 * flows["lp"]
    assert condensed - flows["water"] == by_hand(100)
    assert condensed * STEAM_4_BAR_160 - flows["water"] * WATER_60 == by_tables(100 * BOILING_3_BAR)


@pytest.mark.parametrize(("drain", "enthalpy"), [("", BOILING_10_BAR), ("drain_temp = 80", WATER_80)])
def test_a_closed_heater_passes_its_water_and_drains_its_steam(drain, enthalpy):
    changes = f'kind = "feedwater-heater"\nsteam_bus = "mp"\nefficiency = 0.98\ndrain_bus = "plain"\n{drain}'
    steam = 100 * (BOILING_3_BAR - WATER_60) / 0.98 / (STEAM_10_BAR - enthalpy)
    expected = {"water": -100, "feed": 100, "mp": -steam, "plain": steam}
    assert Bench(changes, base=DEAERATOR).flows(feedwater=100) == by_tables(expected)


LINE = 'kind = "line"\nfrom_bus = "lp"\nto_bus = "far_lp"\nmax_flow = 40\nloss = "5 %"\n'


def test_a_line_loses_a_share_and_what_condenses():
    bench = Bench(LINE + 'standing_loss = 0.2\nheat_loss = "300 kW"')
    condensed = 300 * 3600 / (STEAM_4_BAR_160 - 604.7)
    assert bench.flows(flow=2) == by_tables({"lp": -2, "far_lp": 1900 - 200 - condensed})


def test_a_reversible_line_loses_steam_in_either_direction():
    bench = Bench(LINE + "reversible = true")
    assert bench.flows(flow=20) == by_hand({"lp": -20, "far_lp": 19_000})
    assert bench.flows(flow=-20) == by_hand({"lp": 19, "far_lp": -20_000})
    assert bench.spans("flow", -40, 40)


def test_a_reversible_line_cannot_hide_a_surplus_by_sending_both_ways():
    plant = plant_from("""
        buses = { a = { unit = "t/h", demand = -1 }, b = { unit = "t/h" } }
        units.u = { kind = "line", from_bus = "a", to_bus = "b", max_flow = 9, loss = 0.1, reversible = true }
    """)
    assert Optimiser(plant).solve().status == "unbalanced"


@pytest.mark.parametrize(
    ("base", "change", "message"),
    [
        (BOILER, 'capacity = "20 t/h"', "u.capacity: t/h is a mass flow, but a power"),
        (BOILER, 'capacity = "-"', "u.capacity: is missing"),
        (BOILER, 'efficiency = "75 + air"', "u.efficiency: must be above 0 and at most 1.12, not 90"),
        (
            BOILER,
            POINTS.replace("0.88", "0.6") + 'curve = "straight"',
            'u.efficiency: curve = "straight" misses',
        ),
        (BOILER, "capcity = 3", "u.capcity: unknown key; did you mean 'capacity'?"),
        (BOILER, 'heat_bus = "plain"', "u.heat_bus: buses.plain needs a pressure"),
        (BOILER, "feedwater_temp = 80", "u.feedwater_temp: needs heat_bus in a mass flow"),
        (BOILER, 'heat_bus = "hp"\nfeedwater_bus = "lp"', "u.feedwater_bus: buses.lp is steam, but water"),
        (BOILER, "fuels = { oil = {} }", "u: give fuel_bus or fuels, not both"),
        (BOILER, MIX.replace("coal", "coke"), "u.fuels.coke: 'coke' is not a bus"),
        (BOILER, MIX.replace("max_flow = 1.5", "max_share = 0.2"), "u.fuels: the shares must be able to add"),
        (BOILER, "auxiliary = { full_load = 1 }", "u.auxiliary.bus: is missing"),
        (BOILER, "ramp_per_hour = { stem = 4 }", "u.ramp_per_hour: 'stem' is not a variable"),
        (TURBINE, 'inlet_bus = "plain"', "u.exhaust.efficiency: needs a pressure on the inlet bus"),
        (TURBINE, 'inlet_bus = "feed"', "u.inlet_bus: buses.feed is water"),
        (TURBINE, 'inlet_bus = "heat"', "u.inlet_bus: buses.heat does not suit"),
        (TURBINE, 'inlet_bus = "far_lp"', "u.exhaust: is at 4 bar, not below the 4 bar before it"),
        (TURBINE, 'exhaust = { bus = "lp" }', "u.exhaust: give efficiency or power"),
        (
            TURBINE,
            'exhaust = { bus = "lp", power = [[9, 1], [50, 80]] }',
            "u.exhaust.power: a flow of 50 gives",
        ),
        (TURBINE, "exhaust = { power = [[120, 1], [150, 8]] }", "u.exhaust.power: with the other limits"),
        (
            TURBINE,
            TURBINE.replace("0.7", '0.7, pressure = "2 bar"'),
            "u.exhaust.pressure: is below the 4 bar",
        ),
        (TURBINE, "extractions = [{ efficiency = 0.7 }]", "u.extractions[1].bus: is missing"),
        (TURBINE, 'condensate_bus = "water"', "u.condensate_bus: is for a condensing turbine"),
        (TURBINE, EXTRACTION.replace("rated_temp = 15,", ""), "u.cooling_water: slope and rated_temp go"),
        (LETDOWN, 'from_bus = "lp"\nto_bus = "hp"', "u.to_bus: buses.hp is at 40 bar, above the 4 bar of lp"),
        (LETDOWN, 'to_bus = "heat"', "u.to_bus: buses.heat does not suit"),
        (DEAERATOR, 'water_bus = "-"\nwater_temp = 140', "u.feedwater_bus: buses.feed is no hotter"),
        (LINE, 'to_bus = "lp"', "u.to_bus: is the same bus as from_bus"),
        (LINE, 'from_bus = "hp"\nreversible = true', "u.from_bus: buses.hp is at 40 bar"),
    ],
)
def test_a_fault_names_the_key_that_was_written(base, change, message):
    assert fault_of(change, base=base).startswith(f"plant.toml: units.{message}")
