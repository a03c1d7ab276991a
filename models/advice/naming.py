"""A move's title, and an identity that an operator's answer can be kept under."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import replace

from plantdispatch.models.advice.results import Change, Move
from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.wording import listed
from plantdispatch.models.plant.description import Plant

_MOST_NAMED_IN_TITLE = 3


def named(moves: Sequence[Move], before: Mapping[str, list[str]]) -> list[Move]:
    """`before` holds the steps of the last cycle's moves, by identity."""
    unclaimed, found = dict(before), list[Move]()
    for move in moves:
        identity = _identity(steps_of(move.changes), unclaimed)
        unclaimed.pop(identity, None)
        while any(other.id == identity for other in found):
            identity = _digest([identity])
        found.append(replace(move, id=identity))
    return found


def title_of(plant: Plant, changes: Sequence[Change]) -> str:
    """Starts and stops first, then each other unit by its first setting."""
    phrases: dict[str, str] = {}
    for change in sorted(changes, key=lambda change: (not sig.is_on(change.signal), change.measured is None)):
        owner = plant.signals[change.signal].owner
        subject = change.signal if owner in plant.stores else owner
        phrases.setdefault(owner, f"{change.action} {subject}")
    words = list(phrases.values())
    if len(words) > _MOST_NAMED_IN_TITLE + 1:
        words[_MOST_NAMED_IN_TITLE:] = [f"adjust {len(words) - _MOST_NAMED_IN_TITLE} more"]
    title = listed(words)
    return title[0].upper() + title[1:]


def steps_of(changes: Sequence[Change]) -> list[str]:
    return sorted(f"{change.signal} {change.action}" for change in changes)


def _identity(steps: list[str], known: Mapping[str, list[str]]) -> str:
    """A move keeps its identity while its starts and stops, and most of its other changes, stay the same."""
    switches = _switches(steps)
    for identity, before in known.items():
        common = len(set(steps) & set(before))
        if _switches(before) == switches and (switches or 2 * common > max(len(steps), len(before))):
            return identity
    return _digest(switches or steps)


def _switches(steps: list[str]) -> list[str]:
    return [step for step in steps if step.endswith((" start", " stop"))]


def _digest(words: list[str]) -> str:
    return hashlib.sha256("\n".join(words).encode()).hexdigest()[:10]
