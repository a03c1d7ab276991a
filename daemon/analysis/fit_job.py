"""A fit from start to end: read the plant and the measurements, then fit."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import tzinfo
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from plantdispatch.daemon.history.columns import Columns, read_columns
from plantdispatch.daemon.history.options import ReadOptions
from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.errors import InputError, suggestion
from plantdispatch.models.base.files import read_toml
from plantdispatch.models.base.formula.parser import parse_relation
from plantdispatch.models.base.formula.tree import Relation, names_in
from plantdispatch.models.fitting.formulas import fit_formula
from plantdispatch.models.fitting.model import Fit, KeyPath
from plantdispatch.models.fitting.rows import Rows
from plantdispatch.models.fitting.units.calibration import UnitOutcome, fit_plant
from plantdispatch.models.fitting.units.fitter import fit_unit
from plantdispatch.models.fitting.units.parameters import FitOptions
from plantdispatch.models.fitting.units.unit_table import inputs_of, is_off, units_named
from plantdispatch.models.plant.description import Plant, Unit
from plantdispatch.models.plant.loader import build_plant
from plantdispatch.models.spec.names import Scope
from plantdispatch.models.spec.tags import parse_zone


@dataclass(frozen=True)
class FitRun:
    """The fits of one command: of a formula, of one unit, or of a whole plant."""

    subject: str
    source: str  # the names of the data files
    plant: Plant | None
    zone: tzinfo
    fits: dict[str, Fit]
    notes: list[str]  # on the files
    outcomes: dict[str, UnitOutcome] = field(default_factory=dict)  # only for a whole plant
    document: dict[str, Any] = field(default_factory=dict)  # the plant file's tables, as they were fitted

    @property
    def changes(self) -> dict[KeyPath, object]:
        return {keys: value for fit in self.fits.values() for keys, value in fit.changes.items()}


@dataclass(frozen=True)
class FitJob:
    plant_file: Path | None
    data: Sequence[Path]
    headers: Mapping[str, str]
    options: ReadOptions
    choices: FitOptions

    def of_plant(self) -> FitRun:
        """Fit every unit that the files have meters for."""
        document, plant = self._plant()
        found = self._read_units(plant, plant.units.values())
        outcomes = fit_plant(plant, document, _rows(found), self.choices)
        fits = {name: outcome.fit for name, outcome in outcomes.items() if outcome.fit}
        return replace(self._run(plant.name, plant, fits, found.notes), outcomes=outcomes, document=document)

    def of_unit(self, name: str) -> FitRun:
        document, plant = self._plant()
        found = self._read_units(plant, units_named(plant, name))
        fit = fit_unit(plant, document, name, _rows(found), self.choices)
        return replace(self._run(name, plant, {name: fit}, found.notes), document=document)

    def of_formula(self, text: str) -> FitRun:
        plant = self._plant()[1] if self.plant_file else None
        relation, guesses = parsed_relation("--formula", text), self.choices.guesses
        if stray := sorted(guesses.keys() - names_in(relation.right)):
            raise InputError(
                f"--guess {stray[0]}: is not in the formula; {suggestion(stray[0], names_in(relation.right))}"
            )
        names = sorted(names_in(relation.difference) - guesses.keys())
        owner = sig.owner(min(names_in(relation.left), default=""))
        unit = plant.units.get(owner) if plant else None
        found = self._read(plant, [*names, *([unit.on, *unit.signals] if unit else [sig.on(owner)])])
        if plant and (absent := [n for n in names if n in plant.signals and n not in found.values]):
            raise InputError(f"--formula: the files have no column for the signal {absent[0]}")
        running = found.values.get(sig.on(owner))
        off = is_off(unit, _rows(found)) if unit else None if running is None else running == 0
        doubts = _near_headers([n for n in names if n not in found.values], found)
        try:
            method = {"robust": self.choices.robust, "trend": self.choices.trend}
            fit = fit_formula(relation, _rows(found), guesses, self.choices.selection, off=off, **method)
        except InputError as error:
            raise InputError("\n".join([str(error), *doubts])) from None
        return self._run(text, plant, {text: fit}, found.notes + doubts)

    def _plant(self) -> tuple[dict[str, Any], Plant]:
        if self.plant_file is None:
            raise InputError("--unit needs the plant file: plantdispatch fit PLANT.toml DATA... --unit NAME")
        document = read_toml(self.plant_file)
        return document, build_plant(document, str(self.plant_file))

    def _run(self, subject: str, plant: Plant | None, fits: dict[str, Fit], notes: list[str]) -> FitRun:
        zone = plant.timezone if plant else parse_zone(self.options.settings.timezone or "UTC")
        return FitRun(subject, ", ".join(path.name for path in self.data), plant, zone, fits, notes)

    def _read_units(self, plant: Plant, units: Iterable[Unit]) -> Columns:
        signals = [signal for unit in units for signal in (unit.on, *unit.signals, *inputs_of(unit))]
        return self._read(plant, [*signals, *(plant.inputs if self.choices.guesses else ())])

    def _read(self, plant: Plant | None, names: list[str]) -> Columns:
        tested = sorted(
            {n for condition in self.choices.selection.conditions for n in names_in(condition.difference)}
        )
        found = read_columns(
            self.data, list(dict.fromkeys(names + tested)), self.options, plant, self.headers
        )
        for name in self.headers.keys() - found.values.keys():
            raise InputError(
                f"--column {name}: the files have no column {self.headers[name]!r}, or the fit no such name"
            )
        if absent := [name for name in tested if name not in found.values]:
            raise InputError(
                f"--where: the files have no column '{absent[0]}'; {suggestion(absent[0], found.headers)}"
            )
        return found


def _rows(found: Columns) -> Rows:
    return Rows(found.values, None if found.starts is None else found.starts / 1000)


def parsed_relation(option: str, text: str) -> Relation:
    try:
        relation = parse_relation(text)
    except ValueError as error:
        raise InputError(f"{option}: {error}") from None
    names = {name: name for name in names_in(relation.difference)}
    scope = Scope(names, "a name", frozenset(names), {}, [])
    scope.bind(relation, option)
    if scope.faults:
        raise InputError(scope.faults[0])
    return relation


def _near_headers(coefficients: Sequence[str], found: Columns) -> list[str]:
    """Warnings for coefficients named much like a column, which may be misspelt columns."""
    headers = {header.casefold(): header for header in found.headers}
    return [
        f"'{name}' is no column; did you mean {headers[close[0]]!r}? If so, give --column {name}=HEADER"
        for name in coefficients
        if len(name) > 2 and (close := get_close_matches(name.casefold(), headers, n=1, cutoff=0.7))
    ]
