"""`plantdispatch run`."""

from pathlib import Path
from typing import Annotated

import typer

from plantdispatch.daemon.cli.output import JsonFlag, print_json


def run(
    service_file: Annotated[Path, typer.Argument(metavar="SERVICE", help="The service file.")],
    as_json: JsonFlag = False,
) -> None:
    """Advise a live plant every interval, until stopped. SIGHUP reloads the plant file."""
    import asyncio
    from collections import Counter

    from plantdispatch.daemon.support.interrupts import set_on_signals

    async def until_signalled() -> Counter[str]:
        stop, reload = asyncio.Event(), asyncio.Event()
        set_on_signals(stop, reload)
        # Only now, so that a signal during the slow imports is not fatal.
        from plantdispatch.daemon.app.settings import load_service
        from plantdispatch.daemon.service.logs import start_logging

        service = load_service(service_file)
        start_logging()
        from plantdispatch.daemon.app.runner import run_service

        return await run_service(service, stop=stop, reload=reload)

    statuses = asyncio.run(until_signalled())
    if as_json:
        print_json({"cycles": statuses.total(), "withheld": statuses["withheld"]})
    else:
        print(f"Stopped after {statuses.total()} cycles, {statuses['withheld']} of them withheld.")
