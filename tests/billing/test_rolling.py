"""Rolling advice prices a peak or an allowance for the rest of its month. All figures are synthetic."""

from datetime import UTC, datetime

import pytest
from pytest import approx

from tests.savings.plants import chp
from tests.schedule.running import advised, rolled, rows, site

pytestmark = pytest.mark.slow
APRIL_EVE = datetime(2027, 3, 30, tzinfo=UTC)


def test_a_contract_power_does_not_keep_a_turbine_running_at_a_loss():
    """At a price of 10 the turbine loses 242.5 an hour, which is far more in a month than the 80,000."""
    plant = chp("", grid="demand_charge = 10000\ncontract_power = 2")
    cycles = rolled(plant, rows(12, datetime(2027, 4, 1, tzinfo=UTC), price=[10] * 4), 24, foresight=False)
    assert advised(cycles, "gt.power") == approx([8, 0, 0, 0])


def test_twelve_cheap_hours_do_not_buy_a_months_peak():
    snapshots = rows(12, APRIL_EVE, price=[100] * 4 + [-20, 100])
    cycles = rolled(chp("", grid="demand_charge = 10000"), snapshots, 24, foresight=False)
    assert advised(cycles, "grid.buy") == approx([2] * 6)


def test_an_allowance_is_kept_for_the_hours_in_which_it_is_worth_most():
    """The grid saves 40 by night and 5 by day. The month's 1,200 MWh do not even cover its nights."""
    snapshots = rows(12, APRIL_EVE, price=[10, 45] * 4)
    cycles = rolled(site(grid="max_buy_per_month = 1200"), snapshots, 24, foresight=False)
    assert advised(cycles, "grid.buy")[5::2] == approx([0, 0])


def test_an_allowance_is_spent_on_an_unusually_good_day():
    snapshots = rows(12, APRIL_EVE, price=[45] * 4 + [5, 5])
    cycles = rolled(site(grid="max_buy_per_month = 300"), snapshots, 24, foresight=False)
    assert advised(cycles, "grid.buy")[4:] == approx([4, 4])


def test_power_that_is_paid_for_anyway_is_taken_from_the_first_day():
    snapshots = rows(12, APRIL_EVE, price=[70] * 6)
    cycles = rolled(site(grid="take_or_pay_per_month = 2880"), snapshots, 24, foresight=False)
    assert advised(cycles, "grid.buy")[4:] == approx([4, 4])


@pytest.mark.parametrize(("swing", "has_margin"), [(0, False), (1, True)])
def test_a_store_keeps_something_in_hand_only_where_forecasts_have_missed(swing, has_margin):
    """The dear half of the day tempts the plan to buy right up to the peak in the cheap half."""
    store = '[stores.battery]\nbus = "power"\ncapacity = 90\ninitial = 45'
    plant = site(grid="demand_charge = 9000", rest=store + '\n[constraints]\nidle = "engine.on = 0"')
    demands = [4 + swing * x for x in (0, 0, 0.3, -0.3, -0.3, 0.3, 0)]
    snapshots = rows(
        12, datetime(2027, 4, 1, tzinfo=UTC), price=[20, 30] * 3 + [20], demand=demands, grid__peak=[6] * 7
    )
    later = rolled(plant, snapshots, 36, foresight=False)[-1].schedule[2]
    assert (later.values["grid.buy"] < 5.9) == has_margin


def test_a_ratchet_makes_a_peak_dearer_than_its_own_months_charge():
    """A MW more saves 7,200 in April. It costs 3,000 then, and as much in each of eleven later months."""
    ratchet = ', ratchet = { share = 1, months = 11, peaks = { "2027-03" = 1 } }'
    snapshots = rows(12, APRIL_EVE, price=[40] * 5, demand=[5] * 5)
    buys = [
        advised(
            rolled(
                site(grid=f"demand_charges.all = {{ price = 3000{terms} }}"), snapshots, 24, foresight=False
            ),
            "grid.buy",
        )[-1]
        for terms in ("", ratchet)
    ]
    assert buys == approx([5, 1])
