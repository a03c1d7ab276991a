"""A plant file's node names to a server's node ids."""

from collections.abc import Sequence
from urllib.parse import unquote

from asyncua import ua
from asyncua.ua.uaerrors import UaError

_LARGEST_NAMESPACE = 2**16 - 1
_LARGEST_NUMBER = 2**32 - 1


class UnknownNodeError(Exception):
    """The node cannot be asked for."""


def resolve_node(node: str, namespaces: Sequence[str], as_tagged: Sequence[str] = ()) -> ua.NodeId:
    """Return a node's id, looking up `nsu=` in the namespace table, which asyncua does not do.

    `as_tagged` is the table that an `ns=` index refers to, if that is the other server's of a pair.
    """
    if by_uri := node.startswith("nsu="):
        uri, _, identifier = node.removeprefix("nsu=").partition(";")
        node = f"ns={_namespace_index(uri, namespaces)};{identifier}"
    try:
        found = ua.NodeId.from_string(node)
    except UaError:
        raise UnknownNodeError("it is not a valid node id") from None
    # One id that cannot be encoded would fail the read of all the others.
    too_large = isinstance(found.Identifier, int) and found.Identifier > _LARGEST_NUMBER
    if too_large or found.NamespaceIndex > _LARGEST_NAMESPACE:
        raise UnknownNodeError("it is not a valid node id")
    index = found.NamespaceIndex
    if not by_uri and index < len(as_tagged) and as_tagged[index] in namespaces:
        return ua.NodeId(found.Identifier, ua.Int16(namespaces.index(as_tagged[index])))
    return found


def node_name(node: ua.NodeId, namespaces: Sequence[str]) -> str:
    """Return a node's name by namespace URI, which stays right after a restart of the server."""
    if not 0 < node.NamespaceIndex < len(namespaces):
        return node.to_string()
    uri = namespaces[node.NamespaceIndex].replace("%", "%25").replace(";", "%3B")
    return f"nsu={uri};{node.to_string().partition(';')[2]}"


def _namespace_index(uri: str, namespaces: Sequence[str]) -> int:
    for spelling in (uri, unquote(uri)):  # a URI's own semicolon is written %3B
        if spelling in namespaces:
            return namespaces.index(spelling)
    raise UnknownNodeError("the server has no such namespace")
