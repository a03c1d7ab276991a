"""Files to snapshots: the way in for replay, plans, prices and forecasts."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from plantdispatch.daemon.history.alignment import stamp_notes
from plantdispatch.daemon.history.counters import converted
from plantdispatch.daemon.history.coverage import check_coverage
from plantdispatch.daemon.history.options import ReadOptions
from plantdispatch.daemon.history.resampling import boundaries, sampled
from plantdispatch.daemon.history.signals import Column, FileReader, Part
from plantdispatch.models.base.errors import InputError
from plantdispatch.models.base.series import StepSeries
from plantdispatch.models.base.time import HOUR_MS, Instants, epoch_ms, local_text, moment_of
from plantdispatch.models.cycle.readings import Reading
from plantdispatch.models.cycle.records import Snapshot
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.spec.tags import signal_of

_BLOCK = 4096  # intervals made at a time, which keeps memory flat


@dataclass(frozen=True)
class History:
    """Iterates over snapshots in time order, as often as asked. They cover the period without a break."""

    plant: Plant
    series: Mapping[str, StepSeries]
    files: Mapping[str, str]  # signal to the names of the files that hold it
    edges: Instants
    notes: list[str]  # whatever was left out, bridged or converted
    columns: Mapping[str, list[Column]]  # where each signal was found
    unused: list[str]  # headers that are no signal's

    def __len__(self) -> int:
        return len(self.edges) - 1

    def __iter__(self) -> Iterator[Snapshot]:
        for first in range(0, len(self), _BLOCK):
            yield from self._block(self.edges[first : first + _BLOCK + 1])

    def _block(self, edges: Instants) -> list[Snapshot]:
        starts, hours = edges[:-1].tolist(), (np.diff(edges) / HOUR_MS).tolist()
        rows: list[dict[str, Reading]] = [{} for _ in starts]
        for name, series in self.series.items():
            signal = signal_of(name)
            readings = sampled(series, edges, self.plant.signals[signal].role, self.plant.inputs.get(signal))
            for row, x in zip(rows, readings, strict=True):
                row[name] = Reading.bad(f"{x} in {self.files[name]}") if isinstance(x, str) else Reading(x)
        return list(map(Snapshot, map(moment_of, starts), hours, rows))


def read_history(plant: Plant, paths: Sequence[Path], options: ReadOptions | None = None) -> History:
    """Read files and join them on time. Raises InputError naming the file, the cause and the remedy."""
    options = options or ReadOptions()
    readers = [FileReader(plant, path, options) for path in dict.fromkeys(paths)]
    parts: dict[str, list[Part]] = {}
    for reader in readers:
        for name, part in reader.read():
            parts.setdefault(name, []).append(part)
    notes = [note for reader in readers for note in reader.notes]
    notes += check_coverage(plant, readers, parts, options)
    series = {name: _whole(plant, name, found) for name, found in parts.items()}
    notes += stamp_notes(plant, series, parts)
    start, end = _period(plant, parts, options, notes)
    files = {name: _names(found) for name, found in parts.items()}
    edges = boundaries(series.values(), start, end, options.step, plant.timezone)
    columns = {name: [part.column for part in found] for name, found in parts.items()}
    unused = list(dict.fromkeys(header for reader in readers for header in reader.unused))
    return History(plant, series, files, edges, notes, columns, unused)


def _whole(plant: Plant, name: str, parts: list[Part]) -> StepSeries:
    conversion = parts[0].conversion
    try:
        if all(part.conversion == conversion for part in parts):  # so that a counter runs on across files
            return converted(_joined([part.raw for part in parts]), conversion)
        return _joined([converted(part.raw, part.conversion) for part in parts])
    except ValueError as error:
        one_file = len({part.path for part in parts}) == 1
        remedy = "--sheet" if one_file else f'file = "NAME" under tags.{name} in {plant.source}'
        raise InputError(
            f"{_names(parts)}: each holds {name}, but {error}; choose one with {remedy}"
        ) from None


def _joined(parts: Sequence[StepSeries]) -> StepSeries:
    """One series from files that follow each other. Raises ValueError if they overlap and disagree."""
    whole, *rest = sorted(parts, key=lambda part: int(part.starts[0]))
    for part in rest:
        shared = part.starts <= whole.starts[-1]
        at = np.searchsorted(whole.starts, part.starts[shared])
        same_times = np.array_equal(whole.starts[at], part.starts[shared])
        if not same_times or not np.array_equal(whole.values[at], part.values[shared], equal_nan=True):
            raise ValueError("they overlap in time and disagree")
        whole = _followed_by(whole, part.only(~shared))
    return whole


def _followed_by(first: StepSeries, second: StepSeries) -> StepSeries:
    starts, ends = np.r_[first.starts, second.starts], np.r_[first.ends, second.ends]
    ends[:-1] = np.minimum(ends[:-1], starts[1:])
    faults = first.faults + [fault for fault in dict.fromkeys(second.faults) if fault not in first.faults]
    code_of = np.array([faults.index(fault) for fault in second.faults], dtype=np.uint16)
    codes = np.r_[first.codes, code_of[second.codes]]
    return StepSeries(starts, ends, np.r_[first.values, second.values], codes, faults)


def _period(
    plant: Plant, parts: Mapping[str, list[Part]], options: ReadOptions, notes: list[str]
) -> tuple[int, int]:
    """The time that the files of all inputs share, within the time asked for."""
    deciding = [found for name, found in parts.items() if name in plant.inputs] or list(parts.values())
    spans = {_names(f): (min(part.span[0] for part in f), max(part.span[1] for part in f)) for f in deciding}
    starts, ends = zip(*spans.values(), strict=True)
    closing = [spans[_names(found)][1] for found in deciding if not found[0].outlasts_file]
    start, end = (min(starts), max(ends)) if options.partial else (max(starts), min(closing or [max(ends)]))
    covered = "; ".join(f"{files} covers {_spelt(plant, *span)}" for files, span in spans.items())
    if start >= end:
        raise InputError(f"the files have no time in common: {covered}")
    if (start, end) != (min(starts), max(ends)):
        notes.append(f"only the time that the files share is used, {_spelt(plant, start, end)}: {covered}")
    start = max(start, _instant(plant, options.start)) if options.start else start
    end = min(end, _instant(plant, options.end)) if options.end else end
    if start >= end:
        raise InputError(f"--from and --to leave no data: {covered}")
    return start, end


def _instant(plant: Plant, moment: datetime) -> int:
    return epoch_ms(moment if moment.tzinfo else moment.replace(tzinfo=plant.timezone))


def _spelt(plant: Plant, start: int, end: int) -> str:
    return " to ".join(local_text(moment_of(edge), plant.timezone) for edge in (start, end))


def _names(parts: Sequence[Part]) -> str:
    names = (part.path.name + (f" [{part.sheet}]" if part.sheet else "") for part in parts[:3])
    return ", ".join(names) + (", ..." if len(parts) > 3 else "")
