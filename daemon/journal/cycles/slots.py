"""Names are stored once. A row holds numbers alone, each in its name's slot."""

import sqlite3
from collections.abc import Collection, Mapping
from typing import Literal, Self

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]
Groups = dict[str, dict[str, float]]  # kind to name to number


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
