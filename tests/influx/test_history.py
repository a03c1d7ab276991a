import json
import re
from dataclasses import replace
from urllib.parse import urlencode

import pytest

from plantdispatch.daemon.influx import history
from plantdispatch.daemon.influx.history import InfluxHistory
from plantdispatch.models.base.errors import InputError, RunError
from plantdispatch.models.cycle.readings import from_meters
from plantdispatch.models.cycle.records import Snapshot
from plantdispatch.models.cycle.state import State
from tests.influx.links import BUCKET, answering, drain, settings_of
from tests.journal.cycles import START_MS, advised, at, withheld
from tests.savings.plants import Site, chp
from tests.support import plant_from

pytestmark = pytest.mark.slow

PLANT = plant_from("""
name = "Ann's \\"site\\", east"
inputs.load = { default = 1 }
buses.power = { demand = "load" }
tags.load = { node = "ns=2;s=load" }
""")


def test_snapshots_come_back_in_order_past_the_servers_row_limit(influx, database, journal, monkeypatch):
    monkeypatch.setattr(history, "_VALUES_PER_QUERY", 55)
    journal.commit_many(
        replace(advised(n, minutes=1), readings=from_meters({"load": n / 7})) for n in range(70)
    )
    drain(journal, influx.url, PLANT.name, database=database)
    found = InfluxHistory(PLANT, settings_of(influx.url, database=database), at(2), at(68))
    assert (list(found), len(found)) == (
        [Snapshot.of(at(n), 1 / 60, {"load": n / 7}) for n in range(2, 68)],
        66,
    )


@pytest.mark.parametrize("status", [200, 500])
def test_a_month_is_read_from_a_server_with_the_ways_of_version_3(influx, database, journal, status):
    """A stand-in gives the real server's rows, but takes no parameters, joins chunks and keeps a limit."""
    minutes = range(0, 30 * 1440, 480)
    journal.commit_many(replace(advised(n), readings=from_meters({"load": n})) for n in minutes)
    drain(journal, influx.url, PLANT.name, database=database)

    def as_version_3(asked):
        start, end = map(int, re.search(r"time >= (\d+)ms AND time < (\d+)ms", asked["q"]).groups())
        if sum(start <= START_MS + 60_000 * n < end for n in minutes) > 9:
            error = "Query would exceed file limit of 432 parquet files"
            return status, {}, json.dumps({"results": [{"error": error}]}) if status == 200 else error
        plain = {"q": asked["q"], "db": database, "epoch": "ms", "chunked": "true", "chunk_size": 2}
        return 200, {}, influx.request(f"/query?{urlencode(plain)}").replace("\n", "")

    with answering(None, as_version_3) as (url, _):
        found = InfluxHistory(PLANT, settings_of(url, **BUCKET))
        assert (list(found), len(found)) == ([Snapshot.of(at(n), 0.25, {"load": n}) for n in minutes], 90)
        with pytest.raises(InputError, match="did you mean"):
            InfluxHistory(PLANT, settings_of(url, **BUCKET), stored_as=PLANT.name + "' OR '{")


def test_a_reading_that_failed_is_a_fault_and_never_a_default(influx, database, journal):
    journal.commit_many([withheld(0, "the server is lost"), replace(advised(15), readings=from_meters({}))])
    drain(journal, influx.url, "Earlier name", database=database)
    found = InfluxHistory(PLANT, settings_of(influx.url, database=database), stored_as="Earlier name")
    assert [s.faults for s in found] == [{"load": "the server is lost"}, {"load": "has no value in InfluxDB"}]


def test_finding_nothing_is_explained(influx, database, journal):
    journal.commit(advised(0))
    drain(journal, influx.url, "Works", database=database)
    settings = settings_of(influx.url, database=database)
    with pytest.raises(InputError, match="did you mean 'Works'"):
        InfluxHistory(PLANT, settings, stored_as="works")
    with pytest.raises(InputError, match="in that span"):
        InfluxHistory(PLANT, settings, at(1), stored_as="Works")
    with pytest.raises(RunError, match="database not found"):
        InfluxHistory(PLANT, settings_of(influx.url, database="absent"))


def test_a_stand_in_is_not_stored_as_measured_and_supports_no_saving(influx, database, journal):
    site = Site(chp())
    cycles = [site.cycle({"gt.power": 5, "price": 100}, held=held) for held in ([], ["price"])]
    journal.commit_many(cycles)
    drain(journal, influx.url, site.plant.name, database=database)
    snapshots = list(InfluxHistory(site.plant, settings_of(influx.url, database=database)))
    assert [snapshot.measured.get("price") for snapshot in snapshots] == [100, None]
    replayed = [site.dispatcher.cycle(snapshot, State())[0] for snapshot in snapshots]
    assert [cycle.savings.remaining_savings_per_hour is None for cycle in replayed] == [False, True]
