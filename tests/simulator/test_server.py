import asyncio
import socket

import pytest
from asyncua import Client, ua

from plantdispatch.daemon.simulator.server import TagServer
from plantdispatch.daemon.support.addresses import Address, free_address
from plantdispatch.models.base.errors import InputError, RunError
from tests.simulator.plants import engine_plant

READINGS = {
    "load": 10.5,
    "air": 21.0,
    "fuel_price": 50.0,
    "engine.on": 0.0,
    "engine.available": 1.0,
    "engine.power": 0.0,
    "grid.buy": 11.5,
}


async def start(server):
    async with server.serving(READINGS):
        pass


@pytest.mark.slow
def test_every_form_of_node_is_served_read_only():
    async def check():
        server = TagServer(engine_plant(), free_address())
        async with (
            server.serving(READINGS),
            Client(server.endpoint, timeout=60, watchdog_intervall=60) as client,
        ):
            weather = await client.get_namespace_index("urn:site:weather")
            office = await client.get_namespace_index("urn:site:office")
            expected = {
                "ns=4;s=Load": 10.5,
                f"ns={weather};s=Load": 11.5,
                f"ns={weather};i=7": 21.0,
                f"ns={office};s=Fuel price": 50.0,
                "ns=2;i=1001": False,
                "ns=2;g=09087e75-8e5e-499b-954f-f2a9603db28a": True,
                'ns=4;s="DB1"."Power"': 0.0,
            }
            assert {node: await client.get_node(node).read_value() for node in expected} == expected
            await server.publish(READINGS | {"engine.on": 1.0})
            assert await client.get_node("ns=2;i=1001").read_value() is True
            with pytest.raises(ua.UaStatusCodeError, match=r"BadUserAccessDenied|BadNotWritable"):
                await client.get_node("ns=4;s=Load").write_value(1.0)

    asyncio.run(check())


@pytest.mark.parametrize(
    ("tags", "message"),
    [
        ("", "tags: no tag has a node"),
        ('load = { node = "ns=70000;s=A" }', "tags.load.node: .* not a valid node id"),
        ('load = { node = "ns=2;g=nonsense" }', "tags.load.node: .* not a valid node id"),
        ('load = { node = "i=2258" }', "tags.load.node: .* belongs to OPC UA itself"),
    ],
)
def test_tags_that_cannot_be_served_are_named(tags, message):
    with pytest.raises(InputError, match=f"plant.toml: {message}"):
        asyncio.run(start(TagServer(engine_plant(tags=f"[tags]\n{tags}"), free_address())))


def test_a_taken_port_is_a_run_error():
    with socket.create_server(("127.0.0.1", 0)) as holder, pytest.raises(RunError, match="already in use"):
        asyncio.run(start(TagServer(engine_plant(), Address(*holder.getsockname()))))
