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
from asyncua.server.internal_session import InternalSession
from asyncua.server.uaprocessor import UaProcessor
from asyncua.ua.ua_binary import struct_to_binary, uatcp_to_binary

LONG_AGO = datetime(2020, 1, 1, tzinfo=UTC)  # as a value that has not changed for years is stamped
SECURE = [policy for policy in ua.SecurityPolicyType if policy.name.endswith("SignAndEncrypt")]


class Nodes:
    def __init__(self, server):
        self.server, self.tags, self.writes = server, {}, []
        self.write_inside = server.iserver.attribute_service.write
        server.iserver.attribute_service.write = self.write

    async def set(self, node, value, kind=None, status=0, beating=False, writable=None, **more):
        node_id = ua.NodeId.from_string(node)
        earlier = self.tags.get(node_id, {})
        value = float("nan") if value == "not a number" else value
        writable = writable or earlier.get("writable")
        kind = ua.VariantType[kind] if kind else earlier.get("kind") if writable else None
        variant = ua.Variant(value, kind)
        if node_id not in self.server.iserver.aspace:
            name = ua.QualifiedName(str(node_id.Identifier), node_id.NamespaceIndex)
            added = await self.server.nodes.objects.add_variable(node_id, name, variant if writable else 0.0)
            await describe(added, more.get("unit"), more.get("description"))
        for attribute in (ua.AttributeIds.AccessLevel, ua.AttributeIds.UserAccessLevel):
            access = ua.DataValue(ua.Variant(3 if writable else 1, ua.VariantType.Byte))
            await self.server.write_attribute_value(node_id, access, attribute)
        self.tags[node_id] = {"variant": variant, "kind": variant.VariantType, "status": status}
        self.tags[node_id] |= {"beating": beating, "writable": writable, "delay": more.get("delay", 0)}
        self.tags[node_id]["resolution"] = more.get("resolution")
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
            step, number = tag["resolution"], value.Value.Value
            tag["variant"] = ua.Variant(number // step * step, tag["kind"]) if step else value.Value
        return ua.StatusCodes.Good


async def describe(node, unit, description):
    if unit:
        information = ua.EUInformation(DisplayName=ua.LocalizedText(unit))
        await node.add_property(ua.NodeId(0, node.nodeid.NamespaceIndex), "0:EngineeringUnits", information)
        await node.add_property(ua.NodeId(0, node.nodeid.NamespaceIndex), "2:SerialNumber", 7.0)
    if description:
        await node.write_attribute(ua.AttributeIds.Description, ua.DataValue(ua.LocalizedText(description)))


class Habits:
    """Behaviour of other makers' servers, which their source or manuals describe.

    - `secure_only`: no unsecured channel (open62541), or one only at a URL that ends in this text (Milo);
    - `strict_view`: a browse whose view has a time is refused in its result (the .NET stack);
    - `unlisted`: every browse is refused in its result;
    - `message_limit`: a larger answer ends the connection;
    - and, as a gateway does, a read waits for each tag's `delay` in turn.
    """

    def __init__(self, nodes):
        self.now, self._nodes = {}, nodes
        self._wrap(InternalSession, "read", self.read)
        self._wrap(InternalSession, "browse", self.browse)
        self._wrap(UaProcessor, "process", self.process)
        self._wrap(UaProcessor, "send_response", self.send_response)

    @staticmethod
    def _wrap(kind, name, wrapper):
        usual = getattr(kind, name)
        setattr(kind, name, lambda *arguments: wrapper(usual, *arguments))

    async def read(self, usual, session, parameters):
        values = [it.NodeId for it in parameters.NodesToRead if it.AttributeId == ua.AttributeIds.Value]
        if seconds := sum(self._nodes.tags.get(node, {}).get("delay", 0) for node in values):
            await asyncio.sleep(seconds)
        return await usual(session, parameters)

    async def browse(self, usual, session, parameters):
        has_time = parameters.View.Timestamp != ua.get_win_epoch()
        if session.external and (self.now.get("unlisted") or (self.now.get("strict_view") and has_time)):
            return [ua.BrowseResult(ua.StatusCode(ua.StatusCodes.BadViewIdUnknown))]
        return await usual(session, parameters)

    async def process(self, usual, processor, header, body):
        first = body.copy().read(len(body))
        if header.MessageType == ua.MessageType.Hello:
            processor.url = first
        only = self.now.get("secure_only")
        is_open_here = isinstance(only, str) and processor.url.endswith(only.encode())
        if (
            only
            and not is_open_here
            and header.MessageType == ua.MessageType.SecureOpen
            and b"#None" in first
        ):
            return self._end(processor, ua.StatusCodes.BadSecurityPolicyRejected)
        return await usual(processor, header, body)

    def send_response(self, usual, processor, handle, header, response, *more):
        if len(struct_to_binary(response)) > self.now.get("message_limit", sys.maxsize):
            return self._end(processor, ua.StatusCodes.BadTcpMessageTooLarge)
        return usual(processor, handle, header, response, *more)

    @staticmethod
    def _end(processor, code):
        error = ua.ErrorMessage(ua.StatusCode(code), "")
        processor._transport.write(uatcp_to_binary(ua.MessageType.Error, error))
        processor._transport.close()
        return False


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
    habits = Habits(nodes)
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
                case "imitate":
                    habits.now = request
                    answer(None)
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
