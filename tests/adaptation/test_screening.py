"""No impossible sample reaches the advice or the carried state, and what is known is used."""

from functools import partial

import pytest
from pytest import approx

from plantdispatch.models.base.time import HOUR_MS
from plantdispatch.models.forecast.profile import DaySlots, Profile
from tests.adaptation.site import Meters
from tests.savings.plants import GT_OFF, Site, chp, chp_meters, savings_of, tank
from tests.support import plant_from

AT_8_MW = chp_meters(8.0)
TANK = {
    "load": 8,
    "chiller.cold": 8,
    "chiller.power": 2,
    "tank.level": 6,
    "tank.charge": 0,
    "tank.discharge": 0,
}
PUMP = """
inputs.load = { default = 20 }
buses = { power = { unit = "MW" }, hp = { unit = "t/h" }, lp = { unit = "t/h", demand = "load" } }
markets = { grid = { bus = "power", buy_price = 100 }, steam = { bus = "hp", buy_price = 20 } }
units.letdown = { variables.steam = { max = 50 }, consumes = { hp = "steam" }, produces = { lp = "steam" } }
units.motor = { switchable = true, consumes = { power = 0.5 } }
units.turbine = { switchable = true, consumes = { hp = 8 }, produces = { lp = 8 } }
constraints.pump_runs = "motor.on + turbine.on = 1"
baseline.rules = ["motor.on = 1"]
"""


@pytest.mark.parametrize("limit", ["max_buy = 20", ""])
@pytest.mark.parametrize(
    ("meter", "spike"),
    [("grid.buy", 65535), ("grid.buy", 9), ("grid.peak", 65535), ("grid.peak", 9), ("grid.peak", 0)],
)
def test_one_spike_never_becomes_the_peak(meter, spike, limit):
    meters, read = Meters(chp(grid=f"demand_charge = 12000\n{limit}")), AT_8_MW | {"grid.peak": 2}
    meters.read(read, 2)
    seen = meters.read(read | {meter: spike}).seen
    assert seen.used.get(meter, 2) == approx(2, abs=0.01)
    assert [warning for warning in seen.warnings if warning.startswith(meter)]
    assert meters.read(read).seen.used[meter] == 2


def test_a_peak_that_stays_is_believed():
    meters = Meters(chp(grid="demand_charge = 12000"))
    meters.read(AT_8_MW | {"grid.peak": 2})
    assert meters.read(AT_8_MW | {"grid.peak": 9}, 2).seen.used["grid.peak"] == 9


@pytest.mark.parametrize(
    ("meter", "spike"), [("tank.level", 65535), ("tank.level", -50), ("tank.charge", 65535)]
)
def test_a_first_sample_that_is_impossible_invents_no_saving(meter, spike):
    site = Site(tank(), with_moves=False)
    cycles = [site.cycle(TANK | {meter: spike}), site.cycle(TANK)]
    assert "impossible" in cycles[0].faults[meter]
    assert sum(cycle.savings.achieved_savings_per_hour or 0 for cycle in cycles) == approx(0, abs=1e-6)
    assert site.state.plant_state.levels == approx({"tank": 6})


def test_a_level_cannot_move_faster_than_its_flows():
    meters = Meters(tank(), hours=1 / 60)
    meters.read(TANK)
    assert "jumped from 6 to 11" in meters.read(TANK | {"tank.level": 11}).seen.faults["tank.level"]
    assert meters.read(TANK).seen.faults == {}


def test_a_contact_that_drops_under_load_is_no_stop_and_start():
    site = Site(chp(gt='start_cost = 500\nmin_down = "4h"'), with_moves=False)
    cycles = [site.cycle(AT_8_MW | {"gt.on": on}) for on in (1, 0, 1)]
    assert [cycle.savings.actual_cost_per_hour for cycle in cycles] == approx([972.5] * 3)
    assert [cycle.solution.values["gt.on"] for cycle in cycles] == [1, 1, 1]
    assert cycles[1].measured["gt.on"] == 0


def test_a_contact_is_believed_against_meters_that_the_headers_contradict():
    meters = Meters(chp())
    meters.read(AT_8_MW | {"gt.on": 1})
    frozen = {name: x for name, x in AT_8_MW.items() if name.startswith("gt.")}
    assert meters.read(chp_meters(0.0) | frozen | {"gt.on": 0}).seen.used["gt.on"] == 0


@pytest.mark.parametrize("reading", [7.0, 18.0, 65535.0])
def test_a_demand_meter_that_the_others_contradict_is_not_believed(reading):
    cycle = Site(chp(), with_moves=False).cycle(AT_8_MW | {"heat_demand": reading})
    assert cycle.solution.values["boiler.heat"] == approx(3, abs=0.02)
    assert cycle.savings.achieved_savings_per_hour == approx(1450 - 972.5, abs=1)
    assert cycle.measured["heat_demand"] == reading


def test_a_demand_that_the_plant_cannot_meet_is_believed():
    assert (
        Meters(chp()).read(chp_meters(0.0, heat_demand=20) | {"heat_demand": 25}).seen.used["heat_demand"]
        == 25
    )


def test_a_contact_alone_earns_what_is_certain():
    savings = savings_of(chp(GT_OFF), {"gt.on": 1})
    assert savings.achieved_savings_per_hour == approx(1450 - (1472.5 - 62.5 * 2))
    assert savings.uncertainty_per_hour >= 62.5 * 6


def test_a_dead_contact_is_settled_by_its_partner():
    savings = savings_of(plant_from(PUMP), {"turbine.on": 1}, faults={"motor.on": "I/O Timeout"})
    assert savings.achieved_savings_per_hour == approx(50)


def test_breaking_a_constraint_earns_nothing():
    savings = savings_of(plant_from(PUMP), {"turbine.on": 0, "motor.on": 0})
    assert savings.achieved_savings_per_hour is None
    assert savings.notes == ["no savings are counted, because constraints.pump_runs is not met"]


def test_noise_does_not_break_the_constraint_of_an_unmetered_flow():
    plant = plant_from("""
buses = { hp = { unit = "t/h", demand = 100 }, lp = { unit = "t/h", demand = 200, vent = true } }
units.old = { variables.steam = { max = 350 }, produces = { hp = "steam" }, cost = "22 * steam" }
units.new = { variables.steam = { max = 350 }, produces = { hp = "steam" }, cost = "20 * steam" }
units.drum = { variables.steam = { max = 10 }, produces = { lp = "steam" } }
units.letdown = { variables.steam = { max = 250 }, consumes = { hp = "steam" }, produces = { lp = "steam" } }
constraints.flash = "drum.steam = 0.02 * old.steam"
""")
    read = {"old.steam": 50, "new.steam": 249, "letdown.steam": 201, "lp.vent": 0}
    cycle = Site(plant, with_moves=False).cycle(read)
    assert cycle.warnings == []
    assert cycle.savings.actual_cost_per_hour == approx(22 * 50 + 20 * 249, rel=0.001)


@pytest.mark.parametrize(("gas", "share"), [(90.9, 0.009), (95.0, 0.05)])
def test_the_drift_of_two_fuels_is_a_share_of_both(gas, share):
    plant = plant_from("""
[buses]
offgas = { unit = "MW", demand = -10, vent = true }
gas = { unit = "MW" }
heat = { unit = "MW", demand = 90 }
[markets]
main = { bus = "gas", buy_price = 25 }
[units.boiler]
kind = "boiler"
heat_bus = "heat"
fuels = { offgas = {}, gas = {} }
capacity = 120
efficiency = 0.9
""")
    cycle = Site(plant, with_moves=False).cycle(
        {"boiler.heat": 90, "boiler.fuel_offgas": 10, "boiler.fuel_gas": gas}
    )
    assert cycle.savings.drift["boiler"].share == approx(share, abs=1e-4)


def test_one_spike_does_not_enter_the_usual_day():
    plant = chp()
    profile, slots = Profile(plant.calendar), partial(DaySlots.covering, zone=plant.timezone)
    for hour in range(48):
        start, end = hour * HOUR_MS, (hour + 1) * HOUR_MS
        profile.remember(slots(start, end), start, end, 65535.0 if hour == 30 else 12.0)
    forecast = profile.expected(slots(end, end + 24 * HOUR_MS), end, end + HOUR_MS, 12.0)
    assert forecast.values == approx(12.0)
