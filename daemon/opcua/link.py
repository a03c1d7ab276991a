"""The connection to the server: at most one session, made when needed and dropped at any error."""

import asyncio
import os
from collections.abc import Awaitable, Callable
from typing import TypeVar

from plantdispatch.daemon.opcua.session import Session
from plantdispatch.daemon.opcua.settings import OpcUaSettings
from plantdispatch.models.base.errors import RunError

_TIMEOUTS_PER_JOB = 3  # a job is several requests, and a slow server must not stretch it without end

_Answer = TypeVar("_Answer")


class ServerLostError(RunError):
    """Nothing could be read."""


class Link:
    def __init__(self, settings: OpcUaSettings) -> None:
        self.settings = settings
        self.session: Session | None = None  # while one is open

    async def ask(self, job: Callable[[Session], Awaitable[_Answer]]) -> _Answer:
        """Do a job that is safe to repeat, connecting if need be. Raises ServerLostError."""
        if self.session:
            try:
                return await self.attempt(job)
            except ServerLostError as lost:
                # A connection that broke since the last job says nothing of the server now.
                if _timed_out(lost.__cause__):
                    raise
        await self._open()
        return await self.attempt(job)

    async def attempt(self, job: Callable[[Session], Awaitable[_Answer]]) -> _Answer:
        """Do a job once, on the session that is open. Raises ServerLostError."""
        try:
            if self.session is None:
                raise ConnectionError("the connection is closed")
            async with asyncio.timeout(self._timeout):
                await self.session.refresh_status()
                return await job(self.session)
        except Exception as error:  # asyncua raises many kinds, bare Exception among them
            await self.close()
            raise self.lost(error) from error

    async def close(self) -> None:
        session, self.session = self.session, None
        if session:
            await session.close()

    def lost(self, error: Exception) -> ServerLostError:
        cause = _cause(error)
        return ServerLostError(f"the OPC UA server at {self.settings.endpoint} cannot be read: {cause}")

    @property
    def _timeout(self) -> float:
        return _TIMEOUTS_PER_JOB * self.settings.timeout.total_seconds()

    async def _open(self) -> None:
        session = Session(self.settings)
        try:
            async with asyncio.timeout(self._timeout):
                await session.open()
            self.session = session
        except Exception as error:
            raise self.lost(error) from error
        finally:
            if self.session is not session:
                await session.close()


def _timed_out(error: BaseException | None) -> bool:
    return error is not None and (
        isinstance(error, TimeoutError) or isinstance(error.__cause__, TimeoutError)
    )


def _cause(error: Exception) -> str:
    if _timed_out(error):
        return "it did not answer in time"
    if isinstance(error, OSError) and error.errno and error.errno > 0:
        return os.strerror(error.errno).lower()
    return str(error) or f"it refused the session ({type(error).__name__})"
