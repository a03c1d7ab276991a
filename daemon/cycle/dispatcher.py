"""The cycle: from a snapshot and the previous state to advice and savings. It reads no socket or file."""

from collections.abc import Mapping
from dataclasses import replace

from plantdispatch.daemon.cycle.records import Cycle, Snapshot
from plantdispatch.daemon.cycle.screening import screen
from plantdispatch.daemon.cycle.state import State
from plantdispatch.models.dispatch.case import with_outages
from plantdispatch.models.dispatch.inputs import complete_inputs
from plantdispatch.models.dispatch.optimiser import Optimiser
from plantdispatch.models.dispatch.results import Period, Plan, Solution
from plantdispatch.models.errors import InputError, RunError
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.savings.account import Accountant, Side
from plantdispatch.models.savings.actual import Readings
from plantdispatch.models.schedule.rolling import (
    Outlook,
    advise,
    at_least_an_hour,
    commitments,
    with_starts_ordered,
)
from plantdispatch.models.schedule.standing import Standing


class Dispatcher:
    """`time_limit` is in seconds, and is shared between the advice, the baseline and the actual operation."""

    def __init__(self, plant: Plant, time_limit: float = 30.0, *, with_moves: bool = True) -> None:
        self._with_moves = with_moves
        self.plant = plant
        self.optimiser = Optimiser(plant, time_limit / 2)
        self._accountant = Accountant(self.optimiser)

    def cycle(self, snapshot: Snapshot, state: State) -> tuple[Cycle, State]:
        plant, seen = self.plant, screen(self.plant, snapshot)
        cycle = Cycle(
            snapshot.time,
            snapshot.hours,
            plant.version,
            measured=seen.measured,
            faults=seen.faults,
            substitutions=snapshot.substitutions,
            holds=snapshot.holds,
            warnings=seen.warnings,
        )
        if plant.is_timed:
            state = replace(
                state, standing=state.standing.at(plant, snapshot.time).seeing(plant, seen.measured)
            )
        if seen.reason:
            return replace(cycle, reason=seen.reason), state
        present = Period(snapshot.time, snapshot.hours, complete_inputs(plant, seen.measured), snapshot.holds)
        try:
            return self._advise(cycle, present, snapshot, state)
        except (InputError, RunError) as error:
            return replace(cycle, inputs=present.inputs, reason=str(error)), state

    def _advise(self, cycle: Cycle, present: Period, snapshot: Snapshot, state: State) -> tuple[Cycle, State]:
        plant, accountant = self.plant, self._accountant
        periods = self._periods(present, snapshot)
        present = periods[0]
        readings = self._readings(present, cycle.measured)
        seen = (readings.switches | readings.setpoints) if readings else {}
        state = self._seeing(state, seen)
        levels = {name: state.standing.level(plant, name) for name in plant.stores}
        targets = levels | {
            name: level for name, level in state.ledgers.first_levels.items() if name in levels
        }
        outlook = Outlook(periods, state.standing, targets if snapshot.outlook else levels, state.schedule)

        baseline = accountant.baseline(outlook, state.ledgers)
        actual = accountant.actual(present, readings)
        advice, plan = self._best(outlook, state.advised | seen, baseline)
        savings, ledgers = accountant.settle(outlook, advice, actual, baseline, state.ledgers)
        if readings:
            savings = replace(savings, unmeasured=accountant.actual_model.unmeasured(readings))
        cycle = replace(
            cycle,
            solution=advice,
            inputs=present.inputs,
            savings=savings,
            warnings=cycle.warnings + advice.warnings,
            schedule=plan.steps if plan and snapshot.outlook else [],
        )
        if plan is None:
            return cycle, replace(state, advised=advice.values)
        standing = self._standing_after(state.standing, plan, seen, actual)
        return cycle, State(
            advice.values, standing, commitments(plant, plan), replace(ledgers, first_levels=targets)
        )

    def _periods(self, present: Period, snapshot: Snapshot) -> list[Period]:
        periods = [
            present,
            *(replace(later, inputs=present.inputs | later.inputs) for later in snapshot.outlook),
        ]
        if self.plant.is_timed and not snapshot.outlook:
            periods = at_least_an_hour(self.plant, present)
        return [with_outages(self.optimiser.workshop, period) for period in periods]

    def _readings(self, present: Period, measured: Mapping[str, float]) -> Readings | None:
        if not any(name in self.plant.decisions for name in measured):
            return None
        readings = self._accountant.actual_model.sort(present, measured)
        return readings if readings.switches or readings.setpoints or readings.site_meters else None

    def _seeing(self, state: State, seen: Mapping[str, float]) -> State:
        return (
            replace(state, standing=state.standing.seeing(self.plant, seen)) if self.plant.is_timed else state
        )

    def _best(
        self, outlook: Outlook, now: Mapping[str, float], baseline: Side
    ) -> tuple[Solution, Plan | None]:
        plant, optimiser, present = self.plant, self.optimiser, outlook.periods[0]
        now = {
            name: value
            for name, value in now.items()
            if name in plant.signals and plant.signals[name].role in ("on", "variable")
        }
        if plant.is_timed:
            return advise(optimiser.workshop, outlook, optimiser.effort, now)
        # Starting from the baseline too, the advice cannot be dearer than it by a search's tolerance.
        return optimiser.solve(present.inputs | now, present.holds, hints=[baseline.values or {}]), None

    def _standing_after(
        self, standing: Standing, plan: Plan, seen: Mapping[str, float], actual: Side
    ) -> Standing:
        """What is not measured is taken to have followed the advice."""
        present = plan.steps[0]
        values = present.values | dict(seen)
        if actual.values is not None:
            values |= {f"{name}.buy": actual.values[f"{name}.buy"] for name in self.plant.markets}
        after, _ = standing.after(self.plant, present.hours, values)
        return with_starts_ordered(self.plant, after, plan)
