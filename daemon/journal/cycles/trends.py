"""Any signal over any span: from the cycles for a few days, and from rollups beyond that."""

import sqlite3
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from plantdispatch.daemon.journal.cycles.packing import Slots, Vector, padded, unpack_vector
from plantdispatch.models.base.time import DAY_MS, HOUR_MS, moment_of

FINE_MS, COARSE_MS = HOUR_MS, 6 * HOUR_MS
_WEIGHT, _MEAN, _LOW, _HIGH = range(4)  # a rollup holds these four for each slot, in single precision
SLOT_BYTES = 16
_LARGEST = float(np.finfo(np.float32).max)
_MOST_CYCLES_READ = 30_000
_LONGEST_FROM_CYCLES_MS = 2 * DAY_MS
_LONGEST_FROM_FINE_MS = 100 * DAY_MS


@dataclass(frozen=True)
class TrendLine:
    """Over each point's stretch of time. None where nothing is known."""

    mean: list[float | None]
    low: list[float | None]
    high: list[float | None]


@dataclass(frozen=True)
class Trend:
    signal: str
    times: list[datetime]  # each point's start; a gap in the record has a point of None
    lines: dict[str, TrendLine]  # by kind: measured, input, recommended, marginal_price, figure or solver


@dataclass(frozen=True)
class _Samples:
    starts: Vector
    ends: Vector
    cells: Vector  # by sample and slot: weight, mean, low and high


class TrendRollups:
    """Gathers cycles in memory, and adds them to the stored rollups at the end of a transaction."""

    def __init__(self) -> None:
        self._gathered: dict[tuple[int, int], list[tuple[float, Vector]]] = {}

    def add(
        self, time_ms: int, hours: float, vector: Vector, widths: tuple[int, ...] = (FINE_MS, COARSE_MS)
    ) -> None:
        for width in widths:
            self._gathered.setdefault((width, time_ms - time_ms % width), []).append((hours, vector))

    def store(self, database: sqlite3.Connection, slots: int) -> None:
        for key, cycles in self._gathered.items():
            values = np.array([padded(vector, slots, np.nan) for _, vector in cycles])
            cells = _cells(np.array([hours for hours, _ in cycles]), values.clip(-_LARGEST, _LARGEST))
            query = "SELECT numbers FROM trends WHERE width_ms = ? AND time_ms = ?"
            for (stored,) in database.execute(query, key).fetchall():
                cells = np.concatenate([cells, [padded(_read_cells(stored), slots, np.nan)[:slots]]])
            merged = _merge(cells, [0])[0].astype("<f4").tobytes()
            database.execute("REPLACE INTO trends VALUES (?, ?, ?)", (*key, merged))


def read_trend(database: sqlite3.Connection, signal: str, span: tuple[int, int], points: int) -> Trend:
    by_kind = Slots(database, "series").by_kind
    slots = {kind: names[signal] for kind, names in by_kind.items() if signal in names}
    samples = _read_samples(database, list(slots.values()), *span) if slots else None
    if samples is None or not len(samples.starts):
        return Trend(signal, [], {})
    step = (samples.ends.max() - samples.starts[0]) / max(points, 1)
    _, firsts = np.unique((samples.starts - samples.starts[0]) // step, return_index=True)
    starts, ends = samples.starts[firsts], np.maximum.reduceat(samples.ends, firsts)
    gaps = np.flatnonzero(starts[1:] - ends[:-1] > max(step, 1)) + 1
    cells = np.insert(_merge(samples.cells, firsts.tolist()), gaps, np.nan, axis=0)
    times = [moment_of(int(time)) for time in np.insert(starts, gaps, ends[gaps - 1])]
    lines = {kind: _line(cells[:, column]) for column, kind in enumerate(slots)}
    return Trend(signal, times, lines)


def _read_samples(database: sqlite3.Connection, slots: list[int], start: int, end: int) -> _Samples:
    """From the finest record that is quick to read, and that retention has left whole."""
    query = "SELECT min(time_ms), max(time_ms) FROM trends WHERE width_ms = ? AND time_ms > ? AND time_ms < ?"
    first, last = database.execute(query, (COARSE_MS, start - COARSE_MS, end)).fetchone()
    (kept_from,) = database.execute(
        "SELECT min(time_ms) FROM trends WHERE width_ms = ?", (FINE_MS,)
    ).fetchone()
    if (
        first is None
        or kept_from is None
        or first + COARSE_MS <= kept_from
        or last - first > _LONGEST_FROM_FINE_MS
    ):
        return _from_rollups(database, slots, COARSE_MS, start, end)
    if min(last + COARSE_MS, end) - max(first, start) > _LONGEST_FROM_CYCLES_MS:
        return _from_rollups(database, slots, FINE_MS, start, end)
    return _from_cycles(database, slots, start, end)


def _from_rollups(
    database: sqlite3.Connection, slots: list[int], width: int, start: int, end: int
) -> _Samples:
    parts = ", ".join(f"substr(numbers, {slot * SLOT_BYTES + 1}, {SLOT_BYTES})" for slot in slots)
    query = (
        f"SELECT time_ms, {parts} FROM trends WHERE width_ms = ? AND time_ms > ? AND time_ms < ? ORDER BY 1"
    )
    rows = database.execute(query, (width, start - width, end)).fetchall()
    unknown = np.full(4, np.nan, "<f4").tobytes()
    cells = _read_cells(b"".join(part or unknown for row in rows for part in row[1:]))
    starts = np.array([row[0] for row in rows], float)
    cells = cells.reshape(len(rows), len(slots), 4)
    covered = np.nan_to_num(cells[..., _WEIGHT]).max(axis=1) * HOUR_MS  # an interval may outlast its rollup
    return _Samples(starts.clip(min=start), starts + covered.clip(min=width), cells)


def _from_cycles(database: sqlite3.Connection, slots: list[int], start: int, end: int) -> _Samples:
    """Every cycle is read, so that no peak is lost. Where there are too many, the rollups hold the peaks."""
    within = "FROM cycles WHERE time_ms >= ? AND time_ms < ?"
    (count,) = database.execute(f"SELECT count(*) {within}", (start, end)).fetchone()
    if count > _MOST_CYCLES_READ:
        return _from_rollups(database, slots, FINE_MS, start, end)
    starts, hours, values = np.zeros(count), np.zeros(count), np.full((count, len(slots)), np.nan)
    rows = database.execute(
        f"SELECT time_ms, hours, numbers {within} ORDER BY 1 LIMIT ?", (start, end, count)
    )
    for row, (time, length, packed) in enumerate(rows):
        starts[row], hours[row] = time, length
        if (vector := unpack_vector(packed)) is not None:
            values[row] = padded(vector, max(slots) + 1, np.nan)[slots]
    return _Samples(starts, starts + hours * HOUR_MS, _cells(hours, values))


def _cells(hours: Vector, values: Vector) -> Vector:
    return np.stack([np.where(np.isnan(values), 0.0, hours[:, None]), values, values, values], axis=-1)


def _read_cells(stored: bytes) -> Vector:
    return np.frombuffer(stored, "<f4", len(stored) // SLOT_BYTES * 4).astype(np.float64).reshape(-1, 4)


def _merge(cells: Vector, firsts: Sequence[int]) -> Vector:
    """One cell for each run of cells that begins at one of `firsts`."""
    weights = np.nan_to_num(cells[..., _WEIGHT])
    weight = np.add.reduceat(weights, firsts)
    total = np.add.reduceat(weights * np.nan_to_num(cells[..., _MEAN]), firsts)
    mean = np.divide(total, weight, out=np.full_like(total, np.nan), where=weight > 0)
    low, high = np.fmin.reduceat(cells[..., _LOW], firsts), np.fmax.reduceat(cells[..., _HIGH], firsts)
    return np.stack([weight, mean, low, high], axis=-1)


def _line(cells: Vector) -> TrendLine:
    return TrendLine(*(_shown(cells[:, figure]) for figure in (_MEAN, _LOW, _HIGH)))


def _shown(values: Vector) -> list[float | None]:
    """To the seven digits that a rollup holds."""
    return [float(f"{value:.7g}") if value == value else None for value in values.tolist()]
