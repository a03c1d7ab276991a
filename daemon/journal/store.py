"""The journal as the service and the dashboard use it."""

from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from datetime import datetime, timedelta
from functools import partial
from itertools import islice
from pathlib import Path

from plantdispatch.daemon.journal.cycles.packing import Slots
from plantdispatch.daemon.journal.cycles.records import Groups, abridged
from plantdispatch.daemon.journal.cycles.sums import SumRollups
from plantdispatch.daemon.journal.cycles.table import CycleEntry, read_cycles, read_rows, write_entries
from plantdispatch.daemon.journal.cycles.trends import Trend, read_trend
from plantdispatch.daemon.journal.database import FILE_NAME, Database, ForeignJournalError, JournalError
from plantdispatch.daemon.journal.file.write_buffer import WriteBuffer
from plantdispatch.daemon.journal.logs.actions import ActionLog
from plantdispatch.daemon.journal.logs.events import EventLog
from plantdispatch.daemon.journal.logs.plant_files import PlantFileLog
from plantdispatch.daemon.journal.logs.writes import WriteLog
from plantdispatch.daemon.journal.outbox import Outbox
from plantdispatch.models.base.time import moment_of, span_ms
from plantdispatch.models.cycle.records import Cycle, Snapshot
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.savings.periods import Grain, PeriodTotals, period_at, periods
from plantdispatch.models.savings.totals import Totals

_CYCLES_PER_TRANSACTION = 1000


class Journal:
    """Safe to use from any thread. A span holds the intervals that begin from `start` until before `end`.

    Unless it says otherwise, a method raises JournalError if the file cannot be used.
    """

    def __init__(self, state_dir: Path) -> None:
        """Raises ForeignJournalError for a file that must be left alone. Other faults show in `trouble`."""
        self.database = Database(state_dir / FILE_NAME)
        self.buffer = WriteBuffer(self.database)
        self.actions = ActionLog(self.database)
        self.events = EventLog(self.database, self.buffer)
        self.writes = WriteLog(self.database, self.buffer)
        self.plant_files = PlantFileLog(self.database, self.buffer)
        self.outbox = Outbox(self.database)
        self._state: str | None = None
        self._committed: datetime | None = None
        try:
            self._recall()
        except ForeignJournalError:
            raise
        except JournalError as error:
            self.buffer.trouble = str(error)

    @property
    def trouble(self) -> str | None:
        """Why records are not reaching the disk, in words for an alarm."""
        cause = self.buffer.trouble or self.database.damage
        return f"{cause}; {self.buffer.waiting:,} records wait in memory" if cause else None

    def commit(self, cycle: Cycle, state: str | None = None, snapshot: Snapshot | None = None) -> bool:
        """Store a cycle, the JSON of the state it leaves, and the snapshot that the dispatcher was given.

        False says that the interval had a cycle already, which it keeps. After a JournalError the cycle
        waits in memory and is stored as soon as it can be.
        """
        entry = CycleEntry(abridged(cycle), snapshot, self._state, state)
        self._state, self._committed = state or self._state, cycle.time
        return bool(self.buffer.write(partial(write_entries, [entry])))

    def commit_many(self, cycles: Iterable[Cycle | tuple[Cycle, Snapshot]], state: str | None = None) -> int:
        """Store a history in bulk, and the state at its end. Returns how many cycles were new."""
        entries = (CycleEntry(*item) if isinstance(item, tuple) else CycleEntry(item) for item in cycles)
        added = 0
        while batch := list(islice(entries, _CYCLES_PER_TRANSACTION)):
            with self.database.writing() as database:
                added += write_entries(batch, database)
        if state is not None:
            with self.database.writing() as database:
                database.execute("REPLACE INTO carried_state VALUES (1, ?, NULL)", (state,))
        self._recall()
        return added

    def carried_state(self) -> str | None:
        """Never fails."""
        if self._committed is None:
            with suppress(JournalError):
                self._recall()
        return self._state

    def last_committed(self) -> datetime | None:
        """The start of the interval committed last. Never fails."""
        self.carried_state()
        return self._committed

    def extent(self) -> tuple[datetime, datetime] | None:
        """The span that totals and trends cover, to five minutes."""
        with self.database.reading() as database:
            extent = SumRollups(database).extent()
        return (moment_of(extent[0]), moment_of(extent[1])) if extent else None

    def cycles(self, start: datetime | None = None, end: datetime | None = None) -> list[Cycle]:
        """Return the span's cycles, oldest first, without their schedules (see `abridged`)."""
        return list(read_cycles(self.database, *span_ms(start, end)))

    def rows(
        self, signals: Collection[str], start: datetime, end: datetime
    ) -> Iterator[tuple[datetime, Groups]]:
        """Each cycle's time and its values by kind and signal, unthinned."""
        return read_rows(self.database, signals, *span_ms(start, end))

    def readings(
        self,
        signals: Collection[str],
        start: datetime,
        end: datetime,
        every: timedelta = timedelta(minutes=15),
    ) -> list[tuple[datetime, dict[str, float]]]:
        """What was measured in the first cycle of each `every`."""
        every_ms = max(every // timedelta(milliseconds=1), 1)
        rows = read_rows(self.database, signals, *span_ms(start, end), every_ms)
        return [(time, measured) for time, groups in rows if (measured := groups.get("measured"))]

    def series(self) -> dict[str, list[str]]:
        """By kind, every name that has a trend."""
        with self.database.reading() as database:
            return {kind: list(names) for kind, names in Slots(database, "series").by_kind.items()}

    def trend(self, signal: str, start: datetime, end: datetime, points: int = 1000) -> Trend:
        """Return the signal's trend, thinned to about `points`. Each has a mean, a low and a high."""
        with self.database.reading() as database:
            return read_trend(database, signal, span_ms(start, end), points)

    def totals(self, start: datetime, end: datetime) -> Totals:
        with self.database.reading() as database:
            return SumRollups(database).totals(start, end)

    def totals_by(self, grain: Grain, plant: Plant, start: datetime, end: datetime) -> list[PeriodTotals]:
        """For each period of the plant's calendar, cut to the span, from the first cycle's to the last's."""
        with self.database.reading() as database:
            sums = SumRollups(database)
            if not (extent := sums.extent()):
                return []
            start = max(start, period_at(grain, plant, moment_of(extent[0])).start)
            end = min(end, period_at(grain, plant, moment_of(extent[1] - 1)).end)
            return [
                PeriodTotals(label, first, last, sums.totals(first, last))
                for label, first, last in periods(grain, plant, start, end)
            ]

    def close(self) -> None:
        self.buffer.catch_up()
        self.database.close()

    def _recall(self) -> None:
        with self.database.reading() as database:
            state = database.execute("SELECT record FROM carried_state").fetchone()
            last = database.execute("SELECT time_ms FROM cycles ORDER BY number DESC LIMIT 1").fetchone()
        self._state, self._committed = state and state[0], last and moment_of(last[0])
