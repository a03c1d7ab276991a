"""A journal as a source for replay: what each cycle was given, and the state to start from."""

import sqlite3
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from plantdispatch.daemon.journal.codec import STATE
from plantdispatch.daemon.journal.cycles.packing import PACKED, Packer
from plantdispatch.daemon.journal.cycles.records import Parts, cycle_of, snapshot_of
from plantdispatch.daemon.journal.cycles.table import PAGE
from plantdispatch.daemon.journal.database import JournalError
from plantdispatch.daemon.journal.file.opening import existing_journal
from plantdispatch.models.base.errors import InputError
from plantdispatch.models.base.time import HOUR_MS, moment_of, span_ms
from plantdispatch.models.cycle.records import Cycle, Snapshot
from plantdispatch.models.cycle.state import State
from plantdispatch.models.plant.description import Plant


@dataclass(frozen=True)
class Recorded:
    snapshot: Snapshot  # as the dispatcher had it: fallbacks, operator actions, tariffs and outlook are in
    state: State | None  # the service's before this cycle; None: carry on from the cycle before
    cycle: Cycle | None  # what the service made of it; None if the record is damaged
    lead_in: bool = False  # before the span: run it for its state, and count it for nothing
    share: float = 1.0  # of the interval, that counts: less if the service began within it


class Playback:
    """Reads a state folder, a journal or a backup, also while a service writes to it. Memory stays flat.

    The service's states are given only where its plant file was this one; another plant keeps its own.
    """

    def __init__(
        self, plant: Plant, path: Path, start: datetime | None = None, end: datetime | None = None
    ) -> None:
        self._plant = plant
        self._database = existing_journal(path)
        query = "SELECT count(*), min(time_ms), max(time_ms) FROM cycles WHERE time_ms >= ? AND time_ms < ?"
        try:
            with self._database.reading() as database:
                self._count, self._first, self._last = database.execute(query, span_ms(start, end)).fetchone()
        except JournalError as error:
            raise InputError(str(error)) from None
        if not self._count:
            raise InputError(
                f"{self._database.path}: holds no cycle{' in that span' if start or end else ''}"
            )

    def __len__(self) -> int:
        """The number of cycles in the span, not counting the lead-in."""
        return int(self._count)

    def __iter__(self) -> Iterator[Recorded]:
        query = f"""SELECT time_ms, hours, counted_hours, state, {PACKED}
                    FROM cycles LEFT JOIN checkpoints USING (time_ms)
                    WHERE time_ms BETWEEN ? AND ? ORDER BY time_ms LIMIT {PAGE}"""
        with self._database.reading() as database:
            start = self._checkpoint(database)
        while start <= self._last:
            with self._database.reading() as database:
                packer, rows = Packer(database), database.execute(query, (start, self._last)).fetchall()
                page = [self._recorded(packer, row) for row in rows]
            yield from page
            start = (rows[-1][0] if rows else self._last) + 1

    def _checkpoint(self, database: sqlite3.Connection) -> int:
        query = "SELECT max(time_ms) FROM checkpoints WHERE time_ms BETWEEN ? AND ?"
        (time,) = database.execute(query, (self._first - HOUR_MS, self._first)).fetchone()
        return int(self._first if time is None else time)

    def _recorded(self, packer: Packer, row: tuple[Any, ...]) -> Recorded:
        time, hours, counted_hours, state = row[:4]
        cycle, snapshot = packer.unpack(row[4:], _both) or (None, None)
        if cycle is None:
            lost = unreadable(self._plant, moment_of(time), hours, "the journal's record is damaged")
            return Recorded(lost, None, None, time < self._first)
        before = _state(state) if state and cycle.plant_version == self._plant.version else None
        return Recorded(
            snapshot or self._inferred(cycle), before, cycle, time < self._first, counted_hours / hours
        )

    def _inferred(self, cycle: Cycle) -> Snapshot:
        if cycle.solution is None:
            return unreadable(self._plant, cycle.time, cycle.hours, cycle.reason or "nothing was read")
        return Snapshot(cycle.time, cycle.hours, cycle.readings, holds=cycle.holds)


def unreadable(plant: Plant, time: datetime, hours: float, reason: str) -> Snapshot:
    """A snapshot that replay must skip, and not fill with defaults."""
    needed = list(plant.inputs) or [unit.available for unit in plant.units.values()]
    return Snapshot.of(time, hours, {}, dict.fromkeys(needed, reason))


def _both(parts: Parts) -> tuple[Cycle, Snapshot | None]:
    cycle = cycle_of(parts)
    return cycle, snapshot_of(parts, cycle)


def _state(packed: bytes) -> State | None:
    try:
        text = zlib.decompress(packed)
        return State() if text == b"{}" else STATE.decode(text)  # {} marks a service with no past
    except (zlib.error, ValueError):
        return None
