"""An answer depends on the question and the budget of work alone."""

from dataclasses import replace
from pathlib import Path
from random import Random

import pytest

from plantdispatch.models.dispatch.optimiser import Optimiser
from plantdispatch.models.plant.loader import load_plant

REFINERY = Path(__file__).parent.parent / "cases" / "refinery.toml"


@pytest.mark.slow
@pytest.mark.parametrize(("work", "statuses"), [(0.004, {"feasible"}), (9, {"optimal"})])
def test_earlier_solves_leave_no_trace(work, statuses):
    plant, draw = load_plant(REFINERY), Random(1)
    cases = [{n: x.default * draw.uniform(0.85, 1.15) for n, x in plant.inputs.items()} for _ in range(4)]
    optimiser = Optimiser(plant, 600)
    optimiser.options = replace(optimiser.options, work=work)
    forwards = [optimiser.solve(case, explain=False) for case in cases]
    assert [optimiser.solve(case, explain=False) for case in reversed(cases)] == forwards[::-1]
    assert statuses <= {solution.status for solution in forwards}
