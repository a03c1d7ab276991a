"""The link to the control system: one server, or the better of a redundant pair (OPC 10000-4, 6.6.2)."""

import asyncio
import os
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import TypeVar

from asyncua.ua.uaerrors import BadTimeout

from plantdispatch.daemon.opcua.discovery import NoDiscoveryError, discover
from plantdispatch.daemon.opcua.security.credentials import Credentials, Keyring, choose_endpoint
from plantdispatch.daemon.opcua.session import HandshakeError, MessageTooLargeError, RequestSizes, Session
from plantdispatch.daemon.opcua.settings import OpcUaSettings
from plantdispatch.models.base.errors import RunError

_TIMEOUTS_PER_JOB = 3  # a job is several requests, and a slow server must not stretch it without end
_HEALTHY = 200  # the least service level of a server that is not degraded
_OUT_OF_SERVICE = {0: "is in maintenance", 1: "has no data"}

_Answer = TypeVar("_Answer")
Job = Callable[[Session], Awaitable[_Answer]]


class ServerLostError(RunError):
    """Nothing could be read."""


class Connection:
    """At most one session with one server, made when needed and dropped at any error."""

    def __init__(
        self, settings: OpcUaSettings, keyring: Keyring, primary: "Connection | None" = None
    ) -> None:
        """`primary` is the server whose namespace indices the tags use, if it is not this one."""
        self.settings = settings
        self.session: Session | None = None  # while one is open
        self._keyring, self._primary = keyring, primary
        self._sizes = RequestSizes()
        self._namespaces: list[str] = []  # as last seen
        self._fault: str | None = None  # why the last job failed

    @property
    def level(self) -> int:
        """The server's service level as last seen, or -1 with no session."""
        if self.session is None:
            return -1
        return self.session.service_level if self.settings.heed_service_level else _HEALTHY

    @property
    def trouble(self) -> str | None:
        """Why the server was not healthy when it was last asked, if it was not."""
        if self.session is None or self.level >= _HEALTHY:
            return self._fault
        condition = _OUT_OF_SERVICE.get(self.level, "is degraded")
        return f"the OPC UA server at {self.settings.endpoint} {condition} (ServiceLevel {self.level})"

    def another(self) -> "Connection":
        """Return a second connection to the same server."""
        return Connection(self.settings, self._keyring, self._primary)

    async def ask(self, job: Job[_Answer], *, bounded: bool = True) -> _Answer:
        """Do a job that is safe to repeat, connecting if need be. Raises ServerLostError."""
        while True:
            if is_new := self.session is None:
                await self._open()
            try:
                return await self.attempt(job, bounded=bounded)
            except ServerLostError as lost:
                # A connection that broke since the last job says nothing of the server now.
                may_be_stale = not is_new and not timed_out(lost.__cause__)
                if not (may_be_stale or isinstance(lost.__cause__, MessageTooLargeError)):
                    raise

    async def attempt(self, job: Job[_Answer], *, bounded: bool = True) -> _Answer:
        """Do a job once, on the open session. Unless `bounded`, only its requests have time limits."""
        try:
            if (session := self.session) is None:
                raise ConnectionError("the connection is closed")
            async with asyncio.timeout(self._timeout if bounded else None):
                await session.refresh_status()
                self._namespaces, self._fault = session.namespaces, None
                session.namespaces_as_tagged = self._primary._namespaces if self._primary else ()
                return await job(session)
        except Exception as error:  # asyncua raises many kinds, bare Exception among them
            await self.close()
            raise self._lost(error) from error

    async def check(self) -> None:
        """Bring `level` and `trouble` up to date."""
        with suppress(ServerLostError):
            await self.ask(lambda _: asyncio.sleep(0))

    async def close(self) -> None:
        session, self.session = self.session, None
        if session:
            await session.close()

    @property
    def _timeout(self) -> float:
        return _TIMEOUTS_PER_JOB * self.settings.timeout.total_seconds()

    def _lost(self, error: Exception) -> ServerLostError:
        lost = server_lost(self.settings, error)
        self._fault = str(lost)
        return lost

    async def _open(self) -> None:
        try:
            async with asyncio.timeout(self._timeout):
                if self.settings.is_secure:
                    await self._open_securely(await asyncio.to_thread(self._keyring.read, self.settings))
                else:
                    choose_endpoint(self.settings, await discover(self.settings))
                    await self._keep(Session(self.settings, self._sizes))
        except Exception as error:
            raise self._lost(error) from error

    async def _open_securely(self, credentials: Credentials) -> None:
        """A server with no unsecured discovery shows no certificate first, so each known one is tried."""
        try:
            endpoint = choose_endpoint(self.settings, await discover(self.settings))
            certificates, doubt = [credentials.trusted(endpoint)], ""
        except NoDiscoveryError:
            certificates = credentials.known_servers()
            doubt = (
                f". It does not show its own certificate, so check too that {credentials.trust.key} holds it"
            )
        refusal = "it refused an unsecured connection"
        for certificate in certificates:
            session = Session(self.settings, self._sizes)
            session.secure(credentials, certificate)
            try:
                return await self._keep(session)
            except HandshakeError as error:
                refusal = str(error)
            except Exception as error:
                if not (doubt and timed_out(error)):
                    raise
                refusal = "it did not answer in time"  # some servers ignore what they cannot decrypt
        raise RunError(refusal + doubt)

    async def _keep(self, session: Session) -> None:
        try:
            await session.open()
            self.session = session
        finally:
            if self.session is not session:
                await session.close()


class Link:
    """Does jobs on the active server. Of a pair, it keeps a session with the other too, to watch its health.

    It begins with the server of the higher service level, and stays with one for as long as that is healthy.
    """

    def __init__(self, settings: OpcUaSettings) -> None:
        self.settings = settings
        self.keyring = Keyring()
        self.active = Connection(settings, self.keyring)
        backup = settings.of_backup()
        self.standby = Connection(backup, self.keyring, self.active) if backup else None
        self._watch: asyncio.Task[None] | None = None

    @property
    def session(self) -> Session | None:
        return self.active.session

    @property
    def troubles(self) -> dict[str, str]:
        """What is wrong with each server that is not healthy, by endpoint."""
        servers = filter(None, (self.active, self.standby))
        return {server.settings.endpoint: trouble for server in servers if (trouble := server.trouble)}

    async def ask(self, job: Job[_Answer], *, bounded: bool = True) -> _Answer:
        """Do a job that is safe to repeat, on the better server. Raises ServerLostError.

        A server that is out of service keeps its session, so that the valid flag can still be taken down.
        """
        is_first = self._watch is None
        self._watch_standby()
        try:
            answer = await self.active.ask(job, bounded=bounded)
        except ServerLostError:
            if not await self.fail_over():
                raise self._none_serves() from None
            answer = await self.active.ask(job, bounded=bounded)
        else:
            if (is_first or self.active.level < _HEALTHY) and await self.fail_over(self.active.level):
                answer = await self.active.ask(job, bounded=bounded)
        if self.active.level in _OUT_OF_SERVICE:
            raise self._none_serves()
        return answer

    async def attempt(self, job: Job[_Answer]) -> _Answer:
        """Do a job once, on the session that is open. Raises ServerLostError."""
        return await self.active.attempt(job)

    async def survey(self) -> list[Connection]:
        """Return each server's connection, once the standby has been asked too."""
        if self._watch:
            await asyncio.shield(self._watch)
        return [server for server in (self.active, self.standby) if server]

    async def fail_over(self, above: int = 0) -> bool:
        """Change to the other server if it is in service, at a level over `above`. Return whether it did."""
        if not (self.standby and self._watch):
            return False
        await asyncio.shield(self._watch)
        if self.standby.level <= max(above, *_OUT_OF_SERVICE):
            return False
        self.active, self.standby = self.standby, self.active
        return True

    async def close(self) -> None:
        if self._watch:
            self._watch.cancel()
            await asyncio.wait([self._watch])
        await asyncio.gather(*(server.close() for server in (self.active, self.standby) if server))

    def _watch_standby(self) -> None:
        """In the background, so that a dead standby delays no cycle."""
        if self.standby and (self._watch is None or self._watch.done()):
            self._watch = asyncio.create_task(self.standby.check())

    def _none_serves(self) -> ServerLostError:
        return ServerLostError("; ".join(self.troubles.values()))


def server_lost(settings: OpcUaSettings, error: Exception) -> ServerLostError:
    """Return the error for a server that could not be read, with the cause in plain words."""
    if timed_out(error):
        cause = "it did not answer in time"
    elif isinstance(error, OSError) and error.errno and error.errno > 0:
        cause = os.strerror(error.errno).lower()
    else:
        cause = str(error) or f"it refused the session ({type(error).__name__})"
    return ServerLostError(f"the OPC UA server at {settings.endpoint} cannot be read: {cause}")


def timed_out(error: BaseException | None) -> bool:
    """Whether an error, or its cause, is that the client or the server gave up waiting."""
    return isinstance(error, TimeoutError | BadTimeout) or (error is not None and timed_out(error.__cause__))
