"""Choosing the best few designs, checking each in every mode, and comparing it with the existing plant."""

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Literal, NamedTuple

from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.errors import InputError, RunError
from plantdispatch.models.dispatch.optimiser import Optimiser
from plantdispatch.models.plant.results import Solution
from plantdispatch.models.solver.incumbent import SolveOptions
from plantdispatch.models.studies.common import OrderedMap
from plantdispatch.models.studies.equipment.bounds import DesignRelaxation, Tiers
from plantdispatch.models.studies.equipment.catalogue import Catalogue, Design
from plantdispatch.models.studies.equipment.costing import DesignCosting
from plantdispatch.models.studies.equipment.loader import groups_named_by_copy
from plantdispatch.models.studies.equipment.modes import Mode, sampled
from plantdispatch.models.studies.equipment.schema import EquipmentStudy
from plantdispatch.models.studies.equipment.search import HierarchicalSearch, Ranking, enumerate_designs

_POOR_FIT = 0.05
_LONGEST_SOLVE = 60.0
_MODES_IN_A_TASK = 50


@dataclass(frozen=True)
class UnservedMode:
    mode: Mode
    cause: str

    def __str__(self) -> str:
        return f"cannot serve '{self.mode.name}': {self.cause}"


class _ServedMode(NamedTuple):
    cost_per_hour: float
    running: dict[str, int]
    warnings: Sequence[str]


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
    """Costs a design by running every mode through the optimiser and checks that `solve` uses."""

    def __init__(
        self, catalogue: Catalogue, modes: Sequence[Mode], time_limit: float, run: OrderedMap = map
    ) -> None:
        self._catalogue, self._modes, self._run = catalogue, modes, run
        self._optimiser = Optimiser(catalogue.plant, time_limit)
        self._known: dict[Design, Appraisal | UnservedMode] = {}

    def __reduce__(self) -> tuple[type["Appraiser"], tuple[Catalogue, Sequence[Mode], float]]:
        return Appraiser, (self._catalogue, self._modes, self._optimiser.options.seconds)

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
        parts = [(design, first) for first in range(0, len(self._modes), _MODES_IN_A_TASK)]
        for mode, served in zip(self._modes, chain.from_iterable(self._run(self._serve, parts)), strict=True):
            if isinstance(served, UnservedMode):
                return served
            cost += mode.hours * served.cost_per_hour
            for name, count in served.running.items():
                hours[name] += count * mode.hours
            for warning in served.warnings:
                warnings.setdefault(warning.split()[0], f"{mode.name}: {warning}")
        capital, upkeep = catalogue.annual_capital(design), catalogue.upkeep(design)
        return Appraisal(design, capital, upkeep, cost, hours, list(warnings.values()))

    def _serve(self, part: tuple[Design, int]) -> list[_ServedMode | UnservedMode]:
        """One task: a design in the modes from a given place on, up to the first that it cannot serve."""
        design, first = part
        found: list[_ServedMode | UnservedMode] = []
        for mode in self._modes[first : first + _MODES_IN_A_TASK]:
            try:
                cause = self._shortcomings(solution := self.operate(design, mode))
            except InputError as contradiction:
                cause = str(contradiction).removeprefix(f"{self._catalogue.source}: ")
            if cause:
                return [*found, UnservedMode(mode, cause)]
            found.append(_ServedMode(solution.cost_per_hour, self.running(solution), solution.warnings))
        return found

    def _shortcomings(self, solution: Solution) -> str:
        buses = self._catalogue.plant.buses
        imbalances = [
            f"{bus} is {'short' if amount < 0 else 'over'} by {abs(amount):.5g} {buses[bus].unit}".strip()
            for bus, amount in solution.imbalances.items()
        ]
        reserves = [text for text in solution.warnings if text.startswith("reserves.")]
        return "; ".join(imbalances + reserves)


@dataclass(frozen=True)
class RankedDesign:
    """A design. The comparisons are None without an existing plant that serves every mode."""

    counts: dict[str, int]
    variables: dict[str, float]
    total_cost: float
    annual_capital: float
    upkeep: float
    operating_cost: float
    running_hours: dict[str, float]
    investment: float | None = None
    saving: float | None = None  # in the total for a year
    running_saving: float | None = None  # in operation and upkeep for a year
    payback_years: float | None = None  # None too if nothing is saved in running


@dataclass(frozen=True)
class ModeOperation:
    name: str
    hours: float
    cost_per_hour: float
    running: dict[str, int]
    values: dict[str, float]


@dataclass(frozen=True)
class SearchStatistics:
    method: str
    modes: int
    designs_tried: int
    branches: int
    solves: int
    seconds: float


@dataclass(frozen=True)
class Selection:
    status: Literal["optimal", "feasible"]
    total_cost: float
    gap: float | None
    designs: list[RankedDesign]
    existing: RankedDesign | None
    existing_fault: str | None
    operation: list[ModeOperation]  # of the best design, in the modes that were searched
    search: SearchStatistics
    warnings: list[str]


class DesignSelector:
    """Finds the best designs. A long history is ranked on typical rows, and the winners costed on all."""

    def __init__(
        self,
        study: EquipmentStudy,
        catalogue: Catalogue,
        year: Sequence[Mode],
        seconds: float,
        run: OrderedMap = map,
    ) -> None:
        """`run` shares out the designs of an enumeration, and the rows on which the best are costed."""
        self._run = run
        self._study, self._catalogue, self._year, self._seconds = study, catalogue, year, seconds
        self._options = SolveOptions(seconds=max(min(seconds, _LONGEST_SOLVE), 1.0))
        self._appraiser = Appraiser(catalogue, year, self._options.seconds, run)
        sample = sampled(year, study.history.typical_modes) if study.history else None
        self._modes, self._is_sampled = sample or list(year), bool(sample)
        self._solves = 0

    def select(self) -> Selection:
        began = time.monotonic()
        ranking, appraisals = self._rank()
        best = appraisals[0]
        design = self._catalogue.existing
        existing = self._appraiser.appraise(design) if design else None
        sound = existing if isinstance(existing, Appraisal) else None
        proven = ranking.is_complete and ranking.is_proven and not self._is_sampled
        counted = len(self._modes), ranking.tried, ranking.branches, self._solves
        return Selection(
            status="optimal" if proven else "feasible",
            total_cost=best.total_cost,
            gap=None if self._is_sampled else _gap(best.total_cost, ranking.bound),
            designs=[self._listed(appraisal, sound) for appraisal in appraisals],
            existing=self._listed(sound, None) if sound else None,
            existing_fault=str(existing) if isinstance(existing, UnservedMode) else None,
            operation=[self._operation(best, mode) for mode in self._modes],
            search=SearchStatistics(self._study.method, *counted, time.monotonic() - began),
            warnings=[*self._search_warnings(ranking), *_plant_warnings(self._catalogue), *best.warnings],
        )

    def _rank(self) -> tuple[Ranking, list[Appraisal]]:
        """Search until every listed design serves every row. A row that one fails joins the modes."""
        while True:
            ranking = self._search()
            results = [self._appraiser.appraise(costed.design) for costed in ranking.best]
            failures = [result for result in results if isinstance(result, UnservedMode)]
            if not failures:
                appraisals = [result for result in results if isinstance(result, Appraisal)]
                return ranking, sorted(appraisals, key=lambda one: float(f"{one.total_cost:.10g}"))
            searched = {mode.name for mode in self._modes}
            missed = {f.mode.name: f.mode for f in failures if f.mode.name not in searched}
            if not missed:
                raise RunError(
                    f"a design from the search fails its check, so none is given: it {failures[0]}"
                )
            self._modes += [replace(mode, hours=0.0) for mode in missed.values()]

    def _search(self) -> Ranking:
        costing = DesignCosting(self._catalogue, self._modes, self._options)
        ranking, deadline = Ranking(self._study.designs, self._study.gap), time.monotonic() + self._seconds
        if self._study.method == "hierarchical":
            HierarchicalSearch(costing, ranking).run(deadline)
        else:
            enumerate_designs(costing, ranking, deadline, self._run)
        self._solves += costing.solves
        if ranking.best:
            return ranking
        if not ranking.is_complete:
            raise RunError(f"no design that works was found in {self._seconds:g} s; raise --time-limit")
        raise RunError(
            f"{self._catalogue.source}: {_why_no_design(self._catalogue, self._modes, self._options)}"
        )

    def _listed(self, appraisal: Appraisal, existing: Appraisal | None) -> RankedDesign:
        catalogue, design = self._catalogue, appraisal.design
        costs = appraisal.total_cost, appraisal.annual_capital, appraisal.upkeep, appraisal.operating_cost
        names = catalogue.named_counts(design.counts), catalogue.named_values(design)
        listed = RankedDesign(*names, *costs, appraisal.running_hours)
        if existing is None:
            return listed
        investment = catalogue.investment(design, existing.design)
        running = existing.operating_cost + existing.upkeep - appraisal.operating_cost - appraisal.upkeep
        return replace(
            listed,
            investment=investment,
            saving=existing.total_cost - appraisal.total_cost,
            running_saving=running,
            payback_years=investment / running if running > 1e-9 * abs(existing.operating_cost) else None,
        )

    def _operation(self, appraisal: Appraisal, mode: Mode) -> ModeOperation:
        solution = self._appraiser.operate(appraisal.design, mode)
        absent = {sig.owner(name) for name in self._catalogue.absences(appraisal.design.counts)}
        values = {name: x for name, x in solution.values.items() if sig.owner(name) not in absent}
        running = self._appraiser.running(solution)
        return ModeOperation(mode.name, mode.hours, solution.cost_per_hour, running, values)

    def _search_warnings(self, ranking: Ranking) -> Iterator[str]:
        if not ranking.is_complete:
            yield f"the search stopped after {self._seconds:g} s, so a better design may exist"
        if not ranking.is_proven:
            yield "the operation of some design was not proven optimal, so its cost may be too high"
        if self._is_sampled:
            yield (
                f"designs were ranked on {len(self._modes)} typical and extreme rows, so a better one may"
                f" exist; the costs shown come from all {len(self._year):,} different rows"
            )


def _gap(total: float, bound: float) -> float | None:
    if bound > total + 1e-6 * max(abs(total), 1):
        raise RunError(
            f"the search's bound, {bound:g}, is above a checked cost of {total:g}, so none is given"
        )
    return max(total - bound, 0) / max(abs(total), 1e-9) if math.isfinite(bound) else None


def _plant_warnings(catalogue: Catalogue) -> Iterator[str]:
    if catalogue.plant.is_time_coupled:
        yield "each mode is a steady state: stores idle, and start costs and demand charges are left out"
    named = groups_named_by_copy(catalogue.site)
    if named and catalogue.plant.groups.keys() - catalogue.site.groups.keys():
        yield (
            f"the plant's constraints, emissions or reserves name {', '.join(sorted(named))}, but none of"
            " the study's units; to cover those too, move them to the plant file and give existing = 0"
        )
    for name, family in catalogue.families.items():
        if family.worst_error > _POOR_FIT:
            yield f"families.{name}: the fit misses a catalogue figure by {family.worst_error:.0%}"


def _why_no_design(catalogue: Catalogue, modes: Sequence[Mode], options: SolveOptions) -> str:
    if next(catalogue.every_choice(), None) is None:
        return "no design obeys the rules; look for two that contradict each other, or a count out of range"
    everything = Design(catalogue.count_range[1], tuple(variable.max for variable in catalogue.variables))
    if isinstance(result := Appraiser(catalogue, modes, options.seconds).appraise(everything), UnservedMode):
        return f"no design serves every mode; with the most of everything, the plant {result}"
    for mode in modes:
        bounds = DesignRelaxation(
            DesignCosting(catalogue, [replace(mode, hours=1.0)], options), Tiers(catalogue)
        )
        if bounds.within(*bounds.whole_range).cost == math.inf:
            return f"no design that obeys the rules can serve '{mode.name}'; ease the rules"
    return "no one design that obeys the rules serves every mode; ease the rules, or offer more options"
