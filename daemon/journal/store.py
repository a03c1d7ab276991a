"""The journal as the service and the dashboard use it."""

import math
import sqlite3
import threading
import zlib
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
from plantdispatch.daemon.journal.logs.losses import ACTIONS_LOST, STATE_LOST, LossLog, insert_loss
from plantdispatch.daemon.journal.logs.plant_files import PlantFileLog
from plantdispatch.daemon.journal.logs.writes import WriteLog
from plantdispatch.daemon.journal.outbox import Outbox
from plantdispatch.daemon.support.clock import Clock
from plantdispatch.models.base.time import moment_of, span_ms
from plantdispatch.models.cycle.records import Cycle, Snapshot
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.savings.periods import Grain, PeriodTotals, period_at, periods
from plantdispatch.models.savings.totals import Totals

_CYCLES_PER_TRANSACTION = 1000
_SECONDS_TO_GIVE_WAY = 2


class Journal:
    """Safe to use from any thread. A span holds the intervals that begin from `start` until before `end`.

    Unless it says otherwise, a method raises JournalError if the file cannot be used.
    """

    def __init__(self, state_dir: Path, clock: Clock | None = None) -> None:
        """Raises ForeignJournalError for a file that must be left alone. Other faults show in `trouble`."""
        self.database = Database(state_dir / FILE_NAME)
        self.buffer = WriteBuffer(self.database)
        self.clock = clock or Clock()
        self.actions = ActionLog(self.database, self.clock)
        self.events = EventLog(self.database, self.buffer)
        self.writes = WriteLog(self.database, self.buffer)
        self.plant_files = PlantFileLog(self.database, self.buffer)
        self.losses = LossLog(self.database, self.buffer)
        self.outbox = Outbox(self.database)
        self._state: str | None = None
        self._committed: datetime | None = None
        self.queries_may_run = threading.Event()  # the service clears it while a cycle needs the processor
        self.queries_may_run.set()
        self._recalling = threading.Lock()
        size = _size(self.database.path)
        self._is_recalled = not size  # then there is nothing to recall
        if size == 0 or (size is None and any(state_dir.glob("journal.*"))):  # emptied, or gone from its log
            self.losses.add(ACTIONS_LOST)
        try:
            self._read_memory()
        except ForeignJournalError:
            raise
        except JournalError as error:
            self.buffer.trouble = str(error)

    @property
    def trouble(self) -> str | None:
        """Why records are not reaching the disk, in words for an alarm."""
        cause = self.buffer.trouble or self.database.damage
        return f"{cause}; {self.buffer.waiting:,} records wait in memory" if cause else None

    def commit(
        self,
        cycle: Cycle,
        state: str | None = None,
        snapshot: Snapshot | None = None,
        counts_from: datetime | None = None,
    ) -> bool:
        """Store a cycle, the JSON of the state it leaves, and the snapshot that the dispatcher was given.

        Savings count from `counts_from`, if that is given. Returns False if the interval had a cycle already,
        which it keeps. After a JournalError the cycle waits in memory until it can be stored.
        """
        entry = CycleEntry(abridged(cycle), snapshot, self._state, state, counts_from)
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
                _carry(state, database)
        self._read_memory()
        return added

    @property
    def is_recalled(self) -> bool:
        return self._is_recalled

    def recall(self) -> None:
        """Make sure that the carried state, the actions and the losses have been read once."""
        with self._recalling:
            if not self._is_recalled:
                self._read_memory()

    def carried_state(self) -> str | None:
        """Return the JSON of the state that the last cycle left. It is None, too, until `recall` succeeds."""
        return self._state

    def last_committed(self) -> datetime | None:
        """Return the start of the interval committed last, as far as it is known."""
        return self._committed

    def last_checkpoint(self) -> str | None:
        """Return the JSON of the latest state kept for replay. It may be an hour behind the carried one."""
        query = "SELECT state FROM checkpoints JOIN cycles USING (time_ms) ORDER BY number DESC LIMIT 1"
        with self.database.reading() as database, suppress(zlib.error, TypeError, UnicodeDecodeError):
            return zlib.decompress(database.execute(query).fetchone()[0]).decode()
        return None

    def carry(self, state: str) -> None:
        """Replace the carried state's JSON between two cycles. It may wait in memory."""
        if state != self._state:
            self._state = state
            with suppress(JournalError):
                self.buffer.write(partial(_carry, state))

    def shelve(self, states: list[str]) -> None:
        """Replace the states set aside in case the clock comes back to them. They may wait in memory."""
        with suppress(JournalError):
            self.buffer.write(partial(_shelve, states))

    def note_clock_step(self) -> None:
        """Keep the time that the actions have left, through a restart too. It may wait in memory."""
        with suppress(JournalError):
            self.buffer.write(self.actions.reprieves_to_store())

    def shelved(self) -> list[str]:
        """Return the JSON of the states that are set aside, oldest first."""
        with self.database.reading() as database:
            return [text for (text,) in database.execute("SELECT record FROM shelved_states ORDER BY number")]

    def make_up_for(self, database: sqlite3.Connection, lost_tables: Collection[str]) -> None:
        """Put what memory holds into a rebuilt file, and record as lost what it does not hold."""
        if self._is_recalled:
            self.actions.restore(database, endings_lost="endings" in lost_tables)
            if self._state and "carried_state" in lost_tables:
                _carry(self._state, database)
            losses = self.losses.standing if "losses" in lost_tables else []
        else:
            meanings = dict.fromkeys(("actions", "endings", "losses"), ACTIONS_LOST) | {
                "carried_state": STATE_LOST
            }
            losses = [what for table, what in meanings.items() if table in lost_tables]
        self.plant_files.restore(database)
        for what in losses:
            insert_loss(what, database)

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
        for row in read_rows(self.database, signals, *span_ms(start, end)):
            self.queries_may_run.wait(_SECONDS_TO_GIVE_WAY)
            yield row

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
        self.queries_may_run.wait(_SECONDS_TO_GIVE_WAY)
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

    def _read_memory(self) -> None:
        with self.database.reading() as database:
            state = database.execute("SELECT record FROM carried_state").fetchone()
            last = database.execute("SELECT time_ms FROM cycles ORDER BY number DESC LIMIT 1").fetchone()
            self.losses.recall(database)
            self.actions.recall(database)
        self._state, self._committed = state and state[0], last and moment_of(last[0])
        self._is_recalled = True


def _size(path: Path) -> float | None:
    """Return the file's bytes, or None if there is no file. One that cannot be looked at may be any size."""
    try:
        return path.stat().st_size
    except OSError as error:
        return None if isinstance(error, FileNotFoundError) else math.inf


def _carry(state: str, database: sqlite3.Connection) -> int:
    return database.execute("REPLACE INTO carried_state VALUES (1, ?, NULL)", (state,)).rowcount


def _shelve(states: list[str], database: sqlite3.Connection) -> int:
    database.execute("DELETE FROM shelved_states")
    return database.executemany("INSERT INTO shelved_states VALUES (NULL, ?)", zip(states)).rowcount
