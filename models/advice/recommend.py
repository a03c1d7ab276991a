"""From the advice and the actual operation to the moves worth making, and what they are worth together."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import timedelta
from typing import NamedTuple

from plantdispatch.models.advice.changes import (
    changes_and_response,
    changes_of,
    keys_of,
    title_of,
    with_identities,
)
from plantdispatch.models.advice.context import AdviceContext
from plantdispatch.models.advice.hysteresis import Hysteresis
from plantdispatch.models.advice.reasons import benefit, clock, necessity, when
from plantdispatch.models.advice.results import Change, Move, MoveMemory
from plantdispatch.models.advice.sequencing import Leg, Sequencer
from plantdispatch.models.advice.step_search import OutOfTimeError, StepSearch
from plantdispatch.models.advice.valuation import Operating, Valuation
from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.time import format_duration
from plantdispatch.models.dispatch.steady import with_steady_mixes

_CONFIRMING_READINGS = 6  # a move's streak is set to this once it has been put


class Recommendation(NamedTuple):
    """The moves in the order in which to make them, their mean worth per hour, and what to remember."""

    moves: list[Move]
    to_gain: float | None
    memory: MoveMemory


def recommend(context: AdviceContext, memory: MoveMemory) -> Recommendation:
    """Required moves come first, and then the best. `memory` is that of the last cycle's recommendation."""
    if context.plant.mixes:  # the present enthalpies stay; only what hotter steam is worth is added
        (steady,) = with_steady_mixes(context.cache, [context.period], context.options.share(0.25))
        context = replace(context, period=replace(steady, inputs=steady.inputs | context.period.inputs))
    valuation = Valuation(context)
    put = [keys for identity, keys in memory.steps.items() if _was_put(memory, identity)]
    target = Hysteresis(context, valuation, [key for keys in put for key in keys]).target(memory.streaks)
    search = StepSearch(context, valuation, target)
    try:
        legs = Sequencer(context, valuation, search, [changes_of(keys) for keys in put]).legs()
    except OutOfTimeError:
        return Recommendation([], None, memory)
    found = list(_steps(context, valuation, search, legs))
    steps = with_identities([move for _, move in found], memory.steps)
    shown = _to_put(context, steps, memory, is_settling=bool(found) and found[0][0].ground == "settling")
    streaks = {move.id: memory.streaks.get(move.id, 0) + 1 for move in steps}
    streaks |= {move.id: _CONFIRMING_READINGS for move in shown}
    required = sum(move.required for move in shown)
    prepared = with_identities(list(_starts_to_prepare(context)), {move.id: [] for move in steps})
    return Recommendation(
        [*shown[:required], *prepared, *shown[required:]],
        _to_gain(
            context,
            valuation,
            legs,
            shown,
            search.target,
            target.spare,
            is_first_shown=bool(shown) and shown[0] is steps[0] and found[0][0] is legs[0],
        ),
        MoveMemory({move.id: keys_of(move) for move in steps}, target.streaks | streaks),
    )


def _was_put(memory: MoveMemory, identity: str) -> bool:
    return memory.streaks.get(identity, 0) >= _CONFIRMING_READINGS


def _steps(
    context: AdviceContext, valuation: Valuation, search: StepSearch, legs: Sequence[Leg]
) -> Iterator[tuple[Leg, Move]]:
    """Each leg that asks something of the operator, with its move."""
    for leg, worth in zip(legs, _worths(context, valuation, legs), strict=True):
        changes, response = changes_and_response(context, search, leg)
        if not changes or _is_unseen(context, changes):
            continue
        is_slight = all(_is_slight(context, change) for change in changes)
        is_at_hold = is_slight and any(change.signal in context.period.holds for change in changes)
        cause = (
            necessity(context, [*changes, *response]) if leg.ground == "required" and not is_at_hold else None
        )
        if leg.ground == "required" and not (cause or is_slight):
            cause = "The plant cannot stay within its limits as it runs now."
        if leg.ground in ("settling", "required") and not cause and (worth or 0) < context.least_for_a_step:
            continue
        yield (
            leg,
            Move(
                "",
                title_of(context.plant, changes),
                changes,
                worth,
                cause or benefit(context, valuation, leg, changes),
                required=bool(cause),
                response=response,
                running_saving_per_hour=None if worth is None else leg.start.cost - leg.end.cost,
            ),
        )


def _worths(context: AdviceContext, valuation: Valuation, legs: Sequence[Leg]) -> Iterator[float | None]:
    """Each leg's gain in money. Only one that makes room for the next may lose. Unmet demand is no gain."""
    gains = [valuation.money(leg.start) - valuation.money(leg.end) for leg in legs]
    is_priced = not context.advice.imbalances and not (context.goal and min(gains[1:], default=0) < 0)
    for place, (leg, gain) in enumerate(zip(legs, gains, strict=True)):
        is_comparable = is_priced and (place > 0 or not (context.actual.misfit or context.actual.imbalances))
        is_repaid = leg.ground == "gain" and sum(gains[place:]) > 0
        yield gain if is_comparable and (gain > 0 or is_repaid) else None


def _is_unseen(context: AdviceContext, changes: Sequence[Change]) -> bool:
    """Whether no meter could show that the changes are not made already."""
    unseen = context.actual.readings.open_units
    return all(change.measured is None and sig.owner(change.signal) in unseen for change in changes)


def _to_put(
    context: AdviceContext, steps: list[Move], memory: MoveMemory, *, is_settling: bool
) -> list[Move]:
    """The steps to show. Those that noise could suggest wait until several readings agree.

    A step builds on those before it, so only the last ones can wait, and one that `is_settling`, which the
    plant's own controls should be making anyway.
    """
    is_new = not any(_was_put(memory, move.id) for move in steps)
    least = 0.0 if context.goal else context.least_for_a_list
    is_small = is_new and sum(move.worth_per_hour or 0.0 for move in steps) < least

    def is_due(move: Move) -> bool:
        if move.required or _was_put(memory, move.id) or _bears_on_later_hours(context, move):
            return True
        if is_small and move.worth_per_hour is not None:
            return False
        if memory.streaks.get(move.id, 0) + 1 >= _CONFIRMING_READINGS:
            return True
        is_marginal = (move.worth_per_hour or math.inf) < 2 * least and not any(
            c.is_switch for c in move.changes
        )
        is_stored = any(sig.owner(change.signal) in context.plant.stores for change in move.changes)
        is_slight = all(_is_slight(context, change) for change in move.changes)
        return not (is_slight or (is_marginal and (is_stored or not is_new)))

    last = max((place for place, move in enumerate(steps, 1) if is_due(move)), default=0)
    return steps[is_settling and not is_due(steps[0]) : last]


def _bears_on_later_hours(context: AdviceContext, move: Move) -> bool:
    switched = (context.plant.units[sig.owner(change.signal)] for change in move.changes if change.is_switch)
    return any(unit.is_time_coupled for unit in switched)


def _is_slight(context: AdviceContext, change: Change) -> bool:
    return not change.is_switch and abs(change.target - (change.before or 0.0)) <= context.noise(
        change.signal
    )


def _to_gain(
    context: AdviceContext,
    valuation: Valuation,
    legs: Sequence[Leg],
    shown: Sequence[Move],
    target: Operating,
    spare: float,
    *,
    is_first_shown: bool,
) -> float | None:
    """The worth of the moves that are shown, and of what is too small to ask for."""
    worth = sum(move.worth_per_hour or 0.0 for move in shown)
    if context.advice.imbalances or context.goal:
        return max(worth, 0.0)
    if context.actual.misfit and not shown:
        return None
    # What must be done at a loss, for a limit or for later hours, takes nothing from the rest.
    losses = (
        valuation.money(leg.end) - valuation.money(leg.start) for leg in legs[1:] if leg.ground != "gain"
    )
    whole = valuation.money(legs[0].end) - valuation.money(target) + sum(max(loss, 0.0) for loss in losses)
    return max(whole + spare + (is_first_shown and (shown[0].worth_per_hour or 0.0)), worth, 0.0)


def _starts_to_prepare(context: AdviceContext) -> Iterator[Move]:
    """Starts whose lead time has begun."""
    plant, period = context.plant, context.period
    for name, unit in plant.units.items():
        if not unit.form.start_lead or context.actual.values[unit.on] or context.advice.values[unit.on]:
            continue
        step = next((step for step in context.later if step.values[unit.on]), None)
        if step and step.time < period.time + timedelta(hours=period.hours) + unit.form.start_lead:
            title = f"Prepare {plant.label(name)} to start at {clock(plant, step.time, period.time)}"
            reason = (
                f"{plant.label(name)} takes {format_duration(unit.form.start_lead)} to start, and the"
                f" schedule runs it from {when(context, step.time, step.inputs, unit.form.produces)}."
            )
            change = Change(
                unit.on, "start", context.actual.readings.switches.get(unit.on), 1.0, "", title, 0.0
            )
            yield Move("", title, [change], None, reason, due=step.time)
