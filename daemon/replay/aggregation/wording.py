"""A summary's figures with their meanings, worded alike at the terminal and in the report."""

from collections.abc import Iterator
from typing import NamedTuple

from plantdispatch.daemon.replay.aggregation.published import (
    PRIMARY_ENERGY,
    Investment,
    main_reference,
    total_cost_reduction,
)
from plantdispatch.daemon.replay.aggregation.summary import Summary
from plantdispatch.daemon.replay.options import ReplayOptions
from plantdispatch.daemon.support.text import columns, number
from plantdispatch.models.base.time import format_duration
from plantdispatch.models.plant.description import amount_unit
from plantdispatch.models.savings.scenario import POLICIES
from plantdispatch.models.savings.totals import BASELINE, COST, OPTIMAL, Compared, Key

_ALWAYS_SHOWN = {
    "optimal_cost": "Optimal cost",
    "baseline_cost": "Baseline cost",
    "actual_cost": "Actual cost",
    "achieved_savings": "Achieved savings (baseline - actual)",
    "remaining_savings": "Remaining savings (actual - optimal)",
    "modelled_savings": "Modelled savings (baseline - optimal)",
}
_SHOWN_IF_KNOWN: dict[Key, str] = {
    "uncertainty": "Uncertainty of achieved and remaining (+/-)",
    "metered_cost": "Metered cost",
    "actual_cost_where_metered": "Actual cost in the metered hours",
    "foresight_worth": "Worth of perfect foresight",
    **{Compared(COST, OPTIMAL, policy): f"Modelled savings against {policy}" for policy in POLICIES},
}


class FigureRow(NamedTuple):
    meaning: str
    amount: float | None
    unit: str
    hours: float


def period(summary: Summary) -> str:
    zone = summary.plant.timezone
    start, end = (f"{time.astimezone(zone):%Y-%m-%d %H:%M}" for time in (summary.start, summary.end) if time)
    return f"{start} to {end} ({zone})"


def tally_name(name: str) -> str:
    return {PRIMARY_ENERGY: "Primary energy", "co2": "CO2", "nox": "NOx", "sox": "SOx"}.get(name, name)


def conditions(summary: Summary, options: ReplayOptions) -> Iterator[str]:
    """What sets this replay apart from a plain one."""
    if options.variations:
        yield f"Replayed with {', '.join(map(str, options.variations))}."
    yield from method(summary, options)
    if summary.differing is not None:
        differs = f"differs from the journal's in {summary.differing:,} interval(s)"
        yield f"The advice {differs if summary.differing else 'is the same as in the journal'}."


def method(summary: Summary, options: ReplayOptions) -> Iterator[str]:
    """How the days were chosen and the advice was made."""
    if summary.weights:
        days = number(sum(summary.weights.values()))
        yield f"{len(summary.weights)} representative day(s) count for {days} days, so totals are estimates."
    if options.horizon and summary.plant.is_time_coupled:
        seen = "only what was known at the time"
        seen = "perfect foresight, which no real plant has" if options.perfect_foresight else seen
        yield f"The advice looks {format_duration(options.horizon)} ahead, with {seen}."
    elif summary.plant.is_time_coupled and summary.differing is None:
        yield "The advice has no look-ahead; --horizon 24h replays it as the service would give it."
    if summary.plant.advice.objective != "cost":
        yield f"The advice minimises {summary.plant.advice.objective}, not cost."


def figure_rows(summary: Summary, investment: Investment | None) -> list[FigureRow]:
    totals, plant = summary.totals, summary.plant

    def row(key: Key, meaning: str, unit: str = plant.currency) -> FigureRow:
        return FigureRow(meaning, totals.get(key), unit, totals.hours_of(key))

    further = [row(key, meaning) for key, meaning in _SHOWN_IF_KNOWN.items()]
    for name, tally in plant.tallies.items():
        meanings: dict[Key, str] = {
            (name, OPTIMAL): "optimal",
            Compared(name, OPTIMAL, BASELINE): "modelled saving",
            (name, "achieved"): "achieved saving",
            (name, "remaining"): "remaining saving",
        }
        further += [
            row(key, f"{tally_name(name)}, {m}", amount_unit(tally.unit)) for key, m in meanings.items()
        ]
    if against := main_reference(totals):
        hours = totals.hours_of(Compared(COST, OPTIMAL, against))
        meaning = f"Total cost reduction against {against}"
        further.append(FigureRow(meaning, total_cost_reduction(totals, investment), "%", hours))
    return [*(row(*named) for named in _ALWAYS_SHOWN.items()), *(r for r in further if r.amount is not None)]


def summary_lines(summary: Summary, options: ReplayOptions, investment: Investment | None) -> Iterator[str]:
    """The summary for a person at a terminal."""
    totals = summary.totals
    yield f"{summary.plant.name}, {period(summary)}"
    yield f"{summary.intervals:,} intervals solved ({number(totals.hours)} h), {summary.skipped:,} skipped"
    yield from conditions(summary, options)
    rows = [
        [row.meaning, "unknown", "", ""]
        if row.amount is None
        else [row.meaning, f"{round(row.amount, 2) + 0.0:,.2f}", row.unit, f"over {number(row.hours)} h"]
        for row in figure_rows(summary, investment)
    ]
    yield from ("", *columns(rows, "<><<"))
    yield "\nEvery figure comes from the plant's model, and covers only the hours beside it."
    for title, occurrences in (
        ("Skipped", summary.skips),
        ("Unbalanced, so the costs do not cover the whole demand", summary.imbalances),
        ("Warnings", summary.warnings),
    ):
        for place, kind in enumerate(occurrences.longest_first()):
            first = f"{kind.first.astimezone(summary.plant.timezone):%Y-%m-%d %H:%M}"
            yield from () if place else (f"\n{title}:",)
            yield f"  {kind.intervals:,} interval(s), {number(kind.hours)} h, first at {first}: {kind.text}"
