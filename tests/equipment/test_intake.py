"""A gas turbine's air: altitude, humidity, and inlet cooling as a decision."""

import pytest

from plantdispatch.models.dispatch.optimiser import Optimiser
from tests.equipment.bench import Bench, by_hand, fault_of
from tests.support import plant_from

RATED = """
kind = "gas-turbine"
fuel_bus = "gas"
power_bus = "power"
exhaust_bus = "heat"
intake_temp = "air"
rated_power = 10
efficiency = [[0.5, 0.25], [1, 0.32]]
exhaust_heat = 17
power_slope = "-0.8 %/K"
heat_rate_slope = "0.2 %/K"
"""
SHEET = """
kind = "gas-turbine"
fuel_bus = "gas"
power_bus = "power"
exhaust_bus = "heat"
intake_temp = "air_f"
[data_sheet]
temps = [0, 15, 40]
loads = [0.5, 0.8, 1]
power = [10.5, 10, 8]
fuel = [[20, 19.5, 17], [27, 26.5, 23], [32, 31, 27]]
exhaust_heat = [[11, 11, 10], [14.5, 14.5, 13.5], [17, 17, 15.5]]
"""
COIL = 'humidity = "50 %"\ninlet_chiller = { cooling_bus = "cold", air_flow = 40, min_temp = 10 }\n'
EVAPORATIVE = (
    'humidity = 0.5\nevaporative_cooler = { effectiveness = 0.9, water_bus = "plain", air_flow = 40 }\n'
)


@pytest.mark.parametrize("base", [RATED, SHEET])
@pytest.mark.parametrize("site", ['altitude = "1500 m"', 'air_pressure = "84.556 kPa"'])
def test_thin_air_lowers_every_flow_alike(base, site):
    share = 84.556 / 101.325  # the standard atmosphere at 1500 m
    low, high = Bench("", base=base).flows(power=9), Bench(site, base=base).flows(power=9 * share)
    assert high == pytest.approx({bus: flow * share for bus, flow in low.items()}, rel=1e-4)
    assert Bench(site + "\nrated_altitude = 1500", base=base).flows(power=9) == pytest.approx(low, rel=1e-4)


def test_humid_air_costs_power_and_fuel_by_the_makers_figures():
    keys = 'humidity = "river [%]"\nhumidity_correction = { power = "-0.02 %", heat_rate = "0.04 %" }'
    excess = 13.31 - 6.34  # g/kg at 30 °C and 50%, from the psychrometric chart
    top = 8.8 * (1 - 0.0002 * excess)
    bench, inputs = Bench(keys, base=RATED), {"air": 30, "river": 50}
    assert bench.spans("power", top / 2, top, inputs)
    fuel = bench.flows(inputs, power=top - 1e-4)["gas"]
    assert fuel == pytest.approx(-top / 0.32 * 1.03 * (1 + 0.0004 * excess), rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("base", "keys"),
    [
        (RATED, ""),
        (RATED, 'efficiency = [[0.5, 0.25], [0.8, 0.31], [1, 0.32]]\nexhaust_slope = "-0.3 %/K"'),
        (RATED, 'efficiency = "-"\nheat_rate = "11000 kJ/kWh"\nmin_load = 0.5'),
        (SHEET, ""),
        (SHEET, 'curve = "quadratic"'),
    ],
)
def test_a_cooled_turbine_is_the_same_turbine_on_a_colder_day(base, keys):
    cooled, plain = Bench(COIL + keys, base=base), Bench(keys, base=base)
    for kelvin, top in ((5, 9.2), (15, 10)):
        flows = cooled.flows({"air": 30, "air_f": 86}, power=8.5, inlet_cooling=kelvin)
        expected = plain.flows({"air": 30 - kelvin, "air_f": 86 - 1.8 * kelvin}, power=8.5)
        assert {bus: flows[bus] for bus in expected} == pytest.approx(expected, rel=1e-5)
        assert cooled.spans("power", top / 2, top, {"air": 30, "air_f": 86}, inlet_cooling=kelvin)


@pytest.mark.parametrize(
    ("kelvin", "kilojoules"),
    [  # the psychrometric chart: 64.2 kJ/kg at 30 °C and 50%, and saturated 42.1 at 15 °C and 29.3 at 10 °C
        (10, 10 * (1.006 + 1.86 * 0.0133)),
        (15, 64.2 - 42.1 - 0.0027 * 63),
        (20, 64.2 - 29.3 - 0.0057 * 42),
    ],
)
def test_a_coil_takes_the_latent_heat_too_below_the_dew_point(kelvin, kilojoules):
    flows = Bench(COIL, base=RATED).flows({"air": 30}, power=8, inlet_cooling=kelvin)
    assert -flows["cold"] == pytest.approx(40 / 1.0133 * kilojoules / 1000, rel=0.005)


def test_a_coil_stops_at_its_least_temperature_and_idles_on_a_cold_day():
    bench = Bench(COIL, base=RATED)
    assert bench.spans("inlet_cooling", 0, 20, {"air": 30}, power=8)
    assert "cold" not in bench.flows({"air": -5}, power=8)


def test_an_evaporative_cooler_is_on_or_off_and_nears_the_wet_bulb():
    bench = Bench(EVAPORATIVE, base=RATED)
    values = bench.solve({"air": 30}, power=8, evaporating=1).values
    assert values["u.inlet_cooling"] == pytest.approx(0.9 * (30 - 22.0), abs=0.05)
    assert values["u.water"] == pytest.approx(40 / 1.0133 * 3.6 * (0.01630 - 0.01331), rel=0.03)
    assert not bench.allows({"air": 30}, power=8, inlet_cooling=3)
    assert not bench.allows({"air": 8}, power=8, evaporating=1)
    staged = Bench(EVAPORATIVE.replace("0.9,", "0.9, modulating = true,"), base=RATED)
    assert staged.allows({"air": 30}, power=8, inlet_cooling=3)


@pytest.mark.parametrize(("price", "kelvin"), [(10, 20), (70, 11.55), (200, 0)])
def test_the_intake_temperature_is_bought_down_as_far_as_it_pays(price, kelvin):
    # A kelvin gives 0.08 MW at 100, for about 0.2 MW of fuel at 20: 4 an hour. It takes 0.04 MW of cooling
    # down to the dew point of 18.45 °C, and about 0.11 MW below it.
    plant = plant_from(f"""
        inputs.air = {{ unit = "degC", default = 30 }}
        buses = {{ gas.unit = "MW", power.unit = "MW", cold.unit = "MW", heat.unit = "MW" }}
        markets.stack = {{ bus = "heat", sell_price = 0 }}
        markets.main = {{ bus = "gas", buy_price = 20 }}
        markets.grid = {{ bus = "power", sell_price = 100 }}
        markets.chillers = {{ bus = "cold", buy_price = {price} }}
        [units.gt]
        {RATED}{COIL}
    """)
    solution = Optimiser(plant).solve()
    assert (solution.status, solution.warnings) == ("optimal", [])
    assert solution.values["gt.inlet_cooling"] == pytest.approx(kelvin, abs=0.05)
    assert solution.values["gt.power"] == by_hand(8.8 + 0.08 * solution.values["gt.inlet_cooling"])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (COIL.replace('humidity = "50 %"', ""), "u.humidity: is missing"),
        (COIL.replace('"50 %"', "50"), 'u.humidity: a relative humidity is from 0 to 1, or has the unit "%"'),
        (
            COIL + "evaporative_cooler.effectiveness = 0.9",
            "give inlet_chiller or evaporative_cooler, not both",
        ),
        ("humidity = 0.5", "u.humidity: has no effect"),
        ('air_pressure = "1000 kPa"', "u.air_pressure: an air pressure of 10 bar is outside"),
        ('altitude = 100\nair_pressure = "1 bar"', "give altitude or air_pressure, not both"),
    ],
)
def test_a_bad_intake_is_refused_at_its_key(keys, message):
    assert message in fault_of(keys, base=RATED)
