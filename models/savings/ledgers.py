"""Start costs, demand charges and stored energy, counted the same way on all three scenarios.

Each scenario pays for its own starts and its own peak. Each is charged for what it takes from a store, and
credited for what it puts in, by one rule, so that emptying a tank is no saving.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime

from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.time import HOUR
from plantdispatch.models.formulation.rules.base import Horizon
from plantdispatch.models.formulation.rules.time_rules import TimeRules
from plantdispatch.models.formulation.rules.unit_commitment import UnitCommitment
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.plant.plant_state import Commitment, PlantState
from plantdispatch.models.plant.results import Plan
from plantdispatch.models.spec.stores import Store

Prices = Callable[[str], float]  # a bus's marginal cost, with the stores idle and no demand charge
_NOTHING = 1e-9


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
    peak_readings: dict[str, float] = field(default_factory=dict)  # each market's latest that was booked
    store_leads: dict[str, float] = field(default_factory=dict)  # the plant's gain beyond the baseline's

    def opened(self, plant: Plant, real: PlantState, measured: Mapping[str, float]) -> "Ledgers":
        """The ledgers at the start of an interval. Each begins where the real plant was first seen.

        The real plant pays no start for the units it was found running, so nor does the baseline for those
        it would have had running in their place.
        """
        first = {
            "optimal": ScenarioLedger(real),
            "actual": ScenarioLedger(real),
            "baseline": ScenarioLedger(real, free_starts=[*real.runs]),
        }
        assert real.time
        rules = TimeRules(plant)
        books = {
            n: replace(b, plant_state=rules.roll_to(b.plant_state, real.time))
            for n, b in (first | self.books).items()
        }
        levels = {key: measured[key] for name in plant.stores if (key := sig.level(name)) in measured}
        actual = rules.with_measurements(books["actual"].plant_state, levels)
        return replace(
            self,
            books=books | {"actual": replace(books["actual"], plant_state=actual)},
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
            run, real_run = self.books["optimal"].plant_state.runs.get(name), real.runs.get(name)
            if not (run and run.since and real_run and real.time) or run.on == bool(advice[unit.on]):
                continue
            if real_run.on != run.on and real_run.since and real_run.since > run.since:
                continue  # the plant has itself cut it short, as by restarting after a trip
            if run != real_run and real.time < run.since + (
                unit.form.min_up if run.on else unit.form.min_down
            ):
                return True
        return False

    def booked(
        self,
        plant: Plant,
        name: str,
        scenario: ScenarioResult,
        hours: float,
        price_of: Prices,
        in_baseline: Prices | None = None,
    ) -> tuple["Ledgers", float]:
        """The ledgers after one scenario's interval, and what that adds to its running cost, per hour.

        Advice that is ignored can ask for the same full tank to be emptied again and again. So what its
        own store could not have given or taken counts at the bus's present price, and gains it nothing.
        """
        assert scenario.values is not None
        book, valuation = self.books[name], StorageValuation(price_of, in_baseline or price_of)
        plant_state = UnitCommitment(plant).with_switches_made(
            book.plant_state, book.free_starts, scenario.values
        )
        after, charges = TimeRules(plant).advance(plant_state, hours, scenario.values)
        money = sum(charges.values())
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
            money += paid[key] - book.paid.get(key, 0.0)
            if abs(on_bus) > 1e-6:
                is_real = name == "actual"
                money += on_bus * (
                    valuation.of_flow(store.bus, drawn=on_bus > 0) if is_real else price_of(store.bus)
                )
        return self.with_book(name, ScenarioLedger(replace(after, levels=levels), drawn, paid)), money / hours

    def seeing_peaks(self, plant: Plant, measured: Mapping[str, float]) -> tuple["Ledgers", dict[str, float]]:
        """A metered peak that no interval explains, as after a trip in a gap, and its cost to each scenario.

        It is taken to befall every scenario, but to lift none above the reading. A reading that has not
        changed says nothing new: it may still be last month's.
        """
        ledgers, money = self, dict.fromkeys(self.books, 0.0)
        for name, market in plant.markets.items():
            reading = measured.get(sig.peak(name))
            if reading is None or reading == self.peak_readings.get(name):
                continue
            rise = reading - self.books["actual"].plant_state.peaks.get(name, 0.0)
            for scenario, book in ledgers.books.items() if rise > 0 else ():
                was, own = book.plant_state, book.plant_state.peaks.get(name, 0.0)
                now = replace(was, peaks=was.peaks | {name: max(own, min(own + rise, reading))})
                money[scenario] += market.demand_charge * (
                    now.billed_peak(plant, name) - was.billed_peak(plant, name)
                )
                ledgers = ledgers.with_book(scenario, replace(book, plant_state=now))
            ledgers = replace(ledgers, peak_readings=ledgers.peak_readings | {name: reading})
        return ledgers, money

    def without_idle_starts(self, plant: Plant, time: datetime) -> "Ledgers":
        """Lets the optimal scenario off starts that come only from ignored advice changing.

        The optimal scenario pays no start for a unit that the plant has kept running, nor a second one
        for a start that it withdrew a moment ago and that the plant never made.
        """
        book, free = self.books["optimal"], []
        for name, real in self.books["actual"].plant_state.runs.items():
            own = book.plant_state.runs.get(name)
            if own and not own.on and name in plant.units:
                is_recent = own.since and time - own.since < max(plant.units[name].form.min_down, HOUR)
                never_made = own.since and (real.since is None or real.since < own.since)
                free += [name] if real.on or (is_recent and never_made) else []
        return self.with_book("optimal", replace(book, free_starts=free))

    def bridged(self, unknown: str, known: str, before: "Ledgers") -> "Ledgers":
        """Lets a scenario with no result off the starts and the peak that `known` has just paid for.

        That interval counts for nothing, so they would otherwise fall on one scenario alone in a later one.
        """
        book, was, now = self.books[unknown], before.books[known].plant_state, self.books[known].plant_state
        started = [n for n, run in now.runs.items() if run.on and not (n in was.runs and was.runs[n].on)]
        risen = {
            n: peak
            for n, peak in now.peaks.items()
            if peak > max(was.peaks.get(n, 0), book.plant_state.peaks.get(n, 0))
        }
        plant_state = replace(book.plant_state, peaks=book.plant_state.peaks | risen)
        return self.with_book(
            unknown, replace(book, plant_state=plant_state, free_starts=sorted({*book.free_starts, *started}))
        )

    def with_book(self, scenario: str, book: ScenarioLedger) -> "Ledgers":
        return replace(self, books=self.books | {scenario: book})
