"""The stretches of time that the charts show, at a step that can still be read."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime, tzinfo
from typing import Any

import numpy as np
from numpy.typing import NDArray

from plantdispatch.daemon.replay.aggregation.logbook import Log, LogColumn
from plantdispatch.daemon.replay.aggregation.summary import Summary
from plantdispatch.daemon.report.charts import Chart, Point
from plantdispatch.models.base.series import Floats

_DAY = 86400
_LONGEST_IN_DETAIL = 16 * _DAY
_MOST_DAYS_NAMED = 24


@dataclass(frozen=True)
class ChartSpan:
    """The rows of a log that one chart shows, merged into steps. A step that no row covers has no value."""

    title: str
    edges: list[Point]
    rows: NDArray[np.intp]
    steps: NDArray[np.intp]  # of each of those rows
    hours: Floats  # likewise
    axis: dict[str, Any] = field(default_factory=dict)

    def chart(self, title: str, unit: str = "", height: int = 290) -> Chart:
        return Chart(f"{title}{self.title}", y_title=unit, height=height, layout={"xaxis": self.axis})

    def means(self, values: Floats) -> Floats:
        """The time-weighted mean of a column in each step."""
        own, size = values[self.rows], len(self.edges) - 1
        hours = np.bincount(self.steps, self.hours * ~np.isnan(own), size)
        return np.bincount(self.steps, np.nan_to_num(own) * self.hours, size) / np.where(hours, hours, np.nan)

    def stepped(self, values: Floats) -> tuple[list[Point], list[Point]]:
        """The points of a stepped line, each step drawn to its end."""
        x: list[Point] = []
        y: list[Point] = []
        for edge, mean in zip(self.edges, [*self.means(values).tolist(), np.nan], strict=True):
            if np.isnan(mean) and y:
                x.append(edge)
                y.append(y[-1])
            x.append(edge)
            y.append(mean)
        return x, y


def views_of(summary: Summary) -> list[ChartSpan]:
    """The spans to chart: all of a short replay, or daily means and the busiest week of a long one."""
    log, zone = summary.log, summary.plant.timezone
    every = np.arange(len(log.starts))
    if summary.weights:
        return [_side_by_side(log, zone)]
    if log.ends[-1] - log.starts[0] <= _LONGEST_IN_DETAIL:
        return [_in_detail("", log, every, zone)]
    demands = {bus: log.means[LogColumn("demand", bus)] for bus in summary.plant.buses}
    bus = min(demands, key=lambda bus: (not np.ptp(demands[bus]), not summary.plant.is_electric(bus)))
    first = min(max(log.starts[demands[bus].argmax()] - 3.5 * _DAY, log.starts[0]), log.ends[-1] - 7 * _DAY)
    week = every[(first <= log.starts) & (log.starts < first + 7 * _DAY)]
    title = f", in the week of the highest demand for {summary.plant.label(bus, 'buses')}"
    return [_by_day(log, zone), _in_detail(title, log, week, zone)]


def _in_detail(title: str, log: Log, rows: NDArray[np.intp], zone: tzinfo) -> ChartSpan:
    edges = np.unique(np.r_[log.starts[rows], log.ends[rows]].round(3))
    steps = np.searchsorted(edges, np.round(log.starts[rows], 3))
    return ChartSpan(title, list(_local(edges, zone)), rows, steps, log.hours[rows])


def _by_day(log: Log, zone: tzinfo) -> ChartSpan:
    days = np.array([moment.toordinal() for moment in _local(log.starts, zone)])
    edges = np.unique(np.r_[days, days + 1])
    dates: list[Point] = [datetime.fromordinal(day).date() for day in edges.tolist()]
    return ChartSpan(", daily means", dates, np.arange(len(days)), np.searchsorted(edges, days), log.hours)


def _side_by_side(log: Log, zone: tzinfo) -> ChartSpan:
    """Along an axis of hours, with each day's name at its start."""
    lengths = (log.ends - log.starts) / 3600
    edges = np.r_[0, lengths.cumsum()]
    firsts: dict[str, float] = {}
    for moment, edge in zip(_local(log.starts, zone), edges.tolist(), strict=False):
        firsts.setdefault(f"{moment:%a %d %b %y}", edge)
    every = len(firsts) // (_MOST_DAYS_NAMED + 1) + 1
    axis = {"tickvals": list(firsts.values())[::every], "ticktext": list(firsts)[::every], "showgrid": True}
    rows = np.arange(len(lengths))
    return ChartSpan(", on each representative day", edges.tolist(), rows, rows, lengths, axis)


def _local(seconds: Floats, zone: tzinfo) -> Iterable[datetime]:
    return (datetime.fromtimestamp(second, zone) for second in seconds.tolist())
