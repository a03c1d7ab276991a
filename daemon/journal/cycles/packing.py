"""A cycle's parts as compressed bytes, without loss. zlib's checksum shows a damaged record.

Names are stored once. A row holds numbers alone, each in its name's slot.
"""

import sqlite3
import zlib
from collections.abc import Callable, Collection, Mapping
from typing import Literal, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from plantdispatch.daemon.journal.cycles.records import Groups, Parts
from plantdispatch.models.base.time import DAY_MS

PACKED = "primer, numbers, details"  # the columns of `cycles` that hold a record
Packed = tuple[int, bytes, bytes]
_ZLIB_WINDOW = 32_768
T = TypeVar("T")
Vector = NDArray[np.float64]


class Packer:
    """Packs and unpacks cycles within one transaction.

    Details are compressed with a preset zlib dictionary, the primer: the day's first record of their sort.
    """

    def __init__(self, database: sqlite3.Connection) -> None:
        self.slots = Slots(database, "series")
        self._database = database
        self._samples: dict[int, bytes] = {}

    def pack(self, primer: int, vector: Vector, details: bytes) -> Packed:
        if not self._sample(primer):
            self._database.execute("REPLACE INTO primers VALUES (?, ?)", (primer, details[-_ZLIB_WINDOW:]))
        compressor = zlib.compressobj(zdict=self._sample(primer))
        return primer, _pack_vector(vector), compressor.compress(details) + compressor.flush()

    def unpack(self, packed: Packed, join: Callable[[Parts], T]) -> T | None:
        """Return `join` of the record's parts, or None if the record is damaged."""
        primer, numbers, details = packed
        try:
            inflater = zlib.decompressobj(zdict=self._sample(primer))
            text, vector = inflater.decompress(details), unpack_vector(numbers)
            if vector is None or not inflater.eof:
                return None
            return join(Parts(self.slots.groups(vector), text))
        except (zlib.error, ValueError, TypeError):
            return None

    def _sample(self, primer: int) -> bytes:
        if not self._samples.get(primer):
            row = self._database.execute("SELECT sample FROM primers WHERE id = ?", (primer,)).fetchone()
            self._samples[primer] = row[0] if row else b""
        return self._samples[primer]


def primer_for(time_ms: int, *, advised: bool) -> int:
    return time_ms // DAY_MS * 2 + advised


def unpack_vector(packed: bytes) -> Vector | None:
    """Return the stored numbers, or None if the record is damaged."""
    try:
        planes = np.frombuffer(zlib.decompress(packed), np.uint8).reshape(8, -1)
    except (zlib.error, TypeError):
        return None
    return np.ascontiguousarray(planes.T).view("<f8").reshape(-1)


def _pack_vector(vector: Vector) -> bytes:
    """Compress the numbers after a byte shuffle, which puts their similar exponents side by side."""
    return zlib.compress(vector.astype("<f8").view(np.uint8).reshape(-1, 8).T.tobytes())


class Slots:
    """Maps names to positions in a row, within one transaction. Slots are only added, never reused."""

    def __init__(self, database: sqlite3.Connection, table: Literal["series", "terms"]) -> None:
        self._database, self._table = database, table
        self.by_kind: dict[str, dict[str, int]] = {}
        self.count = 0
        for slot, kind, name in database.execute(f"SELECT slot, kind, name FROM {table} ORDER BY slot"):
            self.by_kind.setdefault(kind, {})[name] = slot
            self.count = slot + 1

    def vector(self, groups: Mapping[str, Mapping[str, float]]) -> Vector:
        """Return the numbers as a row, with NaN in each unused slot. New names get new slots."""
        for kind, values in groups.items():
            known = self.by_kind.setdefault(kind, {})
            if not values.keys() <= known.keys():
                self._add(kind, [name for name in values if name not in known])
        vector = np.full(self.count, np.nan)
        for kind, values in groups.items():
            vector[list(map(self.by_kind[kind].__getitem__, values))] = list(values.values())
        return vector

    def groups(self, vector: Vector) -> Groups:
        numbers = padded(vector, self.count, np.nan).tolist()
        return {
            kind: {name: numbers[slot] for name, slot in slots.items() if numbers[slot] == numbers[slot]}
            for kind, slots in self.by_kind.items()
        }

    def only(self, names: Collection[str]) -> Self:
        """Forget every other name, for reading."""
        kept = {kind: {n: slots[n] for n in names if n in slots} for kind, slots in self.by_kind.items()}
        self.by_kind = {kind: slots for kind, slots in kept.items() if slots}
        return self

    def _add(self, kind: str, names: list[str]) -> None:
        for name in names:
            row = (self.count, kind, name)
            self._database.execute(f"INSERT INTO {self._table} VALUES (?, ?, ?)", row)
            self._database.execute("REPLACE INTO spare_names VALUES (?, ?, ?, ?)", (self._table, *row))
            self.by_kind[kind][name] = self.count
            self.count += 1


def padded(vector: Vector, length: int, filler: float) -> Vector:
    missing = length - len(vector)
    return np.concatenate([vector, np.full((missing, *vector.shape[1:]), filler)]) if missing > 0 else vector
