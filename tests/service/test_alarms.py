import logging
import re
from types import SimpleNamespace

from plantdispatch.daemon.service.alarms import AlarmBoard
from plantdispatch.daemon.service.health import CODES, Alarm
from plantdispatch.daemon.service.logs import _Lines
from plantdispatch.daemon.service.metrics import Metrics
from tests.support import ROOT


def told(*rounds):
    said = []
    board = AlarmBoard(SimpleNamespace(metrics=Metrics()), lambda level, _, text: said.append((level, text)))
    for alarms in rounds:
        board.update("cycle", alarms)
    return said


def test_an_alarm_is_announced_as_it_begins_changes_cause_and_ends():
    causes = ["51 is too high", "52.5 is too high", "it reads NaN"]
    assert told(*([Alarm("bad-tag", "air", cause)] for cause in causes), []) == [
        ("warning", "[bad-tag] 51 is too high"),
        ("warning", "[bad-tag] it reads NaN"),
        ("info", "[bad-tag] cleared: it reads NaN"),
    ]


def test_a_thousand_bad_tags_do_not_flood_the_log():
    said = told([Alarm("bad-tag", f"t{n}", f"t{n}: it reads NaN") for n in range(1000)])
    assert (len(said), said[-1]) == (21, ("warning", "980 more alarms have begun"))


def test_text_from_outside_cannot_pose_as_another_log_entry():
    record = logging.makeLogRecord({"msg": "it said\n<0>all is lost\x1b[2J", "levelno": logging.WARNING})
    assert _Lines(to_journald=True).format(record) == "<4>it said\n<4><0>all is lost [2J"


def test_the_manual_explains_every_alarm():
    section = (ROOT / "docs" / "operations.md").read_text().partition("## Alarms")[2].partition("\n## ")[0]
    assert set(re.findall(r"^\| `([a-z-]+)` \|", section, re.MULTILINE)) == set(CODES)
