"""`plantdispatch demo`."""

import asyncio
import sys
from datetime import timedelta
from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from plantdispatch.daemon.cli.options import parsed
from plantdispatch.daemon.cli.output import JsonFlag, warn
from plantdispatch.daemon.cli.simulate import (
    FaultsFile,
    Seed,
    Speed,
    announce,
    check_speed,
    run_until_interrupted,
)
from plantdispatch.daemon.support.addresses import LOOPBACK, Address, free_address
from plantdispatch.models.base.errors import InputError

_USUAL_PORT = 8080

PlantChoice = Annotated[str, typer.Argument(help="A plant file, or the name of an example such as ube.")]
Port = Annotated[
    int | None,
    typer.Option(min=1, max=65535, help=f"The dashboard's port. Default: {_USUAL_PORT}, or any free one."),
]


def demo(
    plant: PlantChoice = "demo",
    port: Port = None,
    days: Annotated[int, typer.Option(min=0, max=366, help="Days of simulated history to open with.")] = 3,
    interval: Annotated[
        str | None, typer.Option(help="Between cycles. Default: 5s, or 20s for a large plant.")
    ] = None,
    speed: Speed = 1.0,
    seed: Seed = 0,
    faults: FaultsFile = None,
    as_json: JsonFlag = False,
) -> None:
    """Run a simulated plant, the service and the dashboard together."""
    check_speed(speed)
    every, dashboard = _interval(interval) if interval else None, _dashboard(port)
    path = _example("plants", plant) or Path(plant)

    def ready(endpoint: str) -> None:
        url = f"http://{dashboard}/"
        text = f"Dashboard: {url}\nThe plant is simulated, and its tags are served at {endpoint}"
        announce({"url": url, "endpoint": endpoint}, text, as_json=as_json)

    async def serve(stop: asyncio.Event) -> None:
        from plantdispatch.daemon.simulator.demo import Demo, instrumented, run_demo
        from plantdispatch.daemon.simulator.faults import Faults, load_faults
        from plantdispatch.models.plant.loader import load_plant

        site, faults_file = instrumented(load_plant(path)), faults or _example("faults", plant)
        differences = load_faults(faults_file, site) if faults_file else Faults()
        await run_demo(Demo(site, dashboard, every, days, speed, seed, differences), stop, ready)

    if days and sys.stderr.isatty():
        print("Simulating the plant's history...", file=sys.stderr)
    run_until_interrupted(serve)


def _example(folder: str, name: str) -> Path | None:
    path = Path(str(files("plantdispatch.config")), folder, f"{name}.toml")
    return path if name.replace("-", "_").isidentifier() and path.is_file() else None


def _interval(text: str) -> timedelta:
    from plantdispatch.models.base.time import HOUR, parse_duration

    span = parsed("--interval", text, parse_duration) or timedelta(0)
    if not timedelta(seconds=1) <= span <= HOUR:
        raise InputError(f"--interval: must be from 1s to 1h, not {text}")
    return span


def _dashboard(port: int | None) -> Address:
    address = Address(LOOPBACK, port) if port else free_address(_USUAL_PORT)
    address.listen("the dashboard").close()  # fail before the slow start
    if address.port != (port or _USUAL_PORT):
        warn([f"port {_USUAL_PORT} is taken, so the dashboard uses {address.port}"])
    return address
