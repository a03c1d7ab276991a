"""What a cycle keeps of the billing period: peaks and amounts so far, and the outlook on its rest."""

from dataclasses import replace

from plantdispatch.models.base.time import HOUR
from plantdispatch.models.cycle.records import Cycle
from plantdispatch.models.cycle.state import State
from plantdispatch.models.forecast.usual_days import UsualDays
from plantdispatch.models.formulation.rules.amounts import AmountContracts
from plantdispatch.models.formulation.rules.base import Horizon
from plantdispatch.models.formulation.rules.demand_charge import DemandCharges
from plantdispatch.models.plant.billing import billing_of
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.plant.equations import Expression, PlantEquations
from plantdispatch.models.plant.results import Period
from plantdispatch.models.savings.account import withheld_savings
from plantdispatch.models.savings.ledgers import Ledgers
from plantdispatch.models.savings.peaks import Evidence, opened
from plantdispatch.models.savings.scenario import Scenario
from plantdispatch.models.savings.trades import flows_of

SO_FAR = ("peak", "bought")  # the roles of a billing period's peaks and amounts
_SCORED_LEAD = 6 * HOUR


def evidence_of(plant: Plant, cycle: Cycle, state: State) -> tuple[Evidence, State]:
    """What the readings say. A peak or an amount that is entered counts once, and then goes on growing."""
    stated = {
        name: x.value
        for name, x in cycle.readings.items()
        if plant.signals[name].role in SO_FAR and x.origin in ("entered", "set") and x.value is not None
    }
    defaults = {
        n: s.default for n, s in plant.inputs.items() if s.default is not None and n not in cycle.readings
    }
    known = defaults | {name: value for name, value in cycle.trusted.items() if name not in stated}
    entered = {name: value for name, value in stated.items() if state.entered.get(name) != value}
    return Evidence(known, cycle.measured, entered), replace(state, entered=stated)


def state_readings(plant: Plant, cycle: Cycle, evidence: Evidence) -> dict[str, float]:
    """The values that correct the plant's state. A held peak or amount would only stop it from growing."""
    return {
        name: x.value
        for name, x in cycle.readings.items()
        if x.value is not None and (plant.signals[name].role not in SO_FAR or x.origin in ("meter", "backup"))
    } | dict(evidence.entered)


def withheld(
    equations: PlantEquations, cycle: Cycle, evidence: Evidence, state: State, reason: str
) -> tuple[Cycle, State]:
    """The cycle without advice, and the state with whatever is known to have been bought meanwhile."""
    plant, real = equations.plant, state.plant_state

    def booked(ledgers: Ledgers) -> Ledgers:
        return (
            opened(plant, ledgers, real, evidence) if ledgers.books and plant.is_time_coupled else Ledgers()
        )

    savings, ledgers = withheld_savings(equations, cycle.hours, evidence, booked(state.ledgers))
    cycle = replace(cycle, reason=reason, savings=savings)
    if not plant.is_time_coupled:
        return cycle, state
    policies = {
        name: withheld_savings(equations, cycle.hours, evidence, booked(own))[1]
        for name, own in state.policies.items()
    }
    for rule in (DemandCharges(plant), AmountContracts(plant)):
        real = rule.advance(real, cycle.hours, {**evidence.known, **flows_of(savings.trades)})
    return cycle, replace(state, plant_state=real, ledgers=ledgers, policies=policies)


def with_usual_days(plant: Plant, cycle: Cycle, state: State) -> tuple[UsualDays | None, State]:
    """The inputs' usual days, if known well enough to plan a month, and the state that has learnt more."""
    has_choice = (
        plant.units or plant.stores or len({m.bus for m in plant.markets.values()}) < len(plant.markets)
    )
    if not (billing_of(plant).monthly_markets and has_choice):
        return None, state
    by_clock = {name for name, tariff in plant.tariffs.items() if tariff.file is None}
    varying = {
        name: cycle.inputs[name]
        for name in plant.used_inputs
        if (x := cycle.readings.get(name))
        and x.origin != "set"
        and not (x.origin == "tariff" and name in by_clock)
    }
    usual = state.usual_days.learnt(
        cycle.time.astimezone(plant.timezone), cycle.hours, varying, plant.calendar
    )
    return usual if usual.is_known or not varying else None, replace(state, usual_days=usual)


def with_outlook(scenario: Scenario, horizon: Horizon, usual: UsualDays | None) -> Horizon:
    """The horizon with its state's outlook on the rest of the billing month brought up to date."""
    if not billing_of(scenario.plant).monthly_markets or (
        scenario.as_baseline and not scenario.plant.baseline
    ):
        return horizon
    state = scenario.with_month_outlook(horizon, usual)
    if usual and state.month_outlook:
        state = replace(state, month_outlook=replace(state.month_outlook, demand_errors=usual.misses.typical))
    return replace(horizon, plant_state=state)


def with_misses(plant: Plant, horizon: Horizon, state: State) -> State:
    """Scores the look-ahead's demands on the buses with demand charges, where a store may guard the peak."""
    buses = {plant.markets[charge.market].bus for charge in billing_of(plant).charges}
    if not (buses and plant.stores and state.usual_days.is_known):
        return state

    def demands(period: Period) -> dict[str, float]:
        return {bus: Expression(bus, plant.buses[bus].demand).known_at(period.inputs) or 0.0 for bus in buses}

    present, *later = horizon.periods
    misses = state.usual_days.misses.seeing(present.time, demands(present))
    if later and misses.start is None:
        due = next((period for period in later if period.time >= present.time + _SCORED_LEAD), later[-1])
        misses = replace(misses, expected=demands(due), start=due.time, end=due.time + due.hours * HOUR)
    return replace(state, usual_days=replace(state.usual_days, misses=misses))
