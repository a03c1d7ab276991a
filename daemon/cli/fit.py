"""`plantdispatch fit`."""

from datetime import timedelta
from pathlib import Path
from typing import Annotated

import typer

from plantdispatch.daemon.cli.options import HistoryChoices, parse_settings, parsed, with_option_groups
from plantdispatch.daemon.cli.output import JsonFlag, print_json, warn
from plantdispatch.models.base.errors import InputError

Texts = list[str] | None
_PAGE = "fit.html"


@with_option_groups
def fit(
    history: HistoryChoices,
    files: Annotated[
        list[Path],
        typer.Argument(metavar="[PLANT] DATA...", help="A plant's TOML file, and CSV or Excel files."),
    ],
    unit: Annotated[
        str | None, typer.Option(metavar="NAME", help="Fit this unit only, not every one.")
    ] = None,
    formula: Annotated[
        str | None,
        typer.Option(metavar="TEXT", help='Fit "y = a + b * x", or the capacity "y <= a + b * x".'),
    ] = None,
    parameter: Annotated[Texts, typer.Option(metavar="KEY", help="Fit only this key of the unit.")] = None,
    hold: Annotated[Texts, typer.Option(metavar="KEY", help="Keep this key as the file has it.")] = None,
    guess: Annotated[Texts, typer.Option(metavar="NAME=VALUE", help="Start a coefficient here.")] = None,
    column: Annotated[
        Texts, typer.Option(metavar="NAME=HEADER", help="The column that holds a name.")
    ] = None,
    where: Annotated[
        Texts, typer.Option(metavar="RELATION", help='Use only rows with, say, "x >= 5".')
    ] = None,
    settle: Annotated[str, typer.Option(metavar="DURATION", help="Left out around each stop.")] = "30min",
    robust: Annotated[
        bool, typer.Option("--robust/--plain", help="Leave outliers out, or keep them.")
    ] = True,
    trend: Annotated[
        bool, typer.Option(help="After a trend such as fouling, describe the last rows, not the mean.")
    ] = True,
    write: Annotated[
        bool, typer.Option("--write", help="Put the values into the plant file, and keep a copy of the old.")
    ] = False,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help=f"Write {_PAGE}, with residual plots.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Calibrate a plant's units, or fit a formula's coefficients, to measurements."""
    from plantdispatch.daemon.analysis.fit_job import FitJob, parsed_relation
    from plantdispatch.daemon.analysis.plant_file import write_values
    from plantdispatch.daemon.report.fitting import FitReport
    from plantdispatch.models.base.time import parse_duration
    from plantdispatch.models.fitting.rows import RowSelection
    from plantdispatch.models.fitting.units.parameters import FitOptions

    plant_file, data = _sorted_files(files)
    if (unit and formula) or not (unit or formula or plant_file):
        raise InputError(
            'give either --unit NAME, or a formula such as --formula "y = a + b * x", or only a plant file'
            " and data to fit every unit"
        )
    if formula and (parameter or hold):
        raise InputError(
            "--parameter and --hold are for units; in a formula, write a known value as a number"
        )
    if formula and write:
        raise InputError("--write is for units; paste a formula's lines into the plant file")
    options = history.read_options()
    conditions = [parsed_relation("--where", text) for text in where or ()]
    selection = RowSelection(parsed("--settle", settle, parse_duration) or timedelta(0), conditions)
    choices = FitOptions(parameter or (), hold or (), _guesses(guess), robust, trend, selection)
    job = FitJob(plant_file, data, _headers(column), options, choices)
    run = job.of_formula(formula) if formula else job.of_unit(unit) if unit else job.of_plant()
    report, closing = (
        FitReport(run),
        [f"Wrote {out / _PAGE}" if out else "For residual plots, give --out DIR."],
    )
    warn(report.warnings)
    if out:
        report.page().write(out / _PAGE)
    backup = (
        write_values(plant_file, run.document, run.changes) if write and plant_file and run.changes else None
    )
    if backup:
        closing.append(f"Wrote {len(run.changes)} value(s) into {plant_file}; the old file is {backup}")
    elif not formula:
        closing.append(
            "No value has changed." if write else "To put these into the plant file, give --write."
        )
    if as_json:
        print_json(report.published() | {"backup": backup and str(backup)})
    else:
        print("\n".join([*report.text_lines(), "", *(f"# {line}" for line in closing)]))


def _sorted_files(files: list[Path]) -> tuple[Path | None, list[Path]]:
    plants = [path for path in files if path.suffix.lower() == ".toml"]
    data = [path for path in files if path not in plants]
    if len(plants) > 1 or not data:
        raise InputError("give one plant file at most, and at least one file of measurements")
    return next(iter(plants), None), list(dict.fromkeys(data))


def _guesses(texts: Texts) -> dict[str, float]:
    guesses = parse_settings("--guess", texts)
    for name, value in guesses.items():
        if not abs(value) < 1e100:
            raise InputError(f"--guess {name}: must be a finite number")
    return guesses


def _headers(texts: Texts) -> dict[str, str]:
    headers = {}
    for text in texts or ():
        name, _, header = (part.strip() for part in text.partition("="))
        if not name or not header:
            raise InputError(f'--column {text}: write NAME=HEADER, such as "power=GT1 output"')
        headers[name] = header
    return headers
