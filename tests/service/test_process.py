"""One real service, as systemd would run it, walked through the troubles of a process."""

import json
import os
import signal
import socket
import time
from collections import deque
from contextlib import suppress
from datetime import UTC, datetime
from threading import Thread
from uuid import uuid4

import psutil
import pytest

from plantdispatch.daemon.support import reload_requests
from tests.servers.debian import debian_file
from tests.servers.opcua import OpcUaServer
from tests.servers.receivers import Webhook
from tests.service.site import PLANT, TAGS, Site, get
from tests.support import ROOT, run_here, wait_for

pytestmark = pytest.mark.slow


class Systemd:
    """The socket on which systemd hears from a service."""

    def __init__(self):
        self.address, self.heard = uuid4().hex, deque()
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self._socket.bind(f"\0{self.address}")
        Thread(target=self._listen, daemon=True).start()

    def pings(self):
        return self.heard.count("WATCHDOG=1")

    def _listen(self):
        with self._socket:
            while "STOPPING=1" not in self.heard:
                self.heard.append(self._socket.recv(1000).decode())


def set_clock(folder, offset):
    (folder / "clock.new").write_text(offset)
    (folder / "clock.new").rename(folder / "clock")


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder, systemd = tmp_path_factory.mktemp("site"), Systemd()
    set_clock(folder, "+0")
    (folder / "log").touch()
    log = (folder / "log").stat()
    environment = {
        "NOTIFY_SOCKET": f"@{systemd.address}",
        "WATCHDOG_USEC": "600000",
        "JOURNAL_STREAM": f"{log.st_dev}:{log.st_ino}",
        "LD_PRELOAD": str(debian_file("libfaketime", "usr/lib/*/faketime/libfaketimeMT.so.1")),
        "FAKETIME_TIMESTAMP_FILE": str(folder / "clock"),
        "FAKETIME_CACHE_DURATION": "1",
        "FAKETIME_DONT_FAKE_MONOTONIC": "1",
    }
    with OpcUaServer() as server, Webhook() as hook:
        (folder / "urls").write_text(hook.url)
        site = Site(
            folder,
            server,
            '[notices]\nurls_file = "urls"\ndelay = "0s"',
            top='solve_timeout = "2s"',
            timeout="1s",
        )
        with site.running(env=os.environ | environment):
            site.systemd, site.hook = systemd, hook
            server.start(TAGS)
            site.advised()
            yield site


def workers(site):
    return psutil.Process(site.process.pid).children()


def signal_workers(site, number):
    """Those that were signalled. One that is not yet its own program would hold the service up too."""
    signalled = []
    for worker in workers(site):
        with suppress(psutil.NoSuchProcess):
            if "service.worker" in " ".join(worker.cmdline()):
                worker.send_signal(number)
                signalled.append(worker)
    return signalled


def signal_solver(site, number):
    return wait_for(lambda: signal_workers(site, number), "a solver")[0]


def test_systemd_hears_of_readiness_and_journald_gets_levels(site):
    assert site.systemd.heard.count("READY=1") == 1
    wait_for(
        lambda: any(said.endswith("optimal, 740.00 USD/h") for said in site.systemd.heard.copy()), "a status"
    )
    assert {line[:3] for line in site.log().splitlines()} <= {"<3>", "<4>", "<6>"}


def test_a_hung_solver_is_killed_and_the_watchdog_starves_while_no_cycle_ends(site):
    def starved():
        pings = site.systemd.pings()
        for _ in range(10):
            signal_workers(site, signal.SIGSTOP)  # as it starts, for which it has far longer than a cycle
            time.sleep(0.1)
        return site.systemd.pings() == pings and get(site.port, "/healthz")[0] == 503

    hung = signal_solver(site, signal.SIGSTOP)
    try:
        site.withheld("the solver gave no answer in 2s")
        assert not hung.is_running()
        wait_for(starved, "the pings to stop, while the dashboard still answers")
        pings = site.systemd.pings()
    finally:
        signal_workers(site, signal.SIGCONT)
    site.advised()
    wait_for(lambda: site.systemd.pings() > pings, "the pings to resume")
    site.logged("[late]")
    with site.journal() as journal:
        cycles = journal.cycles()
    assert (cycles[-1].time - cycles[0].time).total_seconds() == len(cycles) - 1
    assert sum("no cycle ran" in (cycle.reason or "") for cycle in cycles) >= 2  # not run late, in a heap


def test_a_crashed_solver_is_replaced(site):
    crashed = signal_solver(site, signal.SIGKILL)
    site.server.set("intake", 30.0)
    site.advised(829.25)
    assert workers(site) != [crashed]
    site.server.set("intake", 15.0)


def test_sighup_keeps_the_old_plant_until_the_file_is_sound(site):
    old = site.advised()["plant_version"]
    (site.folder / "plant.toml").write_text(PLANT.replace("buy_price = 100", "buy_prize = 110"))
    site.process.send_signal(signal.SIGHUP)
    site.logged("<3>[reload-failed] the old plant stays in use")
    assert "buy_prize: unknown key" in site.log()
    site.next_cycle()
    assert site.advised()["plant_version"] == old
    assert site.metric('alarms{code="reload-failed"}') == 1

    (site.folder / "plant.toml").write_text(PLANT.replace("max = 30", "max = 16"))
    site.process.send_signal(signal.SIGHUP)
    assert site.advised(780)["plant_version"] != old  # 16 MW of fuel gives 7 MW: 16 * 30 + 3 * 100
    assert site.metric('alarms{code="reload-failed"}') == 0
    wait_for(lambda: len(workers(site)) == 1, "the old solver to end")


def test_the_reload_command_fails_for_a_bad_file(site):
    text = (site.folder / "plant.toml").read_text()
    (site.folder / "plant.toml").write_text(text.replace("buy_price = 100", "buy_prize = 110"))
    refused = run_here("reload", site.path)
    assert (refused.returncode, "buy_prize: unknown key" in refused.stderr) == (2, True)
    (site.folder / "plant.toml").write_text(text)
    assert (run_here("reload", site.path).returncode, list(site.folder.glob("state/reload-*"))) == (0, [])
    assert "reload /etc/plantdispatch/%i.toml" in (ROOT / "systemd" / "plantdispatch@.service").read_text()


def test_the_reload_command_fails_if_no_service_runs(tmp_path, monkeypatch):
    monkeypatch.setattr(reload_requests, "SECONDS_TO_BE_HEARD", 0)
    done = run_here("reload", tmp_path)
    assert (done.returncode, "no service is running" in done.stderr) == (1, True)


def test_the_webhook_has_heard_of_the_failed_reload_and_its_clearing(site):
    def heard():
        return [notice["type"] for notice in site.hook.taken if "[reload-failed]" in notice["message"]]

    wait_for(lambda: "success" in heard(), "the clearing")
    assert (heard()[0] in ("warning", "failure"), "s3cret" in site.log()) == (True, False)


def test_an_operator_action_shapes_the_next_cycle(site):
    until = datetime.fromtimestamp(time.time() + 600, UTC).isoformat()
    asked = {"kind": "unavailable", "subject": "gt", "who": "A", "until": until, "note": "washing"}
    status, action = get(site.port, "/api/v1/actions", asked)
    assert status == 201
    assert site.advised(1000)["values"]["gt.on"] == 0
    assert get(site.port, f"/api/v1/actions/{action['id']}/end", {"who": "A"})[0] == 200
    site.when(lambda state: state["values"].get("gt.on") == 1, "the turbine's return")


def test_metrics_cover_cycles_solve_time_gap_and_tags(site):
    assert site.metric('cycles_total{status="optimal"}') >= 1
    assert 0 < site.metric("solve_seconds_sum") < 1000
    wait_for(lambda: site.metric("gap") < 1e-4 and site.metric("bad_tags") == 0, "a sound cycle's figures")


@pytest.mark.parametrize(("offset", "hours"), [("+1h", 1), ("+9000d", 9000 * 24), ("-1h", -1)])
def test_cycles_go_on_after_the_clock_is_set(site, offset, hours):
    def is_shifted(state):
        ahead = datetime.fromisoformat(state["time"]) - datetime.now(UTC)
        return state["status"] == "optimal" and round(ahead.total_seconds() / 3600) == hours

    set_clock(site.folder, offset)
    first = site.when(is_shifted, "advice at the new time")["time"]
    site.when(lambda state: is_shifted(state) and state["time"] > first, "and the next")
    site.logged(f"[clock] the clock was set {'on' if hours > 0 else 'back'} by")


def test_sigterm_stops_it_cleanly_even_while_its_solver_hangs(site):
    hung = signal_solver(site, signal.SIGSTOP)
    time.sleep(1)
    site.process.terminate()
    summary = json.loads(site.process.communicate(timeout=60)[0])
    assert (site.process.returncode, hung.is_running()) == (0, False)
    wait_for(lambda: "STOPPING=1" in site.systemd.heard.copy(), "word of the stop")
    with site.journal() as journal:
        assert len(journal.cycles()) >= summary["cycles"] > summary["withheld"]
        assert journal.events.between(most=10_000)
