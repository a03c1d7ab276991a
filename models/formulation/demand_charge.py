"""Monthly demand charges, paid on the highest mean purchase in any one window."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime

from plantdispatch.models.base.time import HOUR
from plantdispatch.models.formulation.dispatch_problem import DispatchProblem
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.plant.plant_state import PlantState, month_around
from plantdispatch.models.plant.results import Period, Step
from plantdispatch.models.plant.windows import overlaps

_EVENNESS = 1e-4  # of the charge: too little to sway a choice, but it spreads purchases within a window


@dataclass
class _Metered:
    """One window of a schedule. Its mean is taken over the part that is known or planned."""

    hours: float = 0.0
    bought: float = 0.0  # before the schedule begins
    steps: dict[int, float] = field(default_factory=dict)  # each step's hours in it


def link_peaks(dispatch: DispatchProblem, plant_state: PlantState, *, is_final: bool) -> None:
    """Unless the schedule `is_final`, the rest of the month bears a share of each rise."""
    plant, draft = dispatch.plant, dispatch.draft
    for name, market in plant.markets.items():
        for month, windows in (
            _months(plant, name, dispatch.periods, plant_state) if market.demand_charge else ()
        ):
            share = (
                1.0
                if is_final or market.contract_power
                else _share(plant, name, dispatch.periods, plant_state, month)
            )
            paid = plant_state.roll_to(plant, max(month, dispatch.periods[0].time)).billed_peak(plant, name)
            rise = draft.add_column(cost=share * market.demand_charge)
            for window in windows:
                buys = {
                    dispatch.column(f"{name}.buy", n): hours / window.hours
                    for n, hours in window.steps.items()
                }
                draft.add_row(buys | {rise: -1}, upper=paid - window.bought / window.hours)
            if shared := {n for w in windows if len(w.steps) > 1 or w.bought for n in w.steps}:
                spike = draft.add_column(cost=_EVENNESS * share * market.demand_charge)
                for step in sorted(shared):
                    draft.add_row({dispatch.column(f"{name}.buy", step): 1, rise: -1, spike: -1}, upper=paid)


def most_to_buy(plant: Plant, name: str, steps: Sequence[Step], plant_state: PlantState) -> float:
    """How much the first step may buy without raising the peak that the schedule has settled on."""
    periods = [Period(step.time, step.hours, {}) for step in steps]
    _, windows = next(_months(plant, name, periods, plant_state))
    buys = [step.values[f"{name}.buy"] for step in steps]
    totals = [w.bought + sum(buys[n] * hours for n, hours in w.steps.items()) for w in windows]
    peak = max(
        plant_state.billed_peak(plant, name), *(t / w.hours for t, w in zip(totals, windows, strict=True))
    )
    room = min(
        (peak * w.hours - t) / w.steps[0] for t, w in zip(totals, windows, strict=True) if 0 in w.steps
    )
    return max(min(buys[0] + room, peak), buys[0])


def _months(
    plant: Plant, name: str, periods: Sequence[Period], plant_state: PlantState
) -> Iterator[tuple[datetime, list[_Metered]]]:
    """Each month's start and windows. A step counts in the month in which it begins."""
    months: dict[datetime, dict[datetime, _Metered]] = defaultdict(dict)
    begun = plant_state.windows.get(name)
    for step, period in enumerate(periods):
        windows = months[month_around(plant, period.time)[0]]
        parts = list(overlaps(period.time, period.hours, plant.markets[name].demand_window, plant.timezone))
        for start, hours in parts[:2] + parts[2:][-1:]:  # the windows between are all like the second
            carried = _Metered(begun.hours, begun.bought) if begun and begun.start == start else _Metered()
            window = windows.setdefault(start, carried)
            window.steps[step] = hours
            window.hours += hours
    return ((month, list(windows.values())) for month, windows in months.items())


def _share(
    plant: Plant, name: str, periods: Sequence[Period], plant_state: PlantState, month: datetime
) -> float:
    """The part of a rise that the hours ahead must earn back.

    A load that is the highest in the time seen so far will likely come round about once in every such
    time. So on the first of thirty days a rise serves thirty times over, and on the last only once.
    """
    now, (_, month_end) = periods[0].time, month_around(plant, month)
    watched_from = max(min(plant_state.watched_from.get(name, now), now), month)
    seen_until = min(periods[-1].time + periods[-1].hours * HOUR, month_end)
    return (seen_until - watched_from) / (month_end - watched_from)
