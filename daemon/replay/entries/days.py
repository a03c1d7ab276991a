"""Representative days, each of which counts for as many days as its weight (Yokoyama, section 6.5)."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime, time, timedelta
from itertools import groupby

import numpy as np

from plantdispatch.daemon.replay.entries.record import WEIGHT
from plantdispatch.models.base.errors import InputError
from plantdispatch.models.base.series import Floats
from plantdispatch.models.base.time import HOUR
from plantdispatch.models.cycle.records import Snapshot
from plantdispatch.models.cycle.screening import screen
from plantdispatch.models.plant.description import Plant

_MOST_WEIGHT = 100_000
_SHORTEST_DAY_HOURS = 23 - 1e-6


@dataclass
class DaySurvey:
    """What one day of the record holds."""

    date: date
    profile: Floats  # each input's mean in each hour
    intervals: int = 0
    hours: float = 0.0  # that can be solved
    is_flawed: bool = False
    weights: set[float] = field(default_factory=set)  # that its rows give


def by_day(plant: Plant, snapshots: Iterable[Snapshot]) -> Iterator[tuple[date, Iterator[Snapshot]]]:
    return groupby(snapshots, lambda snapshot: snapshot.time.astimezone(plant.timezone).date())


def within_day(plant: Plant, day: date, snapshot: Snapshot) -> Snapshot:
    """The snapshot cut at midnight, since the gap up to the next representative day is not missing data."""
    midnight = datetime.combine(day + timedelta(1), time(), plant.timezone).astimezone(UTC)
    hours = min(snapshot.hours, (midnight - snapshot.time) / HOUR)
    return replace(snapshot.without([WEIGHT]), hours=hours)


def survey(plant: Plant, snapshots: Iterable[Snapshot]) -> dict[date, DaySurvey]:
    """The days on which anything can be solved."""
    days = (_surveyed(plant, day, own) for day, own in by_day(plant, snapshots))
    return {day.date: day for day in days if day.hours}


def _surveyed(plant: Plant, when: date, snapshots: Iterable[Snapshot]) -> DaySurvey:
    day, hours_seen = DaySurvey(when, np.zeros((24, len(plant.inputs)))), np.zeros((24, 1))
    for snapshot in snapshots:
        day.intervals += 1
        if (seen := screen(plant, snapshot)).reason:
            day.is_flawed = True
            continue
        hours, hour = within_day(plant, when, snapshot).hours, snapshot.time.astimezone(plant.timezone).hour
        day.hours += hours
        used = seen.used
        day.profile[hour] += [used.get(name, 0.0) * hours for name in plant.inputs]
        hours_seen[hour] += hours
        if (weight := snapshot.reading(WEIGHT).value) is not None:
            day.weights.add(weight)
    mean = day.profile.sum(axis=0) / (day.hours or 1)
    day.profile = np.where(hours_seen > 0, day.profile / hours_seen.clip(min=1e-9), mean)
    return day


def stated_weights(days: Mapping[date, DaySurvey], stated: Mapping[date, float]) -> dict[date, float]:
    """Each day's weight as given, or else from the data's weight column."""
    for day in stated:
        if day not in days:
            raise InputError(f"--day {day}: the data has no usable row on that day")
    for own in () if stated else days.values():
        if len(own.weights) != 1:
            found = " and ".join(f"{weight:g}" for weight in sorted(own.weights)[:2]) or "none"
            raise InputError(f"--weight-column: {own.date} needs one weight, but has {found}")
    weights = dict(stated) or {day: min(own.weights) for day, own in days.items()}
    for day, weight in weights.items():
        if not 0 <= weight <= _MOST_WEIGHT:
            raise InputError(f"the weight of {day} must be a number of days from 0 to {_MOST_WEIGHT:,}")
    return {day: weight for day, weight in sorted(weights.items()) if weight}


def typical_weights(plant: Plant, days: Mapping[date, DaySurvey]) -> dict[date, float]:
    """Of each month's workdays, and of its other days, the real day that is nearest to their mean.

    A mean day would be smoother than any real one, and so cheaper to serve.
    """
    groups: dict[tuple[int, int, bool], list[DaySurvey]] = defaultdict(list)
    for day in days.values():
        groups[day.date.year, day.date.month, plant.calendar.is_workday(day.date)].append(day)
    spread = np.concatenate([day.profile for day in days.values()]).std(axis=0).clip(min=1e-9) if days else 1
    weights: dict[date, float] = {}
    for group in groups.values():
        whole = [day for day in group if not day.is_flawed and day.hours >= _SHORTEST_DAY_HOURS]
        if not whole:
            weights |= {day.date: 1.0 for day in group}
            continue
        mean = np.average([day.profile for day in group], axis=0, weights=[day.hours for day in group])
        chosen = min(whole, key=lambda day: float((((day.profile - mean) / spread) ** 2).sum()))
        weights[chosen.date] = sum(day.hours for day in group) / chosen.hours
    return dict(sorted(weights.items()))
