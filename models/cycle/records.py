"""What goes into a cycle and what comes out."""

from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass, field, replace
from datetime import datetime
from typing import Any, Literal, Self

from plantdispatch.models.adaptation.results import ModelCheck
from plantdispatch.models.advice.results import MeanRates, Move
from plantdispatch.models.cycle.readings import NO_READING, Reading, WithReadings, from_meters
from plantdispatch.models.plant.results import Period, Solution, Status, Step
from plantdispatch.models.savings.details import exact_terms, hourly_terms
from plantdispatch.models.savings.results import Savings


@dataclass(frozen=True)
class Snapshot(WithReadings):
    """What one cycle is given: the interval's readings, the holds in force, and the outlook."""

    time: datetime  # the interval's start, in UTC
    hours: float
    readings: dict[str, Reading]
    holds: dict[str, float] = field(default_factory=dict)  # decisions that the advice must keep
    outlook: list[Period] = field(default_factory=list)  # later periods; an input left out stays as it is now
    warnings: list[str] = field(default_factory=list)  # about the files behind prices and forecasts
    outlook_is_final: bool = False  # nothing follows the outlook, as at the end of a record
    barred: list[str] = field(default_factory=list)  # declined changes, such as "gt1.power raise"
    frozen: list[str] = field(default_factory=list)  # units, buses and meters whose corrections must stay
    resets: dict[str, datetime] = field(default_factory=dict)  # when each one's correction was last reset

    @classmethod
    def of(
        cls,
        time: datetime,
        hours: float,
        values: Mapping[str, float],
        faults: Mapping[str, str] | None = None,
        **others: Any,
    ) -> Self:
        """Return a snapshot of what meters gave: good values, and why the others have none."""
        return cls(time, hours, from_meters(values, faults), **others)

    def reading(self, signal: str) -> Reading:
        """Return the signal's reading, or one with neither value nor fault if it has no source."""
        return self.readings.get(signal, NO_READING)

    def with_readings(self, changed: Mapping[str, Reading]) -> Self:
        return replace(self, readings={**self.readings, **changed}) if changed else self

    def with_stated(self, values: Mapping[str, float]) -> Self:
        """Return a copy in which these values are set outright, whatever their sources say."""
        return self.with_readings({n: self.reading(n).replaced_by(x, "set") for n, x in values.items()})

    def without(self, signals: Collection[str]) -> Self:
        return replace(self, readings={name: x for name, x in self.readings.items() if name not in signals})

    @property
    def looks_ahead(self) -> bool:
        return bool(self.outlook) or self.outlook_is_final


@dataclass(frozen=True)
class Cycle(WithReadings):
    """What one interval came to: advice and savings, or the reason that there are none."""

    time: datetime
    hours: float
    plant_version: str
    solution: Solution | None = None  # None when advice is withheld
    reason: str | None = None  # why it is withheld
    inputs: dict[str, float] = field(default_factory=dict)  # as used, defaults and availability included
    readings: dict[str, Reading] = field(default_factory=dict)  # as screened
    holds: dict[str, float] = field(default_factory=dict)
    savings: Savings = field(default_factory=Savings)
    warnings: list[str] = field(default_factory=list)
    schedule: list[Step] = field(default_factory=list)  # the look-ahead, this interval first
    solve_seconds: float = 0.0  # set by the caller, because a cycle reads no clock
    time_limit: float | None = None  # seconds; the budgets of the searches follow from it
    moves: list[Move] = field(default_factory=list)  # in the order in which to make them
    rates: MeanRates = field(default_factory=MeanRates)
    checks: list[ModelCheck] = field(default_factory=list)  # the plant file beside the meters

    @property
    def status(self) -> Status | Literal["withheld"]:
        return self.solution.status if self.solution else "withheld"

    def statement_terms(self, hours: float, *, hourly: bool = True) -> dict[str, float]:
        """What `hours` of it add to the sums behind a statement, with or without those kept by the hour."""
        terms = exact_terms(self.savings, hours, is_withheld=self.solution is None)
        if not hourly:
            return terms
        inputs = {name: x for name, x in self.trusted.items() if name in self.inputs and "." not in name}
        return terms | hourly_terms(self.savings, inputs, hours)

    def published(self) -> dict[str, Any]:
        """The cycle as `/api/v1/state` gives it."""
        advice = asdict(self.solution or Solution("feasible", 0.0, None, {}))
        withheld = {} if self.solution else {"cost_per_hour": None, "reason": self.reason}
        return {
            **advice,
            **withheld,
            "status": self.status,
            "time": _stamp(self.time),
            "plant_version": self.plant_version,
            "inputs": self.inputs,
            "measured": self.measured,
            "faults": self.faults,
            "substitutions": self.substitutions,
            "readings": {
                name: {"value": x.value, "quality": x.quality, "origin": x.origin}
                for name, x in self.readings.items()
            },
            "savings": asdict(self.savings),
            "moves": [asdict(move) | {"due": move.due and _stamp(move.due)} for move in self.moves],
            "to_gain_per_hour": self.rates.to_gain,
            "being_saved_per_hour": self.rates.being_saved,
            "running_cost_per_hour": self.rates.running_cost,
            "model_checks": [asdict(check) for check in self.checks],
            "warnings": self.warnings,
            "solve_seconds": self.solve_seconds,
        }


def _stamp(time: datetime) -> str:
    return time.isoformat().replace("+00:00", "Z")
