"""From the advice and the actual operation to the few moves worth making."""

from collections.abc import Iterator
from datetime import timedelta
from functools import lru_cache

from plantdispatch.models.advice.changes import changes_to, digestible, is_slight, named, steps_of, title_of
from plantdispatch.models.advice.context import AdviceContext
from plantdispatch.models.advice.effects import Effect, Effects, Group, group_movers
from plantdispatch.models.advice.hysteresis import Hysteresis
from plantdispatch.models.advice.reasons import benefit, clock, necessity, peak_savings, what_changes
from plantdispatch.models.advice.results import Change, Move, MoveMemory
from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.time import format_duration
from plantdispatch.models.formulation.model_cache import ModelCache
from plantdispatch.models.plant.equations import PlantEquations
from plantdispatch.models.plant.results import Solution
from plantdispatch.models.solver.incumbent import SolveOptions

_NO_LOSS = 1e-6  # of the cost
_CONFIRMING_READINGS = 6


def find_moves(
    cache: ModelCache,
    equations: PlantEquations,
    options: SolveOptions,
    context: AdviceContext,
    memory: MoveMemory,
) -> tuple[list[Move], MoveMemory]:
    """Required moves first, then by worth."""
    target, streaks = Hysteresis(cache, options, context).target(memory.streaks)
    moves = [*_present_moves(context, equations, target), *_starts_to_prepare(context)]
    moves.sort(key=lambda move: (not move.required, move.due is None, -(move.worth_per_hour or 0.0)))
    moves = named(moves, memory.steps)
    streaks |= {move.id: memory.streaks.get(move.id, 0) + 1 for move in moves}
    put = [move for move in moves if streaks[move.id] >= _CONFIRMING_READINGS or _is_plain(context, move)]
    return put, MoveMemory({move.id: steps_of(move.changes) for move in moves}, streaks)


def _is_plain(context: AdviceContext, move: Move) -> bool:
    """Whether it is more than one noisy reading could suggest."""
    return move.required or not all(is_slight(context, change) for change in move.changes)


def _present_moves(context: AdviceContext, equations: PlantEquations, target: Solution) -> Iterator[Move]:
    changes = changes_to(context, target.values)
    if not changes:
        return
    effects = Effects(context, equations, target, changes)
    effect_of = lru_cache(maxsize=None)(effects.of)

    def is_sound(group: Group) -> bool:
        effect = effect_of(group)
        at_no_loss = effect.worth >= -_NO_LOSS * abs(target.cost_per_hour)
        excused = _pays_otherwise(context, group, effect) or necessity(context, group)
        return effect.is_possible and bool(at_no_loss or excused)

    is_whole = necessity(context, ()) or context.advice.objective != "cost" or not effects.can_split
    groups = [tuple(changes)] if is_whole else group_movers(effects, list(changes), is_sound)
    for group in groups:
        effect = (
            effects.of_all(group)
            if len(groups) == 1 and (is_whole or not is_sound(group))
            else effect_of(group)
        )
        if move := _move(
            context, group, digestible(context, [c for name in group for c in changes[name]]), effect
        ):
            yield move


def _move(context: AdviceContext, group: Group, changes: list[Change], effect: Effect) -> Move | None:
    """None where it is not worth making, or where nothing shows that it is not made already."""
    readings = context.actual.readings
    if readings.open_units.issuperset(group) and all(change.measured is None for change in changes):
        return None
    title = title_of(context.plant, changes)
    is_worth_it = effect.worth >= context.least_worth and effect.worth > _NO_LOSS * abs(
        context.advice.cost_per_hour
    )
    if cause := necessity(context, group):
        worth = effect.worth if is_worth_it and not context.actual.misfit else None
        return Move("", title, changes, worth, cause, required=True)
    if is_worth_it or _pays_otherwise(context, group, effect):
        return Move(
            "", title, changes, effect.worth if is_worth_it else None, benefit(context, group, effect)
        )
    return None


def _pays_otherwise(context: AdviceContext, group: Group, effect: Effect) -> bool:
    """Whether its gain is one that this interval's money does not show."""
    plant, now = context.plant, context.actual.values
    if context.advice.objective != "cost" or any(peak_savings(context, effect)):
        return True
    if stores := plant.stores.keys() & set(group):
        flows = [sig.join(name, side) for name in stores for side in ("charge", "discharge")]
        scales = context.actual.readings.scales
        return any(
            abs(effect.values[n] - now[n]) > 2 * plant.savings.accuracy_of(n) * scales[n] for n in flows
        )
    units = (plant.units[name] for name in group)
    return effect.worth < 0 and any(
        unit.is_time_coupled and effect.values[unit.on] != now[unit.on] for unit in units
    )


def _starts_to_prepare(context: AdviceContext) -> Iterator[Move]:
    """Starts whose lead time has begun."""
    plant, period = context.plant, context.period
    for name, unit in plant.units.items():
        if not unit.form.start_lead or context.actual.values[unit.on] or context.advice.values[unit.on]:
            continue
        step = next((step for step in context.later if step.values[unit.on]), None)
        if step and step.time < period.time + timedelta(hours=period.hours) + unit.form.start_lead:
            time = clock(plant, step.time, period.time)
            title = f"Prepare {name} to start at {time}"
            reason = (
                f"{name} takes {format_duration(unit.form.start_lead)} to start, and the schedule runs it"
                f" from {time}{what_changes(context, step, unit.form.produces)}."
            )
            change = Change(unit.on, "start", context.actual.readings.switches.get(unit.on), 1.0, "", title)
            yield Move("", title, [change], None, reason, due=step.time)
