"""The real service process, a real OPC UA server and a real InfluxDB, through one bad day."""

import resource
import signal
from contextlib import closing
from datetime import datetime

import pytest

from plantdispatch.daemon.journal.store import Journal
from plantdispatch.models.base.time import epoch_ms
from tests.journal.cycles import overwrite_page, root_page
from tests.servers.databases import InfluxDb
from tests.servers.opcua import OpcUaServer
from tests.service.site import TAGS, get, service_process, write_service
from tests.support import cli_json, free_port, run_here, wait_for

pytestmark = pytest.mark.slow


class Watch:
    """Notes the time of all advice that the service shows."""

    def __init__(self, port, log):
        self.port, self.log, self.advised = port, log, set()

    def advice(self, count):
        goal = len(self.advised) + count

        def enough():
            assert "Traceback" not in self.log.read_text()
            _, state = get(self.port, "/api/v1/state")
            if state.get("status") == "optimal":
                self.advised.add(epoch_ms(datetime.fromisoformat(state["time"])))
            return len(self.advised) >= goal

        wait_for(enough, "fresh advice", 120)

    def logged(self, words):
        wait_for(lambda: words in self.log.read_text(), f"{words!r} in the log")


def test_every_cycle_is_stored_once_through_a_full_disk_an_outage_a_kill_and_damage(tmp_path):
    state, watch = tmp_path / "state", Watch(free_port(), tmp_path / "log")
    with OpcUaServer() as plant, InfluxDb(tmp_path / "influx") as influx:
        plant.start(TAGS)
        influx.query("CREATE DATABASE plant")
        table = f'[influxdb]\nurl = "{influx.url}"\nversion = 1\ndatabase = "plant"\n'
        path = write_service(tmp_path, plant.endpoint, watch.port, table)

        with service_process(path) as service:
            watch.advice(2)
            second = run_here("run", path)
            assert (second.returncode, "another service" in second.stderr) == (1, True)

            # The journal may not grow, while the much shorter log still can.
            room = resource.prlimit(service.pid, resource.RLIMIT_FSIZE)
            resource.prlimit(service.pid, resource.RLIMIT_FSIZE, (40_000, room[1]))
            watch.logged("records wait in memory")
            watch.advice(2)
            resource.prlimit(service.pid, resource.RLIMIT_FSIZE, room)
            watch.logged("the journal is being written again")

            influx.stop()
            watch.logged("cycles wait in the journal")
            watch.advice(2)
            backed_up = cli_json("backup", path, tmp_path / "copy.sqlite")["cycles"]
            shown_before_kill = sorted(watch.advised)[:-1]  # the last may not be committed yet
            service.send_signal(signal.SIGKILL)
            service.wait()

        overwrite_page(state, root_page(state, "sums"))  # which also folds the log into the file
        influx.start()
        with service_process(path) as service:
            watch.logged("the journal was rebuilt")
            watch.advice(2)
            wait_for(
                lambda: influx.query(
                    f"SELECT status FROM dispatch_cycle WHERE time = {max(watch.advised)}ms"
                ),
                "the backlog",
            )
            service.send_signal(signal.SIGTERM)
            assert service.wait(60) == 0

        stored = [(row["time"], row["status"]) for row in influx.query("SELECT status FROM dispatch_cycle")]
        powers = influx.query("SELECT recommended FROM dispatch_signal WHERE signal = 'gt.power'")

    with closing(Journal(state)) as journal:
        cycles, totals = journal.cycles(), journal.totals(*journal.extent())
    advised = [epoch_ms(cycle.time) for cycle in cycles if cycle.solution]
    assert set(shown_before_kill) <= set(advised)
    assert len(shown_before_kill) <= backed_up < len(cycles)
    last = max(watch.advised)  # a later cycle may still have been on its way
    journalled = [(epoch_ms(cycle.time), cycle.status) for cycle in cycles]
    assert [row for row in stored if row[0] <= last] == [row for row in journalled if row[0] <= last]
    assert [row for row in powers if row["time"] <= last] == [
        {"time": time, "recommended": 8} for time in advised if time <= last
    ]
    assert totals.intervals == len(advised)
