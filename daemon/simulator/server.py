"""A read-only OPC UA server that holds a plant's tags."""

import time
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager
from datetime import UTC

from asyncua import ua
from asyncua.server.server import Server

from plantdispatch.daemon.simulator.nodes import APPLICATION_URI, AddressSpace, address_space
from plantdispatch.daemon.simulator.transmitters import Transmitters
from plantdispatch.daemon.support.addresses import Address
from plantdispatch.models.base.errors import RunError
from plantdispatch.models.plant.description import Plant


class TagServer:
    def __init__(self, plant: Plant, address: Address) -> None:
        self.endpoint = f"opc.tcp://{address}"
        self._plant = plant
        self._address = address
        self._space = address_space(plant)
        self._nodes = _one_signal_a_node(plant, self._space)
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
        await server.nodes.namespace_array.write_value(self._space.namespaces)
        raw = self._transmitters.raw(readings, hours=0)
        self._published = time.monotonic()
        for signal, node in self._nodes.items():
            name = ua.QualifiedName(signal, node.NamespaceIndex)
            await server.nodes.objects.add_variable(node, name, raw[signal])


def _one_signal_a_node(plant: Plant, space: AddressSpace) -> dict[str, ua.NodeId]:
    """A node that several tags share shows the first of them, an input if there is one."""
    shown: dict[ua.NodeId, str] = {}
    for signal in sorted(space.nodes, key=lambda signal: signal not in plant.inputs):
        shown.setdefault(space.nodes[signal], signal)
    return {signal: node for node, signal in shown.items()}
