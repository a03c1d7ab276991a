"""From a catalogue and a year to the best few designs, each set against the existing plant."""

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.errors import RunError
from plantdispatch.models.solver.incumbent import SolveOptions
from plantdispatch.models.studies.equipment.appraisal import Appraisal, Appraiser, UnservedMode
from plantdispatch.models.studies.equipment.bounds import DesignRelaxation, Tiers
from plantdispatch.models.studies.equipment.catalogue import Catalogue, Design
from plantdispatch.models.studies.equipment.costing import DesignCosting
from plantdispatch.models.studies.equipment.loader import groups_named_by_copy
from plantdispatch.models.studies.equipment.modes import Mode, sampled
from plantdispatch.models.studies.equipment.schema import EquipmentStudy
from plantdispatch.models.studies.equipment.search import Ranking, enumerate_designs, search_designs

_POOR_FIT = 0.05
_LONGEST_SOLVE = 60.0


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
        self, study: EquipmentStudy, catalogue: Catalogue, year: Sequence[Mode], seconds: float
    ) -> None:
        self._study, self._catalogue, self._year, self._seconds = study, catalogue, year, seconds
        self._options = SolveOptions(seconds=max(min(seconds, _LONGEST_SOLVE), 1.0))
        self._appraiser = Appraiser(catalogue, year, self._options.seconds)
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
        method = search_designs if self._study.method == "hierarchical" else enumerate_designs
        ranking = Ranking(self._study.designs, self._study.gap)
        method(costing, ranking, time.monotonic() + self._seconds)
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
    named, added = (
        groups_named_by_copy(catalogue.site),
        set(catalogue.plant.groups) - set(catalogue.site.groups),
    )
    if named and added:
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
