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
    unit: Annotated[str | None, typer.Option(metavar="NAME", help="Fit the numbers of this unit.")] = None,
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
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help=f"Write {_PAGE}, with residual plots.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Fit a unit's parameters, or a formula's coefficients, to measurements."""
    from plantdispatch.daemon.analysis.fit_job import FitJob, parsed_relation
    from plantdispatch.daemon.report.fitting import fit_page, published, text_lines, warnings_of
    from plantdispatch.models.base.time import parse_duration
    from plantdispatch.models.fitting.rows import RowSelection
    from plantdispatch.models.fitting.units.parameters import FitOptions

    if bool(unit) == bool(formula):
        raise InputError('give either --unit NAME, or a formula such as --formula "y = a + b * x"')
    if formula and (parameter or hold):
        raise InputError(
            "--parameter and --hold are for --unit; in a formula, write a known value as a number"
        )
    options = history.read_options()
    conditions = [parsed_relation("--where", text) for text in where or ()]
    selection = RowSelection(parsed("--settle", settle, parse_duration) or timedelta(0), conditions)
    choices = FitOptions(parameter or (), hold or (), _guesses(guess), robust, selection)
    plant_file, data = _sorted_files(files)
    job = FitJob(plant_file, data, _headers(column), options, choices)
    found = job.of_unit(unit) if unit else job.of_formula(formula or "")
    warn(warnings_of(found))
    if out:
        fit_page(found, unit or formula or "", ", ".join(path.name for path in data)).write(out / _PAGE)
    if as_json:
        print_json(published(found))
    else:
        plots = f"Wrote {out / _PAGE}" if out else "For residual plots, give --out DIR."
        print("\n".join([*text_lines(found), "", f"# {plots}"]))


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
