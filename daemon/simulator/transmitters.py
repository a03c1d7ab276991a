"""Readings as the control system holds them: before a tag's scale, offset and unit, and with counters."""

from collections.abc import Mapping

from plantdispatch.models.plant.conversion import conversion_for
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.spec.tags import signal_of, with_backups


class Transmitters:
    def __init__(self, plant: Plant) -> None:
        self._conversions = {
            key: conversion_for(plant, key) for key, tag in with_backups(plant.tags).items() if tag.node
        }
        self._states = {
            s for s in self._conversions if plant.signals[signal_of(s)].role in ("on", "available")
        }
        self._counts: dict[str, float] = {}

    def raw(self, readings: Mapping[str, float], hours: float) -> dict[str, float | bool]:
        """`hours` is the time since the last call, over which counters have counted."""
        return {
            key: self._raw(key, readings[signal_of(key)], hours)
            for key in self._conversions
            if signal_of(key) in readings
        }

    def _raw(self, signal: str, reading: float, hours: float) -> float | bool:
        conversion = self._conversions[signal]
        raw = (reading - conversion.shift) / conversion.factor
        if conversion.tag.counter:
            count = self._counts.get(signal, 0.0) + raw * hours
            self._counts[signal] = count % conversion.tag.rollover if conversion.tag.rollover else count
            return self._counts[signal]
        if signal in self._states and {conversion.value(0), conversion.value(1)} == {0, 1}:
            return raw > 0.5
        return raw
