"""One batch of writes: journalled first, sent once, read back, and journalled again."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime

from asyncua import ua

from plantdispatch.daemon.journal.database import JournalError
from plantdispatch.daemon.journal.logs.writes import SENDING, Write
from plantdispatch.daemon.opcua.link import Link, ServerLostError
from plantdispatch.daemon.opcua.reader import poll
from plantdispatch.daemon.opcua.session import Session
from plantdispatch.daemon.writeback.outputs import Output, number_in
from plantdispatch.daemon.writeback.rules import NotWritableError
from plantdispatch.daemon.writeback.settings import Setpoint

Record = Callable[[Sequence[Write]], Awaitable[None]]  # raises JournalError

DISABLED = "the plant's enable tag is off"
_CONFIRMED = "confirmed"
_SECONDS_TO_SETTLE = 2  # a gateway shows a written value only after its next scan
_SECONDS_BETWEEN_READS = 0.1


@dataclass(frozen=True)
class Order:
    output: Output
    variant: ua.Variant
    advised: float | None = None
    setpoint: Setpoint | None = None

    @property
    def raw(self) -> float:
        return float(number_in(ua.DataValue(self.variant)) or 0)

    def agrees_with(self, found: float | None) -> bool:
        """Whether a value read back is within the tolerance, or single precision, of what was sent."""
        tolerance = max(self.setpoint.raw_tolerance if self.setpoint else 0.0, 2e-7 * abs(self.raw))
        return found is not None and abs(found - self.raw) <= tolerance

    def as_write(self) -> Write:
        output, now = self.output, datetime.now(UTC)
        write = Write(now, output.name, output.node, self.raw, SENDING, self.advised, output.value)
        return replace(write, setpoint=self.setpoint.to_signal(self.raw)) if self.setpoint else write


async def send(link: Link, record: Record, orders: Sequence[Order], enable: str | None) -> None:
    """Raises NotWritableError unless every order is confirmed.

    Only a withdrawal has no `enable` node. It goes ahead even if the journal has failed.
    """
    writes = [order.as_write() for order in orders]
    # One that timed out may still be applied, so it is not tried again.
    outcomes = [replace(write, outcome="unknown: the server gave no answer") for write in writes]
    try:
        if trouble := await _announce(record, writes, needed=enable is not None):
            outcomes = [replace(write, outcome=f"not sent: {trouble}") for write in writes]
        else:
            with suppress(ServerLostError):
                outcomes = await link.attempt(lambda session: _exchange(session, orders, writes, enable))
    finally:
        with suppress(JournalError):
            await record(outcomes)
    if failed := [write for write in outcomes if write.outcome != _CONFIRMED]:
        raise NotWritableError(f"{failed[0].signal}: {failed[0].outcome}")


async def enable_fault(session: Session, enable: str) -> str | None:
    """Why the plant is not taken to permit writing."""
    readings = await poll(session, {"enable": enable})
    if readings.faults:
        return f"the enable tag cannot be read: {readings.faults['enable']}"
    return None if readings.values["enable"] == 1 else DISABLED


async def _announce(record: Record, writes: list[Write], *, needed: bool) -> str | None:
    try:
        await record(writes)
    except JournalError:
        return "the journal cannot record it" if needed else None
    return None


async def _exchange(
    session: Session, orders: Sequence[Order], writes: list[Write], enable: str | None
) -> list[Write]:
    if enable and (fault := await enable_fault(session, enable)):  # at the last moment
        return [replace(write, outcome=f"not sent: {fault}") for write in writes]
    if any(session.resolve(order.output.node) != order.output.node_id for order in orders):
        return [replace(write, outcome="not sent: the server's namespaces have moved") for write in writes]
    statuses = await session.write([(order.output.node_id, order.variant) for order in orders])
    found = await _read_back(session, orders, [status.is_good() for status in statuses])
    return [
        replace(write, outcome=_outcome(order, status, value), read_back=value)
        for order, write, status, value in zip(orders, writes, statuses, found, strict=True)
    ]


async def _read_back(session: Session, orders: Sequence[Order], accepted: list[bool]) -> list[float | None]:
    deadline = time.monotonic() + _SECONDS_TO_SETTLE
    while True:
        found = [number_in(value) for value in await session.read([order.output.node_id for order in orders])]
        checks = zip(orders, found, accepted, strict=True)
        if all(order.agrees_with(value) for order, value, ok in checks if ok) or time.monotonic() > deadline:
            return found
        await asyncio.sleep(_SECONDS_BETWEEN_READS)


def _outcome(order: Order, status: ua.StatusCode, found: float | None) -> str:
    if not status.is_good():
        return f"refused: {status.name}"
    if not order.agrees_with(found):
        return f"differs: it reads back as {'no good number' if found is None else f'{found:g}'}"
    return _CONFIRMED
