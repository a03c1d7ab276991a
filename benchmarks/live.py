"""The service's whole cycle on the Ube-like site, between a real OPC UA server and the journal."""

import asyncio
import time
from collections import Counter
from contextlib import AsyncExitStack
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import psutil

from benchmarks.measuring import ROOT
from plantdispatch.daemon.app.runner import assemble
from plantdispatch.daemon.app.settings import load_service
from plantdispatch.daemon.simulator.model import SimulatedPlant
from plantdispatch.daemon.web.server import serve_dashboard
from plantdispatch.models.plant.loader import load_plant
from tests.servers.opcua import URI, OpcUaServer
from tests.service.site import write_service
from tests.support import free_port

UBE = ROOT / "config" / "plants" / "ube.toml"
TAGS, CYCLES = 1000, 300
MINUTE, HOUR = timedelta(minutes=1), timedelta(hours=1)
FIRST = datetime(2026, 6, 2, 21, tzinfo=UTC)  # 06:00 at the site: loads are rising, as prices do at 08:00


def live(folder: Path) -> None:
    """300 one-minute cycles with a 24-hour horizon and 1,000 tags, while operators follow the advice."""
    asyncio.run(_measure(folder))


async def _measure(folder: Path) -> None:
    site = SimulatedPlant(load_plant(UBE))
    spare = [f"spare{number}" for number in range(TAGS - len(site.plant.tags))]
    async with AsyncExitStack() as parts:
        server = parts.enter_context(OpcUaServer())
        server.start(site.step(FIRST - MINUTE) | dict.fromkeys(spare, 1.0))
        path = write_service(folder, server.endpoint, free_port(), plant=_padded(spare))
        service, stop = replace(load_service(path), interval=MINUTE), asyncio.Event()
        loop, view, recorder, _ = assemble(parts, service)
        dashboard = asyncio.create_task(serve_dashboard(view, service.dashboard, stop))
        parts.push_async_callback(asyncio.wait, [dashboard])
        parts.callback(stop.set)
        await loop.cycle_runner.start(recorder.journal)
        for past in (FIRST - hours * HOUR for hours in range(72, 0, -1)):
            loop.cycle_runner.horizon_builder.remember(past, 1.0, site.conditions.at(past))
        seconds, gaps, megabytes, advice, statuses = [], [], 0.0, None, Counter()
        processes = [psutil.Process(), psutil.Process(loop.cycle_runner.solver.process.pid)]
        for start in (FIRST + number * MINUTE for number in range(CYCLES)):
            for name, value in (await asyncio.to_thread(site.step, start, advice)).items():
                server.set(name, value)
            began = time.perf_counter()
            await loop.run_cycle(start)
            seconds.append(time.perf_counter() - began)
            cycle = view.current()
            assert cycle.solution, cycle.reason
            assert len(cycle.measured) >= TAGS
            advice, statuses = cycle.solution.values, statuses + Counter([cycle.status])
            gaps.append(cycle.solution.gap)
            megabytes = max(megabytes, sum(process.memory_info().rss for process in processes) / 1e6)
    middle, late = np.percentile(seconds, [50, 99])
    print(f"  median {middle:.2f} s, 99th percentile {late:.2f} s, longest {max(seconds):.2f} s")
    print(f"  {megabytes:.0f} MB in the service, with this simulator, and its solver")
    print(f"  {dict(statuses)}; median gap over the horizon {np.median(gaps):.2%}")


def _padded(spare: list[str]) -> str:
    """The site has under a hundred tags. The rest are inputs that are only read and journalled."""
    tables = (f'[inputs.{name}]\n[tags.{name}]\nnode = "nsu={URI};s={name}"\n' for name in spare)
    return UBE.read_text().replace("urn:plantdispatch:ube", URI) + "".join(tables)
