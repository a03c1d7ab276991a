"""Fitting every unit of a plant in one run."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.errors import InputError, suggestion
from plantdispatch.models.fitting.model import Fit, NothingToFitError
from plantdispatch.models.fitting.rows import Rows
from plantdispatch.models.fitting.units.fitter import fit_unit
from plantdispatch.models.fitting.units.parameters import FitOptions
from plantdispatch.models.plant.description import Plant


@dataclass(frozen=True)
class UnitOutcome:
    """A unit is skipped if it has nothing to fit or no meters for it, and refused if its rows are unfit."""

    status: Literal["fitted", "refused", "skipped"]
    fit: Fit | None = None
    reason: str | None = None


def fit_plant(
    plant: Plant, document: Mapping[str, Any], rows: Rows, choices: FitOptions
) -> dict[str, UnitOutcome]:
    """Each `[units.NAME]` table's outcome. Raises InputError, with every reason, if none can be fitted."""
    tables = list(document.get("units", {}))
    _check_owners(choices, tables)
    outcomes = {name: _outcome(plant, document, name, rows, choices) for name in tables}
    if not any(outcome.fit for outcome in outcomes.values()):
        reasons = [f"  {name}: {outcome.reason}" for name, outcome in outcomes.items()]
        raise InputError("\n".join([f"no unit of {plant.source} can be fitted:", *reasons]))
    return outcomes


def _check_owners(choices: FitOptions, tables: list[str]) -> None:
    for option, names in (
        ("--parameter", choices.parameters),
        ("--hold", choices.held),
        ("--guess", choices.guesses),
    ):
        for name in names:
            if sig.owner(name) not in tables or not sig.key(name):
                raise InputError(
                    f"{option} {name}: without --unit, write UNIT.KEY; for the unit,"
                    f" {suggestion(sig.owner(name), tables)}"
                )


def _outcome(
    plant: Plant, document: Mapping[str, Any], name: str, rows: Rows, choices: FitOptions
) -> UnitOutcome:
    def own(names: Iterable[str]) -> list[str]:
        return [sig.key(each) for each in names if sig.owner(each) == name]

    if choices.parameters and not own(choices.parameters):
        return UnitOutcome("skipped", reason="no --parameter names it")
    guesses = {key: choices.guesses[sig.join(name, key)] for key in own(choices.guesses)}
    options = replace(choices, parameters=own(choices.parameters), held=own(choices.held), guesses=guesses)
    try:
        return UnitOutcome("fitted", fit_unit(plant, document, name, rows, options, with_others=True))
    except NothingToFitError as error:
        return UnitOutcome("skipped", reason=str(error))
    except InputError as error:
        return UnitOutcome("refused", reason=str(error))
