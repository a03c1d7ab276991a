import os
import shutil
from contextlib import closing
from dataclasses import replace

import pytest

from plantdispatch.daemon.journal.database import JournalError
from plantdispatch.daemon.journal.file import write_buffer
from plantdispatch.daemon.journal.settings import JournalSettings
from plantdispatch.daemon.journal.store import Journal
from plantdispatch.daemon.journal.upkeep import Upkeep, owned_journal
from plantdispatch.models.cycle.actions import Action
from tests.journal.cycles import advised, at, no_room, overwrite_page, root_page, sql

HISTORY = [advised(15 * n) for n in range(300)]
HOLD = Action("hold", "gt.fuel", "ann", at(0), at(9999), values={"gt.fuel": 9.5})


def upkeep_of(journal, **options):
    return Upkeep(journal, JournalSettings(), forwarded=True, **options)


def commit_in_vain(journal, cycles):
    for cycle in cycles:
        with pytest.raises(JournalError):
            journal.commit(cycle, f'"{cycle.time:%H:%M}"')


def told(journal):
    return " | ".join(event.text for event in reversed(journal.events.between()))


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sound")
    with closing(Journal(folder)) as journal:
        journal.actions.add(HOLD)
        journal.commit_many(HISTORY, '"carried"')
        journal.outbox.mark_sent(journal.outbox.oldest(100))
    return folder / "journal.sqlite"


@pytest.fixture
def folder(sound, tmp_path):
    shutil.copy(sound, tmp_path)
    return tmp_path


def test_a_full_disk_is_reported_and_loses_nothing(journal):
    upkeep, hold = upkeep_of(journal), journal.actions.add(HOLD)
    with no_room():
        commit_in_vain(journal, HISTORY[:40])
        upkeep.step()
        with pytest.raises(JournalError):
            journal.actions.add(HOLD)
        trouble, in_force = journal.trouble, journal.actions.in_force(at(1))
    assert (trouble.endswith("41 records wait in memory"), in_force) == (True, [hold])
    upkeep.step()
    assert (journal.trouble, journal.cycles(), journal.outbox.backlog()) == (None, HISTORY[:40], 40)
    assert sql(journal.database.path.parent, "SELECT record FROM carried_state") == [('"09:45"',)]
    assert "records wait in memory" in told(journal)
    assert told(journal).endswith("the journal is being written again")


def test_a_journal_can_be_opened_on_a_full_disk(tmp_path):
    with no_room():
        journal = Journal(tmp_path)
        state = journal.carried_state()
        commit_in_vain(journal, HISTORY[:1])
    with closing(journal):
        journal.commit(HISTORY[1])
        assert (state, journal.cycles()) == (None, HISTORY[:2])


def test_what_memory_cannot_hold_is_counted(journal, monkeypatch):
    monkeypatch.setattr(write_buffer, "MOST_BYTES_WAITING", 3000)
    with no_room():
        commit_in_vain(journal, HISTORY[:10])
    upkeep_of(journal).step()
    kept = journal.cycles()
    assert 0 < len(kept) < 10
    assert kept == HISTORY[10 - len(kept) : 10]
    assert f"{10 - len(kept)} records never reached the journal" in told(journal)


def test_a_deleted_journal_is_begun_again_and_that_is_said(journal):
    hold = journal.actions.add(HOLD)
    journal.commit(HISTORY[0])
    journal.database.path.unlink()
    commit_in_vain(journal, HISTORY[1:2])
    upkeep_of(journal).step()
    assert (journal.cycles(), journal.actions.in_force(at(1))) == (HISTORY[1:2], [hold])
    assert "has been deleted" in told(journal)


def rebuilt(folder):
    """The journal after it has met the damage, been given one more cycle, and been looked after."""
    journal = Journal(folder)
    with pytest.raises(JournalError, match="damaged"):
        journal.cycles(), journal.totals(at(0), at(9999)), journal.outbox.report()
        journal.trend("load", at(0), at(9999))
    commit_in_vain(journal, [advised(4500)])
    upkeep_of(journal).step()
    assert (journal.trouble, sql(folder, "PRAGMA integrity_check")) == (None, [("ok",)])
    assert len(list(folder.glob("journal.damaged-*.sqlite"))) == 1
    return closing(journal)


@pytest.mark.parametrize("table", ["series", "terms", "sums", "trends", "unsent"])
def test_what_can_be_worked_out_again_is(folder, table):
    overwrite_page(folder, root_page(folder, table))
    with rebuilt(folder) as journal:
        assert journal.cycles() == [*HISTORY, advised(4500)]
        assert journal.totals(at(5), at(9999)).achieved_savings == 300 * 5
        assert set(journal.trend("load", at(0), at(9999)).lines["measured"].mean) == {4.25}
        assert journal.outbox.backlog() == (301 if table == "unsent" else 201)
        assert f"rows were lost from: {table};" in told(journal)


def test_a_damaged_page_costs_only_the_cycles_on_it_and_not_their_totals(folder):
    ((record,),) = sql(folder, "SELECT details FROM cycles WHERE number = 150")
    overwrite_page(folder, (folder / "journal.sqlite").read_bytes().index(record) // 4096 + 1)
    with rebuilt(folder) as journal:
        lost = [
            n for n, cycle in enumerate(HISTORY) if cycle not in journal.cycles(cycle.time, at(15 * n + 1))
        ]
        assert 149 in lost
        assert lost == list(range(lost[0], lost[-1] + 1))
        assert len(lost) < 4096 / len(record)
        assert journal.totals(at(0), at(4500)).achieved_savings == 300 * 5


def test_numbers_whose_names_are_gone_are_never_shown_under_others(folder):
    for page in [root_page(folder, table) for table in ("series", "spare_names")]:
        overwrite_page(folder, page)
    with rebuilt(folder) as journal:
        assert journal.cycles() == [advised(4500)]
        assert journal.totals(at(0), at(4500)).achieved_savings == 300 * 5
        assert "cycles" in told(journal).partition("lost from")[2]


def test_a_file_cut_short_keeps_its_earlier_cycles(folder):
    ((record,),) = sql(folder, "SELECT details FROM cycles WHERE number = 200")
    os.truncate(folder / "journal.sqlite", (folder / "journal.sqlite").read_bytes().index(record))
    with rebuilt(folder) as journal:
        assert journal.cycles()[:150] == HISTORY[:150]


def test_a_service_starts_from_the_state_behind_a_ruined_header(folder):
    with (folder / "journal.sqlite").open("r+b") as file:
        file.write(b"x" * 100)
    with owned_journal(folder) as journal:
        assert (journal.carried_state(), journal.cycles()) == ('"carried"', HISTORY)
        assert journal.actions.in_force(at(1)) == [replace(HOLD, id=1)]


def test_a_file_that_is_no_database_is_kept_and_a_new_one_begun(tmp_path):
    (tmp_path / "journal.sqlite").write_text("not a database" * 1000)
    with rebuilt(tmp_path) as journal:
        assert journal.cycles() == [advised(4500)]
    assert next(tmp_path.glob("journal.damaged-*.sqlite")).read_text() == "not a database" * 1000


def test_actions_in_force_outlive_their_page(folder):
    page = root_page(folder, "actions")
    with closing(Journal(folder)) as journal:
        in_force = journal.actions.in_force(at(1))
        overwrite_page(folder, page)
        assert journal.actions.in_force(at(1)) == in_force == [replace(HOLD, id=1)]
        upkeep_of(journal).step()
        assert [logged.action for logged in journal.actions.latest()] == in_force


def test_a_repair_with_no_room_is_tried_again_later(folder):
    overwrite_page(folder, root_page(folder, "carried_state"))
    seconds = 0
    with closing(Journal(folder)) as journal:
        upkeep = upkeep_of(journal, clock=lambda: seconds)
        with no_room():
            upkeep.step()
        assert "damaged" in journal.trouble
        seconds = 61
        upkeep.step()
        assert journal.cycles() == HISTORY


def test_a_record_that_fails_its_checksum_is_left_out(folder, caplog):
    sql(folder, "UPDATE cycles SET details = substr(details, 1, length(details) - 2) WHERE number = 2")
    sql(folder, "UPDATE cycles SET numbers = zeroblob(20) WHERE number = 3")
    with closing(Journal(folder)) as journal:
        assert journal.cycles(at(0), at(60)) == [HISTORY[0], HISTORY[3]]
    assert "2026-01-01 00:15:00+00:00 is damaged" in caplog.text
