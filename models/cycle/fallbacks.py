"""Standing in for bad readings, and smoothing good ones, as their tags ask. The same live and in replay."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from plantdispatch.models.base.errors import InputError
from plantdispatch.models.base.time import HOUR, format_duration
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
        if faults := list(self._unsuitable_rules()):
            raise InputError("\n".join(f"{plant.source}: tags.{fault}" for fault in faults))
        self._last_good: dict[str, _LastGood] = {}
        self._latest: datetime | None = None
        self._elapsed = timedelta()  # since the first snapshot; unlike their times, it never runs backwards

    def apply(self, snapshot: Snapshot) -> Snapshot:
        """Each stand-in is among the readings and named in `substitutions`. Backups' own keys are gone."""
        if not self._tags:
            return snapshot
        self._advance(snapshot)
        mended = replace(
            snapshot,
            readings=dict(snapshot.readings),
            faults=dict(snapshot.faults),
            substitutions=dict(snapshot.substitutions),
        )
        for signal, tag in self._tags.items():
            self._mend(mended, signal, tag)
        return mended

    def _advance(self, snapshot: Snapshot) -> None:
        if self._latest:
            step = snapshot.time - self._latest
            self._elapsed += step if step > timedelta() else snapshot.hours * HOUR
        self._latest = snapshot.time

    def _mend(self, snapshot: Snapshot, signal: str, tag: Tag) -> None:
        own = self._take(snapshot, signal, signal)
        spare = self._take(snapshot, signal, backup_key(signal))
        if isinstance(own, float):
            snapshot.readings[signal] = self._accept(signal, own, snapshot.hours)
        elif isinstance(spare, float):
            snapshot.readings[signal] = self._accept(signal, spare, snapshot.hours)
            snapshot.substitutions[signal] = f"its backup is used: {own or 'it has no reading of its own'}"
        elif own or spare:
            causes = [own, spare and f"its backup: {spare}"]
            self._stand_in(snapshot, signal, tag, "; ".join(cause for cause in causes if cause))

    def _take(self, snapshot: Snapshot, signal: str, key: str) -> float | str | None:
        """A believable value, or a fault, or None where there is no such source."""
        value, fault = snapshot.readings.pop(key, None), snapshot.faults.pop(key, None)
        if fault or value is None:
            return fault
        return reading_fault(self._plant, signal, value) or float(value)

    def _accept(self, signal: str, value: float, hours: float) -> float:
        smooth, last = self._tags[signal].smooth, self._last_good.get(signal)
        # After a gap the filter starts afresh, or old conditions would leak into the advice.
        if smooth and last and (step := self._elapsed - last.at) < _INTERVALS_THAT_MAKE_A_GAP * hours * HOUR:
            value += (last.value - value) * math.exp(-step / smooth)
        self._last_good[signal] = _LastGood(value, self._elapsed)
        return value

    def _stand_in(self, snapshot: Snapshot, signal: str, tag: Tag, fault: str) -> None:
        last = self._last_good.get(signal)
        if tag.hold and last and self._elapsed - last.at <= tag.hold:
            snapshot.readings[signal] = last.value
            limit = format_duration(tag.hold)
            snapshot.substitutions[signal] = f"its last good value is held, for {limit} at most: {fault}"
        elif tag.fallback is not None:
            snapshot.readings[signal] = tag.fallback
            snapshot.substitutions[signal] = f"its fallback of {tag.fallback:g} is used: {fault}"
        else:
            snapshot.faults[signal] = fault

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
