"""On three sites, a shift makes the steps one at a time."""

from datetime import timedelta

import pytest
from pytest import approx

from plantdispatch.daemon.web.drafting import ActionRequest, draft
from tests.advice.shift import Shift

pytestmark = pytest.mark.slow
NEVER_SET = ("letdown", "deaerator", "exchanger", "heater", "prv", "da.", "flash", "mix", "grid", ".vent")


def keys(move):
    return {change.key for change in move.changes}


@pytest.mark.parametrize(("site", "hour"), [("demo", 23), ("ube", 13), ("refinery", 13)])
def test_each_step_leaves_the_plant_balanced_and_is_worth_what_it_said(site, hour):
    shift = Shift(site, hour, horizon=2)
    cycle = shift.cycle()
    worths = [move.worth_per_hour for move in cycle.moves]
    assert len(worths) > 1
    assert 0.85 * cycle.rates.to_gain < sum(worths) <= cycle.rates.to_gain * (1 + 1e-9)
    assert sum(worths[:4]) > sum(worths) / 2
    for move in cycle.moves:
        assert move.reason and len(move.changes) <= 5
        assert not [c.signal for c in move.changes if any(word in c.signal for word in NEVER_SET)]
        assert shift.make(move) == approx(move.running_saving_per_hour, rel=0.01)
        assert sum(map(abs, shift.truth.imbalances.values())) < 1e-3
        for change in move.response:
            assert shift.truth.values[change.signal] == approx(change.target, rel=0.01, abs=0.01)
        if not shift.plant.is_time_coupled:
            assert move.worth_per_hour == approx(move.running_saving_per_hour)
    assert 0 <= shift.cycle().rates.to_gain < 0.15 * cycle.rates.to_gain


def test_the_refinerys_steps_stay_put_under_noise_and_a_declined_one_stays_away():
    shift = Shift("refinery", noise=0.005)
    cycles = [shift.cycle() for _ in range(2)]
    assert len({tuple(move.id for move in cycle.moves) for cycle in cycles}) == 1
    second = cycles[-1].moves[1]
    asked = ActionRequest(
        kind="decline", subject=second.id, note="Seal leak", until=shift.time + timedelta(1)
    )
    shift.actions.append(draft(shift.plant, cycles[-1], asked, "Operator", shift.time))
    after = shift.cycle().moves
    assert after and not any(keys(move) & keys(second) for move in after)
