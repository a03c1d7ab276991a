"""Marginal prices, binding limits and the causes of an imbalance, with the same units running.

At a corner an LP's duals are not unique, so each figure is read after a nudge in the direction it describes.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping

import numpy as np

from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.dispatch.iis import describe_row
from plantdispatch.models.formulation.dispatch_problem import DispatchProblem
from plantdispatch.models.plant.results import BindingLimit
from plantdispatch.models.solver.highs import NumericalError, UnboundedError
from plantdispatch.models.solver.search import Outcome

_MOVE_LIMIT = 1e-4
_NUDGE = 1e-7


class Sensitivity:
    """Duals of the first period of a solved problem, from its LP with the integers fixed."""

    def __init__(self, dispatch: DispatchProblem, outcome: Outcome) -> None:
        assert outcome.point is not None
        self._dispatch, self._point, self._slp = dispatch, outcome.point, outcome.slp
        self._problem, self._model = outcome.slp.problem, outcome.slp.model
        self._hours = dispatch.periods[0].hours
        self._least = 1e-9 * float(np.abs(self._problem.cost).max()) / self._hours  # below it is noise
        self._slp.pin(self._point)
        if curves := len(self._problem.curves):
            self._slp.linearise_at(np.append(self._point, np.zeros(2 * curves)), _MOVE_LIMIT)
        terms = self._problem.entry_value * self._point[self._problem.entry_column]
        sizes = np.bincount(self._problem.entry_row, np.abs(terms), self._problem.height)
        self._nudges = _NUDGE * np.maximum(sizes, 1)
        self._sure_duals = {} if curves else self._unique_duals()

    def marginal_prices(self, buses: Iterable[str]) -> dict[str, float]:
        """The cost of one more unit; where no more can be had, the saving from one less."""
        prices = {}
        for bus in buses:
            row = self._dispatch.row(f"{bus} balance")
            price = self._dual_after_nudge(row, 1)
            if price is None:
                price = self._dual_after_nudge(row, -1)
            if price is not None:
                prices[bus] = price if abs(price) > self._least else 0.0
        return prices

    def binding_limits(self, values: Mapping[str, float]) -> list[BindingLimit]:
        """The period's own limits and fixed values that are worth easing, the most valuable first."""
        if not self._solve():
            return []
        reduced = self._model.reduced_costs() / self._hours
        limits = [
            BindingLimit(f"{signal} fixed", abs(float(reduced[self._dispatch.column(signal)])))
            for signal in self._dispatch.periods[0].holds
            if not sig.is_on(signal)
        ]
        for name in self._tight_rows():
            row = self._dispatch.row(name)
            easier = 1 if self._problem.row_lower[row] == -np.inf else -1
            worth = abs(self._dual_after_nudge(row, easier) or 0.0)
            limits += [BindingLimit(each, worth) for each in self._for_each_copy(name, values)]
        return sorted(
            (limit for limit in limits if limit.worth_per_hour > self._least), key=lambda x: -x.worth_per_hour
        )

    def binding_rules(self) -> list[BindingLimit]:
        """The ramp limits, store limits and peaks that bind the first step of a schedule."""
        if not self._solve():
            return []
        duals, worths = self._model.row_duals(), defaultdict[str, float](float)
        for row, rule in self._dispatch.rule_rows.items():
            if rule.is_limit and rule.step == 0 and abs(duals[row]) / self._hours > self._least:
                easier = 1 if self._problem.row_lower[row] == -np.inf else -1
                worths[rule.name] += abs(self._dual_after_nudge(row, easier) or 0.0)
        return [BindingLimit(name, worth) for name, worth in worths.items() if worth > self._least]

    def imbalance_causes(self, bus: str, amount: float, values: Mapping[str, float]) -> list[str]:
        """The limits that stop a bus from balancing. It changes the LP's cost, so nothing else may follow."""
        dispatch = self._dispatch
        cost = np.zeros(self._problem.width + 2 * len(self._problem.curves))
        cost[[dispatch.column(f"{bus}:shortfall"), dispatch.column(f"{bus}:surplus")]] = 1
        self._model.set_cost(cost)
        self._slp.freeze(
            [
                dispatch.column(f"{b}:{side}")
                for b in dispatch.plant.buses
                if b != bus
                for side in ("shortfall", "surplus")
            ],
            self._point,
        )
        causes = []
        if self._solve():
            reduced = self._model.reduced_costs()
            causes += [
                pin.label
                for pin in dispatch.pins
                if abs(reduced[pin.column]) > 1e-9 and pin.column < dispatch.model.width
            ]
            for name in self._tight_rows():
                causes += [
                    describe_row(dispatch, name).replace(name, each, 1)
                    for each in self._for_each_copy(name, values)
                ]
        inputs = dispatch.periods[0].inputs
        for unit in dispatch.plant.units.values():
            if amount < 0 and bus in unit.form.produces and not values[unit.on]:
                causes.append(
                    f"{unit.name} cannot usefully run" if inputs[unit.available] else f"{unit.available} = 0"
                )
        return list(dict.fromkeys(causes)) or [
            f"nothing that runs can {'supply' if amount < 0 else 'take'} more {bus}"
        ]

    def _tight_rows(self) -> list[str]:
        """The named inequalities, of the plant and of running units, that the last LP put a price on."""
        problem, height = self._problem, len(self._dispatch.model.rows)
        priced = np.abs(self._model.row_duals()[:height]) > 1e-10
        priced &= (problem.row_lower != problem.row_upper)[:height] & (
            self._point[problem.row_switch[:height]] > 0.5
        )
        names = list(self._dispatch.model.rows)
        return [names[row] for row in np.flatnonzero(priced) if not names[row].startswith("_")]

    def _for_each_copy(self, name: str, values: Mapping[str, float]) -> list[str]:
        dispatch = self._dispatch
        owner, rest = sig.split(name)
        unit = dispatch.plant.units.get(owner)
        if unit is None or unit.group not in dispatch.symmetric:
            return [name]
        running = dispatch.ranked(unit.group, values)[
            : round(sum(values[sig.on(m)] for m in dispatch.plant.groups[unit.group]))
        ]
        if unit.group not in dispatch.merged:
            place = dispatch.available(dispatch.plant.groups[unit.group]).index(owner)
            running = running[place : place + 1]
        return [sig.join(member, rest) for member in running]

    def _unique_duals(self) -> dict[int, float]:
        """At a corner where no more limits meet than it takes to fix it, one solve gives every figure."""
        if not self._solve():
            return {}
        problem, point, (lower, upper) = self._problem, self._model.point(), self._slp.bounds
        live = np.bincount(problem.entry_row, (lower < upper)[problem.entry_column], problem.height) > 0
        activity = problem.activity(point)
        slack = np.minimum(activity - problem.row_lower, problem.row_upper - activity) > self._nudges
        inside = np.minimum(point - lower, upper - point) > _NUDGE
        if np.count_nonzero(inside) != np.count_nonzero(live & ~slack):
            return {}
        duals = self._model.row_duals().tolist()
        return {row: duals[row] / self._hours for row in live.nonzero()[0].tolist()}

    def _dual_after_nudge(self, row: int, direction: int) -> float | None:
        if row in self._sure_duals:
            return self._sure_duals[row]
        lower, upper = self._problem.row_lower[row], self._problem.row_upper[row]
        shift = direction * self._nudges[row]
        self._model.set_row_bounds(row, lower + shift, upper + shift)
        dual = self._model.row_dual(row) / self._hours if self._solve() else None
        self._model.set_row_bounds(row, lower, upper)
        return dual

    def _solve(self) -> bool:
        try:
            return self._model.solve()
        except (NumericalError, UnboundedError):
            return False
