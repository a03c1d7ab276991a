"""Listing the variables that a server has."""

from collections import deque
from dataclasses import dataclass

from asyncua import ua
from asyncua.ua.attribute_ids import AttributeIds

from plantdispatch.daemon.opcua.link import Link, ServerLostError
from plantdispatch.daemon.opcua.nodes import UnknownNodeError, node_name
from plantdispatch.daemon.opcua.quality import BadReadingError, good_number
from plantdispatch.daemon.opcua.session import Session
from plantdispatch.daemon.opcua.settings import OpcUaSettings
from plantdispatch.models.base.errors import InputError

OBJECTS = "i=85"
_SERVER = ua.NodeId.from_string("i=2253")
_HIERARCHICAL = ua.NodeId.from_string("i=33")
_REFERENCES_PER_ANSWER = 1000


@dataclass(frozen=True)
class FoundTag:
    path: str
    node: str  # as a plant file takes it
    type: str | None
    value: float | None
    fault: str | None  # why the service could not use it as it is now


@dataclass(frozen=True)
class Listing:
    tags: list[FoundTag]
    complete: bool


async def browse_tags(settings: OpcUaSettings, start: str, text: str, most: int) -> Listing:
    """List the tags below `start` whose path or node holds `text`. Raises InputError or ServerLostError."""
    link = Link(settings)
    try:
        return await _browse(await link.ask(_itself), start, text.casefold(), most)
    except (InputError, ServerLostError):
        raise
    except Exception as error:
        raise link.lost(error) from error
    finally:
        await link.close()


async def _itself(session: Session) -> Session:
    """A large server takes longer to walk than the link allows one job."""
    return session


async def _browse(session: Session, start: str, text: str, most: int) -> Listing:
    root = await _root(session, start)
    found: dict[ua.NodeId, str] = {}
    waiting, seen = deque([(root, "")]), {root, _SERVER}
    while waiting and len(found) <= most:
        parent, above = waiting.popleft()
        for child in await _children(session, parent):
            node = ua.NodeId(child.NodeId.Identifier, child.NodeId.NamespaceIndex)
            is_variable = child.NodeClass == ua.NodeClass.Variable
            # The standard's own properties, such as EURange, describe a tag and are not tags.
            if node in seen or (is_variable and child.BrowseName.NamespaceIndex == node.NamespaceIndex == 0):
                continue
            seen.add(node)
            path = f"{above}{child.DisplayName.Text or child.BrowseName.Name}"
            waiting.append((node, f"{path}/"))
            if is_variable and text in f"{path} {node.Identifier!s}".casefold():
                found[node] = path
    nodes = list(found)[:most]
    values = await session.read(nodes)
    tags = [_tag(found[n], node_name(n, session.namespaces), v) for n, v in zip(nodes, values, strict=True)]
    return Listing(sorted(tags, key=lambda tag: tag.path), complete=len(found) <= most)


async def _root(session: Session, start: str) -> ua.NodeId:
    try:
        root = session.resolve(start)
    except UnknownNodeError as fault:
        raise InputError(f"--below {start}: {fault}") from None
    (answer,) = await session.read([root], AttributeIds.NodeClass)
    if answer.StatusCode and not answer.StatusCode.is_good():
        raise InputError(f"--below {start}: the server has no such node ({answer.StatusCode.name})")
    return root


async def _children(session: Session, parent: ua.NodeId) -> list[ua.ReferenceDescription]:
    wanted = ua.BrowseDescription(
        NodeId=parent,
        BrowseDirection=ua.BrowseDirection.Forward,
        ReferenceTypeId=_HIERARCHICAL,
        IncludeSubtypes=True,
        NodeClassMask=ua.UInt32(ua.NodeClass.Object | ua.NodeClass.Variable),
        ResultMask=ua.UInt32(ua.BrowseResultMask.All),
    )
    request = ua.BrowseParameters(
        RequestedMaxReferencesPerNode=_REFERENCES_PER_ANSWER, NodesToBrowse=[wanted]
    )
    (answer,) = await session.client.uaclient.browse(request)
    children = list(answer.References or [])
    while answer.ContinuationPoint:
        more = ua.BrowseNextParameters(False, [answer.ContinuationPoint])
        (answer,) = await session.client.uaclient.browse_next(more)
        children += answer.References or []
    return children


def _tag(path: str, node: str, reading: ua.DataValue) -> FoundTag:
    kind = reading.Value.VariantType.name if reading.Value and reading.Value.Value is not None else None
    try:
        return FoundTag(path, node, kind, good_number(reading), None)
    except BadReadingError as fault:
        return FoundTag(path, node, kind, None, str(fault))
