"""Fitting one unit of a plant: first its capacity, since load is a share of that, then its equations."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.errors import InputError
from plantdispatch.models.base.formula.tree import ZERO, names_in
from plantdispatch.models.base.series import Floats
from plantdispatch.models.base.wording import listed
from plantdispatch.models.fitting.capacity import fit_capacity
from plantdispatch.models.fitting.identification import (
    check_counts,
    explains_nothing,
    is_narrow,
    redundant,
    without_effect,
)
from plantdispatch.models.fitting.least_squares import fit_least_squares
from plantdispatch.models.fitting.model import (
    CurveEstimate,
    CurveModel,
    Fit,
    NothingToFitError,
    UnidentifiedError,
)
from plantdispatch.models.fitting.rows import COPY, Columns, Rows, column_of, spread
from plantdispatch.models.fitting.trend import with_trends
from plantdispatch.models.fitting.units.coverage import (
    LoadRange,
    fit_within_reach,
    is_out_of_reach,
    load_ranges,
    spoils_the_fit,
)
from plantdispatch.models.fitting.units.meter_checks import check_follows_load, without_frozen
from plantdispatch.models.fitting.units.parameters import FitOptions, differences
from plantdispatch.models.fitting.units.unit_table import (
    UnitTable,
    calls_curve,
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
_LARGE_CHANGE = 0.2  # of an output: more than wear explains
_UNLIKE = 0.01  # of an output
_ROWS_TO_JUDGE_A_COPY = 12
_FURTHEST_BELOW = 0.15  # a top further below the file's capacity is more likely a habit of the operators


def fit_unit(
    plant: Plant,
    document: Mapping[str, Any],
    name: str,
    rows: Rows,
    choices: FitOptions,
    *,
    with_others: bool = False,
) -> Fit:
    """Fit the unit `name` of the plant file `document`. Raises InputError if nothing can be fitted.

    `with_others` says that the other units are being fitted too, so that a curve they share is left alone.
    """
    if name in document.get("units", {}) and name not in plant.groups:
        raise NothingToFitError(f"units.{name} describes several different machines, which cannot be fitted")
    units = units_named(plant, name)
    if units[0].group not in document["units"]:
        raise NothingToFitError(f"{name} has no table of its own in {plant.source}, so it cannot be fitted")
    if not any(signal in rows.columns for unit in units for signal in unit.signals):
        signals = ", ".join(units[0].signals)
        raise NothingToFitError(f"the files hold no signal of {name}; give columns for {signals}")
    table = UnitTable(plant, document, units[0], choices.guesses)
    rows, warnings = _with_defaults(plant, table.unit, rows)
    shared = _shared_curves(document, table.unit.group)
    if with_others and not choices.parameters:
        choices = replace(choices, held=[*choices.held, *shared])
        warnings += [
            f"{curve}: left as written, since {others} use(s) it too" for curve, others in shared.items()
        ]
    rows = steady_rows([table.unit, *units[1:]], rows, choices.selection)
    stages = UnitFitter(table, rows, choices, f"{name}." if with_others else "", warnings)
    estimates = stages.run()
    changes = dict(differences(dict(document), table.document({})))
    changed = {sig.join(*map(str, path[:2])) for path in changes}
    warnings += [f"{curve} also describes {others}" for curve, others in shared.items() if curve in changed]
    if len(units) < len(plant.groups[units[0].group]):
        warnings.append(f"the table describes every copy of {units[0].group}, but only {name} was fitted")
    warnings += _unlike_copies(units, estimates[-1])
    meanings = {key: parameter.meaning for key, parameter in table.parameters.items() if parameter.meaning}
    return Fit(estimates, _toml(table, document, estimates), table.before, meanings, warnings, changes)


def _shared_curves(document: Mapping[str, Any], group: str) -> dict[str, str]:
    """Each `curves.NAME` that the unit calls, with the other units that call it."""
    tables, shared = document["units"], {}
    for curve in (curve for curve in document.get("curves", {}) if calls_curve(tables[group], curve)):
        if others := [name for name, table in tables.items() if name != group and calls_curve(table, curve)]:
            shared[f"curves.{curve}"] = listed(others)
    return shared


def _unlike_copies(units: list[Unit], estimate: CurveEstimate) -> Iterator[str]:
    """A warning for each copy that lies well off the curve fitted to all of them."""
    model, rows = estimate.model, estimate.rows
    for place, unit in enumerate(units if len(units) > 1 and estimate.method != "capacity" else ()):
        if len(own := rows.only(rows.columns[COPY] == place)) >= _ROWS_TO_JUDGE_A_COPY:
            for name, residuals, curve in zip(
                model.outputs, model.residuals(own).T, model.predicted(own).T, strict=True
            ):
                offset, size = np.nanmedian(residuals), np.nanmedian(np.abs(curve))
                if abs(offset) > max(_UNLIKE * size, 2 * spread(residuals) / np.sqrt(len(own))) and size:
                    yield (
                        f"{sig.join(unit.name, sig.key(name))} lies {offset / size:+.1%} from the curve that"
                        " its copies share; give it a table of its own"
                    )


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
    try:
        build_plant({**document, **fitted, "units": document["units"] | fitted["units"]}, table.plant.source)
    except InputError as error:
        raise UnidentifiedError(f"the plant would not load with the fitted values: {error}") from None
    lines = [*range_comments(estimates), *toml_table(["units", group], fitted["units"][group])]
    for name, curve in curves.items():
        lines += ["", *toml_table(["curves", name], curve)]
    return "\n".join(lines) + "\n"


class UnitFitter:
    """Runs the two stages. Each leaves its values in the unit's table, and adds to `warnings`.

    `prefix` stands before a key where a message tells the user what to type.
    """

    def __init__(
        self, table: UnitTable, rows: Rows, choices: FitOptions, prefix: str, warnings: list[str]
    ) -> None:
        self._table, self._rows, self._choices = table, rows, choices
        self._prefix, self.warnings = prefix, warnings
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
            raise NothingToFitError("; ".join([unlinked, *self.warnings]))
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
            estimate = self._over_time(partial(fit_capacity, remedy=self._remedy), model, rows)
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
        flows = _flows(self._table.unit)
        check_follows_load(whole, rows := without_frozen(whole, rows, flows), flows)
        ranges = list(load_ranges(self._table.unit, whole, rows))
        if not (model := self._narrowed(self._within_reach(whole, rows, ranges), rows)):
            return None
        method = partial(fit_least_squares, robust=self._choices.robust, remedy=self._remedy)
        fit = partial(self._over_time, method, rows=rows)
        estimate = fit(model) if self._is_asked else fit_within_reach(model, rows, ranges, fit)
        used = rows.only(estimate.used)
        if explains_nothing(estimate.model, used) and not is_narrow(used.columns[outputs[0]]):
            raise UnidentifiedError(
                f"{outputs[0]} does not follow {', '.join(model.noise)}; check the columns"
            )
        self.warnings += _large_changes(model, estimate.model, rows.thinned(500))
        return self._adopt(estimate)

    def _over_time(
        self, method: Callable[[CurveModel, Rows], CurveEstimate], model: CurveModel, rows: Rows
    ) -> CurveEstimate:
        estimate = method(model, rows)
        return with_trends(estimate, method) if self._choices.trend else estimate

    def _within_reach(self, model: CurveModel, rows: Rows, ranges: list[LoadRange]) -> CurveModel:
        """The model without the points at loads that the rows never reach, unless the user names each."""
        points = [name for name in model.names if self._table.parameters[name].is_point]
        for loads in ranges:
            far = [name for name in points if is_out_of_reach(model, name, rows, loads)]
            # If the rows lie between the points of a curve and near none, that curve is fitted as a formula.
            anchored = {name.rpartition(".")[0] for name in points if name not in far}
            far = [n for n in far if n.rpartition(".")[0] in anchored and n not in self._choices.parameters]
            if far and spoils_the_fit(model, far, rows):
                self.warnings.append(
                    f"{', '.join(far)}: extrapolated, since {loads} and no curve through the file's value"
                    " follows them; to leave it alone, add a point near their edge"
                )
            elif far:
                self.warnings.append(f"{', '.join(far)}: left as written, since {loads}")
                self._open = [parameter for parameter in self._open if parameter.name not in far]
                points = [name for name in points if name not in far]
                model = model.only([name for name in model.names if name not in far])
        return model

    def _remedy(self, names: list[str]) -> str:
        hold = f"--hold {self._prefix}{names[-1]}"
        return f"give rows over a wider range, or keep a value as the file has it, as with {hold}"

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


def _flows(unit: Unit) -> list[str]:
    """The unit's signals that it takes from a bus or gives to one."""
    formulas = [*unit.form.consumes.values(), *unit.form.produces.values()]
    return [name for name in unit.signals if any(name in names_in(formula) for formula in formulas)]


def _large_changes(before: CurveModel, after: CurveModel, rows: Rows) -> Iterator[str]:
    old, new = (np.nanmedian(model.predicted(rows), axis=0) for model in (before, after))
    for name, was, now in zip(before.outputs, old, new, strict=True):
        if was and abs(now / was - 1) > _LARGE_CHANGE:
            yield f"the fit moves {name} by {now / was - 1:+.0%}; check that meter and its unit of measure"
