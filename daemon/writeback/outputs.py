"""The output nodes as the server has them: their types, their values, and whether they may be written."""

import struct
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

from asyncua import ua
from asyncua.ua.attribute_ids import AttributeIds

from plantdispatch.daemon.opcua.nodes import UnknownNodeError
from plantdispatch.daemon.opcua.quality import BadReadingError, good_number, good_value
from plantdispatch.daemon.opcua.session import Session
from plantdispatch.daemon.writeback.rules import NotWritableError

_TYPE = ua.VariantType
_WHOLE = {
    _TYPE.SByte: "b",
    _TYPE.Byte: "B",
    _TYPE.Int16: "h",
    _TYPE.UInt16: "H",
    _TYPE.Int32: "i",
    _TYPE.UInt32: "I",
    _TYPE.Int64: "q",
    _TYPE.UInt64: "Q",
}
_FORMATS = {**_WHOLE, _TYPE.Float: "f", _TYPE.Double: "d", _TYPE.Boolean: "?"}
_MAY_READ_AND_WRITE = 0b11


@dataclass(frozen=True)
class Output:
    name: str  # a signal, "valid" or "heartbeat"
    node: str
    node_id: ua.NodeId
    kind: ua.VariantType
    value: float | None  # None if it has no good one, as before its first write

    @property
    def is_whole(self) -> bool:
        return self.kind in _WHOLE

    @property
    def is_switch(self) -> bool:
        return self.kind == _TYPE.Boolean

    def encode(self, raw: float) -> ua.Variant:
        """In the node's own type, which servers insist on. Raises NotWritableError."""
        layout = f"<{_FORMATS[self.kind]}"
        try:
            (value,) = struct.unpack(layout, struct.pack(layout, round(raw) if self.is_whole else raw))
        except (struct.error, OverflowError):
            raise NotWritableError(f"{self.name}: {raw:g} does not fit its node's {self.kind.name}") from None
        return ua.Variant(value, self.kind)

    def next_beat(self) -> float:
        """A Boolean toggles. A counter wraps where the narrowest common type would."""
        if self.is_switch:
            return float(not self.value)
        return float(int(self.value or 0) % (127 if self.kind in (_TYPE.SByte, _TYPE.Byte) else 32767) + 1)


async def survey(
    session: Session, nodes: Mapping[str, str], inputs: Mapping[str, str]
) -> tuple[dict[str, Output], dict[str, str]]:
    """Those of `nodes` that can be written, and why not for the rest. `inputs` names nodes to leave alone."""
    found, faults = _resolved(session, nodes, inputs)
    ids = list(found.values())
    attributes = (AttributeIds.Value, AttributeIds.DataType, AttributeIds.UserAccessLevel)
    answers = [await session.read(ids, attribute) for attribute in attributes]
    outputs = {}
    for name, value, data_type, access in zip(found, *answers, strict=True):
        try:
            if int(good_number(access)) & _MAY_READ_AND_WRITE != _MAY_READ_AND_WRITE:
                raise BadReadingError("the server does not let this user both write and read it")
            outputs[name] = Output(name, nodes[name], found[name], _kind(value, data_type), number_in(value))
        except BadReadingError as fault:
            faults[name] = f"{fault}, at {nodes[name]}"
    return outputs, faults


def number_in(reading: ua.DataValue) -> float | None:
    try:
        return good_number(reading)
    except BadReadingError:
        return None


def _resolved(
    session: Session, nodes: Mapping[str, str], inputs: Mapping[str, str]
) -> tuple[dict[str, ua.NodeId], dict[str, str]]:
    """One node has several spellings, so a clash that the file hid can show here."""
    taken: dict[ua.NodeId, str] = {}
    for node, name in inputs.items():
        with suppress(UnknownNodeError):
            taken[session.resolve(node)] = name
    found, faults = {}, {}
    for name, node in nodes.items():
        try:
            if (owner := taken.setdefault(node_id := session.resolve(node), name)) != name:
                raise UnknownNodeError(f"it is also the node of {owner}")
            found[name] = node_id
        except UnknownNodeError as fault:
            faults[name] = f"{fault}, at {node}"
    return found, faults


def _kind(value: ua.DataValue, data_type: ua.DataValue) -> ua.VariantType:
    if value.Value and isinstance(value.Value.Value, list):
        raise BadReadingError("it is an array, not a number")
    stated = good_value(data_type).Value
    for kind in _FORMATS:
        if (stated.NamespaceIndex, stated.Identifier) == (0, kind.value):
            return kind
    if value.Value and value.Value.VariantType in _FORMATS:  # declared as a subtype, or as any number
        return value.Value.VariantType
    raise BadReadingError("it does not take a number")
