"""An equipment study's year, from its modes or its history files."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

from plantdispatch.daemon.forecasting.tariffs import Tariffs
from plantdispatch.daemon.history.options import ReadOptions
from plantdispatch.daemon.history.snapshots import read_history
from plantdispatch.models.base.errors import InputError
from plantdispatch.models.cycle.pipeline import ReadingPipeline
from plantdispatch.models.cycle.readings import Reading
from plantdispatch.models.cycle.records import Snapshot
from plantdispatch.models.cycle.screening import screen
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.spec.tags import FileSettings
from plantdispatch.models.studies.equipment.catalogue import Catalogue
from plantdispatch.models.studies.equipment.modes import (
    HOURS_IN_A_YEAR,
    Mode,
    checked_inputs,
    completed,
    merged,
)
from plantdispatch.models.studies.equipment.schema import EquipmentStudy, HistoryTable

_HOURS_IN_A_LEAP_YEAR = 8784
_FEWEST_LIKELY_HOURS = 400  # above the sum of shares, per cent, days in a year or hours in a week
_MOST_ROWS = 50_000


class YearReader:
    """Reads the year. Inputs come from `--set`, else the mode or row, the study, or the plant file."""

    def __init__(
        self, study: EquipmentStudy, catalogue: Catalogue, path: Path, settings: Mapping[str, float]
    ) -> None:
        self._study, self._catalogue, self._path = study, catalogue, path
        self._fixed_inputs = checked_inputs(catalogue, f"{path}: inputs", study.inputs)
        self._set = checked_inputs(catalogue, "--set", settings)
        self.warnings: list[str] = []

    def read(self) -> list[Mode]:
        modes = [
            self._mode(name, table.hours, table.inputs, f"{self._path}: modes.{name}.inputs")
            for name, table in self._study.modes.items()
        ]
        if self._study.history:
            return self._recorded(self._study.history) + modes
        if (hours := sum(mode.hours for mode in modes)) > _HOURS_IN_A_LEAP_YEAR:
            self.warnings.append(f"the modes add up to {hours:,.0f} h, which is more than a year has")
        elif hours < _FEWEST_LIKELY_HOURS:
            self.warnings.append(
                f"the modes add up to only {hours:,g} h, against a whole year's capital; if they are"
                " shares or one day's hours, give each mode's hours in a year"
            )
        given = {*self._fixed_inputs, *self._set, *(variable.name for variable in self._catalogue.variables)}
        for name in self._catalogue.site.tariffs.keys() - given:
            if any(name not in table.inputs for table in self._study.modes.values()):
                self.warnings.append(
                    f"a mode has no time, so {name} takes its default, not its tariff's rates"
                )
        return modes

    def _mode(self, name: str, hours: float, inputs: Mapping[str, float], place: str) -> Mode:
        own = checked_inputs(self._catalogue, place, inputs)
        return completed(self._catalogue, Mode(name, hours, self._fixed_inputs | own | self._set))

    def _recorded(self, table: HistoryTable) -> list[Mode]:
        """The history as modes, scaled to a year. Rows with a bad input are left out."""
        plant, rows = self._reading_plant(), []
        skipped: list[tuple[float, str]] = []
        defaults: dict[str, None] = {}
        for snapshot in self._snapshots(plant, table):
            screened, name = screen(plant, snapshot), snapshot.time.astimezone(plant.timezone).isoformat(" ")
            if screened.reason:
                skipped.append((snapshot.hours, f"{name}: {screened.reason}"))
                continue
            defaults |= dict.fromkeys(screened.warnings)
            inputs = self._conditions(plant, snapshot, screened.used)
            rows.append(self._mode(name, snapshot.hours, inputs, f"{self._path}: history: {name}"))
        if not rows:
            raise InputError(f"{self._path}: history: no row can be used; the first is {skipped[0][1]}")
        hours = sum(row.hours for row in rows)
        self.warnings += [*defaults, *_coverage_warnings(hours, skipped)]
        return [replace(row, hours=row.hours * HOURS_IN_A_YEAR / hours) for row in merged(rows)]

    def _snapshots(self, plant: Plant, table: HistoryTable) -> Iterator[Snapshot]:
        settings = FileSettings.model_validate(
            {key: value for key, value in table if key in FileSettings.model_fields and value is not None}
        )
        paths = [self._path.parent / name for name in table.files]
        history = read_history(plant, paths, ReadOptions(settings, max_gap=table.max_gap, step=table.step))
        if len(history) > _MOST_ROWS:
            raise InputError(
                f"{self._path}: history: has {len(history):,} rows, and each is solved for every design that"
                f' is listed; average them to {_MOST_ROWS:,} or fewer with step = "1h"'
            )
        tariffs = Tariffs(plant)
        pipeline = ReadingPipeline(plant, tariffs.fill, self._fixed)
        self.warnings += [*history.notes, *tariffs.check()]
        constant = {name: Reading(x, "set") for name, x in self._fixed_inputs.items() if name in plant.inputs}
        for snapshot in map(pipeline.condition, history):
            yield replace(snapshot, readings=constant | snapshot.readings)

    @property
    def _fixed(self) -> dict[str, float]:
        """The inputs that no row can change."""
        placeholders = {variable.name: variable.min for variable in self._catalogue.variables}
        return placeholders | {
            name: x for name, x in self._set.items() if name in self._catalogue.site.inputs
        }

    def _reading_plant(self) -> Plant:
        """The plant as its file has it, but needing no column or tariff for what the study gives."""
        site, given = self._catalogue.site, self._fixed_inputs | self._fixed
        return replace(
            site,
            inputs={
                n: s.model_copy(update={"default": given.get(n, s.default)}) for n, s in site.inputs.items()
            },
            tariffs={name: tariff for name, tariff in site.tariffs.items() if name not in given},
            tags={name: tag for name, tag in site.tags.items() if name not in self._fixed},
        )

    def _conditions(self, plant: Plant, snapshot: Snapshot, used: Mapping[str, float]) -> dict[str, float]:
        end = snapshot.time + timedelta(hours=snapshot.hours)
        out = {
            unit.available: 0.0
            for unit in plant.units.values()
            if used.get(unit.available) == 0 or unit.in_outage(snapshot.time, end)
        }
        fixed = self._fixed
        return out | {name: x for name, x in used.items() if name in plant.inputs and name not in fixed}


def _coverage_warnings(hours: float, skipped: list[tuple[float, str]]) -> Iterator[str]:
    if skipped:
        lost = sum(span for span, _ in skipped)
        yield f"{lost:,g} h of the history are left out for bad inputs, first at {skipped[0][1]}"
    if hours < 0.95 * HOURS_IN_A_YEAR:
        yield f"the history has {hours:,g} usable hours, which are scaled up to stand for a whole year"
