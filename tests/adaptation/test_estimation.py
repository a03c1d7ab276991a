"""Each fault is found, named and sized. The readings are the arithmetic of `chp_meters`."""

import re

import pytest
from pytest import approx

from plantdispatch.daemon.journal.codec import STATE
from plantdispatch.models.base.formula.parser import parse_relation
from plantdispatch.models.cycle.state import State
from tests.adaptation.site import Meters
from tests.savings.plants import GT_OFF, Site, boilers, chp, chp_meters, only

WORN = chp_meters(5.0, wear=1.06)
WITHOUT_SITE_METER = {name: x for name, x in WORN.items() if name != "main.buy"}


def test_noise_alone_corrects_nothing():
    meters = Meters(chp(), noise=0.01)
    corrected = [bool(meters.run(1).memory.corrections) for _ in range(60)]
    assert sum(corrected) <= 3
    assert meters.memory.learnt.noise == approx(1, abs=0.3)


@pytest.mark.parametrize("meter", ["gt.fuel", "gt.power", "boiler.heat", "main.buy"])
def test_one_biased_meter_is_found_and_moves_no_curve(meter):
    meters = Meters(chp(), noise=0.005)
    meters.run(12, lambda read: {meter: 1.05 * read[meter]})
    assert meters.factors == {f"{meter}:bias": approx(1.05, abs=0.006)}
    assert meters.check(meter, "meter").finding.startswith(f"{meter} reads")


def test_fouling_a_loss_and_a_bias_are_told_apart():
    def faults(read):
        fired = read["boiler.heat"] + 0.05 * read["heat_demand"]
        gas = read["gt.fuel"] + fired / 0.8
        return {"boiler.heat": fired, "boiler.fuel": 0.95 * fired / 0.8, "main.buy": gas}

    meters = Meters(chp(), noise=0.003)
    meters.run(24, faults, wear=1.06)
    expected = {"gt.fuel:level": 1.06, "heat:loss": 1.05, "boiler.fuel:bias": 0.95}
    assert meters.factors == approx(expected, abs=0.006)


def test_a_bend_is_learnt_where_the_file_has_a_straight_line():
    def bent(read):
        extra = 0.06 * (read["gt.power"] - 2) * (read["gt.power"] - 8)
        return {"gt.fuel": read["gt.fuel"] + extra, "main.buy": read["main.buy"] + extra}

    meters = Meters(chp(), noise=0.003)
    meters.run(24, bent)
    for power in (3.0, 5.0, 8.0):
        truth = chp_meters(power) | bent(chp_meters(power))
        meters.read(truth)
        assert meters.check("gt.fuel", "curve").corrected == approx(truth["gt.fuel"], rel=0.01)


def test_slow_fouling_is_followed_and_so_is_the_wash():
    meters = Meters(chp(), hours=2, noise=0.004)
    for step in range(48):
        meters.run(1, wear=1 + 0.015 * step / 12)
    assert meters.factors == {"gt.fuel:level": approx(1.059, abs=0.008)}
    assert meters.check("gt.fuel", "curve").trend_per_day == approx(0.015, abs=0.003)
    meters.run(4)
    assert meters.factors == {}


def test_a_correction_holds_while_its_unit_is_off():
    meters = Meters(chp(), hours=6)
    meters.read(WORN, 5)
    meters.read(chp_meters(0.0), 12)
    assert meters.factors == {"gt.fuel:level": approx(1.06, abs=0.002)}
    assert (meters.check("gt.fuel").observed, meters.check("gt.fuel").status) == (None, "corrected")


def test_what_cannot_be_told_apart_is_said_and_the_curve_is_held():
    site = Site(chp(), with_moves=False)
    cycle = [site.cycle(WITHOUT_SITE_METER) for _ in range(4)][-1]
    (check,) = [check for check in cycle.checks if check.finding]
    assert (check.part, check.status, check.correction) == ("meter", "ambiguous", approx(0.06, abs=0.001))
    assert check.finding.endswith("high; the meters cannot tell this from a change in the curve of gt")
    assert check.finding in cycle.warnings
    assert cycle.savings.actual_cost_per_hour == approx(1160)
    assert cycle.savings.uncertainty_per_hour > 0.06 * 14.5 * 30


def test_a_reference_meter_settles_it():
    meters = Meters(chp('[adaptation]\nreference_meters = ["gt.fuel"]'))
    meters.read(WITHOUT_SITE_METER, 4)
    assert meters.factors == {"gt.fuel:level": approx(1.06, abs=0.001)}


@pytest.mark.parametrize("setting", ["enabled = false", 'exclude = ["gt"]'])
def test_a_unit_that_may_not_be_corrected_is_still_compared(setting):
    meters = Meters(chp(f"[adaptation]\n{setting}"))
    meters.read(WORN, 5)
    check = meters.check("gt.fuel")
    assert meters.factors == {}
    assert (check.modelled, check.observed, check.nmbe) == approx((14.5, 15.37, 0.06 / 1.06), abs=1e-4)
    assert check.finding.startswith("gt uses 6.0% more fuel than its curve")


def test_a_correction_stops_at_the_limit():
    meters = Meters(chp("[adaptation]\nlimit = 0.03"))
    meters.read(WORN, 5)
    assert meters.factors == {"gt.fuel:level": approx(1.03, abs=1e-4)}
    assert meters.check("gt.fuel").finding.endswith(
        "6.0% more fuel than its curve; the correction stops at its limit"
    )


def test_a_plant_on_the_move_teaches_nothing():
    meters = Meters(chp(), hours=1 / 60)
    for power in [3.0, 3.0, 7.0, 7.0] * 4:
        meters.read(chp_meters(power, wear=1.06))
    assert meters.factors == {}
    meters.read(WORN, 7)
    assert list(meters.factors) == ["gt.fuel:level"]


def test_a_stuck_meter_is_not_learnt_from():
    meters = Meters(chp(), noise=0.0)
    meters.run(6)
    stuck = meters.memory.last["gt.fuel"]
    meters.run(20, lambda read: {"gt.fuel": stuck})
    assert meters.factors == {}


def test_a_surplus_is_no_loss_where_the_vent_has_no_meter():
    meters = Meters(chp())
    read = only(chp_meters(5.0, heat_demand=14), "gt.power", "gt.heat", "boiler.heat", "boiler.fuel")
    meters.read(read | {"heat_demand": 12.0}, 6)
    assert meters.factors == {}
    assert meters.check("heat").finding.startswith("heat is given 16.7% more than its metered use; without")


@pytest.mark.parametrize(
    ("supply", "factors"), [(lambda use: 1.06 * use, {"heat:loss": 1.06}), (lambda use: 14.5, {})]
)
def test_with_no_vent_meter_a_loss_is_a_surplus_that_follows_demand(supply, factors):
    meters = Meters(chp())
    for use in (12.0, 13.0, 12.4, 13.4, 12.2, 13.2, 12.6):
        read = only(
            chp_meters(5.0, heat_demand=supply(use)), "gt.power", "gt.heat", "boiler.heat", "boiler.fuel"
        )
        meters.read(read | {"heat_demand": use})
    assert meters.factors == approx(factors, abs=0.002)


def test_a_frozen_correction_stays_and_a_reset_one_is_learnt_again():
    meters = Meters(chp())
    meters.read(WORN, 4)
    meters.read(chp_meters(5.0, wear=1.12), 5, frozen=["gt"])
    assert meters.factors == {"gt.fuel:level": approx(1.06, abs=0.001)}
    assert re.fullmatch(
        r"gt uses 12.\d% more fuel .*; its correction is frozen", meters.check("gt.fuel").finding
    )
    resets = {"gt": meters.time}
    assert meters.read(chp_meters(5.0, wear=1.03), resets=resets).corrections == {}
    meters.read(chp_meters(5.0, wear=1.03), 3, resets=resets)
    assert meters.factors == {"gt.fuel:level": approx(1.03, abs=0.001)}


def test_corrections_outlast_a_restart_but_not_a_new_curve():
    first = Meters(chp(), noise=0.005)
    first.run(6, wear=1.06)
    stored = STATE.decode(STATE.encode(State(meters=first.memory))).meters
    again = Meters(chp(), memory=stored)
    first.noise, again.time = 0.0, first.time
    assert again.run(2, wear=1.06) == first.run(2, wear=1.06)
    assert Meters(chp(grid="max_buy = 30"), memory=stored).read(WORN).corrections == stored.corrections != {}
    refitted = chp()
    refitted.units["gt"].form.equations[0] = parse_relation("gt.fuel = 2.12 + 2.65 * gt.power")
    assert Meters(refitted, memory=stored).read(WORN).corrections == {}
    assert Meters(boilers(), memory=stored).read({"demand": 70, "good.steam": 40}).corrections == {}


def test_a_setpoint_is_given_as_its_meter_will_show_it():
    site = Site(chp(), with_moves=False)
    for power in (4.0, 5.0, 6.0, 8.0):
        cycle = site.cycle(chp_meters(power) | {"gt.power": 0.96 * power})
    assert cycle.solution.values["gt.power"] == approx(0.96 * 8, rel=1e-3)
    assert cycle.solution.cost_per_hour == approx(972.5, rel=1e-3)
    assert cycle.savings.achieved_savings_per_hour == approx(1450 - 972.5, rel=1e-3)


def test_a_fouled_turbine_that_loses_money_is_stopped_and_claims_nothing():
    # At a price of 44, off costs 890. On costs 860.5 by the curve, and 0.06 * 22 * 30 = 39.6 more in truth.
    site = Site(chp(GT_OFF), with_moves=False)
    cycles = [site.cycle(chp_meters(8.0, wear=1.06) | {"price": 44}) for _ in range(5)]
    assert [cycle.solution.values["gt.on"] for cycle in cycles] == [1, 1, 1, 0, 0]
    assert cycles[-1].savings.achieved_savings_per_hour == approx(-10.1, abs=0.3)
    (check,) = [check for check in cycles[-1].checks if check.finding]
    assert check.cost_per_hour == approx(39.6, abs=0.3)


def test_a_loss_is_supplied_and_is_no_lost_saving():
    site = Site(chp(GT_OFF), with_moves=False)
    read = chp_meters(0.0, heat_demand=12.6) | {"heat_demand": 12, "price": 30}
    cycle = [site.cycle(read) for _ in range(4)][-1]
    assert cycle.solution.values["boiler.heat"] == approx(12.6, abs=0.01)
    assert cycle.savings.achieved_savings_per_hour == approx(0, abs=0.3)
    assert any(w.startswith("heat loses 5.0% of its use unmetered, costing 22.") for w in cycle.warnings)


def test_a_boiler_that_leaves_its_header_short_is_derated_and_another_is_started():
    site = Site(boilers(), with_moves=False)
    read = {"good.steam": 44.0, "poor.steam": 0.0}
    cycles = [site.cycle(read | {"demand": demand}) for demand in (48, 49, 47.5, 48)]
    assert (cycles[0].solution.values["good.steam"], cycles[0].solution.values["poor.on"]) == (approx(48), 0)
    assert only(cycles[-1].solution.values, "good.steam", "poor.steam") == approx(
        {"good.steam": 43, "poor.steam": 5}
    )
    assert [check.finding for check in cycles[-1].checks] == [
        "good gives no more than 44 t/h, where its max is 50 t/h"
    ]


def test_a_unit_that_rests_below_its_max_keeps_it_and_one_that_runs_above_gains():
    meters = Meters(chp())
    meters.read(chp_meters(7.2), 8)
    assert meters.factors == {}
    meters.read(chp_meters(8.6), 6)
    assert meters.factors == {"gt.power:capacity": approx(8.6 / 8, abs=1e-4)}
