"""Spared pumps, fans and compressors."""

from datetime import UTC, datetime, timedelta
from itertools import product

import pytest

from plantdispatch.models.base.errors import InputError
from plantdispatch.models.dispatch.optimiser import Optimiser
from plantdispatch.models.plant.results import Period
from tests.equipment.bench import Bench, by_hand, by_tables
from tests.support import cli_json, plant_from

SITE = """
inputs.price = { default = 100 }
inputs.load = { default = 20 }
inputs.trains = { default = 1 }
buses.power.unit = "MW"
buses.hp = { unit = "t/h", pressure = "40 bar", temperature = 400 }
buses.lp = { unit = "t/h", pressure = "4 bar", demand = "load", vent = true }
markets.grid = { bus = "power", buy_price = "price" }
markets.steam = { bus = "hp", buy_price = 20 }
units.letdown = { kind = "letdown", from_bus = "hp", to_bus = "lp" }
[drives]
defaults.power_bus = "power"
defaults.motor_efficiency = 0.8
defaults.inlet_bus = "hp"
defaults.exhaust_bus = "lp"
defaults.steam_rate = "20 kg/kWh"
"""


def running(values):
    return {name[:-3] for name, value in values.items() if name.endswith(".on") and value} - {"letdown"}


def test_a_turbine_drive_takes_steam_by_its_efficiency_or_its_rate_in_any_unit():
    base = 'kind = "turbine-drive"\ninlet_bus = "hp"\nexhaust_bus = "lp"\nshaft_power = "500 hp"'
    assert Bench("efficiency = 0.5", base=base).flows()["lp"] == by_tables(372.85 * 3.6 / (0.5 * 528.1))
    assert Bench('steam_rate = "30 lb/hp/h"', base=base).flows()["hp"] == by_hand(-500 * 30 * 0.45359237e-3)


@pytest.mark.parametrize(("price", "load"), [(100, 9), (100, 21), (400, 9), (30, 3)])
def test_the_choice_of_drives_is_the_cheapest_of_all(price, load):
    pumps = {"a": (100, 30, 0.3), "b": (250, 18, 0.5), "c": (400, 14, 0), "d": (630, 16, 0.8)}
    rows = [
        f'{name} = {{ shaft_power = "{kw} kW", steam_rate = "{rate} kg/kWh", slow_roll = {roll} }}'
        for name, (kw, rate, roll) in pumps.items()
    ]

    def cost(on_steam):
        each = list(zip(pumps.values(), on_steam, strict=True))
        steam = sum(kw * rate / 1000 if chosen else roll for (kw, rate, roll), chosen in each)
        return 20 * max(steam, load) + price * sum(kw / 800 for (kw, _, _), chosen in each if not chosen)

    solution = Optimiser(plant_from(SITE + "\n".join(rows))).solve({"price": price, "load": load})
    assert solution.cost_per_hour == by_hand(min(map(cost, product((False, True), repeat=4))))


def test_only_an_idle_turbine_that_is_available_is_kept_rolling():
    optimiser = Optimiser(plant_from(SITE + 'p = { shaft_power = "100 kW", slow_roll = "300 kg/h" }'))
    states = [({}, {"p_turbine.on": 1}), ({}, {"p_turbine.on": 0}), ({"p_turbine.available": 0}, {})]
    bought = [optimiser.solve({"load": 0, **given}, fixed).values["steam.buy"] for given, fixed in states]
    assert bought == by_hand([2, 0.3, 0])


def test_so_many_of_a_services_mixed_drives_run_as_are_needed_and_available():
    optimiser = Optimiser(
        plant_from(
            SITE
            + 'p = { shaft_power = "400 kW", running = "trains", turbines = 2, usual = ["old", "turbine2"],'
            ' motors = [{ name = "old" }, { name = "new", motor_efficiency = 0.95 }] }'
        )
    )
    inputs = {"load": 8, "trains": 2.04}
    assert running(optimiser.solve(inputs).values) in ({"new", "p_turbine1"}, {"new", "p_turbine2"})
    assert running(optimiser.baseline(inputs).values) == {"old", "p_turbine2"}
    assert running(optimiser.baseline(inputs | {"trains": 1}).values) == {"old"}
    assert running(optimiser.baseline(inputs | {"trains": 1, "old.available": 0}).values) == {"p_turbine2"}
    out = {f"{name}.available": 0 for name in ("new", "p_turbine1", "p_turbine2")}
    assert running(optimiser.solve(inputs | out).values) == {"old"}


@pytest.mark.parametrize(("swap_cost", "total"), [(20, 800 + 20), (120, 800 + 100)])
def test_a_swap_is_made_only_if_it_earns_its_cost(swap_cost, total):
    plant = plant_from(SITE + f'p = {{ shaft_power = "400 kW", swap_cost = {swap_cost} }}')
    periods = [Period(datetime(2027, 1, 1, tzinfo=UTC) + timedelta(hours=n), 1, {}) for n in range(2)]
    assert Optimiser(plant).plan(periods, {"p_motor.on": 1, "p_turbine.on": 0}).cost == by_hand(total)


def test_max_switches_leaves_the_lesser_swap_for_later():
    rows = 'big.shaft_power = "400 kW"\nsmall.shaft_power = "100 kW"\n[advice]\nmax_switches = 2'
    now = {"big_motor.on": 1, "big_turbine.on": 0, "small_motor.on": 1, "small_turbine.on": 0}
    assert running(Optimiser(plant_from(SITE + rows)).solve(now).values) == {"big_turbine", "small_motor"}


@pytest.mark.slow
def test_a_replay_counts_the_slow_roll_of_a_turbine_that_is_metered_as_idle(tmp_path):
    (tmp_path / "plant.toml").write_text(
        f'format = 1\n{SITE}p = {{ shaft_power = "400 kW", slow_roll = 0.5 }}'
    )
    rows = "time,load,p_motor.on,p_turbine.on\n2027-01-01 00:00,0,1,0\n2027-01-01 01:00,0,0,1\n"
    (tmp_path / "rows.csv").write_text(rows)
    result = cli_json("replay", tmp_path / "plant.toml", tmp_path / "rows.csv", "--workers", "1")
    assert [result["optimal_cost"], result["actual_cost"]] == by_hand([2 * (50 + 10), 50 + 10 + 8 * 20])


def test_a_drive_has_its_services_label_and_area():
    plant = plant_from(SITE + 'p = { shaft_power = "1 kW", label = "Charge", area = "Crude", turbines = 2 }')
    assert [plant.label("p_motor"), plant.label("p_turbine2"), plant.area("p_motor")] == [
        "Charge motor",
        "Charge turbine 2",
        "Crude",
    ]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("p = {}", "drives.p.shaft_power: is missing; give it here or in drives.defaults"),
        ("p.shaft_power = 250", "drives.p.shaft_power: needs its unit"),
        ('p = { KW, steam_rate = "5 kg/kWh" }', "drives.p.steam_rate: is below the 6.82 kg/kWh of a perfect"),
        ("p = { KW, motor_efficiency = 95 }", 'drives.p.motor_efficiency: .*"95 %"'),
        ('p = { KW, inlet_bus = "lp", exhaust_bus = "hp" }', "drives.p.exhaust_bus: is at 40 bar, not below"),
        ("p = { KW, running = 3 }", "drives.p.running: must be a whole number from 0 to 2"),
        ("p = { KW, motors = 0, turbines = 0 }", "drives.p: has no drive"),
        ('p = { KW, usual = "moter" }', "drives.p.usual: .*did you mean 'motor'"),
        ('p = { KW, motors = [{ name = "letdown" }] }', "drives.p: units.letdown also makes 'letdown'"),
        ("p = { KW, slowroll = 1 }", "drives.p.slowroll: unknown key; did you mean 'slow_roll'"),
    ],
)
def test_a_bad_row_is_refused_at_its_key(row, message):
    with pytest.raises(InputError, match=message):
        plant_from(SITE + row.replace("KW", 'shaft_power = "100 kW"'))
