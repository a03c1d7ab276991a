"""The plant's signals that one file holds, each as a series in the signal's unit."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePath

import numpy as np

from plantdispatch.daemon.history.counters import is_running_total
from plantdispatch.daemon.history.file_units import as_difference, conversion_from_file
from plantdispatch.daemon.history.layouts import Contents, RecordedTag, read_picked, read_tags, row_names
from plantdispatch.daemon.history.missing_values import missing_codes
from plantdispatch.daemon.history.options import ReadOptions
from plantdispatch.daemon.history.sample_hold import ZeroOrderHold
from plantdispatch.daemon.history.text.day_rows import with_row_per_time
from plantdispatch.daemon.history.text.names import Wanted, bare_key, name_key
from plantdispatch.daemon.history.text.table import DataTable, open_tables
from plantdispatch.daemon.history.text.units import FileUnit, in_remark, surest
from plantdispatch.daemon.history.times.columns import NoTimeColumnError
from plantdispatch.daemon.history.times.timeline import Timeline, Times
from plantdispatch.models.base.errors import InputError
from plantdispatch.models.base.quantities import is_temperature, lowest_temperature
from plantdispatch.models.base.series import StepSeries, all_instants
from plantdispatch.models.plant.conversion import Conversion
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.spec.tags import FileSettings, Tag, signal_of, with_backups

_RISES_OF_A_COUNTER = 48


@dataclass(frozen=True)
class Column:
    """Where in a file a signal was found, and what its numbers were taken for."""

    path: Path
    header: str
    unit: str  # as the file gives it
    conversion: Conversion


@dataclass(frozen=True)
class Part:
    """What one file, or one sheet, holds of one signal."""

    column: Column
    sheet: str | None  # where a workbook has several
    raw: StepSeries
    span: tuple[int, int]  # of the whole file
    outlasts_file: bool  # its last value is known to hold on, being recorded on change

    @property
    def path(self) -> Path:
        return self.column.path

    @property
    def conversion(self) -> Conversion:
        return self.column.conversion


def sources_of(plant: Plant) -> dict[str, Tag]:
    """Every signal, and every backup that has a column."""
    tags = {
        key: tag
        for key, tag in with_backups(plant.tags).items()
        if key in plant.signals or tag.column or tag.row
    }
    return dict.fromkeys(plant.signals, Tag()) | tags


@dataclass
class FileReader:
    """Reads the plant's signals from one file, and notes what it converted or left out."""

    plant: Plant
    path: Path
    options: ReadOptions
    notes: list[str] = field(default_factory=list)  # whatever was left out, bridged or converted
    unused: list[str] = field(default_factory=list)  # headers that are no signal's
    other_rows: dict[str, list[str]] = field(default_factory=dict)  # by signal, where its `row` is absent
    _times: dict[Timeline, Times] = field(default_factory=dict)

    def read(self) -> Iterator[tuple[str, Part]]:
        """Each signal that the file holds, once for each sheet that holds it."""
        tags = {name: tag for name, tag in sources_of(self.plant).items() if self._is_named_by(tag)}
        wanted = Wanted(tag.column or name for name, tag in tags.items())
        tables = open_tables(self.path, wanted, self._settings(tags))
        for written in tables:
            table = with_row_per_time(written, wanted)
            try:
                found, contents = self._found(table, tags)
            except NoTimeColumnError:
                if written is tables[0]:
                    raise
                self._note(f"the sheet '{table.source.sheet}' is not used, as it has no times")
                continue
            self.unused += contents.others
            yield from self._parts(table, contents, found, tags, table.source.sheet if tables[1:] else None)
            self._times.clear()

    def _found(self, table: DataTable, tags: Mapping[str, Tag]) -> tuple[dict[str, RecordedTag], Contents]:
        """What the table holds of each signal. Each choice of rows by a tag takes one more pass."""
        found: dict[str, RecordedTag] = {}
        passes = []
        for rows in dict.fromkeys([(), *(tag.rows for tag in tags.values())]):
            columns = {name: tag.column or name for name, tag in tags.items() if tag.rows == rows}
            wanted, unnamed = Wanted(columns.values()), [name for name in columns if not tags[name].column]
            passes.append(read_picked(table, rows, wanted, unnamed) if rows else read_tags(table, wanted))
            found |= {name: own for name, column in columns.items() if (own := passes[-1].found.get(column))}
            unread = [name for name in columns if name not in found or not len(found[name].cells)]
            if rows and unread and (others := row_names(table, rows)):
                self.other_rows |= dict.fromkeys(unread, others)
        used = {text for name, own in found.items() for text in (own.header, *tags[name].rows)}
        others = [name for name in passes[0].others if name not in used]
        at_end = any(contents.stamped_at_end for contents in passes)
        return found, replace(passes[0], others=others, stamped_at_end=at_end)

    def _parts(
        self,
        table: DataTable,
        contents: Contents,
        found: Mapping[str, RecordedTag],
        tags: Mapping[str, Tag],
        sheet: str | None,
    ) -> Iterator[tuple[str, Part]]:
        marks = set[str]().union(*(own.cells.marks for own in found.values()))
        records = {name: self._records(table, name, own, marks, tags[name]) for name, own in found.items()}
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
            if tag.per_row and is_running_total(series.values, _RISES_OF_A_COUNTER):
                self._note(
                    f"{name} keeps rising, as a running total does;"
                    " if it is one, give its tag counter in place of per_row"
                )
            raw = holding.apply(name, tag, series, found[name].has_own_times)
            conversion = conversion_from_file(self.plant, name, unit, str(self.path), self._note)
            raw = self._without_impossible(name, raw, conversion)
            column = Column(self.path, " / ".join([*tag.rows, found[name].header]), unit.text, conversion)
            yield name, Part(column, sheet, raw, holding.span, bool(holding.is_on_change(tag)))

    def _without_impossible(self, name: str, raw: StepSeries, conversion: Conversion) -> StepSeries:
        unit = self.plant.signals[signal_of(name)].unit
        if not is_temperature(unit):
            return raw
        too_cold = raw.values * conversion.factor + conversion.shift < lowest_temperature(unit)
        return raw.with_fault(too_cold, "a temperature below absolute zero")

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
        self, table: DataTable, name: str, tag: RecordedTag, marks: set[str], stated: Tag
    ) -> tuple[StepSeries, FileUnit]:
        """A signal's raw values in time order, and the unit that the file gives them."""
        if tag.timeline not in self._times:
            self._times[tag.timeline] = tag.timeline.times(self.plant.timezone)
        instants, valid, notes, skipped = self._times[tag.timeline]
        for note in notes:
            self._note(note)
        signal = self.plant.signals[signal_of(name)]
        unit = tag.unit(table, is_name=name_key(name) in (name_key(tag.header), bare_key(tag.header)))
        match = Wanted([stated.column or name]).match(tag.header)
        if len(instants) and (match is None or match.is_decorated):
            self._note(f"{name} is read from {tag.header!r}")
            unit = surest([in_remark(match.unit), unit]) if match and not tag.unit_cell else unit
        is_switch = signal.role in ("on", "available")
        numbers = tag.cells.numbers(
            table.place, table.decimal_marks(tag.cells, marks), [unit.text or signal.unit], is_switch
        )
        rows = StepSeries(instants, instants, numbers.values, numbers.codes, numbers.faults)
        coded = missing_codes(name, rows.values, stated, signal.unit, self._note)
        rows = rows.with_fault(coded, "a code for no value") if coded.any() else rows
        if np.nan_to_num(
            rows.values[~valid]
        ).any():  # many files keep an empty row for the hour that is skipped
            self._note(f"{skipped}; if the file ignores summer time, give its --timezone")
        rows = rows if valid.all() else rows.only(valid)
        records = _without_repeats(rows) if valid.any() else rows
        if len(rows.starts) > 3 and np.mean(records.codes == len(rows.faults)) > 0.5:
            raise InputError(
                f"{self.path}: most times have several different values of {name}; if the time of day has"
                " its own column, write it like 13:00; if each site or meter has its own rows,"
                f' pick one with row = "NAME" under tags.{name}'
            )
        if repeats := len(rows.starts) - len(records.starts):
            self._note(f"{repeats:,} row(s) repeat a time; each time counts once, unless its values disagree")
        unit = FileUnit(numbers.unit, "sure") if numbers.unit else unit
        return records, as_difference(unit, f"{name} {tag.header}", records.values)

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
