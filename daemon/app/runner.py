"""Starting and stopping the parts of the service together."""

import asyncio
import sys
from collections import Counter
from collections.abc import Awaitable, Callable, Coroutine
from contextlib import AsyncExitStack, closing
from functools import partial
from typing import Any

from plantdispatch.daemon.app.settings import Service
from plantdispatch.daemon.influx.forwarder import Forwarder, forwarding
from plantdispatch.daemon.journal.upkeep import owned_journal
from plantdispatch.daemon.notices.notifier import Notifier
from plantdispatch.daemon.opcua.reader import TagReader
from plantdispatch.daemon.service.logs import feed_watchdog, notify
from plantdispatch.daemon.service.loop import DispatchLoop
from plantdispatch.daemon.service.recorder import Recorder
from plantdispatch.daemon.service.reloading import reload_plant
from plantdispatch.daemon.service.view import ServiceView
from plantdispatch.daemon.support.clock import Clock
from plantdispatch.daemon.support.reload_requests import answer_requests
from plantdispatch.daemon.web.server import serve_dashboard
from plantdispatch.daemon.web.settings import DashboardSettings
from plantdispatch.models.base.time import format_duration

_SECONDS_BETWEEN_CANCELS = 1
# A cycle waits this long for a busy query's thread after each of its hundreds of system calls.
_SECONDS_BETWEEN_THREADS = 0.0005
_TIMEOUTS_PER_CYCLE = 6


async def run_service(
    service: Service,
    *,
    simulated: bool = False,
    stop: asyncio.Event | None = None,
    reload: asyncio.Event | None = None,
) -> Counter[str]:
    """Run until `stop` is set or the task is cancelled. Returns how many cycles had each status.

    Raises InputError or RunError only if it cannot start. Signals are the caller's to handle.
    """
    async with AsyncExitStack() as parts:
        parts.callback(sys.setswitchinterval, sys.getswitchinterval())
        sys.setswitchinterval(_SECONDS_BETWEEN_THREADS)
        loop, view, recorder, forwarder = assemble(parts, service, simulated=simulated)

        one_at_a_time = asyncio.Lock()

        async def take_up_plant() -> str | None:
            async with one_at_a_time:
                refusal = await reload_plant(service, loop, recorder)
            if forwarder:
                forwarder.plant_name = loop.cycle_runner.plant.name
            return refusal

        longest = service.interval + service.solver_deadline + _TIMEOUTS_PER_CYCLE * service.opcua.timeout
        _start(parts, feed_watchdog(lambda: loop.idle < longest))
        _start(parts, loop.write_back.watch())
        if service.notices:
            notifier = parts.enter_context(closing(Notifier(service.notices, view, service.dashboard.url)))
            _start(parts, notifier.run(partial(loop.board.update, "notices")))
        essential = [
            _start_dashboard(parts, view, service.dashboard),
            _start(parts, _dispatch(service, loop, recorder)),
            _start(parts, _whenever(reload or asyncio.Event(), take_up_plant)),
            _start(parts, answer_requests(service.state_dir, take_up_plant)),
            _start(parts, _whenever(_refresh_requests(view), loop.revise)),
            _start(parts, (stop or asyncio.Event()).wait()),
        ]
        parts.callback(notify, "STOPPING=1")
        ended, _ = await asyncio.wait(essential, return_when=asyncio.FIRST_COMPLETED)
        for task in ended:
            task.result()
        recorder.announce("info", "service", "the service is stopping")
    return loop.statuses


def assemble(
    parts: AsyncExitStack, service: Service, *, simulated: bool = False, clock: Clock | None = None
) -> tuple[DispatchLoop, ServiceView, Recorder, Forwarder | None]:
    """All but the ticker and the dashboard. `parts` closes them."""
    forwarded, forwarder = service.influxdb is not None, None
    journal = parts.enter_context(
        owned_journal(service.state_dir, service.journal, forwarded=forwarded, clock=clock)
    )
    view = ServiceView(
        service.plant, service.interval, journal, simulated=simulated, clock=journal.clock.steady
    )
    if service.influxdb:
        forwarder = parts.enter_context(forwarding(journal, service.influxdb, service.plant.name))
        view.count_backlog = journal.outbox.backlog
    recorder, reader = Recorder(journal), TagReader(service.opcua)
    loop = DispatchLoop(service, view, reader, recorder)
    for part in (recorder, reader, view.desk, loop):
        parts.push_async_callback(part.close)
    return loop, view, recorder, forwarder


async def _dispatch(service: Service, loop: DispatchLoop, recorder: Recorder) -> None:
    await loop.start()
    doing = "reading and writing back to" if service.write_back else "reading"
    recorder.announce(
        "info",
        "service",
        f"{service.plant.name}: {doing} {service.opcua.endpoint} every {format_duration(service.interval)}; "
        f"dashboard at {service.dashboard.url}",
    )
    notify("READY=1")
    await loop.run()


def _refresh_requests(view: ServiceView) -> asyncio.Event:
    asked, event_loop = asyncio.Event(), asyncio.get_running_loop()
    view.refresh = lambda: event_loop.call_soon_threadsafe(asked.set)
    return asked


async def _whenever(asked: asyncio.Event, work: Callable[[], Awaitable[object]]) -> None:
    while await asked.wait():
        asked.clear()
        await work()


def _start_dashboard(
    parts: AsyncExitStack, view: ServiceView, settings: DashboardSettings
) -> asyncio.Task[Any]:
    """It is asked to end, not cancelled, so that requests under way are answered."""
    closing = asyncio.Event()
    task = asyncio.create_task(serve_dashboard(view, settings, closing))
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
