import math
import sqlite3
from contextlib import closing
from dataclasses import replace
from datetime import timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from plantdispatch.daemon.journal.database import JournalError
from plantdispatch.daemon.journal.logs.events import Event
from plantdispatch.daemon.journal.logs.writes import Write
from plantdispatch.daemon.journal.store import Journal
from plantdispatch.daemon.journal.upkeep import owned_journal
from plantdispatch.models.base.errors import RunError
from plantdispatch.models.cycle.actions import Action
from plantdispatch.models.cycle.readings import from_meters
from plantdispatch.models.plant.results import Solution, Step
from plantdispatch.models.reconciliation.results import Drift, MeterCheck
from plantdispatch.models.savings.results import Amounts, Savings
from tests.journal.cycles import advised, at, sql, withheld


def test_cycles_and_state_survive_reopening(tmp_path):
    folder = tmp_path / "new" / "odd ?#% name"
    with owned_journal(folder) as journal:
        assert (journal.carried_state(), journal.last_committed()) == (None, None)
        journal.commit(advised(0), '{"n": 1}')
        journal.commit(withheld(15), '{"n": 2}')
    with owned_journal(folder) as journal:
        assert journal.cycles(at(0), at(30)) == [advised(0), withheld(15)]
        assert (journal.carried_state(), journal.last_committed()) == ('{"n": 2}', at(15))


NUMBERS = st.dictionaries(st.sampled_from(["a", "b.on", "温度", '"']), st.floats(allow_nan=False))


@settings(max_examples=10, deadline=None, derandomize=True, database=None)
@given(st.lists(st.tuples(NUMBERS, NUMBERS, st.text()), min_size=1, max_size=4))
def test_any_numbers_and_text_come_back_exactly(tmp_path_factory, contents):
    cycles = [
        replace(
            advised(15 * n),
            solution=Solution("feasible", 1, None, values),
            readings=from_meters(seen),
            warnings=[text],
        )
        for n, (values, seen, text) in enumerate(contents)
    ]
    with closing(Journal(tmp_path_factory.mktemp("any"))) as journal:
        journal.commit_many(cycles)
        assert journal.cycles() == cycles


def test_only_the_schedule_and_sound_meters_are_left_out(journal):
    suspect = {"gt.fuel": MeterCheck(11, 12, 4.5, suspect=True)}
    kept = Savings(
        1, tallies={"co2": Amounts(1, 2)}, meters=suspect, drift={"gt": Drift("gt.fuel", 1, 2, 0.5)}
    )
    whole = replace(kept, meters=suspect | {"load": MeterCheck(4, 4, 0)})
    journal.commit(replace(advised(0, whole), schedule=[Step(at(0), 1, {}, {"gt.on": 1}, 5)]))
    assert journal.cycles() == [advised(0, kept)]


def test_a_long_history_goes_in_at_once_and_comes_back_in_order(journal):
    cycles = [advised(minute, minutes=1) for minute in range(450)]
    assert journal.commit_many([*reversed(cycles), cycles[0]], '{"n": 1}') == 450
    assert journal.cycles() == cycles
    assert (journal.extent(), journal.carried_state()) == ((at(0), at(450)), '{"n": 1}')
    assert [time for time, _ in journal.rows(["load"], at(5), at(440))] == [at(n) for n in range(5, 440)]


def test_readings_are_sampled_and_rows_give_every_kind(journal):
    journal.commit_many([advised(0, minutes=5), advised(5, minutes=5), withheld(20), withheld(35)])
    assert journal.readings(["gt.fuel", "load", "other"], at(0), at(30), timedelta(minutes=15)) == [
        (at(0), {"gt.fuel": 11, "load": 4.25}),
        (at(20), {"gt.fuel": 11}),
    ]
    assert list(journal.rows(["gt.fuel"], at(0), at(1))) == [
        (at(0), {"measured": {"gt.fuel": 11}, "recommended": {"gt.fuel": 12.5}})
    ]


def test_a_failed_commit_leaves_nothing_behind(journal, tmp_path):
    sql(tmp_path, "DROP TABLE trends")
    with pytest.raises(JournalError):
        journal.commit(advised(0), "{}")
    assert [sql(tmp_path, f"SELECT * FROM {table}") for table in ("cycles", "sums", "carried_state")] == [
        []
    ] * 3


def test_a_record_that_cannot_be_stored_blocks_no_other(journal):
    journal.commit(replace(advised(0), hours=math.nan))
    journal.commit(advised(15))
    assert (journal.cycles(), journal.buffer.lost) == ([advised(15)], 1)


def test_actions_last_until_their_time_or_their_ending_and_survive_a_restart(journal, tmp_path):
    out = journal.actions.add(Action("unavailable", "gt", "ann", at(0), at(60), "<b>'; --"))
    hold = journal.actions.add(Action("hold", "gt.fuel", "ann", at(1), at(30), values={"gt.fuel": 9.5}))
    with closing(Journal(tmp_path)) as restarted:
        assert restarted.actions.in_force(at(29)) == [out, hold]
        assert restarted.actions.in_force(at(30)) == [out]
    tries = [(out.id, 40), (out.id, 41), (hold.id, 40), (99, 0), (10**30, 0)]
    assert [journal.actions.end(number, "bob", at(time)) for number, time in tries] == [True] + [False] * 4
    assert journal.actions.in_force(at(41)) == []
    assert [(row.action, row.ended_by, row.ended_at) for row in journal.actions.latest()] == [
        (hold, None, None),
        (out, "bob", at(40)),
    ]


@pytest.mark.parametrize(
    "statement",
    [
        "DELETE FROM actions",
        "UPDATE actions SET until_ms = 0",
        "DELETE FROM endings",
        "UPDATE endings SET who = ''",
    ],
)
def test_actions_cannot_be_rewritten(journal, tmp_path, statement):
    journal.actions.end(
        journal.actions.add(Action("unavailable", "gt", "ann", at(0), at(60))).id, "bob", at(1)
    )
    with pytest.raises(sqlite3.IntegrityError, match="append-only"):
        sql(tmp_path, statement)


def test_events_and_writes_come_back_newest_first(journal):
    events = [Event(at(n), "warning", "opcua", f"lost {n}") for n in range(3)]
    writes = [Write(at(n // 2), f"s{n}", "ns=2;s=A", 1.5, "confirmed", 2.0, 1.0, 1.5) for n in range(4)]
    for event in events:
        journal.events.record(event)
    journal.writes.record(writes[:2])
    journal.writes.record(writes[2:])
    assert (journal.events.between(most=2), journal.events.between(end=at(1))) == (events[:0:-1], events[:1])
    assert (journal.writes.between(most=3), journal.writes.between(end=at(1))) == (
        writes[:0:-1],
        writes[1::-1],
    )


def test_a_folder_has_one_owner(tmp_path):
    with owned_journal(tmp_path), pytest.raises(RunError, match="another service"), owned_journal(tmp_path):
        pass


def test_a_state_folder_that_cannot_be_made_is_explained(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(RunError, match="state folder cannot be written"), owned_journal(tmp_path / "file"):
        pass
