"""The optimiser as programs use it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from types import MappingProxyType

from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.errors import InputError
from plantdispatch.models.base.time import ANY_TIME
from plantdispatch.models.dispatch.export import write_model
from plantdispatch.models.dispatch.mixing import settled, settled_plan
from plantdispatch.models.dispatch.schedule.first_state import first_signals, first_state
from plantdispatch.models.dispatch.schedule.full_horizon import plan_horizon
from plantdispatch.models.dispatch.schedule.planner import schedule_problem
from plantdispatch.models.dispatch.schedule.time_grid import checked_periods
from plantdispatch.models.dispatch.steady import best_operation, solve_steady, with_steady_mixes
from plantdispatch.models.formulation.dispatch_problem import DispatchProblem, with_outages
from plantdispatch.models.formulation.model_cache import ModelCache
from plantdispatch.models.formulation.objectives import objective_goals
from plantdispatch.models.formulation.rules.base import Horizon
from plantdispatch.models.formulation.targets import deviation_from, signal_ranges
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.plant.inputs import DECISIONS, STATE, check_signals, complete_inputs
from plantdispatch.models.plant.results import Period, Plan, Solution
from plantdispatch.models.solver.incumbent import SolveOptions
from plantdispatch.models.spec.settings import Objective

_NONE: Mapping[str, float] = MappingProxyType({})
_NODES_WHEN_FOLLOWING = 50


class Optimiser:
    """Built once for a plant, then asked any number of questions, from one thread at a time.

    `inputs` holds inputs and state by signal name; an input that is left out takes its default. A search
    that reaches `time_limit` seconds gives its best checked answer with the status "feasible".
    """

    def __init__(self, plant: Plant, time_limit: float = 30.0) -> None:
        self.plant = plant
        self.cache = ModelCache(plant)
        self.options = SolveOptions(seconds=time_limit)

    def solve(
        self,
        inputs: Mapping[str, float] = _NONE,
        fixed: Mapping[str, float] = _NONE,
        *,
        objective: Objective | None = None,
        hints: Sequence[Mapping[str, float]] = (),
        explain: bool = True,
    ) -> Solution:
        """The best steady state: stores idle, no start costs or run times. `fixed` pins decisions."""
        period, now = self._period(inputs, fixed), self._now(inputs)
        solution = best_operation(
            self.cache, period, self.options, objective=objective, now=now, hints=hints, explain=explain
        )
        return replace(solution, values=solution.values | self._levels(inputs))

    def baseline(self, inputs: Mapping[str, float] = _NONE) -> Solution:
        """The cheapest steady state that obeys the plant's [baseline]."""
        if self.plant.baseline is None:
            raise InputError(f"{self.plant.source}: there is no [baseline] table")
        solution = best_operation(self.cache, self._period(inputs, _NONE), self.options, as_baseline=True)
        return replace(solution, values=solution.values | self._levels(inputs))

    def follow(self, inputs: Mapping[str, float], setpoints: Mapping[str, float]) -> Solution:
        """The balanced operation nearest to `setpoints`; what they leave open is settled by cost."""
        targets = {name: value for name, value in setpoints.items() if name in self.plant.decisions}
        switches = {name: value for name, value in targets.items() if sig.is_on(name)}
        flows = {flow: 0.0 for store in self.plant.stores for flow in sig.store_flows(store)}
        flows |= {name: value for name, value in targets.items() if name not in switches}

        def nearest(period: Period, options: SolveOptions) -> Solution:
            dispatch = DispatchProblem(self.cache, [period], disaggregated=self.plant.units, linked=True)
            scales = {name: scale for name, (_, scale) in signal_ranges(dispatch).items()}
            goals = [deviation_from(dispatch, wanted, scales) for wanted in (switches, flows)]
            return solve_steady(dispatch, goals, options, now={}, hints=[targets], explain=False)

        options = replace(self.options, nodes=_NODES_WHEN_FOLLOWING)
        solution = settled(self.cache.equations, self._period(inputs, _NONE), options, nearest, priced=False)
        return replace(solution, values=solution.values | self._levels(inputs))

    def plan(self, periods: Sequence[Period], state: Mapping[str, float] = _NONE) -> Plan:
        """One schedule over all periods. Unless `state` says otherwise, units begin off and free to start.

        Besides signals, `state` may hold `UNIT.hours_on` or `UNIT.hours_off`: how long it has run or rested.
        """
        options = self.options.started()
        horizon, now = self._horizon(periods, state), first_signals(self.plant, state)
        if not (self.plant.mixes and self.plant.is_time_coupled):
            return plan_horizon(self.cache, horizon, now, options)

        def solve(steps: list[Period], options: SolveOptions) -> Plan:
            return plan_horizon(self.cache, replace(horizon, periods=steps), now, options)

        guessing = options.share(0.25).started()
        steps = [
            with_steady_mixes(self.cache, [period], guessing)[0] if guessing.seconds_left > 0 else period
            for period in horizon.periods
        ]
        return settled_plan(self.cache.equations, steps, options.share(1), solve)

    def export(
        self,
        path: str | Path,
        inputs: Mapping[str, float] = _NONE,
        fixed: Mapping[str, float] = _NONE,
        *,
        objective: Objective | None = None,
    ) -> None:
        """Write the model as an LP or MPS file, by the path's ending. Curves appear as their relaxation."""
        dispatch = DispatchProblem(self.cache, [self._period(inputs, fixed)], disaggregated=self.plant.units)
        write_model(dispatch, objective_goals(dispatch, objective or self.plant.advice.objective), Path(path))

    def export_plan(
        self, path: str | Path, periods: Sequence[Period], state: Mapping[str, float] = _NONE
    ) -> None:
        """Write the model of `plan`, as `export` does. Each name ends in its step's number."""
        dispatch = schedule_problem(self.cache, self._horizon(periods, state))
        write_model(dispatch, objective_goals(dispatch, self.plant.advice.objective), Path(path))

    def _horizon(self, periods: Sequence[Period], state: Mapping[str, float]) -> Horizon:
        given = first_signals(self.plant, state)
        complete = [
            with_outages(self.cache, replace(p, inputs=self._period({**p.inputs, **given}, p.holds).inputs))
            for p in checked_periods(periods)
        ]
        first = first_state(self.plant, state, complete[0].time)
        levels = {name: first.level(self.plant, name) for name in self.plant.stores}
        return Horizon(complete, first, levels, is_final=True)

    def _period(self, inputs: Mapping[str, float], fixed: Mapping[str, float]) -> Period:
        check_signals(self.plant, inputs, STATE, "set")
        check_signals(self.plant, fixed, DECISIONS, "fix")
        return Period(ANY_TIME, 1.0, complete_inputs(self.plant, inputs), dict(fixed))

    def _now(self, inputs: Mapping[str, float]) -> dict[str, float]:
        return {name: value for name, value in inputs.items() if self.plant.signals[name].role in DECISIONS}

    def _levels(self, inputs: Mapping[str, float]) -> dict[str, float]:
        return {
            sig.level(n): inputs.get(sig.level(n), store.initial) for n, store in self.plant.stores.items()
        }
