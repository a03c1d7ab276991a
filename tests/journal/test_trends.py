from dataclasses import replace

import pytest

from plantdispatch.models.cycle.readings import from_meters
from tests.journal.cycles import advised, at, withheld

DAY = 24 * 60


def reading(minute, load, minutes=15):
    return replace(advised(minute, minutes=minutes), readings=from_meters({"load": load}))


def test_a_short_span_shows_each_cycle_and_each_gap(journal):
    journal.commit_many([advised(0), withheld(15), advised(90)])
    trend = journal.trend("gt.fuel", at(0), at(120))
    assert trend.times == [at(0), at(15), at(30), at(90)]
    assert {kind: line.mean for kind, line in trend.lines.items()} == {
        "measured": [11, 11, None, 11],
        "recommended": [12.5, None, None, 12.5],
    }


def test_savings_and_the_solver_have_trends_and_a_stranger_has_none(journal):
    journal.commit(replace(advised(0), solve_seconds=0.25))
    assert journal.trend("achieved_savings_per_hour", at(0), at(1)).lines["figure"].mean == [20]
    assert journal.trend("solve_seconds", at(0), at(1)).lines["solver"].mean == [0.25]
    assert journal.trend("stranger", at(0), at(1)).times == journal.trend("load", at(9), at(99)).times == []
    assert journal.series()["measured"] == ["gt.fuel", "load"]


def test_thinning_weighs_by_time_and_keeps_the_extremes(journal):
    for cycle in reading(0, 10, 45), reading(45, 50), reading(60, 7, 60), reading(9 * DAY, 1):
        journal.commit(cycle)
    line = journal.trend("load", at(0), at(120), points=2).lines["measured"]
    assert (line.mean, line.low, line.high) == ([20, 7], [10, 7], [50, 7])
    hourly = journal.trend("load", at(0), at(10 * DAY)).lines["measured"]
    assert (hourly.mean, hourly.high) == ([20, 7, None, 1], [50, 7, None, 1])


@pytest.mark.parametrize("days", [1, 10, 120])
def test_a_spike_survives_at_every_scale(journal, days):
    minutes = days * 12  # 120 cycles
    journal.commit_many(reading(n * minutes, 130 if n == 77 else 10, minutes) for n in range(120))
    line = journal.trend("load", at(0), at(days * DAY), points=1).lines["measured"]
    assert (line.mean, line.low, line.high) == ([11], [10], [130])


def test_slow_cycles_show_no_gaps_between_them(journal):
    journal.commit_many(reading(n * 240, n, 240) for n in range(30))
    assert journal.trend("load", at(0), at(5 * DAY)).lines["measured"].mean == list(range(30))


def test_a_signal_added_later_is_unknown_before(journal):
    journal.commit_many([reading(0, 1), replace(advised(5 * DAY), readings=from_meters({"new": 3}))])
    assert journal.trend("new", at(0), at(6 * DAY)).lines["measured"].mean == [None, None, 3]
    assert journal.trend("new", at(0), at(60)).lines["measured"].mean == [None]
