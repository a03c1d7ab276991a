"""`plantdispatch run`."""

import logging
import os
import signal
from pathlib import Path
from typing import Annotated

import typer

from plantdispatch.daemon.cli.output import JsonFlag, print_json


def run(
    service_file: Annotated[Path, typer.Argument(metavar="SERVICE", help="The service file.")],
    as_json: JsonFlag = False,
) -> None:
    """Advise a live plant every interval, until stopped."""
    import asyncio
    from collections import Counter

    from plantdispatch.daemon.service.settings import load_service

    service = load_service(service_file)
    _start_logging()

    async def until_signalled() -> Counter[str]:
        stop = asyncio.Event()
        for number in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(number, stop.set)
        from plantdispatch.daemon.service.runner import run_service

        return await run_service(service, stop=stop)

    statuses = asyncio.run(until_signalled())
    if as_json:
        print_json({"cycles": statuses.total(), "withheld": statuses["withheld"]})
    else:
        print(f"Stopped after {statuses.total()} cycles, {statuses['withheld']} of them withheld.")


def _start_logging() -> None:
    stamp = "" if "JOURNAL_STREAM" in os.environ else "%(asctime)s "  # journald adds its own
    logging.basicConfig(format=f"{stamp}%(levelname)s %(message)s", datefmt="%Y-%m-%d %H:%M:%S")
    logging.getLogger("plantdispatch").setLevel(logging.INFO)
    # It logs a traceback for each failure that the cycle already reports in plain words.
    logging.getLogger("asyncua").setLevel(logging.CRITICAL)
