"""One replay, or one steady state, for each value of an input or a price."""

from collections.abc import Generator, Sequence
from dataclasses import dataclass, replace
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
from plantdispatch.daemon.replay.running.pool import in_order
from plantdispatch.daemon.support.cluster import Cluster
from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.errors import InputError, RunError
from plantdispatch.models.base.time import ANY_TIME
from plantdispatch.models.cycle.records import Cycle, Snapshot
from plantdispatch.models.cycle.screening import screen
from plantdispatch.models.formulation.model_cache import ModelCache
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.plant.inputs import complete_inputs
from plantdispatch.models.plant.results import Period
from plantdispatch.models.savings.results import Amounts, Savings, ScenarioRates
from plantdispatch.models.savings.scenario import Deadline, Scenario
from plantdispatch.models.savings.totals import BASELINE

Point = dict[str, Any]  # the value, and the summary as replay publishes it
_OF_A_PERIOD = ("start", "end", "months", "forecasts", "days", "differs_from_journal", "notes")


@dataclass(frozen=True)
class Sweep:
    plant: Plant
    record: Record | None  # None: one steady hour at the inputs' defaults
    options: ReplayOptions
    investment: Investment | None = None

    def points(
        self, steps: Sequence[Variation], cluster: Cluster | None = None
    ) -> Generator[Point, None, None]:
        check_variations(self.plant, [*self.options.variations, *steps])
        if cluster:
            return cluster.map(partial(_point, self), [(step, 1) for step in steps])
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
    """The summary of one steady hour, as `solve` runs it: stores idle, no start costs or run times."""
    plant = varied_plant(usual, options.variations)
    seen = screen(plant, varied_snapshot(usual, Snapshot(ANY_TIME, 1.0, {}), options.variations))
    present = Period(ANY_TIME, 1.0, complete_inputs(plant, seen.used))
    cache, deadline = ModelCache(plant), Deadline(options.time_limit)
    advice, _ = Scenario(cache, deadline).solve(present, share=1.0)
    others = {BASELINE: Scenario(cache, deadline, as_baseline=True)}
    others |= {policy: Scenario.of_policy(plant, deadline, policy) for policy in options.policies}
    rates = {
        name: ScenarioRates(result.cost_per_hour, {n: result.values[sig.rate(n)] for n in plant.tallies})
        for name, scenario in others.items()
        if not advice.imbalances and (result := scenario.run(present)).values
    }
    own = rates.pop(BASELINE, None)
    savings = Savings(
        optimal_cost_per_hour=advice.cost_per_hour,
        baseline_cost_per_hour=own.cost if own else None,
        tallies={
            name: Amounts(advice.values[sig.rate(name)], baseline=own.tallies[name] if own else None)
            for name in plant.tallies
        },
        policies=rates,
    )
    cycle = Cycle(
        ANY_TIME, 1.0, plant.version, advice, inputs=present.inputs, savings=savings, warnings=advice.warnings
    )
    summary = Summary(plant)
    summary.add(ReplayedCycle(cycle))
    return summary
