"""`plantdispatch solve`."""

from dataclasses import asdict
from datetime import UTC, datetime, timedelta
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast

import typer

from plantdispatch.daemon.cli.options import parse_settings
from plantdispatch.daemon.cli.output import EXIT_UNBALANCED, JsonFlag, print_json, warn
from plantdispatch.daemon.cli.solution_text import comparison_lines, solution_lines
from plantdispatch.models.base.errors import InputError, RunError

if TYPE_CHECKING:
    from plantdispatch.models.dispatch.optimiser import Optimiser
    from plantdispatch.models.plant.description import Plant
    from plantdispatch.models.plant.results import Solution
    from plantdispatch.models.spec.settings import Objective

_SETTING = "SIGNAL=VALUE"


class Aim(StrEnum):
    COST = "cost"
    PRIMARY_ENERGY = "primary-energy"
    CO2 = "co2"
    PURCHASED_POWER = "purchased-power"


def solve(
    plant_file: Annotated[Path, typer.Argument(metavar="PLANT", help="The plant file.")],
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar=_SETTING, help="Give an input or a unit's state.")
    ] = None,
    fix: Annotated[list[str] | None, typer.Option(metavar=_SETTING, help="Pin a decision.")] = None,
    what_if: Annotated[
        list[str] | None,
        typer.Option(metavar=_SETTING, help="Change this too, and compare with the case without it."),
    ] = None,
    at: Annotated[
        str | None, typer.Option(metavar="TIME", help="Take tariffs and outages at this time.")
    ] = None,
    objective: Annotated[Aim | None, typer.Option(help="What to minimise; cost settles ties.")] = None,
    time_limit: Annotated[float, typer.Option(metavar="SECONDS", help="For each search.")] = 30.0,
    export: Annotated[Path | None, typer.Option(metavar="FILE", help="Write a .lp or .mps model.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Find the best steady operation, and explain it."""
    from plantdispatch.models.dispatch.comparison import compare
    from plantdispatch.models.dispatch.optimiser import Optimiser
    from plantdispatch.models.plant.inputs import complete_inputs
    from plantdispatch.models.plant.loader import load_plant

    if not 0 < time_limit < 1e6:
        raise InputError("--time-limit: must be a number of seconds above 0")
    given, pinned = parse_settings("--set", settings), parse_settings("--fix", fix)
    changed = parse_settings("--what-if", what_if)
    plant = load_plant(plant_file)
    given = (_conditions_at(plant, at, {*given, *changed}) if at else {}) | given
    optimiser, aim = Optimiser(plant, time_limit), cast("Objective | None", objective and objective.value)
    inputs = given | {name: value for name, value in changed.items() if name not in plant.decisions}
    fixed = pinned | {name: value for name, value in changed.items() if name in plant.decisions}
    if export:
        optimiser.export(export, inputs, fixed, objective=aim)
        if optimiser.cache.model().is_curved:
            warn([f"{export} holds straight lines around each curve, so its optimum is a lower bound"])
    solution = optimiser.solve(inputs, fixed, objective=aim)
    baseline = _baseline(optimiser, inputs) if plant.baseline and not solution.imbalances else None
    document = asdict(solution) | {
        "inputs": complete_inputs(plant, inputs),
        "currency": plant.currency,
        "baseline_cost_per_hour": baseline and baseline.cost_per_hour,
    }
    lines = list(solution_lines(plant, solution, baseline))
    base = None
    if changed:
        base = optimiser.solve(given, pinned, objective=aim, explain=False)
    elif given or pinned:
        base = _at_defaults(optimiser, aim)
    if base:
        difference = compare(base, solution)
        document |= {"base": {key: getattr(base, key) for key in ("status", "cost_per_hour", "values")}}
        document |= asdict(difference)
        title, shown = ("without --what-if", difference.changes) if changed else ("the file's defaults", {})
        lines += comparison_lines(plant, base, difference.cost_difference_per_hour, shown, title)
    warn(solution.warnings)
    if as_json:
        print_json(document)
    else:
        print("\n".join(lines))
    if solution.imbalances:
        raise typer.Exit(EXIT_UNBALANCED)


def _conditions_at(plant: "Plant", text: str, given: set[str]) -> dict[str, float]:
    from plantdispatch.daemon.forecasting.tariffs import Tariffs

    try:
        moment = datetime.now(UTC) if text == "now" else datetime.fromisoformat(text)
        moment = moment.replace(tzinfo=moment.tzinfo or plant.timezone).astimezone(UTC)
        prices = Tariffs(plant).at(moment)
    except (ValueError, OverflowError):
        raise InputError(f"--at: {text!r} is not now, or a time such as 2027-08-02T14:00") from None
    if faults := [
        f"--at {text}: {name}: {fault}" for name, fault in prices.faults.items() if name not in given
    ]:
        raise InputError("\n".join(faults))
    out = [unit for unit in plant.units.values() if unit.in_outage(moment, moment + timedelta(seconds=1))]
    return prices.values | {unit.available: 0.0 for unit in out}


def _baseline(optimiser: "Optimiser", inputs: dict[str, float]) -> "Solution | None":
    """Only a proven baseline is shown, because a poor one would inflate the saving."""
    try:
        baseline = optimiser.baseline(inputs)
    except (InputError, RunError) as error:
        warn([f"the baseline has no answer: {error}"])
        return None
    if baseline.status != "optimal":
        cause = "cannot meet the demands" if baseline.imbalances else "is not proven"
        warn([f"the baseline {cause}, so no saving is shown"])
        return None
    return baseline


def _at_defaults(optimiser: "Optimiser", aim: Any) -> "Solution | None":
    """None where the file's defaults are not a whole, solvable case."""
    try:
        return optimiser.solve(objective=aim, explain=False)
    except (InputError, RunError):
        return None
