"""An asyncua server that takes its set-up, then commands, as lines of JSON on standard input.

Given a path, it only makes there the shelf of standard nodes that lets later servers start quickly.
"""

import asyncio
import json
import logging
import sys
import time
from datetime import UTC, datetime
from pathlib import Path

from asyncua import Server, ua
from asyncua.crypto.permission_rules import User, UserRole
from asyncua.crypto.uacrypto import der_from_x509

LONG_AGO = datetime(2020, 1, 1, tzinfo=UTC)  # as a value that has not changed for years is stamped
SECURE = [policy for policy in ua.SecurityPolicyType if policy.name.endswith("SignAndEncrypt")]


class Nodes:
    def __init__(self, server):
        self.server, self.tags, self.writes = server, {}, []
        self.write_inside = server.iserver.attribute_service.write
        server.iserver.attribute_service.write = self.write

    async def set(self, node, value, kind=None, status=0, beating=False, writable=None):
        node_id = ua.NodeId.from_string(node)
        earlier = self.tags.get(node_id, {})
        value = float("nan") if value == "not a number" else value
        writable = writable or earlier.get("writable")
        kind = ua.VariantType[kind] if kind else earlier.get("kind") if writable else None
        variant = ua.Variant(value, kind)
        if node_id not in self.server.iserver.aspace:
            name = ua.QualifiedName(str(node_id.Identifier), node_id.NamespaceIndex)
            await self.server.nodes.objects.add_variable(node_id, name, variant if writable else 0.0)
        for attribute in (ua.AttributeIds.AccessLevel, ua.AttributeIds.UserAccessLevel):
            access = ua.DataValue(ua.Variant(3 if writable else 1, ua.VariantType.Byte))
            await self.server.write_attribute_value(node_id, access, attribute)
        self.tags[node_id] = {"variant": variant, "kind": variant.VariantType, "status": status}
        self.tags[node_id] |= {"beating": beating, "writable": writable}
        # Unlike a write, a callback may give any type, and a number beside a bad status.
        self.server.set_attribute_value_callback(node_id, lambda *_: self.read(node_id))

    def read(self, node_id):
        tag = self.tags[node_id]
        variant = ua.Variant(time.monotonic() // 0.2) if tag["beating"] else tag["variant"]
        return ua.DataValue(variant, ua.StatusCode(tag["status"]), SourceTimestamp=LONG_AGO)

    async def write(self, parameters, user):
        if user.role == UserRole.Admin:  # the server's own, such as of its clock
            return await self.write_inside(parameters, user)
        return [ua.StatusCode(self.take(write.NodeId, write.Value)) for write in parameters.NodesToWrite]

    def take(self, node_id, value):
        tag = self.tags.get(node_id, {})
        self.writes.append([node_id.to_string(), value.Value.Value])
        if tag.get("writable") in (None, "refused"):
            return ua.StatusCodes.BadNotWritable
        if value.SourceTimestamp or value.ServerTimestamp:
            return ua.StatusCodes.BadWriteNotSupported
        if value.Value.VariantType != tag["kind"]:
            return ua.StatusCodes.BadTypeMismatch
        if tag["writable"] == "kept":
            tag["variant"] = value.Value
        return ua.StatusCodes.Good


def limit_reads(server, most):
    """asyncua's server has no such limit of its own."""
    service = server.iserver.attribute_service
    read = service.read

    def limited(parameters):
        if len(parameters.NodesToRead) > most:
            raise ua.utils.ServiceError(ua.StatusCodes.BadTooManyOperations)
        return read(parameters)

    service.read = limited


class Users:
    def __init__(self, security):
        self.security = security

    def get_user(self, iserver, username=None, password=None, certificate=None):
        by_name = [username, password] == self.security["login"]
        by_certificate = not username and certificate == Path(self.security["user"]).read_bytes()
        return User(role=UserRole.User) if by_name or by_certificate else None


async def secure(server, security):
    async def validate(certificate, _):
        if der_from_x509(certificate) != Path(security["client"]).read_bytes():
            raise ua.utils.ServiceError(ua.StatusCodes.BadCertificateUntrusted)

    await server.load_certificate(security["certificate"])
    await server.load_private_key(security["key"])
    server.set_security_policy([policy for policy in SECURE if "Sha256" in policy.name])
    server.set_identity_tokens([ua.UserNameIdentityToken, ua.X509IdentityToken])
    server.set_certificate_validator(validate)
    server.iserver.set_user_manager(Users(security))


def answer(value):
    print("answer", json.dumps(value), flush=True)


async def serve(setup):
    server = Server()
    await server.init(Path(setup["shelf"]))
    server.set_endpoint(setup["endpoint"])
    server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
    if setup["security"]:
        await secure(server, setup["security"])
    for uri in setup["namespaces"]:
        await server.register_namespace(uri)
    nodes = Nodes(server)
    for node in setup["nodes"]:
        await nodes.set(**node)
    async with server:
        if setup["read_limit"]:
            limit_reads(server, setup["read_limit"])
        answer("ready")
        while line := await asyncio.to_thread(sys.stdin.readline):
            request = json.loads(line)
            match request.pop("command"):
                case "set":
                    answer(await nodes.set(**request))
                case "writes":
                    answer(nodes.writes)
                case "sessions":
                    answer(len(server.iserver._external_sessions))


if __name__ == "__main__":
    logging.disable(logging.ERROR)
    if sys.argv[1:]:
        asyncio.run(Server().init(Path(sys.argv[1])))
    else:
        asyncio.run(serve(json.loads(sys.stdin.readline())))
