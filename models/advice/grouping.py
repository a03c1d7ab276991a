"""Splitting the whole change into the smallest moves that each work alone."""

from collections.abc import Callable, Sequence
from itertools import combinations, islice

from plantdispatch.models.advice.effects import Effects

_LARGEST_PART = 3
_MOST_TRIES = 3000

Group = tuple[str, ...]


def group_movers(effects: Effects, movers: Sequence[str], is_sound: Callable[[Group], bool]) -> list[Group]:
    """`is_sound` says whether some units and stores can go to their targets alone, at no loss."""
    linked = _linked(effects, movers)
    sound = [group for group in linked if is_sound(group)]
    rest = tuple(name for group in linked if group not in sound for name in group)
    while rest and sound and not is_sound(rest):  # as when one makes room for another on a market
        helper = next((group for group in sound if is_sound((*rest, *group))), sound[0])
        sound.remove(helper)
        rest = (*rest, *helper)
    return [part for group in sound for part in _split(effects, group, is_sound)] + [rest] * bool(rest)


def _linked(effects: Effects, movers: Sequence[str]) -> list[Group]:
    """Those that meet each other's change on a bus with no market."""
    groups: list[tuple[set[str], set[str]]] = []
    for name in movers:
        names, buses = {name}, effects.shared_buses(name)
        for other in [group for group in groups if not buses.isdisjoint(group[1])]:
            groups.remove(other)
            names, buses = names | other[0], buses | other[1]
        groups.append((names, buses))
    return [tuple(name for name in movers if name in names) for names, _ in groups]


def _split(effects: Effects, group: Group, is_sound: Callable[[Group], bool]) -> list[Group]:
    sizes = range(1, min(_LARGEST_PART, len(group) // 2) + 1)
    for part in islice((part for size in sizes for part in combinations(group, size)), _MOST_TRIES):
        rest = tuple(name for name in group if name not in part)
        if effects.might_stand_alone(part) and is_sound(part) and is_sound(rest):
            return [part, *_split(effects, rest, is_sound)]
    return [group]
