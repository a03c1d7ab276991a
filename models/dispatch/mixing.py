"""Settling the states of mixed buses by iteration around a solve.

Each solve takes the enthalpies as inputs, and its flows give the next ones (successive substitution). Alone,
that would find a turbine's power free, since no solve sees that it cools the header. So each bus's energy
balance is also priced into the search, by a Lagrange multiplier: what hotter steam there is worth, found from
one more solve. The term is 0 once the mix has settled, and is never part of a reported cost.

A gap is proven among the operations at those enthalpies and that worth. It is no bound on an operation with
a very different mix.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

from plantdispatch.models.base.errors import InputError, RunError
from plantdispatch.models.plant.energy import Mix, mixes
from plantdispatch.models.plant.equations import PlantEquations
from plantdispatch.models.plant.results import Period, Plan, Solution
from plantdispatch.models.solver.incumbent import SolveOptions
from plantdispatch.models.spec.buses import mix_input, mix_worth

Solve = Callable[[Period, SolveOptions], Solution]
_Answer = TypeVar("_Answer", Solution, Plan)

_TOLERANCE_KJ_PER_KG = 0.05
_PROBE_KJ_PER_KG = 10.0
_WORTH_TOLERANCE, _ROUNDING = 0.02, 1e-6
_MOST_ROUNDS, _MOST_PRICINGS = 16, 4
_SHARE_OF_TIME = 0.25  # of what is left, for each solve


def settled(
    equations: PlantEquations, period: Period, options: SolveOptions, solve: Solve, *, priced: bool = True
) -> Solution:
    """The answer of `solve` at the mix that its own flows give. Its `values` hold the enthalpies.

    Unless `priced`, the worths stay as `period` has them.
    """
    if not equations.plant.mixes:
        return solve(period, options)
    solution, period = _settle(equations, period, options, solve, priced)
    return replace(solution, values=solution.values | _enthalpies(equations, period))


def with_settled_mixes(
    equations: PlantEquations, periods: Sequence[Period], options: SolveOptions, solve: Solve
) -> list[Period]:
    """The periods, with the enthalpies and worths of the first one's steady optimum, for a schedule."""
    if not equations.plant.mixes:
        return list(periods)
    _, first = _settle(equations, periods[0], options, solve, priced=True)
    names = [name(bus) for bus in equations.plant.mixes for name in (mix_input, mix_worth)]
    return [_with(period, {name: first.inputs.get(name, 0.0) for name in names}) for period in periods]


def settled_plan(
    equations: PlantEquations,
    periods: Sequence[Period],
    options: SolveOptions,
    solve: Callable[[list[Period], SolveOptions], Plan],
) -> Plan:
    """A plan with a step for each period, each at the mix that its own flows give."""
    iteration = _Iteration(equations, periods, options)
    plan = solve(iteration.periods, iteration.allowance())
    while iteration.goes_on([step.values for step in plan.steps]):
        plan = solve(iteration.periods, iteration.allowance())
    worths = set(map(mix_worth, equations.plant.mixes))
    steps = [
        replace(
            step,
            inputs={name: value for name, value in step.inputs.items() if name not in worths},
            values=step.values | _enthalpies(equations, period),
        )
        for step, period in zip(plan.steps, iteration.periods, strict=True)
    ]
    return iteration.judged(replace(plan, steps=steps))


def mixing_cost(equations: PlantEquations, period: Period, values: Mapping[str, float]) -> float:
    """What to add to the cost of an operation that was priced at another mix than its own, to first order."""
    if not equations.plant.mixes:
        return 0.0
    known = {**period.inputs, **values}
    return sum(
        known.get(mix_worth(bus), 0) * (known[mix_input(bus)] - mix.enthalpy) * mix.flow
        for bus, mix in mixes(equations, known).items()
    )


def _settle(
    equations: PlantEquations, period: Period, options: SolveOptions, solve: Solve, priced: bool
) -> tuple[Solution, Period]:
    iteration, pricings = _Iteration(equations, [period], options), _MOST_PRICINGS * priced
    rounds: list[tuple[Solution, Period, bool]] = []  # each with whether it makes no energy
    while True:
        period = iteration.periods[0]
        try:
            solution = solve(period, iteration.allowance())
        except RunError:  # out of time; an earlier round is still an answer
            if not rounds:
                raise
            break
        worths = _worths(equations, period, solution, solve, iteration) if pricings else {}
        pricings -= bool(worths)
        goes_on = iteration.goes_on([solution.values], worths)
        rounds.append((solution, period, min(iteration.misses.values(), default=0) >= -_TOLERANCE_KJ_PER_KG))
        if not goes_on:
            break
    solution, period, _ = next((each for each in reversed(rounds) if each[2]), rounds[-1])
    return iteration.judged(solution), period


def _worths(
    equations: PlantEquations, period: Period, solution: Solution, solve: Solve, iteration: "_Iteration"
) -> dict[str, float]:
    """The multipliers that need to change: a Newton step to where a hotter bus leaves the Lagrangian flat."""

    def lagrangian(at: Period, answer: Solution) -> float:
        return answer.cost_per_hour + mixing_cost(equations, at, answer.values)

    worths, here = {}, lagrangian(period, solution)
    entering: Mapping[str, Mix] = (
        {} if solution.imbalances else mixes(equations, period.inputs | solution.values)
    )
    for bus, mix in entering.items():
        hotter = _with(period, {mix_input(bus): period.inputs[mix_input(bus)] + _PROBE_KJ_PER_KG})
        try:
            probe = solve(hotter, iteration.allowance())
        except (InputError, RunError):  # a hold may not be possible there
            continue
        if probe.imbalances or probe.gap is None or solution.gap is None:
            continue
        change, worth = lagrangian(hotter, probe) - here, period.inputs.get(mix_worth(bus), 0.0)
        step = -change / _PROBE_KJ_PER_KG / mix.flow
        is_noise = abs(change) <= (probe.gap + solution.gap + _ROUNDING) * abs(here)
        if not is_noise and abs(step) > _WORTH_TOLERANCE * abs(worth):
            worths[mix_worth(bus)] = worth + step
    return worths


def _with(period: Period, inputs: Mapping[str, float]) -> Period:
    return replace(period, inputs={**period.inputs, **inputs})


def _enthalpies(equations: PlantEquations, period: Period) -> dict[str, float]:
    return {name: period.inputs[name] for name in equations.plant.mixes.values()}


class _Iteration:
    """The periods as they stand, and the time left. An enthalpy that swings takes ever shorter steps."""

    def __init__(self, equations: PlantEquations, periods: Sequence[Period], options: SolveOptions) -> None:
        self._equations, self.periods, self._options = equations, list(periods), options.started()
        self._rounds = 0
        self.misses: dict[tuple[int, str], float] = {}  # by period and bus: the flows' mix less that taken
        self._steps: dict[tuple[int, str], float] = {}

    def allowance(self) -> SolveOptions:
        return self._options.share(_SHARE_OF_TIME)

    def goes_on(
        self, operations: Sequence[Mapping[str, float]], worths: Mapping[str, float] | None = None
    ) -> bool:
        """Take in a round's operations and any new worths, and move `periods` on if another round is due."""
        before, self.misses = self.misses, {}
        for number, (period, values) in enumerate(zip(self.periods, operations, strict=True)):
            for bus, mix in mixes(self._equations, {**period.inputs, **values}).items():
                self.misses[number, bus] = mix.enthalpy - period.inputs[mix_input(bus)]
        self._rounds += 1
        if (
            not (worths or self.unsettled())
            or self._rounds >= _MOST_ROUNDS
            or self._options.seconds_left <= 0
        ):
            return False
        for key, miss in self.misses.items():
            (number, bus), last = key, before.get(key, 0.0)
            swings = self._rounds > _MOST_PRICINGS and miss * last < 0 and abs(miss) > abs(last) / 2
            step = self._steps[key] = self._steps.get(key, 1.0) / (2 if swings else 1)
            period = self.periods[number]
            moved = {mix_input(bus): period.inputs[mix_input(bus)] + step * miss}
            self.periods[number] = _with(period, {**moved, **(worths or {})})
        return True

    def unsettled(self) -> list[str]:
        return sorted({bus for (_, bus), miss in self.misses.items() if abs(miss) > _TOLERANCE_KJ_PER_KG})

    def judged(self, answer: _Answer) -> _Answer:
        """An answer whose mix has not settled proves nothing, and says so."""
        warnings = [
            f"buses.{bus}: its mix did not settle, so the answer's flows do not give quite the state that it"
            " rests on; state its temperature, or measure it"
            for bus in self.unsettled()
        ]
        if not warnings:
            return answer
        status = "feasible" if answer.status == "optimal" else answer.status
        return replace(answer, status=status, gap=None, warnings=answer.warnings + warnings)
