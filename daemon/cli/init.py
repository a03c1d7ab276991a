"""`plantdispatch init`."""

from pathlib import Path
from typing import Annotated

import typer

from plantdispatch.daemon.cli.output import JsonFlag, print_json

_NEXT = """
Every number in these files is synthetic. In that folder, try:
  plantdispatch check plant.toml history.csv
  plantdispatch replay plant.toml history.csv --out report
Then put your own plant in plant.toml. The manual's tutorial leads from there to live advice."""


def init(
    kind: Annotated[
        str,
        typer.Argument(
            metavar="KIND", help="boiler-house, gas-turbine-chp, steam-turbines, refinery or campus."
        ),
    ],
    folder: Annotated[Path, typer.Argument(metavar="[FOLDER]", help="Where to write the files.")] = Path(),
    as_json: JsonFlag = False,
) -> None:
    """Write a commented plant file, a service file and a sample history for a kind of site, ready to run."""
    from plantdispatch.daemon.simulator.starter import write_starter

    paths = [str(path) for path in write_starter(kind, folder)]
    if as_json:
        print_json({"files": paths})
    else:
        print("\n".join([*paths, _NEXT]))
