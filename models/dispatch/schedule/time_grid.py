"""The time grid of a horizon: fine steps first and coarse ones later, cut where a unit's freedom changes.

Edges are in milliseconds since 1970.
"""

import math
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from zoneinfo import ZoneInfo

from plantdispatch.models.base.errors import InputError
from plantdispatch.models.base.time import HOUR, HOUR_MS, duration_ms, epoch_ms, moment_of
from plantdispatch.models.formulation.rules.unit_commitment import free_from
from plantdispatch.models.plant.billing import billing_of
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.plant.plant_state import PlantState
from plantdispatch.models.plant.results import Period

_STEADY_DIFFERENCE = 1e-3  # so that periods with equal inputs are merged from the far end, and evenly
_SHORTEST_LOOK = HOUR  # no start could ever pay for itself within a minute
_SLIVER = timedelta(milliseconds=500)
_LONGEST_PERIOD_HOURS = 1e6
MOST_STEPS = 64  # beyond which no more are added for the rows of a file
# Up to each lead, the length of a step. Steps keep to the clock, so one cycle's plan fits the next's.
_LADDER = (
    (1 * HOUR_MS, HOUR_MS // 4),
    (3 * HOUR_MS, HOUR_MS // 2),
    (36 * HOUR_MS, HOUR_MS),
    (96 * HOUR_MS, 3 * HOUR_MS),
    (math.inf, 6 * HOUR_MS),
)
_TAIL_EDGES = (0, 8 * HOUR_MS, 144 * HOUR_MS)  # after a horizon's end: the next shift, and then six days
_LEAST_STEP = duration_ms(_SLIVER)


def step_edges(
    start: int,
    interval: int,
    end: int,
    zone: ZoneInfo,
    needed: Iterable[int] = (),
    wanted: Iterable[int] = (),
) -> list[int]:
    """From the present interval's end to `end`, with each `needed` edge and the nearest `wanted` ones."""
    first = start + interval

    def usable(moments: Iterable[int]) -> set[int]:
        edges = (edge for moment in moments for edge in _on_intervals(moment, start, interval))
        return {edge for edge in edges if first + _LEAST_STEP < edge < end - _LEAST_STEP}

    edges = usable([*_ladder(start, end, zone), *needed])
    extra = sorted(usable(wanted) - edges)[: max(MOST_STEPS - len(edges) - 2, 0)]
    return [first, *sorted([*edges, *extra]), end] if end > first + _LEAST_STEP else [first]


def _ladder(start: int, end: int, zone: ZoneInfo) -> list[int]:
    offset = duration_ms(moment_of(start).astimezone(zone).utcoffset() or timedelta())
    edges = [start]
    while edges[-1] < end:
        step = next(step for lead, step in _LADDER if edges[-1] - start < lead)
        edges.append(((edges[-1] + offset) // step + 1) * step - offset)
    return edges


def _on_intervals(moment: int, start: int, interval: int) -> tuple[int, ...]:
    """Advice can change only between long intervals, so a step that split one could not be followed."""
    if interval % _LADDER[0][1]:
        return (moment,)
    count = (moment - start) / interval
    return start + math.floor(count) * interval, start + math.ceil(count) * interval


def checked_periods(periods: Sequence[Period]) -> list[Period]:
    """The periods with their times in UTC. Raises InputError unless they have lengths and are in order."""
    if not periods:
        raise InputError("a plan needs at least one period")
    checked: list[Period] = []
    for number, period in enumerate(periods):
        place = f"periods[{number}]"
        if not 0 < period.hours < _LONGEST_PERIOD_HOURS:
            raise InputError(
                f"{place}.hours: must be a number above 0 and below a million, not {period.hours}"
            )
        if period.time.utcoffset() is None:
            raise InputError(f"{place}.time: has no time zone; give it one, such as UTC")
        time = period.time.astimezone(UTC)
        if checked and time < max(
            checked[-1].time + checked[-1].hours * HOUR - _SLIVER, checked[-1].time + timedelta.resolution
        ):
            raise InputError(f"{place}.time: {time.isoformat()} is before the end of the period before it")
        checked.append(replace(period, time=time))
    return checked


def coarsened(plant: Plant, periods: Sequence[Period], most: int) -> list[Period]:
    """Merges the neighbours that differ least, far ones sooner than near. The present is left as it is."""
    present, *later = periods
    sizes = {name: max(abs(period.inputs[name]) for period in periods) or 1.0 for name in plant.used_inputs}

    def loss(first: Period, second: Period) -> float:
        if not _may_merge(plant, first, second):
            return math.inf
        differences = (
            ((first.inputs[name] - second.inputs[name]) / size) ** 2 for name, size in sizes.items()
        )
        hours = first.hours * second.hours / (first.hours + second.hours)
        return (_STEADY_DIFFERENCE + sum(differences)) * hours / (1 + (first.time - present.time) / HOUR)

    losses = [loss(*pair) for pair in pairwise(later)]
    while len(later) >= most and (least := min(losses, default=math.inf)) < math.inf:
        place = losses.index(least)
        later[place : place + 2] = [_merged(plant, *later[place : place + 2])]
        first = max(place - 1, 0)
        losses[first : place + 2] = [loss(*pair) for pair in pairwise(later[first : place + 2])]
    return [present, *later]


def _may_merge(plant: Plant, first: Period, second: Period) -> bool:
    """Nothing that is 0 or 1 may be averaged, and nor may periods that are billed differently."""
    ours, theirs = (billing_of(plant).terms_in_force(p.time, p.hours) for p in (first, second))
    names = (*plant.used_inputs, *(unit.available for unit in plant.units.values()))
    flips = any({first.inputs.get(name), second.inputs.get(name)} == {0, 1} for name in names)
    return ours == theirs and first.holds == second.holds and not flips


def _merged(plant: Plant, first: Period, second: Period) -> Period:
    share = second.hours / (first.hours + second.hours)
    means = {
        name: first.inputs[name] + share * (second.inputs[name] - first.inputs[name])
        for name in plant.used_inputs
    }
    return replace(first, hours=first.hours + second.hours, inputs=first.inputs | means)


def tail_edges(plant: Plant, end: int) -> list[int]:
    """The edges of the tail of a horizon. There is none if what is left running or stored has no worth."""
    forms = (unit.form for unit in plant.units.values() if unit.form.switchable)
    has_worth = plant.stores or any(form.costs_to_switch or form.min_up or form.min_down for form in forms)
    return [end + lead for lead in _TAIL_EDGES] if has_worth else []


def tail_of(plant: Plant, periods: Sequence[Period], end: datetime) -> list[Period]:
    """The tail of a horizon that ends at `end`, from the means of the periods that follow it."""
    edges = tail_edges(plant, epoch_ms(end - _SLIVER))
    places = [bisect_left(periods, moment_of(edge), key=lambda period: period.time) for edge in edges]
    tail = []
    for part in filter(None, (periods[first:last] for first, last in pairwise(places))):
        hours = sum(period.hours for period in part)
        means = {n: sum(p.inputs[n] * p.hours for p in part) / hours for n in plant.used_inputs}
        means |= {u.available: min(p.inputs[u.available] for p in part) for u in plant.units.values()}
        tail.append(Period(part[0].time, hours, part[0].inputs | means, part[0].holds, is_tail=True))
    return tail


def at_least_an_hour(plant: Plant, present: Period) -> list[Period]:
    """With no look-ahead, the present is taken to last: an hour, and past the longest start-up lead."""
    lead = max((unit.form.start_lead for unit in plant.units.values()), default=timedelta(0))
    end, last = (
        present.time + present.hours * HOUR,
        present.time + lead + max(_SHORTEST_LOOK, present.hours * HOUR),
    )
    return (
        [present, replace(present, time=end, hours=(last - end) / HOUR)]
        if last > end + _SLIVER
        else [present]
    )


def cut_where_needed(plant: Plant, periods: Sequence[Period], plant_state: PlantState) -> list[Period]:
    """Advice changes only from one interval to the next, so each cut falls on the edge of an interval."""
    present = periods[0]
    interval = present.hours * HOUR
    cuts = {
        present.time + interval * (math.ceil if upwards else math.floor)((moment - present.time) / interval)
        for moment, upwards in _moments(plant, plant_state, present.time)
    }
    return [present, *(part for period in periods[1:] for part in _parts(period, cuts))]


def _moments(plant: Plant, plant_state: PlantState, now: datetime) -> Iterator[tuple[datetime, bool]]:
    """Each moment that matters, and whether to round it upwards."""
    for name, unit in plant.units.items():
        yield free_from(unit, plant_state.runs.get(name), now), True
        for outage in unit.form.outages:
            yield from ((outage.start, False), (outage.end, True))


def _parts(period: Period, cuts: set[datetime]) -> list[Period]:
    end = period.time + period.hours * HOUR
    inner = sorted(cut for cut in cuts if period.time + _SLIVER < cut < end - _SLIVER)
    if not inner:
        return [period]
    return [replace(period, time=a, hours=(b - a) / HOUR) for a, b in pairwise([period.time, *inner, end])]
