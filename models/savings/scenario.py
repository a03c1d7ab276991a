"""Running the plant one way: at its optimum, by its baseline, or by a policy that it is compared with."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self

from plantdispatch.models.base.errors import InputError, RunError
from plantdispatch.models.base.time import steady_seconds
from plantdispatch.models.dispatch.schedule.receding_horizon import advise
from plantdispatch.models.dispatch.schedule.rest_of_month import is_outlook_due, month_outlook
from plantdispatch.models.dispatch.steady import best_operation, solve_steady
from plantdispatch.models.forecast.usual_days import UsualDays
from plantdispatch.models.formulation.dispatch_problem import DispatchProblem
from plantdispatch.models.formulation.model_cache import ModelCache
from plantdispatch.models.formulation.policies import chp_units
from plantdispatch.models.formulation.rules.base import Horizon
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.plant.inputs import DECISIONS, check_signals
from plantdispatch.models.plant.plant_state import MonthOutlook, PlantState
from plantdispatch.models.plant.results import Period, Plan, Solution
from plantdispatch.models.savings.ledgers import Prices, ScenarioResult
from plantdispatch.models.solver.incumbent import SolveOptions
from plantdispatch.models.spec.schema import Baseline, Policy

POLICIES: tuple[Policy, ...] = ("conventional", "heat-following", "power-following")
_WIDEST_GAP = 0.01


def suitable_policies(plant: Plant) -> tuple[Policy, ...]:
    """The policies that a plant can be compared with. They all need a unit that makes power and heat."""
    try:
        return POLICIES if chp_units(plant) else ()
    except InputError:
        return ()


@dataclass
class Deadline:
    """The one time limit of a cycle, in seconds, from which each solve takes its allowance."""

    seconds: float
    _end: float = math.inf
    _repeated: float | None = None

    def start(self, repeated: float | None = None) -> None:
        """Begin to count the seconds. A `repeated` cycle gets the budgets of the limit that it first had."""
        self._repeated = repeated
        self._end = steady_seconds() + max(self.seconds, repeated or 0)

    def allow(self, share: float = 0.1) -> SolveOptions:
        """Options for a solve that may take this share of the limit, or what is left if that is less."""
        options = SolveOptions.repeatable(share * (self._repeated or self.seconds))
        seconds = min(max(share * self.seconds, options.seconds), self._end - steady_seconds())
        return replace(options, seconds=max(seconds, 0.0))


@dataclass(frozen=True)
class Scenario:
    """Solves intervals at the optimum or, with `as_baseline`, at the least cost that obeys [baseline].

    It keeps no state: the horizon brings the run times, peaks and store levels from the scenario's ledger.
    """

    cache: ModelCache
    deadline: Deadline
    as_baseline: bool = False

    @classmethod
    def of_policy(cls, plant: Plant, deadline: Deadline, policy: Policy) -> Self:
        """The scenario in which `policy` is the plant's baseline."""
        units = plant.baseline.units if plant.baseline else None
        cache = ModelCache(replace(plant, baseline=Baseline(policy=policy, units=units)))
        return cls(cache, deadline, as_baseline=True)

    @property
    def plant(self) -> Plant:
        return self.cache.plant

    def solve(
        self,
        horizon: Horizon | Period,
        now: Mapping[str, float] | None = None,
        hints: Sequence[Mapping[str, float]] = (),
        share: float = 0.5,
    ) -> tuple[Solution, Plan | None]:
        """The present interval's operation, and the schedule behind it if the plant is coupled over time.

        A lone period is solved as a steady state, with idle stores and no start costs. `now` breaks ties,
        and the search also starts from each hint. Raises InputError or RunError if there is no answer.
        """
        plant, options = self.plant, self.deadline.allow(share)
        now = {n: x for n, x in (now or {}).items() if n in plant.signals}
        now = {
            n: x for n, x in now.items() if plant.signals[n].role in ("on", "variable", "charge", "discharge")
        }
        present = horizon.periods[0] if isinstance(horizon, Horizon) else horizon
        check_signals(plant, present.holds, DECISIONS, "fix")
        if isinstance(horizon, Horizon):
            return advise(self.cache, horizon, options, now, hints=hints, as_baseline=self.as_baseline)
        return best_operation(
            self.cache,
            replace(present, hours=1.0),
            options,
            as_baseline=self.as_baseline,
            now=now,
            hints=hints,
        ), None

    def run(self, horizon: Horizon | Period) -> ScenarioResult:
        """A balanced operation sound enough to count savings against, or a note on why there is none."""
        name = "the baseline" if self.as_baseline else "the optimum"
        if self.as_baseline and self.plant.baseline is None:
            return ScenarioResult(note="the plant file has no [baseline]")
        try:
            best, plan = self.solve(_without_holds(horizon) if self.as_baseline else horizon, share=0.2)
        except (InputError, RunError) as error:
            return ScenarioResult(note=f"{name} has no answer: {error}")
        if best.imbalances:
            return ScenarioResult(note=f"{name} cannot balance {', '.join(best.imbalances)}")
        if plan or best.status == "optimal":
            return ScenarioResult(best.values, best.cost_per_hour, plan=plan)
        if best.gap is None or best.gap > _WIDEST_GAP:
            return ScenarioResult(note=f"{name}'s cost is not proven, and a guess could inflate the savings")
        bound = best.cost_per_hour - best.gap * abs(best.cost_per_hour)
        return ScenarioResult(
            best.values, bound, f"{name}'s search was cut short, so its lower bound is used"
        )

    def with_month_outlook(self, horizon: Horizon, usual: UsualDays | None) -> PlantState:
        """The horizon's state, with a new outlook on the rest of the billing month if one is due.

        Without `usual` days there is none, and a new peak must pay for itself within the horizon.
        """
        state = horizon.plant_state
        if usual is None:
            return replace(state, month_outlook=MonthOutlook())
        if not is_outlook_due(self.plant, horizon):
            return state
        options = self.deadline.allow(0.15)
        outlook = month_outlook(self.cache, horizon, usual, options, as_baseline=self.as_baseline)
        return replace(state, month_outlook=outlook)

    def prices(self, period: Period, values: Mapping[str, float] | None, otherwise: Prices) -> Prices:
        """Each bus's marginal cost near `values`, with idle stores and no demand charge. Solved on first use.

        A baseline keeps to its rules and to the units that it runs. `otherwise` answers where this cannot.
        """

        @lru_cache
        def solved() -> dict[str, float]:
            if values is None:
                return {}
            switches = [unit.on for unit in self.plant.units.values() if unit.form.switchable]
            steady = replace(period, holds={name: values[name] for name in switches if self.as_baseline})
            try:
                problem = DispatchProblem(self.cache, [steady], with_rules=self.as_baseline)
                return solve_steady(
                    problem, [], self.deadline.allow(), now={}, hints=[values]
                ).marginal_prices
            except (InputError, RunError):
                return {}

        return lambda bus: solved()[bus] if bus in solved() else otherwise(bus)


def _without_holds(horizon: Horizon | Period) -> Horizon | Period:
    """Operators' holds are choices of the real plant, so they do not bind a baseline."""
    if isinstance(horizon, Period):
        return replace(horizon, holds={})
    return replace(horizon, periods=[replace(period, holds={}) for period in horizon.periods])
