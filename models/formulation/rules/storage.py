"""Store levels, which carry from period to period."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime

from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.errors import InputError
from plantdispatch.models.base.formula.evaluation import evaluate
from plantdispatch.models.base.time import HOUR
from plantdispatch.models.formulation.dispatch_problem import DispatchProblem, SlackPriority
from plantdispatch.models.formulation.rules.base import Breach, Horizon, Rule
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.plant.equations import Values
from plantdispatch.models.plant.plant_state import PlantState
from plantdispatch.models.plant.results import Period, Step
from plantdispatch.models.plant.verification import TOLERANCE

_THROUGHPUT_COST = 5e-7  # of a price: enough to break a tie, and in no cost that is reported


class Storage(Rule):
    """Rows: `STORE.level` with `balance`, `max`, `min`, `min_level`, `max_level` and `final`."""

    covers_tail = True

    @property
    def applies(self) -> bool:
        return bool(self.plant.stores)

    def add_rows(self, dispatch: DispatchProblem, horizon: Horizon) -> None:
        # A final level gives way before demand goes unmet, unless nothing follows to refill the store.
        priority: SlackPriority = "timing" if horizon.is_final else "margin"
        for name, store in self.plant.stores.items():
            band = _Band(self.plant, name, horizon)
            rows = _StoreRows(dispatch, name, band.first)
            rows.discourage_cycling()
            for step, (floor, ceiling) in enumerate(zip(band.floors, band.ceilings, strict=True)):
                if floor:
                    rows.keep_above("min_level", step, floor, "margin")
                if ceiling < store.capacity:
                    rows.keep_below("max_level", step, ceiling)
            if band.first > store.capacity or (band.may_wait and band.first < band.least[0]):
                rows.work_back_into_limits(band.least)
            for step, level in band.finals.items():
                rows.keep_above("final", step, level, priority)

    def hold_first_step(self, present: DispatchProblem, horizon: Horizon, steps: Sequence[Step]) -> None:
        for signal in (signal for name in self.plant.stores for signal in sig.store_flows(name)):
            present.hold_for_schedule(signal, steps[0].values[signal])

    def roll_to(self, state: PlantState, time: datetime) -> PlantState:
        """Through time that no period covered, the stores are taken to have stood idle, with their losses."""
        since = state.levels_at or state.time
        if since is None or time <= since:
            return state
        stores, hours = self.plant.stores, (time - since) / HOUR
        left = {n: stores[n].level_after(x, hours, 0, 0) for n, x in state.levels.items() if n in stores}
        return replace(state, levels=state.levels | left, levels_at=None)

    def with_measurements(self, state: PlantState, values: Values) -> PlantState:
        read = {name: max(values[key], 0) for name in self.plant.stores if (key := sig.level(name)) in values}
        return replace(state, levels=state.levels | read)

    def advance(self, state: PlantState, hours: float, values: Values) -> PlantState:
        levels = {
            name: max(self._level_after(name, state.level(self.plant, name), hours, values), 0.0)
            for name in self.plant.stores
        }
        return replace(state, levels=levels, levels_at=state.time and state.time + hours * HOUR)

    def signals(self, state: PlantState) -> dict[str, float]:
        return {sig.level(name): state.level(self.plant, name) for name in self.plant.stores}

    def breaches(
        self, dispatch: DispatchProblem, horizon: Horizon, steps: Sequence[Step]
    ) -> Iterator[Breach]:
        for name, store in self.plant.stores.items():
            band = _Band(self.plant, name, horizon)
            level = band.first
            for number, step in enumerate(steps):
                reached = self._level_after(name, level, step.hours, step.values)
                level, ceiling = step.values[sig.level(name)], band.ceilings[number]
                misses = {
                    "min": -reached,
                    "balance": abs(level - reached),
                    "max": level - max(store.capacity, band.first),
                    "min_level": band.floors[number] - level,
                    "max_level": level - ceiling if ceiling < store.capacity else 0.0,
                    "final": band.finals.get(number, 0.0) - level,
                }
                for key, miss in misses.items():
                    if miss > self._noise(name):
                        yield Breach(f"{sig.level(name)} {key}", step.time, f"it is missed by {miss:.3g}")

    def warnings(self, horizon: Horizon, steps: Sequence[Step]) -> Iterator[str]:
        for name, store in self.plant.stores.items():
            band, noise = _Band(self.plant, name, horizon), self._noise(name)
            levels = [step.values[sig.level(name)] for step in steps]
            low = [least for least, x in zip(band.least, levels, strict=False) if x < least - noise]
            high = [most for most, x in zip(band.most, levels, strict=False) if x > most + noise]
            if band.first < band.least[0] - noise:
                yield f"{name} is below its min_level of {band.least[0]:g}"
            elif band.first > band.most[0] + noise:
                key = "capacity" if band.most[0] == store.capacity else "max_level"
                yield f"{name} is above its {key} of {band.most[0]:g}"
            elif low or high:
                yield f"{name} cannot be kept at its {'min' if low else 'max'}_level of {(low or high)[0]:g}"
            if levels[-1] < (final := band.finals.get(len(steps) - 1, 0.0)) - noise:
                yield f"{name} cannot be brought back to {final:g} by the end of the schedule"

    def _level_after(self, name: str, level: float, hours: float, values: Values) -> float:
        charge, discharge = (values[signal] for signal in sig.store_flows(name))
        return self.plant.stores[name].level_after(level, hours, charge, discharge)

    def _noise(self, name: str) -> float:
        return 10 * TOLERANCE * max(self.plant.stores[name].capacity, 1)


class _Band:
    """The levels that a store is to keep within at the end of each period of a horizon and its tail.

    `least` and `most` are the file's limits. `floors` and `ceilings` ask no more than its rates allow.
    """

    def __init__(self, plant: Plant, name: str, horizon: Horizon) -> None:
        self._store = store = plant.stores[name]
        self._place, periods = f"{plant.source}: stores.{name}", [*horizon.periods, *horizon.tail]
        self.first = first = horizon.plant_state.level(plant, name)
        # In a horizon that recedes, a refill that may wait for the last step never comes.
        self.may_wait = horizon.is_final
        with self._evaluating():
            self.least, self.most = zip(*(store.limits(period.inputs) for period in periods), strict=True)
            self.floors, self.ceilings = self._within_reach(periods)
            last, target = len(horizon.periods) - 1, store.target_level
            level = (
                horizon.final_levels.get(name, first)
                if target is None
                else evaluate(target, periods[last].inputs)
            )
        steps = {len(periods) - 1} if target is None else {last, len(periods) - 1}
        self.finals = {step: min(max(level, self.least[step]), self.most[step]) for step in sorted(steps)}

    def _within_reach(self, periods: Sequence[Period]) -> tuple[list[float], list[float]]:
        store, floors, ceilings, fullest, emptiest = self._store, [], [], self.first, self.first
        for period, least, most in zip(periods, self.least, self.most, strict=True):
            charge, discharge = (
                math.inf if limit is None else max(evaluate(limit, period.inputs), 0)
                for _, _, limit in store.sides
            )
            fullest = min(store.level_after(fullest, period.hours, charge, 0), max(most, self.first))
            emptiest = max(store.level_after(emptiest, period.hours, 0, discharge), 0.0)
            floors.append(
                min(least, fullest, self.first if self.may_wait and least <= self.least[0] else least)
            )
            ceilings.append(max(most, emptiest))
        return floors, ceilings

    @contextmanager
    def _evaluating(self) -> Iterator[None]:
        try:
            yield
        except (ArithmeticError, ValueError):
            cause = "a division by 0, or a root or log of too small a number"
            raise InputError(f"{self._place}: a formula for a level is undefined ({cause})") from None


class _StoreRows:
    """The level columns and the rows of one store, which begins at the level `first`."""

    def __init__(self, dispatch: DispatchProblem, name: str, first: float) -> None:
        self._dispatch, self._name, self._first = dispatch, name, first
        self._store = store = dispatch.plant.stores[name]
        self._levels: list[int] = []
        for step, period in enumerate(dispatch.periods):
            self._levels.append(level := dispatch.add_column(sig.level(name), step, -float("inf")))
            kept = store.level_after(1, period.hours, 0, 0)
            terms = {
                level: 1.0,
                dispatch.column(sig.charge(name), step): -store.level_after(0, period.hours, 1, 0),
                dispatch.column(sig.discharge(name), step): -store.level_after(0, period.hours, 0, 1),
            }
            terms |= {self._levels[-2]: -kept} if step else {}
            carried = 0.0 if step else kept * first
            dispatch.add_row(self._row("balance"), step, terms, carried, carried)
            dispatch.add_row(
                self._row("max"), step, {level: 1}, upper=max(store.capacity, first), is_limit=True
            )
            dispatch.add_row(self._row("min"), step, {level: 1}, lower=0, is_limit=True)

    def discourage_cycling(self) -> None:
        """Add a tiny cost on throughput, so that a lossless store is not cycled needlessly."""
        dispatch = self._dispatch
        for step, (period, problem) in enumerate(zip(dispatch.periods, dispatch.steps, strict=True)):
            least_price = min(abs(problem.cost[problem.cost != 0]), default=0.0)
            charge = dispatch.column(sig.charge(self._name), step)
            dispatch.draft.cost[charge] += _THROUGHPUT_COST * least_price * period.hours

    def keep_above(self, key: str, step: int, least: float, priority: SlackPriority) -> None:
        terms, weight = {self._levels[step]: 1}, 1 / self._store.capacity
        self._dispatch.add_row(
            self._row(key), step, terms, least, slack=priority, weight=weight, is_limit=True
        )

    def keep_below(self, key: str, step: int, most: float) -> None:
        terms, weight = {self._levels[step]: 1}, 1 / self._store.capacity
        self._dispatch.add_row(
            self._row(key), step, terms, upper=most, slack="margin", weight=weight, is_limit=True
        )

    def work_back_into_limits(self, least: Sequence[float]) -> None:
        """A step may end outside the limits only if it did nothing to make that worse."""
        dispatch, store, is_over = self._dispatch, self._store, self._first > self._store.capacity
        name = self._row("max" if is_over else "min_level")
        for step, (period, level) in enumerate(zip(dispatch.periods, self._levels, strict=True)):
            outside = dispatch.add_column(f"{self._name}.outside", step, 0, 1, integer=True)
            if is_over:
                terms = {level: 1, outside: store.capacity - self._first}
                dispatch.add_row(name, step, terms, upper=store.capacity)
            else:
                terms = {level: 1, outside: least[step]}
                dispatch.add_row(name, step, terms, least[step], slack="margin", weight=1 / store.capacity)
            worsening = dispatch.column((sig.charge if is_over else sig.discharge)(self._name), step)
            moved = abs(store.level_after(0, period.hours, is_over, not is_over))
            dispatch.add_row(name, step, {worsening: moved, outside: store.capacity}, upper=store.capacity)

    def _row(self, key: str) -> str:
        return f"{sig.level(self._name)} {key}"
