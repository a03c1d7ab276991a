"""Raw readings to signal values, by each tag's scale, offset, unit and counter."""

from plantdispatch.daemon.opcua.reader import Readings
from plantdispatch.models.plant.conversion import conversion_for
from plantdispatch.models.plant.description import Plant


class Meters:
    """Raises InputError for a tag whose unit cannot be converted."""

    def __init__(self, plant: Plant) -> None:
        self._conversions = {
            signal: conversion_for(plant, signal) for signal, tag in plant.tags.items() if tag.node
        }
        self._earlier: dict[str, float] = {}
        self._earlier_seconds = 0.0

    def convert(self, raw: Readings, seconds: float) -> Readings:
        """`seconds` is when they were read, on a clock that never steps."""
        readings = Readings(faults=dict(raw.faults))
        for signal, value in raw.values.items():
            try:
                readings.values[signal] = self._value(signal, value, (seconds - self._earlier_seconds) / 3600)
            except ValueError as fault:
                readings.faults[signal] = str(fault)
        self._earlier, self._earlier_seconds = raw.values, seconds
        return readings

    def forget(self) -> None:
        """After an outage, a counter's mean over the whole of it must not pass for the present flow."""
        self._earlier = {}

    def _value(self, signal: str, raw: float, hours: float) -> float:
        conversion = self._conversions[signal]
        if not conversion.tag.counter:
            return conversion.value(raw)
        if signal not in self._earlier:
            raise ValueError("a counter needs two readings in a row to give a rate")
        return conversion.rate(self._earlier[signal], raw, hours)
