"""A cycle's parts as compressed bytes, without loss. zlib's checksum shows a damaged record."""

import sqlite3
import zlib
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from plantdispatch.daemon.journal.cycles.records import Parts
from plantdispatch.daemon.journal.cycles.slots import Slots, Vector
from plantdispatch.models.base.time import DAY_MS

PACKED = "primer, numbers, details"  # the columns of `cycles` that hold a record
Packed = tuple[int, bytes, bytes]
_ZLIB_WINDOW = 32_768
T = TypeVar("T")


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
