"""Stored records to and from versioned JSON.

A record of an earlier version is migrated. One with an unknown field, without a field that its version had,
or of a later version is refused. A field with a default may be added freely: older records take the default.
"""

import json
from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from functools import cached_property
from types import NoneType, UnionType
from typing import Any, Generic, Literal, TypeVar, Union, get_args, get_origin, get_type_hints

from pydantic import TypeAdapter, ValidationError

from plantdispatch.daemon.journal.migrations import EACH, VERSION, Json, migrate, required_fields
from plantdispatch.models.cycle.actions import Action
from plantdispatch.models.cycle.records import Cycle, Snapshot
from plantdispatch.models.cycle.state import State

T = TypeVar("T")


class RecordError(ValueError):
    """A stored record cannot be read whole. The message names the field and the cause."""


class Codec(Generic[T]):
    """Encodes and decodes one dataclass. `name` begins its fields' paths in migrations and errors."""

    def __init__(self, name: str, kind: type[T]) -> None:
        self.name, self._kind, self._adapter = name, kind, TypeAdapter(kind)

    def dump(self, record: T) -> Json:
        """Return the record as JSON values, with its version."""
        return {"version": VERSION, **self._adapter.dump_python(record, mode="json")}

    def load(self, document: Json) -> T:
        """Return the record, migrating `document` in place. Raises RecordError."""
        version = document.pop("version", 1)  # the first release wrote none
        if type(version) is not int or not 1 <= version <= VERSION:
            raise RecordError(f"{self.name}: has version {version}, and this release knows up to {VERSION}")
        try:
            migrate(self.name, document, version)
            if missing := next(_missing(document, self._required[version], self.name), None):
                raise KeyError(missing)
            return self._adapter.validate_python(document, extra="forbid")
        except ValidationError as error:
            first = error.errors()[0]
            cause = "is not a known field" if first["type"].startswith("unexpected") else first["msg"]
            raise RecordError(f"{'.'.join(map(str, (self.name, *first['loc'])))}: {cause}") from None
        except KeyError as error:
            raise RecordError(f"{error.args[0]}: is missing") from None
        except (TypeError, AttributeError) as error:
            raise RecordError(f"{self.name}: is malformed: {error}") from None

    def encode(self, record: T) -> str:
        return json.dumps(self.dump(record), separators=(",", ":"))

    def decode(self, text: str | bytes) -> T:
        """Return the record that `encode` wrote, in this release or an earlier one. Raises RecordError."""
        try:
            document = json.loads(text)
        except (ValueError, TypeError):
            document = None
        if not isinstance(document, dict):
            raise RecordError(f"{self.name}: is not a JSON object")
        return self.load(document)

    def fields(self) -> dict[str, str]:
        """Return the path of every value that is stored today, with the name of its type."""
        return dict(_leaves(self._kind, self.name))

    @cached_property
    def _required(self) -> dict[int, Json]:
        """For each version, the tree of keys that its records have once migrated."""
        trees: dict[int, Json] = {}
        for version in range(1, VERSION + 1):
            root: Json = {}
            for path in required_fields(version):
                node = root
                for key in path.removesuffix(f".{EACH}").split("."):
                    node = node.setdefault(key, {})
            trees[version] = root.get(self.name, {})
        return trees


def _missing(value: Any, required: Json, path: str) -> Iterator[str]:
    for key, below in required.items() if value is not None else ():
        if key == EACH:
            for item in value.values() if isinstance(value, dict) else value:
                yield from _missing(item, below, f"{path}.{EACH}")
        elif key not in value:
            yield f"{path}.{key}"
        elif below:
            yield from _missing(value[key], below, f"{path}.{key}")


def _leaves(kind: Any, path: str) -> Iterator[tuple[str, str]]:
    origin, arguments = get_origin(kind), get_args(kind)
    if isinstance(kind, type) and is_dataclass(kind):
        hints = get_type_hints(kind)
        for field in fields(kind):
            yield from _leaves(hints[field.name], f"{path}.{field.name}")
    elif origin in (Union, UnionType):
        for choice in arguments:
            yield from () if choice is NoneType else _leaves(choice, path)
    elif origin in (dict, list):
        yield from _leaves(arguments[-1], f"{path}.{EACH}")
    else:
        yield path, "str" if origin is Literal else (origin or kind).__name__


STATE = Codec("state", State)
CYCLE = Codec("cycle", Cycle)
SNAPSHOT = Codec("snapshot", Snapshot)
ACTION = Codec("action", Action)
