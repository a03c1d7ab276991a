"""Fitting one unit of a plant: first its capacity, since load is a share of that, then its equations."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.errors import InputError
from plantdispatch.models.base.formula.tree import ZERO, names_in
from plantdispatch.models.base.series import Floats
from plantdispatch.models.fitting.capacity import fit_capacity
from plantdispatch.models.fitting.identification import (
    check_counts,
    explains_nothing,
    is_narrow,
    redundant,
    without_effect,
)
from plantdispatch.models.fitting.least_squares import fit_least_squares
from plantdispatch.models.fitting.model import CurveEstimate, CurveModel, Fit, UnidentifiedError
from plantdispatch.models.fitting.rows import Columns, Rows, column_of
from plantdispatch.models.fitting.units.parameters import FitOptions
from plantdispatch.models.fitting.units.unit_table import (
    UnitTable,
    inputs_of,
    predictions,
    steady_rows,
    steps_of,
    units_named,
)
from plantdispatch.models.fitting.writing import range_comments, rounded, toml_table
from plantdispatch.models.plant.description import Plant, Unit
from plantdispatch.models.plant.loader import build_plant

MOST_PARAMETERS = 40
_FURTHEST_BELOW = 0.15  # a top further below the file's capacity is more likely a habit of the operators


def fit_unit(plant: Plant, document: Mapping[str, Any], name: str, rows: Rows, choices: FitOptions) -> Fit:
    """Fit the unit `name` of the plant file `document`. Raises InputError if nothing can be fitted."""
    units = units_named(plant, name)
    if not any(signal in rows.columns for unit in units for signal in unit.signals):
        raise InputError(
            f"the files hold no signal of {name}; give columns for {', '.join(units[0].signals)}"
        )
    table = UnitTable(plant, document, units[0], choices.guesses)
    rows, warnings = _with_defaults(plant, table.unit, rows)
    stages = UnitFitter(table, steady_rows([table.unit, *units[1:]], rows, choices.selection), choices)
    estimates = stages.run()
    warnings += stages.warnings
    if len(units) < len(plant.groups[units[0].group]):
        warnings.append(f"the table describes every copy of {units[0].group}, but only {name} was fitted")
    meanings = {key: parameter.meaning for key, parameter in table.parameters.items() if parameter.meaning}
    return Fit(estimates, _toml(table, document, estimates), table.before, meanings, warnings)


def _with_defaults(plant: Plant, unit: Unit, rows: Rows) -> tuple[Rows, list[str]]:
    columns, warnings = dict(rows.columns), []
    for name in (name for name in inputs_of(unit) if name not in columns):
        if (default := plant.inputs[name].default) is None:
            raise InputError(f"the files have no column for {name}, which {unit.name} depends on")
        columns[name] = np.full(len(rows), default)
        warnings.append(f"the files have no column for {name}; its default of {default:g} is used")
    return replace(rows, columns=columns), warnings


def _toml(table: UnitTable, document: Mapping[str, Any], estimates: list[CurveEstimate]) -> str:
    """The unit's whole tables with the fitted values, checked to load in the plant."""
    fitted, group = table.document({}), table.unit.group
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


class UnitFitter:
    """Runs the two stages. Each leaves its values in the unit's table."""

    def __init__(self, table: UnitTable, rows: Rows, choices: FitOptions) -> None:
        self.warnings: list[str] = []
        self._table, self._rows, self._robust = table, rows, choices.robust
        self._measured = [name for name in table.unit.signals if name in rows.columns]
        self._steps = steps_of(table.unit, self._measured)
        self._is_asked = bool(choices.parameters)
        self._open = choices.among(table.parameters)

    def run(self) -> list[CurveEstimate]:
        check_counts(1, self._rows)
        estimates = [found for found in (*map(self._capacity, self._measured), self._equations()) if found]
        unit, measured = self._table.unit, ", ".join(self._measured)
        if self._is_asked and self._open:
            idle = ", ".join(parameter.name for parameter in self._open)
            if not estimates:
                raise UnidentifiedError(f"{idle}: no effect on these rows of {measured}")
            self.warnings.append(f"{idle}: left as written, having no effect on these rows")
        if not estimates:
            unlinked = (
                f"no equation with a coefficient to fit links the signals in the files ({measured}); "
                f"{unit.name} has {', '.join(unit.signals)}"
            )
            raise UnidentifiedError("; ".join([unlinked, *self.warnings]))
        return estimates

    def _capacity(self, signal: str) -> CurveEstimate | None:
        limit = self._table.unit.form.variables[sig.key(signal)].max
        reads = sorted(names_in(limit)) if limit else []
        rows = self._rows.complete([signal, *reads])
        if limit is None or not (reads or self._is_asked) or not len(rows):
            return None
        names = [p.name for p in self._open if self._is_asked or p.may_set_capacity]
        whole = self._table.model(names, [signal], reads, rows, partial(_limit, signal))
        if not (model := self._narrowed(whole, rows)):
            return None
        try:
            estimate = fit_capacity(model, rows, _remedy)
            self._check_against_file(model, estimate)
        except UnidentifiedError as error:
            if self._is_asked:
                raise
            self.warnings.append(f"the capacity is left as it is: {error}")
            return None
        return self._adopt(estimate)

    def _check_against_file(self, before: CurveModel, estimate: CurveEstimate) -> None:
        """Doubt a top that is far from the file's capacity: it may be a demand or a setpoint."""
        rows = estimate.rows.only(estimate.used)
        old, new = before.predicted(rows), estimate.model.predicted(rows)
        if np.median(new) < (1 - _FURTHEST_BELOW) * np.median(old):
            doubt = f"are {1 - np.median(new) / np.median(old):.0%} below the file's capacity"
        elif np.ptp(old) and np.mean((old - old.mean()) * (new - new.mean())) < 0:
            doubt = "rise where the file's capacity falls"
        else:
            return
        doubt = f"the highest readings {doubt}, so may not be at full load"
        if not self._is_asked:
            raise UnidentifiedError(f"{doubt}; if they are, name its keys with --parameter")
        self.warnings.append(doubt)

    def _equations(self) -> CurveEstimate | None:
        chosen = [p for p in self._open if self._is_asked or p.performance_rank is not None]
        if not (names := [p.name for p in sorted(chosen, key=lambda p: p.performance_rank or 0)]):
            return None
        metered = [step.variable for step in self._steps if step.is_measured]
        outputs = [name for name in metered if without_effect(*self._model(names, [name])) != names]
        if not outputs:
            return None
        whole, rows = self._model(names, outputs)
        if not (model := self._narrowed(whole, rows)):
            return None
        estimate = fit_least_squares(model, rows, robust=self._robust, remedy=_remedy)
        used = rows.only(estimate.used)
        if explains_nothing(estimate.model, used) and not is_narrow(used.columns[outputs[0]]):
            raise UnidentifiedError(
                f"{outputs[0]} does not follow {', '.join(model.noise)}; check the columns"
            )
        return self._adopt(estimate)

    def _model(self, names: list[str], outputs: list[str]) -> tuple[CurveModel, Rows]:
        def predict(unit: Unit, columns: Columns) -> list[Floats]:
            predicted = predictions(unit, self._steps, columns)
            return [predicted[name] for name in outputs]

        reads = sorted({name for step in self._steps if step.variable in outputs for name in step.reads})
        rows = self._rows.complete([*outputs, *reads]).thinned()
        check_counts(1, rows)
        model = self._table.model(names, outputs, reads, rows, predict)
        check_counts(1, rows := model.defined(rows))
        return model, rows

    def _narrowed(self, model: CurveModel, rows: Rows) -> CurveModel | None:
        """The model with only the coefficients that matter here. One named by the user is never dropped."""
        idle = without_effect(model, rows) if model.names else []
        if not (names := [name for name in model.names if name not in idle]):
            return None
        if len(names) > MOST_PARAMETERS:
            raise InputError(
                f"{len(names)} numbers are above the limit of {MOST_PARAMETERS}; use --parameter"
            )
        self._open = [parameter for parameter in self._open if parameter.name not in names]
        if not self._is_asked and (spare := redundant(model.only(names), rows)):
            self.warnings.append(f"{', '.join(spare)}: left as written, since other numbers do the same work")
            names = [name for name in names if name not in spare]
        return model.only(names) if names else None

    def _adopt(self, estimate: CurveEstimate) -> CurveEstimate:
        self._table.values |= dict(zip(estimate.model.names, rounded(estimate).tolist(), strict=True))
        return estimate


def _limit(signal: str, unit: Unit, columns: Columns) -> list[Floats]:
    most = unit.form.variables[sig.key(signal)].max or ZERO
    return [column_of(most, columns, len(columns[signal]))]


def _remedy(names: list[str]) -> str:
    return f"give rows over a wider range, or keep a value as the file has it, as with --hold {names[-1]}"
