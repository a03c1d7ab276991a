"""A Kalman filter in information form, for parameters that move as random walks.

It holds only what the readings say, with no prior, so that any prior can be laid on it afterwards.
"""

import base64
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from plantdispatch.models.solver.problem import Floats

_NEGLIGIBLE = 0.01  # information, where the widest prior has 400


@dataclass(frozen=True)
class Information:
    """The log-likelihood of parameters x is `vector @ x - x @ matrix @ x / 2`."""

    keys: list[str]
    matrix: Floats
    vector: Floats

    @classmethod
    def unpacked(cls, keys: list[str], text: str) -> Self:
        if not text:
            return cls(keys, np.zeros((len(keys), len(keys))), np.zeros(len(keys)))
        planes = np.frombuffer(zlib.decompress(base64.b64decode(text)), np.uint8).reshape(4, -1)
        rows = np.ascontiguousarray(planes.T).view("<f4").reshape(-1, len(keys) + 1).astype(np.float64)
        root, side = rows[:, :-1], rows[:, -1]
        return cls(keys, root.T @ root, root.T @ side)

    def packed(self) -> str:
        """The square root of the information, by pivoted Cholesky, as compressed base-64 text.

        Rounding a square root cannot make the information negative, so few digits will do.
        """
        count, rank = len(self.keys), 0
        both, left = np.column_stack([self.matrix, self.vector]), self.matrix.diagonal().copy()
        root = np.zeros_like(both)
        while rank < count and left[pivot := left.argmax()] > _NEGLIGIBLE:
            root[rank] = (both[pivot] - root[:rank, pivot] @ root[:rank]) / left[pivot] ** 0.5
            left -= root[rank, :-1] ** 2
            rank += 1
        if not rank:
            return ""
        rows = np.where(root[:rank] ** 2 > _NEGLIGIBLE / 100, root[:rank], 0.0).astype("<f4")
        rows = ((rows.view("<u4") + 0x80) & np.uint32(0xFFFFFF00)).view("<f4")  # five digits
        rows[:, -1] = root[:rank, -1]
        planes = rows.reshape(-1).view(np.uint8).reshape(-1, 4).T
        return base64.b64encode(zlib.compress(planes.tobytes(), 1)).decode()

    def with_keys(self, keys: Sequence[str]) -> "Information":
        """With room for more parameters, of which nothing is known yet."""
        known = set(self.keys)
        new = [key for key in keys if key not in known]
        if not new:
            return self
        return Information(
            [*self.keys, *new], np.pad(self.matrix, (0, len(new))), np.pad(self.vector, (0, len(new)))
        )

    def without(self, keys: Sequence[str]) -> "Information":
        """With these parameters marginalised out, so that nothing rests on what they were."""
        gone = np.isin(self.keys, keys)
        loose, kept = self.diffused(gone.astype(np.float64)), np.flatnonzero(~gone)
        return Information([self.keys[n] for n in kept], loose.matrix[np.ix_(kept, kept)], loose.vector[kept])

    def with_common(self, key: str, members: Sequence[str]) -> tuple["Information", Floats]:
        """With one more parameter that adds to each of `members`, and the map back to the present ones."""
        back = np.column_stack([np.eye(len(self.keys)), np.isin(self.keys, members)])
        return Information([*self.keys, key], back.T @ self.matrix @ back, back.T @ self.vector), back

    def diffused(self, variances: Floats) -> "Information":
        """After each parameter has taken a random step of this variance."""
        spread = np.eye(len(self.keys)) + self.matrix * variances
        both = np.asarray(np.linalg.solve(spread, np.column_stack([self.matrix, self.vector])), np.float64)
        return Information(self.keys, (both[:, :-1] + both[:, :-1].T) / 2, both[:, -1])

    def updated(self, slopes: Floats, residuals: Floats) -> "Information":
        """With the observation `residuals = slopes @ x`, whose errors have unit variance."""
        return Information(self.keys, self.matrix + slopes.T @ slopes, self.vector + slopes.T @ residuals)

    def posterior(self, variances: Floats) -> tuple[Floats, Floats]:
        """The mean and the covariance, under independent priors about 0."""
        covariance = np.asarray(np.linalg.inv(self.matrix + np.diag(1 / variances)), np.float64)
        return covariance @ self.vector, covariance
