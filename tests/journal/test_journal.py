import sqlite3
from contextlib import closing

import pytest

from plantdispatch.daemon.journal.database import JournalError
from plantdispatch.daemon.journal.folder import owned_journal
from plantdispatch.daemon.journal.outbox import Outbox
from plantdispatch.daemon.journal.store import Journal
from plantdispatch.daemon.journal.totals import Totals
from plantdispatch.models.errors import RunError
from plantdispatch.models.savings.results import Savings
from tests.journal.cycles import advised, at, withheld


@pytest.fixture
def journal(tmp_path):
    with owned_journal(tmp_path) as journal:
        yield journal


def alter(folder, statement):
    with closing(sqlite3.connect(folder / "journal.sqlite")) as database, database:
        database.execute(statement)


def test_cycles_and_state_survive_reopening(tmp_path):
    folder = tmp_path / "new" / "odd ?#% name"
    with owned_journal(folder) as journal:
        assert (journal.carried_state(), journal.last_committed()) == (None, None)
        journal.commit(advised(0), '{"n": 1}')
        journal.commit(withheld(15), '{"n": 2}')
    with owned_journal(folder) as journal:
        assert journal.cycles(at(0), at(30)) == [advised(0), withheld(15)]
        assert (journal.carried_state(), journal.last_committed()) == ('{"n": 2}', at(15))


def test_totals_count_each_figure_only_where_it_is_known(journal):
    losing = Savings(100, 150, 130, -20, 50)
    for cycle in (
        advised(0),
        advised(15),
        advised(30, Savings(200)),
        withheld(45),
        advised(60, losing),
        advised(75),
    ):
        journal.commit(cycle)
    assert journal.totals(at(0), at(75)) == Totals(
        intervals=4,
        withheld=1,
        hours=1.0,
        achieved_hours=0.75,
        remaining_hours=0.75,
        optimal_cost=(100 + 100 + 200 + 100) / 4,
        actual_cost=(110 + 110 + 150) / 4,
        baseline_cost=3 * 130 / 4,
        achieved_savings=(20 + 20 - 20) / 4,
        remaining_savings=(10 + 10 + 50) / 4,
    )


def test_an_unknown_total_is_not_zero(journal):
    journal.commit(withheld(0))
    assert journal.totals(at(0), at(15)) == Totals(0, 1, 0, 0, 0, None, None, None, None, None)


def test_an_interval_run_twice_counts_once(journal):
    assert journal.commit(advised(0))
    assert not journal.commit(advised(0, Savings(1, 1, 999, 998, 0)))
    assert journal.totals(at(0), at(15)).achieved_savings == 5
    assert Outbox(journal.database).backlog() == 1


@pytest.mark.parametrize("order", [1, -1])
def test_overlapping_intervals_count_each_minute_once(journal, order):
    for cycle in [advised(0, minutes=60), advised(15, minutes=15)][::order]:
        journal.commit(cycle)
    totals = journal.totals(at(0), at(60))
    assert (totals.hours, totals.achieved_savings) == (0.5, 10)


def test_a_record_with_fewer_or_more_fields_still_reads(journal, tmp_path):
    journal.commit(advised(0))
    alter(tmp_path, "UPDATE cycles SET record = json_set(json_remove(record, '$.warnings'), '$.later', 1)")
    assert journal.cycles(at(0), at(15)) == [advised(0)]


def test_a_failed_commit_leaves_nothing_behind(journal, tmp_path):
    alter(tmp_path, "DROP TABLE unsent")
    with pytest.raises(JournalError):
        journal.commit(advised(0), "{}")
    assert (journal.carried_state(), journal.totals(at(0), at(15)).intervals) == (None, 0)


def test_a_newer_schema_is_refused(tmp_path):
    alter(tmp_path, "PRAGMA user_version = 99")
    with pytest.raises(JournalError, match=r"schema version 99.*upgrade"):
        Journal(tmp_path)


def test_a_damaged_file_is_named_and_left_alone(tmp_path):
    (tmp_path / "journal.sqlite").write_text("not a database" * 100)
    with pytest.raises(JournalError, match=r"journal\.sqlite.*not a database"):
        Journal(tmp_path)
    assert (tmp_path / "journal.sqlite").read_text() == "not a database" * 100


def test_a_folder_has_one_owner(journal, tmp_path):
    with pytest.raises(RunError, match="another service"), owned_journal(tmp_path):
        pass


def test_a_state_folder_that_cannot_be_made_is_explained(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(RunError, match="state folder cannot be written"), owned_journal(tmp_path / "file"):
        pass
