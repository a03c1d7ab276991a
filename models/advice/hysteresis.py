"""Whether the advice's starts and stops are worth putting to an operator, or come from meter noise.

A start or a stop is put at once if it would still pay with the demands read wrongly by twice their meters'
accuracy. Otherwise it waits until it has been advised many times in a row.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

from plantdispatch.models.advice.context import AdviceContext
from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.errors import InputError, RunError
from plantdispatch.models.dispatch.steady import solve_steady
from plantdispatch.models.formulation.dispatch_problem import DispatchProblem
from plantdispatch.models.formulation.model_cache import ModelCache
from plantdispatch.models.formulation.objectives import objective_goals, objective_signals
from plantdispatch.models.plant.results import Solution
from plantdispatch.models.plant.verification import TOLERANCE
from plantdispatch.models.solver.incumbent import SolveOptions

CONFIRMING_CYCLES = 20  # noise on a knife's edge repeats itself so often once in a million tries


class Hysteresis:
    def __init__(self, cache: ModelCache, options: SolveOptions, context: AdviceContext) -> None:
        self._cache, self._plant = cache, cache.plant
        self._options = replace(options, seconds=options.seconds / 5, nodes=0)  # these solves need no proof
        self._context, self._advice, self._period = context, context.advice, context.period
        actual, inputs = context.actual, context.period.inputs
        # What runs now, but for what an outage or a hold settles.
        self._running = {
            unit.on: actual.values[unit.on]
            for name, unit in self._plant.units.items()
            if unit.form.switchable
            and inputs[unit.available]
            and (unit.on in actual.readings.switches or name not in actual.readings.open_units)
            and not any(signal in self._period.holds for signal in (unit.on, *unit.signals))
        }

    def target(self, streaks: Mapping[str, int]) -> tuple[Solution, dict[str, int]]:
        """The operation for the moves to aim at, and for how many cycles each switch has been advised."""
        switches = [f"{n} {x:g}" for n in self._running if (x := self._advice.values[n]) != self._running[n]]
        streaks = {switch: streaks.get(switch, 0) + 1 for switch in switches}
        if not switches or (kept := self._solve(0, self._running)) is None:
            return self._advice, streaks
        if self._plant.is_time_coupled and self._gain(self._advice, kept) <= 0:
            return self._advice, streaks  # it is for the sake of later hours
        if min(streaks.values()) >= CONFIRMING_CYCLES and (
            self._plant.is_time_coupled or self._pays(self._advice, kept)
        ):
            return self._advice, streaks
        firm = (
            option
            for option in self._candidates()
            if self._pays(option, kept) and self._is_firm(option, kept)
        )
        return next(firm, kept), streaks

    def _candidates(self) -> Iterator[Solution]:
        """The advice; then what suits higher demands, which may keep the sound part of it."""
        yield self._advice
        if not self._plant.is_time_coupled and (best := self._solve(1, {})):
            switches = self._switches(best)
            is_new = switches not in (self._running, self._switches(self._advice))
            if is_new and (option := self._solve(0, switches)):
                yield option

    def _is_firm(self, option: Solution, kept: Solution) -> bool:
        """Demands that err together are solved for. Those that err apart are judged from marginal prices."""
        switches, high, read = self._switches(option), self._inputs(1), self._inputs(0)
        prices, prices_now = option.marginal_prices, kept.marginal_prices
        swings = (
            (prices[bus] - prices_now[bus]) * (demand.at(high) - demand.at(read))
            for bus, demand in self._context.demands.items()
            if bus in prices and bus in prices_now
        )
        return self._gain(option, kept) > math.hypot(*swings) and all(
            self._gain(self._solve(sign, switches), self._solve(sign, self._running)) > 0 for sign in (1, -1)
        )

    def _pays(self, option: Solution, kept: Solution) -> bool:
        least = self._context.least_worth if self._plant.advice.objective == "cost" else 0.0
        return self._gain(option, kept) > least

    def _inputs(self, sign: int) -> dict[str, float]:
        """With every measured demand as read, or higher or lower by twice its meter's accuracy."""
        plant, inputs = self._plant, self._period.inputs
        demands = {name for demand in self._context.demands.values() for name in demand.names}
        measured = demands.intersection(self._context.measured)
        return inputs | {n: inputs[n] * (1 + sign * 2 * plant.savings.accuracy_of(n)) for n in measured}

    def _gain(self, option: Solution | None, kept: Solution | None) -> float:
        """Meeting demand outranks any cost."""
        if option is None or kept is None:
            return -math.inf if option is None else math.inf
        missed, missed_now = (sum(map(abs, solution.imbalances.values())) for solution in (option, kept))
        if abs(missed - missed_now) > 10 * TOLERANCE * (1 + missed):
            return math.copysign(math.inf, missed_now - missed)
        signals = objective_signals(self._plant, self._plant.advice.objective)
        gain = round(sum(kept.values[name] - option.values[name] for name in signals), 6)
        return gain or kept.cost_per_hour - option.cost_per_hour

    def _switches(self, solution: Solution) -> dict[str, float]:
        return {name: solution.values[name] for name in self._running}

    def _solve(self, sign: int, switches: Mapping[str, float]) -> Solution | None:
        plant, period, advised = self._plant, self._period, self._advice.values
        stores = [sig.join(name, side) for name in plant.stores for side in ("charge", "discharge")]
        holds = {**{name: advised[name] for name in stores}, **switches, **period.holds}
        try:
            dispatch = DispatchProblem(self._cache, [replace(period, inputs=self._inputs(sign), holds=holds)])
            goals = objective_goals(dispatch, plant.advice.objective)
            return solve_steady(
                dispatch, goals, self._options, now=self._running, hints=[advised], explain=not sign
            )
        except (InputError, RunError):
            return None
