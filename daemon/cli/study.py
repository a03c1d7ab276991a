"""`plantdispatch study`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from plantdispatch.daemon.cli.options import parse_settings
from plantdispatch.daemon.cli.output import JsonFlag, console, print_json, warn
from plantdispatch.models.base.errors import InputError

_PAGE_NAME = "study.html"


def study(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The study file.")],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help=f"Write {_PAGE_NAME}, with the charts, here.")
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="INPUT=VALUE", help="Equipment: a plant's input, in every mode."),
    ] = None,
    method: Annotated[
        str | None, typer.Option(metavar="hierarchical|enumeration", help="Equipment: how to search.")
    ] = None,
    time_limit: Annotated[
        float, typer.Option(metavar="SECONDS", help="After this, a search gives the best it has found.")
    ] = 300.0,
    cluster: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Equipment: solve on this Dask cluster.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Run a planning study: equipment to buy, a gas network, a pipe's diameter or a corridor's lines."""
    from plantdispatch.daemon.analysis.study_job import StudyRequest, run_study
    from plantdispatch.daemon.report.studies import equipment, gas_network, pipelines

    if not 0 < time_limit < 1e9:
        raise InputError(f"--time-limit {time_limit:g}: must be a number of seconds above 0")
    if out and out.exists() and not out.is_dir():
        raise InputError(f"--out {out}: is a file; name a folder")
    with console(stderr=True).status("Working on the study", refresh_per_second=4):
        request = StudyRequest(file, parse_settings("--set", settings), method, time_limit, cluster)
        read, answer = run_study(request)
    reports: dict[str, Any] = {
        "equipment": equipment.equipment_report,
        "gas-network": gas_network.network_report,
        "pipe-diameter": pipelines.diameter_report,
        "corridor": pipelines.corridor_report,
    }
    report = reports[read.kind](read, answer)
    warn(report.warnings)
    if not as_json:
        print(report.text())
    if out:
        report.page().write(out / _PAGE_NAME)
    if as_json:
        print_json(report.published)
    else:
        print(f"\nWrote {out / _PAGE_NAME}" if out else "\nFor the charts, add --out DIR.")
