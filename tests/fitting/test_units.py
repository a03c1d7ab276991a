"""Synthetic rows are worked out here from each kind's documented equations, or come from the simulator."""

import csv
import tomllib
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from plantdispatch.daemon.simulator.model import SimulatedPlant
from plantdispatch.models.base.errors import InputError
from plantdispatch.models.fitting.rows import Rows
from plantdispatch.models.fitting.units.fitter import fit_unit
from plantdispatch.models.fitting.units.parameters import FitOptions
from plantdispatch.models.plant.loader import build_plant
from tests.support import cli_json, plant_from

SITE = """
[inputs]
air = { unit = "degC", default = 15, min = -30, max = 50 }
[buses]
gas = { unit = "MW" }
power = { unit = "MW", demand = 12 }
cold = { unit = "MW", vent = true }
[markets]
gas_main = { bus = "gas", buy_price = 20 }
grid = { bus = "power", buy_price = 100 }
"""
TURBINE = """
[units.gt]
kind = "gas-turbine"
fuel_bus = "gas"
power_bus = "power"
rated_power = "7500 kW"
efficiency = [[0.4, "25 %"], [1, 0.31]]
intake_temp = "air"
power_slope = "-0.5 %/K"
"""
CUSTOM = """
[units.gt]
switchable = true
variables.power = {{ min = 2, max = "{} * (1 - {} * (air - 15))" }}
variables.fuel = {{ max = 40 }}
equations = ["fuel = {} * (1 + {} * (air - 15)) * power + {}"]
consumes = {{ gas = "fuel" }}
produces = {{ power = "power" }}
"""
CHANCE = np.random.default_rng(1)
AIR, LOAD = CHANCE.uniform(-5, 35, 300), np.minimum(CHANCE.uniform(0.4, 1.3, 300), 1)


def fit(table, columns, unit="gt", **choices):
    document, random = tomllib.loads("format = 1\n" + SITE + table), np.random.default_rng(2)
    noisy = {n: v * random.normal(1, 0.002, len(v)) if "." in n else v for n, v in columns.items()}
    return fit_unit(build_plant(document), document, unit, Rows(noisy), FitOptions(**choices))


def values(fit):
    return {
        n: v for found in fit.estimates for n, v in zip(found.model.names, found.model.values, strict=True)
    }


def turbine_rows(load=LOAD, air=AIR):
    top = 8 * (1 - 0.007 * (air - 15))
    fuel = top * np.interp(load, [0.4, 1], [0.4 / 0.27, 1 / 0.34]) * (1 + 0.002 * (air - 15))
    return {"air": air, "gt.power": load * top, "gt.fuel": fuel}


@pytest.mark.slow
def test_a_gas_turbine_gets_its_capacity_and_efficiency_in_the_units_written():
    found = fit(TURBINE, turbine_rows(), guesses={"heat_rate_slope": 0})
    assert values(found) == {
        "rated_power": pytest.approx(8000, rel=0.002),
        "power_slope": pytest.approx(-0.7, rel=0.02),
        "efficiency.1": pytest.approx(27, rel=0.003),
        "efficiency.2": pytest.approx(0.34, rel=0.003),
        "heat_rate_slope": pytest.approx(0.002, rel=0.05),
    }
    table = tomllib.loads(found.toml)["units"]["gt"]
    assert (table["rated_power"][-3:], table["efficiency"][0][1][-2:]) == (" kW", " %")
    assert plant_from(SITE + found.toml).units["gt"].signals == ("gt.power", "gt.fuel")


@pytest.mark.slow
def test_a_turbine_always_at_full_load_has_no_part_load_curve_fitted():
    table, rows = TURBINE + "heat_rate_slope = 0.001", turbine_rows(load=np.ones(300))
    found = fit(table, rows)
    assert ("efficiency.1" in values(found), '[0.4, "25 %"]' in found.toml) == (False, True)
    assert values(found)["efficiency.2"] == pytest.approx(0.34, rel=0.003)


@pytest.mark.slow
def test_a_turbine_held_at_one_setpoint_keeps_its_shape_and_its_slope():
    table = (
        TURBINE
        + """heat_rate_slope = 0.002
    exhaust_heat = 14
    heat_recovery = { heat_bus = "cold", efficiency = 0.7 }
    """
    )
    top = 7.5 * (1 - 0.005 * (AIR - 15))
    power = np.full(300, 5.3)
    fuel = 1.04 * top * np.interp(power / top, [0.4, 1], [0.4 / 0.25, 1 / 0.31]) * (1 + 0.002 * (AIR - 15))
    rows = {"air": AIR, "gt.power": power, "gt.fuel": fuel, "gt.heat": 0.6 * (fuel - power)}
    fitted = values(fit(table, rows))
    assert [fitted[key] for key in ("efficiency.1", "efficiency.2", "heat_rate_slope")] == pytest.approx(
        [25 / 1.04, 0.31 / 1.04, 0.002], rel=0.001
    )


def test_a_top_far_below_the_files_capacity_is_taken_only_when_asked_for():
    rows = turbine_rows(load=np.minimum(LOAD, 0.7))
    unasked, asked = fit(TURBINE, rows), fit(TURBINE, rows, parameters=["rated_power", "power_slope"])
    assert ('rated_power = "7500 kW"' in unasked.toml, "25% below" in unasked.warnings[0]) == (True, True)
    assert (values(asked)["rated_power"], "25% below" in asked.warnings[0]) == (
        pytest.approx(5600, rel=0.003),
        True,
    )


def test_a_meter_in_the_wrong_unit_is_refused():
    rows = turbine_rows()
    with pytest.raises(InputError, match="check the columns' units"):
        fit(TURBINE, rows | {"gt.fuel": rows["gt.fuel"] / 10}, parameters=["efficiency"], robust=False)


def test_copies_are_pooled_and_each_ones_stops_left_out():
    table = """
    [units.chiller]
    kind = "electric-chiller"
    count = 2
    power_bus = "power"
    cooling_bus = "cold"
    capacity = 5
    cop = 5
    cop_correction = { temp = "air", rated_temp = 30, slope = -0.01 }
    """
    rows = {"air": AIR}
    for name, cooling in ("chiller1", 5 * LOAD), ("chiller2", np.where(AIR > 20, 4 * LOAD, 0)):
        rows |= {f"{name}.cooling": cooling, f"{name}.power": cooling / (5.6 * (1 - 0.02 * (AIR - 30)))}
    found = fit(table, rows, "chiller", robust=False)
    assert values(found) == pytest.approx({"cop": 5.6, "cop_correction.slope": -0.02}, rel=0.005)
    assert found.estimates[0].left_out == {"off": np.sum(AIR <= 20)}


def test_an_unmetered_variable_a_curve_and_a_conversion_factor_are_seen_through():
    table = """
    [curves.burn]
    x = [1, 3, 5]
    y = [4, 9, 14]
    [units.gt]
    variables = { power = { max = 5 }, fuel = {}, heat = {} }
    equations = ["3.6 * heat + 2 * power = 3 * fuel", "fuel = burn(power)", "heat <= 99"]
    produces = { power = "power" }
    """
    power = 5 * CHANCE.uniform(0.2, 1, 300)
    fuel = np.interp(power, [1, 3, 5], [5, 9.5, 16])
    rows = {"gt.power": power, "gt.heat": (3 * fuel - 2 * power) / 3.6}
    found = fit(table, rows, parameters=["curves.burn"])
    assert tomllib.loads(found.toml)["curves"]["burn"]["y"] == pytest.approx([5, 9.5, 16], rel=0.003)
    assert fit(table, rows | {"gt.fuel": fuel}).warnings[0].startswith("equations.1.2: left as written")


@pytest.mark.parametrize(
    ("columns", "choices", "message"),
    [
        (["air"], {}, "no signal of gt; give columns for gt.power, gt.fuel"),
        (["gt.fuel"], {}, "no equation with a coefficient to fit links"),
        (["air", "gt.power"], {"parameters": ["efficiency"]}, "no effect on these rows of gt.power"),
        (["air", "gt.power"], {"parameters": ["power_slop"]}, "did you mean 'power_slope'"),
        (["air", "gt.power"], {"guesses": {"nonsense": 1}}, "nonsense: unknown key"),
    ],
)
def test_what_cannot_be_done_is_explained(columns, choices, message):
    with pytest.raises(InputError, match=message):
        fit(TURBINE, {name: turbine_rows()[name] for name in columns}, **choices)


@pytest.mark.slow
def test_known_coefficients_are_recovered_from_the_simulator(tmp_path):
    truth = (8, 0.007, 2.4, 0.002, 3.5)
    tags = "[tags]\n" + "".join(
        f'"{s}" = {{ node = "ns=2;s={s}" }}\n' for s in ("air", "gt.on", "gt.power", "gt.fuel")
    )
    simulator, start = (
        SimulatedPlant(plant_from(SITE + CUSTOM.format(*truth) + tags), delay=timedelta(0)),
        datetime(2026, 1, 1, tzinfo=UTC),
    )
    with (tmp_path / "history.csv").open("w") as file:
        for row in range(120):
            time, power = start + timedelta(hours=53 * row), (3, 20, 5, 20)[row // 2 % 4]
            advice = {"gt.on": float(row % 40 > 2), "gt.power": power * (row % 40 > 2)}
            readings = {"time": time.isoformat()} | simulator.step(time, advice)
            csv.writer(file).writerows([readings.keys()] * (row == 0) + [readings.values()])
    (tmp_path / "plant.toml").write_text("format = 1\n" + SITE + CUSTOM.format(7.5, 0.004, 3, 0.001, 1))

    found = cli_json("fit", tmp_path / "plant.toml", tmp_path / "history.csv", "--unit", "gt")
    for coefficient, true in zip(found["coefficients"].values(), truth, strict=True):
        assert coefficient["value"] == pytest.approx(true, rel=0.03)
        assert abs(coefficient["value"] - true) < coefficient["high"] - coefficient["low"]
    assert found["curves"][1]["left_out"]["off"] > 0

    (tmp_path / "plant.toml").write_text("format = 1\n" + SITE + found["toml"])
    solved = cli_json("solve", tmp_path / "plant.toml", "--set", "air=25")["values"]
    assert [solved["gt.power"], solved["gt.fuel"]] == pytest.approx([7.44, 2.448 * 7.44 + 3.5], rel=0.003)
