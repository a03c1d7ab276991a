"""State estimation: the feasible operation nearest to the readings, by lexicographic least deviations.

What is unobservable is taken to run as the baseline would run it, so an unmeasured decision earns no credit.
Nothing is vented merely to look more like the baseline.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.formula.tree import names_in
from plantdispatch.models.dispatch.feasibility_relaxation import solve_or_relax
from plantdispatch.models.dispatch.readout import read_operation
from plantdispatch.models.formulation.dispatch_problem import DispatchProblem
from plantdispatch.models.formulation.model_cache import ModelCache
from plantdispatch.models.formulation.policies import policy_goals
from plantdispatch.models.formulation.targets import deviation_from, open_relations
from plantdispatch.models.plant.results import Period
from plantdispatch.models.plant.verification import TOLERANCE
from plantdispatch.models.reconciliation.readings import ClassifiedReadings
from plantdispatch.models.solver.incumbent import SolveOptions
from plantdispatch.models.solver.problem import Terms


@dataclass(frozen=True)
class StateEstimate:
    """An operation that meets the plant's equations, but for its `imbalances`."""

    values: dict[str, float]  # with the inputs and the units' working variables
    imbalances: dict[str, float]
    short_reserves: list[str]


class StateEstimator:
    """Estimates one interval's operation. `usual` is how the plant would run without advice."""

    def __init__(
        self,
        cache: ModelCache,
        options: SolveOptions,
        period: Period,
        readings: ClassifiedReadings,
        usual: Mapping[str, float],
    ) -> None:
        self._cache, self._plant, self._options = cache, cache.plant, options
        self._readings, self._usual = readings, usual
        units = self._plant.units.values()
        seen_running = {unit.available: 1.0 for unit in units if readings.switches.get(unit.on)}
        self._period = Period(period.time, 1.0, period.inputs | seen_running, readings.switches)
        self._unseen = [unit for unit in units if unit.form.switchable and unit.on not in readings.switches]
        sides = (sig.join(name, side) for name in self._plant.stores for side in ("charge", "discharge"))
        self._store_flows = [name for name in sides if name not in readings.flows]
        running = (unit for unit in units if readings.switches.get(unit.on) != 0)
        self._has_followers = any(
            not readings.observability.observable.issuperset(unit.signals) for unit in running
        )
        self._vents = [sig.vent(name) for name, bus in self._plant.buses.items() if bus.vent]
        may_dump = self._has_followers and any(usual.get(v) for v in self._vents if v not in readings.fixed)
        self._has_choices = bool(
            self._unseen or self._store_flows or readings.observability.unobservable or may_dump
        )

    def estimate(
        self, essential: Sequence[str], most_vented: Mapping[str, float] | None = None
    ) -> StateEstimate:
        """The operation that best matches the setpoints, and then the `essential` meters."""
        found = self._solve(essential, most_vented or {}, as_usual=self._has_choices)
        if not self._has_choices or most_vented or not self._dumps_more(found, self._usual):
            return found
        thrifty = self._solve(essential, {}, as_usual=False)
        most = {name: max(thrifty.values[name], self._usual.get(name, 0.0)) for name in self._vents}
        return self._solve(essential, most, as_usual=True) if self._dumps_more(found, most) else found

    def at_loads(
        self, found: StateEstimate, essential: Sequence[str], loads: Mapping[str, float]
    ) -> StateEstimate:
        """The operation with unmeasured setpoints as near these `loads` as it can be without more venting."""
        return self._solve(essential, self.vented(found), as_usual=True, loads=loads)

    def vented(self, found: StateEstimate) -> dict[str, float]:
        return {name: found.values[name] for name in self._vents}

    def _dumps_more(self, found: StateEstimate, than: Mapping[str, float]) -> bool:
        return any(flow > than.get(name, 0.0) + TOLERANCE for name, flow in self.vented(found).items())

    def _solve(
        self,
        essential: Sequence[str],
        most_vented: Mapping[str, float],
        *,
        as_usual: bool,
        loads: Mapping[str, float] | None = None,
    ) -> StateEstimate:
        plant, readings = self._plant, self._readings
        dispatch = DispatchProblem(
            self._cache, [self._period], with_rules=self._has_choices, disaggregated=plant.units, linked=True
        )
        for name, most in most_vented.items():
            dispatch.draft.narrow(dispatch.column(name), 0, most + TOLERANCE / 10)
        setpoints = readings.of(readings.observability.setpoints)
        running_rules, other_rules = self._rule_breaches(dispatch)
        dumping = self._needless_dumping(dispatch) if self._has_followers else {}
        goals = [
            deviation_from(dispatch, setpoints, readings.scales),
            deviation_from(dispatch, readings.of(essential), readings.scales),
            {
                c: w
                for p in ("constraints.", "reserves.", "caps.")
                for c, w in open_relations(dispatch, p).items()
            },
            *([deviation_from(dispatch, loads, readings.scales)] if loads else []),
            *([running_rules, dumping] if setpoints else [dumping, running_rules]),
            *([other_rules, *policy_goals(dispatch)] if as_usual else []),
            *self._over_time(dispatch, self._usual if as_usual else {}),
        ]
        starts = [dispatch.guess([{**self._usual, **readings.switches, **readings.flows}])]
        point = solve_or_relax(
            dispatch, goals, self._options, starts if dispatch.model.is_curved else []
        ).point
        operation = read_operation(dispatch, point, 0, {}, constraints=False)
        working = (name for unit in plant.units.values() for name in unit.all_variables)
        values = {name: float(point[dispatch.column(name)]) for name in working} | operation.values
        short = [n for n in plant.reserves if point[dispatch.column(f"reserves.{n}:shortfall")] > TOLERANCE]
        return StateEstimate(
            self._period.inputs | values, operation.imbalances, [f"reserves.{n}" for n in short]
        )

    def _needless_dumping(self, dispatch: DispatchProblem) -> Terms:
        """More than usual, on the buses where the meters determine every unit once the vent is shut."""
        readings, terms = self._readings, {}
        unsettled = {bus for name in readings.unmeasured for bus in self._plant.buses_of(name)}
        for vent in self._vents:
            if vent not in readings.fixed and self._plant.signals[vent].owner not in unsettled:
                terms[more := dispatch.draft.add_column()] = 1 / readings.scales[vent]
                dispatch.draft.add_row({dispatch.column(vent): 1, more: -1}, upper=self._usual.get(vent, 0.0))
        return terms

    def _rule_breaches(self, dispatch: DispatchProblem) -> tuple[Terms, Terms]:
        """Of the rules that say only what runs, and of the others."""
        running: dict[int, float] = {}
        others: dict[int, float] = {}
        rules = self._plant.baseline.rules if self._plant.baseline and self._has_choices else []
        for number, rule in enumerate(rules, 1):
            names = [name for name in names_in(rule.difference) if name in self._plant.decisions]
            kind = running if all(sig.is_on(name) for name in names) else others
            for side in ("shortfall", "surplus"):
                column = dispatch.column(f"baseline.rules[{number}]:{side}")
                dispatch.draft.upper[column] = float("inf")
                if not all(name in self._readings.switches for name in names):
                    kind[column] = 1 / max((self._readings.scales[name] for name in names), default=1.0)
        return running, others

    def _over_time(self, dispatch: DispatchProblem, usual: Mapping[str, float]) -> list[Terms]:
        """One interval's cost cannot decide a store or a costly start, so they are taken from `usual`."""
        switches = {
            unit.on: usual[unit.on] for unit in self._unseen if unit.is_time_coupled and unit.on in usual
        }
        flows = {name: usual.get(name, 0.0) for name in self._store_flows}
        return [deviation_from(dispatch, targets, self._readings.scales) for targets in (flows, switches)]
