"""What reconciliation reports: checks of the meters, and how far each unit has drifted from its curve."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from plantdispatch.models.plant.description import Plant

_MEMORY_HOURS = 6.0
_MOST_FADING = 0.2  # in one reading, however long its interval
_LEAST_READINGS = 5


@dataclass(frozen=True)
class MeterCheck:
    """A meter that other meters can check."""

    measured: float
    reconciled: float  # by weighted least squares
    score: float  # measured less reconciled, in standard deviations of that difference
    suspect: bool = False  # probably wrong; several are marked when they cannot be told apart


class OnCurve(NamedTuple):
    """A reading, and what its unit's curve gives for it."""

    measured: float
    modelled: float
    other_fuels: float = 0.0  # in this fuel's unit; drift is a share of all of them


@dataclass(frozen=True)
class Drift:
    """How far a unit is from its curve, by the meter that strays most."""

    signal: str
    measured: float
    modelled: float  # the curve at the measured setpoints
    share: float  # measured less modelled, as a share of modelled, averaged over recent hours
    warning: bool = False


@dataclass(frozen=True)
class DriftTrend:
    """Fading sums for one meter. One reading is mostly noise, so recent ones are averaged."""

    excess: float = 0.0  # of its readings over the curve
    modelled: float = 0.0
    readings: int = 0

    def after(self, hours: float, measured: float, modelled: float) -> "DriftTrend":
        kept = max(math.exp(-hours / _MEMORY_HOURS), 1 - _MOST_FADING)
        excess = min(max(measured - modelled, -abs(modelled)), abs(modelled))  # a spike must soon fade
        return DriftTrend(
            kept * self.excess + excess, kept * self.modelled + abs(modelled), self.readings + 1
        )


def follow_drift(
    plant: Plant, trends: Mapping[str, DriftTrend], hours: float, on_curve: Mapping[str, OnCurve]
) -> tuple[dict[str, Drift], dict[str, DriftTrend]]:
    """Each running unit's drift, and the trends to keep. A stopped unit's trend waits for it."""
    after = {name: trend for name, trend in trends.items() if name in plant.signals}
    drifts: dict[str, Drift] = {}
    for name, (measured, modelled, rest) in on_curve.items():
        if abs(modelled + rest) < 1e-6:
            continue
        trend = after[name] = after.get(name, DriftTrend()).after(hours, measured + rest, modelled + rest)
        share, unit = trend.excess / trend.modelled, plant.signals[name].owner
        warning = trend.readings >= _LEAST_READINGS and abs(share) > plant.savings.drift_limit
        if unit not in drifts or abs(share) > abs(drifts[unit].share):
            drifts[unit] = Drift(name, measured, rounded(modelled, 6), round(share, 4), warning)
    return drifts, after


def rounded(value: float, digits: int) -> float:
    """To so many significant digits, for diagnostics, which the journal keeps for every interval."""
    return float(f"{value:.{digits}g}") + 0.0
