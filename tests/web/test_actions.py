from datetime import UTC, datetime, timedelta

import pytest

from plantdispatch.models.cycle.actions import Action, with_entered_values, with_restrictions
from plantdispatch.models.cycle.readings import Reading
from plantdispatch.models.cycle.records import Snapshot
from plantdispatch.models.plant.results import Period
from tests.support import plant_from
from tests.web.harness import INPUTS, PLANT, hours_from_now

SITE = plant_from(PLANT)
NOW = datetime(2026, 6, 1, tzinfo=UTC)
HOUR = timedelta(hours=1)


def action(kind, subject, value=None, hours=1.5):
    return Action(
        kind, subject, "Board", NOW, NOW + hours * HOUR, values={} if value is None else {subject: value}
    )


def restricted(*actions, **readings):
    outlook = [Period(NOW + HOUR, 1.0, {"air": 40.0}), Period(NOW + 2 * HOUR, 1.0, {})]
    return with_restrictions(SITE, Snapshot.of(NOW, 1.0, INPUTS | readings, outlook=outlook), actions)


def test_a_unit_comes_back_within_the_look_ahead_unless_its_tag_says_otherwise():
    for tagged in (1, 0):
        snapshot = restricted(action("unavailable", "engine1"), **{"engine1.available": tagged})
        assert snapshot.used["engine1.available"] == 0
        assert [period.inputs["engine1.available"] for period in snapshot.outlook] == [0, tagged]


def test_a_hold_lasts_its_time_and_gives_way_to_a_limit_that_falls():
    snapshot = restricted(action("hold", "engine1.power", 7))
    assert [each.holds for each in (snapshot, *snapshot.outlook)] == [
        {"engine1.power": 7},
        {"engine1.power": 6},
        {},
    ]


def test_actions_never_contradict_each_other():
    hold, off = action("hold", "engine1.power", 7), action("hold", "engine1.on", 0)
    assert restricted(hold, action("unavailable", "engine1")).holds == {}
    assert restricted(hold, off).holds == {"engine1.on": 0}
    assert restricted(off, hold).holds == {"engine1.power": 7}


def test_actions_that_ran_out_or_name_what_left_the_plant_do_nothing():
    idle = [
        action("hold", "engine1.power", 7, hours=0),
        action("hold", "gone.power", 1),
        action("unavailable", "gone"),
    ]
    assert restricted(*idle) == restricted()


@pytest.mark.parametrize(
    ("kind", "reading", "origin", "used"),
    [
        ("enter", 10, "meter", 10),
        ("enter", 99, "meter", 12),
        ("enter", 10, "held", 12),
        ("override", 10, "meter", 12),
    ],
)
def test_an_entered_value_stands_in_only_for_a_failed_sensor(kind, reading, origin, used):
    snapshot = Snapshot(NOW, 1.0, {"load": Reading(reading, origin)})
    entered = with_entered_values(SITE, snapshot, [action(kind, "load", 12)])
    assert entered.used["load"] == used
    assert entered.substitutions == ({"load": "a value entered by Board"} if used == 12 else {})


def test_an_action_replaces_its_like_and_survives_a_restart(dashboard):
    asked = []
    dashboard.view.refresh = lambda: asked.append("again")
    for who, value in [("Early", 4), ("Late", 5)]:
        hold = {"kind": "hold", "subject": "engine1.power", "until": hours_from_now(1)}
        assert dashboard.post("actions", who=who, value=value, **hold)[0] == 201
    dashboard.restart()
    assert [each["values"] for each in dashboard.json("/api/v1/live")["actions"]] == [{"engine1.power": 5}]
    log = dashboard.json("/api/v1/actions?most=2")
    assert [(entry["action"]["who"], entry["ended_by"]) for entry in log] == [
        ("Late", None),
        ("Early", "Late"),
    ]
    assert dashboard.post(f"actions/{log[1]['action']['id']}/end", who="Late")[0] == 404
    assert len(asked) == 2


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"who": " "}, "who: give your name"),
        ({"until": "2020-01-01T00:00"}, "until: must be in the future"),
        ({"until": "9999-12-31T23:59"}, "until: the year must be"),
        ({"until": None}, "until: is missing"),
        ({"value": None}, "value: is missing"),
        ({"value": "NaN"}, "value: Input should be a finite number"),
        ({"value": 0.5}, "below its minimum of 1 MW"),
        ({"subject": "load"}, "not a decision that can be held"),
        ({"subject": "engine1.on", "value": 2}, "must be 0 or 1"),
        ({"subject": "\ud800"}, "subject"),
        ({"note": "\ud800"}, "note"),
        ({"kind": "unavailable", "subject": "engin1"}, "did you mean 'engine1'?"),
        ({"kind": "enter", "subject": "load", "value": 31}, "above the believable maximum of 30"),
        ({"kind": "decline", "subject": "start"}, "give a reason"),
        ({"kind": "accept", "subject": "yesterday's"}, "no longer advised"),
        ({"valu": 1}, "valu: Extra inputs"),
    ],
)
def test_a_bad_action_is_refused_with_its_cause(dashboard, change, cause):
    sound = {
        "kind": "hold",
        "subject": "engine1.power",
        "value": 5,
        "until": hours_from_now(1),
        "who": "Board",
    }
    status, answer = dashboard.post("actions", **sound | change)
    assert (status, dashboard.in_force()) == (422, [])
    assert cause in answer["detail"]


def test_declining_a_change_of_load_holds_the_reading(dashboard):
    asked = {"kind": "decline", "subject": "raise", "note": "hot bearing", "until": hours_from_now(1)}
    assert dashboard.post("actions", who="Board", **asked)[1]["values"] == {"engine1.power": 6}
