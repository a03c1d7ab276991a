import math
from contextlib import closing
from dataclasses import replace
from datetime import timedelta

import pytest

from plantdispatch.daemon.journal.codec import STATE
from plantdispatch.daemon.journal.playback import Playback
from plantdispatch.daemon.journal.store import Journal
from plantdispatch.models.base.errors import InputError
from plantdispatch.models.cycle.dispatcher import Dispatcher
from plantdispatch.models.cycle.readings import Reading
from plantdispatch.models.cycle.records import Cycle, Snapshot
from plantdispatch.models.cycle.state import State
from plantdispatch.models.plant.results import Period
from tests.journal.cycles import advised, at, sql
from tests.support import plant_from

PLANT = plant_from("""
[inputs]
load = { default = 5, max = 50 }
price = { default = 10 }
[buses]
power = { demand = "load" }
[markets]
grid = { bus = "power", buy_price = "price" }
[units.engine]
switchable = true
start_cost = 20
min_up = "2h"
variables.power = { min = 2, max = 4 }
produces = { power = "power" }
cost = "50 * power"
""")
MINUTES = range(0, 120, 20)
PRICES = [90, 90, 10, 10, 10, 10]  # the engine starts at once, and must then run on at a loss


def snapshot_at(minute, price):
    outlook = [
        Period(at(minute + 20 + 60 * hour), 1, {"price": 90.5} if price > 50 else {}) for hour in range(2)
    ]
    holds = {"engine.power": 3} if minute == 100 else {}
    return Snapshot.of(
        at(minute), 1 / 3, {"load": 5 + minute / 70, "price": price}, holds=holds, outlook=outlook
    )


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    """The folder of a service that lost its server in the third interval, and its cycles."""
    folder, dispatcher, state, cycles = tmp_path_factory.mktemp("live"), Dispatcher(PLANT), State(), []
    with closing(Journal(folder)) as journal:
        for minute, price in zip(MINUTES, PRICES, strict=True):
            snapshot, cycle = None, Cycle(at(minute), 1 / 3, PLANT.version, reason="the server is lost")
            if minute != 40:
                snapshot = snapshot_at(minute, price)
                cycle, state = dispatcher.cycle(snapshot, state)
            journal.commit(cycle, STATE.encode(state), snapshot)
            cycles.append(cycle)
    return folder, cycles


def advice(cycles):
    return [(cycle.time, cycle.solution and cycle.solution.values, cycle.savings) for cycle in cycles]


@pytest.mark.parametrize("first", [0, 4])
def test_a_replay_from_any_cycle_gives_the_same_advice(live, first):
    folder, cycles = live
    assert [cycle.solution and cycle.solution.values["engine.on"] for cycle in cycles] == [
        1,
        1,
        None,
        1,
        1,
        1,
    ]
    playback, dispatcher, state, replayed = (
        Playback(PLANT, folder, cycles[first].time),
        Dispatcher(PLANT),
        State(),
        [],
    )
    for recorded in playback:
        cycle, state = dispatcher.cycle(recorded.snapshot, recorded.state or state)
        replayed += [] if recorded.lead_in else [cycle]
    assert (advice(replayed), len(playback)) == (advice(cycles[first:]), 6 - first)


def test_another_plant_is_not_given_this_ones_state(live):
    assert [recorded.state for recorded in Playback(replace(PLANT, version="other"), live[0])] == [None] * 6


def test_a_snapshot_comes_back_as_it_was_given(journal, tmp_path):
    later = [
        Period(at(15), 0.25, {"a": 0.1 + 0.2}, {"gt.on": 0}),
        Period(at(30) + timedelta(seconds=0.5), 2, {"b": 1}),
    ]
    readings = {"load": Reading(4.25, "held", "lost"), "wild": Reading(math.inf), "x": Reading.bad("bad")}
    given = Snapshot(at(0), 0.25, readings, {"y": 1}, later)
    journal.commit(advised(0), None, given)
    assert [recorded.snapshot for recorded in Playback(PLANT, tmp_path / "journal.sqlite")] == [given]


def test_a_cycle_that_the_journal_missed_leaves_a_checkpoint(journal, tmp_path):
    for minute, level in (0, 1), (1, 2), (1, 3), (2, 4), (3, 5):
        cycle = replace(advised(minute, minutes=1), plant_version=PLANT.version)
        journal.commit(cycle, STATE.encode(State(advised={"a": level})))
    states = [recorded.state for recorded in Playback(PLANT, tmp_path)]
    assert states == [State(), None, State({"a": 3}), None]


def test_a_damaged_record_is_skipped_with_its_reason(journal, tmp_path):
    journal.commit(advised(0))
    sql(tmp_path, "UPDATE cycles SET details = x'00'")
    (recorded,) = Playback(PLANT, tmp_path)
    assert recorded.snapshot.faults["load"] == "the journal's record is damaged"


def test_an_empty_span_or_a_wrong_file_is_explained(live, tmp_path):
    with pytest.raises(InputError, match="holds no cycle in that span"):
        Playback(PLANT, live[0], at(999))
    with pytest.raises(InputError, match="no journal here"):
        Playback(PLANT, tmp_path)
    (tmp_path / "text").write_text("time,load\n" * 100)
    with pytest.raises(InputError, match="not a database"):
        Playback(PLANT, tmp_path / "text")
