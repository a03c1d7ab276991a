"""`plantdispatch plan`."""

import time
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from plantdispatch.daemon.cli.options import HistoryChoices, parse_settings, with_option_groups
from plantdispatch.daemon.cli.output import EXIT_UNBALANCED, JsonFlag, print_json, warn
from plantdispatch.models.base.errors import InputError

if TYPE_CHECKING:
    from plantdispatch.models.plant.description import Plant
    from plantdispatch.models.plant.results import Plan

_SETTING = "SIGNAL=VALUE"


@with_option_groups
def plan(
    history: HistoryChoices,
    plant_file: Annotated[Path, typer.Argument(metavar="PLANT", help="The plant file.")],
    data: Annotated[
        list[Path], typer.Argument(metavar="DATA...", help="CSV or Excel files, joined on time.")
    ],
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar=_SETTING, help="Give the first state, such as gt.hours_on=3, or an input."
        ),
    ] = None,
    fix: Annotated[
        list[str] | None, typer.Option(metavar=_SETTING, help="Pin a decision in every row.")
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write schedule.csv here.")] = None,
    export: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the model as an .lp or .mps file.")
    ] = None,
    time_limit: Annotated[float, typer.Option(metavar="SECONDS", help="For the whole command.")] = 60.0,
    gap: Annotated[
        float | None,
        typer.Option(metavar="SHARE", help="End the search as soon as this gap is proven, such as 0.0001."),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Find one schedule over all rows: starts, stops, stores and demand charges included."""
    began = time.monotonic()
    from plantdispatch.daemon.cli.plan_text import plan_lines
    from plantdispatch.daemon.forecasting.rows import read_periods
    from plantdispatch.daemon.forecasting.schedule_file import write_schedule
    from plantdispatch.models.dispatch.feasibility_relaxation import TimeLimitError
    from plantdispatch.models.dispatch.optimiser import Optimiser
    from plantdispatch.models.dispatch.schedule.first_state import first_signals
    from plantdispatch.models.plant.loader import load_plant

    if not 0 < time_limit < 1e6:
        raise InputError("--time-limit: must be a number of seconds above 0")
    if gap is not None and not 1e-7 <= gap < 1:
        raise InputError("--gap: must be a share from 0.0000001 to below 1, such as 0.001 for 0.1%")
    options = history.read_options()
    state, fixed = parse_settings("--set", settings), parse_settings("--fix", fix)
    plant = load_plant(plant_file)
    signals = first_signals(plant, state)
    periods, notes = read_periods(plant, data, options, signals)
    warn(notes)
    target = out and _target(out, data)
    optimiser, periods = Optimiser(plant, time_limit), [replace(period, holds=fixed) for period in periods]
    if export:
        optimiser.export_plan(export, periods, state)
    optimiser.options = replace(
        optimiser.options, deadline=began + time_limit, wider_gaps=((0, gap),) if gap else ()
    )
    try:
        found = optimiser.plan(periods, state)
    except TimeLimitError as error:
        raise InputError(f"--time-limit: {error.what} in {time_limit:g} s; allow more time") from None
    warn(found.warnings)
    if target:
        write_schedule(target, plant, found)
    if as_json:
        print_json(_published(plant, found) | {"notes": notes})
    else:
        print("\n".join(plan_lines(plant, found, signals)) + (f"\n\nWrote {target}" if target else ""))
    if found.status == "unbalanced":
        raise typer.Exit(EXIT_UNBALANCED)


def _target(folder: Path, data: list[Path]) -> Path:
    """Checked before the search, which may be long."""
    from plantdispatch.daemon.forecasting.schedule_file import FILE_NAME

    if (folder / FILE_NAME).resolve() in [path.resolve() for path in data]:
        raise InputError(f"--out {folder}: would overwrite the data file {FILE_NAME}; choose another folder")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"--out {folder}: cannot be made a folder: {error.strerror}") from None
    return folder / FILE_NAME


def _published(plant: "Plant", found: "Plan") -> dict[str, Any]:
    steps = [asdict(step) | {"time": step.time.astimezone(plant.timezone)} for step in found.steps]
    return asdict(replace(found, steps=[])) | {"steps": steps, "currency": plant.currency}
