"""`plantdispatch demo`."""

import asyncio
from typing import Annotated

import typer

from plantdispatch.daemon.cli.output import JsonFlag, warn
from plantdispatch.daemon.cli.simulate import Seed, Speed, announce, check_speed, run_until_interrupted

_USUAL_PORT = 8080

Port = Annotated[
    int | None,
    typer.Option(min=1, max=65535, help=f"The dashboard's port. Default: {_USUAL_PORT}, or any free one."),
]


def demo(port: Port = None, speed: Speed = 60.0, seed: Seed = 0, as_json: JsonFlag = False) -> None:
    """Run a simulated CHP plant, the service and the dashboard together."""
    check_speed(speed)

    async def serve(stop: asyncio.Event) -> None:
        from plantdispatch.daemon.simulator.demo import run_demo
        from plantdispatch.daemon.web.listening import LOOPBACK, Address, free_address

        dashboard = Address(LOOPBACK, port) if port else free_address(_USUAL_PORT)
        if dashboard.port != (port or _USUAL_PORT):
            warn([f"port {_USUAL_PORT} is taken, so the dashboard uses {dashboard.port}"])

        def ready(endpoint: str) -> None:
            url = f"http://{dashboard}/"
            text = f"Dashboard: {url}\nThe plant is simulated, and its tags are served at {endpoint}"
            announce({"url": url, "endpoint": endpoint}, text, as_json=as_json)

        await run_demo(dashboard, stop, speed=speed, seed=seed, on_ready=ready)

    run_until_interrupted(serve)
