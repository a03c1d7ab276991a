"""Accepting the dashboard's connections, so that no client can use up the process's files."""

import asyncio
import logging
import socket
import ssl
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field

from uvicorn.protocols.http.h11_impl import H11Protocol

log = logging.getLogger(__name__)

MOST_CONNECTIONS = 128
SECONDS_OF_SILENCE = 15.0
_SECONDS_BETWEEN_SWEEPS = 0.5
_SECONDS_FOR_ROOM = 0.005


@dataclass
class _Client:
    socket: socket.socket
    protocol: H11Protocol
    is_dropped: bool = False
    _progress: object = (None, 0)
    _moved: float = field(default_factory=time.monotonic)

    @property
    def has_asked(self) -> bool:
        return self.protocol.cycle is not None

    def silence(self) -> float:
        """Return how long it has kept the server waiting, for a whole request or to take a reply."""
        exchange, transport = self.protocol.cycle, self.protocol.transport
        unsent = transport.get_write_buffer_size() if transport and not transport.is_closing() else 0
        is_being_served = exchange and not (exchange.response_complete or exchange.more_body or unsent)
        if is_being_served or (exchange, unsent) != self._progress:
            self._progress, self._moved = (exchange, unsent), time.monotonic()
            return 0.0
        return time.monotonic() - self._moved

    def drop(self) -> None:
        """Shut the socket down, which the event loop sees as its end at any stage, even within TLS."""
        self.is_dropped = True
        with suppress(OSError):
            self.socket.shutdown(socket.SHUT_RDWR)
        if self.protocol.transport:
            self.protocol.transport.abort()


class Connections:
    """Keeps `MOST_CONNECTIONS` at most. A newcomer displaces the most silent, so operators still get in."""

    def __init__(self, protocol: Callable[[], H11Protocol], tls: ssl.SSLContext | None) -> None:
        self._protocol, self._tls = protocol, tls
        self._clients: list[_Client] = []
        self._opening: set[asyncio.Task[None]] = set()

    async def accept(self, listener: socket.socket) -> None:
        """Serve the listener until cancelled."""
        listener.setblocking(False)
        sweeper = asyncio.create_task(self._sweep())
        try:
            while True:
                await self._accept_one(listener)
        finally:
            for task in (sweeper, *self._opening):
                task.cancel()

    async def _accept_one(self, listener: socket.socket) -> None:
        try:
            connection, _ = await asyncio.get_running_loop().sock_accept(listener)
        except OSError as error:
            log.warning("the dashboard cannot accept a connection: %s", error.strerror)
            await asyncio.sleep(_SECONDS_BETWEEN_SWEEPS)
            return
        if len(self._open_clients()) >= MOST_CONNECTIONS:
            log.warning("the dashboard has its limit of %d connections, and drops one", MOST_CONNECTIONS)
            await asyncio.sleep(_SECONDS_FOR_ROOM)  # a flood must leave the event loop to the cycle
            waiting = [
                client for client in self._open_clients() if not client.is_dropped and client.silence()
            ]
            if not waiting:
                connection.close()
                return
            max(waiting, key=lambda client: (not client.has_asked, client.silence())).drop()
        self._clients.append(client := _Client(connection, self._protocol()))
        self._opening.add(task := asyncio.create_task(self._open(client)))
        task.add_done_callback(self._opening.discard)
        await asyncio.sleep(0)

    async def _open(self, client: _Client) -> None:
        try:
            await asyncio.get_running_loop().connect_accepted_socket(
                lambda: client.protocol, client.socket, ssl=self._tls
            )
        except OSError:  # it has left, or does not speak TLS
            client.socket.close()

    async def _sweep(self) -> None:
        while True:
            await asyncio.sleep(_SECONDS_BETWEEN_SWEEPS)
            for client in self._open_clients():
                if client.silence() > SECONDS_OF_SILENCE:
                    client.drop()

    def _open_clients(self) -> list[_Client]:
        self._clients = [client for client in self._clients if client.socket.fileno() != -1]
        return self._clients
