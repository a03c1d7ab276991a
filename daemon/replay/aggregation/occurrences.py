"""Messages, counted by kind."""

import re
from dataclasses import dataclass, field
from datetime import datetime
from functools import lru_cache

_MOST_KINDS = 50
_NUMBER = re.compile(r"(?<![\w.])-?\d[\d.,]*(e[+-]?\d+)?")


@dataclass
class Occurrence:
    text: str  # as it was worded the first time
    first: datetime
    intervals: int = 0
    hours: float = 0.0


@dataclass
class Occurrences:
    """Messages that differ only in their numbers are one kind."""

    _kinds: dict[str, Occurrence] = field(default_factory=dict)

    def add(self, text: str, time: datetime, hours: float) -> None:
        if (kind := _kind_of(text)) not in self._kinds:
            if len(self._kinds) >= _MOST_KINDS:
                kind = text = "other causes"
            self._kinds.setdefault(kind, Occurrence(text, time))
        self._kinds[kind].intervals += 1
        self._kinds[kind].hours += hours

    def longest_first(self) -> list[Occurrence]:
        return sorted(self._kinds.values(), key=lambda occurrence: -occurrence.hours)


@lru_cache(maxsize=256)
def _kind_of(text: str) -> str:
    return _NUMBER.sub("#", text)
