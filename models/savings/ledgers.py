"""Start costs, demand charges and stored energy, counted the same way on all three sides.

Each side pays for its own starts and its own peak. Each is charged for what it takes from a store, and
credited for what it puts in, at one fixed value, so that emptying a tank is no saving.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from plantdispatch.models.dispatch.results import Period, Plan
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.schedule.planner import commitments
from plantdispatch.models.schedule.rolling import with_starts_ordered
from plantdispatch.models.schedule.standing import Commitment, Run, Standing


@dataclass(frozen=True)
class Side:
    """One way of running the interval, or why it is not known."""

    values: Mapping[str, float] | None = None
    cost_per_hour: float = 0.0  # of running alone, until it is booked
    note: str | None = None
    plan: Plan | None = None


@dataclass(frozen=True)
class Book:
    """Where one side stands, had the plant been run its way."""

    standing: Standing
    drawn: dict[str, float] = field(default_factory=dict)  # from each store so far, less what was put in
    paid: dict[str, float] = field(default_factory=dict)  # for that
    schedule: list[Commitment] = field(default_factory=list)
    free_starts: list[str] = field(default_factory=list)  # units taken to be running already, if it runs them


@dataclass(frozen=True)
class Ledgers:
    books: dict[str, Book] = field(default_factory=dict)  # by side
    store_values: dict[str, float] = field(default_factory=dict)  # money per unit of content
    first_levels: dict[str, float] = field(default_factory=dict)  # what each look-ahead must leave in a store

    def opened(self, plant: Plant, real: Standing, present: Period) -> "Ledgers":
        """Every side begins where the real plant stood when it was first seen.

        The real plant pays no start for the units it was found running, so nor does the baseline for those
        it would have had running in their place.
        """
        first = {
            "optimal": Book(real),
            "actual": Book(real),
            "baseline": Book(real, free_starts=[*real.runs]),
        }
        books = first | self.books
        return replace(
            self,
            books={
                side: replace(b, standing=b.standing.at(plant, present.time)) for side, b in books.items()
            },
            first_levels={
                name: self.first_levels.get(name, real.level(plant, name)) for name in plant.stores
            },
        )

    def valued(self, plant: Plant, prices: Mapping[str, float]) -> "Ledgers":
        """At the file's value, or else the cost of refilling when that was first seen to be above 0."""
        values = {}
        for name, store in plant.stores.items():
            refill = max(prices.get(store.bus, 0.0), 0.0) / store.charge_efficiency
            values[name] = (self.store_values.get(name) or refill) if store.value is None else store.value
        return replace(self, store_values=values)

    def seeing_levels(self, plant: Plant, measured: Mapping[str, float]) -> "Ledgers":
        levels = {key: measured[key] for name in plant.stores if (key := f"{name}.level") in measured}
        book = self.books["actual"]
        return self._with("actual", replace(book, standing=book.standing.seeing(plant, levels)))

    def booked(
        self, plant: Plant, name: str, side: Side, hours: float, prices: Mapping[str, float]
    ) -> tuple["Ledgers", float]:
        """The ledgers after one side's interval, and what that adds to its running cost, per hour.

        Advice that is ignored can ask for the same full tank to be emptied again and again. So what a side's
        own store could not have given or taken counts at the bus's present price, and gains it nothing.
        """
        assert side.values is not None
        book = self.books[name]
        running = {unit: Run(True) for unit in book.free_starts if side.values.get(f"{unit}.on")}
        standing = replace(book.standing, runs=book.standing.runs | running)
        after, money = standing.after(plant, hours, side.values)
        levels, drawn, paid = {}, {}, {}
        for key, store in plant.stores.items():
            before = standing.level(plant, key)
            reached = store.level_after(
                before, hours, side.values[f"{key}.charge"], side.values[f"{key}.discharge"]
            )
            levels[key] = min(max(reached, 0.0), max(store.capacity, before))
            drawn[key] = book.drawn.get(key, 0.0) + before - levels[key]
            paid[key] = drawn[key] * self.store_values[key]
            beyond = levels[key] - reached
            on_bus = beyond * store.discharge_efficiency if beyond > 0 else beyond / store.charge_efficiency
            money += paid[key] - book.paid.get(key, 0.0) + on_bus * prices.get(store.bus, 0.0)
        after = replace(after, levels=levels)
        if side.plan:
            book = Book(
                with_starts_ordered(plant, after, side.plan), drawn, paid, commitments(plant, side.plan)
            )
        else:
            book = Book(after, drawn, paid)
        return self._with(name, book), money / hours

    def _with(self, side: str, book: Book) -> "Ledgers":
        return replace(self, books=self.books | {side: book})
