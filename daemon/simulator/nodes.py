"""The OPC UA nodes that a plant's tags name."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from urllib.parse import unquote

from asyncua import ua
from asyncua.ua.object_ids import ObjectIdNames

from plantdispatch.daemon.opcua.nodes import UnknownNodeError, resolve_node
from plantdispatch.models.base.errors import InputError
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.spec.tags import with_backups

APPLICATION_URI = "urn:plantdispatch:simulator"
_STANDARD_URI = "http://opcfoundation.org/UA/"


@dataclass(frozen=True)
class AddressSpace:
    namespaces: list[str]
    nodes: dict[str, ua.NodeId]  # by signal


def address_space(plant: Plant) -> AddressSpace:
    """Numbered namespaces keep their numbers, and named ones come after them."""
    written = {signal: tag.node for signal, tag in with_backups(plant.tags).items() if tag.node}
    if not written:
        raise InputError(
            f"{plant.source}: tags: no tag has a node, so there is nothing to serve; "
            'add SIGNAL = { node = "ns=2;s=ID" }'
        )
    numbered = [_node(plant, s, text, []) for s, text in written.items() if not text.startswith("nsu=")]
    highest = max((node.NamespaceIndex for node in numbered), default=0)
    fillers = [f"{APPLICATION_URI}:{index}" for index in range(2, highest + 1)]
    namespaces = list(dict.fromkeys([_STANDARD_URI, APPLICATION_URI, *fillers, *_uris(written.values())]))
    return AddressSpace(namespaces, {s: _node(plant, s, text, namespaces) for s, text in written.items()})


def _uris(nodes: Collection[str]) -> list[str]:
    return [unquote(found[1]) for node in nodes if (found := re.match("nsu=([^;]+)", node))]


def _node(plant: Plant, signal: str, text: str, namespaces: list[str]) -> ua.NodeId:
    place = f"{plant.source}: tags.{signal}.node: {text!r}"
    try:
        node = resolve_node(text, namespaces)
    except UnknownNodeError as error:
        raise InputError(f"{place}: {error}") from None
    if node.NamespaceIndex == 0 and node.Identifier in ObjectIdNames:
        raise InputError(f'{place}: it belongs to OPC UA itself; name a namespace, as in "ns=2;s=ID"')
    return node
