"""Starting and stopping the parts of the service together."""

import asyncio
import logging
from collections import Counter
from collections.abc import Coroutine
from contextlib import AsyncExitStack
from datetime import timedelta
from typing import Any

from plantdispatch.daemon.influx.forwarder import forwarding
from plantdispatch.daemon.journal.folder import owned_journal
from plantdispatch.daemon.journal.outbox import Outbox
from plantdispatch.daemon.opcua.reader import TagReader
from plantdispatch.daemon.service.loop import DispatchLoop
from plantdispatch.daemon.service.settings import Service
from plantdispatch.daemon.service.solver import Solver
from plantdispatch.daemon.service.systemd import feed_watchdog, notify
from plantdispatch.daemon.service.view import ServiceView
from plantdispatch.daemon.web.server import serve_dashboard
from plantdispatch.models.durations import format_duration

log = logging.getLogger(__name__)

_SECONDS_BETWEEN_CANCELS = 1
_TO_RESTART_SOLVER_AND_READ = timedelta(minutes=5)


async def run_service(
    service: Service, *, simulated: bool = False, stop: asyncio.Event | None = None
) -> Counter[str]:
    """Run until `stop` is set or the task is cancelled. Returns how many cycles had each status.

    Raises InputError or RunError only if it cannot start. Signals are the caller's to handle.
    """
    async with AsyncExitStack() as parts:
        journal = parts.enter_context(owned_journal(service.state_dir))
        if service.influxdb:
            parts.enter_context(forwarding(Outbox(journal.database), service.influxdb, service.plant.name))
        reader = TagReader(service.opcua, service.plant.tags)
        parts.push_async_callback(reader.close)
        solver = Solver(service.plant, service.solver_deadline)
        parts.push_async_callback(solver.close)
        view = ServiceView(service.plant, service.interval, journal, simulated=simulated)
        parts.push_async_callback(view.desk.close)
        loop = DispatchLoop(view, reader, solver)

        longest_idle = service.interval + service.solver_deadline + _TO_RESTART_SOLVER_AND_READ
        _start(parts, feed_watchdog(lambda: loop.idle < longest_idle))
        essential = [
            _start_dashboard(parts, view, service.dashboard.listen),
            _start(parts, _dispatch(service, solver, loop)),
            _start(parts, (stop or asyncio.Event()).wait()),
        ]
        parts.callback(notify, "STOPPING=1")
        ended, _ = await asyncio.wait(essential, return_when=asyncio.FIRST_COMPLETED)
        for task in ended:
            task.result()
    return loop.statuses


async def _dispatch(service: Service, solver: Solver, loop: DispatchLoop) -> None:
    await solver.start()
    log.info(
        "%s: reading %s every %s; dashboard at http://%s/",
        service.plant.name,
        service.opcua.endpoint,
        format_duration(service.interval),
        service.dashboard.listen,
    )
    notify("READY=1")
    await loop.run()


def _start_dashboard(parts: AsyncExitStack, view: ServiceView, listen: str) -> asyncio.Task[Any]:
    """It is asked to end, not cancelled, so that requests under way are answered."""
    closing = asyncio.Event()
    task = asyncio.create_task(serve_dashboard(view, listen, closing))
    parts.push_async_callback(asyncio.wait, [task])
    parts.callback(closing.set)
    return task


def _start(parts: AsyncExitStack, work: Coroutine[Any, Any, Any]) -> asyncio.Task[Any]:
    task = asyncio.create_task(work)
    parts.push_async_callback(_cancel, task)
    return task


async def _cancel(task: asyncio.Task[Any]) -> None:
    """asyncua swallows a cancellation that arrives while it disconnects, so one may not be enough."""
    while task.cancel():
        await asyncio.wait([task], timeout=_SECONDS_BETWEEN_CANCELS)
