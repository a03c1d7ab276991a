"""Units of measure, steam tables, and their use in a plant file's tables."""

import subprocess
import sys

import pytest

from plantdispatch.models.base import steam
from plantdispatch.models.base.errors import InputError
from plantdispatch.models.base.quantities import _EVERYDAY, convert, looked_up, scale_of
from plantdispatch.models.base.steam import boiling_point
from plantdispatch.models.dispatch.optimiser import Optimiser
from tests.support import ROOT, plant_from


@pytest.mark.parametrize(
    ("value", "source", "target", "expected"),
    [
        (3420, "kW", "MW", 3.42),
        (95, "°F", "degC", 35),
        (35, "℃", "K", 308.15),
        (1, "Gcal/h", "MW", 1.163),
        (1, "MMBtu/h", "kW", 293.0711),
        (1, "RT", "kW", 3.516853),
        (1, "klb/h", "t/h", 0.45359237),
        (2, "MWth", "kWe", 2000),
        (9, "barg", "MPa", 1.001325),
        (150, "psig", "bar", 11.355386),
        (5, "kg/cm²G", "bar", 5.916575),
        (10, "bar(a)", "kPa", 1000),
        (-0.5, "%/degF", "1/K", -0.009),
        (3412.14, "Btu/kWh", "1", 1),
        (1, "kl/h", "m3/h", 1),
    ],
)
def test_conversions_match_their_definitions(value, source, target, expected):
    assert convert(value, source, target) == pytest.approx(expected, rel=1e-6)


def test_everyday_units_agree_with_pint():
    for unit in {"degC", *(unit for units in _EVERYDAY.values() for unit in units)} - {"1"}:
        listed, pints = scale_of(unit), looked_up(unit)
        assert listed.dimension == pints.dimension
        assert listed[1:] == pytest.approx(pints[1:], rel=1e-9), unit


@pytest.mark.parametrize(
    ("source", "target", "message"),
    [
        ("t/h", "MW", "t/h is a mass flow, but a power, such as MW, is needed"),
        ("MWh", "MW", "MWh is an energy"),
        ("m3/h", "Nm3/h", "a normal volume flow"),
        ("tons", "kW", "several meanings"),
        ("MBtu/h", "kW", "several meanings"),
        ("furlongs of steam", "kW", "not a known unit"),
        ("9**9**9", "kW", "not a known unit"),
    ],
)
def test_what_cannot_be_converted_says_why(source, target, message):
    with pytest.raises(ValueError, match=message):
        convert(1, source, target)


def test_a_plant_in_everyday_units_does_not_load_pint():
    script = (
        "import sys; from plantdispatch.models.plant.loader import load_plant;"
        "[load_plant(f'config/plants/{n}.toml') for n in ('demo', 'ube')]; sys.exit('pint' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], cwd=ROOT).returncode == 0


@pytest.mark.parametrize(
    ("kelvin", "megapascals", "enthalpy", "entropy"),
    [  # IAPWS-IF97, tables 5 and 15
        (300, 3, 115.331273, 0.392294792),
        (500, 3, 975.542239, 2.58041912),
        (300, 0.0035, 2549.91145, 8.52238967),
        (700, 0.0035, 3335.68375, 10.1749996),
        (700, 30, 2631.49474, 5.17540298),
    ],
)
def test_steam_matches_the_verification_tables(kelvin, megapascals, enthalpy, entropy):
    state = (10 * megapascals, kelvin - 273.15)
    phase = "water" if steam.is_water(*state) else "steam"
    found = [getattr(steam, f"{phase}_{name}")(*state) for name in ("enthalpy", "entropy")]
    assert found == pytest.approx([enthalpy, entropy], rel=1e-8)


def test_boiling_points_match_table_36():
    assert [boiling_point(bar) + 273.15 for bar in (1, 10, 100)] == pytest.approx(
        [372.755919, 453.035632, 584.149488], rel=1e-8
    )


def test_isentropic_expansion_into_wet_steam():
    # 30 bar and 350 °C has h = 3116.1 and s = 6.7450. At 0.75 bar, sf = 1.2132 and sfg = 6.2426.
    dryness = (6.7450 - 1.2132) / 6.2426
    expected = 3116.1 - (384.44 + dryness * 2278.0)
    assert steam.isentropic_drop(30, steam.steam_enthalpy(30, 350), 0.75) == pytest.approx(expected, abs=0.3)


@pytest.mark.parametrize(
    ("bus", "message"),
    [
        ("pressure = 10", 'pressure: needs its unit, as in "10 bar"'),
        ('pressure = "10 MW"', "pressure: MW is a power, but a pressure"),
        ('pressure = "-2 barg"', "outside the steam tables"),
        ('pressure = "250 bar"', "above the critical pressure"),
        ('pressure = "10 bar", temperature = 179.8', "water boils at 179.9 °C"),
        ('pressure = "10 bar", temperature = 900', "outside the steam tables"),
        ("temperature = 200", "needs a pressure too"),
        ("heating_value = 42", "have a unit"),
        ('heating_value = "42 MJ/Nm3"', "an energy per mass"),
    ],
)
def test_a_bus_with_unclear_properties_is_refused(bus, message):
    with pytest.raises(InputError, match=r"plant\.toml: buses\.b") as caught:
        plant_from(f'buses.b = {{ unit = "t/h", {bus} }}')
    assert message in str(caught.value)


MIXED_UNITS = """
currency = "JPY"
inputs.offices = { unit = "kW", default = "1.5 MW" }
inputs.works = { unit = "MW", default = 4 }
inputs.spot = { unit = "JPY/kWh", default = 20 }
buses.power = { unit = "MW", demand = "offices + works" }
markets.grid = { bus = "power", buy_price = "spot", max_buy = "3000 kW" }
stores.battery = { bus = "power", capacity = "500 kWh", max_charge = "250 kW" }
emissions.co2 = { unit = "t/h", factors = { grid.buy = "0.5 kg/kWh" }, price = "2 JPY/kg" }
[units.diesel]
variables.p = { unit = "kW", max = "5 MW" }
produces = { power = "p" }
cost = "30 * p"
"""


def test_quantities_outside_the_library_are_converted():
    plant = plant_from(MIXED_UNITS)
    solution = Optimiser(plant).solve()
    assert solution.values["diesel.p"] == pytest.approx(1500 + 4000 - 3000)
    assert solution.values["co2.rate"] == pytest.approx(1.5)
    assert solution.cost_per_hour == pytest.approx(3000 * 20 + 2500 * 30 + 1500 * 2)
    assert plant.stores["battery"].capacity == 0.5
    assert Optimiser(plant).solve({"works": 7}).imbalances == pytest.approx({"power": -0.5})


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ('"offices + works"', '"offices / 1000 + works"'),
        ('"offices + works"', '"offices + 1000 * works [kW]"'),
        ('buy_price = "spot"', 'buy_price = "1000 * spot"'),
        ('works = { unit = "MW"', 'works = { unit = "MW (site meter)"'),
    ],
)
def test_arithmetic_and_mere_labels_are_not_converted_again(before, after):
    assert before in MIXED_UNITS
    solution = Optimiser(plant_from(MIXED_UNITS.replace(before, after))).solve()
    assert solution.cost_per_hour == pytest.approx(138_000)


@pytest.mark.parametrize(
    ("before", "after", "message"),
    [
        ('works = { unit = "MW"', 'works = { unit = "t/h"', "buses.power.demand: works: t/h is a mass flow"),
        ('"500 kWh"', '"500 kW"', "stores.battery.capacity: kW is a power, but an energy"),
        ('"JPY/kWh"', '"JPY/kg"', "markets.grid.buy_price: spot: JPY/kg is the price of a mass"),
        ('"JPY/kWh"', '"EUR/kWh"', "markets.grid.buy_price: spot: EUR/kWh is not a price in JPY/MWh"),
        ('"5 MW"', '"5 bar"', "units.diesel.variables.p.max: bar is a pressure"),
        ('"3000 kW"', '"2 works"', "markets.grid.max_buy: 'works' is not a unit; write * between"),
        ('power = { unit = "MW", ', "power = { ", "markets.grid.max_buy: there is no unit here"),
    ],
)
def test_a_dimension_mismatch_is_an_error(before, after, message):
    with pytest.raises(InputError) as caught:
        plant_from(MIXED_UNITS.replace(before, after))
    assert message in str(caught.value)


@pytest.mark.parametrize(
    ("before", "after", "message"),
    [
        ('"offices + works"', '"1.1 * (offices + works)"', "demand: offices is in kW, so say what"),
        ('buy_price = "spot"', 'buy_price = "spot + 2"', "buy_price: spot is in JPY/kWh, so say what"),
        ('"JPY/kWh"', '"yen/kWh"', "buy_price: spot: yen/kWh is not a price in JPY/MWh"),
    ],
)
def test_what_would_be_read_a_thousand_times_off_is_refused(before, after, message):
    with pytest.raises(InputError, match=message):
        plant_from(MIXED_UNITS.replace(before, after))


@pytest.mark.parametrize(
    ("currency", "unit", "cost"),
    [("EUR", "ct/kWh", 100), ("GBP", "p/kWh", 100), ("AUD", "$/MWh", 10), ("kJPY", "JPY/kWh", 10)],
)
def test_a_price_may_be_in_cents_or_in_local_dollars(currency, unit, cost):
    plant = plant_from(f"""
        currency = "{currency}"
        inputs.spot = {{ unit = "{unit}", default = 10 }}
        buses.power = {{ unit = "MW", demand = 1 }}
        markets.grid = {{ bus = "power", buy_price = "spot" }}
        """)
    assert Optimiser(plant).solve().cost_per_hour == pytest.approx(cost)


def test_power_per_ton_of_cooling_is_not_taken_for_a_cop():
    with pytest.raises(InputError, match="cop: kW/RT is the inverse of a COP"):
        plant_from("""
        buses = { power = { unit = "kW" }, cold = { unit = "RT" } }
        [units.chiller]
        kind = "electric-chiller"
        power_bus = "power"
        cooling_bus = "cold"
        capacity = 500
        cop = "0.6 kW/RT"
        """)
