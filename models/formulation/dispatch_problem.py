"""The optimisation problem of a plant over one or more periods, with named columns and rows."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from copy import copy
from dataclasses import replace
from datetime import timedelta
from functools import cached_property
from itertools import pairwise
from operator import itemgetter
from typing import Literal, NamedTuple

import numpy as np

from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.formulation.model_cache import ModelCache
from plantdispatch.models.plant.results import Period
from plantdispatch.models.plant.verification import TOLERANCE
from plantdispatch.models.solver.bound_tightening import Ranges, running_ranges
from plantdispatch.models.solver.problem import Floats, Problem, ProblemBuilder, Terms, stack

SlackPriority = Literal["timing", "imbalance", "margin"]


class RuleRow(NamedTuple):
    """A row that a rule over time has added."""

    name: str  # shared by the rows of every step, such as "gt.min_up"
    step: int
    slack: int | None
    is_limit: bool  # on a continuous amount, so that its dual is the worth of easing it


class Pin(NamedTuple):
    """A column fixed at a value, with the label that names it in a contradiction."""

    label: str
    column: int
    value: float


class DispatchProblem:
    """A block of columns and rows for each period, to which rules and goals add their own.

    Copies of a unit that nothing tells apart are `symmetric`: which of them runs is chosen afterwards.
    Linear ones are `merged` into a count; the others are put in order, so no permutation is searched.
    Unless the periods are `linked` to others in time, stores are idle. `with_rules` adds the baseline's.
    """

    def __init__(
        self,
        cache: ModelCache,
        periods: Sequence[Period],
        *,
        with_rules: bool = False,
        disaggregated: Collection[str] = (),
        linked: bool = False,
    ) -> None:
        self.cache, self.plant, self.periods = cache, cache.plant, periods
        held = {sig.owner(signal) for period in periods for signal in period.holds}
        groups = cache.symmetric_groups(held.union(disaggregated), with_rules=with_rules)
        self.merged = [group for group in groups if group in cache.linear_groups]
        timed = {unit.group for unit in self.plant.units.values() if unit.is_time_coupled} if linked else ()
        self.symmetric = [group for group in groups if group in self.merged or group not in timed]
        self.model = cache.model(with_rules=with_rules, merged=self.merged)
        self.steps = [self.model.problem(cache.parameters(period.inputs)) for period in periods]
        self.draft = ProblemBuilder(stack(self.steps, [p.hours * p.weight for p in periods]))
        self.pins: list[Pin] = []
        self.slacks: dict[SlackPriority, dict[int, float]] = defaultdict(dict)  # columns, with weights
        self.rule_rows: dict[int, RuleRow] = {}
        self.rule_columns: dict[int, tuple[str, int]] = {}  # the name and step of each
        self._rule_column_of: dict[tuple[str, int], int] = {}
        for step in range(len(periods)):
            self._set_availability(step)
            self._hold(step, stores_idle=not linked)
            for name in self.plant.reserves:
                self.slacks["margin"][self.column(f"reserves.{name}:shortfall", step)] = 1.0

    def head(self, count: int) -> "DispatchProblem":
        """A view of the first periods. What is added to it is added to this problem."""
        view = copy(self)
        view.periods, view.steps = self.periods[:count], self.steps[:count]
        return view

    def column(self, name: str, step: int = 0) -> int:
        return self.model.columns[name] + step * self.model.width

    def row(self, name: str, step: int = 0) -> int:
        return self.model.rows[name] + step * len(self.model.rows)

    def is_stated(self, unit: str) -> bool:
        """False for the copies that a merged group's first stands for."""
        return sig.on(unit) in self.model.columns

    def available(self, units: Sequence[str], step: int = 0) -> list[str]:
        """Those of the units that may run in a step."""
        inputs = self.periods[step].inputs
        return [name for name in units if inputs[sig.available(name)]]

    def copies(self, unit: str) -> tuple[str, ...]:
        """The units that a stated unit's columns stand for."""
        group = self.plant.units[unit].group
        return self.plant.groups[group] if group in self.merged else (unit,)

    def add_column(
        self,
        name: str,
        step: int,
        lower: float = 0,
        upper: float = np.inf,
        cost: float = 0,
        integer: bool = False,
    ) -> int:
        """Add a named column of a rule, and return its number."""
        column = self.draft.add_column(lower, upper, cost, integer)
        self.rule_columns[column] = name, step
        self._rule_column_of[name, step] = column
        return column

    def rule_column(self, name: str, step: int) -> int:
        """A column that some rule has added."""
        return self._rule_column_of[name, step]

    def add_row(
        self,
        name: str,
        step: int,
        terms: Terms,
        lower: float = -np.inf,
        upper: float = np.inf,
        *,
        slack: SlackPriority | None = None,
        weight: float = 1.0,
        is_limit: bool = False,
    ) -> None:
        """Add a named row of a rule. With `slack`, an inequality may give way if there is no other answer.

        A "margin" gives way before demand goes unmet, and "timing" only after. `weight` scales a breach.
        """
        column = None
        if slack:
            column = self.add_column(f"{name} slack", step, 0, 0)
            self.slacks[slack][column] = weight
            terms = {**terms, column: 1 if upper == np.inf else -1}
        self.rule_rows[self.draft.add_row(terms, lower, upper)] = RuleRow(name, step, column, is_limit)

    def hold_for_schedule(self, signal: str, value: float) -> None:
        """Pin a signal of the first period at its planned value, unless an operator holds it."""
        if signal not in self.periods[0].holds:
            value = value if abs(value) > 1e-9 else 0.0
            self.pins.append(
                Pin(f"{signal} = {value:g}, for the sake of the schedule", self.column(signal), value)
            )

    def relaxed_rules(self, point: Floats) -> list[str]:
        """The names of the rules' rows that give way at `point`, for each copy of a merged group."""
        rows = (row for row in self.rule_rows.values() if row.slack and point[row.slack] > TOLERANCE)
        return list(
            dict.fromkeys(
                sig.join(name, key)
                for owner, key in (sig.split(row.name) for row in rows)
                for name in (self.copies(owner) if owner in self.plant.units else (owner,))
            )
        )

    @cached_property
    def unit_ranges(self) -> Ranges:
        """Each column's range while its unit runs, by that unit's own limits and equations."""
        return running_ranges(self.draft.problem(), units_alone=True)

    def flow(self, unit: str, bus: str, step: int = 0) -> dict[int, float]:
        """What a unit gives a bus, less what it takes."""
        if not self.is_stated(unit):
            return {}
        problem, on = self.steps[step], self.model.columns[sig.on(unit)]
        columns = problem.entry_column
        own = (problem.entry_row == self.model.rows[f"{bus} balance"]) & (
            (problem.switch[columns] == on) | (columns == on)
        )
        return dict(
            zip(
                (columns[own] + step * self.model.width).tolist(),
                problem.entry_value[own].tolist(),
                strict=True,
            )
        )

    def demands(self, step: int = 0) -> dict[str, float]:
        """Each bus's demand, which is negative for a fixed supply."""
        problem = self.steps[step]
        at_rest = np.zeros(problem.width)
        at_rest[0] = 1
        activity = problem.activity(at_rest)
        return {bus: -float(activity[self.model.rows[f"{bus} balance"]]) for bus in self.plant.buses}

    def problem(self, pins: Sequence[Pin] | None = None) -> Problem:
        """The problem for the solver, with these pins or else all of them."""
        problem = self.draft.problem()
        for _, column, value in self.pins if pins is None else pins:
            problem.lower[column] = max(problem.lower[column], value)
            problem.upper[column] = min(problem.upper[column], value)
        return problem

    def guess(self, operations: Sequence[Mapping[str, float]]) -> Floats:
        """A starting point from signal values, one mapping for each period."""
        point = np.zeros(len(self.draft.cost))
        for step, values in enumerate(operations):
            stated: dict[str, str] = {}
            for group in self.symmetric:
                usable = self.available(members := self.plant.groups[group], step)
                if group in self.merged:
                    stated |= dict.fromkeys(usable, members[0])
                else:
                    stated |= zip(self.ranked(group, values, step), usable, strict=True)
            columns, first = self.model.columns, step * self.model.width
            for signal, value in filter(itemgetter(1), values.items()):
                owner, key = sig.split(signal)
                if (column := columns.get(sig.join(stated.get(owner, owner), key))) is not None:
                    point[first + column] += value
        return point

    def ranked(self, group: str, now: Mapping[str, float], step: int = 0) -> list[str]:
        """A group's available copies: running ones first and resting ones last, the most loaded first."""

        def precedence(name: str) -> tuple[float, float]:
            unit = self.plant.units[name]
            return -now.get(unit.on, 0.5), -now.get(unit.signals[0], 0.0) if unit.signals else 0.0

        return sorted(self.available(self.plant.groups[group], step), key=precedence)

    def _set_availability(self, step: int) -> None:
        for group, members in self.plant.groups.items():
            usable = self.available(members, step)
            if group in self.merged:
                self.draft.upper[self.column(sig.on(members[0]), step)] = len(usable)
                continue
            for name in set(members).difference(usable):
                self.draft.lower[self.column(sig.on(name), step)] = 0
                self.pins.append(Pin(f"{name}.available = 0", self.column(sig.on(name), step), 0))
            if group in self.symmetric:
                self._put_in_order(usable, step)

    def _put_in_order(self, members: Sequence[str], step: int) -> None:
        units = [self.plant.units[name] for name in members]
        for earlier, later in pairwise(units):
            keys = [(earlier.on, later.on)]
            if earlier.signals and self.draft.lower[self.column(earlier.signals[0], step)] >= 0:
                keys.append((earlier.signals[0], later.signals[0]))
            for more, less in keys:
                self.draft.add_row({self.column(more, step): 1, self.column(less, step): -1}, lower=0)

    def _hold(self, step: int, *, stores_idle: bool) -> None:
        holds = self.periods[step].holds
        for signal, value in holds.items():
            column = self.column(signal, step)
            if sig.is_on(signal):
                self.draft.lower[column] = 0  # even a unit that always runs can be stopped by hand
            self.pins.append(Pin(f"{signal} = {value:g}", column, value))
        for name in self.plant.stores if stores_idle else ():
            for signal in set(sig.store_flows(name)).difference(holds):
                self.draft.upper[self.column(signal, step)] = 0


def with_outages(cache: ModelCache, period: Period) -> Period:
    """The period with every unit unavailable that has a planned outage during any of it."""
    end = period.time + timedelta(hours=period.hours)
    planned = (unit for unit in cache.plant.units.values() if unit.form.outages)
    out = {unit.available: 0.0 for unit in planned if unit.in_outage(period.time, end)}
    return replace(period, inputs=period.inputs | out) if out else period
