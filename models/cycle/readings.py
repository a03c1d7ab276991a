"""A signal's value in one interval, with its quality and origin."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal, Self

from plantdispatch.models.plant.description import Plant
from plantdispatch.models.plant.inputs import reading_fault

# A stand-in takes the place of a meter's reading. It may shape the advice, but no saving rests on it.
StandIn = Literal["backup", "held", "fallback", "entered"]
# "set" is a value that the user states outright: `--set`, a variation, or a unit marked unavailable.
Origin = Literal["meter", "tariff", "set", StandIn]
Quality = Literal["good", "substituted", "bad"]
_STAND_INS = frozenset(("backup", "held", "fallback", "entered"))


@dataclass(frozen=True)
class Reading:
    """What a cycle is to use for a signal, where that came from, and what the signal's own meter said."""

    value: float | None  # None if there is nothing usable
    origin: Origin = "meter"
    fault: str | None = None  # why the signal's own source has no good value, even if another value is used
    note: str | None = None  # what stands in, in words
    raw: float | None = None  # the meter's good value, where it has been smoothed or overruled

    @classmethod
    def bad(cls, fault: str, origin: Origin = "meter") -> Self:
        return cls(None, origin, fault)

    @property
    def quality(self) -> Quality:
        return "bad" if self.value is None else "substituted" if self.origin in _STAND_INS else "good"

    @property
    def measured(self) -> float | None:
        """What the signal's own meter read, if it read well."""
        return self.value if self.raw is None and self.origin == "meter" else self.raw

    def replaced_by(self, value: float, origin: Origin, note: str | None = None) -> Self:
        """Return a reading of `value` that keeps what the meter said."""
        return replace(self, value=value, origin=origin, note=note, raw=self.measured)


NO_READING = Reading(None)


def from_meters(values: Mapping[str, float], faults: Mapping[str, str] | None = None) -> dict[str, Reading]:
    """Return a source's values and faults as readings. A signal that has both is bad."""
    good = {name: Reading(value) for name, value in values.items()}
    return good | {name: Reading.bad(fault) for name, fault in faults.items()} if faults else good


def checked(plant: Plant, signal: str, reading: Reading) -> Reading:
    """Return the reading, or a bad one if its value is not believable for the signal."""
    fault = reading.value is not None and reading_fault(plant, signal, reading.value)
    return Reading.bad(fault, reading.origin) if fault else reading


class WithReadings:
    """Views of a record's readings, each by signal. A signal with no reading has no tag or column."""

    readings: dict[str, Reading]

    @property
    def used(self) -> dict[str, float]:
        """Every usable value, whatever its origin."""
        return {name: x.value for name, x in self.readings.items() if x.value is not None}

    @property
    def trusted(self) -> dict[str, float]:
        """The usable values that are not stand-ins. Savings and forecasts rest on these alone."""
        return {
            name: x.value
            for name, x in self.readings.items()
            if x.value is not None and x.origin not in _STAND_INS
        }

    @property
    def measured(self) -> dict[str, float]:
        """What the signals' own meters read, before any smoothing."""
        return {name: value for name, x in self.readings.items() if (value := x.measured) is not None}

    @property
    def faults(self) -> dict[str, str]:
        """Why each bad signal has no usable value."""
        return {name: x.fault or "has no value" for name, x in self.readings.items() if x.value is None}

    @property
    def substitutions(self) -> dict[str, str]:
        """What stands in for each substituted signal, in words."""
        return {
            name: x.note or f"a {x.origin} value is used"
            for name, x in self.readings.items()
            if x.quality == "substituted"
        }
