"""The simulated plant's own truth. Expected values are worked out by hand from the small plant here."""

from datetime import UTC, datetime, timedelta

import pytest

from plantdispatch.daemon.simulator.faults import load_faults
from plantdispatch.daemon.simulator.model import SimulatedPlant
from plantdispatch.models.base.errors import InputError
from tests.support import plant_from

START = datetime(2026, 6, 1, tzinfo=UTC)
BOILERS = """
inputs.load = { unit = "t/h", default = 30 }
buses = { gas = { unit = "MW" }, steam = { unit = "t/h", demand = "load", vent = true } }
markets.main = { bus = "gas", buy_price = 30 }
[units.b]
count = 2
switchable = true
variables = { steam = { min = 10, max = 30 }, fuel = {} }
equations = ["fuel = 1 + 0.8 * steam"]
consumes = { gas = "fuel" }
produces = { steam = "steam" }
[tags]
"b1.steam" = { node = "ns=2;s=1" }
"b1.fuel" = { node = "ns=2;s=2" }
"""
CONTROL = 'pressure_control.units = ["b2"]\n'


@pytest.fixture
def simulated(tmp_path):
    def simulated(faults, tags=""):
        (path := tmp_path / "faults.toml").write_text("meter_noise = 0\n" + faults)
        plant = plant_from(BOILERS + tags)
        model = SimulatedPlant(plant, faults=load_faults(path, plant), delay=timedelta(0))
        model.operators.setting_error = 0
        return model

    return simulated


def step(model, days=0, first=15, second=15):
    advice = {"b1.on": 1, "b2.on": 1, "b1.steam": first, "b2.steam": second}
    return model.step(START + timedelta(days), advice | {"b1.fuel": 1 + 0.8 * first})


def test_one_copy_fouls_up_to_a_limit_and_is_washed(simulated):
    model = simulated(
        '[curves.b1.fuel]\nlevel = 0.02\nfouling_per_day = 0.01\nmost_fouling = 0.05\nwashed_every = "10d"'
    )
    fuel = [step(model, days)["b1.fuel"] for days in (0, 3, 9, 11)]
    assert fuel == pytest.approx([13 * 1.02, 13 * 1.05, 13 * 1.07, 13 * 1.03])
    assert [model.truth[s] for s in ("b1.steam", "b2.fuel", "main.buy")] == pytest.approx([15, 13, 13 * 2.03])


def test_a_bend_leaves_the_ends_of_the_curve_where_they_are(simulated):
    model = simulated('[curves."b1.fuel"]\nbend = 0.05')
    fuel = [step(model, first=steam, second=20)["b1.fuel"] for steam in (10, 20, 30)]
    assert fuel == pytest.approx([9, 17 * 1.05, 25], rel=1e-4)


def test_a_unit_cannot_pass_its_true_capacity(simulated):
    assert step(simulated('[curves."b1.steam"]\ncapacity = 0.9'), first=30)["b1.steam"] == pytest.approx(27)


@pytest.mark.parametrize(("loss", "steam"), [("share = 0.05", 16.5), ("flow = 4", 19), ("", 15)])
def test_pressure_control_makes_up_a_loss_and_other_setpoints_hold(simulated, loss, steam):
    step(model := simulated(f"{CONTROL}[losses.steam]\n{loss}"), second=25)
    flows = [model.truth[signal] for signal in ("b1.steam", "b2.steam", "steam.vent", "load")]
    assert flows == pytest.approx([15, steam, 0, 30], abs=1e-6)


def test_operators_set_what_a_biased_meter_shows(simulated):
    model = simulated(CONTROL + '[meters."b1.steam"]\nbias = 0.2')
    assert (step(model, first=18)["b1.steam"], model.truth["b1.steam"]) == pytest.approx((18, 15))


def test_a_meter_sticks_for_a_time_and_another_spikes(simulated):
    model = simulated(
        'meters.b1.steam = { stuck_after = "2d", stuck_for = "2d" }\nmeters.b1.fuel.spike_chance = 0.3'
    )
    readings = [step(model, days, first=15 + days % 10) for days in range(20)]
    assert [each["b1.steam"] for each in readings[:6]] == pytest.approx([15, 16, 17, 17, 19, 20])
    assert 2 <= sum(each["b1.fuel"] == 65535 for each in readings) <= 11
    assert model.truth["b1.fuel"] == pytest.approx(1 + 0.8 * 24)


def test_the_parts_of_calculated_tags_agree_with_the_plant(simulated):
    tags = """
    load.formula = "east + west"
    load.parts.east = { node = "ns=2;s=3", unit = "t/h", default = 10 }
    load.parts.west = { node = "ns=2;s=4", unit = "t/h", default = 20 }
    "b2.steam".formula = "raw * sqrt(pressure / 40)"
    "b2.steam".parts.pressure = { node = "ns=2;s=5", unit = "bar", default = 10 }
    "b2.steam".parts.raw = { node = "ns=2;s=6" }
    "b2.on" = { formula = "fan", on_above = 5, parts.fan = { node = "ns=2;s=7" } }
    """
    model = simulated("", tags)
    read = step(model, second=25)
    assert model.truth["load"] != 30
    assert [read["load_east"] * 3, read["load_west"] * 1.5] == pytest.approx([model.truth["load"]] * 2)
    assert [read["b2_steam_raw"], read["b2_steam_pressure"]] == pytest.approx([50, 10])
    stopped = model.step(START + timedelta(hours=19), {"b1.on": 1, "b2.on": 0, "b1.steam": 30})
    assert read["b2_on_fan"] > 5 > stopped["b2_on_fan"]
    assert stopped["b2_steam_raw"] == 0


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("curves.b1.feul.level = 0.1", "curves: 'b1.feul' is no continuous variable.*did you mean 'b1.fuel'"),
        ("losses.stem.share = 0.1", "losses: 'stem' is no bus"),
        ("meters.b2.fuel.bias = 0.1", "meters: 'b2.fuel' is no signal with a node"),
        ('pressure_control.units = ["c"]', "pressure_control.units: 'c' is no unit"),
        ("curves.b1.fuel.level = 5", r"curves.b1.fuel.level: must be less than or equal to 0\.5"),
    ],
)
def test_a_bad_faults_file_is_explained(simulated, text, message):
    with pytest.raises(InputError, match=f"faults.toml: {message}"):
        simulated(text)
