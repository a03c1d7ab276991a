"""Settling the states of mixed buses by fixed-point iteration around a solve.

Each solve takes the enthalpies as inputs, and its flows give the next. Its gap is therefore proven among
the operations at those enthalpies, and says nothing of one that would change them.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from plantdispatch.models.base.time import steady_seconds
from plantdispatch.models.plant.energy import mixed_enthalpies
from plantdispatch.models.plant.equations import PlantEquations
from plantdispatch.models.plant.results import Period, Plan, Solution, Status
from plantdispatch.models.solver.incumbent import SolveOptions

TOLERANCE_KJ_PER_KG = 0.05
_MOST_ROUNDS = 20
_SHARE_OF_TIME = 0.4  # of what is left, for each round


def settled(
    equations: PlantEquations, period: Period, options: SolveOptions, solve: Callable[[Period, SolveOptions], Solution]
) -> Solution:
    """The answer of `solve` at the mix that its own flows give. Its `values` hold the enthalpies."""
    if not equations.plant.mixes:
        return solve(period, options)
    iteration = _Iteration(equations, [period], options)
    solution = solve(period, iteration.allowance())
    while iteration.goes_on([solution.values]):
        solution = solve(iteration.periods[0], iteration.allowance())
    status, gap, warnings = iteration.verdict(solution)
    return replace(solution, status=status, gap=gap, warnings=warnings, values=solution.values | iteration.states(0))


def settled_plan(
    equations: PlantEquations,
    periods: Sequence[Period],
    options: SolveOptions,
    solve: Callable[[list[Period], SolveOptions], Plan],
) -> Plan:
    """The same for a plan that has a step for each period."""
    if not equations.plant.mixes:
        return solve(list(periods), options)
    iteration = _Iteration(equations, periods, options)
    plan = solve(iteration.periods, iteration.allowance())
    while iteration.goes_on([step.values for step in plan.steps]):
        plan = solve(iteration.periods, iteration.allowance())
    status, gap, warnings = iteration.verdict(plan)
    steps = [replace(step, values=iteration.states(n) | step.values) for n, step in enumerate(plan.steps)]
    return replace(plan, status=status, gap=gap, warnings=warnings, steps=steps)


class _Iteration:
    """Successive substitution. An enthalpy that overshoots without closing in takes half the step."""

    def __init__(self, equations: PlantEquations, periods: Sequence[Period], options: SolveOptions) -> None:
        self._equations, self.periods, self._options = equations, list(periods), options
        self._end, self._rounds = steady_seconds() + options.seconds, 0
        self._misses: dict[tuple[int, str], float] = {}  # by period and input: the flows' mix less that taken
        self._steps: dict[tuple[int, str], float] = {}

    def allowance(self) -> SolveOptions:
        return replace(self._options, seconds=_SHARE_OF_TIME * max(self._end - steady_seconds(), 0.0))

    def states(self, number: int) -> dict[str, float]:
        return {name: self.periods[number].inputs[name] for name in self._equations.plant.mixes.values()}

    def goes_on(self, operations: Sequence[Mapping[str, float]]) -> bool:
        """Take in a round's operations, and move `periods` on if another round is due."""
        before, self._misses = self._misses, {}
        for number, (period, values) in enumerate(zip(self.periods, operations, strict=True)):
            known = {**period.inputs, **values}
            for name, mix in mixed_enthalpies(self._equations, known).items():
                self._misses[number, name] = mix - known[name]
        self._rounds += 1
        if not self._unsettled() or self._rounds >= _MOST_ROUNDS or steady_seconds() >= self._end:
            return False
        for (number, name), miss in self._misses.items():
            last = before.get((number, name), 0.0)
            overshoots = miss * last < 0 and abs(miss) > abs(last) / 2
            step = self._steps[number, name] = self._steps.get((number, name), 1.0) / (2 if overshoots else 1)
            inputs = self.periods[number].inputs
            self.periods[number] = replace(self.periods[number], inputs=inputs | {name: inputs[name] + step * miss})
        return True

    def verdict(self, answer: Solution | Plan) -> tuple[Status, float | None, list[str]]:
        """The answer's status, gap and warnings. One whose mix has not settled proves nothing."""
        unsettled = self._unsettled()
        warnings = [
            f"buses.{bus}: its mix did not settle, so the answer's flows do not give quite the state that it"
            " rests on; state its temperature, or measure it"
            for bus, name in self._equations.plant.mixes.items()
            if name in unsettled
        ]
        if not warnings:
            return answer.status, answer.gap, answer.warnings
        return "unbalanced" if answer.status == "unbalanced" else "feasible", None, answer.warnings + warnings

    def _unsettled(self) -> set[str]:
        return {name for (_, name), miss in self._misses.items() if abs(miss) > TOLERANCE_KJ_PER_KG}
