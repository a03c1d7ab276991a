"""The upper edge of a cloud of rows, by maximum likelihood.

A row is at full load, with normal noise about the edge; or at part load, anywhere below it; or a wild
reading. Only rows near the edge or above it take part, so the shape of the bulk has no say. Heights are
shares of the usual output, and the edge is linear in its coefficients.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, logit, ndtr

from plantdispatch.models.fitting.arrays import Floats

_DEPTH = 0.15  # of the rows that take part
_HEADROOM = 0.05  # that rows would also fill if there were no edge
_WILD_DENSITY = 0.05
_NOISE_RANGE = (5e-4, 0.06)


@dataclass(frozen=True)
class Frontier:
    coefficients: Floats
    noise: float = 0.01
    full_load_share: float = 0.5  # of the rows that take part
    evidence: float = 0.0  # the log of how much likelier the rows are than with no edge

    @property
    def is_ridge(self) -> bool:
        """Whether rows pile up on the edge, and do not merely end there."""
        peak = self.full_load_share / (self.noise * np.sqrt(2 * np.pi))
        return bool(peak > (1 - self.full_load_share) / _DEPTH)


def refine(start: Frontier, basis: Floats, heights: Floats, tolerance: float = 1e-8) -> Frontier:
    """The local maximum of the likelihood. `basis` has a unit-sized column for each coefficient."""
    above = heights - basis @ start.coefficients
    if not (near := above > -_DEPTH).any():
        return start
    count, unit = basis.shape[1], start.noise  # in this unit, all the unknowns are about equally sharp
    found = minimize(
        _misfit,
        np.array([*np.zeros(2 * count), np.log(start.noise), logit(start.full_load_share)]),
        (basis[near], above[near], unit),
        "L-BFGS-B",
        jac=True,
        bounds=[(None, None)] * count + [(-4, 4)] * count + [tuple(np.log(_NOISE_RANGE)), (-6, 6)],
        options={"maxiter": 60, "ftol": tolerance},
    )
    evidence = near.sum() * (np.log(_DEPTH + _HEADROOM) - found.fun)
    noise, share = float(np.exp(found.x[-2])), float(np.mean(_shares(found.x, basis[near])))
    share = min(max(share, 0.01), 0.99)
    return Frontier(start.coefficients + found.x[:count] * unit, noise, share, float(evidence))


def upper_quantile(basis: Floats, heights: Floats, share: float) -> Frontier:
    """Quantile regression: the edge with `share` of the rows below it."""
    weights = np.ones(len(heights))
    for _ in range(40):
        weighted = basis.T * weights
        coefficients = np.linalg.lstsq(weighted @ basis, weighted @ heights, rcond=None)[0]
        above = heights - basis @ coefficients
        weights = np.where(above > 0, share, 1 - share) / np.maximum(np.abs(above), 1e-3)
    return Frontier(coefficients.astype(np.float64))


def _shares(unknowns: Floats, basis: Floats) -> Floats:
    """The share of rows at full load along the edge. Demand meets a low capacity more often."""
    return np.asarray(expit(unknowns[-1] + basis @ unknowns[basis.shape[1] : -2]))


def _misfit(unknowns: Floats, basis: Floats, above: Floats, unit: float) -> tuple[float, Floats]:
    """The mean negative log likelihood of rows known to be above a fixed floor, and its gradient."""
    rise, noise = unit * basis @ unknowns[: basis.shape[1]], np.exp(unknowns[-2])
    share = _shares(unknowns, basis)
    deviations = (above - rise) / noise
    bell = np.exp(-np.minimum(deviations**2, 1000) / 2) / np.sqrt(2 * np.pi)
    full, part, room = bell / noise, ndtr(-deviations) / _DEPTH, np.maximum(1 + rise / _DEPTH, 0.2)
    total = share + (1 - share) * room
    sound = (share * full + (1 - share) * part) / total
    weight = -1 / (total * (sound + _WILD_DENSITY) * len(above))
    by_deviation = -share * deviations * full - (1 - share) * bell / _DEPTH
    by_share = weight * (full - part - sound * (1 - room)) * share * (1 - share)
    gradient = [
        unit * basis.T @ (weight * (-by_deviation / noise - sound * (1 - share) * (room > 0.2) / _DEPTH)),
        basis.T @ by_share,
        [weight @ (-by_deviation * deviations - share * full), by_share.sum()],
    ]
    return float(-np.mean(np.log(sound + _WILD_DENSITY))), np.concatenate(gradient)
