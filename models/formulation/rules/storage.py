"""Store levels, which carry from period to period."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime

from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.time import HOUR
from plantdispatch.models.formulation.dispatch_problem import DispatchProblem, SlackPriority
from plantdispatch.models.formulation.rules.base import Breach, Horizon, Rule
from plantdispatch.models.plant.equations import Values
from plantdispatch.models.plant.plant_state import PlantState
from plantdispatch.models.plant.results import Step
from plantdispatch.models.plant.verification import TOLERANCE

_THROUGHPUT_COST = 5e-7  # of a price: enough to break a tie, and in no cost that is reported


class Storage(Rule):
    """Rows: `STORE.level` with `balance`, `max`, `min`, `min_level` and `final`."""

    covers_tail = True

    @property
    def applies(self) -> bool:
        return bool(self.plant.stores)

    def add_rows(self, dispatch: DispatchProblem, horizon: Horizon) -> None:
        # A final level gives way before demand goes unmet, unless nothing follows to refill the store.
        priority: SlackPriority = "timing" if horizon.is_final else "margin"
        for name, store in self.plant.stores.items():
            first = horizon.plant_state.level(self.plant, name)
            rows = _StoreRows(dispatch, name, first)
            rows.discourage_cycling()
            for step in range(len(dispatch.periods)) if store.min_level else ():
                rows.keep_above("min_level", step, min(store.min_level, first), "margin")
            if not store.min_level <= first <= store.capacity:
                rows.work_back_into_limits()
            rows.keep_above("final", len(dispatch.periods) - 1, self._final_level(horizon, name), priority)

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
            level = first = horizon.plant_state.level(self.plant, name)
            for step in steps:
                reached, level = (
                    self._level_after(name, level, step.hours, step.values),
                    step.values[sig.level(name)],
                )
                misses = {
                    "min": -reached,
                    "balance": abs(level - reached),
                    "max": level - max(store.capacity, first),
                    "min_level": min(store.min_level, first) - level,
                    "final": self._final_level(horizon, name) - level
                    if step is steps[-1] and not horizon.tail
                    else 0.0,
                }
                for key, miss in misses.items():
                    if miss > self._noise(name):
                        yield Breach(f"{sig.level(name)} {key}", step.time, f"it is missed by {miss:.3g}")

    def warnings(self, horizon: Horizon, steps: Sequence[Step]) -> Iterator[str]:
        for name, store in self.plant.stores.items():
            first, noise = horizon.plant_state.level(self.plant, name), self._noise(name)
            levels = [step.values[sig.level(name)] for step in steps]
            if first < store.min_level - noise:
                yield f"{name} is below its min_level of {store.min_level:g}"
            elif first > store.capacity + noise:
                yield f"{name} is above its capacity of {store.capacity:g}"
            elif min(levels) < store.min_level - noise:
                yield f"{name} cannot be kept at its min_level of {store.min_level:g}"
            if not horizon.tail and levels[-1] < (final := self._final_level(horizon, name)) - noise:
                yield f"{name} cannot be brought back to {final:g} by the end of the schedule"

    def _level_after(self, name: str, level: float, hours: float, values: Values) -> float:
        charge, discharge = (values[signal] for signal in sig.store_flows(name))
        return self.plant.stores[name].level_after(level, hours, charge, discharge)

    def _final_level(self, horizon: Horizon, name: str) -> float:
        store = self.plant.stores[name]
        level = horizon.final_levels.get(name, horizon.plant_state.level(self.plant, name))
        return min(max(level, store.min_level), store.capacity)

    def _noise(self, name: str) -> float:
        return 10 * TOLERANCE * max(self.plant.stores[name].capacity, 1)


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

    def work_back_into_limits(self) -> None:
        """A step may end outside the limits only if it did nothing to make that worse."""
        dispatch, store, is_over = self._dispatch, self._store, self._first > self._store.capacity
        name = self._row("max" if is_over else "min_level")
        for step, (period, level) in enumerate(zip(dispatch.periods, self._levels, strict=True)):
            outside = dispatch.add_column(f"{self._name}.outside", step, 0, 1, integer=True)
            if is_over:
                terms = {level: 1, outside: store.capacity - self._first}
                dispatch.add_row(name, step, terms, upper=store.capacity)
            else:
                terms = {level: 1, outside: store.min_level}
                dispatch.add_row(
                    name, step, terms, store.min_level, slack="margin", weight=1 / store.capacity
                )
            worsening = dispatch.column((sig.charge if is_over else sig.discharge)(self._name), step)
            moved = abs(store.level_after(0, period.hours, is_over, not is_over))
            dispatch.add_row(name, step, {worsening: moved, outside: store.capacity}, upper=store.capacity)

    def _row(self, key: str) -> str:
        return f"{sig.level(self._name)} {key}"
