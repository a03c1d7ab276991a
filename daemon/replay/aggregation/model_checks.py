"""The plant file beside the meters over a whole replay, with a bounded record of how that changed."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from plantdispatch.models.adaptation.results import ErrorSums, ModelCheck
from plantdispatch.models.cycle.records import Cycle

_MOST_POINTS = 1000  # kept of each check, for its charts


@dataclass
class CheckedPart:
    """One curve, header, meter or capacity. Sums count each interval by its hours."""

    last: ModelCheck
    filed: ErrorSums = field(default_factory=ErrorSums)
    corrected: ErrorSums = field(default_factory=ErrorSums)
    modelled: float = 0.0
    cost: float = 0.0
    costed_hours: float = 0.0
    finding: str = ""  # the last that had a cost, or else the last
    points: list[tuple[datetime, ModelCheck]] = field(default_factory=list)
    _seen: int = 0
    _stride: int = 1

    @property
    def mean_modelled(self) -> float | None:
        return self.modelled / self.filed.weight if self.filed.weight else None

    @property
    def mean_observed(self) -> float | None:
        return (self.modelled + self.filed.error) / self.filed.weight if self.filed.weight else None

    @property
    def cost_per_hour(self) -> float | None:
        """The mean over the hours in which it was corrected and in use."""
        return self.cost / self.costed_hours if self.costed_hours else None

    def add(self, check: ModelCheck, time: datetime, hours: float) -> None:
        if check.observed is not None and check.modelled is not None and check.corrected is not None:
            self.filed = self.filed.after(check.observed, check.modelled, hours)
            self.corrected = self.corrected.after(check.observed, check.corrected, hours)
            self.modelled += check.modelled * hours
        if check.cost_per_hour is not None:
            self.cost, self.costed_hours = self.cost + check.cost_per_hour * hours, self.costed_hours + hours
        if check.cost_per_hour is not None or not (check.finding and self.finding and self.costed_hours):
            self.finding = check.finding
        if self._seen % self._stride == 0:
            self.points.append((time, check))
        if len(self.points) > _MOST_POINTS:
            self.points, self._stride = self.points[::2], 2 * self._stride
        self.last, self._seen = check, self._seen + 1

    def published(self) -> dict[str, Any]:
        last = self.last
        return {
            **{
                key: getattr(last, key)
                for key in ("part", "name", "subject", "status", "correction", "trend_per_day")
            },
            "hours": round(self.filed.weight, 6),
            "modelled": self.mean_modelled,
            "observed": self.mean_observed,
            "nmbe": self.filed.nmbe,
            "cv_rmse": self.filed.cv_rmse,
            "corrected_nmbe": self.corrected.nmbe,
            "corrected_cv_rmse": self.corrected.cv_rmse,
            "cost_per_hour": self.cost_per_hour,
            "cost": self.cost if self.costed_hours else None,
            "finding": self.finding,
        }


@dataclass
class ModelChecks:
    """Gathers the checks of each interval."""

    _parts: dict[tuple[str, str], CheckedPart] = field(default_factory=dict)
    _latest: set[tuple[str, str]] = field(default_factory=set)

    @property
    def parts(self) -> list[CheckedPart]:
        """The dearest first. A meter whose bias has since been cleared is left out."""
        kept = (part for key, part in self._parts.items() if key in self._latest or key[0] != "meter")
        return sorted(kept, key=lambda part: (not part.finding, -abs(part.cost)))

    def add(self, cycle: Cycle, hours: float) -> None:
        for check in cycle.checks:
            if (key := (check.part, check.name)) not in self._parts:
                self._parts[key] = CheckedPart(check)
            self._parts[key].add(check, cycle.time, hours)
        if cycle.checks:
            self._latest = {(check.part, check.name) for check in cycle.checks}
