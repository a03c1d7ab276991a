"""Start costs, demand charges and stored energy, counted the same way on all three scenarios.

Each scenario pays for its own starts and its own peak. Each is charged for what it takes from a store, and
credited for what it puts in, by one rule, so that emptying a tank is no saving.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime

from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.time import HOUR
from plantdispatch.models.formulation.rules.base import Horizon
from plantdispatch.models.formulation.rules.demand_charge import DEMAND_CHARGES
from plantdispatch.models.formulation.rules.time_rules import TimeRules
from plantdispatch.models.formulation.rules.unit_commitment import UnitCommitment
from plantdispatch.models.plant.billing import billing_of
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.plant.equations import Values
from plantdispatch.models.plant.plant_state import Commitment, PlantState
from plantdispatch.models.plant.results import Plan
from plantdispatch.models.spec.stores import Store

Prices = Callable[[str], float]  # a bus's marginal cost, with the stores idle and no demand charge
OPTIMAL, ACTUAL, BASELINE = "optimal", "actual", "baseline"
OBEDIENT = "obedient"  # the plant while it obeys the baseline's rules, and otherwise the baseline
CAUTIOUS = "cautious"  # the plant's peaks, at their worst where its purchase is unknown
_NOTHING = 1e-9
_SAME = 1e-6
_PARTS = {"stops": "starts", DEMAND_CHARGES: "demand_charges"}  # the statement's names for the rules' charges


@dataclass(frozen=True)
class StorageValuation:
    """Prices stored energy in the way that flatters a saving least.

    The scenarios' prices can differ: heat is free to the advice, which vents it, and dear to a baseline that
    fires a boiler. So drawing counts at the higher of the two, and storing at the lower.
    """

    at_best: Prices
    in_baseline: Prices

    def of_flow(self, bus: str, *, drawn: bool) -> float:
        """Money for each unit drawn from the bus's store, or put into it."""
        return (max if drawn else min)(self.at_best(bus), self.in_baseline(bus))

    def of_content(self, store: Store, *, drawn: bool) -> float:
        """Money for each unit of content: the store's own `value`, or else the cost of refilling it."""
        if store.value is not None:
            return store.value
        return max(self.of_flow(store.bus, drawn=drawn), 0.0) / store.charge_efficiency


def paid_after(
    store: Store, valuation: StorageValuation, paid: float, was_drawn: float, drawn: float
) -> float:
    """What stands charged for `drawn`, the content below the first level. Above it both are negative.

    A move away from the first level counts at today's value, and a move back undoes that at its mean.
    """
    kept = min(drawn, was_drawn, key=abs) if drawn * was_drawn > 0 else 0.0
    fresh = drawn - kept
    undone = paid * kept / was_drawn if kept else 0.0
    return undone + (fresh * valuation.of_content(store, drawn=fresh > 0) if abs(fresh) > _NOTHING else 0.0)


@dataclass(frozen=True)
class ScenarioResult:
    """One way of running the interval, or why it is not known."""

    values: Mapping[str, float] | None = None
    cost_per_hour: float = 0.0  # of running alone, until it is booked
    note: str | None = None
    plan: Plan | None = None
    booked: Mapping[str, float] = field(default_factory=dict)  # what booking added to the cost, by kind
    switches: Mapping[str, float] = field(default_factory=dict)  # the starts and stops in that, by unit

    def plus(self, kind: str, per_hour: float) -> "ScenarioResult":
        """The result with more cost of a kind."""
        booked = {**self.booked, kind: self.booked.get(kind, 0.0) + per_hour}
        return replace(self, cost_per_hour=self.cost_per_hour + per_hour, booked=booked) if per_hour else self


@dataclass(frozen=True)
class ScenarioLedger:
    """Where one scenario stands, had the plant been run its way."""

    plant_state: PlantState
    drawn: dict[str, float] = field(default_factory=dict)  # from each store so far, less what was put in
    paid: dict[str, float] = field(default_factory=dict)  # for that
    schedule: list[Commitment] = field(default_factory=list)
    free_starts: list[str] = field(default_factory=list)  # units taken to be running already, if it runs them


@dataclass(frozen=True)
class Ledgers:
    """The ledgers of the optimal, the actual and the baseline scenario, and what they share."""

    books: dict[str, ScenarioLedger] = field(default_factory=dict)  # by scenario
    store_values: dict[str, float] = field(default_factory=dict)  # money per unit of content, for moves
    first_levels: dict[str, float] = field(default_factory=dict)  # what each look-ahead must leave in a store
    peak_readings: dict[str, float] = field(default_factory=dict)  # each charge's latest that was booked
    store_leads: dict[str, float] = field(default_factory=dict)  # the plant's gain beyond the baseline's
    lead: float = 0.0  # of the obedient ledger over the baseline's, in this month
    obeys: bool = False  # whether the plant did when it was last known
    counted: list[str] = field(default_factory=list)  # the figures that have ever been known
    owed: dict[str, dict[str, float]] = field(default_factory=dict)  # by figure and ledger, until it is known
    # By demand charge: hours of unknown purchases from before the baseline had a peak in this month.
    unseen: dict[str, float] = field(default_factory=dict)
    until: datetime | None = None  # the end of the last interval

    def opened(self, plant: Plant, real: PlantState, measured: Mapping[str, float]) -> "Ledgers":
        """The ledgers at the start of an interval. Each begins where the real plant was first seen.

        The real plant pays no start for the units it was found running, so nor does the baseline for those
        it would have had running in their place.
        """
        first = {
            OPTIMAL: ScenarioLedger(real),
            ACTUAL: ScenarioLedger(real),
            BASELINE: ScenarioLedger(real, free_starts=[*real.runs]),
        }
        assert real.time
        rules, books = TimeRules(plant), first | self.books
        books = {OBEDIENT: books[BASELINE], CAUTIOUS: books[ACTUAL]} | books
        books = {n: replace(b, plant_state=rules.roll_to(b.plant_state, real.time)) for n, b in books.items()}
        levels = {key: measured[key] for name in plant.stores if (key := sig.level(name)) in measured}
        for name in (ACTUAL, OBEDIENT) if self.obeys else (ACTUAL,):
            books[name] = replace(
                books[name], plant_state=rules.with_measurements(books[name].plant_state, levels)
            )
        last = self.books[ACTUAL].plant_state.time if self.books else None
        goes_on = last is not None and billing_of(plant).month_at(last) == billing_of(plant).month_at(
            real.time
        )
        return replace(
            self,
            books=books,
            lead=self.lead if goes_on else 0.0,
            owed=self.owed if goes_on else {},
            first_levels={
                name: self.first_levels.get(name, real.level(plant, name)) for name in plant.stores
            },
        )

    def valued(self, plant: Plant, price_of: Prices) -> "Ledgers":
        """Fixes each store's value for moves: the file's, or else the first cost of refilling above 0."""
        values = {
            name: store.value
            if store.value is not None
            else self.store_values.get(name) or max(price_of(store.bus), 0.0) / store.charge_efficiency
            for name, store in plant.stores.items()
        }
        return replace(self, store_values=values)

    def horizon_of(self, scenario: str, real: Horizon, looks_ahead: bool) -> Horizon:
        """The real plant's horizon, as it would begin had the plant been run as this scenario."""
        if not (book := self.books.get(scenario)):
            return real
        final_levels = real.final_levels if looks_ahead else {}
        return replace(real, plant_state=book.plant_state, previous=book.schedule, final_levels=final_levels)

    def is_bound_against(self, plant: Plant, real: PlantState, advice: Mapping[str, float]) -> bool:
        """Whether the advice cuts short a minimum time that only the optimal scenario has begun.

        Advice that is ignored may change its mind, but a plant that had followed it would be bound.
        """
        for name, unit in plant.units.items():
            run, real_run = self.books[OPTIMAL].plant_state.runs.get(name), real.runs.get(name)
            if not (run and run.since and real_run and real.time) or run.on == bool(advice[unit.on]):
                continue
            if real_run.on != run.on and real_run.since and real_run.since > run.since:
                continue  # the plant has itself cut it short, as by restarting after a trip
            if run != real_run and real.time < run.since + (
                unit.form.min_up if run.on else unit.form.min_down
            ):
                return True
        return False

    def is_billed_apart(self, plant: Plant, real: PlantState, plan: Plan) -> bool:
        """Whether the optimal scenario's own peaks or amounts may call for another plan than the plant's."""
        own, billing = self.books[OPTIMAL].plant_state, billing_of(plant)
        for charge in billing.charges:
            ours, theirs = (state.peaks.get(charge.key, 0.0) for state in (own, real))
            planned = max(step.values[sig.buy(charge.market)] for step in plan.steps)
            if ours > theirs * (1 + _SAME) or (ours < theirs * (1 - _SAME) and planned > ours * (1 + _SAME)):
                return True
        amounts = ([state.purchases.get(c.signal) for state in (own, real)] for c in billing.contracts)
        return any(a and b and not math.isclose(a.bought, b.bought, rel_tol=_SAME) for a, b in amounts)

    def booked(
        self,
        plant: Plant,
        name: str,
        scenario: ScenarioResult,
        hours: float,
        valuation: StorageValuation,
        unmade: Collection[str] = (),
    ) -> tuple["Ledgers", ScenarioResult]:
        """The ledgers after one scenario's interval, and its result with what that adds to its cost.

        The `unmade` units stay as the ledger has them. Advice that is ignored can ask for the same full tank
        to be emptied again and again. So what its own store could not have given or taken counts at the
        bus's present price, and gains it nothing.
        """
        assert scenario.values is not None
        book, commitment = self.books[name], UnitCommitment(plant)
        runs = book.plant_state.runs
        values = {**scenario.values, **{sig.on(n): float(n in runs and runs[n].on) for n in unmade}}
        plant_state = commitment.with_switches_made(book.plant_state, book.free_starts, values)
        after, charges = TimeRules(plant).advance(plant_state, hours, values)
        money: dict[str, float] = defaultdict(float)
        for kind, amount in charges.items():
            money[_PARTS.get(kind, kind)] += amount
        switches = {
            unit: sum(
                commitment.charges(plant_state, replace(after, runs=plant_state.runs | {unit: run})).values()
            )
            / hours
            for unit, run in after.runs.items()
            if money["starts"] and run != plant_state.runs.get(unit)
        }
        levels, drawn, paid = {}, {}, {}
        for key, store in plant.stores.items():
            before = plant_state.level(plant, key)
            reached = store.level_after(
                before, hours, scenario.values[sig.charge(key)], scenario.values[sig.discharge(key)]
            )
            levels[key] = min(max(reached, 0.0), max(store.capacity, before))
            drawn[key] = book.drawn.get(key, 0.0) + before - levels[key]
            paid[key] = paid_after(
                store, valuation, book.paid.get(key, 0.0), book.drawn.get(key, 0.0), drawn[key]
            )
            beyond = levels[key] - reached
            on_bus = beyond * store.discharge_efficiency if beyond > 0 else beyond / store.charge_efficiency
            money["stores"] += paid[key] - book.paid.get(key, 0.0)
            if abs(on_bus) > 1e-6:
                is_real = name == ACTUAL or (name == OBEDIENT and self.obeys)
                bus = store.bus
                price = valuation.of_flow(bus, drawn=on_bus > 0) if is_real else valuation.at_best(bus)
                money["stores"] += on_bus * price
        for kind, amount in money.items():
            scenario = scenario.plus(kind, amount / hours)
        ledgers = self.with_book(name, ScenarioLedger(replace(after, levels=levels), drawn, paid))
        return ledgers, replace(scenario, switches=switches)

    def without_idle_starts(self, plant: Plant, time: datetime) -> "Ledgers":
        """Lets the optimal scenario off starts that come only from ignored advice changing.

        The optimal scenario pays no start for a unit that the plant has kept running, nor a second one
        for a start that it withdrew a moment ago and that the plant never made.
        """
        book, free = self.books[OPTIMAL], []
        for name, real in self.books[ACTUAL].plant_state.runs.items():
            own = book.plant_state.runs.get(name)
            if own and not own.on and name in plant.units:
                is_recent = own.since and time - own.since < max(plant.units[name].form.min_down, HOUR)
                never_made = own.since and (real.since is None or real.since < own.since)
                free += [name] if real.on or (is_recent and never_made) else []
        return self.with_book(OPTIMAL, replace(book, free_starts=free))

    def bridged(self, plant: Plant, unknown: str, known: str, before: "Ledgers", inputs: Values) -> "Ledgers":
        """Lets a scenario with no result off the starts that `known` has just paid for.

        That interval counts for nothing, so they would otherwise fall on one scenario alone in a later one.
        For the same reason a unit that is out of service stops in it too, and must be started again.
        """
        book, was, now = self.books[unknown], before.books[known].plant_state, self.books[known].plant_state
        started = {n for n, run in now.runs.items() if run.on and not (n in was.runs and was.runs[n].on)}
        out = {n for n, run in now.runs.items() if not run.on and inputs.get(sig.available(n)) == 0}
        state = UnitCommitment(plant).with_measurements(book.plant_state, {sig.on(n): 0.0 for n in out})
        free_starts = sorted({*book.free_starts, *started} - out)
        return self.with_book(unknown, replace(book, plant_state=state, free_starts=free_starts))

    def with_state(self, scenario: str, state: PlantState) -> "Ledgers":
        return self.with_book(scenario, replace(self.books[scenario], plant_state=state))

    def with_book(self, scenario: str, book: ScenarioLedger) -> "Ledgers":
        return replace(self, books=self.books | {scenario: book})
