"""`plantdispatch simulate`."""

import asyncio
import logging
import sys
from collections.abc import Callable, Coroutine
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any
from urllib.parse import urlsplit

import typer

from plantdispatch.daemon.cli.output import JsonFlag, print_json
from plantdispatch.daemon.support.addresses import Address
from plantdispatch.daemon.support.interrupts import set_on_signals
from plantdispatch.models.base.errors import InputError

if TYPE_CHECKING:
    from plantdispatch.daemon.simulator.advice import AdviceSource

_HIGHEST_SPEED = 3600
_OPC_UA, _DASHBOARD = "127.0.0.1:4840", "127.0.0.1:8080"

Speed = Annotated[
    float, typer.Option(help="How many times faster than real time loads, weather, wear and operators move.")
]
Seed = Annotated[int, typer.Option(help="Chooses the weather, the meter noise and the operators' slips.")]
FaultsFile = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="How the simulated plant and its meters differ from the plant file."),
]


def simulate(
    plant: Annotated[
        Path, typer.Argument(help="A plant file whose [tags] name OPC UA nodes, or its service file.")
    ],
    listen: Annotated[
        str | None,
        typer.Option(help=f"Where to serve OPC UA. Default: the service file's endpoint, or {_OPC_UA}."),
    ] = None,
    service: Annotated[
        str | None, typer.Option(help=f"The dashboard whose advice is followed. Default: {_DASHBOARD}.")
    ] = None,
    speed: Speed = 1.0,
    seed: Seed = 0,
    faults: FaultsFile = None,
    as_json: JsonFlag = False,
) -> None:
    """Simulate a plant behind an OPC UA server, to try the service without a control system."""
    check_speed(speed)

    async def serve(stop: asyncio.Event) -> None:
        from plantdispatch.daemon.simulator.faults import load_faults
        from plantdispatch.daemon.simulator.model import SimulatedPlant
        from plantdispatch.daemon.simulator.runner import Simulator
        from plantdispatch.models.plant.loader import load_plant

        plant_file, address, source = _connections(plant, listen, service)
        site = load_plant(plant_file)
        model = SimulatedPlant(site, faults=load_faults(faults, site) if faults else None, seed=seed)
        simulator = Simulator(model, address, source)
        async with simulator.serving(speed):
            text = (
                f"Simulating {site.name} at {simulator.endpoint}\n"
                f"Its operators follow advice from {source} whenever there is some."
            )
            announce({"endpoint": simulator.endpoint}, text, as_json=as_json)
            await simulator.run(stop)

    run_until_interrupted(serve)


def _connections(file: Path, listen: str | None, service: str | None) -> tuple[Path, Address, "AdviceSource"]:
    """The plant file, where to serve its tags and where to read advice, for a plant or a service file."""
    from plantdispatch.daemon.app.settings import read_service_file
    from plantdispatch.daemon.simulator.advice import DashboardAdvice, JournalAdvice
    from plantdispatch.daemon.support.paths import beside
    from plantdispatch.models.base.files import read_toml

    address = Address.on_loopback(listen or _OPC_UA, "--listen")
    dashboard = Address.on_loopback(service or _DASHBOARD, "--service")
    if "opcua" not in read_toml(file):
        return file, address, DashboardAdvice(dashboard, file)
    settings = read_service_file(file)
    plant_file, endpoint = beside(file, "plant", settings.plant), urlsplit(settings.opcua.endpoint)
    if not listen:
        address = Address.on_loopback(
            f"{endpoint.hostname}:{endpoint.port or 4840}", f"{file}: opcua.endpoint"
        )
    if settings.opcua.is_secure:
        raise InputError(
            f'{file}: opcua.security: the simulator has none; write security = "none" for a trial'
        )
    return plant_file, address, DashboardAdvice(dashboard, plant_file) if service else JournalAdvice(file)


def check_speed(speed: float) -> None:
    if not 0 < speed <= _HIGHEST_SPEED:
        raise InputError(f"--speed: must be above 0 and {_HIGHEST_SPEED} at most, not {speed:g}")


def announce(addresses: dict[str, str], text: str, *, as_json: bool) -> None:
    if as_json:
        print_json(addresses)
    else:
        print(f"{text}\nPress Ctrl-C to stop.")
    sys.stdout.flush()


def run_until_interrupted(work: Callable[[asyncio.Event], Coroutine[Any, Any, None]]) -> None:
    async def main() -> None:
        stop = asyncio.Event()
        set_on_signals(stop)
        await work(stop)

    logging.basicConfig(format="%(asctime)s %(message)s", datefmt="%H:%M:%S")
    logging.getLogger("plantdispatch.daemon.simulator").setLevel(logging.INFO)
    # Its server warns of missing encryption, which a simulator on loopback has no use for.
    logging.getLogger("asyncua").setLevel(logging.CRITICAL)
    asyncio.run(main())
