"""`plantdispatch sweep`."""

from contextlib import closing
from dataclasses import replace
from enum import StrEnum
from math import floor, isfinite
from pathlib import Path
from typing import Annotated

import typer

from plantdispatch.daemon.cli.options import with_option_groups
from plantdispatch.daemon.cli.output import EXIT_UNBALANCED, JsonFlag, print_json, warn
from plantdispatch.daemon.cli.replay_options import (
    Data,
    PlantFile,
    ReplayChoices,
    check_out,
    progress_bar,
)
from plantdispatch.daemon.support.text import columns
from plantdispatch.models.base.errors import InputError
from plantdispatch.models.base.wording import precise

MOST_POINTS = 1000
_USUAL_STEPS = 10
_POINTS, _REPORT = "sweep.csv", "sweep.html"


class SweepMode(StrEnum):
    VALUE = "value"
    SCALE = "scale"
    SHIFT = "shift"


@with_option_groups
def sweep(
    choices: ReplayChoices,
    plant_file: PlantFile,
    vary: Annotated[
        str,
        typer.Option(metavar="NAME=FROM:TO[:STEP]", help="An input or MARKET.buy_price; or NAME=A,B,C."),
    ],
    data: Data = None,
    mode: Annotated[
        SweepMode,
        typer.Option(help="Whether each number replaces the usual value, multiplies it or is added to it."),
    ] = SweepMode.VALUE,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help=f"Write {_POINTS} and {_REPORT} here.")
    ] = None,
    cluster: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Solve on the Dask cluster whose scheduler is here."),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Vary an input or a price over a range, on recorded rows or on one steady hour."""
    from plantdispatch.daemon.replay.entries.variations import Variation, check_variations
    from plantdispatch.daemon.replay.sweep import Sweep
    from plantdispatch.daemon.report.sweep import SweepReport
    from plantdispatch.daemon.support.cluster import connected
    from plantdispatch.models.plant.loader import load_plant
    from plantdispatch.models.savings.scenario import suitable_policies

    if cluster and choices.workers:
        raise InputError("--workers: counts this computer's processes, which --cluster replaces; give one")
    check_out(out, (_POINTS, _REPORT), data or ())
    name, values = parse_range(vary)
    plant, steps = load_plant(plant_file), [Variation(name, value, mode.value) for value in values]
    check_variations(plant, steps)
    options = choices.options(plant)
    options = options if choices.compare else replace(options, policies=suitable_policies(plant))
    record = choices.record(plant, data or (), [*options.variations, steps[0]])
    warn(notes := record.notes if record else [])
    job, points = Sweep(plant, record, options, choices.capital()), []
    with (
        connected(cluster) as workers,
        progress_bar("Sweeping", len(steps)) as advance,
        closing(job.points(steps, workers)) as coming,
    ):
        for point in coming:
            points.append(point)
            advance()
    report = SweepReport(job, steps[0], points)
    if out:
        report.write_csv(out / _POINTS)
        report.page().write(out / _REPORT)
    if as_json:
        print_json({"vary": name, "mode": mode, "currency": plant.currency, "points": points, "notes": notes})
    else:
        headers, rows = report.table()
        cells = [["unknown" if cell is None else precise(cell) for cell in row] for row in rows]
        wrote = [f"\nWrote {out / _POINTS} and {out / _REPORT}"] if out else []
        lines = columns([headers, *cells], ">" * len(headers))
        print("\n".join([report.subject(), "", *lines, "", *report.cautions(), *wrote]))
    if any("unbalanced" in point["statuses"] for point in points):
        raise typer.Exit(EXIT_UNBALANCED)


def parse_range(text: str) -> tuple[str, list[float]]:
    name, _, spelt = (part.strip() for part in text.partition("="))
    try:
        numbers = [float(part) for part in spelt.split(":" if ":" in spelt else ",")]
    except ValueError:
        numbers = []
    if not name or not numbers or not all(map(isfinite, numbers)) or (":" in spelt and len(numbers) > 3):
        raise InputError(
            f"--vary {text}: write NAME=FROM:TO:STEP or NAME=A,B,C, such as power_price=40:120:10"
        )
    values = _stepped(text, *numbers) if ":" in spelt else sorted(set(numbers))
    if len(values) > MOST_POINTS:
        raise InputError(f"--vary {text:.60}: makes more than the limit of {MOST_POINTS:,} points")
    return name, values


def _stepped(text: str, first: float, last: float, step: float | None = None) -> list[float]:
    step = (last - first) / _USUAL_STEPS if step is None else step
    if not (first < last and 0 < step < float("inf")):
        raise InputError(f"--vary {text}: FROM must be below TO, and STEP above 0")
    count = floor(min((last - first) / step, MOST_POINTS) + 1e-9) + 1
    return [round(first + place * step, 10) for place in range(count)]
