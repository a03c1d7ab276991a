"""An asyncua server that takes its tags as lines of JSON on standard input, and answers each line."""

import asyncio
import json
import logging
import sys
from datetime import UTC, datetime

from asyncua import Server, ua

LONG_AGO = datetime(2020, 1, 1, tzinfo=UTC)  # as a value that has not changed for years is stamped


async def set_node(server, node, value, kind=None, status=0):
    node = ua.NodeId.from_string(node)
    if node not in server.iserver.aspace:
        await server.nodes.objects.add_variable(node, ua.QualifiedName("tag", node.NamespaceIndex), 0.0)
    variant = ua.Variant(value, kind and ua.VariantType[kind])
    reading = ua.DataValue(variant, ua.StatusCode(status), SourceTimestamp=LONG_AGO)
    # Unlike a write, a callback may give any type, and a number beside a bad status.
    server.set_attribute_value_callback(node, lambda *_: reading)


def limit_reads(server, most):
    """asyncua's server has no such limit of its own."""
    service = server.iserver.attribute_service
    read = service.read

    def limited(parameters):
        if len(parameters.NodesToRead) > most:
            raise ua.utils.ServiceError(ua.StatusCodes.BadTooManyOperations)
        return read(parameters)

    service.read = limited


async def serve(endpoint, setup):
    server = Server()
    await server.init()
    server.set_endpoint(endpoint)
    server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
    for uri in setup["namespaces"]:
        await server.register_namespace(uri)
    for node, value in setup["nodes"].items():
        await set_node(server, node, value)
    if setup["read_limit"]:
        limit_reads(server, setup["read_limit"])
    async with server:
        print("ready", flush=True)
        while line := await asyncio.to_thread(sys.stdin.readline):
            await set_node(server, **json.loads(line))
            print("set", flush=True)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    asyncio.run(serve(sys.argv[1], json.loads(sys.argv[2])))
