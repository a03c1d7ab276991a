import asyncio
import re
import signal
import socket
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from prometheus_client.parser import text_string_to_metric_families

from plantdispatch.daemon.support.addresses import Address, free_address
from plantdispatch.daemon.web.api.downloads import csv_download
from plantdispatch.daemon.web.server import serve_dashboard
from plantdispatch.daemon.web.settings import DashboardSettings
from plantdispatch.models.base.errors import InputError, RunError
from tests.support import ROOT, free_port, wait_for
from tests.web.harness import ADVICE, Dashboard, answers, fetch


def test_state_is_the_latest_cycle(dashboard):
    dashboard.publish(time=datetime(2026, 3, 1, 8, 30, tzinfo=UTC))
    state = dashboard.json("/api/v1/state")
    assert (state["status"], state["time"]) == ("optimal", "2026-03-01T08:30:00Z")
    assert state["cost_per_hour"] == 60 * 7.25 + 70 * 2.75
    assert state["values"] == ADVICE
    assert state["savings"]["achieved_savings_per_hour"] == 240
    assert fetch(dashboard.port, "/api/v1/state").headers["Cache-Control"] == "no-store"


def test_health_is_good_only_while_advice_is_fresh(dashboard):
    assert fetch(dashboard.port, "/healthz").status == 200
    dashboard.seconds += 3600
    assert fetch(dashboard.port, "/healthz").status == 503
    state = dashboard.json("/api/v1/state")
    assert (state["status"], state["values"]) == ("withheld", {})
    dashboard.publish(solution=None, reason="load: BadSensorFailure")
    assert fetch(dashboard.port, "/healthz").status == 503
    assert dashboard.json("/healthz") == {"status": "withheld", "reason": "load: BadSensorFailure"}


def test_metrics_are_prometheus_text(dashboard):
    families = text_string_to_metric_families(fetch(dashboard.port, "/metrics").text)
    assert {family.name: family.samples for family in families}["plantdispatch_advice_fresh"][0].value == 1


def test_the_manual_lists_the_schemas_routes_and_each_is_described(dashboard):
    paths = dashboard.json("/api/v1/openapi.json")["paths"]
    routes = {f"{method.upper()} {path}": route for path in paths for method, route in paths[path].items()}
    manual = (ROOT / "docs" / "api.md").read_text()
    assert set(re.findall(r"^\| `((?:GET|POST|DELETE) [^`]+)`", manual, re.MULTILINE)) == set(routes)
    assert all(route["description"] for route in routes.values())


@pytest.mark.parametrize(
    ("path", "cause"),
    [
        ("trends?signal=engine1.powr", "did you mean 'engine1.power'?"),
        ("trends", "signal: Field required"),
        ("trends?signal=load&start=yesterday", "start: Input should be a valid datetime"),
        ("trends.csv?signal=load&end=0001-01-01T00:00", "end: the year must be"),
        ("savings/history?by=hour&start=2001-01-01", "62 days at most"),
    ],
)
def test_a_bad_query_is_explained(dashboard, path, cause):
    response = fetch(dashboard.port, f"/api/v1/{path}")
    assert response.status == 422
    assert cause in response.text


def test_today_begins_at_the_plants_midnight(tmp_path):
    midnight = datetime.now(ZoneInfo("Asia/Tokyo")).replace(hour=0, minute=0, second=0, microsecond=0)
    with Dashboard(tmp_path) as dashboard:
        cycles = [dashboard.cycle(time=midnight - timedelta(minutes=before)) for before in (1, 0)]
        dashboard.view.journal.commit_many(cycles)
        assert dashboard.json("/api/v1/savings")["today"]["achieved_savings"] == pytest.approx(240 / 60)
        prices = dashboard.json("/api/v1/trends?signal=power.marginal_price")[0]["lines"]["marginal_price"]
        assert set(prices["mean"]) == {70}


def test_a_download_holds_no_formula_and_marks_its_encoding():
    async def text():
        response = csv_download("x", ["=1+1", "蒸気"], [["@a", -1.5]])
        return "".join([chunk async for chunk in response.body_iterator])

    assert asyncio.run(text()) == "\ufeff'=1+1,蒸気\r\n'@a,-1.5\r\n"


@pytest.mark.parametrize(
    ("listen", "cause"),
    [
        ("0.0.0.0:8080", "not a loopback address"),
        ("8080", "not an address"),
        ("127.0.0.1:0", "not an address"),
    ],
)
def test_a_bad_address_is_refused(listen, cause):
    with pytest.raises(InputError, match=f"--listen: .*{cause}"):
        Address.on_loopback(listen, "--listen")


def test_a_taken_port_is_a_run_error(dashboard):
    with pytest.raises(RunError, match=f"127.0.0.1:{dashboard.port}: address already in use"):
        asyncio.run(serve_dashboard(dashboard.view, dashboard.settings, asyncio.Event()))


def test_a_preferred_port_is_used_unless_taken():
    with socket.create_server(("127.0.0.1", 0)) as holder:
        port = holder.getsockname()[1]
        assert free_address(port).port != port
    assert free_address(port).port == port


def test_signals_are_left_to_the_service(dashboard):
    async def handler_while_serving():
        port, stop = free_port(), asyncio.Event()
        serving = asyncio.create_task(
            serve_dashboard(dashboard.view, DashboardSettings(listen=f"127.0.0.1:{port}"), stop)
        )
        await asyncio.to_thread(wait_for, lambda: answers(port), "the dashboard")
        handler = signal.getsignal(signal.SIGTERM)
        stop.set()
        await serving
        return handler

    before = signal.getsignal(signal.SIGTERM)
    assert asyncio.run(handler_while_serving()) == before
