"""Monthly demand charges, paid on the highest mean purchase in any one window."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta
from functools import cached_property

from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.time import HOUR
from plantdispatch.models.formulation.dispatch_problem import DispatchProblem
from plantdispatch.models.formulation.rules.base import Breach, Horizon, Rule
from plantdispatch.models.plant.equations import Values
from plantdispatch.models.plant.plant_state import PlantState
from plantdispatch.models.plant.results import Step
from plantdispatch.models.plant.verification import TOLERANCE
from plantdispatch.models.plant.windows import Window, overlaps
from plantdispatch.models.spec.markets import Market

_EVENNESS = 1e-4  # of the charge: too little to sway a choice, but it spreads purchases within a window


@dataclass
class _Metered:
    """One window of a schedule. Its mean is taken over the part that is known or planned."""

    hours: float = 0.0
    bought: float = 0.0  # before the schedule begins
    steps: dict[int, float] = field(default_factory=dict)  # each step's hours in it

    def total(self, buys: Sequence[float]) -> float:
        return self.bought + sum(buys[step] * hours for step, hours in self.steps.items())


class DemandCharges(Rule):
    """Rows: `MARKET.peak`, one for each window, and `MARKET.peak evenness`."""

    @cached_property
    def _markets(self) -> dict[str, Market]:
        return {name: market for name, market in self.plant.markets.items() if market.demand_charge}

    @property
    def applies(self) -> bool:
        return bool(self._markets)

    def add_rows(self, dispatch: DispatchProblem, horizon: Horizon) -> None:
        for name, market in self._markets.items():
            for month, windows in self._months(name, horizon).items():
                state = self.roll_to(horizon.plant_state, max(month, horizon.periods[0].time))
                price = self._share(name, horizon, month) * market.demand_charge
                _add_month(dispatch, name, windows, state.billed_peak(self.plant, name), price)

    def hold_first_step(self, present: DispatchProblem, horizon: Horizon, steps: Sequence[Step]) -> None:
        """The first step may buy more than planned only as far as the planned peak allows."""
        for name in self._markets:
            windows = next(iter(self._months(name, horizon).values()))
            buys = [step.values[sig.buy(name)] for step in steps]
            billed = horizon.plant_state.billed_peak(self.plant, name)
            peak = max(billed, *(window.total(buys) / window.hours for window in windows))
            room = min((peak * w.hours - w.total(buys)) / w.steps[0] for w in windows if 0 in w.steps)
            present.draft.narrow(present.column(sig.buy(name)), 0, max(min(buys[0] + room, peak), buys[0]))

    def roll_to(self, state: PlantState, time: datetime) -> PlantState:
        is_same_month = self._month_around(time) == self._month_around(state.time or time)
        return state if is_same_month else replace(state, peaks={})

    def with_measurements(self, state: PlantState, values: Values) -> PlantState:
        peaks = {name: max(values[sig.peak(name)], 0) for name in self._markets if sig.peak(name) in values}
        month = {name: self._month_around(state.time)[0] for name in peaks if state.time}
        return replace(state, peaks=state.peaks | peaks, watched_from=state.watched_from | month)

    def advance(self, state: PlantState, hours: float, values: Values) -> PlantState:
        for name in self._markets:
            state = self._after_buying(state, name, hours, values[sig.buy(name)])
        return state

    def charges(self, before: PlantState, after: PlantState) -> dict[str, float]:
        rises = (
            market.demand_charge
            * (after.billed_peak(self.plant, name) - before.billed_peak(self.plant, name))
            for name, market in self._markets.items()
        )
        return {"higher_peaks": sum(rises)}

    def signals(self, state: PlantState) -> dict[str, float]:
        return {sig.peak(name): state.peaks.get(name, 0.0) for name in self._markets}

    def breaches(
        self, dispatch: DispatchProblem, horizon: Horizon, steps: Sequence[Step]
    ) -> Iterator[Breach]:
        for name, market in self._markets.items():
            buys = [step.values[sig.buy(name)] for step in steps]
            for window in (each for month in self._months(name, horizon).values() for each in month):
                last, mean = steps[max(window.steps)], window.total(buys) / (market.demand_window / HOUR)
                is_whole = window.hours <= market.demand_window / HOUR + TOLERANCE
                if is_whole and mean > last.values[sig.peak(name)] + TOLERANCE * max(mean, 1):
                    yield Breach(sig.peak(name), last.time, f"a window's mean of {mean:g} is above it")

    def _after_buying(self, state: PlantState, name: str, hours: float, flow: float) -> PlantState:
        """The peak rises as soon as a window's mean is sure to pass it, whatever the rest of it brings."""
        assert state.time
        length, peak, time = self._markets[name].demand_window, state.peaks.get(name, 0.0), state.time
        window = state.windows.get(name, Window(time))
        for start, shared in overlaps(time, hours, length, self.plant.timezone):
            # A clock that has stepped back must not count the same minutes twice.
            goes_on = window.start == start and window.hours <= (time - start) / HOUR + 1e-6
            known = window if goes_on else Window(start)
            window = Window(start, known.hours + shared, known.bought + shared * flow)
            peak = max(peak, window.bought / (length / HOUR))
        return replace(
            state,
            peaks=state.peaks | {name: peak},
            windows=state.windows | {name: window},
            watched_from={name: time} | state.watched_from,
        )

    def _months(self, name: str, horizon: Horizon) -> dict[datetime, list[_Metered]]:
        """Each month's start and windows. A step counts in the month in which it begins."""
        months: dict[datetime, dict[datetime, _Metered]] = defaultdict(dict)
        begun, length = horizon.plant_state.windows.get(name), self._markets[name].demand_window
        for step, period in enumerate(horizon.periods):
            windows = months[self._month_around(period.time)[0]]
            parts = list(overlaps(period.time, period.hours, length, self.plant.timezone))
            for start, hours in parts[:2] + parts[2:][-1:]:  # the windows between are all like the second
                carried = (
                    _Metered(begun.hours, begun.bought) if begun and begun.start == start else _Metered()
                )
                window = windows.setdefault(start, carried)
                window.steps[step] = hours
                window.hours += hours
        return {month: list(windows.values()) for month, windows in months.items()}

    def _share(self, name: str, horizon: Horizon, month: datetime) -> float:
        """The part of a rise that the horizon must earn back; the rest of the month bears the remainder.

        A load that is the highest in the time seen so far will likely come round about once in every such
        time. So on the first of thirty days a rise serves thirty times over, and on the last only once.
        """
        if horizon.is_final or self._markets[name].contract_power:
            return 1.0
        now, last, (_, month_end) = horizon.periods[0].time, horizon.periods[-1], self._month_around(month)
        watched_from = max(min(horizon.plant_state.watched_from.get(name, now), now), month)
        return (min(last.time + last.hours * HOUR, month_end) - watched_from) / (month_end - watched_from)

    def _month_around(self, time: datetime) -> tuple[datetime, datetime]:
        local = time.astimezone(self.plant.timezone)
        first = local.replace(day=1, hour=0, minute=0, second=0, microsecond=0, fold=0)
        return first.astimezone(UTC), (first + timedelta(days=31)).replace(day=1).astimezone(UTC)


def _add_month(
    dispatch: DispatchProblem, market: str, windows: Sequence[_Metered], billed: float, price: float
) -> None:
    """Charge `price` for each unit by which any window's mean rises above the peak already `billed`."""
    buy, peak, first = sig.buy(market), sig.peak(market), min(windows[0].steps)
    rise = dispatch.add_column(f"{peak} rise", first, cost=price)
    for window in windows:
        buys = {dispatch.column(buy, step): hours / window.hours for step, hours in window.steps.items()}
        room = billed - window.bought / window.hours
        dispatch.add_row(peak, min(window.steps), buys | {rise: -1}, upper=room, is_limit=True)
    if shared := {step for w in windows if len(w.steps) > 1 or w.bought for step in w.steps}:
        spike = dispatch.add_column(f"{peak} spike", first, cost=_EVENNESS * price)
        for step in sorted(shared):
            terms = {dispatch.column(buy, step): 1, rise: -1, spike: -1}
            dispatch.add_row(f"{peak} evenness", step, terms, upper=billed)
