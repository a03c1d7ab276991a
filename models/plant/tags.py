"""Where a signal is read from."""

import re

from pydantic import field_validator

from plantdispatch.models.files import Table

_NODE = re.compile(r"(nsu=[^;]+;|ns=\d+;)?(i=\d+|[sgb]=.+)")


class Tag(Table):
    node: str | None = None
    column: str | None = None

    @field_validator("node")
    @classmethod
    def _check_node(cls, node: str | None) -> str | None:
        if node is not None and not _NODE.fullmatch(node):
            raise ValueError(f'{node!r} is not an OPC UA node; write "nsu=URI;s=ID" or "ns=2;s=ID"')
        return node
