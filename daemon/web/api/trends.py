"""Any signal over any span, from the journal."""

from dataclasses import dataclass, replace
from typing import Annotated

from fastapi import APIRouter, Query
from fastapi.responses import StreamingResponse

from plantdispatch.daemon.journal.cycles.trends import Trend
from plantdispatch.daemon.service.view import ServiceView
from plantdispatch.daemon.web.api.dependencies import Span, View
from plantdispatch.daemon.web.api.downloads import csv_download, spreadsheet_time
from plantdispatch.daemon.web.api.plant import price_unit
from plantdispatch.models.advice.plant_words import tag_name
from plantdispatch.models.base.errors import InputError, suggestion
from plantdispatch.models.plant.description import Labels, Plant, amount_unit

router = APIRouter()
_MOST_POINTS = 50_000  # in one answer, because no cycle can run while it is encoded

Signals = Annotated[
    list[str],
    Query(alias="signal", max_length=200, description="A name from /api/v1/series. Repeat it for more"),
]
_OF_SIGNALS = ("measured", "recommended", "input")
_MONEY = {
    "rate": (
        "Costs and savings",
        {"running_cost": "Running cost", "being_saved": "Being saved", "to_gain": "Still to gain"},
    ),
    "figure": (
        "As booked, with each start and peak at once",
        {
            "optimal_cost": "Optimal cost",
            "actual_cost": "Actual cost",
            "baseline_cost": "Baseline cost",
            "achieved_savings": "Achieved savings",
            "remaining_savings": "Remaining savings",
            "metered_cost": "Metered cost",
        },
    ),
}


@dataclass(frozen=True)
class TrendSeries:
    name: str
    group: str
    unit: str
    kinds: tuple[str, ...]
    label: str
    tag: str | None = None

    @property
    def journalled_as(self) -> str:
        return self.name.removesuffix(".marginal_price") if "marginal_price" in self.kinds else self.name


@router.get("/series")
def series(view: View) -> list[TrendSeries]:
    """Everything that has a trend, signals that have since left the plant file included."""
    present = _of_plant(view.plant)
    recorded = {
        name for kind, names in view.journal.series().items() if kind in _OF_SIGNALS for name in names
    }
    gone = sorted(recorded - set(view.plant.signals))
    return present + [TrendSeries(name, "No longer in the plant", "", _OF_SIGNALS, name) for name in gone]


@router.get("/trends")
def trends(
    view: View, names: Signals, span: Span, points: Annotated[int, Query(ge=2, le=5000)] = 600
) -> list[Trend]:
    """Each signal thinned to about `points`, each with its mean, low and high, so no spike is lost."""
    found, points = [], min(points, _MOST_POINTS // len(names))
    for each in _chosen(view, names):
        trend = view.journal.trend(each.journalled_as, *span, points)
        lines = {kind: line for kind, line in trend.lines.items() if kind in each.kinds}
        found.append(replace(trend, signal=each.name, lines=lines))
    return found


@router.get("/trends.csv", response_class=StreamingResponse)
def trends_csv(view: View, names: Signals, span: Span) -> StreamingResponse:
    """One row for every journalled interval, in plant time with its offset.

    After the values come `local_time`, which a spreadsheet reads as a time, and each signal's unit.
    """
    chosen, zone = _chosen(view, names), view.plant.timezone
    columns = {
        f"{each.name} {kind}" if len(each.kinds) > 1 else each.name: (kind, each.journalled_as)
        for each in chosen
        for kind in each.kinds
    }
    rows = (
        [
            time.astimezone(zone).isoformat(),
            *(groups.get(kind, {}).get(name) for kind, name in columns.values()),
            spreadsheet_time(time, zone),
            *(each.unit for each in chosen),
        ]
        for time, groups in view.journal.rows({each.journalled_as for each in chosen}, *span)
    )
    return csv_download("trends", ["time", *columns, "local_time", *(f"{s.name} unit" for s in chosen)], rows)


def _chosen(view: ServiceView, names: list[str]) -> list[TrendSeries]:
    known = {each.name: each for each in series(view)}
    for name in names:
        if name not in known:
            raise InputError(f"signal: '{name}' has no trend; {suggestion(name, known)}")
    return [known[name] for name in dict.fromkeys(names)]


def _of_plant(plant: Plant) -> list[TrendSeries]:
    found = []
    for name, signal in plant.signals.items():
        kinds = ("measured", "input" if signal.role in ("input", "available") else "recommended")
        table: Labels | None = "buses" if signal.role == "vent" else None
        group = "Inputs" if signal.role == "input" else plant.label(signal.owner, table)
        if not signal.closed:
            found.append(
                TrendSeries(name, group, signal.unit, kinds, plant.label(name), tag_name(plant, name))
            )
    for name, bus in plant.buses.items():
        unit = "/".join(filter(None, [price_unit(plant), amount_unit(bus.unit)]))
        label = f"{plant.label(name, 'buses')} marginal price"
        found.append(
            TrendSeries(f"{name}.marginal_price", "Marginal prices", unit, ("marginal_price",), label)
        )
    money = f"{plant.currency}/h" if plant.currency else "per hour"
    for kind, (group, labels) in _MONEY.items():
        found += [
            TrendSeries(f"{name}_per_hour", group, money, (kind,), label) for name, label in labels.items()
        ]
    return [
        *found,
        TrendSeries("solve_seconds", "Solver", "s", ("solver",), "Solve time"),
        TrendSeries("gap", "Solver", "", ("solver",), "Gap"),
    ]
