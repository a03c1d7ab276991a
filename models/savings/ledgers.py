"""Start costs, demand charges and stored energy, counted the same way on all three sides.

Each side pays for its own starts and its own peak. Each is charged for what it takes from a store, and
credited for what it puts in, by one rule, so that emptying a tank is no saving.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime

from plantdispatch.models.base.time import HOUR
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.plant.plant_state import Commitment, PlantState, UnitStatus
from plantdispatch.models.plant.results import Period, Plan
from plantdispatch.models.savings.stores import Prices, StorageValuation, paid_after


@dataclass(frozen=True)
class Side:
    """One way of running the interval, or why it is not known."""

    values: Mapping[str, float] | None = None
    cost_per_hour: float = 0.0  # of running alone, until it is booked
    note: str | None = None
    plan: Plan | None = None


@dataclass(frozen=True)
class ScenarioLedger:
    """Where one side stands, had the plant been run its way."""

    plant_state: PlantState
    drawn: dict[str, float] = field(default_factory=dict)  # from each store so far, less what was put in
    paid: dict[str, float] = field(default_factory=dict)  # for that
    schedule: list[Commitment] = field(default_factory=list)
    free_starts: list[str] = field(default_factory=list)  # units taken to be running already, if it runs them


@dataclass(frozen=True)
class Ledgers:
    books: dict[str, ScenarioLedger] = field(default_factory=dict)  # by side
    store_values: dict[str, float] = field(default_factory=dict)  # what a move takes content to be worth
    first_levels: dict[str, float] = field(default_factory=dict)  # what each look-ahead must leave in a store
    peak_readings: dict[str, float] = field(default_factory=dict)  # each market's latest that was booked
    store_leads: dict[str, float] = field(default_factory=dict)  # the plant's gain beyond the baseline's

    def opened(self, plant: Plant, real: PlantState, present: Period) -> "Ledgers":
        """Every side begins where the real plant stood when it was first seen.

        The real plant pays no start for the units it was found running, so nor does the baseline for those
        it would have had running in their place.
        """
        first = {
            "optimal": ScenarioLedger(real),
            "actual": ScenarioLedger(real),
            "baseline": ScenarioLedger(real, free_starts=[*real.runs]),
        }
        books = first | self.books
        return replace(
            self,
            books={
                side: replace(b, plant_state=b.plant_state.roll_to(plant, present.time))
                for side, b in books.items()
            },
            first_levels={
                name: self.first_levels.get(name, real.level(plant, name)) for name in plant.stores
            },
        )

    def valued(self, plant: Plant, price_of: Prices) -> "Ledgers":
        """At the file's value, or else the cost of refilling when that was first seen to be above 0."""
        values = {
            name: store.value
            if store.value is not None
            else self.store_values.get(name) or max(price_of(store.bus), 0.0) / store.charge_efficiency
            for name, store in plant.stores.items()
        }
        return replace(self, store_values=values)

    def seeing_levels(self, plant: Plant, measured: Mapping[str, float]) -> "Ledgers":
        levels = {key: measured[key] for name in plant.stores if (key := f"{name}.level") in measured}
        book = self.books["actual"]
        return self.with_book(
            "actual", replace(book, plant_state=book.plant_state.with_measurements(plant, levels))
        )

    def booked(
        self,
        plant: Plant,
        name: str,
        side: Side,
        hours: float,
        price_of: Prices,
        in_baseline: Prices | None = None,
    ) -> tuple["Ledgers", float]:
        """The ledgers after one side's interval, and what that adds to its running cost, per hour.

        Advice that is ignored can ask for the same full tank to be emptied again and again. So what a side's
        own store could not have given or taken counts at the bus's present price, and gains it nothing.
        """
        assert side.values is not None
        book, worth = self.books[name], StorageValuation(price_of, in_baseline or price_of)
        running = {unit: UnitStatus(True) for unit in book.free_starts if side.values.get(f"{unit}.on")}
        plant_state = replace(book.plant_state, runs=book.plant_state.runs | running)
        after, money = plant_state.advance(plant, hours, side.values)
        levels, drawn, paid = {}, {}, {}
        for key, store in plant.stores.items():
            before = plant_state.level(plant, key)
            reached = store.level_after(
                before, hours, side.values[f"{key}.charge"], side.values[f"{key}.discharge"]
            )
            levels[key] = min(max(reached, 0.0), max(store.capacity, before))
            drawn[key] = book.drawn.get(key, 0.0) + before - levels[key]
            paid[key] = paid_after(
                store, worth, book.paid.get(key, 0.0), book.drawn.get(key, 0.0), drawn[key]
            )
            beyond = levels[key] - reached
            on_bus = beyond * store.discharge_efficiency if beyond > 0 else beyond / store.charge_efficiency
            money += paid[key] - book.paid.get(key, 0.0)
            if abs(on_bus) > 1e-6:
                is_real = name == "actual"
                money += on_bus * (
                    worth.of_flow(store.bus, drawn=on_bus > 0) if is_real else price_of(store.bus)
                )
        return self.with_book(name, ScenarioLedger(replace(after, levels=levels), drawn, paid)), money / hours

    def seeing_peaks(self, plant: Plant, measured: Mapping[str, float]) -> tuple["Ledgers", dict[str, float]]:
        """A metered peak that no interval explains, as after a trip in a gap, and what it costs each side.

        It is taken to befall every side, but to lift none above the reading. A reading that has not
        changed says nothing new: it may still be last month's.
        """
        ledgers, money = self, dict.fromkeys(self.books, 0.0)
        for name, market in plant.markets.items():
            reading = measured.get(f"{name}.peak")
            if reading is None or reading == self.peak_readings.get(name):
                continue
            rise = reading - self.books["actual"].plant_state.peaks.get(name, 0.0)
            for side, book in ledgers.books.items() if rise > 0 else ():
                was, own = book.plant_state, book.plant_state.peaks.get(name, 0.0)
                now = replace(was, peaks=was.peaks | {name: max(own, min(own + rise, reading))})
                money[side] += market.demand_charge * (
                    now.billed_peak(plant, name) - was.billed_peak(plant, name)
                )
                ledgers = ledgers.with_book(side, replace(book, plant_state=now))
            ledgers = replace(ledgers, peak_readings=ledgers.peak_readings | {name: reading})
        return ledgers, money

    def without_idle_starts(self, plant: Plant, time: datetime) -> "Ledgers":
        """Advice that is not followed may change its mind at no cost to anyone.

        So the optimal side pays no start for a unit that the plant has kept running, nor a second one for a
        start that it withdrew a moment ago and that the plant never made.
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
        """An unknown side is let off the starts and the peak that the known side has just paid for.

        That interval counts for nothing, so they would otherwise fall on one side alone in a later one.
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

    def with_book(self, side: str, book: ScenarioLedger) -> "Ledgers":
        return replace(self, books=self.books | {side: book})
