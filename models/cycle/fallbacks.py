"""Standing in for bad readings, and smoothing good ones, as their tags ask. The same live and in replay."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta

from plantdispatch.models.base.errors import InputError
from plantdispatch.models.base.time import HOUR, format_duration
from plantdispatch.models.cycle.calculation import calculated_reading
from plantdispatch.models.cycle.readings import NO_READING, Reading, checked
from plantdispatch.models.cycle.records import Snapshot
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.plant.inputs import reading_fault
from plantdispatch.models.spec.tags import Tag, backup_key

_INTERVALS_THAT_MAKE_A_GAP = 1.5


@dataclass(frozen=True)
class _LastGood:
    value: float
    at: timedelta


class Fallbacks:
    """Give it every snapshot, in order. Raises InputError for a rule that does not suit its signal.

    A bad reading gives way to the tag's `backup`, then to its last good value for as long as `hold` allows,
    then to its `fallback`.
    """

    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self._tags = {
            signal: tag
            for signal, tag in plant.tags.items()
            if tag.backup or tag.hold or tag.smooth or tag.fallback is not None
        }
        # A calculated tag comes after its parts, so that it is worked out from what stands in for them.
        self._order = [
            *(signal for signal in self._tags if signal not in plant.calculated),
            *plant.calculated,
        ]
        if faults := list(self._unsuitable_rules()):
            raise InputError("\n".join(f"{plant.source}: tags.{fault}" for fault in faults))
        self._last_good: dict[str, _LastGood] = {}
        self._latest: datetime | None = None
        self._elapsed = timedelta()  # since the first snapshot; unlike their times, it never runs backwards

    def apply(self, snapshot: Snapshot) -> Snapshot:
        """Return the snapshot with stand-ins and smoothed values, and without the backups' own keys."""
        if not self._order:
            return snapshot
        self._advance(snapshot)
        for signal in self._order:
            if signal in self._plant.calculated:
                snapshot = _with(snapshot, signal, calculated_reading(self._plant, signal, snapshot.readings))
            if signal in self._tags:
                snapshot = _with(snapshot, signal, self._mended(snapshot, signal, self._tags[signal]))
        return snapshot.without(set(map(backup_key, self._tags)))

    def _advance(self, snapshot: Snapshot) -> None:
        if self._latest:
            step = snapshot.time - self._latest
            self._elapsed += step if step >= timedelta() else snapshot.hours * HOUR
        self._latest = snapshot.time

    def _mended(self, snapshot: Snapshot, signal: str, tag: Tag) -> Reading:
        own, spare = (
            checked(self._plant, signal, snapshot.reading(key)) for key in (signal, backup_key(signal))
        )
        if own.value is not None:
            value = self._accept(signal, own.value, snapshot.hours)
            return own if value == own.value else own.replaced_by(value, own.origin, own.note)
        if spare.value is not None:
            note = f"its backup is used: {own.fault or 'it has no reading of its own'}"
            return own.replaced_by(self._accept(signal, spare.value, snapshot.hours), "backup", note)
        causes = [cause for cause in (own.fault, spare.fault and f"its backup: {spare.fault}") if cause]
        return self._stand_in(signal, tag, "; ".join(causes)) if causes else NO_READING

    def _accept(self, signal: str, value: float, hours: float) -> float:
        smooth, last = self._tags[signal].smooth, self._last_good.get(signal)
        # After a gap the filter starts afresh, or old conditions would leak into the advice.
        if smooth and last and (step := self._elapsed - last.at) < _INTERVALS_THAT_MAKE_A_GAP * hours * HOUR:
            value += (last.value - value) * math.exp(-step / smooth)
        self._last_good[signal] = _LastGood(value, self._elapsed)
        return value

    def inherit(self, former: "Fallbacks") -> None:
        """Take over another plant file's last good values, for the signals still read as they were."""
        old, new = former._plant, self._plant

        def source(plant: Plant, signal: str) -> tuple[object, ...]:
            tag = plant.tags[signal]
            return plant.signals[signal].unit, tag.node, tag.scale, tag.offset, tag.unit

        self._latest, self._elapsed = former._latest, former._elapsed
        self._last_good = {
            signal: last
            for signal, last in former._last_good.items()
            if signal in self._tags
            and source(old, signal) == source(new, signal)
            and not reading_fault(new, signal, last.value)
        }

    def _stand_in(self, signal: str, tag: Tag, fault: str) -> Reading:
        last = self._last_good.get(signal)
        if tag.hold and last and self._elapsed - last.at <= tag.hold:
            note = f"its last good value is held, for {format_duration(tag.hold)} at most: {fault}"
            return Reading(last.value, "held", fault, note)
        if tag.fallback is not None:
            return Reading(
                tag.fallback, "fallback", fault, f"its fallback of {tag.fallback:g} is used: {fault}"
            )
        return Reading.bad(fault)

    def _unsuitable_rules(self) -> Iterator[str]:
        for signal, tag in self._tags.items():
            role = self._plant.signals[signal].role
            if tag.smooth and role in ("on", "available"):
                yield f"{signal}.smooth: a signal that is 0 or 1 cannot be smoothed; remove it"
            if tag.fallback is None:
                continue
            if role not in ("input", "available"):
                yield f"{signal}.fallback: savings must rest on real measurements; use backup or hold"
            elif fault := reading_fault(self._plant, signal, tag.fallback):
                yield f"{signal}.fallback: {fault}"


def _with(snapshot: Snapshot, signal: str, reading: Reading) -> Snapshot:
    is_same = reading is NO_READING or reading == snapshot.reading(signal)
    return snapshot if is_same else snapshot.with_readings({signal: reading})
