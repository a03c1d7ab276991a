"""Monthly demand charges, paid on the highest mean purchase in any one window.

A plan pays for each rise in full. A rolling schedule sees only part of the month, so it prices a rise by
the state's `month_outlook`: it is free up to the peak that the rest of the month will set anyway, and costs
the whole charge beyond that, with what a ratchet will add in later months.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property, partial
from math import inf

from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.time import HOUR
from plantdispatch.models.formulation.dispatch_problem import DispatchProblem
from plantdispatch.models.formulation.rules.base import Breach, Horizon, Rule
from plantdispatch.models.formulation.rules.billing_rows import (
    add_pieces,
    largest_purchase,
    slopes_from,
)
from plantdispatch.models.plant.billing import BillingSpan, Charge, billing_of, month_after
from plantdispatch.models.plant.equations import Values
from plantdispatch.models.plant.plant_state import PlantState, Window
from plantdispatch.models.plant.results import Step
from plantdispatch.models.plant.verification import TOLERANCE

DEMAND_CHARGES = "higher_peaks"  # the kind of money that this rule charges
_TIE_BREAK = 1e-4  # of the charge: too little to sway a choice
_MARGIN = 1.25  # times the usual error of a forecast
_MARGIN_PRICE = 0.3  # of the charge: about the chance that a margin is needed


@dataclass
class _Metered:
    """One window of a schedule. Its mean is taken over the part that is known or planned."""

    hours: float = 0.0
    bought: float = 0.0  # before the schedule begins
    steps: dict[int, float] = field(default_factory=dict)  # each step's hours in it

    def total(self, buys: Sequence[float]) -> float:
        return self.bought + sum(buys[step] * hours for step, hours in self.steps.items())


class DemandCharges(Rule):
    """Rows, for each peak signal: one for each window, and `billed`, `ratchet`, `margin` and `evenness`."""

    @cached_property
    def _charges(self) -> list[Charge]:
        return billing_of(self.plant).charges

    @property
    def applies(self) -> bool:
        return bool(self._charges)

    def add_rows(self, dispatch: DispatchProblem, horizon: Horizon) -> None:
        for charge in self._charges:
            rows = _ChargeRows(dispatch, horizon, charge)
            for month, windows in _months(charge, horizon).items():
                state = self.roll_to(horizon.plant_state, max(month.start, horizon.periods[0].time))
                rows.add_month(month, windows, state)

    def hold_first_step(self, present: DispatchProblem, horizon: Horizon, steps: Sequence[Step]) -> None:
        """The first step may buy more than planned only as far as the planned peaks allow."""
        for charge in self._charges:
            windows, buy = next(iter(_months(charge, horizon).values()), []), sig.buy(charge.market)
            if not (now := [window for window in windows if 0 in window.steps]):
                continue
            buys = [step.values[buy] for step in steps]
            peak = max(window.total(buys) / window.hours for window in windows)
            # Below a ratchet's floor a higher peak is free now, but may be billed in later months.
            state = horizon.plant_state
            peak = max(
                peak, state.peaks.get(charge.key, 0.0) if charge.terms.ratchet else charge.billed(state)
            )
            room = min((peak * w.hours - w.total(buys)) / w.steps[0] for w in now)
            present.draft.narrow(present.column(buy), 0, max(min(buys[0] + room, peak), buys[0]))

    def roll_to(self, state: PlantState, time: datetime) -> PlantState:
        for charge in self._charges:
            ended = charge.month(state.time or time)
            if charge.key in state.peaks and not ended.start <= time < ended.end:
                state = _with_month_ended(state, charge, ended.month)
        return state

    def with_measurements(self, state: PlantState, values: Values) -> PlantState:
        read = [charge for charge in self._charges if charge.signal in values]
        peaks = {charge.key: max(values[charge.signal], 0) for charge in read}
        since = {charge.key: charge.month(state.time).start for charge in read if state.time}
        return replace(state, peaks=state.peaks | peaks, watched_from=state.watched_from | since)

    def advance(self, state: PlantState, hours: float, values: Values) -> PlantState:
        """A market whose purchase is not among the values keeps its peaks."""
        for charge in self._charges:
            if (flow := values.get(sig.buy(charge.market))) is not None:
                state = after_buying(state, charge, hours, flow)
        return state

    def charges(self, before: PlantState, after: PlantState) -> dict[str, float]:
        moved = (c for c in self._charges if before.peaks.get(c.key) != after.peaks.get(c.key))
        return {DEMAND_CHARGES: sum(_counted(charge, after) - _counted(charge, before) for charge in moved)}

    def signals(self, state: PlantState) -> dict[str, float]:
        return {charge.signal: state.peaks.get(charge.key, 0.0) for charge in self._charges}

    def breaches(
        self, dispatch: DispatchProblem, horizon: Horizon, steps: Sequence[Step]
    ) -> Iterator[Breach]:
        for charge in self._charges:
            buys, length = [step.values[sig.buy(charge.market)] for step in steps], charge.window / HOUR
            for window in (each for month in _months(charge, horizon).values() for each in month):
                last, mean = steps[max(window.steps)], window.total(buys) / length
                is_whole = window.hours <= length + TOLERANCE
                if is_whole and mean > last.values[charge.signal] + TOLERANCE * max(mean, 1):
                    yield Breach(charge.signal, last.time, f"a window's mean of {mean:g} is above it")

    def warnings(self, horizon: Horizon, steps: Sequence[Step]) -> Iterator[str]:
        """A rolling schedule knows its state; only a plan may have been given none."""
        state, hours = horizon.plant_state, sum(step.hours for step in steps)
        for charge in self._charges if horizon.is_final and not state.windows and hours < 28 * 24 else ():
            is_charged = state.month_outlook is None and any(_months(charge, horizon).values())
            if is_charged and charge.key not in state.peaks and not charge.billed(state):
                yield (
                    f"{charge.signal} is taken as 0, so a whole month's demand charge weighs on these"
                    f" {hours:g} h; set it to the month's peak so far, or to the one expected"
                )


def _counted(charge: Charge, state: PlantState) -> float:
    """The month's charge, less that on the floor which the plant file sets and no operation can change.

    A floor that rests on recorded peaks was caused by operation. It counts from the month's first interval.
    """
    if charge.key not in state.peaks or state.time is None:
        return 0.0
    month, ratchet = charge.month(state.time), charge.terms.ratchet
    if ratchet and not charge.applies_in(month):
        return 0.0
    given = charge.floor(month.month, ratchet.peaks if ratchet else {})
    return charge.cost(charge.billed(state)) - charge.cost(given)


def _with_month_ended(state: PlantState, charge: Charge, month: str) -> PlantState:
    peaks = {key: peak for key, peak in state.peaks.items() if key != charge.key}
    if not (ratchet := charge.terms.ratchet):
        return replace(state, peaks=peaks)
    oldest = month_after(month, -max(ratchet.months, 12))
    kept = {when: peak for when, peak in state.past_peaks.get(charge.key, {}).items() if when >= oldest}
    past = state.past_peaks | {charge.key: kept | {month: state.peaks[charge.key]}}
    return replace(state, peaks=peaks, past_peaks=past)


def after_buying(state: PlantState, charge: Charge, hours: float, flow: float) -> PlantState:
    """The peak rises as soon as a window's mean is sure to pass it, whatever the rest of it brings."""
    assert state.time
    key, time = charge.key, state.time
    if not (windows := charge.windows(time, hours)) and key in state.peaks:
        return state
    peak, window = state.peaks.get(key, 0.0), state.windows.get(key, Window(time))
    for start, shared in windows:
        # A clock that has stepped back must not count the same minutes twice.
        goes_on = window.start == start and window.hours <= (time - start) / HOUR + 1e-6
        known = window if goes_on else Window(start)
        window = Window(start, known.hours + shared, known.bought + shared * flow)
        peak = max(peak, window.bought / (charge.window / HOUR))
    return replace(
        state,
        peaks=state.peaks | {key: peak},
        windows=state.windows | {key: window},
        watched_from={key: time} | state.watched_from,
    )


def _months(charge: Charge, horizon: Horizon) -> dict[BillingSpan, list[_Metered]]:
    """The windows of each billing month. A step counts in the month in which it begins."""
    months: dict[BillingSpan, dict[datetime, _Metered]] = defaultdict(dict)
    begun = horizon.plant_state.windows.get(charge.key)
    for step, period in enumerate(horizon.periods):
        windows = months[charge.month(period.time)]
        for start, hours in charge.windows(period.time, period.hours):
            carried = _Metered(begun.hours, begun.bought) if begun and begun.start == start else _Metered()
            window = windows.setdefault(start, carried)
            window.steps[step] = hours
            window.hours += hours
    return {month: list(windows.values()) for month, windows in months.items()}


class _ChargeRows:
    """The columns and rows of one demand charge, added one month at a time."""

    def __init__(self, dispatch: DispatchProblem, horizon: Horizon, charge: Charge) -> None:
        self._dispatch, self._horizon, self._charge = dispatch, horizon, charge
        self._rises: dict[str, tuple[int, float]] = {}  # by month: the column, and the peak that it adds to

    def add_month(self, month: BillingSpan, windows: Sequence[_Metered], state: PlantState) -> None:
        """`state` is the one in which the month, or else the horizon, begins."""
        charge, dispatch = self._charge, self._dispatch
        if not (windows or (self._rises and charge.terms.ratchet and charge.applies_in(month))):
            return
        step, so_far = min(windows[0].steps) if windows else 0, state.peaks.get(charge.key, 0.0)
        past = charge.past_peaks(state)
        paid, share = max(so_far, charge.floor(month.month, past)), self._share(month)
        rise = dispatch.add_column(f"{charge.signal} rise", step)
        self._add_windows(windows, rise, so_far, share * charge.terms.price)
        self._add_margin(windows, rise, so_far)
        expected = self._expected(month)
        slopes = [(start, share * price) for start, price in slopes_from(charge.slopes, max(paid, expected))]
        if (free := expected - paid) > 0:
            slopes = [(0.0, _TIE_BREAK * slopes[0][1]), *((start + free, price) for start, price in slopes)]
        most = partial(largest_purchase, dispatch, charge.market)
        billed = add_pieces(dispatch, f"{charge.signal} billed", step, slopes, most)
        dispatch.add_row(f"{charge.signal} billed", step, {**billed, rise: -1}, lower=so_far - paid)
        if ratchet := charge.terms.ratchet:
            for when, (earlier, base) in self._rises.items():
                if when >= month_after(month.month, -ratchet.months) and when not in ratchet.peaks:
                    terms = {**billed, earlier: -ratchet.share}
                    dispatch.add_row(f"{charge.signal} ratchet", step, terms, ratchet.share * base - paid)
            if not self._horizon.is_final and month.month not in ratchet.peaks:
                self._add_later_months(
                    month, step, rise, so_far, past, max(expected, so_far) if expected else inf
                )
        self._rises[month.month] = rise, so_far

    def _add_windows(self, windows: Sequence[_Metered], rise: int, so_far: float, price: float) -> None:
        """Keep each window's mean within the peak, and prefer even purchases within a window."""
        dispatch, buy, name = self._dispatch, sig.buy(self._charge.market), self._charge.signal
        rows = {(tuple(w.steps.items()), w.hours, w.bought): w for w in windows}
        for window in rows.values():
            buys = {dispatch.column(buy, step): hours / window.hours for step, hours in window.steps.items()}
            room = so_far - window.bought / window.hours
            dispatch.add_row(name, min(window.steps), buys | {rise: -1}, upper=room, is_limit=True)
        if shared := sorted({step for w in windows if len(w.steps) > 1 or w.bought for step in w.steps}):
            spike = dispatch.add_column(f"{name} spike", shared[0], cost=_TIE_BREAK * price)
            for step in shared:
                terms = {dispatch.column(buy, step): 1, rise: -1, spike: -1}
                dispatch.add_row(f"{name} evenness", step, terms, upper=so_far)

    def _add_margin(self, windows: Sequence[_Metered], rise: int, so_far: float) -> None:
        """Prefer later purchases to stay a little below the peak, so that a store keeps something in hand.

        Planned to the limit, it would be empty whenever demand came out above the forecast.
        """
        charge, dispatch, outlook = self._charge, self._dispatch, self._horizon.plant_state.month_outlook
        error = outlook.demand_errors.get(dispatch.plant.markets[charge.market].bus, 0.0) if outlook else 0.0
        later = sorted({step for window in windows for step in window.steps} - {0})
        if error < TOLERANCE or not later or self._horizon.is_final:
            return
        name, margin = f"{charge.signal} margin", _MARGIN * error
        used = dispatch.add_column(name, later[0], 0, margin, _MARGIN_PRICE * charge.terms.price)
        for step in later:
            terms = {dispatch.column(sig.buy(charge.market), step): 1, rise: -1, used: -1}
            dispatch.add_row(name, step, terms, upper=so_far - margin)

    def _expected(self, month: BillingSpan) -> float:
        """The peak that the part of the month beyond the horizon is planned to set."""
        outlook, last = self._horizon.plant_state.month_outlook, self._horizon.periods[-1]
        if outlook is None or self._horizon.is_final or last.time + last.hours * HOUR >= month.end:
            return 0.0
        return outlook.peaks.get(self._charge.key, {}).get(month.month, 0.0)

    def _share(self, month: BillingSpan) -> float:
        """The part of a rise that the horizon must earn back, where nothing is known of the month's rest.

        A load that is the highest in the time seen so far will likely come round about once in every such
        time. So on the first of thirty days a rise serves thirty times over, and on the last only once.
        """
        horizon, charge = self._horizon, self._charge
        if horizon.is_final or horizon.plant_state.month_outlook is not None:
            return 1.0
        begins = max(horizon.periods[0].time, month.start)
        watched_from = max(min(horizon.plant_state.watched_from.get(charge.key, begins), begins), month.start)
        ahead = sum(p.hours * p.weight for p in horizon.periods if charge.month(p.time) == month)
        return min((begins - watched_from + ahead * HOUR) / (month.end - watched_from), 1.0)

    def _add_later_months(
        self, month: BillingSpan, step: int, rise: int, so_far: float, past: Mapping[str, float], usual: float
    ) -> None:
        """Charge for what the peak adds to the floors of the months beyond the horizon.

        Such a month's own peak is taken to be last year's, or else the highest on record, or else `usual`.
        """
        charge, ratchet = self._charge, self._charge.terms.ratchet
        assert ratchet
        peaks, later, last = dict(past), month, self._horizon.periods[-1].time
        for _ in range(ratchet.months):
            later = charge.month(later.end)
            own = past.get(month_after(later.month, -12), max(past.values(), default=usual))
            billed, peaks[later.month] = max(own, charge.floor(later.month, peaks)), own
            if later.start > last and billed < inf and charge.applies_in(later):
                name, price = f"{charge.signal} ratchet", slopes_from(charge.slopes, billed)[0][1]
                extra = self._dispatch.add_column(f"{name} {later.month}", step, cost=price)
                room = max(billed - ratchet.share * so_far, 0.0)
                self._dispatch.add_row(name, step, {rise: ratchet.share, extra: -1}, upper=room)
