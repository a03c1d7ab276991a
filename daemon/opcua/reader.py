"""Polling a plant's tags."""

import asyncio
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime

from asyncua import ua

from plantdispatch.daemon.opcua.heartbeat import Heartbeat, HeartbeatStoppedError
from plantdispatch.daemon.opcua.link import Link, timed_out
from plantdispatch.daemon.opcua.nodes import UnknownNodeError
from plantdispatch.daemon.opcua.quality import BadReadingError, good_number, is_overridden, limit_reached
from plantdispatch.daemon.opcua.session import Session
from plantdispatch.daemon.opcua.settings import OpcUaSettings
from plantdispatch.daemon.opcua.slow_tags import SlowTags

_MOST_READS = 3
_TIMEOUTS_PER_POLL = 2  # a poll may be several requests


@dataclass(frozen=True)
class Readings:
    values: dict[str, float] = field(default_factory=dict)
    faults: dict[str, str] = field(default_factory=dict)  # why a name has no value
    ages: dict[str, float] = field(default_factory=dict)  # seconds, by the server's own clock and stamps
    overridden: set[str] = field(default_factory=set)  # values typed into the control system, not measured
    remarks: dict[str, str] = field(default_factory=dict)  # on a value that is at a limit, or slow to come


class TagReader:
    """Reads tags each interval. It connects when needed, and never writes."""

    def __init__(self, settings: OpcUaSettings) -> None:
        self.link = Link(settings)
        node = settings.heartbeat
        self._heartbeat = Heartbeat(self.link, node, settings.heartbeat_timeout) if node else None
        self._slow = SlowTags()

    async def read(self, nodes: Mapping[str, str]) -> Readings:
        """Return each named node as a value or a fault, all from one server. Raises ServerLostError.

        A server that has lost its controllers may still call itself healthy, so a stopped heartbeat or
        a read with no good value is reason enough to try the other of a pair.
        """
        try:
            readings = await self._read_live(nodes)
            if readings.values or not nodes or not await self.link.fail_over():
                return readings
        except HeartbeatStoppedError:
            if not await self.link.fail_over():
                raise
        return await self._read_live(nodes)

    async def read_once(self, nodes: Mapping[str, str]) -> Readings:
        """Return each node as a value or a fault, whatever the heartbeat does. Raises ServerLostError."""
        apart = {name: node for name, node in nodes.items() if node in self._slow}
        common = {name: node for name, node in nodes.items() if name not in apart}
        readings = await self.link.ask(lambda session: self._poll_in_time(session, common))
        if readings is None:
            self._slow.suspect(common.values())
            await self.link.active.close()  # some servers answer nothing more until that read is done
            return await self.read_once(nodes)
        server_time = self.link.session.server_time if self.link.session else None
        answers = await self._slow.read(self.link.active, dict.fromkeys(apart.values()))
        for name, node in apart.items():
            _enter(readings, name, node, answers[node], server_time)
            if seconds := self._slow.seconds(node):
                remark = f"it holds the server up for {seconds:.1f} s, and is read apart"
                texts = readings.faults if name in readings.faults else readings.remarks
                texts[name] = f"{texts[name]}; {remark}" if name in texts else remark
        return readings

    async def close(self) -> None:
        if self._heartbeat:
            await self._heartbeat.close()
        await self._slow.close()
        await self.link.close()

    async def _read_live(self, nodes: Mapping[str, str]) -> Readings:
        """Read again after waiting for a beat: earlier values may be from before the controller came back."""
        for _ in range(_MOST_READS):
            readings = await self.read_once(nodes)
            if not (self._heartbeat and await self._heartbeat.confirm()):
                return readings
        raise HeartbeatStoppedError("the heartbeat was lost again during each read, so readings may be stale")

    async def _poll_in_time(self, session: Session, nodes: Mapping[str, str]) -> Readings | None:
        """Return None on a timeout. The server has just answered about itself, so the tags are to blame."""
        try:
            async with asyncio.timeout(_TIMEOUTS_PER_POLL * self.link.settings.timeout.total_seconds()):
                return await poll(session, nodes)
        except Exception as error:
            if timed_out(error):
                return None
            raise


async def poll(session: Session, nodes: Mapping[str, str]) -> Readings:
    """Return each named node as a value or a fault, from one read."""
    readings = Readings()
    found: dict[str, ua.NodeId] = {}
    for name, node in nodes.items():
        try:
            found[name] = session.resolve(node)
        except UnknownNodeError as fault:
            _enter(readings, name, node, str(fault), None)
    for name, value in zip(found, await session.read(list(found.values())), strict=True):
        _enter(readings, name, nodes[name], value, session.server_time)
    return readings


def _enter(
    readings: Readings, name: str, node: str, answer: ua.DataValue | str, now: datetime | None
) -> None:
    """Put a node's value, or the reason that it has none, into `readings`."""
    if isinstance(answer, str):
        readings.faults[name] = f"{answer}, at {node}"
        return
    if now and answer.SourceTimestamp:
        readings.ages[name] = max((now - answer.SourceTimestamp).total_seconds(), 0.0)
    try:
        readings.values[name] = good_number(answer)
    except BadReadingError as fault:
        readings.faults[name] = f"{fault}, at {node}"
        return
    if is_overridden(answer):
        readings.overridden.add(name)
    if remark := limit_reached(answer):
        readings.remarks[name] = remark
