"""Migrations, retention and backups."""

import threading
from contextlib import closing
from datetime import timedelta

import pytest

from plantdispatch.daemon.journal.database import JournalError
from plantdispatch.daemon.journal.file import schema
from plantdispatch.daemon.journal.retention import prune
from plantdispatch.daemon.journal.settings import JournalSettings
from plantdispatch.daemon.journal.store import Journal
from plantdispatch.models.base.errors import InputError
from plantdispatch.models.base.files import validate
from plantdispatch.models.cycle.actions import Action
from tests.journal.cycles import advised, at, overwrite_page, root_page, sql
from tests.support import cli_json, run_here

DAY = 24 * 60
TWO_DAYS = JournalSettings(keep_cycles=timedelta(days=2))
LATER_STEPS = (
    "CREATE TABLE later (n); INSERT INTO later SELECT count(*) FROM cycles",
    "UPDATE later SET n = n + 10",
)


def one_cycle_in(folder):
    with closing(Journal(folder)) as journal:
        journal.commit(advised(0))


def test_each_migration_runs_once_in_order_and_keeps_the_cycles(tmp_path, monkeypatch):
    one_cycle_in(tmp_path)
    monkeypatch.setattr(schema, "MIGRATIONS", schema.MIGRATIONS + LATER_STEPS)
    for _ in range(2):
        with closing(Journal(tmp_path)) as journal:
            assert journal.cycles() == [advised(0)]
    assert sql(tmp_path, "SELECT n FROM later") == [(11,)]
    assert sql(tmp_path, "PRAGMA user_version") == [(len(schema.MIGRATIONS),)]


def test_a_failed_upgrade_leaves_the_file_to_the_earlier_release(tmp_path, monkeypatch):
    one_cycle_in(tmp_path)
    before = sql(tmp_path, "SELECT * FROM sqlite_master, pragma_user_version")
    monkeypatch.setattr(schema, "MIGRATIONS", (*schema.MIGRATIONS, LATER_STEPS[0], "DROP TABLE absent"))
    with closing(Journal(tmp_path)) as journal:
        assert "no such table: absent" in journal.trouble
    assert sql(tmp_path, "SELECT * FROM sqlite_master, pragma_user_version") == before


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("PRAGMA user_version = 99", r"schema version 99.*upgrade"),
        ("PRAGMA application_id = 7", "not a plantdispatch"),
    ],
)
def test_a_later_releases_file_or_another_programs_is_refused_untouched(tmp_path, statement, message):
    one_cycle_in(tmp_path)
    sql(tmp_path, statement)
    before = (tmp_path / "journal.sqlite").read_bytes()
    with pytest.raises(JournalError, match=message):
        Journal(tmp_path)
    assert (tmp_path / "journal.sqlite").read_bytes() == before


@pytest.fixture
def week(journal):
    """Hourly cycles, of which InfluxDB has the first two days' but for one that it refused."""
    journal.commit_many(advised(60 * hour, minutes=60) for hour in range(7 * 24))
    refused, *sent = journal.outbox.oldest(48)
    journal.outbox.set_aside([refused], "no")
    journal.outbox.mark_sent(sent)
    return journal


def hours_kept(journal):
    return [(cycle.time - at(0)) // timedelta(hours=1) for cycle in journal.cycles()]


def test_retention_keeps_totals_trends_and_actions(week):
    action = week.actions.add(Action("decline", "gt", "ann", at(0), at(1)))
    totals = week.totals(at(0), at(7 * DAY))
    assert prune(week, TWO_DAYS, at(7 * DAY), forwarded=False) == []
    assert hours_kept(week) == list(range(114, 168))  # to the six hours before
    assert (week.totals(at(0), at(7 * DAY)), totals.achieved_savings) == (totals, 7 * 24 * 20)
    assert week.totals(at(-2), at(122)).hours == 3
    assert week.trend("load", at(0), at(DAY)).lines["measured"].mean == [4.25] * 4
    assert (week.actions.latest()[0].action, week.outbox.backlog()) == (action, 54)


def test_retention_spares_what_influxdb_does_not_have(week):
    assert prune(week, TWO_DAYS, at(7 * DAY), forwarded=True) == []
    assert hours_kept(week) == [0, *range(48, 168)]


def test_unsent_cycles_go_only_by_a_stated_limit_and_never_silently(week):
    settings = JournalSettings(keep_cycles=timedelta(days=2), keep_unsent=timedelta(days=4))
    (event,) = prune(week, settings, at(7 * DAY), forwarded=True)
    assert hours_kept(week) == list(range(66, 168))
    assert week.events.between() == [event]
    assert event.text.startswith("19 cycles from 2026-01-01T00:00:00Z to 2026-01-03T17:00:00Z")


def test_a_clock_that_leaps_ahead_does_not_empty_the_journal(week):
    week.commit(advised(9000 * DAY))
    prune(week, TWO_DAYS, at(9000 * DAY), forwarded=False)
    assert hours_kept(week)[:-1] == list(range(120, 168))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"keep_cycles": "1h"}, 'journal.keep_cycles: must be "1d"'),
        ({"keep_unsent": "9d"}, "at least keep_cycles"),
    ],
)
def test_retention_settings_are_checked(table, message):
    with pytest.raises(InputError, match=message):
        validate(JournalSettings, table, "service.toml", "journal")


def test_a_backup_taken_while_cycles_are_committed_is_whole_and_can_be_restored(tmp_path):
    (tmp_path / "service.toml").write_text('plant = "absent.toml"\nstate_dir = "live"')
    with closing(Journal(tmp_path / "live")) as journal:
        journal.commit(advised(0))
        writer = threading.Thread(target=lambda: [journal.commit(advised(15 * n)) for n in range(1, 30)])
        writer.start()
        made = cli_json("backup", tmp_path / "service.toml", tmp_path / "restored" / "journal.sqlite")
        writer.join()
    assert [path.name for path in (tmp_path / "restored").iterdir()] == ["journal.sqlite"]
    with closing(Journal(tmp_path / "restored")) as restored:
        assert restored.cycles() == [advised(15 * n) for n in range(made["cycles"])]
        assert restored.totals(at(0), at(DAY)).achieved_savings == 5 * made["cycles"]
    assert made["first"] == "2026-01-01T00:00:00+00:00"


def test_a_backup_replaces_nothing_unasked_and_never_the_journal(tmp_path):
    one_cycle_in(tmp_path)
    assert "1 cycles, 2026-01-01 00:00 to" in run_here("backup", tmp_path, f"{tmp_path}/copies/").stdout
    (copy,) = (tmp_path / "copies").glob("journal-2*Z.sqlite")
    assert "--overwrite" in cli_json("backup", tmp_path, copy, status=2)["error"]
    assert cli_json("backup", tmp_path, copy, "--overwrite")["cycles"] == 1
    assert (
        "in use"
        in cli_json("backup", tmp_path, tmp_path / "journal.sqlite", "--overwrite", status=2)["error"]
    )
    assert "cannot be written" in cli_json("backup", tmp_path, copy / "inside", status=1)["error"]
    assert "no journal here" in cli_json("backup", tmp_path / "copies", tmp_path / "new", status=2)["error"]


def test_a_damaged_journal_does_not_replace_a_sound_backup(tmp_path):
    one_cycle_in(tmp_path)
    (tmp_path / "copy").write_text("sound")
    overwrite_page(tmp_path, root_page(tmp_path, "sums"))
    assert "is damaged" in cli_json("backup", tmp_path, tmp_path / "copy", "--overwrite", status=1)["error"]
    assert (tmp_path / "copy").read_text() == "sound"
