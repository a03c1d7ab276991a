"""The check of every answer's energy, mixed headers, and whole steam systems against published results."""

from datetime import UTC, datetime, timedelta

import pytest

from plantdispatch.models.cycle.dispatcher import Dispatcher
from plantdispatch.models.cycle.pipeline import ReadingPipeline
from plantdispatch.models.cycle.records import Snapshot
from plantdispatch.models.cycle.state import State
from plantdispatch.models.dispatch.optimiser import Optimiser
from plantdispatch.models.plant.loader import load_plant
from plantdispatch.models.plant.results import Period
from tests.equipment.bench import STEAM_40_BAR_400, WATER_105, Bench, by_tables
from tests.support import ROOT, cli_json, plant_from

EXHAUST = STEAM_40_BAR_400 - 0.8 * 528.1
SITE = """
inputs.load = { unit = "MW", default = 50 }
inputs.price = { default = 90 }
buses.gas.unit = "MW"
buses.power = { unit = "MW", demand = 30 }
buses.hp = { unit = "t/h", pressure = "40 bar", temperature = 400, return_temp = 105 }
buses.lp = { unit = "t/h", pressure = "4 bar", return_temp = 105, LP }
buses.heat = { unit = "MW", demand = "load" }
markets.main = { bus = "gas", buy_price = 30 }
markets.grid = { bus = "power", buy_price = "price" }
units.boiler = { kind = "boiler", fuel_bus = "gas", heat_bus = "hp", capacity = 150, efficiency = 0.95 }
units.letdown = { kind = "letdown", from_bus = "hp", to_bus = "lp", max_flow = 150 }
units.heater = { kind = "heat-exchanger", from_bus = "lp", to_bus = "heat" }
baseline.rules = ["turbine.on = 0"]
[units.turbine]
kind = "steam-turbine"
inlet_bus = "hp"
power_bus = "power"
max_steam = 150
exhaust = { bus = "lp", efficiency = 0.8 }
"""
MIXED = SITE.replace("LP", 'mixed = "steam"')
FULL_POWER = 50 * (STEAM_40_BAR_400 - EXHAUST) / (EXHAUST - WATER_105)


def first_law(values, load=50):
    return 0.95 * values["boiler.fuel"] == pytest.approx(load + values["turbine.power"], rel=1e-4)


def test_a_header_stated_hotter_than_its_steam_still_solves_and_is_named():
    solution = Optimiser(plant_from(SITE.replace("LP", "temperature = 300"))).solve()
    assert solution.status == "optimal"
    assert not first_law(solution.values)
    (warning,) = solution.warnings
    assert "buses.lp: is stated about 300 kJ/kg hotter" in warning and "from turbine" in warning


@pytest.mark.parametrize(
    ("state", "fixed"), [("temperature = 300", {"turbine.on": 0}), ("temperature = 160", {})]
)
def test_a_header_that_is_fed_hot_enough_has_no_warning(state, fixed):
    assert Optimiser(plant_from(SITE.replace("LP", state))).solve({}, fixed).warnings == []


@pytest.mark.parametrize(
    ("unit", "gains"),
    [
        ("consumes = { hp = 36 }\nproduces = { lp = 36, power = 4.3 }", False),
        ("consumes = { hp = 36 }\nproduces = { lp = 36, power = 5 }", True),
        ("consumes = { hp = 36 }\nproduces = { lp = 42 }", False),  # spray from outside the model
        ('kind = "line"\nfrom_bus = "coal"\nto_bus = "oil"\nmin_flow = 1', True),
    ],
)
def test_a_unit_that_gives_more_than_it_takes_is_named(unit, gains):
    warnings = Bench(unit).solve().warnings
    assert [text.startswith("units.u: gives") for text in warnings] == [True] * gains


def test_a_mixed_header_conserves_energy_at_the_optimum_and_in_the_baseline():
    optimiser = Optimiser(plant_from(MIXED))
    best, usual = optimiser.solve(), optimiser.baseline()
    assert (best.status, best.warnings) == ("optimal", [])
    assert [best.values["lp_enthalpy"], usual.values["lp_enthalpy"]] == by_tables([EXHAUST, STEAM_40_BAR_400])
    assert best.values["turbine.power"] == by_tables(FULL_POWER)
    assert first_law(best.values) and first_law(usual.values)


@pytest.mark.parametrize(("price", "power"), [(30.5, 0), (32.5, FULL_POWER)])
def test_a_turbine_into_a_mixed_header_runs_only_if_its_power_pays_for_the_heat_that_it_takes(price, power):
    solution = Optimiser(plant_from(MIXED)).solve({"price": price})  # heat costs 30 / 0.95 = 31.6
    assert (solution.status, solution.values["turbine.power"]) == ("optimal", by_tables(power))


def test_a_mix_is_weighed_by_flow_and_takes_in_a_supply():
    site = SITE.replace("LP", 'mixed = "steam", supply = 10, supply_temp = 160')
    values = Optimiser(plant_from(site)).follow({}, {"turbine.steam": 30}).values
    letdown = (50 * 3600 - 30 * (EXHAUST - WATER_105) - 10 * (2775.2 - WATER_105)) / (
        STEAM_40_BAR_400 - WATER_105
    )
    assert values["letdown.steam"] == by_tables(letdown)


@pytest.mark.parametrize("timing", ["", "start_cost = 5"])
def test_each_step_of_a_plan_has_its_own_mix(timing):
    start = datetime(2027, 1, 1, tzinfo=UTC)
    periods = [Period(start + timedelta(hours=n), 1, {"price": price}) for n, price in enumerate((90, 5, 90))]
    plan = Optimiser(plant_from(MIXED + timing)).plan(periods)
    assert [step.values["lp_enthalpy"] for step in plan.steps] == by_tables(
        [EXHAUST, STEAM_40_BAR_400, EXHAUST]
    )
    assert all(first_law(step.values) for step in plan.steps)


@pytest.mark.slow
@pytest.mark.parametrize("timing", ["", "start_cost = 1e-6"])
@pytest.mark.parametrize("meters", [{"turbine.steam": 30}, {"turbine.steam": 30, "letdown.steam": 39.45}])
def test_a_replay_prices_each_operation_at_its_own_mix(tmp_path, timing, meters):
    (tmp_path / "plant.toml").write_text(f"format = 1\n{MIXED}{timing}")
    row = ",".join(map(str, meters.values()))
    rows = f"time,load,price,{','.join(meters)}\n2027-01-01 00:00,50,90,{row}\n2027-01-01 01:00,50,90,{row}\n"
    (tmp_path / "rows.csv").write_text(rows)
    result = cli_json("replay", tmp_path / "plant.toml", tmp_path / "rows.csv", "--workers", "1")
    powers = (0, 30 / 3600 * (STEAM_40_BAR_400 - EXHAUST), FULL_POWER)
    expected = [2 * ((50 + power) / 0.95 * 30 + (30 - power) * 90) for power in powers]
    assert [result[f"{side}_cost"] for side in ("baseline", "actual", "optimal")] == by_tables(expected)


@pytest.mark.slow
@pytest.mark.parametrize(("price", "final"), [(90, FULL_POWER), (20, 0)])
def test_a_move_is_worth_the_turbines_power_less_the_heat_that_it_takes(price, final):
    plant = plant_from(MIXED)
    meters = {"load": 50, "price": price, "turbine.on": 1, "turbine.steam": 30, "letdown.steam": 39.45}
    raw = Snapshot.of(datetime(2027, 1, 1, tzinfo=UTC), 1 / 60, meters)
    cycle, _ = Dispatcher(plant).cycle(ReadingPipeline(plant, lambda same: same).condition(raw), State())
    (move,) = cycle.moves
    power = final - 30 / 3600 * (STEAM_40_BAR_400 - EXHAUST)
    heat = power * 30 / 0.95  # which a move allows for to first order
    assert move.worth_per_hour == pytest.approx(power * price - heat, abs=0.01 * abs(heat))


def test_a_mix_that_cannot_settle_is_reported_and_proves_nothing():
    # The cost rewards the turbine only while the header is hot, and the turbine makes it cold.
    plant = plant_from(MIXED + 'cost = "power * (3000 - lp_enthalpy) + 60 * power"')
    solution = Optimiser(plant).solve()
    assert (solution.status, solution.gap) == ("feasible", None)
    assert "buses.lp: its mix did not settle" in solution.warnings[0]


# The acceptance cases "3H.Ex" and "Run#ALL" of the U.S. DOE's Steam System Modeler, from
# tests/at/csv/ssmtTestData.csv in ORNL's AMO-Tools-Suite. Flows are in kg/h, power in kW and fuel in MJ/h.
PUBLISHED = {
    "three-headers": {
        "boiler.steam": 185563, "boiler.fuel": 541785, "boiler.blowdown": 3787,
        "deaerator.feedwater": 189350, "deaerator.steam": 26863,
        "hp_to_mp.steam": 45000, "hp_to_mp.power": 2260, "hp_to_lp.steam": 117863, "hp_to_lp.power": 11455.7,
        "water.buy": 162676 - 79350, "hp_enthalpy": 2971.3, "mp_enthalpy": 2787.7, "lp_enthalpy": 2618.7,
    },
    "all-equipment": {
        "boiler.steam": 6956456, "boiler.fuel": 23036416, "boiler.blowdown": 141968,
        "deaerator.feedwater": 7807714, "deaerator.steam": 831981,
        "condenser.steam": 44757, "hp_to_mp.steam": 90612, "hp_to_lp.power": 835.8, "mp_to_lp.power": 135.6,
        "hp_letdown.steam": 4506087, "hp_letdown.spray": 690749, "mp_letdown.steam": 2976955,
        "blowdown_drum.steam": 6292, "hp_drum.steam": 5507, "mp_drum.steam": 9194,
        "mp_enthalpy": 2807.7, "lp_enthalpy": 2794.5,
    },
}  # fmt: skip


@pytest.mark.slow
@pytest.mark.parametrize("case", PUBLISHED)
def test_whole_steam_systems_agree_with_the_doe_steam_modeler(case):
    solution = Optimiser(load_plant(ROOT / "tests" / "equipment" / "doe" / f"{case}.toml")).solve()
    assert (solution.status, solution.warnings) == ("optimal", [])
    assert {name: solution.values[name] for name in PUBLISHED[case]} == pytest.approx(
        PUBLISHED[case], rel=0.005
    )
