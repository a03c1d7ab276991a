"""The changes that lead from the actual operation to a target, and a title and an identity for each set."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import replace

from plantdispatch.models.advice.context import AdviceContext
from plantdispatch.models.advice.results import Change, Move
from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.wording import amount, listed, number
from plantdispatch.models.plant.description import Plant, Unit
from plantdispatch.models.reconciliation.observability import setpoints_of

_SHORT_LIST = 6


def changes_to(context: AdviceContext, target: Mapping[str, float]) -> dict[str, list[Change]]:
    """By unit or store. A held signal, and a change that a meter could hardly show, are left out."""
    plant = context.plant
    found = {name: _unit_changes(context, unit, target) for name, unit in plant.units.items()}
    for name in plant.stores:
        found[name] = _settings(context, [sig.charge(name), sig.discharge(name)], target)
    return {name: changes for name, changes in found.items() if changes}


def is_slight(context: AdviceContext, change: Change) -> bool:
    """Whether one noisy reading could suggest it."""
    noise = 2 * context.plant.savings.accuracy_of(change.signal)
    return change.action in ("raise", "lower") and _size(context, change) <= noise


def digestible(context: AdviceContext, changes: list[Change]) -> list[Change]:
    """A long list has its largest changes first and loses the slight ones, which the next move will trim."""
    if len(changes) <= _SHORT_LIST:
        return changes
    ranked = sorted(changes, key=lambda change: -_size(context, change))
    return ranked[:_SHORT_LIST] + [
        change for change in ranked[_SHORT_LIST:] if not is_slight(context, change)
    ]


def _size(context: AdviceContext, change: Change) -> float:
    """As a share of the signal's scale, which makes a start or a stop 1."""
    actual = context.actual
    return abs(change.target - actual.values[change.signal]) / actual.readings.scales[change.signal]


def _unit_changes(context: AdviceContext, unit: Unit, target: Mapping[str, float]) -> list[Change]:
    readings, is_on = context.actual.readings, target[unit.on]
    if is_on == context.actual.values[unit.on] or unit.on in context.period.holds:
        switch = []
    else:
        text = f"{'Start' if is_on else 'Stop'} {unit.name}"
        switch = [
            Change(unit.on, "start" if is_on else "stop", readings.switches.get(unit.on), is_on, "", text)
        ]
    if not is_on or (not switch and not context.actual.values[unit.on]):
        return switch
    setpoints = setpoints_of(unit, readings.flows) or setpoints_of(unit, unit.signals)
    return switch + _settings(context, setpoints, target)


def _settings(context: AdviceContext, signals: list[str], target: Mapping[str, float]) -> list[Change]:
    actual = context.actual
    if not context.period.holds.keys().isdisjoint(signals[:1]):
        return []
    shown = {name: actual.readings.flows.get(name, actual.values[name]) for name in signals}
    return [
        _setting(context, name, now, target[name])
        for name, (now, deviation) in actual.readings.meters(shown).items()
        if name not in context.period.holds
        and abs(target[name] - now) > deviation
        and (actual.misfit or _is_beyond(target[name] - actual.values[name], target[name] - now, deviation))
    ]


def _is_beyond(from_balanced: float, from_reading: float, deviation: float) -> bool:
    return abs(from_balanced) > deviation and from_balanced * from_reading > 0


def _setting(context: AdviceContext, signal: str, now: float, target: float) -> Change:
    unit, measured = context.plant.signals[signal].unit, context.actual.readings.flows.get(signal)
    if measured is None:
        text = f"Set {signal} to {amount(target, unit)}"
    else:
        text = f"{'Raise' if target > now else 'Lower'} {signal} from {number(now)} to {amount(target, unit)}"
    return Change(signal, "raise" if target > now else "lower", measured, target, unit, text)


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
