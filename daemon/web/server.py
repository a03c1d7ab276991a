"""The dashboard's HTTP server, as one task among the service's."""

import asyncio
import socket
from collections.abc import Generator
from contextlib import contextmanager

import uvicorn
from uvicorn.protocols.http.h11_impl import H11Protocol

from plantdispatch.daemon.service.view import ServiceView
from plantdispatch.daemon.web.app import build_app
from plantdispatch.daemon.web.connections import Connections
from plantdispatch.daemon.web.queries import OneQueryAtATime
from plantdispatch.daemon.web.settings import DashboardSettings

_SECONDS_TO_FINISH_REQUESTS = 3


class _EmbeddedServer(uvicorn.Server):
    """Leaves signals to the service, accepts its own connections, and ends when told to."""

    def __init__(self, config: uvicorn.Config, listener: socket.socket, stop: asyncio.Event) -> None:
        super().__init__(config)
        self._listener, self._stop = listener, stop

    @contextmanager
    def capture_signals(self) -> Generator[None, None, None]:
        yield

    async def main_loop(self) -> None:
        connections = Connections(
            lambda: H11Protocol(self.config, self.server_state, self.lifespan.state), self.config.ssl
        )
        accepting = asyncio.create_task(connections.accept(self._listener))
        try:
            await super().main_loop()
        finally:
            accepting.cancel()
            await asyncio.wait([accepting])

    async def on_tick(self, counter: int) -> bool:
        return self._stop.is_set() or await super().on_tick(counter)


async def serve_dashboard(view: ServiceView, settings: DashboardSettings, stop: asyncio.Event) -> None:
    """Serve until `stop` is set. Raises RunError for a taken port."""
    config = uvicorn.Config(
        OneQueryAtATime(build_app(view, settings)),
        http=H11Protocol,
        log_config=None,
        log_level="warning",
        access_log=False,
        lifespan="off",
        ws="none",
        ssl_certfile=settings.certificate,
        ssl_keyfile=settings.private_key,
        server_header=False,
        proxy_headers=False,
        timeout_graceful_shutdown=_SECONDS_TO_FINISH_REQUESTS,
    )
    with settings.address.listen("the dashboard") as listener:
        await _EmbeddedServer(config, listener, stop).serve([])
