"""A replay's summary, for a person at a terminal."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from plantdispatch.daemon.support.text import columns, number

if TYPE_CHECKING:
    from plantdispatch.daemon.replay.aggregation.published import Investment
    from plantdispatch.daemon.replay.aggregation.summary import Summary
    from plantdispatch.daemon.replay.options import ReplayOptions


def summary_lines(
    summary: "Summary", options: "ReplayOptions", investment: "Investment | None"
) -> Iterator[str]:
    from plantdispatch.daemon.replay.aggregation.wording import conditions, figure_rows, period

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
