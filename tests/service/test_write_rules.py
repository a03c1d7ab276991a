import tomllib
from datetime import UTC, datetime

import pytest
from asyncua import ua
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from plantdispatch.daemon.writeback.outputs import Output
from plantdispatch.daemon.writeback.rules import NotWritableError, WriteStep, advised_setpoints, next_step
from plantdispatch.daemon.writeback.settings import Setpoint
from plantdispatch.models.cycle.readings import Reading, from_meters
from plantdispatch.models.cycle.records import Cycle
from plantdispatch.models.plant.loader import build_plant
from plantdispatch.models.plant.results import Solution
from tests.service.site import PLANT

SITE = build_plant(tomllib.loads(PLANT))


def setpoint(**more):
    return Setpoint(node="ns=2;s=target", min=2, max=8, max_step=1, **more)


def cycle(on, **seen):
    advice = Solution("optimal", 0, 0, {"gt.on": on, "gt.power": 8 * on, "grid.buy": 10 - 8 * on})
    return Cycle(datetime.now(UTC), 1, "", advice, **seen)


def test_a_stopped_unit_gets_no_setpoint():
    signals = ["gt.power", "grid.buy"]
    assert advised_setpoints(SITE, cycle(0, readings=from_meters({"gt.on": 0})), signals) == {"grid.buy": 10}


@pytest.mark.parametrize("seen", [{}, {"readings": {"gt.on": Reading(1, "held")}}])
def test_nothing_is_written_unless_what_runs_is_really_measured(seen):
    with pytest.raises(NotWritableError, match="it is not known whether gt runs"):
        advised_setpoints(SITE, cycle(1, **seen), ["gt.power"])


@pytest.mark.parametrize(
    ("advised", "held", "measured", "step"),
    [
        (5.5, 5, None, WriteStep(5.5, True)),
        (0, 2.5, None, WriteStep(2, True)),
        (8, 0, 5, WriteStep(6, True)),  # a node never written is no place to step from
        (8, None, 5, WriteStep(6, True)),
        (8, 8, 3, WriteStep(7, False)),  # yesterday's value walks back to the plant before it is valid
        (8, 5, 3, WriteStep(4, True)),
    ],
)
def test_steps(advised, held, measured, step):
    assert next_step(setpoint(), advised, held, measured, whole=False) == step


def test_a_whole_number_node_is_scaled_and_rounded_inwards():
    assert next_step(setpoint(scale=0.01), 5.678, 5, None, whole=True).raw == 568
    assert next_step(setpoint(scale=0.3), 8, 7.5, None, whole=True).raw == 26  # 27 would be 8.1
    with pytest.raises(NotWritableError, match="too coarse"):
        next_step(setpoint(scale=2), 8, 4, None, whole=True)


def test_with_nothing_to_step_from_nothing_is_written():
    with pytest.raises(NotWritableError, match="within a step of its limits"):
        next_step(setpoint(), 5, 0, None, whole=False)


@settings(derandomize=True, deadline=None)
@given(
    st.floats(-1e6, 1e6),
    st.floats(1, 9),
    st.none() | st.floats(-20, 20),
    st.sampled_from([1, -1, 0.1, 0.37, -0.001]),
    st.booleans(),
)
def test_no_step_leaves_the_limits_or_is_too_large(advised, held, measured, scale, whole):
    try:
        raw = next_step(setpoint(scale=scale, offset=3), advised, held, measured, whole=whole).raw
    except NotWritableError:
        assume(False)
    assert 2 - 1e-8 <= raw * scale + 3 <= 8 + 1e-8
    assert abs(raw * scale + 3 - held) <= 1 + 1e-8


def test_a_value_that_does_not_fit_its_node_is_refused_not_wrapped():
    output = Output("gt.power", "ns=2;s=target", ua.NodeId(), ua.VariantType.Int16, 0)
    with pytest.raises(NotWritableError, match="40000 does not fit its node's Int16"):
        output.encode(40000)
