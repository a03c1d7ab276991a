"""Raw readings to believable values: scale, offset, unit, counters, range, and values that have frozen."""

import math
from collections.abc import Mapping
from typing import TypeVar

from plantdispatch.daemon.opcua.reader import Readings
from plantdispatch.daemon.service.health import TagHealth
from plantdispatch.models.base.time import format_duration
from plantdispatch.models.plant.conversion import conversion_for
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.plant.inputs import reading_fault
from plantdispatch.models.spec.tags import signal_of, with_backups

COUNTER_STARTING = "a counter needs two readings in a row to give a rate"
_DEEP_FALL = 0.9

_Known = TypeVar("_Known")


class SignalConditioner:
    """Converts and checks polled values. Raises InputError for a unit that it cannot convert.

    Times are seconds on a clock that never steps.
    """

    def __init__(self, plant: Plant) -> None:
        tags = {key: tag for key, tag in with_backups(plant.tags).items() if tag.node}
        self.nodes = {key: str(tag.node) for key, tag in tags.items()}
        self._plant = plant
        self._conversions = {key: conversion_for(plant, key) for key in tags}
        self._earlier: dict[str, float] = {}
        self._earlier_seconds = 0.0
        self._counted: dict[
            str, tuple[float, float, float]
        ] = {}  # the last two counts, and the hours between
        self._fell_from: dict[str, float] = {}  # a counter's count before its last fall, until it rises again
        self._steady: dict[str, tuple[float, float]] = {}  # a raw value, and since when
        self._last_good: dict[str, float] = {}

    def inherit(self, former: "SignalConditioner") -> None:
        """Take over what another plant file's conditioner knows of the same nodes, whatever their signals."""
        keys = {node: key for key, node in former.nodes.items()}
        known = {key: keys[node] for key, node in self.nodes.items() if node in keys}

        def renamed(memory: dict[str, _Known]) -> dict[str, _Known]:
            return {key: memory[old] for key, old in known.items() if old in memory}

        self._earlier, self._earlier_seconds = renamed(former._earlier), former._earlier_seconds
        self._counted, self._fell_from = renamed(former._counted), renamed(former._fell_from)
        self._steady, self._last_good = renamed(former._steady), renamed(former._last_good)

    def convert(self, raw: Readings, seconds: float, *, again: bool = False) -> Readings:
        """Return the signals' values. Read `again` in one interval, a counter keeps the rate that it had."""
        readings = Readings(faults=dict(raw.faults), remarks=raw.remarks)
        self._counted = self._counted if again else {}
        for key, value in raw.values.items():
            self._note_change(key, value, seconds, raw.ages.get(key, 0.0))
            try:
                readings.values[key] = self._value(key, value, seconds, again=again)
                self._last_good[key] = seconds
            except ValueError as fault:
                readings.faults[key] = str(fault)
        readings.overridden.update(raw.overridden & readings.values.keys())
        if not again:
            self._earlier, self._earlier_seconds = raw.values, seconds
        return readings

    def forget(self) -> None:
        """Drop the counters' last counts, so that the mean over an outage is not taken as the flow."""
        self._earlier, self._counted = {}, {}

    def health(self, readings: Readings, substitutions: Mapping[str, str], seconds: float) -> list[TagHealth]:
        return [
            TagHealth(
                signal=key,
                node=node,
                value=readings.values.get(key),
                quality="substituted"
                if key in substitutions
                else "good"
                if key in readings.values
                else "bad",
                detail=substitutions.get(key) or readings.faults.get(key) or readings.remarks.get(key),
                age_seconds=seconds - self._last_good[key] if key in self._last_good else None,
                unchanged_seconds=seconds - self._steady[key][1] if key in self._steady else None,
            )
            for key, node in self.nodes.items()
        ]

    def _note_change(self, key: str, value: float, seconds: float, age: float) -> None:
        """Only a first reading is dated by its timestamp: some servers stamp a frozen value anew."""
        if key not in self._steady:
            self._steady[key] = (value, seconds - age)
        elif self._steady[key][0] != value:
            self._steady[key] = (value, seconds)

    def _value(self, key: str, raw: float, seconds: float, *, again: bool) -> float:
        conversion = self._conversions[key]
        if (limit := conversion.tag.frozen_after) and seconds - self._steady[key][1] > limit.total_seconds():
            raise ValueError(f"it has not changed for over {format_duration(limit)}")
        if not conversion.tag.counter:
            value = conversion.value(raw)
        elif again and key in self._counted:
            value = conversion.rate(*self._counted[key])
        elif not again and key in self._earlier and seconds > self._earlier_seconds:
            self._refuse_rebound(key, self._earlier[key], raw)
            self._counted[key] = (self._earlier[key], raw, (seconds - self._earlier_seconds) / 3600)
            value = conversion.rate(*self._counted[key])
        else:
            raise ValueError(COUNTER_STARTING)
        if fault := reading_fault(self._plant, signal_of(key), value):
            raise ValueError(fault)
        return value

    def _refuse_rebound(self, key: str, earlier: float, count: float) -> None:
        """A counter that reads 0 while its link is lost would come back as one huge flow."""
        if count < _DEEP_FALL * earlier:
            self._fell_from[key] = earlier
        elif count > earlier and count >= self._fell_from.pop(key, math.inf):
            raise ValueError("the counter has come back from a stray count")
