"""The recorded past, whether files, a journal or InfluxDB hold it."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

from plantdispatch.daemon.history.demand_windows import with_demand_windows
from plantdispatch.daemon.history.options import ReadOptions
from plantdispatch.daemon.history.snapshots import read_history
from plantdispatch.daemon.journal.file.opening import is_journal
from plantdispatch.models.base.errors import InputError
from plantdispatch.models.cycle.metering import Metered
from plantdispatch.models.cycle.records import Cycle, Snapshot
from plantdispatch.models.cycle.state import State
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.spec.schema import Input
from plantdispatch.models.spec.tags import Tag

if TYPE_CHECKING:
    from plantdispatch.daemon.influx.settings import InfluxSettings

WEIGHT = "the day's weight"  # its key among a snapshot's readings, which no signal can have


@dataclass(frozen=True)
class Entry:
    snapshot: Snapshot
    weight: float = 1.0  # how many times it counts; 0 is run only for the state that it leaves
    state: State | None = None  # to start from, in place of the one that the entry before left
    recorded: Cycle | None = None  # what the service made of it
    opens_day: bool = False  # the first that counts of a representative day
    metered: Metered | None = None  # the snapshot as screened and learnt from, if that was done ahead


class Snapshots(Protocol):
    def __len__(self) -> int: ...

    def __iter__(self) -> Iterator[Snapshot]: ...


@dataclass(frozen=True)
class Record:
    """Can be gone through again and again, and sent to another process."""

    origin: str
    count: int
    snapshots: Snapshots | None = None
    journal: tuple[Path, datetime | None, datetime | None] | None = None
    is_raw: bool = False  # not yet mended by the tags' fallbacks
    signals: Collection[str] = ()  # that it may hold
    notes: list[str] = field(default_factory=list)

    def entries(self, plant: Plant) -> Iterator[Entry]:
        if self.journal is None:
            return map(Entry, self.snapshots or ())
        from plantdispatch.daemon.journal.playback import Playback

        rows = Playback(plant, *self.journal)
        return (Entry(row.snapshot, float(not row.lead_in), row.state, row.cycle) for row in rows)


def read_record(
    plant: Plant, paths: Sequence[Path], options: ReadOptions | None = None, weight_column: str | None = None
) -> Record:
    """From history files, or from one journal or state folder. Raises InputError."""
    options = options or ReadOptions()
    if journal := next(filter(is_journal, paths), None):
        if len(paths) > 1:
            raise InputError(f"{journal}: a journal is replayed by itself; name no other data")
        return _journal_record(plant, journal, options)
    if weight_column:
        tags = {**plant.tags, WEIGHT: Tag(column=weight_column, on_change=True)}
        plant = replace(plant, inputs={**plant.inputs, WEIGHT: Input()}, tags=tags)
    history = with_demand_windows(read_history(plant, paths, options))
    origin = ", ".join(dict.fromkeys(path.name for path in paths))
    return Record(
        origin, len(history), history, is_raw=True, signals=list(history.series), notes=history.notes
    )


def influx_record(plant: Plant, influxdb: "InfluxSettings", served: Plant, options: ReadOptions) -> Record:
    """Return the readings that a service stored in InfluxDB while it ran the plant `served`."""
    from plantdispatch.daemon.influx.history import InfluxHistory

    history = InfluxHistory(plant, influxdb, *_span(plant, options), stored_as=served.name)
    return Record("InfluxDB", len(history), history, signals=list(served.tags))


def _journal_record(plant: Plant, path: Path, options: ReadOptions) -> Record:
    from plantdispatch.daemon.journal.playback import Playback

    journal = (path, *_span(plant, options))
    count = len(Playback(plant, *journal))
    return Record(f"the journal {path.name}", count, journal=journal, signals=list(plant.tags))


def _span(plant: Plant, options: ReadOptions) -> tuple[datetime | None, datetime | None]:
    if options != ReadOptions(start=options.start, end=options.end):
        raise InputError("--step and the options for reading files do not apply to a journal or to InfluxDB")
    start, end = (t and t.replace(tzinfo=t.tzinfo or plant.timezone) for t in (options.start, options.end))
    return start, end
