"""Sweeps and studies on a real Dask cluster: a scheduler and two worker processes on loopback."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from plantdispatch.daemon.support import cluster as module
from tests.replay.site import hourly, written
from tests.studies.files import answer
from tests.studies.test_history import by_hand, recorded
from tests.support import cli_json, free_port, run_here, wait_for

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.slow
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}


def scheduler():
    return distributed.LocalCluster(n_workers=0, scheduler_kwargs={"dashboard": False}, **LOOPBACK)


@pytest.fixture(scope="module")
def cluster():
    """The scheduler's address, a client that watches it, and each worker's process by its name."""
    with ExitStack() as stack:
        address, workers = stack.enter_context(scheduler()).scheduler_address, {}
        options = ["--no-nanny", "--no-dashboard", "--nthreads", "2", "--host", LOOPBACK["host"]]
        options += ["--dashboard-address", LOOPBACK["dashboard_address"]]
        for name in ("first", "second"):
            command = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--name", name, *options]
            workers[name] = stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL))
            stack.callback(workers[name].kill)
        client = stack.enter_context(distributed.Client(address, set_as_default=False))
        client.wait_for_workers(2, timeout=120)
        yield address, client, workers


def test_a_study_gives_the_same_designs(cluster, tmp_path):
    demands = [1 + row / 8 for row in range(70)]
    document = recorded(tmp_path, demands, typical_modes=4) | {"method": "enumeration"}
    alone, shared = answer(tmp_path, document), answer(tmp_path, document, "--cluster", cluster[0])
    assert shared | {"search": None} == alone | {"search": None}
    assert shared["total_cost"] == pytest.approx(min(by_hand(demands, engines) for engines in range(4)))


def test_a_sweep_gives_the_same_points_though_a_worker_is_killed_midway(cluster, tmp_path):
    address, client, workers = cluster
    files = written(tmp_path, hourly("2025-08-04", [100, 20] * 3))
    sweep = ("sweep", *files, "--vary", "load=4:15:1", "--compare", "none")

    def kill_when_busy():
        (first,) = (
            key for key, worker in client.scheduler_info()["workers"].items() if worker["name"] == "first"
        )
        wait_for(lambda: len(client.processing()[first]) > 1, "the worker to have tasks in hand")
        workers["first"].kill()

    with ThreadPoolExecutor() as threads:
        killing = threads.submit(kill_when_busy)
        shared = cli_json(*sweep, "--cluster", address)
        killing.result()
    assert len(client.nthreads()) == 1
    assert shared == cli_json(*sweep, "--workers", 1)
    assert shared["points"][2]["optimal_cost"] == pytest.approx(3 * (400 + 170))


def test_an_error_on_a_worker_reads_as_it_does_here(cluster, tmp_path):
    sweep = ("sweep", *written(tmp_path, hourly("2025-08-04", ["Bad"] * 2 + [1e20])), "--vary", "load=5,6")
    alone, shared = run_here(*sweep, "--workers", 1), run_here(*sweep, "--cluster", cluster[0])
    assert (shared.returncode, shared.stderr) == (2, alone.stderr)
    assert "with load" in shared.stderr


def test_a_cluster_that_cannot_work_is_explained(tmp_path, monkeypatch):
    for name in ("SECONDS_TO_CONNECT", "SECONDS_WITHOUT_WORKERS", "_POLL_SECONDS"):
        monkeypatch.setattr(module, name, 0.2)
    sweep = ("sweep", written(tmp_path, {})[0], "--vary", "load=5,6", "--cluster")
    assert "is not an address like" in cli_json(*sweep, "head:8786", status=2)["error"]
    assert "cannot connect" in cli_json(*sweep, f"tcp://127.0.0.1:{free_port()}", status=1)["error"]
    monkeypatch.setattr(module, "SECONDS_TO_CONNECT", 60)
    with scheduler() as empty:
        assert "has had no worker" in cli_json(*sweep, empty.scheduler_address, status=1)["error"]
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "needs Dask" in cli_json(*sweep, "tcp://127.0.0.1:1", status=2)["error"]
