"""The three costs of one interval, from the same model at the same inputs."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from plantdispatch.models.dispatch.case import Case
from plantdispatch.models.dispatch.optimiser import Optimiser
from plantdispatch.models.dispatch.policies import policy_goals, policy_units
from plantdispatch.models.dispatch.readout import Operation
from plantdispatch.models.dispatch.results import Period, Solution
from plantdispatch.models.dispatch.steady import solve_steady
from plantdispatch.models.errors import InputError, RunError
from plantdispatch.models.savings.actual import ActualModel, MisfitError, Readings
from plantdispatch.models.savings.ledgers import Ledgers, book, store_values
from plantdispatch.models.savings.results import Savings
from plantdispatch.models.schedule.rolling import Outlook, advise, commitments
from plantdispatch.models.schedule.standing import Commitment, Standing


@dataclass(frozen=True)
class Side:
    """One way of running the interval, or why it is not known."""

    values: Mapping[str, float] | None = None
    cost_per_hour: float = 0.0
    note: str | None = None
    schedule: tuple[Commitment, ...] = ()


class Accountant:
    def __init__(self, optimiser: Optimiser) -> None:
        self._plant, self._workshop = optimiser.plant, optimiser.workshop
        self._effort = replace(optimiser.effort, seconds=optimiser.effort.seconds / 2)
        self.actual_model = ActualModel(self._workshop, self._effort)

    def baseline(self, outlook: Outlook, ledgers: Ledgers) -> Side:
        """Operators' holds are choices of the real plant, so the baseline is not bound by them."""
        if self._plant.baseline is None:
            return Side(note="the plant file has no [baseline]")
        periods = [replace(period, holds={}) for period in outlook.periods]
        try:
            solution, schedule = self._solve_baseline(replace(outlook, periods=periods), ledgers)
        except (InputError, RunError) as error:
            return Side(note=f"the baseline has no answer: {error}")
        if solution.imbalances:
            return Side(note=f"the baseline cannot balance {', '.join(solution.imbalances)}")
        if solution.status == "optimal" or schedule:
            return Side(solution.values, solution.cost_per_hour, None, schedule)
        if solution.gap is None:
            return Side(note="the baseline's cost is not proven, and a guess could inflate the savings")
        bound = solution.cost_per_hour - solution.gap * abs(solution.cost_per_hour)
        return Side(solution.values, bound, "the baseline's search was cut short, so its lower bound is used")

    def actual(self, period: Period, readings: Readings | None) -> Side:
        if readings is None:
            return Side(note="no setpoint is measured")
        try:
            operation: Operation = self.actual_model.operation(period, readings)
        except (MisfitError, InputError, RunError) as error:
            return Side(note=f"the actual cost is unknown: {error}")
        return Side(operation.values, operation.cost_per_hour)

    def settle(
        self, outlook: Outlook, advice: Solution, actual: Side, baseline: Side, ledgers: Ledgers
    ) -> tuple[Savings, Ledgers]:
        sides = {"optimal": Side(advice.values, advice.cost_per_hour), "actual": actual, "baseline": baseline}
        if advice.imbalances:
            note = "no savings are counted while a bus is unbalanced"
            sides |= {"actual": Side(note=note), "baseline": Side()}
        costs = {name: None if side.values is None else side.cost_per_hour for name, side in sides.items()}
        if self._plant.is_timed:
            ledgers = replace(
                ledgers, store_values=store_values(self._plant, ledgers.store_values, advice.marginal_prices)
            )
            for name, side in sides.items():
                if side.values is not None:
                    standing = self._standing_of(name, outlook, ledgers)
                    standing, extra = book(
                        self._plant, standing, outlook.periods[0].hours, side.values, ledgers.store_values
                    )
                    costs[name] = side.cost_per_hour + extra
                    ledgers = replace(ledgers, **{name: standing})  # type: ignore[arg-type]
            ledgers = replace(ledgers, baseline_schedule=list(baseline.schedule))
        savings = Savings(
            optimal_cost_per_hour=costs["optimal"],
            actual_cost_per_hour=costs["actual"],
            baseline_cost_per_hour=costs["baseline"],
            achieved_savings_per_hour=_difference(costs["baseline"], costs["actual"]),
            remaining_savings_per_hour=_difference(costs["actual"], costs["optimal"]),
            notes=[side.note for side in sides.values() if side.note],
        )
        return savings, ledgers

    def _standing_of(self, side: str, outlook: Outlook, ledgers: Ledgers) -> Standing:
        own: Standing = (getattr(ledgers, side) or outlook.standing).at(self._plant, outlook.periods[0].time)
        return own if side == "baseline" else replace(own, levels=outlook.standing.levels)

    def _solve_baseline(self, outlook: Outlook, ledgers: Ledgers) -> tuple[Solution, tuple[Commitment, ...]]:
        plant, workshop = self._plant, self._workshop
        assert plant.baseline
        if not plant.is_timed or plant.baseline.policy:  # a policy looks only at the present
            case = Case(workshop, outlook.periods[:1], with_rules=True, singled_out=policy_units(plant))
            now = {
                f"{name}.on": float(run.on)
                for name, run in (ledgers.baseline or outlook.standing).runs.items()
            }
            return solve_steady(case, policy_goals(case), self._effort, now=now, explain=False), ()
        own = replace(
            outlook,
            standing=self._standing_of("baseline", outlook, ledgers),
            previous=ledgers.baseline_schedule,
        )
        solution, plan = advise(workshop, own, self._effort, {}, as_baseline=True)
        return solution, tuple(commitments(plant, plan))


def _difference(larger: float | None, smaller: float | None) -> float | None:
    return None if larger is None or smaller is None else larger - smaller
