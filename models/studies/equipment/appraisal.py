"""A design's year as the service would run it: every mode through the optimiser and its checks."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.errors import InputError
from plantdispatch.models.dispatch.optimiser import Optimiser
from plantdispatch.models.plant.results import Solution
from plantdispatch.models.studies.equipment.catalogue import Catalogue, Design
from plantdispatch.models.studies.equipment.modes import Mode


@dataclass(frozen=True)
class UnservedMode:
    mode: Mode
    cause: str

    def __str__(self) -> str:
        return f"cannot serve '{self.mode.name}': {self.cause}"


@dataclass(frozen=True)
class Appraisal:
    design: Design
    annual_capital: float
    upkeep: float
    operating_cost: float
    running_hours: dict[str, float]  # each option's, summed over its copies
    warnings: list[str] = field(default_factory=list)

    @property
    def total_cost(self) -> float:
        return self.annual_capital + self.upkeep + self.operating_cost


class Appraiser:
    def __init__(self, catalogue: Catalogue, modes: Sequence[Mode], time_limit: float) -> None:
        self._catalogue, self._modes = catalogue, modes
        self._optimiser = Optimiser(catalogue.plant, time_limit)
        self._known: dict[Design, Appraisal | UnservedMode] = {}

    def appraise(self, design: Design) -> Appraisal | UnservedMode:
        if design not in self._known:
            self._known[design] = self._through_the_year(design)
        return self._known[design]

    def operate(self, design: Design, mode: Mode) -> Solution:
        catalogue = self._catalogue
        inputs = {**mode.inputs, **catalogue.absences(design.counts), **catalogue.named_values(design)}
        return self._optimiser.solve(inputs, objective="cost", explain=False)

    def running(self, solution: Solution) -> dict[str, int]:
        """How many of each option run. An option with several units runs if any of them does."""
        groups = self._catalogue.plant.groups
        counts = {
            option.name: max(sum(solution.values[sig.on(unit)] for unit in groups[g]) for g in option.groups)
            for option in self._catalogue.options
        }
        return {name: round(count) for name, count in counts.items() if count > 0.5}

    def _through_the_year(self, design: Design) -> Appraisal | UnservedMode:
        catalogue, cost = self._catalogue, 0.0
        hours = dict.fromkeys(catalogue.named_counts(design.counts), 0.0)
        warnings: dict[str, str] = {}
        for mode in self._modes:
            try:
                solution = self.operate(design, mode)
            except InputError as contradiction:
                return UnservedMode(mode, str(contradiction).removeprefix(f"{catalogue.source}: "))
            if cause := self._shortcomings(solution):
                return UnservedMode(mode, cause)
            cost += mode.hours * solution.cost_per_hour
            for name, count in self.running(solution).items():
                hours[name] += count * mode.hours
            for warning in solution.warnings:
                warnings.setdefault(warning.split()[0], f"{mode.name}: {warning}")
        capital, upkeep = catalogue.annual_capital(design), catalogue.upkeep(design)
        return Appraisal(design, capital, upkeep, cost, hours, list(warnings.values()))

    def _shortcomings(self, solution: Solution) -> str:
        buses = self._catalogue.plant.buses
        imbalances = [
            f"{bus} is {'short' if amount < 0 else 'over'} by {abs(amount):.5g} {buses[bus].unit}".strip()
            for bus, amount in solution.imbalances.items()
        ]
        reserves = [text for text in solution.warnings if text.startswith("reserves.")]
        return "; ".join(imbalances + reserves)
