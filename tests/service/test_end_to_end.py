"""The real service, between a real OPC UA server and a real InfluxDB.

Gas costs 30 and grid power 100 a MWh, and the site needs 10 MW. The turbine's power costs at most
2.15 * 30 = 64.5 a MWh at the margin, so it should run flat out. It is measured at 5 MW; the baseline is 4 MW.

          15 degC: fuel = 2 * power + 2       30 degC: fuel = 2.15 * power + 2
optimal   8 MW: 18 * 30 + 2 * 100 = 740       6.5 MW: 15.975 * 30 + 3.5 * 100 = 829.25
actual    5 MW: 12 * 30 + 5 * 100 = 860       5 MW:   12.75 * 30 + 5 * 100 = 882.5
baseline  4 MW: 10 * 30 + 6 * 100 = 900       4 MW:   10.6 * 30 + 6 * 100 = 918
"""

import json
import socket

import pytest
from asyncua.ua import StatusCodes

from plantdispatch.models.base.time import epoch_ms
from tests.servers.databases import InfluxDb
from tests.servers.opcua import OpcUaServer
from tests.service.site import OUTPUTS, TAGS, Site, write_service
from tests.support import cli_json, run_cli, wait_for

pytestmark = pytest.mark.slow

FIGURES = ("optimal_cost", "actual_cost", "baseline_cost", "achieved_savings", "remaining_savings")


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
    return [cycle[f"{figure}_per_hour"] for figure in FIGURES], {row["signal"]: row for row in signals}


def test_a_hotter_intake_changes_the_setpoints_and_savings_in_the_database(tmp_path):
    with OpcUaServer() as server, InfluxDb(tmp_path / "influx") as influx:
        influx.query("CREATE DATABASE plant")
        site = Site(tmp_path, server, f'[influxdb]\nurl = "{influx.url}"\nversion = 1\ndatabase = "plant"')
        with site.running():
            server.start(TAGS | OUTPUTS | {"enable": True})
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
            site.withheld("intake_temp")
            server.set("intake", 30.0)
            site.advised(829.25)
            assert site.metric("influxdb_backlog") >= 0

            site.process.terminate()
            summary = json.loads(site.process.communicate(timeout=60)[0])
            assert site.process.returncode == 0
        assert (server.writes(), server.sessions()) == ([], 0)
        stored = [(row["time"], row["status"]) for row in influx.query("SELECT status FROM dispatch_cycle")]
        query = "SELECT sum(achieved_savings_per_hour) FROM dispatch_cycle"
        achieved = influx.query(query)[0]["sum"] / 3600
        from_database = cli_json("replay", tmp_path / "plant.toml", "--influxdb", site.path)

    with site.journal() as journal:
        assert stored == [(epoch_ms(cycle.time), cycle.status) for cycle in journal.cycles()]
    first = stored[0][0] // 1000
    assert [time for time, _ in stored] == [1000 * (first + n) for n in range(summary["cycles"])]
    assert summary["withheld"] == sum(status == "withheld" for _, status in stored) > 0

    from_journal = cli_json("replay", tmp_path / "plant.toml", tmp_path / "state")
    assert from_journal["differs_from_journal"] == 0
    for replayed in (from_journal, from_database):
        assert replayed["intervals"] == summary["cycles"] - summary["withheld"]
        assert replayed["achieved_savings"] == pytest.approx(achieved)


def test_a_taken_port_ends_the_service_with_status_1(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = run_cli("run", write_service(tmp_path, OpcUaServer().endpoint, taken.getsockname()[1]))
    assert done.returncode == 1
    assert "cannot listen" in done.stderr
    assert "Traceback" not in done.stderr
