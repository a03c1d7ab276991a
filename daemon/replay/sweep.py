"""One replay, or one steady state, for each value of an input or a price."""

from collections.abc import Generator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import partial
from typing import Any

from plantdispatch.daemon.replay.aggregation.published import Investment, published
from plantdispatch.daemon.replay.aggregation.summary import Summary
from plantdispatch.daemon.replay.aggregation.wording import method
from plantdispatch.daemon.replay.entries.record import Record
from plantdispatch.daemon.replay.entries.variations import (
    Variation,
    check_variations,
    varied_plant,
    varied_snapshot,
)
from plantdispatch.daemon.replay.options import ReplayOptions
from plantdispatch.daemon.replay.run import Replay
from plantdispatch.daemon.replay.running.cycles import ReplayedCycle
from plantdispatch.daemon.replay.running.policies import Way, under_policy, way_of
from plantdispatch.daemon.replay.running.pool import in_order
from plantdispatch.models.base.errors import InputError, RunError
from plantdispatch.models.cycle.records import Cycle, Snapshot
from plantdispatch.models.cycle.screening import screen
from plantdispatch.models.dispatch.optimiser import Optimiser
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.plant.inputs import complete_inputs
from plantdispatch.models.savings.ledgers import Side
from plantdispatch.models.savings.results import Amounts, Savings

Point = dict[str, Any]  # the value, and the summary as replay publishes it
_ANY_HOUR = Snapshot(datetime(2000, 1, 1, tzinfo=UTC), 1.0, {})
_OF_A_PERIOD = ("start", "end", "months", "forecasts", "days", "differs_from_journal", "notes")


@dataclass(frozen=True)
class Sweep:
    plant: Plant
    record: Record | None  # None: one steady hour at the inputs' defaults
    options: ReplayOptions
    investment: Investment | None = None

    def points(self, steps: Sequence[Variation]) -> Generator[Point, None, None]:
        check_variations(self.plant, [*self.options.variations, *steps])
        # The first point is solved before any other begins, so it may use the workers itself.
        tasks = [(step, 1 if number else self.options.workers) for number, step in enumerate(steps)]
        return in_order(partial(_point, self), tasks, len(tasks), self.options.workers)


def _point(sweep: Sweep, task: tuple[Variation, int]) -> Point:
    step, workers = task
    variations = [*sweep.options.variations, step]
    options = replace(sweep.options, variations=variations, workers=workers, foresight_worth=False)
    try:
        summary = (
            Replay(sweep.plant, sweep.record, options).run()
            if sweep.record
            else _steady(sweep.plant, options)
        )
    except (InputError, RunError) as error:
        raise type(error)(f"with {step}: {error}") from None
    found = published(summary, sweep.investment)
    found["conditions"] = list(method(summary, options)) if sweep.record else []
    return {"value": step.amount} | {key: value for key, value in found.items() if key not in _OF_A_PERIOD}


def _steady(usual: Plant, options: ReplayOptions) -> Summary:
    """As `solve` has it: stores idle, and no start costs or run times."""
    plant = varied_plant(usual, options.variations)
    seen = screen(plant, varied_snapshot(usual, _ANY_HOUR, options.variations))
    inputs = complete_inputs(plant, seen.measured)
    advice = Optimiser(plant, options.time_limit).solve(inputs)
    own = _steady_way(plant, inputs, options.time_limit) if plant.baseline and not advice.imbalances else None
    savings = Savings(
        optimal_cost_per_hour=advice.cost_per_hour,
        baseline_cost_per_hour=own.cost if own else None,
        tallies={
            name: Amounts(advice.values[f"{name}.rate"], baseline=own.tallies[name] if own else None)
            for name in plant.tallies
        },
    )
    ways = {str(p): _steady_way(under_policy(plant, p), inputs, options.time_limit) for p in options.policies}
    cycle = Cycle(
        _ANY_HOUR.time, 1.0, plant.version, advice, inputs=inputs, savings=savings, warnings=advice.warnings
    )
    summary = Summary(plant)
    summary.add(ReplayedCycle(cycle, policies={policy: way for policy, way in ways.items() if way}))
    return summary


def _steady_way(plant: Plant, inputs: dict[str, float], time_limit: float) -> Way | None:
    """Only a proven one, because a poor one would inflate the saving."""
    with suppress(InputError, RunError):
        if (best := Optimiser(plant, time_limit).baseline(inputs)).status == "optimal":
            return way_of(plant, Side(best.values, best.cost_per_hour))
    return None
