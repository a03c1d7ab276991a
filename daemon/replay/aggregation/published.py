"""A summary as `--json` gives it."""

from dataclasses import asdict, dataclass
from math import expm1, log1p
from typing import Any

from plantdispatch.daemon.replay.aggregation.summary import Summary
from plantdispatch.models.savings.scenario import POLICIES
from plantdispatch.models.savings.totals import BASELINE, COST, FIGURES, OPTIMAL, SIDES, Compared, Totals

PRIMARY_ENERGY = "primary_energy"
_HOURS_A_YEAR = 8760


@dataclass(frozen=True)
class Investment:
    """What the plant cost to build, and what a plant that could only run the reference way would."""

    plant: float
    reference: float = 0.0
    years: float = 15.0
    interest: float = 0.05

    def yearly(self, capital: float) -> float:
        """The even payment that repays `capital` with interest."""
        if self.interest < 1e-12:
            return capital / self.years
        return capital * self.interest / -expm1(-self.years * log1p(self.interest))


def references(totals: Totals) -> list[str]:
    """The baseline and policies that the advice could be compared with."""
    return [way for way in (BASELINE, *POLICIES) if totals.hours_of(Compared(COST, OPTIMAL, way))]


def main_reference(totals: Totals) -> str | None:
    """The scenario to measure against: conventional supply if it was compared, as in Yokoyama's thesis."""
    return min(references(totals), key=lambda way: way != "conventional", default=None)


def total_cost_reduction(totals: Totals, investment: Investment | None) -> float | None:
    """The per cent saved on running and capital cost together, in the hours compared (Yokoyama, 6.34)."""
    if investment is None or (against := main_reference(totals)) is None:
        return None
    compared = Compared(COST, OPTIMAL, against)
    years = totals.hours_of(compared) / _HOURS_A_YEAR
    reference = (totals.reference(compared) or 0.0) + investment.yearly(investment.reference) * years
    saving = (totals.get(compared) or 0.0) - investment.yearly(
        investment.plant - investment.reference
    ) * years
    return 100 * saving / abs(reference) if reference else None


def published(summary: Summary, investment: Investment | None = None) -> dict[str, Any]:
    totals, plant = summary.totals, summary.plant
    return {
        "intervals": summary.intervals,
        "skipped": summary.skipped,
        **_figures(totals),
        "hours_covered": {name: round(totals.hours_of(name), 6) for name in FIGURES},
        "actual_cost_where_metered": totals.get("actual_cost_where_metered"),
        "foresight_worth": totals.get("foresight_worth"),
        "currency": plant.currency,
        "start": summary.start,
        "end": summary.end,
        "statuses": dict(summary.statuses),
        "months": {month: _figures(own) for month, own in summary.months.items()},
        "tallies": {name: _tally(totals, name) for name in plant.tallies},
        "comparisons": {way: _comparison(totals, way) for way in references(totals)},
        "total_cost_reduction": total_cost_reduction(totals, investment),
        "units": {name: asdict(duty) for name, duty in summary.utilisations.items()},
        "heat_discard": {bus: asdict(discard) for bus, discard in summary.discards.items()},
        "bottlenecks": {name: asdict(own) for name, own in summary.most_valuable()},
        "model_checks": [part.published() for part in summary.model_checks.parts],
        "forecasts": [asdict(score) for score in summary.forecasts],
        "days": {day.isoformat(): weight for day, weight in summary.weights.items()},
        "differs_from_journal": summary.differing,
        "skip_reasons": [asdict(skip) for skip in summary.skips.longest_first()],
        "imbalances": [asdict(imbalance) for imbalance in summary.imbalances.longest_first()],
        "warnings": [asdict(warning) for warning in summary.warnings.longest_first()],
        "notes": summary.notes,
    }


def _figures(totals: Totals) -> dict[str, float | None]:
    hours = {"hours": round(totals.hours, 6), "skipped_hours": round(totals.skipped_hours, 6)}
    return {**hours, **{name: totals.get(name) for name in FIGURES}}


def _tally(totals: Totals, name: str) -> dict[str, float | None]:
    modelled = totals.get(Compared(name, OPTIMAL, BASELINE))
    return {**{side: totals.get((name, side)) for side in SIDES}, "modelled": modelled}


def _comparison(totals: Totals, way: str) -> dict[str, float | None]:
    cost, energy = Compared(COST, OPTIMAL, way), Compared(PRIMARY_ENERGY, OPTIMAL, way)
    return {
        "hours": round(totals.hours_of(cost), 6),
        "cost": totals.reference(cost),
        "modelled_savings": totals.get(cost),
        "cost_reduction": totals.reduction(cost),
        "primary_energy": totals.reference(energy),
        "primary_energy_saving": totals.reduction(energy),
        "cost_reduction_on_conventional": totals.reduction(Compared(COST, way, "conventional")),
        "primary_energy_saving_on_conventional": totals.reduction(
            Compared(PRIMARY_ENERGY, way, "conventional")
        ),
    }
