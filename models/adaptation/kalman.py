"""A Kalman filter in information form, for parameters that move as random walks.

It holds only what the readings say, with no prior, so that any prior can be laid on it afterwards.
"""

import base64
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from plantdispatch.models.solver.problem import Floats


@dataclass(frozen=True)
class Information:
    """The log-likelihood of parameters x is `vector @ x - x @ matrix @ x / 2`."""

    keys: list[str]
    matrix: Floats
    vector: Floats

    @classmethod
    def unpacked(cls, keys: list[str], text: str) -> Self:
        numbers, count = np.frombuffer(base64.b64decode(text), "<f8"), len(keys)
        lower = np.zeros((count, count))
        lower[np.tri(count, dtype=bool)] = numbers[count:]
        return cls(keys, lower + np.tril(lower, -1).T, numbers[:count].copy())

    def packed(self) -> str:
        """The vector and the matrix's lower triangle, as base-64 text that loses no digit."""
        numbers = np.concatenate([self.vector, self.matrix[np.tri(len(self.keys), dtype=bool)]])
        return base64.b64encode(numbers.astype("<f8").tobytes()).decode()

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
