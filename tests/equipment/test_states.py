"""Steam and fuel states that follow the inputs, and the steam functions of formulas."""

import pytest

from plantdispatch.models.base.errors import InputError
from plantdispatch.models.dispatch.optimiser import Optimiser
from tests.equipment.bench import STEAM_40_BAR_400, WATER_60, WATER_105, Bench, by_hand, by_tables, fault_of
from tests.support import plant_from

# From printed steam tables: 40 bar at 450 °C, and its and 400 °C's perfect expansions to 4 bar.
STEAM_40_BAR_450, DROP_FROM_450, DROP_FROM_400 = 3331.0, 574.9, 528.1
LIVE = """
[inputs.gauge]
unit = "barg"
default = 38.98675
[inputs.thermometer]
unit = "degF"
default = 752
[inputs.factor]
default = 1
[buses.live]
unit = "t/h"
pressure = "gauge"
temperature = "thermometer"
return_temp = 105
"""
TURBINE = """
kind = "steam-turbine"
inlet_bus = "live"
power_bus = "power"
max_steam = 60
exhaust = { bus = "lp", efficiency = 0.8 }
"""
BOILER = 'kind = "boiler"\nfuel_bus = "gas"\nheat_bus = "live"\ncapacity = 60\nefficiency = 0.9'


@pytest.mark.parametrize("efficiency", ["0.8", "[[18, 0.7], [36, 0.8], [60, 0.82]]"])
def test_a_turbines_power_follows_its_headers_thermometer(efficiency):
    bench = Bench(f'exhaust = {{ bus = "lp", efficiency = {efficiency} }}', LIVE, TURBINE)
    powers = [bench.flows({"thermometer": degrees}, steam=36)["power"] for degrees in (752, 842)]
    assert powers == by_tables([10 * 0.8 * drop / 1000 for drop in (DROP_FROM_400, DROP_FROM_450)])


def test_a_turbines_power_follows_its_headers_gauge_and_its_vacuum():
    # 30 bar and 350 °C has h = 3116.1 and s = 6.7450. At 0.75 bar, sf = 1.2132 and sfg = 6.2426.
    drop = 3116.1 - (384.44 + (6.7450 - 1.2132) / 6.2426 * 2278.0)
    bench = Bench('exhaust = { pressure = "100 * factor [mbar]", efficiency = 0.8 }', LIVE, TURBINE)
    inputs = {"gauge": 28.98675, "thermometer": 662, "factor": 7.5}
    assert bench.flows(inputs, steam=36)["power"] == by_tables(10 * 0.8 * drop / 1000)


@pytest.mark.parametrize(
    "keys",
    ['efficiency = "0.8 * factor"', 'efficiency = [[18, 0.7], [36, 0.8]], efficiency_factor = "factor"'],
)
def test_a_turbines_efficiency_follows_an_input_but_never_passes_1(keys):
    bench = Bench(f'exhaust = {{ bus = "lp", {keys} }}', LIVE, TURBINE)
    assert bench.flows({"factor": 0.9}, steam=36)["power"] == by_tables(10 * 0.72 * DROP_FROM_400 / 1000)
    with pytest.raises(InputError, match=r"units.u.exhaust.efficiency.*at most 1, not 1.2.*factor = 1.5"):
        bench.solve({"factor": 1.5})


def test_a_boiler_follows_its_steam_its_feedwater_and_its_fuel():
    more = LIVE + '[buses.off_gas]\nunit = "t/h"\nheating_value = "40 * factor [MJ/kg]"'
    bench = Bench('fuel_bus = "off_gas"\nfeedwater_temp = "air"', more, BOILER)
    assert bench.flows({"air": 105}, steam=36)["off_gas"] == by_tables(
        -36 * (STEAM_40_BAR_400 - WATER_105) / 0.9 / 40e3
    )
    changed = bench.flows({"air": 60, "thermometer": 842, "factor": 1.25}, steam=36)
    assert changed["off_gas"] == by_tables(-36 * (STEAM_40_BAR_450 - WATER_60) / 0.9 / 50e3)
    with pytest.raises(InputError, match=r"must be above 0.*factor = 0"):
        bench.solve({"factor": 0})


def test_a_return_temperature_follows_an_input():
    more = '[buses.own]\nunit = "t/h"\npressure = "40 bar"\ntemperature = 400\nreturn_temp = "air"'
    bench = Bench('kind = "heat-exchanger"\nfrom_bus = "own"\nto_bus = "heat"', more)
    assert bench.flows({"air": 60}, heat=5)["own"] == by_tables(-5000 * 3.6 / (STEAM_40_BAR_400 - WATER_60))


def test_a_header_that_reads_below_boiling_stays_steam_and_is_reported():
    bench = Bench("", LIVE, BOILER)
    wavering, failed = (bench.solve({"thermometer": degrees}, steam=36) for degrees in (481, 70))
    assert (
        wavering.values["u.fuel"]
        == failed.values["u.fuel"]
        == by_tables(10 * (2800.9 - WATER_105) / 0.9 / 1000)
    )
    assert wavering.warnings == []
    assert "buses.live: its temperature is below boiling" in failed.warnings[0]


def test_a_letdown_sprays_nothing_into_steam_that_comes_cold():
    more = LIVE + '[buses.warm_lp]\nunit = "t/h"\npressure = "4 bar"\ntemperature = 300'
    bench = Bench('kind = "letdown"\nfrom_bus = "live"\nto_bus = "warm_lp"\nspray_temp = 105', more)
    spray = 10 * (STEAM_40_BAR_400 - 3067.1) / (3067.1 - WATER_105)
    assert bench.flows(steam=10)["warm_lp"] == by_tables(10 + spray)
    assert bench.flows({"thermometer": 572}, steam=10)["warm_lp"] == by_hand(10)


def value_of(formula):
    plant = plant_from(f"""
        inputs.p = {{ unit = "MPa", default = 3 }}
        inputs.t = {{ unit = "K", default = 500 }}
        inputs.rh = {{ unit = "%", default = 50 }}
        buses.b.demand = "{formula}"
        markets.m = {{ bus = "b", buy_price = 1 }}
    """)
    return Optimiser(plant).solve().cost_per_hour


@pytest.mark.parametrize(
    ("formula", "expected"),
    [  # IAPWS-IF97's verification tables 5, 15, 35 and 36
        ("water_enthalpy(p, t)", 975.542239),
        ("water_entropy(p, t)", 2.58041912),
        ("water_density(p, t)", 1 / 0.120241800e-2),
        ("steam_enthalpy(0.035, 426.85)", 3335.68375),
        ("steam_entropy(300, 426.85)", 5.17540298),
        ("steam_density(0.035, 426.85)", 1 / 92.3015898),
        ("boiling_pressure(t)", 26.3889776),
        ("boiling_point(100)", 584.149488 - 273.15),
    ],
)
def test_formulas_have_the_steam_tables_and_convert_their_arguments(formula, expected):
    assert value_of(formula) == pytest.approx(expected, rel=1e-8)


def test_formulas_have_expansions_and_moist_air():
    assert value_of("isentropic_drop(40, steam_enthalpy(40, 450), 4)") == by_tables(DROP_FROM_450)
    assert value_of("temperature_at(40, 3214.4)") == pytest.approx(400, abs=0.05)
    assert value_of("steam_enthalpy(4) - water_enthalpy(4)") == by_tables(2133.3)
    assert [value_of("wet_bulb(30, rh)"), value_of("dew_point(30, rh)")] == pytest.approx(
        [22.0, 18.45], abs=0.05
    )


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("steam_enthalpy(t, p)", "t: K is a temperature, but a pressure"),
        ("steam_enthalpy(p + 1)", "p is in MPa, but arithmetic in this argument must be in bar"),
        ("boiling_point(p, t)", r"takes 1 of \(bar\)"),
        ("steam_enthalpie(p)", "did you mean 'steam_enthalpy'"),
        ("steam_enthalpy(p, 900)", "buses.b.demand.*900 °C is outside the steam tables"),
    ],
)
def test_a_misused_steam_function_is_refused(formula, message):
    with pytest.raises(InputError, match=message):
        value_of(formula)


@pytest.mark.parametrize(
    ("unit", "bus", "message"),
    [
        ('cost = "steam_enthalpy(steam)"', "", "takes only inputs, not 'u.steam'"),
        ("", 'pressure = "factor"', "buses.own.pressure: needs its unit"),
        ("", 'pressure = "gague"', "buses.own.pressure: 'gague' is not an input; did you mean 'gauge'"),
        ("", 'pressure = "gauge"\ntemperature = "gauge"', "buses.own.temperature: gauge: barg is a pressure"),
        ("", 'pressure = "gauge"\ntemperature = "900 * factor"', "900 °C is outside the steam tables"),
        ("", 'heating_value = "factor"', "buses.own: heating_value must be above 0 and have a unit"),
        ("", 'pressure = "4 bar"\nheat_loss = 0.01', "heat_loss is for a mixed bus"),
        ('heat_bus = "own"', 'pressure = "4 bar"\nmixed = "steam"', "u.steam_temp: is missing"),
        ("steam_temp = 200", "", "u.steam_temp: 200 °C is below boiling"),
    ],
)
def test_a_bad_state_is_refused_at_its_key(unit, bus, message):
    assert message in fault_of(unit, f'{LIVE}[buses.own]\nunit = "t/h"\n{bus}', BOILER)
