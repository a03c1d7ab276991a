"""True plants that follow the advice or ignore it. `benchmarks/mismatch.py` has the full campaign."""

import pytest

from tests.adaptation.closed_loop import Trial
from tests.adaptation.true_plants import BoilerHouse, District, Works

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("plant", "fault"), [(Works(), "combined"), (BoilerHouse(), "fouled 6%")], ids=["works", "boilers"]
)
def test_following_the_advice_gains_what_can_be_gained_and_claims_that(plant, fault):
    outcome = Trial(plant, fault, seed=1).run(hours=40)
    assert outcome.gained > 0.85 * outcome.possible > 0
    assert abs(outcome.claimed - outcome.true_saving) < outcome.uncertainty
    assert outcome.hours_short == 0


def test_a_plant_that_ignores_the_advice_for_four_days_claims_nothing():
    outcome = Trial(District(), "combined", seed=1).run(follows=False)
    assert abs(outcome.claimed) < outcome.uncertainty < 0.005 * outcome.cost
