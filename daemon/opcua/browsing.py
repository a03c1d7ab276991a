"""Listing the variables that a server has."""

from collections import deque
from dataclasses import dataclass, replace

from asyncua import ua
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.uaerrors import UaStatusCodeError

from plantdispatch.daemon.opcua.link import Link, ServerLostError, timed_out
from plantdispatch.daemon.opcua.nodes import UnknownNodeError, node_name
from plantdispatch.daemon.opcua.quality import BadReadingError, good_number
from plantdispatch.daemon.opcua.session import Session
from plantdispatch.daemon.opcua.settings import OpcUaSettings
from plantdispatch.models.base.errors import InputError, RunError

OBJECTS = "i=85"
_SERVER = ua.NodeId.from_string("i=2253")
_HIERARCHICAL = ua.NodeId.from_string("i=33")
_HAS_PROPERTY = ua.NodeId.from_string("i=46")


@dataclass(frozen=True)
class FoundTag:
    path: str
    node: str  # as a plant file takes it
    type: str | None = None
    value: float | None = None
    fault: str | None = None  # why the service could not use it as it is now
    description: str | None = None
    unit: str | None = None


@dataclass(frozen=True)
class Listing:
    tags: list[FoundTag]
    complete: bool
    gaps: list[str]  # why it is not complete


async def browse_tags(
    settings: OpcUaSettings, start: str, text: str, most: int, *, properties: bool = False
) -> Listing:
    """List the tags below `start` whose path or node holds `text`. Raises InputError or RunError.

    A property, such as a range or a serial number, describes its parent. It is listed only with `properties`.
    """
    link, walk = Link(settings), _Walk(start, text.casefold(), most, properties)
    try:
        if fault := await link.ask(walk.begin):
            raise InputError(f"--below {start}: {fault}")
        await link.ask(walk.go_on, bounded=False)
        if walk.gaps and not walk.found:
            raise RunError(f"the OPC UA server at {settings.endpoint} lists no tag: {walk.gaps[0]}")
        tags = await link.ask(walk.describe, bounded=False)
        tags = await _with_values(link, tags)
    finally:
        await link.close()
    more = [f"there are more than {most} tags; narrow with --find or --below, or raise --limit"]
    gaps = walk.gaps + more * walk.is_cut_short
    return Listing(sorted(tags, key=lambda tag: tag.path), not gaps, gaps)


class _Walk:
    """A breadth-first walk of the address space. It can go on in a new session where the last one ended."""

    def __init__(self, start: str, text: str, most: int, properties: bool) -> None:
        self.found: dict[ua.NodeId, str] = {}
        self.gaps: list[str] = []
        self.is_cut_short = False
        self._start, self._text, self._most, self._properties = start, text, most, properties
        self._waiting: deque[tuple[ua.NodeId, str]] = deque()
        self._seen = {_SERVER}
        self._units: dict[ua.NodeId, ua.NodeId] = {}  # a variable's EngineeringUnits property

    async def begin(self, session: Session) -> str | None:
        """Find the node to start from. Return why that is not possible, if it is not."""
        try:
            root = session.resolve(self._start)
        except UnknownNodeError as fault:
            return str(fault)
        (answer,) = await session.read([root], AttributeIds.NodeClass)
        if answer.StatusCode and not answer.StatusCode.is_good():
            return f"the server has no such node ({answer.StatusCode.name})"
        self._waiting = deque([(root, "")])
        self._seen.add(root)
        return None

    async def go_on(self, session: Session) -> None:
        """Walk until enough tags are found. After that, only those tags are looked into, for their units."""
        while self._waiting:
            parent, above = self._waiting[0]
            if parent in self.found or not self.is_cut_short:
                children, status = await _children(session, parent)
                if not status.is_good():
                    self.gaps.append(f"it refused to list {above.rstrip('/') or self._start} ({status.name})")
                for child in children:
                    self._meet(session, parent, above, child)
            self._waiting.popleft()

    async def describe(self, session: Session) -> list[FoundTag]:
        nodes = list(self.found)
        with_unit = [node for node in nodes if node in self._units]
        units = dict(zip(with_unit, await session.read([self._units[n] for n in with_unit]), strict=True))
        descriptions = await session.read(nodes, AttributeIds.Description)
        names = [node_name(node, session.namespaces) for node in nodes]
        return [
            FoundTag(self.found[node], name, description=_text(description), unit=_text(units.get(node)))
            for node, name, description in zip(nodes, names, descriptions, strict=True)
        ]

    def _meet(self, session: Session, parent: ua.NodeId, above: str, child: ua.ReferenceDescription) -> None:
        if (node := _local_id(session, child.NodeId)) is None:
            return
        if child.BrowseName.Name == "EngineeringUnits":
            self._units[parent] = node
        is_variable = child.NodeClass == ua.NodeClass.Variable
        is_standard = is_variable and child.BrowseName.NamespaceIndex == node.NamespaceIndex == 0
        if (
            node in self._seen
            or is_standard
            or (child.ReferenceTypeId == _HAS_PROPERTY and not self._properties)
        ):
            return
        self._seen.add(node)
        path = f"{above}{child.DisplayName.Text or child.BrowseName.Name}"
        self._waiting.append((node, f"{path}/"))
        if is_variable and self._text in f"{path} {node.Identifier!s}".casefold():
            self.is_cut_short = len(self.found) == self._most
            if not self.is_cut_short:
                self.found[node] = path


def _local_id(session: Session, node: ua.NodeId) -> ua.NodeId | None:
    """Return a reference's target as a plain node id, or None if it is on another server."""
    uri = getattr(node, "NamespaceUri", None)
    if getattr(node, "ServerIndex", 0) or (uri and uri not in session.namespaces):
        return None
    return ua.NodeId(node.Identifier, ua.Int16(session.namespaces.index(uri)) if uri else node.NamespaceIndex)


async def _children(
    session: Session, parent: ua.NodeId
) -> tuple[list[ua.ReferenceDescription], ua.StatusCode]:
    """Return a node's children, and the status of the last answer, which is bad if some are missing."""
    wanted = ua.BrowseDescription(
        NodeId=parent,
        BrowseDirection=ua.BrowseDirection.Forward,
        ReferenceTypeId=_HIERARCHICAL,
        IncludeSubtypes=True,
        NodeClassMask=ua.UInt32(ua.NodeClass.Object | ua.NodeClass.Variable),
        ResultMask=ua.UInt32(ua.BrowseResultMask.All),
    )
    # The .NET stack refuses a view that has a time, and asyncua's default is the present.
    view, size = ua.ViewDescription(Timestamp=ua.get_win_epoch()), session.sizes.most["browse"]
    try:
        (answer,) = await session.client.uaclient.browse(ua.BrowseParameters(view, ua.UInt32(size), [wanted]))
        children = list(answer.References or [])
        while answer.ContinuationPoint:
            more = ua.BrowseNextParameters(False, [answer.ContinuationPoint])
            (answer,) = await session.client.uaclient.browse_next(more)
            children += answer.References or []
    except UaStatusCodeError as error:
        session.sizes.learn("browse", size, error)
        raise
    return children, answer.StatusCode


async def _with_values(link: Link, tags: list[FoundTag]) -> list[FoundTag]:
    """Add the present values. A dead controller can make that read time out, and the list still stands."""
    try:
        values = await link.active.ask(lambda s: s.read([s.resolve(tag.node) for tag in tags]), bounded=False)
    except ServerLostError as lost:
        if not timed_out(lost):
            raise
        return [replace(tag, fault="the values did not come in time; narrow the list") for tag in tags]
    return [_with_value(tag, value) for tag, value in zip(tags, values, strict=True)]


def _with_value(tag: FoundTag, reading: ua.DataValue) -> FoundTag:
    kind = reading.Value.VariantType.name if reading.Value and reading.Value.Value is not None else None
    try:
        return replace(tag, type=kind, value=good_number(reading))
    except BadReadingError as fault:
        return replace(tag, type=kind, fault=str(fault))


def _text(reading: ua.DataValue | None) -> str | None:
    """Return the words of a description or a unit, which servers give in three forms."""
    content = reading.Value.Value if reading and reading.Value else None
    if isinstance(content, ua.EUInformation):
        content = content.DisplayName
    if isinstance(content, ua.LocalizedText):
        content = content.Text
    return content or None if isinstance(content, str) else None
