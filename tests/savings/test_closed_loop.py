"""A day of a plant that ignores advice or follows it. The plant is `chp_meters`: arithmetic of its own."""

import math
import random

import pytest
from pytest import approx

from tests.savings.plants import Site, chp, chp_meters, only

HOURS = 0.5
USUAL_POWER = 5.0
METERS = {
    "every meter": list(chp_meters(1.0)),
    "outputs and gas": ["gt.power", "boiler.heat", "main.buy"],
    "fuel only": ["gt.fuel"],
    "markets only": ["grid.buy", "grid.sell", "main.buy"],
}


class Day:
    def __init__(self, meters, *, follows=False, bias=None, timed=False):
        plant = chp(
            f'[baseline]\nrules = ["gt.power = {USUAL_POWER}"]',
            gt='start_cost = 40\nmin_up = "2h"' * timed,
            grid="demand_charge = 20\ncontract_power = 7"
            * timed,  # each side has its own peak; both begin at 7
        )
        site, noise, power = Site(plant, HOURS, with_moves=follows), random.Random(11), USUAL_POWER
        self.intervals, self.truly_saved = [], 0.0
        for step in range(round(24 / HOURS)):
            hour = step * HOURS
            demands = 10 + 1.5 * math.sin(hour / 4), 12 + 2 * math.cos(hour / 3)
            price, true = 100 if 7 <= hour < 21 else 25, chp_meters(power, *demands)
            read = {
                name: value * noise.gauss(1, 0.01) * (bias or {}).get(name, 1)
                for name, value in only(true, "power_demand", "heat_demand", *meters).items()
            }
            cycle = site.cycle(read | {"price": price})
            self.intervals.append(cycle.savings)
            self.truly_saved += HOURS * (bill(chp_meters(USUAL_POWER, *demands), price) - bill(true, price))
            for change in (change for move in cycle.moves for change in move.changes):
                if change.signal.startswith("gt.") and change.action != "start":
                    power = change.target if change.signal != "gt.fuel" else (change.target - 2) / 2.5

    def total(self, figure):
        """Fails unless every interval counts."""
        return sum(getattr(savings, f"{figure}_per_hour") * HOURS for savings in self.intervals)


def bill(meters, price):
    return 30 * meters["main.buy"] + price * meters["grid.buy"] - 20 * meters["grid.sell"]


@pytest.mark.parametrize(("meters", "timed"), [*((name, False) for name in METERS), ("every meter", True)])
def test_a_plant_that_runs_its_baseline_achieves_nothing(meters, timed):
    day = Day(METERS[meters], timed=timed)
    assert abs(day.total("achieved_savings")) <= day.total("uncertainty") < 0.02 * day.total("actual_cost")
    assert day.total("remaining_savings") > 10 * day.total("uncertainty")


@pytest.mark.parametrize(
    ("meters", "bias"),
    [
        ("every meter", {"gt.fuel": 0.92}),
        ("outputs and gas", {"main.buy": 0.92}),
        ("markets only", {"main.buy": 0.92}),
        ("fuel only", {"gt.fuel": 1.015}),  # with no other meter, only a bias within its accuracy is covered
    ],
)
def test_a_biased_fuel_meter_achieves_nothing(meters, bias):
    day = Day(METERS[meters], bias=bias)
    assert abs(day.total("achieved_savings")) <= day.total("uncertainty") < 0.02 * day.total("actual_cost")
    if "main.buy" in bias:
        assert day.total("metered_cost") < 0.96 * day.total("actual_cost")


@pytest.mark.parametrize(
    ("meters", "timed"), [("every meter", False), ("fuel only", False), ("every meter", True)]
)
def test_a_plant_that_follows_the_moves_leaves_next_to_nothing(meters, timed):
    day = Day(METERS[meters], follows=True, timed=timed)
    # The crew acts one interval late: at midnight, and when the price changes at 07:00 and 21:00.
    # Its start or its new peak then falls in the interval after.
    prompt = [
        s.remaining_savings_per_hour for n, s in enumerate(day.intervals) if n not in (0, 1, 14, 15, 42, 43)
    ]
    assert abs(sum(prompt)) * HOURS < 0.005 * day.total("actual_cost")
    assert day.total("achieved_savings") > 10 * day.total("uncertainty")
    if not timed:
        assert day.total("achieved_savings") == approx(day.truly_saved, abs=day.total("uncertainty"))
