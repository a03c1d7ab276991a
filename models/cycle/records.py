"""What goes into a cycle and what comes out. Both turn to and from JSON with pydantic's TypeAdapter."""

from dataclasses import asdict, dataclass, field
from datetime import datetime
from typing import Any, Literal

from plantdispatch.models.advice.results import Move
from plantdispatch.models.plant.results import Period, Solution, Status, Step
from plantdispatch.models.savings.results import Savings


@dataclass(frozen=True)
class Snapshot:
    """The readings of one interval. A signal in neither mapping has no tag or column."""

    time: datetime  # the interval's start, in UTC
    hours: float
    readings: dict[str, float]  # signal to a value that its source calls good
    faults: dict[str, str] = field(default_factory=dict)  # signal to why it has no usable value
    holds: dict[str, float] = field(default_factory=dict)  # decisions that the advice must keep
    outlook: list[Period] = field(default_factory=list)  # later periods; an input left out stays as it is now
    substitutions: dict[str, str] = field(default_factory=dict)  # signal to what stands in for its reading
    warnings: list[str] = field(default_factory=list)  # about the files behind prices and forecasts
    outlook_is_final: bool = False  # nothing follows the outlook, as at the end of a record

    @property
    def looks_ahead(self) -> bool:
        return bool(self.outlook) or self.outlook_is_final


@dataclass(frozen=True)
class Cycle:
    time: datetime
    hours: float
    plant_version: str
    solution: Solution | None = None  # None when advice is withheld
    reason: str | None = None  # why it is withheld
    inputs: dict[str, float] = field(default_factory=dict)  # as used, defaults and availability included
    measured: dict[str, float] = field(default_factory=dict)  # every believable reading
    faults: dict[str, str] = field(default_factory=dict)
    substitutions: dict[str, str] = field(default_factory=dict)
    holds: dict[str, float] = field(default_factory=dict)
    savings: Savings = field(default_factory=Savings)
    warnings: list[str] = field(default_factory=list)
    schedule: list[Step] = field(default_factory=list)  # the look-ahead, this interval first
    solve_seconds: float = 0.0  # set by the caller, because a cycle reads no clock
    moves: list[Move] = field(default_factory=list)  # required ones first, then by worth

    @property
    def status(self) -> Status | Literal["withheld"]:
        return self.solution.status if self.solution else "withheld"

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
            "savings": asdict(self.savings),
            "moves": [asdict(move) | {"due": move.due and _stamp(move.due)} for move in self.moves],
            "warnings": self.warnings,
            "solve_seconds": self.solve_seconds,
        }


def _stamp(time: datetime) -> str:
    return time.isoformat().replace("+00:00", "Z")
