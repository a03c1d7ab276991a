"""`plantdispatch simulate`."""

import asyncio
import logging
import sys
from collections.abc import Callable, Coroutine
from pathlib import Path
from typing import Annotated, Any

import typer

from plantdispatch.daemon.cli.output import JsonFlag, print_json
from plantdispatch.daemon.support.interrupts import set_on_signals
from plantdispatch.models.base.errors import InputError

_HIGHEST_SPEED = 3600

Speed = Annotated[
    float, typer.Option(help="How many times faster than real time loads, weather and operators move.")
]
Seed = Annotated[int, typer.Option(help="Chooses the weather, the meter noise and the operators' slips.")]


def simulate(
    plant: Annotated[Path, typer.Argument(help="A plant file whose [tags] name OPC UA nodes.")],
    listen: Annotated[str, typer.Option(help="Where to serve OPC UA.")] = "127.0.0.1:4840",
    service: Annotated[str, typer.Option(help="The dashboard whose advice is followed.")] = "127.0.0.1:8080",
    speed: Speed = 1.0,
    seed: Seed = 0,
    as_json: JsonFlag = False,
) -> None:
    """Simulate a plant behind an OPC UA server, to try the service without a control system."""
    check_speed(speed)

    async def serve(stop: asyncio.Event) -> None:
        from plantdispatch.daemon.simulator.model import SimulatedPlant
        from plantdispatch.daemon.simulator.runner import Simulator
        from plantdispatch.daemon.support.addresses import Address
        from plantdispatch.models.plant.loader import load_plant

        addresses = Address.on_loopback(listen, "--listen"), Address.on_loopback(service, "--service")
        site = load_plant(plant)
        simulator = Simulator(SimulatedPlant(site, seed=seed), *addresses)
        async with simulator.serving(speed):
            text = (
                f"Simulating {site.name} at {simulator.endpoint}\n"
                f"Its operators follow advice from http://{addresses[1]} whenever there is some."
            )
            announce({"endpoint": simulator.endpoint}, text, as_json=as_json)
            await simulator.run(stop)

    run_until_interrupted(serve)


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
