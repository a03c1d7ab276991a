"""Many cycles with random faults: does the service stay right, and stay the same size?

    .venv/bin/python -m benchmarks.soak [--cycles 50000] [--seed 1]

The service's loop, solver process, journal, forwarder and dashboard run against a real OPC UA server and a
real InfluxDB. Only the clock is replaced: one-minute intervals follow each other with no wait. The site is
the tests' synthetic one, whose optimum is known by hand.
"""

import argparse
import asyncio
import json
import logging
import random
import signal
import sqlite3
import tempfile
import time
from collections import Counter
from contextlib import AsyncExitStack, closing, contextmanager
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import psutil
from asyncua.ua import StatusCodes

from plantdispatch.daemon.app.runner import assemble
from plantdispatch.daemon.app.settings import load_service
from plantdispatch.daemon.service.reloading import reload_plant
from plantdispatch.daemon.web.server import serve_dashboard
from plantdispatch.models.base.time import interval_start
from tests.servers.databases import InfluxDb
from tests.servers.opcua import URI, OpcUaServer
from tests.service.site import PLANT, TAGS, get, write_service
from tests.support import free_port, wait_for

MINUTE = timedelta(minutes=1)
WARM_UP = 0.1  # of the cycles
LAST_NEW_SOLVER = 0.5  # after this, one solver process lives on, so that its growth can show
CYCLES_BETWEEN = {  # on average
    "bad_reading": 100,
    "dropped_connection": 300,
    "server_killed": 5000,
    "server_frozen": 5000,
    "influxdb_killed": 10_000,
    "journal_locked": 20_000,
    "solver_killed": 5000,
    "solver_hung": 10_000,
    "reload": 10_000,
}
NEW_SOLVER = ("solver_killed", "solver_hung", "reload")
BAD_READINGS = [
    {"value": 1.0, "status": StatusCodes.BadSensorFailure},
    {"value": 1.0, "status": StatusCodes.UncertainLastUsableValue},
    {"value": float("nan")},
    {"value": "text"},
]


class Soak:
    def __init__(self, parts, folder, cycles, seed):
        self.folder, self.total, self.random, self.port = folder, cycles, random.Random(seed), free_port()
        self.tags, self.done, self.wrong, self.faults, self.sizes = dict(TAGS), 0, 0, Counter(), {}
        self.server = parts.enter_context(OpcUaServer())
        self.influx = parts.enter_context(InfluxDb(folder / "influx"))
        self.server.start(self.tags)
        self.influx.query("CREATE DATABASE plant")
        table = f'[influxdb]\nurl = "{self.influx.url}"\nversion = 1\ndatabase = "plant"'
        path = write_service(
            folder, self.server.endpoint, self.port, table, top='solve_timeout = "5s"', timeout="2s"
        )
        self.service = replace(load_service(path), interval=MINUTE)
        self.loop, self.view, self.recorder, _ = assemble(parts, self.service)
        self.first = interval_start(datetime.now(UTC), MINUTE) - cycles * MINUTE

    async def run(self):
        while self.done < self.total:
            for fault, between in CYCLES_BETWEEN.items():
                allowed = fault not in NEW_SOLVER or self.done < (LAST_NEW_SOLVER - 0.02) * self.total
                if self.random.random() < 1 / between and allowed:
                    self.faults[fault] += 1
                    await getattr(self, fault)()
            if self.random.random() < 0.2:
                self.tags |= {"demand": self.random.uniform(10, 14), "intake": self.random.uniform(5, 35)}
                self.server.set("demand", self.tags["demand"])
                self.server.set("intake", self.tags["intake"])
            await self.cycles(1)

    async def cycles(self, count, *, must_withhold=False):
        for _ in range(min(count, self.total - self.done)):
            await self.loop.run_cycle(self.first + self.done * MINUTE)
            self.done += 1
            if advice := self.view.current().solution:
                self.wrong += must_withhold or abs(advice.cost_per_hour / self.optimum() - 1) > 1e-6
            if self.done % 100 == 0:
                for path in ("/api/v1/state", "/metrics"):
                    assert (await asyncio.to_thread(get, self.port, path))[0] == 200
            if self.done % max(self.total // 10, 1) == 0:
                self.sizes[self.done] = self.size()
                print(self.done, json.dumps(self.sizes[self.done]), flush=True)

    def optimum(self):
        """The turbine always undercuts the grid, so it runs flat out."""
        warmth = self.tags["intake"] - 15
        power = 8 - 0.1 * warmth
        return 30 * ((2 + 0.01 * warmth) * power + 2) + 100 * (self.tags["demand"] - power)

    def size(self):
        own, solver = psutil.Process(), self.loop.cycle_runner.solver.process
        return {
            "service_mb": round(own.memory_info().rss / 1e6, 1),
            "solver_mb": solver and round(psutil.Process(solver.pid).memory_info().rss / 1e6, 1),
            "descriptors": own.num_fds(),
            "threads": own.num_threads(),
            "journal_mb": round(sum(f.stat().st_size for f in self.service.state_dir.iterdir()) / 1e6, 1),
        }

    async def bad_reading(self):
        name = self.random.choice(["demand", "intake", "power"])
        self.server.set(name, **self.random.choice(BAD_READINGS))
        await self.cycles(self.random.randint(1, 5), must_withhold=name != "power")
        self.server.set(name, self.tags[name])

    async def dropped_connection(self):
        if session := self.loop.reader.link.session:
            session.client.disconnect_socket()

    async def server_killed(self):
        self.server.stop()
        await self.cycles(self.random.randint(1, 60), must_withhold=True)
        self.server.start(self.tags, namespaces=self.random.choice([(URI,), ("urn:other", URI)]))

    async def server_frozen(self):
        with self.server.frozen():
            await self.cycles(2, must_withhold=True)

    async def influxdb_killed(self):
        self.influx.stop()
        await self.cycles(self.random.randint(100, 1000))
        self.influx.start()

    async def journal_locked(self):
        with locked(self.service.state_dir / "journal.sqlite"):
            await self.cycles(2)

    async def solver_killed(self):
        await self.signal_solver(signal.SIGKILL)

    async def solver_hung(self):
        await self.signal_solver(signal.SIGSTOP)

    async def signal_solver(self, number):
        await self.loop.cycle_runner.solver.start()
        self.loop.cycle_runner.solver.process.send_signal(number)
        await self.cycles(2)

    async def reload(self):
        (self.folder / "plant.toml").write_text(
            PLANT.replace("max = 30", f"max = {30 + self.faults['reload']}")
        )
        await reload_plant(self.service, self.loop, self.recorder)

    def report(self):
        wait_for(lambda: self.view.backlog() == 0, "InfluxDB to catch up", seconds=1800)
        totals = self.view.journal.totals(self.first, self.first + self.total * MINUTE)
        (stored,) = self.influx.query("SELECT count(status) FROM dispatch_cycle")
        warm, middle, end = (self.size_at(share) for share in (WARM_UP, LAST_NEW_SOLVER, 1))
        return {
            "cycles": dict(self.loop.statuses),
            "faults": dict(self.faults),
            "wrong_advice": self.wrong,
            "missing_from_journal": self.total - totals.intervals - totals.withheld,
            "missing_from_influxdb": self.total - stored["count"],
            "service_growth_percent": round(100 * (end["service_mb"] / warm["service_mb"] - 1), 1),
            "solver_growth_percent": round(100 * (end["solver_mb"] / middle["solver_mb"] - 1), 1),
            "descriptor_growth": end["descriptors"] - warm["descriptors"],
            "journal_bytes_per_cycle": round(1e6 * end["journal_mb"] / self.total),
        }

    def size_at(self, share):
        return self.sizes[min(self.sizes, key=lambda done: abs(done - share * self.total))]


@contextmanager
def locked(path):
    with closing(sqlite3.connect(path, timeout=60)) as other_program:
        other_program.execute("BEGIN IMMEDIATE")
        yield


async def soak(cycles, seed):
    async with AsyncExitStack() as parts:
        run = Soak(parts, Path(parts.enter_context(tempfile.TemporaryDirectory())), cycles, seed)
        stop = asyncio.Event()
        dashboard = asyncio.create_task(serve_dashboard(run.view, run.service.dashboard, stop))
        parts.push_async_callback(asyncio.wait, [dashboard])
        parts.callback(stop.set)
        await run.run()
        return await asyncio.to_thread(run.report)


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--cycles", type=int, default=50_000)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    logging.disable(logging.CRITICAL)
    began = time.monotonic()
    report = asyncio.run(soak(arguments.cycles, arguments.seed))
    print(json.dumps(report | {"seconds": round(time.monotonic() - began)}, indent=2))
    lost = report["wrong_advice"] or report["missing_from_journal"] or report["missing_from_influxdb"]
    raise SystemExit(
        bool(lost or max(report["service_growth_percent"], report["solver_growth_percent"]) >= 10)
    )


if __name__ == "__main__":
    main()
