"""A policy has one cost, whether it is the plant's baseline or a comparison."""

import pytest

from tests.replay.site import PLANT, written
from tests.support import cli_json

# A second boiler makes the 2 MW of heat for 40 an hour in place of 50, but costs 6 to start.
TIMED = PLANT.replace('rules = ["engine.on = 0"]', 'policy = "conventional"') + (
    """
[units.good]
switchable = true
start_cost = 6
variables.heat = { min = 1, max = 20 }
consumes = { gas = "heat" }
produces = { heat = "heat" }
"""
)


@pytest.mark.parametrize("minutes", [15, 60])
@pytest.mark.parametrize("options", [(), ("--horizon", "1h", "--no-foresight-worth")])
def test_a_compared_policy_costs_what_it_does_as_the_baseline(tmp_path, minutes, options):
    rows = {f"2025-08-04 {m // 60:02}:{m % 60:02}": 100 for m in range(0, 120, minutes)}
    result = cli_json("replay", *written(tmp_path, rows, TIMED), "--compare", "conventional", *options)
    assert result["baseline_cost"] == pytest.approx(2 * (600 + 40) + 6)
    assert result["comparisons"]["conventional"]["cost"] == pytest.approx(2 * (600 + 40) + 6)
