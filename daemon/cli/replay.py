"""`plantdispatch replay`."""

from collections.abc import Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from plantdispatch.daemon.cli import history_options as reading
from plantdispatch.daemon.cli.output import EXIT_UNBALANCED, JsonFlag, console, number, print_json, warn
from plantdispatch.models.errors import InputError

if TYPE_CHECKING:
    from plantdispatch.daemon.history.snapshots import History
    from plantdispatch.daemon.replay.summary import Occurrences, Summary
    from plantdispatch.models.plant.description import Plant

_MEANINGS = {
    "optimal_cost": "Optimal cost",
    "baseline_cost": "Baseline cost",
    "actual_cost": "Actual cost",
    "achieved_savings": "Achieved savings (baseline - actual)",
    "remaining_savings": "Remaining savings (actual - optimal)",
    "modelled_savings": "Modelled savings (baseline - optimal)",
}


def replay(
    plant_file: Annotated[Path, typer.Argument(metavar="PLANT", help="The plant file.")],
    data: Annotated[
        list[Path], typer.Argument(metavar="DATA...", help="CSV or Excel files, joined on time.")
    ],
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write intervals.csv here.")] = None,
    as_json: JsonFlag = False,
    start: reading.Start = None,
    end: reading.End = None,
    step: reading.Step = None,
    max_gap: reading.MaxGap = None,
    on_change: reading.OnChange = None,
    timezone: reading.Timezone = None,
    date_order: reading.DateOrder = None,
    decimal: reading.Decimal = None,
    encoding: reading.Encoding = None,
    sheet: reading.Sheet = None,
    time_column: reading.TimeColumn = None,
    stamp: reading.Stamp = None,
    slot: reading.Slot = None,
    good_quality: reading.GoodQuality = None,
) -> None:
    """Run the service's cycle over recorded rows, and total the costs and savings."""
    from plantdispatch.daemon.history.snapshots import read_history
    from plantdispatch.daemon.replay.interval_file import FILE_NAME
    from plantdispatch.models.plant.loader import load_plant

    options = reading.read_options(
        start=start,
        end=end,
        step=step,
        max_gap=max_gap,
        on_change=on_change,
        timezone=timezone,
        date_order=date_order,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        time_column=time_column,
        stamp=stamp,
        slot=slot,
        good_quality=good_quality,
    )
    if out and (out / FILE_NAME).resolve() in [path.resolve() for path in data]:
        raise InputError(f"--out {out}: would overwrite the data file {FILE_NAME}; choose another folder")
    plant = load_plant(plant_file)
    history = read_history(plant, data, options)
    warn(history.notes)
    summary = _run(plant, history, out)
    if as_json:
        print_json({**summary.published(), "currency": plant.currency, "notes": history.notes})
    else:
        print("\n".join(_summary_lines(plant, summary)) + (f"\n\nWrote {out / FILE_NAME}" if out else ""))
    if summary.statuses["unbalanced"]:
        raise typer.Exit(EXIT_UNBALANCED)


def _run(plant: "Plant", history: "History", out: Path | None) -> "Summary":
    from rich.progress import track

    from plantdispatch.daemon.replay.interval_file import interval_file
    from plantdispatch.daemon.replay.loop import run_cycles
    from plantdispatch.daemon.replay.summary import Summary

    summary, cycles = Summary(), run_cycles(plant, history)
    with interval_file(out, plant, history.series) if out else nullcontext() as write:
        for cycle in track(
            cycles, "Replaying", len(history), console=console(stderr=True), refresh_per_second=2
        ):
            summary.add(cycle)
            if write:
                write(cycle)
        if not summary.intervals:
            raise InputError("\n".join(["no interval could be solved:", *_listed(plant, summary.skips)]))
    return summary


def _summary_lines(plant: "Plant", summary: "Summary") -> Iterator[str]:
    start, end = (f"{t.astimezone(plant.timezone):%Y-%m-%d %H:%M}" for t in (summary.start, summary.end) if t)
    yield f"{plant.name}, {start} to {end} ({plant.timezone})"
    yield f"{summary.intervals:,} intervals solved ({number(summary.hours)} h), {summary.skipped:,} skipped\n"
    for name, meaning in _MEANINGS.items():
        if name in summary.totals:
            total, hours = summary.totals[name], number(summary.hours_covered[name])
            yield f"{meaning:38}{round(total, 2) + 0.0:>20,.2f} {plant.currency}  over {hours} h"
        else:
            yield f"{meaning:38}{'unknown':>20}"
    yield "\nEvery figure comes from the plant's model, and covers only the hours beside it."
    for title, occurrences in (
        ("Skipped", summary.skips),
        ("Unbalanced, so the costs do not cover the whole demand", summary.imbalances),
        ("Warnings", summary.warnings),
    ):
        if lines := _listed(plant, occurrences):
            yield from (f"\n{title}:", *lines)


def _listed(plant: "Plant", occurrences: "Occurrences") -> list[str]:
    return [
        f"  {kind.intervals:,} interval(s), {number(kind.hours)} h,"
        f" first at {kind.first.astimezone(plant.timezone):%Y-%m-%d %H:%M}: {kind.text}"
        for kind in occurrences.longest_first()
    ]
