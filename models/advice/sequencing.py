"""The way from the actual operation to a target, as an ordered list of short steps.

First comes whatever is required. The last cycle's steps follow for as long as they still pay, which keeps
the list steady. New ones are then found greedily, and a clearly better step is moved up the list. No step
takes back what an earlier one has set, but for the setpoints that trim the balance around a swap.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import timedelta
from itertools import combinations
from typing import Literal

from plantdispatch.models.advice.context import AdviceContext
from plantdispatch.models.advice.controls import is_drive
from plantdispatch.models.advice.hysteresis import Bounds
from plantdispatch.models.advice.results import Verb
from plantdispatch.models.advice.step_search import MOST_CHANGES, Changes, OutOfTimeError, StepSearch
from plantdispatch.models.advice.valuation import Operating, Valuation
from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.time import HOUR
from plantdispatch.models.plant.equations import inflow

_MOST_STEPS = 30
_MOST_STAGES = 4
_WEIGHTS_OF_PROGRESS = (2, 6, 1000)  # against cost, in a stage: times the gain for each change
_CLEARLY_BETTER = 1.25
_INDEPENDENT = 0.9  # parts that gain this share of their whole, each made alone, are steps of their own
_STORE_WARNING = timedelta(minutes=30)

# Why a step is taken: controls are settling, a limit or a hold demands it, later hours need it, or it pays.
Ground = Literal["settling", "required", "scheduled", "gain"]


@dataclass(frozen=True)
class Leg:
    """One step, as the balanced operations before and after it."""

    start: Operating
    end: Operating
    ground: Ground = "gain"
    is_standing: bool = False  # it was put in the last cycle too


class Sequencer:
    """Builds the list. `put` holds the changes of each step that was put in the last cycle, in order."""

    def __init__(
        self, context: AdviceContext, valuation: Valuation, search: StepSearch, put: Sequence[Changes]
    ) -> None:
        self._context, self._valuation, self._search, self._put = context, valuation, search, put
        self._least, self._legs = context.least_for_a_step, list[Leg]()
        self._here = Operating(context.actual.values, context.actual.cost_per_hour)
        self._ways: dict[str, Verb] = {}  # the direction in which each signal has been moved so far

    def legs(self) -> list[Leg]:
        """The first leg always brings the plant within its limits, though it may change nothing.

        If time runs out while new steps are sought, the next cycle goes on from those found. If it does so
        before, this raises OutOfTimeError.
        """
        self._add_required()
        for changes in self._put:
            self._add_standing(changes)
        if any(leg.is_standing for leg in self._legs):
            self._least = self._context.least_to_add
        with suppress(OutOfTimeError):
            self._add_gains()
            self._add_scheduled()
            for leg in list(self._legs):
                self._move_up(next((n for n, each in enumerate(self._legs) if each.end is leg.end), 0))
        return self._legs

    def _add(self, end: Operating, ground: Ground = "gain", *, is_standing: bool = False) -> None:
        self._legs.append(Leg(self._here, end, ground, is_standing))
        changes = self._search.changes(self._here, end) if ground != "settling" else {}
        is_trim = self._is_swap(list(changes))
        self._ways |= {name: verb for name, verb in changes.items() if sig.is_on(name) or not is_trim}
        self._here = end

    def _add_required(self) -> None:
        """Bring the plant within its limits, and reach each hold but those that accepting a move has set."""
        search, context, holds = self._search, self._context, self._context.period.holds
        if settled := search.settled(self._here):
            self._add(settled, "settling")
        else:
            self._add(search.shortest(self._here) or search.target, "required")
        accepted = {name for changes in self._put for name in changes if sig.is_on(name)}
        declined = {key.split()[0] for key in context.barred}
        for name in holds:
            is_far = not sig.is_on(name) and abs(self._here.values[name] - holds[name]) > context.noise(name)
            if (is_far or name in search.pending(self._here)) and name not in accepted | declined:
                self._add(search.shortest(self._here, [name]) or search.target, "required")

    def _add_standing(self, before: Changes) -> None:
        """Add what is left to do of a step that is already put, at its best values for the present."""
        search, here = self._search, self._here
        left = [name for name, verb in self._open(here).items() if before.get(name) == verb]
        switches = [name for name in left if sig.is_on(name)]
        ranges = {**search.towards(here, left), **search.reaching(switches)}
        if self._is_swap(switches):
            ranges |= search.around(
                here, {n: verb for n, verb in before.items() if n in self._free(here, switches)}
            )
        if 0 < len(ranges) <= MOST_CHANGES and (end := search.within(here, ranges)):
            if search.gain(here, end) >= self._context.least_to_stay:
                self._add(end, is_standing=True)
            elif not set(self._owed()).isdisjoint(switches):
                self._add(end, "scheduled", is_standing=True)

    def _open(self, start: Operating, among: Changes | None = None) -> dict[str, Verb]:
        """The pending changes, or these, that take back no earlier step and are not declined."""
        every, barred = self._search.pending(start) if among is None else among, self._context.barred
        pending = {name: verb for name, verb in every.items() if f"{name} {verb}" not in barred}
        return {name: verb for name, verb in pending.items() if self._ways.get(name, verb) == verb}

    def _is_swap(self, signals: Sequence[str]) -> bool:
        """Whether they switch a unit that no schedule governs, or a drive."""
        switched = (self._context.plant.units[sig.owner(name)] for name in signals if sig.is_on(name))
        return any(is_drive(unit) or not unit.is_time_coupled for unit in switched)

    def _free(self, start: Operating, switches: Sequence[str]) -> list[str]:
        """The manual setpoints of the units that run, or that are among those to start."""
        manual = self._search.controls(start).manual
        return [n for n in manual if start.values.get(on := sig.on(sig.owner(n)), 1) or on in switches]

    def _add_gains(self) -> None:
        search = self._search
        while search.gain(self._here, search.target) >= self._least and len(self._legs) < _MOST_STEPS:
            if not (ends := self._next_gain(self._here) or self._by_way_of_a_loss() or self._all_at_once()):
                return
            for end in ends:
                self._add(end)

    def _next_gain(self, start: Operating) -> list[Operating]:
        """The best step with one start and one stop at most, or else with more."""
        search, pending = self._search, self._open(start, self._search.changes(start, self._search.target))
        ranges, verbs = search.towards(start, pending), [v for name, v in pending.items() if sig.is_on(name)]
        for most_swaps in (1, MOST_CHANGES)[: 1 + (len(verbs) > len(set(verbs)))]:
            end = self._with_room(start, ranges, search.best(start, ranges, most_swaps), most_swaps)
            if end and search.gain(start, end) >= self._least:
                return [self._best_part(start, self._pruned(start, end))]
        return []

    def _with_room(
        self, start: Operating, ranges: Bounds, end: Operating | None, most_swaps: int
    ) -> Operating | None:
        """A swap whose setpoints go other ways than to the target, if that is clearly better than `end`."""
        search, switches = self._search, [name for name in ranges if sig.is_on(name)]
        if not self._is_swap(switches):
            return end
        room = search.around(start, {name: self._ways.get(name) for name in self._free(start, switches)})
        swap = search.best(start, {**ranges, **room}, most_swaps)
        is_better = search.gain(start, swap) > max(search.gain(start, end), 0.0) + self._least
        return swap if swap and is_better and self._is_swap(list(search.changes(start, swap))) else end

    def _pruned(self, start: Operating, end: Operating) -> Operating:
        """The step without each setpoint that adds too little to be worth a change."""
        search = self._search
        end = self._part(start, end, list(search.changes(start, end))) or end
        for name in [name for name in search.changes(start, end) if not sig.is_on(name)]:
            shorter = self._part(start, end, [other for other in search.changes(start, end) if other != name])
            is_as_good = shorter and search.gain(shorter, end) < search.price_of_a_change(start)
            end = shorter if shorter and is_as_good and search.gain(start, shorter) >= self._least else end
        return end

    def _part(self, start: Operating, end: Operating, signals: Sequence[str]) -> Operating | None:
        """The best operation in which only these of a step's changes are made, and none goes further."""
        search = self._search
        switches = search.reaching([name for name in signals if sig.is_on(name)], end)
        return search.within(start, {**search.towards(start, signals, end), **switches})

    def _best_part(self, start: Operating, end: Operating) -> Operating:
        """The better part of a step that falls into two, each of which can be made without the other."""
        search, signals = self._search, self._search.changes(start, end)
        whole = search.gain(start, end)
        for part in _halves(list(dict.fromkeys(map(sig.owner, signals)))):
            first = self._part(start, end, [name for name in signals if sig.owner(name) in part])
            if first is None or search.gain(start, first) <= 0:
                continue
            second = self._part(start, end, [name for name in signals if sig.owner(name) not in part])
            gains = [search.gain(start, each) for each in (first, second)]
            if second and sum(gains) >= _INDEPENDENT * whole and max(gains) >= self._least and min(gains) > 0:
                return self._best_part(start, first if gains[0] >= gains[1] else second)
        return end

    def _by_way_of_a_loss(self) -> list[Operating]:
        """A start or a stop that gains nothing by itself, and the step that then repays it."""
        search, here, pending = self._search, self._here, self._open(self._here)
        if search.gain(here, search.target) < 2 * self._context.least_for_a_list:
            return []
        for switch in [name for name in pending if sig.is_on(name)][:MOST_CHANGES]:
            first = search.best(here, {**search.towards(here, pending), **search.reaching([switch])})
            second = self._next_gain(first) if first and search.gain(here, first) <= 0 else []
            if first and second and search.gain(here, second[0]) >= self._least:
                return [first, *second]
        return []

    def _all_at_once(self) -> list[Operating]:
        """All the rest, if no short step pays by itself and the whole is worth its changes."""
        search, here = self._search, self._here
        rest = self._open(here, search.changes(here, search.target))
        if len(rest) <= MOST_CHANGES or search.gain(here, search.target) < self._context.least_for_a_list:
            return []
        end = self._part(here, search.target, list(rest))
        end = end and self._pruned(here, end)
        is_worth = end and search.gain(here, end) >= max(
            self._least * len(search.changes(here, end)) / 2, self._least
        )
        return self._in_stages(end) if end and is_worth else []

    def _in_stages(self, end: Operating) -> list[Operating]:
        """The way to an operation in short steps, as far as the balances allow, with the least loss."""
        search, here = self._search, self._here
        if (count := len(search.changes(here, end))) <= MOST_CHANGES:
            return [end]
        usual = (abs(search.gain(here, end)) + self._least) / count
        ways = [way for weight in _WEIGHTS_OF_PROGRESS if (way := self._stages(end, weight * usual))]
        return max(
            ways, key=lambda way: sum(min(search.gain(here, each), 0.0) for each in way), default=[end]
        )

    def _stages(self, end: Operating, weight: float) -> list[Operating] | None:
        search, stages, here = self._search, list[Operating](), self._here
        while len(search.changes(here, end)) > MOST_CHANGES:
            stage = search.part_of_the_way(here, end, weight) if len(stages) < _MOST_STAGES else None
            if stage is None or not search.changes(here, stage):
                return None
            stages.append(here := stage)
        return [*stages, end]

    def _add_scheduled(self) -> None:
        """Add what the schedule needs for the hours ahead, though it gains nothing now."""
        for name in list(self._owed()):
            if name not in self._owed() or (end := self._search.shortest(self._here, [name])) is None:
                continue
            is_tie = abs(self._search.gain(self._here, end)) < self._context.least_for_a_list
            if not (is_tie and sig.owner(name) in self._context.plant.stores and not self._runs_over(name)):
                *stages, last = self._in_stages(end)
                for stage in stages:
                    self._add(stage)
                self._add(last, "scheduled")
                self._add_gains()

    def _owed(self) -> Iterator[str]:
        """The signals that bear on later hours, or that an accepted move holds, and are off their targets."""
        context, here, target = self._context, self._here.values, self._search.target.values
        is_dearer = self._search.gain(self._here, self._search.target) < 0
        for name in self._search.pending(self._here):
            if (unit := context.plant.units.get(sig.owner(name))) is None:
                is_owed = abs(target[name] - here[name]) > context.noise(name)
            elif sig.is_on(name):
                is_owed = unit.is_time_coupled or name in context.period.holds
            else:
                is_owed = is_dearer and sig.key(name) in unit.form.ramp_per_hour
            if is_owed:
                yield name
        yield from (buy for buy in self._valuation.peaks if here[buy] - target[buy] > context.noise(buy) / 4)

    def _runs_over(self, flow: str) -> bool:
        """Whether a store will soon be full or empty at its present flows."""
        context, name, here = self._context, sig.owner(flow), self._here.values
        level = context.plant_state.level(context.plant, name)
        level += inflow(context.plant, name, here) * (_STORE_WARNING / HOUR)
        least, most = context.cache.equations.bounds(sig.level(name), context.period.inputs)
        return level < (least or 0.0) or (most is not None and level > most)

    def _move_up(self, place: int) -> None:
        """Move a step ahead of each lesser one that it does not need, and join it to one that it does."""
        search, legs = self._search, self._legs
        while place > 0:
            earlier, later = legs[place - 1 : place + 1]
            lesser = search.gain(earlier.start, earlier.end)
            lesser += abs(lesser) * (_CLEARLY_BETTER - 1) * earlier.is_standing
            if earlier.ground in ("settling", "required") or search.gain(later.start, later.end) <= lesser:
                return
            ahead = self._part(earlier.start, later.end, list(search.changes(later.start, later.end)))
            if (
                ahead
                and search.gain(earlier.start, ahead) > lesser
                and self._is_step(ahead, later.end, earlier)
            ):
                legs[place - 1] = replace(later, start=earlier.start, end=ahead)
                legs[place] = replace(earlier, start=ahead, end=later.end)
            elif not earlier.is_standing and self._is_step(earlier.start, later.end, later):
                legs[place - 1 : place + 1] = [replace(later, start=earlier.start)]
            else:
                return
            place -= 1

    def _is_step(self, start: Operating, end: Operating, like: Leg) -> bool:
        """Whether two operations are few changes and one swap apart, and as worth going between as `like`."""
        verbs: list[str] = list(self._search.changes(start, end).values())
        pays = like.ground == "scheduled" or self._search.gain(start, end) >= self._context.least_for_a_step
        return pays and 0 < len(verbs) <= MOST_CHANGES and max(map(verbs.count, ("start", "stop"))) <= 1


def _halves(items: list[str]) -> Iterator[tuple[str, ...]]:
    """The smaller part of each way of dividing the items in two."""
    for size in range(1, len(items) // 2 + 1):
        yield from (part for part in combinations(items, size) if 2 * size < len(items) or items[0] in part)
