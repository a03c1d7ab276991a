"""Gas turbines with their heat recovery, engines, operating regions and hydro."""

import json
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from plantdispatch.models.equipment.power.chp_region import convex_pieces, edges, simple_polygon, turn
from tests.equipment.bench import STEAM_10_BAR, WATER_80, Bench, by_hand, by_tables, fault_of
from tests.support import public_data

TURBINE = """
kind = "gas-turbine"
fuel_bus = "gas"
power_bus = "power"
rated_power = "5000 kW"
efficiency = [[0.5, 0.25], [1, "32 %"]]
exhaust_heat = 8.5
intake_temp = "air"
power_slope = "-0.8 %/K"
heat_rate_slope = 0.002
"""
SHEET = """
kind = "gas-turbine"
fuel_bus = "gas"
power_bus = "power"
intake_temp = "air_f"
exhaust_bus = "heat"
[data_sheet]
units = { temps = "degF", power = "kW" }
temps = [50, 86]
loads = [0.5, 0.75, 1]
power = [4000, 3000]
fuel = [[8, 7], [11, 9], [13, 11]]
exhaust_heat = [[5, 4], [6, 5], [8, 7]]
"""


def test_a_turbine_at_its_rating_and_on_a_hot_day():
    bench = Bench('exhaust_bus = "heat"', base=TURBINE)
    assert bench.flows(power=5) == by_hand({"gas": -15.625, "power": 5, "heat": 8.5})
    # At 35 °C the top is 4.2 MW and the heat rate 4% up. The exhaust is 8.5 / 10.625 of fuel less power.
    half_load = {"gas": -8.4 * 1.04, "power": 2.1, "heat": 0.8 * (8.4 * 1.04 - 2.1)}
    assert bench.flows({"air": 35}, power=2.1) == by_hand(half_load)
    assert bench.spans("power", 2.1, 4.2, {"air": 35})


def test_an_exhaust_slope_a_heat_rate_and_a_generator_limit():
    changes = 'efficiency = "-"\nheat_rate = "11250 kJ/kWh"\nexhaust_slope = -0.004\nmax_power = 5.2'
    bench = Bench(f'{changes}\nexhaust_bus = "heat"\nmin_load = 0.4', base=TURBINE)
    assert bench.flows({"air": 35}, power=4.2) == by_hand({"gas": -13.65, "power": 4.2, "heat": 8.5 * 0.92})
    assert bench.spans("power", 0.4 * 5.8, 5.2, {"air": -5})


@pytest.mark.parametrize(
    "intake", ['"air_f"', '"air_f + 0 [degF]"', '"(air_f - 32) / 1.8 [degC]"', '"95 °F"']
)
def test_intake_temperature_in_fahrenheit(intake):
    assert Bench(f"intake_temp = {intake}", base=TURBINE).spans("power", 2.1, 4.2, {"air_f": 95})


def test_an_input_is_not_hidden_by_a_signal_of_the_same_name():
    bench = Bench('max_power = "power"', "[inputs.power]\ndefault = 4", TURBINE)
    assert bench.spans("power", 2.5, 4)


def test_a_data_sheet_is_interpolated_in_load_and_temperature():
    bench = Bench(SHEET)
    # 68 °F is halfway, so the top is 3.5 MW. 62.5% load is halfway between two rows.
    expected = {"power": 2.1875, "gas": -(7.5 + 10) / 2, "heat": (4.5 + 5.5) / 2}
    assert bench.flows({"air_f": 68}, power=2.1875) == by_hand(expected)
    assert bench.spans("power", 1.75, 3.5, {"air_f": 68})
    assert not bench.solve({"air_f": 68}, power=3).warnings


def test_beyond_the_data_sheet_its_edge_is_held_with_a_warning():
    bench = Bench(SHEET)
    assert bench.flows({"air_f": 104}, power=3) == by_hand({"power": 3, "gas": -11, "heat": 7})
    (warning,) = bench.solve({"air_f": 104}, power=3).warnings
    assert "air_f = 104" in warning and "50 to 86" in warning


def test_the_centaur_data_sheet_is_met_at_its_points():
    sheet = json.loads(public_data("turbines/centaur40.json").read_text())
    rated = sheet["nominal_at_15C"]

    def times(figure, factors):
        return [[rated[figure] * factor for factor in row] for row in sheet[factors]]

    table = {
        "temps": sheet["ambient_C"],
        "loads": sheet["load_fraction"],
        "power": [3.42 * factor for factor in sheet["capacity_factor"]],
        "efficiency": times("efficiency_LHV", "efficiency_factor"),
        "exhaust_flow": times("exhaust_kg_s", "exhaust_flow_factor"),
        "exhaust_temp": times("exhaust_C", "exhaust_temperature_factor"),
        "stack_temp": 150,
    }
    lines = "\n".join(f"data_sheet.{key} = {value}" for key, value in table.items())
    bench = Bench(f'intake_temp = "air"\n{lines}', base=SHEET)
    for row, column in [(9, 2), (4, 0), (3, 6), (7, 5), (0, 3)]:
        power = table["loads"][row] * table["power"][column]
        exhaust = (
            table["exhaust_flow"][row][column] * 1.09 * (table["exhaust_temp"][row][column] - 150) / 1000
        )
        expected = {"power": power, "gas": -power / table["efficiency"][row][column], "heat": exhaust}
        assert bench.flows({"air": table["temps"][column]}, power=power) == by_hand(expected)


RECOVERY = """
[heat_recovery]
heat_bus = "mp"
efficiency = 0.8
standing_loss = "200 kg/h"
bypass = true
capacity = 16
duct_burner = { min_fuel = 1, max_fuel = 6, efficiency = 0.95 }
auxiliary = { bus = "island", no_load = 10, full_load = 30 }
"""
TONNES_PER_MWH = 3600 / (STEAM_10_BAR - WATER_80)


def test_heat_recovery_with_duct_firing_and_a_bypass():
    bench, unfired = Bench(RECOVERY, base=TURBINE), 0.8 * 8.5 * TONNES_PER_MWH - 0.2
    expected = {"power": 5, "gas": -17.625, "mp": unfired - 3 + 1.9 * TONNES_PER_MWH, "island": -30}
    assert bench.flows(power=5, duct_fuel=2, bypass=3) == by_tables(expected)
    assert [bench.allows(duct_fuel=fuel) for fuel in (0, 0.5, 1, 6, 6.1)] == [True, False, True, True, False]
    assert bench.spans("steam", 0, 16)
    assert bench.spans("bypass", 0, unfired, power=5, duct_fuel=2), "the damper cannot shed the burner's heat"
    form = bench.plant.units["u"].form
    assert (form.variables_for("dumping"), form.variables_for("firing")) == (["bypass"], ["duct_fuel"])


def test_a_heat_recovery_boiler_of_its_own():
    bench = Bench("""
        kind = "heat-recovery-boiler"
        exhaust_bus = "heat"
        heat_bus = "mp"
        efficiency = 0.8
        min_exhaust = 2
        max_exhaust = "9000 kW"
        duct_burner = { fuel_bus = "oil", max_fuel = 0.5, efficiency = 0.9 }
    """)
    expected = {"heat": -5, "oil": -0.36, "mp": (0.8 * 5 + 0.9 * 4) * TONNES_PER_MWH}
    assert bench.flows(exhaust=5, duct_fuel=0.36) == by_tables(expected)
    assert bench.spans("exhaust", 2, 9)


ENGINE = """
kind = "engine"
fuel_bus = "gas"
power_bus = "island"
rated_power = "2 MW"
efficiency = [[1, 0.4], [0.75, 0.375], [0.5, 0.32]]
heat = { bus = "warm", efficiency = [[0.5, 0.28], [0.75, 0.25], [1, 0.22]], bypass = true }
exhaust = { bus = "mp", efficiency = 0.2 }
derating = { temp = "air", factors = [[25, 1], [45, 0.8]] }
auxiliary = { full_load = 40 }
"""


def test_an_engine_with_two_heat_circuits():
    bench = Bench(ENGINE)
    expected = {"island": 1500 - 30, "gas": -4, "warm": 1 - 0.3, "mp": 0.8 * TONNES_PER_MWH}
    assert bench.flows(power=1500, heat_bypass=0.3) == by_tables(expected)
    assert bench.spans("power", 1000, 1800, {"air": 35})


# The second CHP unit of Guo, Henwood and van Ooijen's test system, as (power, heat). It is not convex.
CORNERS = [(44, 0), (44, 15.9), (40, 75), (110.2, 135.6), (125.8, 32.4), (125.8, 0)]


def region(corners):
    listed = ", ".join(f"{{ power = {power}, heat = {heat} }}" for power, heat in corners)
    return f'kind = "chp-region"\npower_bus = "power"\nheat_bus = "heat"\ncorners = [{listed}]\n'


def is_inside(point, corners):
    """By counting the edges that a ray crosses."""
    (x, y), pairs = point, zip(corners, corners[1:] + corners[:1], strict=True)
    return (
        sum((b > y) != (d > y) and x < a + (y - b) * (c - a) / (d - b) for (a, b), (c, d) in pairs) % 2 == 1
    )


def test_the_notch_of_a_region_is_kept_out():
    bench = Bench(region(CORNERS) + 'fuel_bus = "gas"\nfuel = "20 + 2 * power + 0.3 * heat"')
    assert not bench.allows(power=43.5, heat=15.9), "inside the convex hull only"
    assert bench.flows(power=44, heat=15.9) == by_hand({"power": 44, "heat": 15.9, "gas": -112.77})


@pytest.mark.parametrize(
    "corners",
    [
        [(1, 0), (9, 0), (9, 8), (7, 8), (7, 2), (5, 2), (3, 2), (3, 8), (1, 8)],
        [(5, 9), (6, 6), (9, 5), (6, 4), (5, 1), (4, 4), (1, 5), (4, 6), (5, 9)],
        [(2, 0), (9, 0), (7, 8), (3, 5)],
    ],
)
def test_a_region_allows_exactly_the_points_inside_it(corners):
    bench, random = Bench(region(corners)), Random(1)
    points = [(random.uniform(2, 9), random.uniform(1, 8)) for _ in range(14)]
    expected = [is_inside(point, corners) for point in points]
    assert [bench.allows(power=power, heat=heat) for power, heat in points] == expected
    assert len(set(expected)) == 2


def test_a_convex_region_needs_no_integers():
    form = Bench(region([(2, 0), (9, 0), (7, 8), (3, 5)])).plant.units["u"].form
    assert list(form.variables) == ["power", "heat"]


@settings(max_examples=150, deadline=None, derandomize=True, database=None)
@given(st.lists(st.tuples(st.integers(0, 4), st.integers(0, 4)), min_size=3, max_size=7))
def test_convex_pieces_tile_any_outline_that_is_accepted(corners):
    def area(polygon):
        return sum(a[0] * b[1] - a[1] * b[0] for a, b in edges(polygon))

    try:
        pieces = convex_pieces(simple_polygon(corners))
    except ValueError as error:
        assert "enclose an area" in str(error) or "crosses itself" in str(error)
        return
    assert sum(map(area, pieces)) == abs(area(corners))
    assert all(turn(a, b, c) >= 0 for piece in pieces for a, b in edges(piece) for c in piece)


HYDRO = 'kind = "hydro"\npower_bus = "power"\nrated_power = 6\n'


def test_hydro_is_limited_by_its_water_and_its_rating():
    bench = Bench(HYDRO + 'water_flow = "river"\nhead = "50 m"\nefficiency = 0.8')
    assert bench.spans("power", 0, 10 * 1000 * 9.80665 * 50 * 0.8 / 1e6)
    assert bench.spans("power", 0, 6, {"river": 40})


def test_hydro_that_cannot_spill_and_hydro_that_must_stop():
    assert Bench(HYDRO + 'available_power = "offered"\nspill = false').flows() == by_hand({"power": 2.5})
    low_river = Bench(HYDRO + 'available_power = "offered"\nmin_power = 3').optimiser.solve()
    assert (low_river.status, low_river.values["u.on"]) == ("optimal", 0)


@pytest.mark.parametrize(
    ("base", "change", "message"),
    [
        (TURBINE, 'fuel_bus = "gass"', "u.fuel_bus: 'gass' is not a bus; did you mean 'gas'?"),
        (TURBINE, 'fuel_bus = "plain"', "u.fuel_bus: buses.plain is in t/h, so it needs a heating_value"),
        (TURBINE, 'power_bus = "hp"', "u.power_bus: buses.hp does not suit: t/h is a mass flow"),
        (TURBINE, 'rated_power = "5 t/h"', "u.rated_power: t/h is a mass flow, but a power"),
        (TURBINE, "rated_power = 0", "u.rated_power: must be above 0"),
        (TURBINE, 'rated_power = "1 / 0"', "u.rated_power: "),
        (TURBINE, 'rated_power = "-"', "u: give rated_power or data_sheet"),
        (TURBINE, "efficiency = 32", "u.efficiency: must be above 0 and at most 0.7, not 32; a percentage"),
        (TURBINE, "efficiency = [[50, 0.2], [100, 0.3]]", "u.efficiency: loads are shares of the rating"),
        (TURBINE, "efficiency = [0.2, 0.3]", "u.efficiency: must be 2 to 50 points"),
        (TURBINE, 'curve = "quadratic"', 'u.efficiency: curve = "quadratic" needs three points'),
        (TURBINE, "min_load = 0.3", "u.min_load: is below the lowest load of efficiency (0.5)"),
        (TURBINE, 'intake_temp = "aire"', "u.intake_temp: 'aire' is not an input; did you mean 'air'?"),
        (TURBINE, 'intake_temp = "river"', "u.intake_temp: river: m3/s is a volume flow, but a temperature"),
        (TURBINE, 'intake_temp = "air_f + 4"', "u.intake_temp: air_f is in degF, so say what the formula"),
        (TURBINE, 'intake_temp = "air_f + air"', "u.intake_temp: say what this sum gives"),
        (TURBINE, 'intake_temp = "-"', "u.intake_temp: is missing"),
        (TURBINE, "power_slope = -0.8", "u.power_slope: is a share per kelvin"),
        (TURBINE, "exhaust_heat = 12", "u.exhaust_heat: 12 is above the rated fuel less the rated power"),
        (TURBINE, 'cost = "3 * pwr"', "u.cost: 'pwr' is not a variable of this unit or an input"),
        (TURBINE, 'equations = ["power <= lid"]', "u.equations[1]: 'lid' is not"),
        (TURBINE, RECOVERY.replace('"mp"', '"lp"'), "u.heat_recovery.heat_bus: buses.lp needs a return_temp"),
        (TURBINE, RECOVERY.replace("= 6", "= 0.5"), "u.heat_recovery.duct_burner.min_fuel: 1 is above"),
        (SHEET, "efficiency = 0.3", "u.efficiency: has no effect beside data_sheet"),
        (SHEET, "intake_temp = 45", "u.intake_temp: 45 °C is outside the table's 10 to 30 °C"),
        (SHEET.replace("[11, 9], ", ""), "", "u.data_sheet.fuel: needs 3 rows"),
        (SHEET.replace(', power = "kW"', ""), "", "u.data_sheet: at load 0.5 and 10 °C"),
        (ENGINE, 'exhaust = { bus = "mp", efficiency = 0.6 }', "u: the efficiencies add up to 1.22"),
        (ENGINE, "efficiency = 0.4", "u.heat.efficiency: needs points at the same loads"),
        (region([(1, 0), (5, 5), (5, 0), (1, 5)]), "", "u.corners: the outline crosses itself"),
        (region([(1, 1), (2, 2), (3, 3)]), "", "u.corners: must enclose an area"),
        (region(CORNERS), 'fuel_bus = "gas"\nfuel = "2 * p"', "u.fuel: 'p' is not power or heat or an input"),
        (HYDRO, 'head = "50 m"', "u: give available_power, or all of water_flow, head and efficiency"),
    ],
)
def test_a_fault_names_the_key_that_was_written(base, change, message):
    assert fault_of(change, base=base).startswith(f"plant.toml: units.{message}")
