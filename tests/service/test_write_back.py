"""The real service writing to a real server. The turbine is measured at 5 MW, and advised to give 8."""

import sqlite3
from contextlib import closing
from itertools import pairwise

import pytest
from asyncua.ua import StatusCodes

from tests.servers.opcua import OpcUaServer
from tests.service.site import OUTPUTS, PLANT, TAGS, WRITE_BACK, Site
from tests.support import wait_for

pytestmark = pytest.mark.slow

CAPPED = PLANT.replace("buy_price = 100", "buy_price = 100, max_buy = 20")


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    site = Site(tmp_path_factory.mktemp("site"), OpcUaServer(), WRITE_BACK, plant=CAPPED)
    with site.server as server, site.running():
        server.start(TAGS | OUTPUTS)
        site.advised()
        site.next_cycle()
        site.before_enabling = server.writes()
        server.set("enable", True)
        yield site


def written(site, name):
    return [value for node, value in site.server.writes() if node == name]


def wait_for_flag(site, value):
    wait_for(lambda: written(site, "valid")[-1:] == [value], f"the valid flag to be {value}")


def wait_for_beat(site):
    wait_for(lambda: [name for name, _ in site.server.writes()[-1:]] == ["beat"], "a whole publication")


def test_nothing_is_written_until_enabled_then_steps_lead_to_the_limit(site):
    assert site.before_enabling == []
    wait_for(lambda: 7.5 in written(site, "target"), "the upper limit")
    assert site.server.writes()[:3] == [("target", 6), ("valid", True), ("beat", 32767)]
    assert written(site, "beat")[1] == 1
    targets = written(site, "target")
    assert max(targets) == 7.5
    assert max(abs(later - earlier) for earlier, later in pairwise([5, *targets])) == 1
    site.server.set("power", 7.5)  # the plant has followed


@pytest.mark.parametrize(
    ("name", "trouble", "remedy", "sign"),
    [
        ("enable", {"value": False}, True, None),
        ("enable", {"value": True, "status": StatusCodes.BadCommunicationError}, True, "cannot be read"),
        ("intake", {"value": 99.0}, 15.0, "advice is withheld"),
        ("demand", {"value": 50.0}, 10.0, "the plant cannot be balanced"),
        ("running", {"value": False}, True, "the advice needs gt to start first"),
        ("demand", {"value": 1.0}, 10.0, "the advice needs gt to stop first"),
    ],
)
def test_the_flag_comes_down_and_nothing_else_is_written(site, name, trouble, remedy, sign):
    wait_for_beat(site)
    site.server.set(name, **trouble)
    wait_for_flag(site, False)
    if sign:
        site.logged(sign)
    writes = site.server.writes()
    site.next_cycle()
    site.server.set(name, remedy)
    assert writes[-1] == ("valid", False)
    wait_for_flag(site, True)
    assert [node for node, _ in site.server.writes()[len(writes) :]][:2] == ["target", "valid"]


@pytest.mark.parametrize(
    ("writable", "outcome"),
    [("refused", "refused: BadNotWritable"), ("ignored", "differs: it reads back as 6.75")],
)
def test_a_write_that_does_not_take_brings_the_flag_down(site, writable, outcome):
    wait_for_beat(site)
    site.server.set("target", 6.75, writable=writable)
    site.logged(f"[write-back] setpoints are not valid: gt.power: {outcome}")
    assert written(site, "valid")[-1] is False
    site.server.set("target", 6.75, writable="kept")


def test_a_scaled_register_that_rounds_the_setpoint_keeps_the_flag_up(site):
    """0 to 20 MW in 16 bits has steps of 0.000305, and holds 7.5 as 7.49981."""
    wait_for_beat(site)
    before = len(site.server.writes())
    site.server.set("target", 7.5, resolution=20 / 65535)
    wait_for(lambda: [name for name, _ in site.server.writes()[before:]].count("beat") >= 2, "two beats")
    site.server.set("target", 7.5)
    assert ("valid", False) not in site.server.writes()[before:]


def test_it_does_not_take_over_while_a_setpoints_meter_is_bad(site):
    wait_for_beat(site)
    site.server.set("enable", False)
    wait_for_flag(site, False)
    site.server.set("power", 7.5, status=StatusCodes.BadSensorFailure)
    site.when(lambda state: "gt.power" in state["faults"], "the fault")
    site.server.set("enable", True)
    site.logged("gt.power has no good reading, so taking over could make the plant jump")
    assert site.server.writes()[-1] == ("valid", False)
    site.server.set("power", 7.5)
    wait_for_flag(site, True)


def test_a_journal_that_cannot_record_stops_the_writes_but_not_the_advice(site):
    wait_for_beat(site)
    with closing(sqlite3.connect(site.folder / "state" / "journal.sqlite", timeout=60)) as other_program:
        other_program.execute("BEGIN IMMEDIATE")
        site.when(lambda state: "not recorded yet" in str(state["warnings"]) and state["values"], "advice")
        count = len(written(site, "target"))
        wait_for_flag(site, False)
        assert len(written(site, "target")) == count
    wait_for_flag(site, True)


def test_stopping_takes_the_flag_down_and_the_journal_has_every_write(site):
    wait_for_beat(site)
    site.process.terminate()
    assert site.process.wait(60) == 0
    arrived = site.server.writes()
    assert arrived[-1] == ("valid", False)
    with site.journal() as journal:
        records = journal.writes.between(most=10_000)[::-1]
    names = {"gt.power": "target", "valid": "valid", "heartbeat": "beat"}
    sent = [write for write in records if not write.outcome.startswith(("sending", "not sent"))]
    assert [(names[write.signal], write.value) for write in sent] == arrived
    assert sum(write.outcome == "sending" for write in records) == len(records) / 2
    first = sent[0]
    assert (first.previous, first.value, first.read_back, first.outcome) == (5, 6, 6, "confirmed")
    assert first.recommended == pytest.approx(8)
    site.logged("[unbalanced] power has a shortfall of 22 MW")  # 50 less 8 made and 20 bought
