import asyncio
import signal
import socket
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest

from plantdispatch.daemon.web.api.savings import day_and_month_starts
from plantdispatch.daemon.web.listening import Address, free_address
from plantdispatch.daemon.web.server import serve_dashboard
from plantdispatch.models.errors import InputError, RunError
from tests.support import free_port, wait_for
from tests.web.harness import ADVICE, answers, fetch


def test_state_is_the_latest_cycle(dashboard):
    dashboard.publish(time=datetime(2026, 3, 1, 8, 30, tzinfo=UTC))
    state = dashboard.json("/api/v1/state")
    assert (state["status"], state["time"], state["cost_per_hour"]) == (
        "optimal",
        "2026-03-01T08:30:00Z",
        600,
    )
    assert state["values"] == ADVICE
    assert state["savings"]["achieved_savings_per_hour"] == 240
    assert fetch(dashboard.port, "/api/v1/state").headers["Cache-Control"] == "no-store"


def test_health_is_good_only_while_advice_is_fresh(dashboard):
    assert fetch(dashboard.port, "/healthz").status == 503
    dashboard.publish()
    assert fetch(dashboard.port, "/healthz").status == 200
    dashboard.seconds += 3600
    assert fetch(dashboard.port, "/healthz").status == 503
    state = dashboard.json("/api/v1/state")
    assert (state["status"], state["values"]) == ("withheld", {})
    dashboard.publish(solution=None, reason="load: BadSensorFailure")
    assert fetch(dashboard.port, "/healthz").status == 503
    assert dashboard.json("/healthz") == {"status": "withheld", "reason": "load: BadSensorFailure"}


def test_every_route_is_in_the_schema(dashboard):
    paths = set(dashboard.json("/api/v1/openapi.json")["paths"])
    assert paths >= {"/api/v1/state", "/api/v1/plant", "/api/v1/savings", "/healthz"}


def test_the_day_and_month_are_the_plants():
    # 20:00 on 9 March in Chicago, the day after its clocks went forward.
    day, month = day_and_month_starts(datetime(2026, 3, 10, 1, tzinfo=UTC), ZoneInfo("America/Chicago"))
    assert (day, month) == (datetime(2026, 3, 9, 5, tzinfo=UTC), datetime(2026, 3, 1, 6, tzinfo=UTC))


def test_only_loopback_names_are_answered(dashboard):
    hosts = ["localhost:8080", "[::1]:8080", "127.0.0.1", "plant.example", "127.0.0.1.plant.example", ""]
    statuses = [fetch(dashboard.port, "/api/v1/state", Host=host).status for host in hosts]
    assert statuses == [200, 200, 200, 400, 400, 400]


@pytest.mark.parametrize(
    ("listen", "cause"),
    [
        ("0.0.0.0:8080", "not a loopback address"),
        ("8080", "not an address"),
        ("127.0.0.1:0", "not an address"),
    ],
)
def test_a_bad_address_is_refused(listen, cause):
    with pytest.raises(InputError, match=f"dashboard.listen: .*{cause}"):
        Address.on_loopback(listen, "dashboard.listen")


def test_a_taken_port_is_a_run_error(dashboard):
    with pytest.raises(RunError, match=f"127.0.0.1:{dashboard.port}: address already in use"):
        asyncio.run(serve_dashboard(dashboard.view, f"127.0.0.1:{dashboard.port}", asyncio.Event()))


def test_a_preferred_port_is_used_unless_taken():
    with socket.create_server(("127.0.0.1", 0)) as holder:
        port = holder.getsockname()[1]
        assert free_address(port).port != port
    assert free_address(port).port == port


def test_signals_are_left_to_the_service(dashboard):
    async def handler_while_serving():
        port, stop = free_port(), asyncio.Event()
        serving = asyncio.create_task(serve_dashboard(dashboard.view, f"127.0.0.1:{port}", stop))
        await asyncio.to_thread(wait_for, lambda: answers(port), "the dashboard")
        handler = signal.getsignal(signal.SIGTERM)
        stop.set()
        await serving
        return handler

    before = signal.getsignal(signal.SIGTERM)
    assert asyncio.run(handler_while_serving()) == before
