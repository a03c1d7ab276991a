"""The real service, between a real OPC UA server and a real InfluxDB.

Gas costs 30 and grid power 100 a MWh, and the site needs 10 MW. The turbine's power costs at most
2.15 * 30 = 64.5 a MWh at the margin, so it should run flat out. It is measured at 5 MW; the baseline is 4 MW.

          15 degC: fuel = 2 * power + 2       30 degC: fuel = 2.15 * power + 2
optimal   8 MW: 18 * 30 + 2 * 100 = 740       6.5 MW: 15.975 * 30 + 3.5 * 100 = 829.25
actual    5 MW: 12 * 30 + 5 * 100 = 860       5 MW:   12.75 * 30 + 5 * 100 = 882.5
baseline  4 MW: 10 * 30 + 6 * 100 = 900       4 MW:   10.6 * 30 + 6 * 100 = 918
"""

import json
import os
import socket
from contextlib import closing
from datetime import UTC, datetime
from uuid import uuid4

import pytest
from asyncua.ua import StatusCodes

from plantdispatch.daemon.journal.store import Journal, epoch_ms
from plantdispatch.daemon.journal.totals import RATES
from tests.servers.databases import InfluxDb
from tests.servers.opcua import OpcUaServer
from tests.service.site import TAGS, get, service_process, write_service
from tests.support import free_port, run_cli, wait_for


def state_when(port, status, reason=""):
    def reached():
        state = get(port, "/api/v1/state")[1]
        return state.get("status") == status and reason in (state.get("reason") or "") and state

    return wait_for(reached, f"a cycle that is {status} {reason}")


def stored_at(influx, intake_temp):
    """The optimal, actual and baseline cost and both savings, and the signals, of one stored cycle."""
    query = f"SELECT measured FROM dispatch_signal WHERE signal = 'intake_temp' AND measured = {intake_temp}"
    time = wait_for(lambda: influx.query(query), f"a cycle at {intake_temp} degC")[0]["time"]
    later = f"SELECT status FROM dispatch_cycle WHERE time > {time}ms"
    wait_for(lambda: influx.query(later), "the next cycle, by when this one is whole")
    (cycle,) = influx.query(f"SELECT * FROM dispatch_cycle WHERE time = {time}ms")
    assert (cycle["plant"], cycle["status"]) == ("Test site", "optimal")
    assert cycle["solve_seconds"] > 0
    signals = influx.query(f"SELECT * FROM dispatch_signal WHERE time = {time}ms")
    return [cycle[rate] for rate in RATES], {row["signal"]: row for row in signals}


def test_a_hotter_intake_changes_the_setpoints_and_savings_in_the_database(tmp_path):
    port = free_port()
    with OpcUaServer() as server, InfluxDb(tmp_path / "influx") as influx:
        influx.query("CREATE DATABASE plant")
        table = f'[influxdb]\nurl = "{influx.url}"\nversion = 1\ndatabase = "plant"'
        with service_process(write_service(tmp_path, server.endpoint, port, table)) as service:
            server.start(TAGS)
            money, signals = stored_at(influx, 15)
            assert money == pytest.approx([740, 860, 900, 40, 120])
            assert signals["gt.power"]["recommended"] == pytest.approx(8)
            assert signals["grid.buy"]["recommended"] == pytest.approx(2)

            server.set("intake", 30.0)
            money, signals = stored_at(influx, 30)
            assert money == pytest.approx([829.25, 882.5, 918, 35.5, 53.25])
            assert signals["gt.power"]["recommended"] == pytest.approx(6.5)
            assert signals["gt.fuel"]["recommended"] == pytest.approx(15.975)
            assert signals["gt.power"]["measured"] == 5

            server.set("intake", 30.0, status=StatusCodes.BadSensorFailure)
            assert state_when(port, "withheld", "intake_temp")["values"] == {}
            server.set("intake", 30.0)
            assert state_when(port, "optimal")["cost_per_hour"] == pytest.approx(829.25)

            service.terminate()
            summary = json.loads(service.communicate(timeout=60)[0])
            assert service.returncode == 0
        stored = [(row["time"], row["status"]) for row in influx.query("SELECT status FROM dispatch_cycle")]

    with closing(Journal(tmp_path / "state")) as journal:
        journalled = journal.cycles(datetime.fromtimestamp(0, UTC), datetime.now(UTC))
    assert stored == [(epoch_ms(cycle.time), cycle.status) for cycle in journalled]
    first = stored[0][0] // 1000
    assert [time for time, _ in stored] == [1000 * (first + n) for n in range(summary["cycles"])]
    assert summary["withheld"] == sum(status == "withheld" for _, status in stored) > 0
    assert "Traceback" not in (tmp_path / "log").read_text()


def test_without_its_server_the_service_stays_up_and_uses_no_defaults(tmp_path):
    port, name = free_port(), uuid4().hex
    environment = {**os.environ, "NOTIFY_SOCKET": f"@{name}", "WATCHDOG_USEC": "6000000"}
    with OpcUaServer() as server, socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0{name}")
        systemd.settimeout(60)
        path = write_service(tmp_path, server.endpoint, port)
        with service_process(path, env=environment):
            wait_for(lambda: systemd.recv(100) == b"READY=1", "readiness")
            assert state_when(port, "withheld", "connection refused")["values"] == {}
            assert get(port, "/healthz")[0] == 503

            server.start(TAGS)
            assert state_when(port, "optimal")["cost_per_hour"] == pytest.approx(740)
            assert get(port, "/healthz")[0] == 200
            assert systemd.recv(100) == b"WATCHDOG=1"

            server.stop()
            assert state_when(port, "withheld", server.endpoint)["values"] == {}


def test_a_taken_port_ends_the_service_with_status_1(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = run_cli("run", write_service(tmp_path, OpcUaServer().endpoint, taken.getsockname()[1]))
    assert done.returncode == 1
    assert "cannot listen" in done.stderr
    assert "Traceback" not in done.stderr
