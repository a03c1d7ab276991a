"""What each parameter is worth in money: the cost of a degradation, and the doubt that is left in a saving.

Both are first-order. With the setpoints held as their meters show them, a parameter moves what the units
give and take, and each bus's marginal price values that.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from plantdispatch.models.adaptation.learning import Learner
from plantdispatch.models.adaptation.memory import MeterMemory
from plantdispatch.models.adaptation.parameters import Layout
from plantdispatch.models.adaptation.residuals import ResidualModel
from plantdispatch.models.adaptation.results import ModelCheck
from plantdispatch.models.base.wording import amount
from plantdispatch.models.reconciliation.derivatives import jacobian
from plantdispatch.models.reconciliation.gross_errors import demand_meters
from plantdispatch.models.reconciliation.results import rounded

Worths = dict[str, float]  # money per hour for a change of 1 in each parameter


@dataclass(frozen=True)
class Pricing:
    """Prices the parameters in one interval. `memory` has the corrections that it was costed with."""

    layout: Layout
    model: ResidualModel
    learner: Learner
    memory: MeterMemory

    @property
    def biases(self) -> dict[str, float]:
        """The factor by which each corrected meter reads wrong."""
        known = ((self.layout.parameters.get(key), x) for key, x in self.memory.corrections.items())
        return {each.name: math.exp(x) for each, x in known if each and each.term == "bias"}

    def worths(self, operation: Mapping[str, float], price_of: Callable[[str], float]) -> Worths:
        """How the cost of an operation moves with each parameter. `operation` holds the inputs too."""
        layout, corrections, equations = self.layout, self.memory.corrections, self.model.equations
        running = equations.at(operation)
        values = {**operation, **{key: corrections.get(key, 0.0) for key in self.model.keys}}
        held = [name for unit in running.units for name in layout.setpoints[unit.name]]
        following = [name for unit in running.units for name in unit.all_variables if name not in held]
        held += demand_meters(layout.plant)
        values |= {
            n: values[n] * math.exp(-corrections.get(f"{n}:bias", 0.0))
            for n in held + following
            if n in values
        }
        values = equations.completed(values)
        values |= {name: self.model.guess(name) for name in held + following if name not in values}
        try:
            rows = [running.cost, *running.balances.values(), *running.curves]
            slopes = jacobian(rows, values, [*following, *held, *self.model.keys])
        except (ArithmeticError, ValueError):
            return {}
        first, count = 1 + len(running.balances), len(following)
        money = slopes[0] - np.array([price_of(bus) for bus in running.balances]) @ slopes[1:first]
        multipliers = np.linalg.lstsq(slopes[first:, :count].T, money[:count], rcond=None)[0]
        effects = (money[count:] - multipliers @ slopes[first:, count:]).tolist()
        biases = {f"{name}:bias": -values[name] * effect for name, effect in zip(held, effects, strict=False)}
        return biases | dict(zip(self.model.keys, effects[len(held) :], strict=True))

    def doubt(self, one: Worths, other: Worths) -> float:
        """How far the difference in cost between two operations may be out, 19 times in 20, per hour."""
        keys, offsets, covariance = self.learner.remaining_error(self.memory.learnt, self.memory.corrections)
        effects = np.array([one.get(key, 0.0) - other.get(key, 0.0) for key in keys])
        return 2 * math.sqrt(max(effects @ covariance @ effects, 0.0) + (effects @ offsets) ** 2)

    def priced(self, checks: Sequence[ModelCheck], worths: Worths) -> list[ModelCheck]:
        """The checks, with what each corrected curve and header costs an hour beyond the file."""
        costs: dict[tuple[str, str], float] = {}
        for key, size in self.memory.corrections.items():
            parameter = self.layout.parameters.get(key)
            if parameter and parameter.part != "meter" and key in worths:
                extra = -math.expm1(-size) if parameter.term in ("level", "loss") else size
                part = parameter.part, parameter.name
                costs[part] = costs.get(part, 0.0) + worths[key] * extra
        return [self._with_cost(check, costs.get((check.part, check.name))) for check in checks]

    def _with_cost(self, check: ModelCheck, cost: float | None) -> ModelCheck:
        if cost is None:
            return check
        head, mark, rest = check.finding.partition(";")
        if head and abs(cost) >= 0.005:
            money = amount(abs(cost), self.layout.plant.currency)
            head += f", {'costing' if cost > 0 else 'saving'} {money} an hour"
        return replace(check, cost_per_hour=rounded(round(cost, 6), 4), finding=head + mark + rest)
