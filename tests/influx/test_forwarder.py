import threading
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, HTTPServer
from uuid import uuid4

import pytest

from plantdispatch.daemon.influx.forwarder import Forwarder, forwarding
from plantdispatch.daemon.influx.settings import InfluxSettings, InfluxTable
from plantdispatch.daemon.influx.writer import InfluxWriter
from plantdispatch.daemon.journal.folder import owned_journal
from plantdispatch.daemon.journal.outbox import Outbox
from plantdispatch.models.savings.results import Savings
from tests.journal.cycles import START_MS, advised, withheld
from tests.servers.databases import InfluxDb, VictoriaMetrics
from tests.support import wait_for


@pytest.fixture(scope="module")
def influx(tmp_path_factory):
    with InfluxDb(tmp_path_factory.mktemp("influx"), http="max-body-size = 4000") as influx:
        yield influx


@pytest.fixture
def database(influx):
    name = f"site & {uuid4().hex}"
    influx.query(f'CREATE DATABASE "{name}"')
    return name


@pytest.fixture
def journal(tmp_path):
    with owned_journal(tmp_path / "state") as journal:
        yield journal


@pytest.fixture
def outbox(journal):
    return Outbox(journal.database)


def forwarder_to(outbox, url, plant="Site", secret=None, **keys):
    return Forwarder(outbox, InfluxWriter(InfluxSettings(InfluxTable(url=url, **keys), secret)), plant)


def minutes_stored(influx, database):
    rows = influx.query("SELECT status FROM dispatch_cycle", database)
    return [(row["time"] - START_MS) / 60_000 for row in rows]


def test_points_follow_the_contract(influx, database, journal, outbox):
    journal.commit(advised(0))
    journal.commit(withheld(15))
    forwarder_to(outbox, influx.url, database=database).step()

    first, second = influx.query("SELECT * FROM dispatch_cycle", database)
    assert first == {
        "time": START_MS,
        "plant": "Site",
        "status": "optimal",
        "reason": None,
        "gap": 0,
        "solve_seconds": 0,
        "optimal_cost_per_hour": 100,
        "actual_cost_per_hour": 110,
        "baseline_cost_per_hour": 130,
        "achieved_savings_per_hour": 20,
        "remaining_savings_per_hour": 10,
    }
    assert {key: value for key, value in second.items() if value is not None} == {
        "time": START_MS + 900_000,
        "plant": "Site",
        "status": "withheld",
        "reason": "load: its quality is bad",
        "solve_seconds": 0,
    }
    rows = influx.query("SELECT * FROM dispatch_signal", database)
    assert {(row["time"] - START_MS, row["signal"], row["recommended"], row["measured"]) for row in rows} == {
        (0, "gt.fuel", 12.5, 11),
        (0, "gt.on", 1, None),
        (0, "load", None, 4.25),
        (900_000, "gt.fuel", None, 11),
    }
    fields = influx.query("SHOW FIELD KEYS", database)
    assert {field["fieldKey"] for field in fields if field["fieldType"] != "float"} == {"status", "reason"}
    assert outbox.backlog() == 0


@pytest.mark.parametrize(
    ("name", "tag"),
    [('宇部 A, B=1 "x"', '宇部 A, B=1 "x"'), ("a\nforged value=1", "a forged value=1"), ("a\\,b\\", "a/,b/")],
)
def test_text_stays_text(influx, database, journal, outbox, name, tag):
    journal.commit(withheld(0, 'a "b",c=1\nd\\'))
    forwarder_to(outbox, influx.url, name, database=database).step()
    (row,) = influx.query("SELECT * FROM dispatch_cycle", database)
    assert (row["plant"], row["reason"]) == (tag, 'a "b",c=1 d\\')


def test_an_outage_loses_and_repeats_nothing(influx, database, journal, outbox):
    forwarder = forwarder_to(outbox, influx.url, database=database)
    journal.commit(advised(0))
    forwarder.step()
    influx.stop()
    journal.commit(advised(15))
    waits = [forwarder.step() for _ in range(6)]
    influx.start()
    assert (waits, outbox.backlog()) == ([1, 2, 4, 8, 10, 10], 1)
    forwarder.step()
    assert minutes_stored(influx, database) == [0, 15]


def test_a_long_backlog_is_split_to_fit_the_server(influx, database, journal, outbox):
    for minute in range(70):
        journal.commit(advised(minute, minutes=1))
    with forwarding(outbox, InfluxSettings(InfluxTable(url=influx.url, database=database)), "Site"):
        wait_for(lambda: outbox.backlog() == 0, "the backlog to drain")
    assert minutes_stored(influx, database) == list(range(70))


def test_a_missing_database_is_waited_for(influx, journal, outbox, caplog):
    journal.commit(advised(0))
    forwarder = forwarder_to(outbox, influx.url, database="late")
    forwarder.step()
    assert "create the database" in caplog.text
    influx.query("CREATE DATABASE late")
    forwarder.step()
    assert minutes_stored(influx, "late") == [0]


def test_a_refused_cycle_blocks_no_other_and_is_tried_again_at_the_next_start(
    influx, journal, outbox, caplog
):
    influx.query("CREATE DATABASE conflict")
    influx.request("/write?db=conflict&precision=ms", f"dispatch_cycle actual_cost_per_hour=1i {START_MS}")
    for cycle in advised(0, Savings(100)), advised(15), advised(30, Savings(100)):
        journal.commit(cycle)
    forwarder_to(outbox, influx.url, database="conflict").step()
    assert (minutes_stored(influx, "conflict"), outbox.backlog()) == ([0, 30], 0)
    assert "cycle 2 is set aside" in caplog.text
    assert "field type conflict" in caplog.text

    influx.query("CREATE DATABASE mended")
    with forwarding(outbox, InfluxSettings(InfluxTable(url=influx.url, database="mended")), "Site"):
        assert wait_for(lambda: minutes_stored(influx, "mended"), "the refused cycle") == [15]


def test_a_wrong_password_keeps_cycles_and_stays_out_of_the_log(tmp_path, journal, outbox, caplog):
    journal.commit(advised(0))
    with InfluxDb(tmp_path / "influx", http="auth-enabled = true") as influx:
        influx.add_admin("writer", "right:one")
        influx.query("CREATE DATABASE plant")
        login = {"database": "plant", "username": "writer", "password_file": "file"}
        forwarder_to(outbox, influx.url, secret="wrong-one", **login).step()
        assert "check the credentials" in caplog.text
        assert "wrong-one" not in caplog.text
        forwarder_to(outbox, influx.url, secret="right:one", **login).step()
        assert minutes_stored(influx, "plant") == [0]


BUCKET = {"org": "my org", "bucket": "plant", "token_file": "file", "secret": "t0ken"}


def test_the_2x_route_reaches_a_real_server(tmp_path, journal, outbox):
    now = datetime.now(UTC).replace(microsecond=0)
    journal.commit(replace(advised(0), time=now))
    with VictoriaMetrics(tmp_path / "victoria") as server:
        forwarder_to(outbox, server.url, **BUCKET).step()
        (series,) = wait_for(lambda: server.export("dispatch_cycle_achieved_savings_per_hour"), "the point")
    assert series["metric"]["plant"] == "Site"
    assert (series["values"], series["timestamps"]) == ([20], [now.timestamp() * 1000])


@contextmanager
def answering(status, headers):
    """Stands in for InfluxDB 2.x and Cloud, which no package provides."""
    requests = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            self.rfile.read(int(self.headers["Content-Length"]))
            requests.append((self.path, self.headers["Authorization"]))
            self.send_response(status)
            for header in headers.items():
                self.send_header(*header)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}", requests
        finally:
            server.shutdown()


@pytest.mark.parametrize(
    ("status", "headers", "wait", "backlog"),
    [
        (204, {}, 0.5, 0),
        (422, {}, 0.5, 0),
        (429, {"Retry-After": "90"}, 90, 1),
        (503, {"Retry-After": "soon"}, 1, 1),
        (503, {"Retry-After": "999999"}, 3600, 1),
        (200, {}, 1, 1),
        (307, {"Location": "/login"}, 1, 1),
    ],
)
def test_answers_of_the_2x_api(journal, outbox, status, headers, wait, backlog):
    journal.commit(advised(0))
    with answering(status, headers) as (url, requests):
        assert forwarder_to(outbox, url, **BUCKET).step() == wait
    assert requests == [("/api/v2/write?org=my+org&bucket=plant&precision=ms", "Token t0ken")]
    assert outbox.backlog() == backlog
