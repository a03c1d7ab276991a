"""A read-only OPC UA server that holds a plant's tags as its control system would."""

import re
import time
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager
from datetime import UTC
from urllib.parse import unquote

from asyncua import ua
from asyncua.server.server import Server
from asyncua.ua.object_ids import ObjectIdNames

from plantdispatch.daemon.opcua.nodes import UnknownNodeError, resolve_node
from plantdispatch.daemon.support.addresses import Address
from plantdispatch.models.base.errors import InputError, RunError
from plantdispatch.models.plant.conversion import conversion_for
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.spec.tags import signal_of, with_backups

APPLICATION_URI = "urn:plantdispatch:simulator"
_STANDARD_URI = "http://opcfoundation.org/UA/"


def _address_space(plant: Plant) -> tuple[list[str], dict[str, ua.NodeId]]:
    """The namespaces, and each tag's node. Numbered namespaces keep their numbers; named ones follow.

    A node that several tags share shows the first of them, an input if there is one.
    """
    written = {signal: tag.node for signal, tag in with_backups(plant.tags).items() if tag.node}
    if not written:
        raise InputError(
            f"{plant.source}: tags: no tag has a node, so there is nothing to serve; "
            'add SIGNAL = { node = "ns=2;s=ID" }'
        )
    numbered = [_node(plant, s, text, []) for s, text in written.items() if not text.startswith("nsu=")]
    highest = max((node.NamespaceIndex for node in numbered), default=0)
    fillers = [f"{APPLICATION_URI}:{index}" for index in range(2, highest + 1)]
    uris = [unquote(found[1]) for text in written.values() if (found := re.match("nsu=([^;]+)", text))]
    namespaces = list(dict.fromkeys([_STANDARD_URI, APPLICATION_URI, *fillers, *uris]))
    shown: dict[ua.NodeId, str] = {}
    for signal in sorted(written, key=lambda signal: signal not in plant.inputs):
        shown.setdefault(_node(plant, signal, written[signal], namespaces), signal)
    return namespaces, {signal: node for node, signal in shown.items()}


def _node(plant: Plant, signal: str, text: str, namespaces: list[str]) -> ua.NodeId:
    place = f"{plant.source}: tags.{signal}.node: {text!r}"
    try:
        node = resolve_node(text, namespaces)
    except UnknownNodeError as error:
        raise InputError(f"{place}: {error}") from None
    if node.NamespaceIndex == 0 and node.Identifier in ObjectIdNames:
        raise InputError(f'{place}: it belongs to OPC UA itself; name a namespace, as in "ns=2;s=ID"')
    return node


class Transmitters:
    """Turns readings into raw values: before a tag's scale, offset and unit, and with counters."""

    def __init__(self, plant: Plant) -> None:
        self._conversions = {
            key: conversion_for(plant, key) for key, tag in with_backups(plant.tags).items() if tag.node
        }
        self._states = {
            s for s in self._conversions if plant.signals[signal_of(s)].role in ("on", "available")
        }
        self._counts: dict[str, float] = {}

    def raw(self, readings: Mapping[str, float], hours: float) -> dict[str, float | bool]:
        """`hours` is the time since the last call, over which counters have counted."""
        return {
            key: self._raw(key, readings[signal_of(key)], hours)
            for key in self._conversions
            if signal_of(key) in readings
        }

    def _raw(self, signal: str, reading: float, hours: float) -> float | bool:
        conversion = self._conversions[signal]
        raw = conversion.raw(reading)
        if conversion.tag.counter:
            count = self._counts.get(signal, 0.0) + raw * hours
            self._counts[signal] = count % conversion.tag.rollover if conversion.tag.rollover else count
            return self._counts[signal]
        if conversion.tag.on_above is not None:
            return raw
        if signal in self._states and {conversion.value(0), conversion.value(1)} == {0, 1}:
            return raw > 0.5
        return raw


class TagServer:
    def __init__(self, plant: Plant, address: Address) -> None:
        self.endpoint = f"opc.tcp://{address}"
        self._plant = plant
        self._address = address
        self._namespaces, self._nodes = _address_space(plant)
        self._transmitters = Transmitters(plant)
        self._published = time.monotonic()
        self._server = Server()

    @asynccontextmanager
    async def serving(self, readings: Mapping[str, float]) -> AsyncIterator[None]:
        """Listen, with `readings` in place before the first client can ask."""
        # asyncua logs a traceback for a taken port, so the port is tried first.
        self._address.listen("the simulator").close()
        await self._build(readings)
        try:
            await self._server.start()
        except OSError as error:
            raise RunError(f"the simulator cannot listen on {self._address}: {error.strerror}") from None
        try:
            yield
        finally:
            await self._server.stop()

    async def publish(self, readings: Mapping[str, float]) -> None:
        # Counters run in real time at any speed, since that is what a client divides by.
        earlier, self._published = self._published, time.monotonic()
        raw = self._transmitters.raw(readings, hours=(self._published - earlier) / 3600)
        now = ua.DateTime.now(UTC)
        for signal, node in self._nodes.items():
            value = ua.DataValue(ua.Variant(raw[signal]), SourceTimestamp=now, ServerTimestamp=now)
            await self._server.write_attribute_value(node, value)

    async def _build(self, readings: Mapping[str, float]) -> None:
        server = self._server
        await server.init()
        await server.set_application_uri(APPLICATION_URI)
        server.set_endpoint(self.endpoint)
        server.set_server_name(f"{self._plant.name} (simulated)")
        server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
        server.set_identity_tokens([ua.AnonymousIdentityToken])
        await server.nodes.namespace_array.write_value(self._namespaces)
        raw = self._transmitters.raw(readings, hours=0)
        self._published = time.monotonic()
        for signal, node in self._nodes.items():
            name = ua.QualifiedName(signal, node.NamespaceIndex)
            await server.nodes.objects.add_variable(node, name, raw[signal])
