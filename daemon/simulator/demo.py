"""The demo: the example plant simulated, with the service and dashboard on top."""

import asyncio
from collections.abc import Callable, Coroutine
from contextlib import suppress
from importlib.resources import files
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from plantdispatch.daemon.service.runner import run_service
from plantdispatch.daemon.service.settings import Service, load_service
from plantdispatch.daemon.simulator.runner import Simulator, is_set_within
from plantdispatch.daemon.web.listening import Address, free_address

_SERVICE_FILE = """
format = 1
plant = "demo.toml"
interval = "2s"

[opcua]
endpoint = "opc.tcp://{opcua}"
security = "none"

[dashboard]
listen = "{dashboard}"
"""
_READY_POLL_SECONDS = 0.1


async def run_demo(
    dashboard: Address, stop: asyncio.Event, *, speed: float, seed: int, on_ready: Callable[[str], None]
) -> None:
    """Run until `stop` is set. `on_ready` gets the OPC UA endpoint once the dashboard answers."""
    dashboard.listen("the dashboard").close()  # fail before the slow start
    opcua = free_address()
    with TemporaryDirectory(prefix="plantdispatch-demo-") as folder:
        service = _demo_service(Path(folder), opcua, dashboard)
        simulator = Simulator(service.plant, opcua, dashboard, speed=speed, seed=seed)
        async with simulator.serving():
            await _together(
                stop,
                simulator.run(stop),
                run_service(service, simulated=True, stop=stop),
                _when_answering(dashboard, stop, lambda: on_ready(simulator.endpoint)),
            )


def _demo_service(folder: Path, opcua: Address, dashboard: Address) -> Service:
    (folder / "demo.toml").write_bytes((files("plantdispatch.config") / "plants" / "demo.toml").read_bytes())
    (folder / "service.toml").write_text(_SERVICE_FILE.format(opcua=opcua, dashboard=dashboard))
    return load_service(folder / "service.toml")


async def _together(stop: asyncio.Event, *parts: Coroutine[Any, Any, object]) -> None:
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
