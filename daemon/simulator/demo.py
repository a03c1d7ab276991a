"""The demo: a plant simulated, with the service and dashboard on top."""

import asyncio
from collections.abc import Callable, Coroutine
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from plantdispatch.daemon.app.runner import run_service
from plantdispatch.daemon.app.settings import Service
from plantdispatch.daemon.journal.settings import JournalSettings
from plantdispatch.daemon.opcua.settings import OpcUaSettings
from plantdispatch.daemon.simulator.advice import DashboardAdvice
from plantdispatch.daemon.simulator.faults import Faults
from plantdispatch.daemon.simulator.history import SimulatedHistory, is_small
from plantdispatch.daemon.simulator.model import SimulatedPlant
from plantdispatch.daemon.simulator.runner import Simulator, is_set_within
from plantdispatch.daemon.support.addresses import Address, free_address
from plantdispatch.daemon.web.settings import DashboardSettings
from plantdispatch.models.base.time import interval_start
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.spec.tags import Tag

_OPERATOR_DELAY = timedelta(minutes=5)
_READY_POLL_SECONDS = 0.1


@dataclass(frozen=True)
class Demo:
    plant: Plant  # with a node for every meter
    dashboard: Address
    interval: timedelta | None
    days: int
    speed: float
    seed: int
    faults: Faults

    @property
    def every(self) -> timedelta:
        return self.interval or timedelta(seconds=5 if is_small(self.plant) else 20)


async def run_demo(demo: Demo, stop: asyncio.Event, on_ready: Callable[[str], None]) -> None:
    """Run until `stop` is set. `on_ready` gets the OPC UA endpoint once the dashboard answers."""
    model = SimulatedPlant(demo.plant, faults=demo.faults, seed=demo.seed, delay=_OPERATOR_DELAY)
    simulator = Simulator(model, free_address(), DashboardAdvice(demo.dashboard))
    with TemporaryDirectory(prefix="plantdispatch-demo-") as folder:
        if demo.days:
            now = interval_start(datetime.now(UTC), demo.every)
            await asyncio.to_thread(SimulatedHistory(model, now, demo.days).record, Path(folder), stop.is_set)
        if stop.is_set():
            return
        service = _service(demo, model.plant, Path(folder), simulator.endpoint)
        async with simulator.serving(demo.speed):
            await _run_together(
                stop,
                simulator.run(stop),
                run_service(service, simulated=True, stop=stop),
                _when_answering(demo.dashboard, stop, lambda: on_ready(simulator.endpoint)),
            )


def _service(demo: Demo, plant: Plant, folder: Path, endpoint: str) -> Service:
    return Service(
        source=Path(plant.source),
        plant=plant,
        interval=demo.every,
        state_dir=folder,
        opcua=OpcUaSettings(endpoint=endpoint, security="none"),
        dashboard=DashboardSettings(listen=str(demo.dashboard)),
        journal=JournalSettings(),
        influxdb=None,
        write_back=None,
        horizon=None,
        solve_timeout=None,
    )


def instrumented(plant: Plant) -> Plant:
    """The plant, with a meter on every signal if its file names no OPC UA node."""
    if any(tag.node for tag in plant.tags.values()):
        return plant
    metered = [
        name
        for name, signal in plant.signals.items()
        if signal.role not in ("available", "peak", "bought", "rate")
        and not signal.closed
        and name not in plant.tariffs
        and name not in plant.calculated
    ]
    tags = {name: Tag(node=f"ns=2;s={name}") for name in metered}
    return replace(plant, tags=tags | {name: plant.tags[name] for name in plant.calculated})


async def _run_together(stop: asyncio.Event, *parts: Coroutine[Any, Any, object]) -> None:
    """If one part fails, the others end in good order before its error is raised."""
    tasks = [asyncio.create_task(part) for part in parts]
    await asyncio.wait(tasks, return_when=asyncio.FIRST_EXCEPTION)
    stop.set()
    await asyncio.wait(tasks)
    for task in tasks:
        task.result()


async def _when_answering(dashboard: Address, stop: asyncio.Event, then: Callable[[], None]) -> None:
    while not await is_set_within(stop, _READY_POLL_SECONDS):
        with suppress(OSError):
            _, connection = await asyncio.open_connection(dashboard.host, dashboard.port)
            connection.close()
            break
    if not stop.is_set():
        then()
