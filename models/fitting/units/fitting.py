"""Fitting one unit of a plant, and writing its table again."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from plantdispatch.models.base.errors import InputError
from plantdispatch.models.fitting.results import Estimate, Fit
from plantdispatch.models.fitting.rows import Rows
from plantdispatch.models.fitting.units.choices import FitChoices
from plantdispatch.models.fitting.units.stages import Stages
from plantdispatch.models.fitting.units.subject import Subject, inputs_of, steady_rows, units_named
from plantdispatch.models.fitting.writing import range_comments, toml_table
from plantdispatch.models.plant.description import Plant, Unit
from plantdispatch.models.plant.loader import build_plant


def fit_unit(plant: Plant, document: Mapping[str, Any], name: str, rows: Rows, choices: FitChoices) -> Fit:
    """`document` holds the tables of the plant's file. Raises InputError if nothing can be fitted."""
    units = units_named(plant, name)
    if not any(signal in rows.columns for unit in units for signal in unit.signals):
        raise InputError(
            f"the files hold no signal of {name}; give columns for {', '.join(units[0].signals)}"
        )
    subject = Subject(plant, document, units[0], choices.guesses)
    rows, warnings = _with_defaults(plant, subject.unit, rows)
    stages = Stages(subject, steady_rows([subject.unit, *units[1:]], rows, choices.selection), choices)
    estimates = stages.run()
    warnings += stages.warnings
    if len(units) < len(plant.groups[units[0].group]):
        warnings.append(f"the table describes every copy of {units[0].group}, but only {name} was fitted")
    meanings = {key: parameter.meaning for key, parameter in subject.parameters.items() if parameter.meaning}
    return Fit(estimates, _toml(subject, document, estimates), subject.before, meanings, warnings)


def _with_defaults(plant: Plant, unit: Unit, rows: Rows) -> tuple[Rows, list[str]]:
    columns, warnings = dict(rows.columns), []
    for name in (name for name in inputs_of(unit) if name not in columns):
        if (default := plant.inputs[name].default) is None:
            raise InputError(f"the files have no column for {name}, which {unit.name} depends on")
        columns[name] = np.full(len(rows), default)
        warnings.append(f"the files have no column for {name}; its default of {default:g} is used")
    return replace(rows, columns=columns), warnings


def _toml(subject: Subject, document: Mapping[str, Any], estimates: list[Estimate]) -> str:
    """Whole tables, to take the place of the file's. The plant is known to load with them."""
    fitted, group = subject.document({}), subject.unit.group
    curves = {
        name: curve for name, curve in fitted.get("curves", {}).items() if curve != document["curves"][name]
    }
    build_plant(
        {**document, **fitted, "units": document["units"] | fitted["units"]},
        "the plant with the fitted values",
    )
    lines = [*range_comments(estimates), *toml_table(["units", group], fitted["units"][group])]
    for name, curve in curves.items():
        lines += ["", *toml_table(["curves", name], curve)]
    return "\n".join(lines) + "\n"
