"""What clients and a flood of errors may cost the service."""

import asyncio
import logging
import socket
from contextlib import ExitStack, suppress

import pytest

from plantdispatch.daemon.service.logs import MOST_ALIKE, MOST_LINES, RepeatLimit
from plantdispatch.daemon.web import connections
from plantdispatch.daemon.web.queries import MOST_WAITING, OneQueryAtATime
from plantdispatch.models.advice.plant_words import without_folders
from tests.service.site import get
from tests.support import wait_for
from tests.web.harness import PLANT, Dashboard


@pytest.fixture(scope="module")
def port(tmp_path_factory):
    with Dashboard(tmp_path_factory.mktemp("state"), PLANT) as dashboard:
        yield int(dashboard.url.rstrip("/").rpartition(":")[2])


def is_closed(client):
    """Reads away whatever has come."""
    with suppress(BlockingIOError):
        with suppress(ConnectionError):
            while client.recv(1_000_000, socket.MSG_DONTWAIT):
                pass
        return True
    return False


@pytest.mark.slow
def test_silent_connections_are_capped_and_keep_no_operator_out(port):
    with ExitStack() as held:
        silent = [held.enter_context(socket.create_connection(("127.0.0.1", port))) for _ in range(200)]
        assert get(port, "/api/v1/state")[0] == 200
        assert sum(not is_closed(client) for client in silent) <= connections.MOST_CONNECTIONS


@pytest.mark.slow
def test_a_client_that_keeps_the_server_waiting_is_dropped(port, monkeypatch):
    monkeypatch.setattr(connections, "SECONDS_OF_SILENCE", 0.3)
    post = "POST /api/v1/actions HTTP/1.1\r\nHost: 127.0.0.1\r\nContent-Type: application/json\r\n"
    with ExitStack() as held:
        clients = [held.enter_context(socket.create_connection(("127.0.0.1", port))) for _ in range(3)]
        for client, sent in zip(clients, ["", post, f"{post}Content-Length: 99\r\n\r\n{{"], strict=True):
            client.sendall(sent.encode())
        wait_for(lambda: all(map(is_closed, clients)), "them to be dropped", seconds=10)


def test_heavy_queries_run_one_at_a_time_and_others_do_not_wait():
    running, statuses, go_on = [], [], asyncio.Event()

    async def app(scope, _, send):
        running.append(scope["path"])
        if "trends" in scope["path"]:
            await go_on.wait()
        await send({"type": "http.response.start", "status": 200})
        await send({"type": "http.response.body"})

    async def send(message):
        statuses.extend([message["status"]] if "status" in message else [])

    async def ask():
        gate, paths = OneQueryAtATime(app), ["/api/v1/trends"] * (MOST_WAITING + 1) + ["/api/v1/state"]
        asked = asyncio.gather(*(gate({"type": "http", "path": path}, None, send) for path in paths))
        await asyncio.sleep(0)
        assert (running, statuses) == (["/api/v1/trends", "/api/v1/state"], [503, 200])
        go_on.set()
        await asked

    asyncio.run(ask())
    assert statuses.count(200) == MOST_WAITING + 1


def test_repeated_log_lines_are_limited_and_counted():
    def passes(text, level=logging.ERROR):
        record = logging.makeLogRecord({"msg": text, "levelno": level})
        return limit.filter(record) and record.getMessage()

    seconds = 0
    limit = RepeatLimit(lambda: seconds)
    assert sum(bool(passes(f"accept failed on file {n}")) for n in range(1000)) == MOST_ALIKE
    assert passes("something else") and all(passes("a cycle", logging.INFO) for _ in range(60))
    assert sum(bool(passes(chr(0x4E00 + n))) for n in range(1000)) == MOST_LINES - MOST_ALIKE - 1
    seconds = 60
    assert f"({2001 - MOST_LINES:,} repeated lines were left out" in passes("accept failed on file 1")


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("in use: /etc/plant dispatch/site.toml: units.gt: bad", "in use: site.toml: units.gt: bad"),
        (r"C:\Plant files\prices\day.csv ends soon", "day.csv ends soon"),
        ("../config/plants/a.toml and '/srv/b.xlsx'", "a.toml and 'b.xlsx'"),
        ("5 t/h at nsu=http://dcs/ua;s=/Area/Tag, in prices.csv", None),
        ("opc.tcp://dcs:4840/path cannot be read: a / b", None),
        ("a flow in t/h is missing from prices.csv", None),
    ],
)
def test_operators_see_files_without_the_servers_folders(text, shown):
    assert without_folders(text) == (shown or text)
