"""Reconciliation, header imbalances, metered cost, drift and uncertainty."""

import math
import random

import pytest
from pytest import approx

from tests.savings.plants import GT_OFF, Site, boilers, chp, chp_meters, gains, only, savings_of

AT_5_MW = chp_meters(5.0)


def test_three_meters_on_one_header_are_reconciled_as_by_hand():
    plant = boilers('[savings]\nmeters = { "poor.steam" = 0.06 }')
    checks = savings_of(plant, {"good.steam": 40, "poor.steam": 30, "demand": 72}).meters
    variances = {"good.steam": 0.4**2, "poor.steam": 0.9**2, "demand": 0.72**2}
    spread = sum(variances.values())
    for name, sign in (("good.steam", 1), ("poor.steam", 1), ("demand", -1)):
        assert checks[name].reconciled - checks[name].measured == approx(
            sign * 2 * variances[name] / spread, abs=1e-4
        )
        assert checks[name].score == approx(-sign * 2 / math.sqrt(spread), abs=0.006)
        assert not checks[name].suspect


@pytest.mark.parametrize("meter", ["gt.power", "gt.fuel", "gt.heat", "boiler.heat", "boiler.fuel"])
def test_the_one_wrong_meter_is_named_and_moves_no_saving(meter):
    cycle = Site(chp(), with_moves=False).cycle(AT_5_MW | {meter: 1.25 * AT_5_MW[meter]})
    assert [name for name, check in cycle.savings.meters.items() if check.suspect] == [meter]
    assert any(
        warning.startswith(f"{meter} is probably wrong: it reads higher") for warning in cycle.warnings
    )
    assert gains(cycle.savings) == approx((290, 187.5))


def test_meters_that_cannot_be_told_apart_are_named_together():
    cycle = Site(chp(), with_moves=False).cycle(AT_5_MW | {"grid.buy": 6.5})
    assert "the meters disagree; one of these is probably wrong: grid.buy, power_demand" in cycle.warnings
    assert cycle.savings.header_imbalances == {"gas": 0, "power": 1.5, "heat": 0}
    assert cycle.savings.actual_cost_per_hour == approx(1160)
    assert cycle.savings.metered_cost_per_hour == approx(1160 + 150)


def test_a_header_with_an_unmetered_supply_shows_no_imbalance():
    savings = savings_of(chp(), only(AT_5_MW, "gt.power", "grid.buy"))
    assert savings.header_imbalances == {"power": 0}


def test_metered_cost_is_unknown_where_nothing_checks_the_model():
    assert savings_of(chp(), {"gt.power": 5}).metered_cost_per_hour is None


def test_a_unit_fuel_meter_stands_in_for_the_market_meter():
    assert savings_of(chp(), {"gt.power": 5, "gt.fuel": 15.5}).metered_cost_per_hour == approx(1160 + 30)


def test_a_worn_unit_is_reported_as_drift_and_not_as_a_wrong_meter():
    site = Site(chp(), with_moves=False)
    cycles = [site.cycle(chp_meters(5.0, wear=1.06)) for _ in range(5)]
    drift = cycles[-1].savings.drift["gt"]
    assert (drift.signal, drift.modelled, drift.share, drift.warning) == ("gt.fuel", 14.5, 0.06, True)
    (warning,) = [w for w in cycles[-1].warnings if "default" not in w]
    assert warning.startswith(
        "gt has drifted from its curve, and the advice allows for it: "
        "gt uses 6.0% more fuel than its curve, costing 26"
    )
    assert not cycles[0].savings.drift["gt"].warning
    assert cycles[-1].savings.actual_cost_per_hour == approx(1160 + 30 * 0.06 * 14.5, abs=0.2)
    assert cycles[-1].savings.metered_cost_per_hour == approx(1160 + 30 * 0.06 * 14.5)


def test_noise_alone_raises_no_warning():
    site, noise = Site(chp(), with_moves=False), random.Random(3)
    for _ in range(48):
        readings = {name: value * noise.gauss(1, 0.01) for name, value in AT_5_MW.items()}
        assert site.cycle(readings | {"price": 100}).warnings == []


def test_uncertainty_is_the_meter_accuracy_and_the_unchecked_curves_carried_to_the_cost():
    # Levels are known to 2%: the turbine's fuel and heat, and the 6 MW that the boiler is spared.
    levels = [0.02 * 14.5 * 30, 0.02 * 6 * 37.5, 0.02 * 6 * 37.5]
    # Bends are known to 1% of a typical flow. The turbine is at mid-range, where a slope adds nothing.
    bends = [0.01 * 14.5 * 30, 0.01 * 6 * 37.5, 0.01 * 12.5 * 30 * (0.4**2 - 0.2**2)]
    plant = chp(GT_OFF + "[savings]\naccuracy = 0.04")
    expected = math.hypot(0.04 * 5 * 62.5, *levels, *bends)
    assert savings_of(plant, {"gt.power": 5}).uncertainty_per_hour == approx(expected, rel=0.002)


def test_a_mismatch_with_the_model_widens_the_uncertainty():
    # The gas meter is 10% above the model's 22 MW, of which 7 MW are more than the baseline burns.
    # Noise could explain 2% of it.
    savings = savings_of(chp(), {"gt.power": 5, "main.buy": 24.2})
    assert savings.uncertainty_per_hour == approx(math.hypot(0.02 * 5 * 62.5, 0.08 * 7 * 30), rel=1e-5)


def test_a_surplus_that_noise_could_explain_is_paid_for_but_in_doubt():
    savings = savings_of(chp(), {"gt.power": 5, "boiler.heat": 6.1})
    assert savings.actual_cost_per_hour == approx(1160 + 3.75)
    assert savings.uncertainty_per_hour > math.hypot(0.02 * 5 * 25, 0.02 * 6.1 * 37.5) + 1


def test_a_vent_meter_that_shows_no_surplus_turns_it_into_meter_error():
    readings = {"good.steam": 40.4, "poor.steam": 30.3, "steam.vent": 0}
    held, true = 100 + 20 * 40.4 + 30 * 30.3, 100 + 20 * 40 + 30 * 30
    assert savings_of(boilers(vent="true"), readings).actual_cost_per_hour == approx(
        true, abs=(held - true) / 10
    )


@pytest.mark.parametrize("wild", [1e12, -1e12, -5.0, 1e-300])
@pytest.mark.parametrize("meter", ["gt.power", "gt.fuel", "grid.buy", "heat.vent"])
def test_a_wild_reading_neither_stops_the_advice_nor_inflates_the_saving(meter, wild):
    cycle = Site(chp()).cycle(AT_5_MW | {meter: wild})
    assert cycle.solution.cost_per_hour == approx(972.5)
    assert cycle.savings.achieved_savings_per_hour in (None, approx(290))
