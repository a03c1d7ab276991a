"""A stored record is read whole, migrated or refused."""

import json
from datetime import UTC, datetime

import pytest

from plantdispatch.daemon.journal.codec import ACTION, CYCLE, SNAPSHOT, STATE, RecordError
from plantdispatch.daemon.journal.logs.writes import WRITE
from plantdispatch.daemon.journal.migrations import VERSION, required_fields
from tests.release.surfaces import copy_of_site, query


@pytest.fixture
def released(tmp_path):
    return json.loads(query(copy_of_site(tmp_path), "SELECT record FROM carried_state")[0][0])


def test_every_released_field_is_still_stored_or_has_a_migration():
    today = {
        path: kind
        for codec in (STATE, CYCLE, SNAPSHOT, ACTION, WRITE)
        for path, kind in codec.fields().items()
    }
    lost = {path: kind for path, kind in required_fields(VERSION).items() if today.get(path) != kind}
    assert not lost, "add a step for these to daemon/journal/migrations.py"


def test_the_released_state_is_migrated_and_then_kept(released):
    state = STATE.load(released)
    assert state.plant_state.runs["gt"].since == datetime(2025, 3, 3, 8, 30, tzinfo=UTC)
    assert STATE.decode(STATE.encode(state)) == state


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda state: state.pop("standing"), "standing: is missing"),
        (lambda state: state["standing"]["runs"]["gt"].pop("since"), r"runs\.\*\.since: is missing"),
        (lambda state: state["standing"].update(pekas={}), "pekas: is not a known field"),
        (lambda state: state.update(advised={"gt.on": "yes"}), "advised.gt.on: Input should be"),
        (lambda state: state.update(standing=3), "malformed"),
        (lambda state: state.update(version=VERSION + 1), f"has version {VERSION + 1}"),
    ],
)
def test_a_record_that_cannot_be_read_whole_is_refused(released, spoil, cause):
    spoil(released)
    with pytest.raises(RecordError, match=cause):
        STATE.decode(json.dumps(released))
