"""How far each unit has moved from its curve. One reading is mostly noise, so recent ones are averaged."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from plantdispatch.models.plant.description import Plant
from plantdispatch.models.reconciliation.results import Drift, rounded

_MEMORY_HOURS = 6.0
_MOST_FADING = 0.2  # in one reading, however long its interval
_LEAST_READINGS = 5


@dataclass(frozen=True)
class DriftTrend:
    """Fading sums for one meter."""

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
    plant: Plant, trends: Mapping[str, DriftTrend], hours: float, on_curve: Mapping[str, tuple[float, float]]
) -> tuple[dict[str, Drift], dict[str, DriftTrend]]:
    """Each running unit's drift, and the trends to keep. A stopped unit's trend waits for it."""
    after = {name: trend for name, trend in trends.items() if name in plant.signals}
    drifts: dict[str, Drift] = {}
    for name, (measured, modelled) in on_curve.items():
        if abs(modelled) < 1e-6:
            continue
        trend = after[name] = after.get(name, DriftTrend()).after(hours, measured, modelled)
        share, unit = trend.excess / trend.modelled, plant.signals[name].owner
        warning = trend.readings >= _LEAST_READINGS and abs(share) > plant.savings.drift_limit
        if unit not in drifts or abs(share) > abs(drifts[unit].share):
            drifts[unit] = Drift(name, measured, rounded(modelled, 6), round(share, 4), warning)
    return drifts, after
