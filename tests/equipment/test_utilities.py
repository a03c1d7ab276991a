"""Flash drums, blowdown, condensate, fuel gas, solar, wind and forbidden bands."""

import pytest

from plantdispatch.models.dispatch.optimiser import Optimiser
from tests.equipment.bench import (
    BOILING_3_BAR,
    STEAM_4_BAR_160,
    WATER_60,
    Bench,
    by_hand,
    by_tables,
    fault_of,
)
from tests.support import plant_from

BOILING_40_BAR, BOILING_4_BAR, LATENT_4_BAR, WATER_20 = 1087.43, 604.72, 2133.33, 83.9
MORE = """
[buses.blowdown]
unit = "kg/s"
pressure = "40 bar"
dryness = 0
return_temp = 60
[buses.process]
unit = "t/h"
pressure = "10 bar"
demand = "2 * river"
supply = 5
[inputs.sun]
unit = "W/m2"
default = 800
[inputs.breeze]
unit = "km/h"
default = 36
"""
DRUM = 'kind = "flash-drum"\nwater_bus = "blowdown"\nsteam_bus = "lp"\ndrain_bus = "plain"'
DEAERATOR = (
    'kind = "deaerator"\nsteam_bus = "lp"\nfeedwater_bus = "feed"\nwater_bus = "water"\nmakeup_temp = 20'
)
SOLAR = 'kind = "solar"\npower_bus = "power"\nrated_power = 10\nirradiance = "sun"'
WIND = """
kind = "wind"
power_bus = "island"
rated_power = "2 MW"
wind_speed = "breeze"
power_curve = [[3, 20], [8, 900], [12, 2000], [25, 2000]]
"""
ENGINE = 'kind = "engine"\nfuel_bus = "gas"\npower_bus = "power"\nrated_power = 10\nefficiency = 0.4'


def test_a_flash_drum_splits_its_water_by_the_steam_tables():
    share = (BOILING_40_BAR - BOILING_4_BAR) / LATENT_4_BAR
    expected = {"blowdown": -10, "lp": 36 * share, "plain": 36 * (1 - share)}
    flows = Bench("", MORE, DRUM).flows(water=10)
    assert {bus: flows[bus] for bus in expected} == by_tables(expected)


def test_water_below_the_drums_boiling_point_does_not_flash():
    values = (
        Bench('water_bus = "water"\nsteam_bus = "-"\npressure = "0.5 bar"', MORE, DRUM).solve(water=10).values
    )
    assert [values["u.steam"], values["u.drain"]] == by_hand([0, 10])


def test_a_boilers_blowdown_is_a_flow_that_can_be_cooled():
    boiler = (
        'kind = "boiler"\nfuel_bus = "gas"\nheat_bus = "hp"\ncapacity = 99\nefficiency = 0.9\nblowdown = 0.05'
    )
    assert Bench('blowdown_bus = "blowdown"', MORE, boiler).flows(steam=72)["blowdown"] == by_hand(1)
    cooler = 'kind = "heat-exchanger"\nfrom_bus = "blowdown"\nto_bus = "heat"\ndrain_bus = "water"'
    flows = Bench(cooler, MORE).flows(heat_in=1)
    assert [flows["heat"], flows["water"]] == by_tables([(BOILING_40_BAR - 254.5) / 1000, 3.6])


def test_condensate_comes_back_from_the_users_and_not_from_the_net_demand():
    unit = 'kind = "condensate-return"\nsteam_bus = "process"\nwater_bus = "water"\nshare = "60 %"'
    flows = Bench(unit, MORE).flows({"river": 20})
    assert [flows["water"], flows["process"]] == by_hand([0.6 * 40, 5 - 40])


def test_a_deaerator_heats_condensate_and_make_up_each_from_its_own_temperature():
    values = Bench("", MORE, DEAERATOR).solve(feedwater=100, water=50).values
    steam = (100 * (BOILING_3_BAR - WATER_20) - 50 * (WATER_60 - WATER_20)) / (STEAM_4_BAR_160 - WATER_20)
    assert [values["u.steam"], values["u.makeup"]] == by_tables([steam, 50 - steam])


def test_blowdown_preheats_the_make_up():
    bench = Bench('makeup_heater = { bus = "blowdown", approach = 60 }', MORE, DEAERATOR)
    plain, heated = (bench.solve(feedwater=100, water=50, cooled_water=x).values["u.steam"] for x in (0, 1))
    assert plain - heated == by_tables(
        3.6 * (BOILING_40_BAR - WATER_20 - 60 * 4.19) / (STEAM_4_BAR_160 - WATER_20)
    )


@pytest.mark.parametrize(("made", "makeup", "flared"), [(4, (10.2 - 4) * 40 / 50, 0.2), (13, 0, 3)])
def test_a_fuel_gas_header_is_made_up_heat_for_heat_and_flares_its_surplus(made, makeup, flared):
    plant = plant_from("""
        inputs.made = { unit = "t/h" }
        buses.natural = { unit = "t/h", heating_value = "50 MJ/kg" }
        buses.header = { unit = "t/h", heating_value = "40 MJ/kg", supply = "made", demand = 10 }
        buses.steam.unit = "t/h"
        markets.main = { bus = "natural", buy_price = 200 }
        markets.boilers = { bus = "steam", buy_price = 20 }
        units.valve = { kind = "fuel-makeup", from_bus = "natural", to_bus = "header" }
        [units.flare]
        kind = "flare"
        fuel_bus = "header"
        min_flow = 0.2
        steam_bus = "steam"
        steam_ratio = 0.3
    """)
    solution = Optimiser(plant).solve({"made": made})
    assert solution.values["flare.fuel"] == by_hand(flared)
    assert (solution.cost_per_hour, solution.warnings) == (by_hand(200 * makeup + 20 * 0.3 * flared), [])


def test_solar_follows_the_sun_and_its_cells_temperature_up_to_its_inverter():
    bench = Bench('air_temp = "air"\npower_slope = "-0.4 %/K"\nlosses = 0.1\nmax_power = 8', MORE, SOLAR)
    assert bench.spans("power", 0, 10 * 0.8 * (1 - 0.004 * (45 - 25)) * 0.9, {"air": 20})
    assert bench.spans("power", 0, 8, {"sun": 1200, "air": -10})
    assert Bench("curtail = false", MORE, SOLAR).solve({"sun": -3}).values["u.power"] == 0


@pytest.mark.parametrize(("speed", "power"), [(2.9, 0), (3.5, 108), (10, 1450), (24, 2000), (25.1, 0)])
def test_wind_follows_its_curve_between_cut_in_and_cut_out(speed, power):
    solution = Bench("curtail = false", MORE, WIND).solve({"breeze": 3.6 * speed})
    assert (solution.values["u.power"], solution.warnings) == (by_hand(power), [])


def test_wind_is_stronger_at_the_hub():
    bench = Bench("curtail = false\nhub_height = 160\nmeasured_height = 10\nshear = 0.25", MORE, WIND)
    assert bench.solve({"breeze": 3.6 * 5}).values["u.power"] == by_hand(1450)


@pytest.mark.parametrize(
    "base", [ENGINE, 'switchable = true\nvariables.power.max = 10\nproduces.power = "power"']
)
def test_a_unit_may_run_on_either_side_of_its_forbidden_bands(base):
    bench = Bench('forbidden.power = [[2, "3000 kW"], [6, "7 + river / 10"]]', base=base)
    allowed = [bench.allows(power=power) for power in (1, 2, 2.5, 3, 5, 6.1, 7.9, 8, 10)]
    assert allowed == [True, True, False, True, True, False, False, True, True]
    assert bench.allows(on=0)


@pytest.mark.parametrize(
    ("load", "cost"), [(5, 4 * 75 + 100), (6.9, 7 * 75), (14, 14 * 75), (10.5, 10.5 * 75)]
)
def test_the_optimum_keeps_each_copy_out_of_its_band(load, cost):
    plant = plant_from(f"""
        buses.gas.unit = "MW"
        buses.power = {{ unit = "MW", demand = {load}, vent = true }}
        markets.main = {{ bus = "gas", buy_price = 30 }}
        markets.grid = {{ bus = "power", buy_price = 100 }}
        [units.engine]
        {ENGINE}
        count = 2
        min_load = 0.35
        forbidden.power = [[4, 7]]
    """)
    assert Optimiser(plant).solve().cost_per_hour == by_hand(cost)


@pytest.mark.parametrize(
    ("base", "unit", "message"),
    [
        (DRUM, 'water_bus = "hp"', "u.water_bus: buses.hp is steam, but water is needed"),
        (DRUM, 'water_bus = "feed"', "u.steam_bus: buses.lp is at 4 bar, above the 3 bar of feed"),
        (DRUM, 'steam_bus = "-"', "give steam_bus, or the pressure of a drum that vents"),
        (DRUM, 'pressure = "2 bar"', "u.pressure: is below that of lp"),
        (DEAERATOR, 'water_bus = ["water", "water"]', "u.water_bus: must name one bus or more, each once"),
        (
            DEAERATOR,
            'makeup_temp = "-"\nmakeup_heater = { bus = "blowdown", approach = 5 }',
            "needs makeup_bus",
        ),
        ("", 'kind = "condensate-return"\nsteam_bus = "lp"\nwater_bus = "water"\nshare = 1', "has no demand"),
        ("", 'kind = "condensate-return"\nsteam_bus = "process"\nwater_bus = "water"\nshare = 60', '"60 %"'),
        (SOLAR, "available_power = 3", "give available_power or irradiance, not both"),
        (SOLAR, "noct = 50", "u.noct: has no effect; add air_temp"),
        (WIND, 'power_bus = "power"', "u.power_curve: must lie from 0 to about rated_power, in MW"),
        (
            ENGINE,
            "forbidden.pwer = [[1, 2]]",
            "u.forbidden: 'pwer' is not a variable of this unit; did you mean",
        ),
        (ENGINE, "forbidden.power = [[2, 1]]", "u.forbidden.power[1]: must be [low, high]"),
        (ENGINE, "min_load = 0.5\nforbidden.power = [[2, 11]]", "covers the whole range"),
    ],
)
def test_a_bad_table_is_refused_at_its_key(base, unit, message):
    assert message in fault_of(unit, MORE, base)
