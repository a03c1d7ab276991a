"""Which header, or tag of a long file, stands for which wanted name."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from plantdispatch.daemon.history.text.names import bare_key, is_unit, name_key

_EXACT, _RESPELT, _BRACKETED, _DECORATED = range(4)
_VALUE_SUFFIX = re.compile(r"[\s_.:-]+(valuey?|val|wert)$", re.IGNORECASE)
_UNIT_MARK = re.compile(r"\s+in\s+|\s*[/,]\s*|[\s_]+")
_PATH_MARK = re.compile(r"[/\\|:\]]")
_LONGEST_HEADER = 300


class Match(NamedTuple):
    """The wanted names that a header stands for, and how loosely it had to be read."""

    looseness: int
    names: list[str]
    unit: str = ""  # that follows the name, as in load_kW

    @property
    def is_decorated(self) -> bool:
        return self.looseness == _DECORATED


class Wanted:
    """The names that are looked for.

    A header may differ in case and spacing, or add a unit, a path before it or "Value" after it.
    """

    def __init__(self, names: Iterable[str]) -> None:
        self._exact: dict[str, list[str]] = {}
        self._by_key: dict[str, list[str]] = {}
        for name in dict.fromkeys(names):
            self._exact.setdefault(name.strip(), []).append(name)
            self._by_key.setdefault(name_key(name), []).append(name)

    def match(self, header: str) -> Match | None:
        """What a header stands for, by the strictest comparison that finds any name."""
        if found := self._exact.get(header.strip()):
            return Match(_EXACT, found)
        if not 0 < len(header) <= _LONGEST_HEADER:
            return None
        for looseness, key, unit in _readings(header):
            if key and (found := self._by_key.get(key)):
                return Match(looseness, found, unit)
        return None

    def positions(self, headers: Sequence[str]) -> dict[str, list[int]]:
        """Where each name that is found stands. Several positions are equally good."""
        found: dict[str, dict[int, list[int]]] = {}
        for position, header in enumerate(headers):
            if match := self.match(header):
                for name in match.names:
                    found.setdefault(name, {}).setdefault(match.looseness, []).append(position)
        return {name: places[min(places)] for name, places in found.items()}


def _readings(header: str) -> Iterator[tuple[int, str, str]]:
    yield _RESPELT, name_key(header), ""
    yield _BRACKETED, bare_key(header), ""
    for start in (0, *(mark.end() for mark in _PATH_MARK.finditer(header))):
        tail = _VALUE_SUFFIX.sub("", header[start:])
        yield _DECORATED, bare_key(tail), ""
        yield _DECORATED, _PATH_MARK.sub("", bare_key(tail)), ""
        for mark in _UNIT_MARK.finditer(tail):
            if is_unit(tail[mark.end() :]):
                yield _DECORATED, name_key(_PATH_MARK.sub("", tail[: mark.start()])), tail[mark.end() :]
