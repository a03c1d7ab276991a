"""Many cycles with random faults: does the service stay right, and stay the same size?

    .venv/bin/python -m benchmarks.soak [--cycles 50000] [--seed 1]

The service's loop, solver process, journal, forwarder, write-back and dashboard run against a real OPC UA
server and a real InfluxDB. Only the clocks are replaced: intervals follow each other with no wait. The site
is the tests' synthetic one, whose optimum is known by hand. Beside the faults here, it meets every event of
the stateful test, and that test's checks on restrictions and the valid flag run after every cycle.
"""

import argparse
import asyncio
import json
import logging
import signal
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import psutil
from asyncua.ua import StatusCodes

from plantdispatch.daemon.opcua.link import ServerLostError
from plantdispatch.daemon.web.server import serve_dashboard
from plantdispatch.models.base.time import epoch_ms
from tests.journal.cycles import sql
from tests.servers.databases import InfluxDb
from tests.servers.opcua import URI, OpcUaServer
from tests.service.rehearsal import Rehearsal
from tests.service.site import OUTPUTS, get
from tests.support import wait_for

# After this share of the cycles, one service and one solver live on, so that their growth can show.
LAST_START = 0.5
WARM = 0.6
CYCLES_BETWEEN = {  # on average
    "bad_reading": 100,
    "dropped_connection": 300,
    "server_killed": 5000,
    "server_frozen": 5000,
    "influxdb_killed": 10_000,
    "solver_killed": 5000,
    "solver_hung": 10_000,
    **dict.fromkeys(Rehearsal.EVENTS, 4000),
    **dict.fromkeys(("restrict", "lift", "trip"), 500),
}
NEW_PROCESS = {
    *("solver_killed", "solver_hung", "reload", "restart", "kill"),
    *("edit_while_stopped", "start_on_a_full_disk", "damage_actions"),
}
BAD_READINGS = [
    {"value": 1.0, "status": StatusCodes.BadSensorFailure},
    {"value": 1.0, "status": StatusCodes.UncertainLastUsableValue},
    {"value": float("nan")},
    {"value": "text"},
]


class Soak(Rehearsal):
    def __init__(self, folder, server, influx, cycles, seed):
        influx.query("CREATE DATABASE plant")
        table = f'[influxdb]\nurl = "{influx.url}"\nversion = 1\ndatabase = "plant"'
        super().__init__(
            folder, server, seed, table, top='horizon = "0s"\nsolve_timeout = "10s"', timeout="2s"
        )
        self.influx, self.total, self.done, self.wrong, self.sizes = influx, cycles, 0, 0, {}

    async def run(self):
        for event in self.random.sample(list(CYCLES_BETWEEN), len(CYCLES_BETWEEN)):  # so that none is missed
            await self.happen(event)
        while self.done < self.total:
            for event, between in CYCLES_BETWEEN.items():
                is_allowed = event not in NEW_PROCESS or self.done < LAST_START * self.total
                if self.random.random() < 1 / between and is_allowed:
                    await self.happen(event)
            if self.tripped:
                await self.trip()  # it is started again once it has rested
            if self.random.random() < 0.2:
                self.tags |= {"demand": self.random.uniform(12, 14), "intake": self.random.uniform(5, 35)}
                self.server.set("demand", self.tags["demand"])
                self.server.set("intake", self.tags["intake"])
            await self.cycles(1)

    async def start(self):
        await super().start()
        stop = asyncio.Event()
        dashboard = asyncio.create_task(serve_dashboard(self.view, self.service.dashboard, stop))
        self.parts.push_async_callback(asyncio.wait, [dashboard])
        self.parts.callback(stop.set)

    async def cycles(self, count, *, must_withhold=False):
        for _ in range(min(count, self.total - self.done)):
            await self.tick()
            self.done += 1
            if advice := self.view.current().solution:
                is_free = not (self.tripped or self.view.journal.actions.remembered(self.clock.now()))
                self.seen["costs_checked"] += is_free
                self.wrong += must_withhold or (
                    is_free and abs(advice.cost_per_hour / self.optimum() - 1) > 1e-6
                )
            if self.done % 100 == 0:
                for path in ("/api/v1/state", "/metrics"):
                    assert (await asyncio.to_thread(get, self.service.dashboard.address.port, path))[0] == 200
            if self.done % max(self.total // 10, 1) == 0:
                self.sizes[self.done] = self.size()
                print(self.done, json.dumps(self.sizes[self.done]), flush=True)

    def optimum(self):
        """The turbine and the 2 MW engine always undercut the grid, so they run flat out."""
        warmth = self.tags["intake"] - 15
        power = 8 - 0.1 * warmth
        return 30 * ((2 + 0.01 * warmth) * power + 2) + 80 * 2 + 100 * (self.tags["demand"] - power - 2)

    def size(self):
        own, solver = psutil.Process(), self.loop.cycle_runner.solver.process
        return {
            "service_mb": round(own.memory_info().rss / 1e6, 1),
            "solver_mb": solver and round(psutil.Process(solver.pid).memory_info().rss / 1e6, 1),
            "descriptors": own.num_fds(),
            "threads": own.num_threads(),
            "journal_mb": round(
                sum(f.stat().st_size for f in self.service.state_dir.glob("journal.sqlite*")) / 1e6, 1
            ),
        }

    async def bad_reading(self):
        name = self.random.choice(["demand", "intake", "power"])
        self.server.set(name, **self.random.choice(BAD_READINGS))
        await self.cycles(self.random.randint(1, 5), must_withhold=name != "power")
        self.server.set(name, self.tags[name])

    async def dropped_connection(self):
        if session := self.loop.reader.link.session:
            session.client.disconnect_socket()
        await self.cycles(1)

    async def server_killed(self):
        self.server.stop()
        await self.cycles(self.random.randint(1, 60), must_withhold=True)
        tags = self.tags | OUTPUTS | {"enable": True}
        self.target = None
        self.server.start(tags, namespaces=self.random.choice([(URI,), ("urn:other", URI)]))

    async def server_frozen(self):
        with self.server.frozen():
            await self.cycles(2, must_withhold=True)
        await self.cycles(1)  # until then the plant has only the stopped heartbeat to go by

    async def influxdb_killed(self):
        self.influx.stop()
        await self.cycles(self.random.randint(100, 300))
        self.influx.start()

    async def solver_killed(self):
        await self.signal_solver(signal.SIGKILL)

    async def solver_hung(self):
        await self.signal_solver(signal.SIGSTOP)

    async def signal_solver(self, number):
        await self.loop.cycle_runner.solver.start()
        self.loop.cycle_runner.solver.process.send_signal(number)
        await self.cycles(2)

    async def outputs(self):
        """Nothing can be seen of a server that is down."""
        try:
            return await super().outputs()
        except ServerLostError:
            return {"valid": False, "target": self.target}

    def report(self):
        wait_for(lambda: self.view.backlog() == 0, "InfluxDB to catch up", seconds=1800)
        self.check_the_books()
        journalled = {time for (time,) in sql(self.service.state_dir, "SELECT time_ms FROM cycles")}
        stored = {row["time"] for row in self.influx.query("SELECT status FROM dispatch_cycle")}
        warm, end = self.size_at(WARM), self.size_at(1)
        return {
            "seen": dict(self.seen),
            "wrong_advice": self.wrong,
            "missing_from_journal": len(set(map(epoch_ms, self.watched)) - journalled),
            "missing_from_influxdb": len(journalled - stored),
            "service_growth_percent": round(100 * (end["service_mb"] / warm["service_mb"] - 1), 1),
            "solver_growth_percent": round(100 * (end["solver_mb"] / warm["solver_mb"] - 1), 1),
            "descriptor_growth": end["descriptors"] - warm["descriptors"],
            "journal_bytes_per_cycle": round(1e6 * end["journal_mb"] / len(journalled)),
        }

    def size_at(self, share):
        return self.sizes[min(self.sizes, key=lambda done: abs(done - share * self.total))]


async def soak(cycles, seed):
    with ExitStack() as parts:
        folder = Path(parts.enter_context(tempfile.TemporaryDirectory()))
        server, influx = parts.enter_context(OpcUaServer()), parts.enter_context(InfluxDb(folder / "influx"))
        async with Soak(folder, server, influx, cycles, seed) as run:
            await run.run()
            await run.settle()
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
