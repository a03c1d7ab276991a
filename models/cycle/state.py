"""What one cycle hands to the next, and the horizon that the next plans over."""

from dataclasses import dataclass, field, replace

from plantdispatch.models.adaptation.memory import MeterMemory
from plantdispatch.models.advice.results import MoveMemory
from plantdispatch.models.cycle.records import Snapshot
from plantdispatch.models.dispatch.schedule.time_grid import at_least_an_hour
from plantdispatch.models.forecast.usual_days import UsualDays
from plantdispatch.models.formulation.rules.base import Horizon
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.plant.plant_state import Commitment, PlantState
from plantdispatch.models.plant.results import Period
from plantdispatch.models.reconciliation.results import DriftTrend
from plantdispatch.models.savings.ledgers import Ledgers


@dataclass(frozen=True)
class State:
    """All that a cycle remembers. The journal stores it, so a change to a field needs a migration."""

    advised: dict[str, float] = field(default_factory=dict)  # the last advice
    plant_state: PlantState = field(default_factory=PlantState)  # the real plant, as far as it is known
    schedule: list[Commitment] = field(default_factory=list)  # the last plan, to start the next from
    ledgers: Ledgers = field(default_factory=Ledgers)
    trends: dict[str, DriftTrend] = field(default_factory=dict)  # of the meters that check a unit's curve
    moves: MoveMemory = field(default_factory=MoveMemory)
    policies: dict[str, Ledgers] = field(default_factory=dict)  # with each compared policy as the baseline
    usual_days: UsualDays = field(default_factory=UsualDays)  # learnt only where a bill has monthly terms
    entered: dict[str, float] = field(default_factory=dict)  # the entries of peaks and amounts now in force
    meters: MeterMemory = field(default_factory=MeterMemory)  # the model's corrections, and their evidence


def real_horizon(plant: Plant, present: Period, snapshot: Snapshot, state: State) -> Horizon:
    """With no look-ahead a store is left as it is found; with one it must end as it was first seen."""
    periods, plant_state = _periods(plant, present, snapshot), state.plant_state
    levels = {name: plant_state.level(plant, name) for name in plant.stores}
    final_levels = state.ledgers.first_levels if snapshot.looks_ahead else levels
    head = [period for period in periods if not period.is_tail]
    tail = [replace(period, holds={}) for period in periods if period.is_tail]
    return Horizon(head, plant_state, final_levels, state.schedule, snapshot.outlook_is_final, tail)


def with_holds(plant: Plant, snapshot: Snapshot, holds: dict[str, float]) -> Snapshot:
    """With these holds now, and in the later periods that hold the same signals at the same values."""
    if holds == snapshot.holds:
        return snapshot

    def kept(later: dict[str, float]) -> dict[str, float]:
        return {
            n: holds[n] if snapshot.holds.get(n) == x else x for n, x in later.items() if n in plant.decisions
        }

    return replace(snapshot, holds=holds, outlook=[replace(p, holds=kept(p.holds)) for p in snapshot.outlook])


def _periods(plant: Plant, present: Period, snapshot: Snapshot) -> list[Period]:
    if not (snapshot.outlook or plant.is_time_coupled):
        return [present]
    # A planned outage ends when the file says; only a unit that is marked unavailable stays so.
    used = snapshot.used
    marked = {unit.available: used.get(unit.available, 1.0) for unit in plant.units.values()}
    later = snapshot.outlook
    if plant.is_time_coupled and not snapshot.looks_ahead:
        later = [replace(period, inputs={}) for period in at_least_an_hour(plant, present)[1:]]
    return [present, *(replace(period, inputs=present.inputs | marked | period.inputs) for period in later)]
