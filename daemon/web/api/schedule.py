"""The look-ahead."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from fastapi import APIRouter

from plantdispatch.daemon.web.api.dependencies import View
from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.formula.tree import names_in
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.plant.equations import Expression
from plantdispatch.models.plant.results import Step

router = APIRouter()


@dataclass(frozen=True)
class Price:
    signal: str
    bus: str
    values: list[float | None]


@dataclass(frozen=True)
class ScheduleView:
    """Each list has one entry a step. A store's level is the one at the step's end."""

    is_timed: bool  # whether the plant has anything to plan ahead for
    edges: list[datetime]  # each step's start, and the last one's end
    values: dict[str, list[float | None]]
    forecasts: dict[str, list[float | None]]  # the inputs that are not prices
    available: dict[str, list[bool]]
    prices: list[Price]
    imbalances: list[dict[str, float]]


@router.get("/schedule")
def schedule(view: View) -> ScheduleView:
    """The planned hours, this interval first. It has no steps while advice is withheld."""
    plant, cycle = view.plant, view.current()
    steps = cycle.schedule if cycle.solution else []
    priced = {
        n for m in plant.markets.values() for _, _, price, _ in m.sides if price for n in names_in(price)
    }
    return ScheduleView(
        is_timed=plant.is_time_coupled,
        edges=[*(step.time for step in steps), *(s.time + timedelta(hours=s.hours) for s in steps[-1:])],
        values={
            name: [step.values.get(name) for step in steps] for step in steps[:1] for name in step.values
        },
        forecasts={name: [s.inputs.get(name) for s in steps] for name in plant.inputs if name not in priced},
        available={n: [bool(s.inputs.get(u.available, 1)) for s in steps] for n, u in plant.units.items()},
        prices=_prices(plant, steps),
        imbalances=[step.imbalances for step in steps],
    )


def _prices(plant: Plant, steps: list[Step]) -> list[Price]:
    return [
        Price(sig.join(name, side), market.bus, [rate.known_at(step.inputs) for step in steps])
        for name, market in plant.markets.items()
        for side, _, price, _ in market.sides
        if price is not None and (rate := Expression(name, price))
    ]
