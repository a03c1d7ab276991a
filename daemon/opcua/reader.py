"""Polling a plant's tags."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from asyncua import ua

from plantdispatch.daemon.opcua.heartbeat import Heartbeat
from plantdispatch.daemon.opcua.link import Link
from plantdispatch.daemon.opcua.nodes import UnknownNodeError
from plantdispatch.daemon.opcua.quality import BadReadingError, good_number
from plantdispatch.daemon.opcua.session import Session
from plantdispatch.daemon.opcua.settings import OpcUaSettings


@dataclass(frozen=True)
class Readings:
    values: dict[str, float] = field(default_factory=dict)
    faults: dict[str, str] = field(default_factory=dict)  # why a name has no value
    ages: dict[str, float] = field(default_factory=dict)  # seconds, by the server's own clock and stamps


class TagReader:
    """Reads tags each interval. It connects when needed, and never writes."""

    def __init__(self, settings: OpcUaSettings) -> None:
        self.link = Link(settings)
        node = settings.heartbeat
        self._heartbeat = Heartbeat(self.link, node, settings.heartbeat_timeout) if node else None

    async def read(self, nodes: Mapping[str, str]) -> Readings:
        """Each named node, as a value or a fault. Raises ServerLostError."""
        readings = await self.link.ask(lambda session: poll(session, nodes))
        if self._heartbeat and await self._heartbeat.confirm():
            # Values that were read before the first beat may be from before the controller came back.
            readings = await self.link.attempt(lambda session: poll(session, nodes))
        return readings

    async def close(self) -> None:
        if self._heartbeat:
            await self._heartbeat.close()
        await self.link.close()


async def poll(session: Session, nodes: Mapping[str, str]) -> Readings:
    readings = Readings()
    found: dict[str, ua.NodeId] = {}
    for name, node in nodes.items():
        try:
            found[name] = session.resolve(node)
        except UnknownNodeError as fault:
            readings.faults[name] = f"{fault}, at {node}"
    for name, value in zip(found, await session.read(list(found.values())), strict=True):
        try:
            readings.values[name] = good_number(value)
        except BadReadingError as fault:
            readings.faults[name] = f"{fault}, at {nodes[name]}"
        if session.server_time and value.SourceTimestamp:
            readings.ages[name] = max((session.server_time - value.SourceTimestamp).total_seconds(), 0.0)
    return readings
