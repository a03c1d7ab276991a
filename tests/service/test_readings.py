"""Only what a meter read is ever measured, wherever a reading goes."""

import tomllib
from datetime import timedelta
from types import SimpleNamespace

import pytest

from plantdispatch.daemon.journal.store import Journal
from plantdispatch.daemon.service.alarms import AlarmBoard
from plantdispatch.daemon.service.metrics import Metrics
from plantdispatch.models.cycle.actions import Action
from plantdispatch.models.cycle.pipeline import ReadingPipeline
from plantdispatch.models.cycle.readings import Reading
from plantdispatch.models.cycle.records import Cycle, Snapshot
from plantdispatch.models.plant.loader import build_plant
from tests.journal.cycles import at
from tests.service.site import PLANT

SITE = build_plant(tomllib.loads(PLANT.replace(';s=intake"', ';s=intake", hold = "1min", fallback = 20')))


def typed(kind, value):
    return [Action(kind, "intake_temp", "Ann", at(0), at(60), values={"intake_temp": value})]


def cycles(*rows):
    """Each row is the meter's value, or None if it is dead, and the actions in force."""
    pipeline = ReadingPipeline(SITE, lambda snapshot: snapshot)
    for minute, (value, actions) in enumerate(rows):
        reading = Reading.bad("it is dead") if value is None else Reading(value)
        snapshot = pipeline.complete(
            pipeline.mend(Snapshot(at(minute), 1 / 60, {"intake_temp": reading})), actions
        )
        yield Cycle(snapshot.time, snapshot.hours, SITE.version, reason="none", readings=snapshot.readings)


@pytest.fixture
def story():
    dead = (None, [])
    return list(cycles((15, []), dead, dead, (None, typed("enter", 9)), (16, typed("override", 8)), (17, [])))


def test_a_reading_keeps_its_origin_and_what_the_meter_said(story):
    readings = [cycle.readings["intake_temp"] for cycle in story]
    assert [(x.value, x.origin, x.measured) for x in readings] == [
        (15, "meter", 15),
        (15, "held", None),
        (20, "fallback", None),
        (9, "entered", None),
        (8, "entered", 16),
        (17, "meter", 17),
    ]
    assert [cycle.published()["measured"].get("intake_temp") for cycle in story[:2]] == [15, None]


def test_the_journal_trends_no_stand_in_as_measured(story, tmp_path):
    journal = Journal(tmp_path)
    journal.commit_many(story)
    assert journal.cycles() == story
    measured = journal.readings(["intake_temp"], at(0), at(9), timedelta(minutes=1))
    assert [values["intake_temp"] for _, values in measured] == [15, 16, 17]
    journal.close()


def test_a_sensor_clears_only_when_it_reads_again(story):
    said = []
    board = AlarmBoard(SimpleNamespace(metrics=Metrics()), lambda _, __, text: said.append(text))
    for cycle in story[:4]:
        board.update_cycle(SITE, cycle, "withheld")
    board.update_cycle(SITE, Cycle(at(4), 1, "", reason="the server is lost"), "server-lost")
    assert not [text for text in said if "cleared" in text]
    board.update_cycle(SITE, story[-1], "withheld")
    assert len([text for text in said if "cleared: intake_temp" in text]) == 1
