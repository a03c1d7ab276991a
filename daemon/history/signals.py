"""The plant's signals that one file holds, each as a series in the signal's unit."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path, PurePath

import numpy as np

from plantdispatch.daemon.history.layouts import Contents, RecordedTag, read_tags
from plantdispatch.daemon.history.options import ReadOptions
from plantdispatch.daemon.history.sample_hold import ZeroOrderHold
from plantdispatch.daemon.history.text.names import Wanted, usual_spelling
from plantdispatch.daemon.history.text.table import DataTable, open_tables
from plantdispatch.daemon.history.times.columns import NoTimeColumnError
from plantdispatch.daemon.history.times.timeline import Timeline, Times
from plantdispatch.models.base.errors import InputError
from plantdispatch.models.base.quantities import is_convertible, line_between
from plantdispatch.models.base.series import StepSeries, all_instants
from plantdispatch.models.plant.conversion import Conversion, conversion_for, conversion_to, is_amount_of
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.spec.tags import FileSettings, Tag, signal_of, with_backups


@dataclass(frozen=True)
class Part:
    """What one file, or one sheet, holds of one signal."""

    path: Path
    sheet: str | None  # where a workbook has several
    raw: StepSeries
    conversion: Conversion
    span: tuple[int, int]  # of the whole file
    outlasts_file: bool  # its last value is known to hold on, being recorded on change


def sources_of(plant: Plant) -> dict[str, Tag]:
    """Every signal, and every backup that has a column."""
    tags = {key: tag for key, tag in with_backups(plant.tags).items() if key in plant.signals or tag.column}
    return dict.fromkeys(plant.signals, Tag()) | tags


@dataclass
class FileReader:
    """Reads the plant's signals from one file, and notes what it converted or left out."""

    plant: Plant
    path: Path
    options: ReadOptions
    notes: list[str] = field(default_factory=list)  # whatever was left out, bridged or converted
    unused: list[str] = field(default_factory=list)  # headers that are no signal's
    _times: dict[Timeline, Times] = field(default_factory=dict)

    def read(self) -> Iterator[tuple[str, Part]]:
        """Each signal that the file holds, once for each sheet that holds it."""
        tags = {name: tag for name, tag in sources_of(self.plant).items() if self._is_named_by(tag)}
        wanted = Wanted(tag.column or name for name, tag in tags.items())
        tables = open_tables(self.path, wanted, self._settings(tags))
        for table in tables:
            try:
                contents = read_tags(table, wanted)
            except NoTimeColumnError:
                if table is tables[0]:
                    raise
                self._note(f"the sheet '{table.source.sheet}' is not used, as it has no times")
                continue
            self.unused += contents.others
            yield from self._parts(table, contents, tags, wanted, table.source.sheet if tables[1:] else None)
            self._times.clear()

    def _parts(
        self, table: DataTable, contents: Contents, tags: Mapping[str, Tag], wanted: Wanted, sheet: str | None
    ) -> Iterator[tuple[str, Part]]:
        found = {n: own for n, tag in tags.items() if (own := contents.found.get(tag.column or n))}
        marks = set[str]().union(*(own.cells.marks for own in found.values()))
        records = {name: self._records(table, name, own, marks, wanted) for name, own in found.items()}
        records = {name: record for name, record in records.items() if len(record[0].starts)}
        if not records:
            return
        stamps = all_instants(series.starts for series, _ in records.values())
        stops = contents.stops.times(self.plant.timezone).instants if contents.stops else stamps[:0]
        holding = ZeroOrderHold(
            self.options, stamps, stops, self._is_stamped_at_end(table, contents), self._note
        )
        for name, (series, unit) in records.items():
            tag = tags[name]
            raw, conversion = (
                holding.apply(name, tag, series, found[name].has_own_times),
                self._conversion(name, tag, unit),
            )
            yield name, Part(self.path, sheet, raw, conversion, holding.span, bool(holding.is_on_change(tag)))

    def _is_stamped_at_end(self, table: DataTable, contents: Contents) -> bool:
        if table.settings.stamp is None and contents.stamped_at_end:
            self._note("by their header, its times mark each row's end; if they do not, give --stamp start")
            return True
        return table.settings.stamp == "end"

    def _is_named_by(self, tag: Tag) -> bool:
        path, pattern = PurePath(str(self.path.absolute()).casefold()), (tag.file or "*").casefold()
        return path.name == pattern or path.match(pattern)

    def _settings(self, tags: Mapping[str, Tag]) -> FileSettings:
        stated: dict[str, object] = {}
        for name, tag in tags.items():
            for key, value in tag.stated().items():
                if stated.setdefault(key, value) != value:
                    raise InputError(
                        f"{self.plant.source}: tags.{name}.{key}: another tag of {self.path} differs"
                    )
        return self.options.settings.model_copy(update=stated)

    def _records(
        self, table: DataTable, name: str, tag: RecordedTag, marks: set[str], wanted: Wanted
    ) -> tuple[StepSeries, str]:
        """A signal's raw values in time order, and the unit that the file gives them."""
        if tag.timeline not in self._times:
            self._times[tag.timeline] = tag.timeline.times(self.plant.timezone)
        instants, valid, notes = self._times[tag.timeline]
        for note in notes:
            self._note(note)
        signal, unit = self.plant.signals[signal_of(name)], tag.unit
        if (match := wanted.match(tag.header)) and match.is_decorated:
            self._note(f"{name} is read from {tag.header!r}")
            unit = match.unit or unit
        is_switch = signal.role in ("on", "available")
        numbers = tag.cells.numbers(
            table.place, table.decimal_marks(tag.cells, marks), [unit or signal.unit], is_switch
        )
        rows = StepSeries(instants, instants, numbers.values, numbers.codes, numbers.faults)
        rows = rows if valid.all() else rows.only(valid)
        records = _without_repeats(rows) if valid.any() else rows
        if len(rows.starts) > 3 and np.mean(records.codes == len(rows.faults)) > 0.5:
            raise InputError(
                f"{self.path}: most times have several different values of {name}; if the time of day has"
                " its own column, write it like 13:00, and keep each site or scenario in its own file"
            )
        if repeats := len(rows.starts) - len(records.starts):
            self._note(f"{repeats:,} row(s) repeat a time; each time counts once, unless its values disagree")
        return records, usual_spelling(numbers.unit or unit)

    def _conversion(self, name: str, tag: Tag, file_unit: str) -> Conversion:
        """The tag's conversion or, where the tag states none, the one that the file's unit calls for."""
        unit, stated = self.plant.signals[signal_of(name)].unit, conversion_for(self.plant, name)
        if tag.model_fields_set & {"scale", "offset"} or not unit or not file_unit:
            return stated
        if tag.unit:
            if is_convertible(file_unit, tag.unit) and line_between(file_unit, tag.unit) != (1, 0):
                self._note(f"{name} is read as {tag.unit}, as its tag says, but the file says {file_unit}")
            return stated
        if file_unit.casefold() == unit.casefold() and not tag.counter:
            return stated
        try:
            conversion = conversion_to(unit, tag.model_copy(update={"unit": file_unit}))
        except ValueError as error:
            if is_amount_of(file_unit, unit):
                raise InputError(
                    f"{self.path}: {name} is in {file_unit}, but the plant needs {unit};"
                    f" under tags.{name} give"
                    " counter = true for a running total, or the scale that turns a row's amount into a rate"
                ) from None
            self._note(f"{name} is read as {unit}, since {error}; if that is wrong, give its tag a scale")
            return stated
        if (conversion.factor, conversion.shift) != (1, 0):
            self._note(f"{name} is converted from {file_unit} to {unit}")
        return conversion

    def _note(self, note: str) -> None:
        if (text := f"{self.path.name}: {note}") not in self.notes:
            self.notes.append(text)


def _without_repeats(records: StepSeries) -> StepSeries:
    """The rows in time order, one for each time. Rows of one time that disagree become a fault."""
    if (np.diff(records.starts) > 0).all():
        return records
    ordered = records.only(np.lexsort((records.values, records.starts)))  # NaN sorts last
    first = np.r_[True, np.diff(ordered.starts) != 0]
    highest = np.fmax.reduceat(ordered.values, np.flatnonzero(first))
    kept = ordered.only(first)
    return kept.with_fault(highest > kept.values, "rows with the same time and different values")
