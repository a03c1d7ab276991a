"""Rates added up over time. Each is summed over the hours in which it is known, and nothing is scaled up."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from plantdispatch.daemon.replay.running.cycles import ReplayedCycle
from plantdispatch.daemon.replay.running.policies import Way
from plantdispatch.models.cycle.records import Cycle

FIGURES = (
    "optimal_cost",
    "baseline_cost",
    "actual_cost",
    "achieved_savings",
    "remaining_savings",
    "modelled_savings",
    "uncertainty",
    "metered_cost",
)
SIDES = ("optimal", "baseline", "actual", "achieved", "remaining")
COST, BASELINE, OPTIMAL = ":cost", "baseline", "optimal"  # no tally can be named like the first


class Compared(NamedTuple):
    """A cost or tally of the way `against`, and how much less `way` has, in hours when both are known."""

    what: str
    way: str
    against: str


Key = str | tuple[str, ...]


@dataclass
class Totals:
    hours: float = 0.0  # solved
    skipped_hours: float = 0.0
    sums: dict[Key, float] = field(default_factory=lambda: defaultdict(float))
    covered: dict[Key, float] = field(default_factory=lambda: defaultdict(float))  # the hours behind each sum

    def add(self, rates: Mapping[Key, float | None], hours: float) -> None:
        self.hours += hours
        for key, rate in rates.items():
            if rate is not None:
                self.sums[key] += rate * hours
                self.covered[key] += hours

    def get(self, key: Key) -> float | None:
        return self.sums.get(key)

    def hours_of(self, key: Key) -> float:
        return self.covered.get(key, 0.0)

    def reference(self, compared: Compared) -> float | None:
        return self.get((*compared, "reference"))

    def reduction(self, compared: Compared) -> float | None:
        """In per cent of the reference, as the thesis's equations 6.30 and 6.32 have it."""
        reference = self.reference(compared)
        return 100 * self.sums[compared] / abs(reference) if reference else None

    @classmethod
    def of(cls, parts: Iterable["Totals"]) -> "Totals":
        whole = cls()
        for part in parts:
            whole.hours += part.hours
            whole.skipped_hours += part.skipped_hours
            for key, amount in part.sums.items():
                whole.sums[key] += amount
                whole.covered[key] += part.covered[key]
        return whole


def figures_per_hour(cycle: Cycle) -> dict[str, float | None]:
    """Each of FIGURES. Modelled savings are what following all advice would save against the baseline."""
    savings = cycle.savings
    optimal, baseline = savings.optimal_cost_per_hour, savings.baseline_cost_per_hour
    modelled = None if optimal is None or baseline is None else baseline - optimal
    return {
        name: modelled if name == "modelled_savings" else getattr(savings, f"{name}_per_hour")
        for name in FIGURES
    }


def rates_of(outcome: ReplayedCycle) -> dict[Key, float | None]:
    savings = outcome.cycle.savings
    rates: dict[Key, float | None] = {"foresight_worth": outcome.foresight_worth}
    rates.update(figures_per_hour(outcome.cycle).items())
    if savings.metered_cost_per_hour is not None:
        rates["actual_cost_where_metered"] = savings.actual_cost_per_hour
    for name, amounts in savings.tallies.items():
        rates.update(((name, side), getattr(amounts, side)) for side in SIDES)
    ways = _ways(outcome)
    for way, against in _pairs(ways):
        references = {COST: ways[against].cost, **ways[against].tallies}
        for what, own in ((COST, ways[way].cost), *ways[way].tallies.items()):
            rates[what, way, against] = references[what] - own
            rates[what, way, against, "reference"] = references[what]
    return rates


def _ways(outcome: ReplayedCycle) -> dict[str, Way]:
    """None are compared where the advice leaves demand unserved, or rests on a stand-in."""
    cycle, ways = outcome.cycle, dict(outcome.policies)
    if cycle.status == "unbalanced" or not cycle.substitutions.keys().isdisjoint(cycle.inputs):
        return {}
    for side in (BASELINE, OPTIMAL):
        if (cost := getattr(cycle.savings, f"{side}_cost_per_hour")) is not None:
            ways[side] = Way(cost, {name: getattr(own, side) for name, own in cycle.savings.tallies.items()})
    return ways


def _pairs(ways: Mapping[str, Way]) -> list[tuple[str, str]]:
    """The advice against every other way, and every other way against conventional supply."""
    others = [way for way in ways if way != OPTIMAL]
    pairs = [(OPTIMAL, way) for way in others if OPTIMAL in ways]
    return pairs + [
        (way, "conventional") for way in others if way != "conventional" and "conventional" in ways
    ]
