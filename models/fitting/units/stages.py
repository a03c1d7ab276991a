"""A unit's fit in two stages: its capacity, since its load is a share of that, and then its equations."""

from functools import partial

import numpy as np

from plantdispatch.models.base.errors import InputError
from plantdispatch.models.base.formula.tree import ZERO, names_in
from plantdispatch.models.fitting.arrays import Columns, Floats, column_of
from plantdispatch.models.fitting.capacity import fit_capacity
from plantdispatch.models.fitting.identification import (
    check_counts,
    explains_nothing,
    is_narrow,
    redundant,
    without_effect,
)
from plantdispatch.models.fitting.model import Model
from plantdispatch.models.fitting.results import Estimate, UnidentifiedError
from plantdispatch.models.fitting.rows import Rows
from plantdispatch.models.fitting.squares import fit_squares
from plantdispatch.models.fitting.units.choices import FitChoices
from plantdispatch.models.fitting.units.equations import predictions, steps_of
from plantdispatch.models.fitting.units.subject import Subject
from plantdispatch.models.fitting.writing import rounded
from plantdispatch.models.plant.description import Unit

MOST_PARAMETERS = 40
_FURTHEST_BELOW = 0.15  # a top further below the file's capacity is more likely a habit of the operators


class Stages:
    """Each stage leaves its values in `subject`."""

    def __init__(self, subject: Subject, rows: Rows, choices: FitChoices) -> None:
        self.warnings: list[str] = []
        self._subject, self._rows, self._robust = subject, rows, choices.robust
        self._measured = [name for name in subject.unit.signals if name in rows.columns]
        self._steps = steps_of(subject.unit, self._measured)
        self._is_asked = bool(choices.parameters)
        self._open = choices.among(subject.parameters)

    def run(self) -> list[Estimate]:
        check_counts(1, self._rows)
        estimates = [found for found in (*map(self._capacity, self._measured), self._equations()) if found]
        unit, measured = self._subject.unit, ", ".join(self._measured)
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

    def _capacity(self, signal: str) -> Estimate | None:
        limit = self._subject.unit.form.variables[signal.partition(".")[2]].max
        reads = sorted(names_in(limit)) if limit else []
        rows = self._rows.complete([signal, *reads])
        if limit is None or not (reads or self._is_asked) or not len(rows):
            return None
        names = [p.name for p in self._open if self._is_asked or p.may_set_capacity]
        whole = self._subject.model(names, [signal], reads, rows, partial(_limit, signal))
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
        return self._settle(estimate)

    def _check_against_file(self, before: Model, estimate: Estimate) -> None:
        """A top may be sharp and yet be the demand's, or a setpoint that follows the weather."""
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

    def _equations(self) -> Estimate | None:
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
        estimate = fit_squares(model, rows, robust=self._robust, remedy=_remedy)
        used = rows.only(estimate.used)
        if explains_nothing(estimate.model, used) and not is_narrow(used.columns[outputs[0]]):
            raise UnidentifiedError(
                f"{outputs[0]} does not follow {', '.join(model.noise)}; check the columns"
            )
        return self._settle(estimate)

    def _model(self, names: list[str], outputs: list[str]) -> tuple[Model, Rows]:
        def predict(unit: Unit, columns: Columns) -> list[Floats]:
            predicted = predictions(unit, self._steps, columns)
            return [predicted[name] for name in outputs]

        reads = sorted({name for step in self._steps if step.variable in outputs for name in step.reads})
        rows = self._rows.complete([*outputs, *reads]).thinned()
        check_counts(1, rows)
        model = self._subject.model(names, outputs, reads, rows, predict)
        check_counts(1, rows := model.defined(rows))
        return model, rows

    def _narrowed(self, model: Model, rows: Rows) -> Model | None:
        """To the coefficients that matter here. Those asked for by name are never dropped for another."""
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

    def _settle(self, estimate: Estimate) -> Estimate:
        self._subject.values |= dict(zip(estimate.model.names, rounded(estimate).tolist(), strict=True))
        return estimate


def _limit(signal: str, unit: Unit, columns: Columns) -> list[Floats]:
    most = unit.form.variables[signal.partition(".")[2]].max or ZERO
    return [column_of(most, columns, len(columns[signal]))]


def _remedy(names: list[str]) -> str:
    return f"give rows over a wider range, or keep a value as the file has it, as with --hold {names[-1]}"
