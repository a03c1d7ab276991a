"""The plant's signals that one file holds, each as a series in the signal's unit."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path, PurePath

import numpy as np

from plantdispatch.daemon.history.holding import Holding
from plantdispatch.daemon.history.layouts import Contents, Recorded, read_tags
from plantdispatch.daemon.history.options import ReadOptions
from plantdispatch.daemon.history.series import Series, all_instants, without_repeats
from plantdispatch.daemon.history.text.table import Table, open_table
from plantdispatch.daemon.history.times.timeline import Timeline, Times
from plantdispatch.models.errors import InputError
from plantdispatch.models.plant.conversion import Conversion, conversion_for, conversion_to, is_amount_of
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.plant.tags import FileSettings, Tag


@dataclass(frozen=True)
class Part:
    """What one file holds of one signal."""

    path: Path
    raw: Series
    conversion: Conversion
    span: tuple[int, int]  # of the whole file
    outlasts_file: bool  # its last value is known to hold on, being recorded on change


@dataclass
class FileReader:
    plant: Plant
    path: Path
    options: ReadOptions
    notes: list[str] = field(default_factory=list)  # whatever was left out, bridged or converted
    unused: list[str] = field(default_factory=list)  # headers that are no signal's
    _times: dict[Timeline, Times] = field(default_factory=dict)

    def read(self) -> dict[str, Part]:
        tags = {name: self.plant.tags.get(name, Tag()) for name in self.plant.signals}
        tags = {name: tag for name, tag in tags.items() if self._is_named_by(tag)}
        wanted = {name: tag.column or name for name, tag in tags.items()}
        table = open_table(self.path, wanted.values(), self._settings(tags))
        contents = read_tags(table, set(wanted.values()))
        self.unused = contents.others
        found = {name: contents.found[header] for name, header in wanted.items() if header in contents.found}
        records = {name: self._records(table, contents, name, tag) for name, tag in found.items()}
        if not any(len(series.starts) for series, _ in records.values()):
            return {}
        stamps = all_instants(series.starts for series, _ in records.values())
        holding = Holding(self.options, stamps, table.settings.stamp == "end", self._note)
        return {
            name: Part(
                self.path,
                holding.apply(name, tags[name], series, found[name].has_own_times),
                self._conversion(name, tags[name], unit),
                holding.span,
                bool(holding.is_on_change(tags[name])),
            )
            for name, (series, unit) in records.items()
            if len(series.starts)
        }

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

    def _records(self, table: Table, contents: Contents, name: str, tag: Recorded) -> tuple[Series, str]:
        """A signal's raw values in time order, and the unit that the file gives them."""
        if tag.timeline not in self._times:
            self._times[tag.timeline] = tag.timeline.times(self.plant.timezone)
        instants, valid, notes = self._times[tag.timeline]
        for note in notes:
            self._note(note)
        signal = self.plant.signals[name]
        marks = table.decimal_marks(tag.cells, [other.cells for other in contents.found.values()])
        is_switch = signal.role in ("on", "available")
        numbers = tag.cells.numbers(str(self.path), marks, [tag.unit or signal.unit], is_switch)
        rows = Series(instants, instants, numbers.values, numbers.codes, numbers.faults).only(valid)
        records = without_repeats(rows) if valid.any() else rows
        if len(rows.starts) > 3 and np.mean(records.codes == len(rows.faults)) > 0.5:
            raise InputError(
                f"{self.path}: most times have several different values of {name}; if the time of day has"
                " its own column, write it like 13:00, and keep each site or scenario in its own file"
            )
        if repeats := len(rows.starts) - len(records.starts):
            self._note(f"{repeats:,} row(s) repeat a time; each time counts once, unless its values disagree")
        return records, numbers.unit or tag.unit

    def _conversion(self, name: str, tag: Tag, file_unit: str) -> Conversion:
        """The tag's conversion or, where the tag states none, the one that the file's unit calls for."""
        unit, stated = self.plant.signals[name].unit, conversion_for(self.plant, name)
        if tag.model_fields_set & {"unit", "scale", "offset"} or not unit or not file_unit:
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
