"""The plant files behind a span, and what changed from each to the next."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from plantdispatch.models.base.files import parse_toml
from plantdispatch.models.spec.urdb import kept_records
from plantdispatch.models.statement.books import Version


@dataclass(frozen=True)
class Change:
    key: str
    before: str | None  # None: it was not stated
    after: str | None


@dataclass(frozen=True)
class UsedVersion(Version):
    changes: list[Change]  # from the one before it in the span


def in_force(versions: Sequence[Version], start: datetime | None, end: datetime | None) -> list[Version]:
    """The version in force at `start`, and those that came in from then until before `end`."""
    before = [each for each in versions if each.since is None or (start and each.since <= start)]
    return [
        *before[-1:],
        *(v for v in versions if v not in before and v.since and not (end and v.since >= end)),
    ]


def with_changes(versions: Sequence[Version]) -> list[UsedVersion]:
    values = [_values(version) for version in versions]
    return [
        UsedVersion(**vars(version), changes=list(_changes(values[max(n - 1, 0)], values[n])))
        for n, version in enumerate(versions)
    ]


def _changes(before: Mapping[str, str], after: Mapping[str, str]) -> Iterator[Change]:
    for key in {**after, **before}:
        if before.get(key) != after.get(key):
            yield Change(key, before.get(key), after.get(key))


def _values(version: Version) -> dict[str, str]:
    """Every value of a file and of its rate records, by its dotted key."""
    tables = parse_toml(version.text, version.name)
    return dict(_leaves({**tables, **kept_records(version.text)}, ""))


def _leaves(value: Any, key: str) -> Iterator[tuple[str, str]]:
    if isinstance(value, dict):
        for name, inner in value.items():
            yield from _leaves(inner, f"{key}.{name}" if key else name)
    elif isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
        for number, item in enumerate(value, 1):
            yield from _leaves(item, f"{key}[{number}]")
    else:
        yield key, value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)
