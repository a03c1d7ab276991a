"""The operation that the moves aim at: the advice, less what noise, a near-tie or the next minutes undo.

A start or a stop is put at once if it would still pay with the demands read wrongly by twice their meters'
accuracy. Otherwise it waits until it has been advised many times in a row. Once put, it stays for as long as
it pays, unless something clearly better appears.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import timedelta
from types import MappingProxyType
from typing import NamedTuple

from plantdispatch.models.advice.context import AdviceContext
from plantdispatch.models.advice.controls import controls_of
from plantdispatch.models.advice.valuation import Valuation, priced
from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.errors import InputError, RunError
from plantdispatch.models.dispatch.steady import solve_steady
from plantdispatch.models.formulation.dispatch_problem import DispatchProblem
from plantdispatch.models.plant.equations import Values
from plantdispatch.models.plant.results import Period, Solution, Step
from plantdispatch.models.plant.verification import TOLERANCE

CONFIRMING_CYCLES = 20  # noise on a knife's edge repeats itself so often once in a million tries
_CONFIRMING_SCHEDULES = 3  # for a start or a stop that only the look-ahead asks for
_SLOW_CYCLE_HOURS = 0.25  # with intervals this long, waiting for more cycles would lose too much
SHORTEST_RUN = timedelta(minutes=30)
SHORTEST_SETTING = timedelta(minutes=20)
_CLEARLY_BETTER = 0.15  # of what the starts and stops already put are worth
_SHARE_FOR_A_SWITCH = 0.015  # of all that is to gain
_NEAR_TIE = 0.001  # of the cost

Bounds = Mapping[str, tuple[float, float]]


class Target(NamedTuple):
    """The operation to aim at."""

    solution: Solution
    spare: float  # money per hour by which the advice is better still, through switches too small to ask for
    streaks: dict[str, int]  # for how many cycles in a row each other start or stop has been advised
    bounds: Bounds = MappingProxyType({})  # on setpoints that are declined, or that the schedule takes back


class Hysteresis:
    """Chooses the target. `standing` holds the change keys of the moves that are already put."""

    def __init__(self, context: AdviceContext, valuation: Valuation, standing: list[str]) -> None:
        self._context, self._plant, self._valuation = context, context.plant, valuation
        self._advice, self._now = context.advice, context.actual.values
        actual, period = context.actual, context.period
        # What runs now, but for what an outage or a hold settles.
        self._running = {
            unit.on: actual.values[unit.on]
            for name, unit in self._plant.units.items()
            if unit.form.switchable
            and period.inputs[unit.available]
            and (unit.on in actual.readings.switches or name not in actual.readings.open_units)
            and not any(signal in period.holds for signal in (unit.on, *unit.signals))
        }
        self._standing = {
            name: 1 - on
            for name, on in self._running.items()
            if f"{name} {'stop' if on else 'start'}" in standing
        }
        self._timed = {name for name in self._running if self._plant.units[sig.owner(name)].is_time_coupled}

    def target(self, streaks: Mapping[str, int]) -> Target:
        """`streaks` are those that the last cycle's target came with."""
        chosen = self._commitment(streaks)
        bounds: dict[str, tuple[float, float]] = {}
        for name, (low, high) in self._limits_on_settings(chosen.solution):
            least, most = bounds.get(name, (low, high))
            bounds[name] = max(low, least), min(high, most)
        lasting = self._lasting(chosen.solution, bounds)
        return Target(lasting, chosen.spare if lasting is chosen.solution else 0.0, chosen.streaks, bounds)

    def _commitment(self, streaks: Mapping[str, int]) -> Target:
        advised = self._switches(self._advice)
        if advised == self._running | self._standing:
            return Target(self._advice, 0.0, {})
        kept = self._solve(self._running)
        base, option = self._as_put(kept), self._thrifty(kept)
        if base is None:
            return Target(option, self._spare(option), {})
        new = [name for name in self._running if option.values[name] != base.values[name]]
        streaks = {
            key: streaks.get(key, 0) + 1 for key in (f"{name} {option.values[name]:g}" for name in new)
        }
        if new and (better := self._better(option, base, kept, min(streaks.values()))):
            return Target(better, self._spare(better) if better is option else 0.0, streaks)
        is_waiting = self._gain(option, base) > self._margin(base, kept)
        return Target(base, 0.0 if is_waiting else self._spare(base), streaks)

    def _as_put(self, kept: Solution | None) -> Solution | None:
        """The operation with the starts and stops already put, if they still serve; otherwise `kept`."""
        put = self._solve(self._running | self._standing) if self._standing else None
        for_later = self._standing if self._valuation.peaks else self._timed.intersection(self._standing)
        scheduled = [self._advice.values[name] == self._standing[name] for name in for_later]
        return put if put and (self._gain(put, kept) > 0 or (scheduled and all(scheduled))) else kept

    def _thrifty(self, kept: Solution | None) -> Solution:
        """The best operation with no start or stop that is soon undone, or not worth its trouble."""
        advised, soon = self._switches(self._advice), self._context.steps_within(SHORTEST_RUN)
        lasting = {
            name: on if all(step.values[name] == on for step in soon) else self._running[name]
            for name, on in advised.items()
        }
        untimed = [name for name in lasting if name not in self._timed]
        is_simple = sum(lasting[name] != self._running[name] for name in untimed) <= 1 and not self._standing
        if lasting == advised and (is_simple or self._advice.imbalances or self._valuation.peaks):
            return self._advice
        price = self._price_of_a_switch(kept)
        prices = {
            name: price / 2 if name in self._standing else price
            for name in untimed
            if lasting[name] == advised[name]
        }
        option = self._solve({name: on for name, on in lasting.items() if name not in prices}, prices=prices)
        is_sound = option and self._gain(option, self._advice) > -math.inf
        return option if option and is_sound and self._switches(option) != advised else self._advice

    def _price_of_a_switch(self, kept: Solution | None) -> float:
        """What each start or stop must gain per hour. Unless the file says, more while much is to gain."""
        whole, least = self._gain(self._advice, kept), self._context.least_for_a_step / 2
        is_stated = self._plant.advice.min_saving_per_hour is not None
        return least if is_stated or not math.isfinite(whole) else max(least, _SHARE_FOR_A_SWITCH * whole)

    def _better(
        self, option: Solution, base: Solution, kept: Solution | None, streak: int
    ) -> Solution | None:
        """What should replace `base` as the target, if anything should."""
        gain, margin = self._gain(option, base), self._margin(base, kept)
        if math.isfinite(gain) and any(option.values[name] != base.values[name] for name in self._timed):
            is_confirmed = streak >= _CONFIRMING_SCHEDULES or self._context.period.hours >= _SLOW_CYCLE_HOURS
            if gain <= 0 or streak >= CONFIRMING_CYCLES:  # it is for the sake of later hours
                return option if is_confirmed else None
            if base is not kept and not is_confirmed:
                return None
        elif self._plant.is_time_coupled and base is kept and -math.inf < gain < 0:  # as to avoid a peak
            return option
        if streak >= CONFIRMING_CYCLES and gain > margin:
            return option
        sound = (each for each in self._candidates(option, base) if self._gain(each, base) > margin)
        return next((each for each in sound if self._is_firm(each, base)), None)

    def _margin(self, base: Solution, kept: Solution | None) -> float:
        """By how much other starts and stops must beat those of `base`."""
        least = self._context.least_for_a_list
        if base is kept or not math.isfinite(put := self._gain(base, kept)):
            return least
        return max(
            least, _CLEARLY_BETTER * put, 0.0 if self._context.goal else _NEAR_TIE * abs(base.cost_per_hour)
        )

    def _spare(self, target: Solution) -> float:
        is_as_scheduled = all(target.values[name] == self._advice.values[name] for name in self._timed)
        soon = self._context.steps_within(SHORTEST_RUN)
        lasts = all(step.values[name] == self._advice.values[name] for step in soon for name in self._running)
        gain = 0.0 if self._context.goal else self._gain(self._advice, target)
        return max(gain, 0.0) if is_as_scheduled and lasts and math.isfinite(gain) else 0.0

    def _candidates(self, option: Solution, base: Solution) -> Iterator[Solution]:
        """The option; then what suits higher demands, which may keep the sound part of it."""
        yield option
        same = {name: on for name, on in self._switches(base).items() if option.values[name] == on}
        if len(self._running) - len(same) > 1 and not self._timed and (best := self._solve(same, 1)):
            switches = self._switches(best)
            if switches not in (self._switches(base), self._switches(option)) and (
                part := self._solve(switches)
            ):
                yield part

    def _is_firm(self, option: Solution, base: Solution) -> bool:
        """Demands that err together are solved for. Those that err apart are judged from marginal prices."""
        high, read = self._inputs(1), self._inputs(0)
        prices, prices_now = option.marginal_prices, base.marginal_prices
        swings = (
            (prices[bus] - prices_now[bus]) * (demand.at(high) - demand.at(read))
            for bus, demand in self._context.demands.items()
            if bus in prices and bus in prices_now
        )
        return self._gain(option, base) > math.hypot(*swings) and all(
            self._gain(self._solve(self._switches(option), sign), self._solve(self._switches(base), sign)) > 0
            for sign in (1, -1)
        )

    def _lasting(self, target: Solution, bounds: Bounds) -> Solution:
        """The target without the changes of load that are declined, or that the schedule soon takes back."""
        if all(
            low - TOLERANCE <= target.values[name] <= high + TOLERANCE for name, (low, high) in bounds.items()
        ):
            return target
        switches = {
            unit.on: target.values[unit.on] for unit in self._plant.units.values() if unit.form.switchable
        }
        limited = self._solve(switches, bounds=bounds)
        return limited if limited and self._gain(limited, target) > -math.inf else target

    def _limits_on_settings(self, target: Solution) -> Iterator[tuple[str, tuple[float, float]]]:
        context, soon = self._context, self._context.steps_within(SHORTEST_SETTING)
        running = [
            name for name, unit in self._plant.units.items() if self._now[unit.on] and target.values[unit.on]
        ]
        manual = controls_of(self._plant, running, context.actual.readings.flows).manual if soon else []
        lasting = {name: self._lasting_range(name, soon) for name in manual}
        advised = self._advice.values
        if any(not low <= advised[name] <= high for name, (low, high) in lasting.items()):
            yield from lasting.items()  # all, or another unit would be moved for the same few minutes
        for name, verb in (key.split() for key in context.barred):
            owner = self._plant.units.get(sig.owner(name))
            if verb in ("raise", "lower") and name in self._now and (owner is None or owner.name in running):
                yield name, (-math.inf, self._now[name]) if verb == "raise" else (self._now[name], math.inf)

    def _lasting_range(self, name: str, soon: Sequence[Step]) -> tuple[float, float]:
        """How far a setpoint can go each way without the schedule soon taking most of that back."""
        now, ends = self._now[name], []
        for sign in (-1, 1):
            kept = max(min(sign * (step.values[name] - now) for step in soon), 0.0)
            advised = sign * (self._advice.values[name] - now)
            is_undone = advised > self._context.noise(name) and kept < advised / 2
            ends.append(now + sign * (kept if is_undone else max(kept, advised) + TOLERANCE))
        return ends[0], ends[1]

    def _inputs(self, sign: int) -> dict[str, float]:
        """With every measured demand as read, or higher or lower by twice its meter's accuracy."""
        plant, inputs = self._plant, self._context.period.inputs
        demands = {name for demand in self._context.demands.values() for name in demand.names}
        measured = demands.intersection(self._context.measured, inputs)
        return inputs | {n: inputs[n] * (1 + sign * 2 * plant.savings.accuracy_of(n)) for n in measured}

    def _gain(self, option: Solution | None, other: Solution | None) -> float:
        """Per hour, in the objective's unit. Meeting demand outranks any cost."""
        if option is None or other is None:
            return -math.inf if option is None else math.inf
        missed, missed_now = (sum(map(abs, solution.imbalances.values())) for solution in (option, other))
        if abs(missed - missed_now) > 10 * TOLERANCE * (1 + missed):
            return math.copysign(math.inf, missed_now - missed)
        gain = round(sum(other.values[name] - option.values[name] for name in self._context.goal), 6)
        new, old = (priced(self._context, each.values, each.cost_per_hour).cost for each in (option, other))
        return gain or old - new

    def _switches(self, solution: Solution) -> dict[str, float]:
        return {name: solution.values[name] for name in self._running}

    def _solve(
        self, switches: Values, sign: int = 0, prices: Values | None = None, bounds: Bounds | None = None
    ) -> Solution | None:
        """The best operation with these units on and off, and the stores as advised but within `bounds`.

        `sign` shifts the demands. `prices` are charged, per hour, for switching each unit that is left free.
        """
        context, bounds = self._context, bounds or {}
        stores = {
            flow: self._advice.values[flow] for name in self._plant.stores for flow in sig.store_flows(name)
        }
        for name in self._plant.stores:
            if not bounds.keys().isdisjoint(sig.store_flows(name)):
                stores |= {flow: self._now[flow] for flow in sig.store_flows(name)}
        barred = {key.split()[0] for key in context.barred} & bounds.keys()
        held = {name: value for name, value in context.period.holds.items() if name not in barred}
        period = Period(context.period.time, 1.0, self._inputs(sign), {**stores, **switches, **held})
        options = replace(context.options, seconds=context.options.seconds / 5, nodes=0)  # no proof is needed
        try:
            dispatch = DispatchProblem(context.cache, [period], disaggregated=self._plant.units)
            self._valuation.add_to(dispatch, may_set_peak=bool(sign))
            for name in bounds.keys() - period.holds.keys():
                dispatch.draft.narrow(dispatch.column(name), *bounds[name])
            self._price_switches(dispatch, prices or {})
            now = {name: self._now[name] for name in self._running}
            return solve_steady(dispatch, [], options, now=now, hints=[self._advice.values], explain=not sign)
        except (InputError, RunError):
            return None

    def _price_switches(self, dispatch: DispatchProblem, prices: Values) -> None:
        ways = {name: -1.0 if self._running[name] else 1.0 for name in prices}
        for name, price in prices.items():
            dispatch.draft.cost[dispatch.column(name)] += ways[name] * price
        if prices and (most := self._plant.advice.max_switches) is not None:
            timed = sum(self._advice.values[name] != self._running[name] for name in self._timed)
            room = max(most - timed, 0) - sum(self._running[name] for name in prices)
            dispatch.draft.add_row({dispatch.column(name): way for name, way in ways.items()}, upper=room)
