"""A step in the operator's words: its changes, the expected response, its title and its identity."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import cast

from plantdispatch.models.advice.context import AdviceContext
from plantdispatch.models.advice.controls import line_ends
from plantdispatch.models.advice.results import Change, Move, Verb
from plantdispatch.models.advice.sequencing import Leg
from plantdispatch.models.advice.step_search import StepSearch
from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.wording import amount, listed, number
from plantdispatch.models.plant.description import Plant

_MOST_NAMED_IN_TITLE = 3
_ORDER = {"start": 0, "raise": 1, "lower": 2, "stop": 3}  # supply comes on before any is taken off
_SITE_ROLES = ("buy", "sell", "vent")
_NOTABLE = 0.005  # of a signal's scale
_SHUT = 1e-5


def changes_and_response(
    context: AdviceContext, search: StepSearch, leg: Leg
) -> tuple[list[Change], list[Change]]:
    """What the operator sets, in order, and what then follows by itself, largest first.

    Where only automatic equipment is to move, its control is evidently not at work, so it is asked for.
    """
    plant, before, after = context.plant, leg.start.values, leg.end.values
    manual = search.changes(leg.start, leg.end)
    site = [name for name, signal in plant.decisions.items() if signal.role in _SITE_ROLES]
    sizes = {
        name: abs(after[name] - before[name]) / context.scale(name)
        for name in [*search.controls(leg.start).automatic, *site]
        if manual.get(sig.on(sig.owner(name))) != "stop"
    }
    moved = sorted((name for name in sizes if sizes[name] > _NOTABLE), key=lambda name: -sizes[name])
    following: dict[str, Verb] = {name: "raise" if after[name] > before[name] else "lower" for name in moved}
    if not manual and moved:
        first = min(moved, key=lambda name: name in site)
        manual = {first: following.pop(first)}
    changes = [_change(context, leg, name, verb, _instruction) for name, verb in manual.items()]
    started = {sig.owner(change.signal) for change in changes if change.action == "start"}
    depths = _depths(plant, changes)
    changes.sort(
        key=lambda each: (
            _ORDER[each.action],
            sig.owner(each.signal) not in started,
            depths.get(each.signal, 0),
        )
    )
    return changes, [_change(context, leg, name, verb, _expectation) for name, verb in following.items()]


def _depths(plant: Plant, changes: Sequence[Change]) -> dict[str, int]:
    """A sort key for starts and stops: a boiler starts before its turbine, and stops after it."""
    forms = {c.signal: plant.units[sig.owner(c.signal)].form for c in changes if c.is_switch}
    fed = [bus for form in forms.values() for bus in form.produces if not plant.is_electric(bus)]
    return {
        c.signal: sum(bus in forms[c.signal].consumes for bus in fed) * (1 if c.action == "start" else -1)
        for c in changes
        if c.is_switch
    }


def _change(
    context: AdviceContext, leg: Leg, signal: str, verb: Verb, words: Callable[[Plant, Change], str]
) -> Change:
    """It begins at the meter's reading, unless an earlier step has moved the signal."""
    actual, start, end = context.actual, leg.start.values[signal], leg.end.values[signal]
    measured = (actual.readings.switches if sig.is_on(signal) else actual.readings.flows).get(signal)
    is_untouched = abs(start - actual.values[signal]) <= _NOTABLE * context.scale(signal)
    is_same_way = measured is not None and (end - measured) * (end - start) > 0
    before = measured if measured is not None and is_untouched and is_same_way else start
    before, end = (0.0 if abs(x) < _SHUT * context.scale(signal) else x for x in (before, end))
    change = Change(signal, verb, measured, end, context.plant.signals[signal].unit, "", before)
    return replace(change, text=words(context.plant, change))


def _instruction(plant: Plant, change: Change) -> str:
    name, target = plant.label(change.signal), amount(change.target, change.unit)
    if change.is_switch:
        return f"{change.action.title()} {plant.label(sig.owner(change.signal))}"
    if phrase := _transfer(plant, change):
        return _capital(phrase)
    if change.measured is None or not change.before:
        return f"Set {name} to {target}"
    return f"{change.action.title()} {name} from {number(change.before)} to {target}"


def _expectation(plant: Plant, change: Change) -> str:
    if ends := _line(plant, change):
        name = plant.label(sig.owner(change.signal))
        flow = f"{amount(abs(change.target), change.unit)} from {ends[0]} to {ends[1]}"
        return f"{name} carries {flow if change.target else 'nothing'}"
    verb = "rises" if change.action == "raise" else "falls"
    way = f"from {number(change.before or 0)} to {amount(change.target, change.unit)}"
    return f"{plant.label(change.signal)} {verb} {way}"


def _transfer(plant: Plant, change: Change) -> str | None:
    """Words for the flow of a line or a store, which say which way it goes. None for any other signal."""
    role, owner = plant.signals[change.signal].role, plant.label(sig.owner(change.signal))
    flow = amount(abs(change.target), change.unit)
    if ends := _line(plant, change):
        return f"send {flow} from {ends[0]} to {ends[1]}" if change.target else f"shut {owner}"
    if role == "charge":
        return f"charge {owner} at {flow}" if change.target else f"stop charging {owner}"
    if role == "discharge":
        return f"draw {flow} from {owner}" if change.target else f"stop drawing from {owner}"
    return None


def _line(plant: Plant, change: Change) -> list[str] | None:
    """The labels of the buses from and to which a line is to send."""
    unit = plant.units.get(sig.owner(change.signal))
    ends = line_ends(unit) if unit and not change.is_switch else None
    return [plant.label(bus, "buses") for bus in ends[:: -1 if change.target < 0 else 1]] if ends else None


def title_of(plant: Plant, changes: Sequence[Change]) -> str:
    """Starts and stops first, then each other unit by its first setting."""
    phrases: dict[str, str] = {}
    for change in sorted(changes, key=lambda change: (not change.is_switch, change.target == 0)):
        owner = sig.owner(change.signal)
        alone = len(changes) == 1 and not change.is_switch
        subject = plant.label(change.signal if alone or owner not in plant.units else owner)
        phrases.setdefault(owner, _transfer(plant, change) or f"{change.action} {subject}")
    words = list(phrases.values())
    if [change.action for change in changes if change.is_switch] == ["start", "stop"]:
        more = f", and adjust {len(words) - 2} more" if len(words) > 2 else ""
        return _capital(f"{words[0]}, then {words[1]}{more}")
    if len(words) > _MOST_NAMED_IN_TITLE:
        words[_MOST_NAMED_IN_TITLE - 1 :] = [f"adjust {len(words) - _MOST_NAMED_IN_TITLE + 1} more"]
    return _capital(listed(words))


def _capital(text: str) -> str:
    return text[0].upper() + text[1:]


def with_identities(moves: Sequence[Move], before: Mapping[str, list[str]]) -> list[Move]:
    """The moves with their ids. `before` holds the change keys of the last cycle's moves, by id."""
    every, found = [keys_of(move) for move in moves], list[Move]()
    unclaimed = dict(before)
    for move, keys in zip(moves, every, strict=True):
        alike = [id_ for id_, was in unclaimed.items() if was not in every and _is_same_move(keys, was)]
        identity = next(iter([id_ for id_, was in unclaimed.items() if was == keys] or alike), None)
        if identity is None:
            identity = _digest(_switches(keys) or keys)
            while identity in before or any(other.id == identity for other in found):
                identity = _digest([identity])
        unclaimed.pop(identity, None)
        found.append(replace(move, id=identity))
    return found


def keys_of(move: Move) -> list[str]:
    return sorted(change.key for change in move.changes)


def changes_of(keys: Sequence[str]) -> dict[str, Verb]:
    """The direction of each signal among some change keys."""
    return {signal: cast(Verb, verb) for signal, verb in map(str.split, keys)}


def _is_same_move(keys: list[str], before: list[str]) -> bool:
    """A move is the same while part of it is left, or while its switches or most of its changes stay."""
    common, switches = len(set(keys) & set(before)), _switches(keys)
    is_alike = bool(switches) or 2 * common > max(len(keys), len(before))
    return common == len(keys) or (_switches(before) == switches and is_alike)


def _switches(keys: list[str]) -> list[str]:
    return [key for key in keys if key.endswith((" start", " stop"))]


def _digest(words: list[str]) -> str:
    return hashlib.sha256("\n".join(words).encode()).hexdigest()[:10]
