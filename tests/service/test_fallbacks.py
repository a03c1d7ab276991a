import math
import re
import tomllib
from datetime import UTC, datetime, timedelta

import pytest

from plantdispatch.models.base.errors import InputError
from plantdispatch.models.cycle.fallbacks import Fallbacks
from plantdispatch.models.cycle.records import Snapshot
from plantdispatch.models.plant.loader import build_plant
from tests.service.site import PLANT


def fallbacks(keys, node="intake"):
    return Fallbacks(build_plant(tomllib.loads(PLANT.replace(f';s={node}"', f';s={node}", {keys}'))))


def at(minute, own, backup=None):
    """Text is a fault."""
    given = {"intake_temp": own, "intake_temp:backup": backup}
    return Snapshot.of(
        datetime(2026, 1, 1, tzinfo=UTC) + timedelta(minutes=minute),
        1 / 60,
        {key: value for key, value in given.items() if isinstance(value, int | float)},
        {key: value for key, value in given.items() if isinstance(value, str)},
    )


def values(rules, *snapshots):
    return [rules.apply(snapshot).used.get("intake_temp") for snapshot in snapshots]


def test_backup_then_hold_then_fallback_and_each_is_shown():
    rules = fallbacks('backup = "ns=2;s=spare", hold = "2min", fallback = 0')
    sources = [(10, 11), (99, 12), ("off", "off"), ("off", 99), ("off", "off"), (14, "off")]
    mended = [rules.apply(at(minute, *pair)) for minute, pair in enumerate(sources)]
    assert [snapshot.used for snapshot in mended] == [{"intake_temp": n} for n in (10, 12, 12, 12, 0, 14)]
    assert [snapshot.faults for snapshot in mended] == [{}] * 6
    assert [snapshot.substitutions.get("intake_temp", "").partition(":")[0] for snapshot in mended] == [
        "",
        "its backup is used",
        *["its last good value is held, for 2min at most"] * 2,
        "its fallback of 0 is used",
        "",
    ]


def test_a_hold_needs_a_good_value_and_ends_in_a_fault():
    rules = fallbacks('hold = "1min"')
    assert values(rules, at(0, "off"), at(1, 10), at(2, "off")) == [None, 10, 10]
    assert rules.apply(at(3, "off")).faults == {"intake_temp": "off"}


def test_setting_the_clock_back_does_not_stretch_a_hold():
    assert values(fallbacks('hold = "1min"'), at(60, 10), at(0, "off"), at(1, "off")) == [10, 10, None]


def test_smoothing_is_first_order_and_starts_afresh_after_a_gap():
    steps = at(0, 10), at(1, 20), at(2, 20), at(3, 99), at(4, 30)
    expected = [10, pytest.approx(20 - 10 / math.sqrt(math.e)), pytest.approx(20 - 10 / math.e), None, 30]
    assert values(fallbacks('smooth = "2min"'), *steps) == expected


@pytest.mark.parametrize(
    ("node", "keys", "message"),
    [
        ("intake", "fallback = 60", "tags.intake_temp.fallback: 60 is above the believable maximum"),
        ("power", "fallback = 5", "tags.gt.power.fallback: savings must rest on real measurements"),
        ("running", 'smooth = "1min"', "tags.gt.on.smooth: a signal that is 0 or 1 cannot be smoothed"),
        ("intake", 'backup = "spare"', "'spare' is not an OPC UA node"),
        ("intake", "backup = { scale = 2 }", "backup: needs a node or a column"),
        ("intake", 'backup = { column = "B", hold = "1min" }', "hold belongs to the tag itself"),
        ("intake", 'hold = "0s"', "hold: must be 1s or more"),
    ],
)
def test_a_rule_that_does_not_suit_is_refused(node, keys, message):
    with pytest.raises(InputError, match=re.escape(message)):
        fallbacks(keys, node)
