from dataclasses import replace

import pytest

from plantdispatch.daemon.influx import history
from plantdispatch.daemon.influx.history import InfluxHistory
from plantdispatch.models.base.errors import InputError, RunError
from plantdispatch.models.cycle.readings import from_meters
from plantdispatch.models.cycle.records import Snapshot
from plantdispatch.models.cycle.state import State
from tests.influx.links import drain, settings_of
from tests.journal.cycles import advised, at, withheld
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
