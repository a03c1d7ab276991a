"""The totals of a replay, gathered one cycle at a time."""

import re
from collections import Counter
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any

from plantdispatch.daemon.cycle.records import Cycle

FIGURES = (
    "optimal_cost",
    "baseline_cost",
    "actual_cost",
    "achieved_savings",
    "remaining_savings",
    "modelled_savings",
)
_MOST_KINDS = 50
_NUMBER = re.compile(r"(?<![\w.])-?\d[\d.,]*(e[+-]?\d+)?")


def figures_per_hour(cycle: Cycle) -> dict[str, float | None]:
    """Each of FIGURES. Modelled savings are what following all advice would save against the baseline."""
    rates: dict[str, float | None] = {
        name: getattr(cycle.savings, f"{name}_per_hour") for name in FIGURES[:-1]
    }
    if cycle.solution and rates["optimal_cost"] is None:
        rates["optimal_cost"] = cycle.solution.cost_per_hour
    optimal, baseline = rates["optimal_cost"], rates["baseline_cost"]
    comparable = optimal is not None and cycle.status != "unbalanced"
    rates["modelled_savings"] = baseline - (optimal or 0) if comparable and baseline is not None else None
    return rates


@dataclass
class Occurrence:
    text: str  # as it was worded the first time
    first: datetime
    intervals: int = 0
    hours: float = 0.0


@dataclass
class Occurrences:
    """Messages counted by kind. Those that differ only in their numbers are one kind."""

    _kinds: dict[str, Occurrence] = field(default_factory=dict)

    def add(self, text: str, cycle: Cycle) -> None:
        kind = _NUMBER.sub("#", text)
        if kind not in self._kinds and len(self._kinds) >= _MOST_KINDS:
            kind = text = "other causes"
        occurrence = self._kinds.setdefault(kind, Occurrence(text, cycle.time))
        occurrence.intervals += 1
        occurrence.hours += cycle.hours

    def longest_first(self) -> list[Occurrence]:
        return sorted(self._kinds.values(), key=lambda occurrence: -occurrence.hours)


@dataclass
class Summary:
    start: datetime | None = None
    end: datetime | None = None
    statuses: Counter[str] = field(default_factory=Counter)
    hours: float = 0.0
    skipped_hours: float = 0.0
    totals: dict[str, float] = field(default_factory=dict)  # each over the intervals in which it is known
    hours_covered: dict[str, float] = field(default_factory=lambda: dict.fromkeys(FIGURES, 0.0))
    skips: Occurrences = field(default_factory=Occurrences)
    imbalances: Occurrences = field(default_factory=Occurrences)
    warnings: Occurrences = field(default_factory=Occurrences)

    @property
    def skipped(self) -> int:
        return self.statuses["withheld"]

    @property
    def intervals(self) -> int:
        return self.statuses.total() - self.skipped

    def add(self, cycle: Cycle) -> None:
        self.start, self.end = self.start or cycle.time, cycle.time + timedelta(hours=cycle.hours)
        self.statuses[cycle.status] += 1
        if cycle.solution is None:
            self.skipped_hours += cycle.hours
            self.skips.add(cycle.reason or "no reason given", cycle)
            return
        self.hours += cycle.hours
        for name, rate in figures_per_hour(cycle).items():
            if rate is not None:
                self.totals[name] = self.totals.get(name, 0.0) + rate * cycle.hours
                self.hours_covered[name] += cycle.hours
        for bus, amount in cycle.solution.imbalances.items():
            self.imbalances.add(f"{bus} is {'short' if amount < 0 else 'in surplus'}", cycle)
        faults = [f"{signal}: {fault}" for signal, fault in cycle.faults.items()]
        for text in dict.fromkeys([*cycle.warnings, *cycle.solution.warnings, *cycle.savings.notes, *faults]):
            self.warnings.add(text, cycle)

    def published(self) -> dict[str, Any]:
        """The summary as `--json` gives it."""
        return {
            "intervals": self.intervals,
            "skipped": self.skipped,
            "hours": round(self.hours, 6),
            **{name: self.totals.get(name) for name in FIGURES},
            "hours_covered": {name: round(hours, 6) for name, hours in self.hours_covered.items()},
            "start": self.start,
            "end": self.end,
            "statuses": dict(self.statuses),
            "skipped_hours": round(self.skipped_hours, 6),
            "skip_reasons": [vars(skip) for skip in self.skips.longest_first()],
            "imbalances": [vars(imbalance) for imbalance in self.imbalances.longest_first()],
            "warnings": [vars(warning) for warning in self.warnings.longest_first()],
        }
