"""A cycle as line protocol, stamped in milliseconds."""

import re
from collections.abc import Mapping

from influxdb_client import Point

from plantdispatch.models.base.time import epoch_ms
from plantdispatch.models.cycle.readings import NO_READING, Reading
from plantdispatch.models.cycle.records import Cycle
from plantdispatch.models.savings.results import Savings
from plantdispatch.models.savings.totals import SIDES, figures_per_hour

PRECISION = "ms"
TEXT_FIELDS = ("status", "reason", "plant_version", "origin", "finding")
_CHECK_FIGURES = (
    "modelled",
    "observed",
    "corrected",
    "nmbe",
    "cv_rmse",
    "correction",
    "trend_per_day",
    "cost_per_hour",
)
MEASUREMENTS = {
    "dispatch_cycle": {
        "status",
        "reason",
        "plant_version",
        "hours",
        "counted_hours",
        "solve_seconds",
        "gap",
        *vars(Savings()),
    },
    "dispatch_signal": {"recommended", "measured", "used", "origin", "drift"},
    "dispatch_model": {"status", "finding", *_CHECK_FIGURES},
}
_LONGEST_TEXT = 2000  # characters; InfluxDB refuses text over 64 kB


def plant_tag(plant_name: str) -> str:
    return _one_line(plant_name).replace("\\", "/")  # a tag cannot escape a backslash


def cycle_lines(plant_name: str, cycle: Cycle, counted_hours: float | None = None) -> list[str]:
    """The `dispatch_cycle` point comes first."""
    plant, stamp = {"plant": plant_tag(plant_name)}, epoch_ms(cycle.time)
    summary = {
        "status": cycle.status,
        "reason": cycle.reason and cycle.reason[:_LONGEST_TEXT],
        "plant_version": cycle.plant_version,
        "hours": cycle.hours,
        "counted_hours": None if counted_hours == cycle.hours else counted_hours,
        "solve_seconds": cycle.solve_seconds,
        "gap": cycle.solution.gap if cycle.solution else None,
        **{name: figure for name, figure in vars(cycle.savings).items() if isinstance(figure, float | int)},
        **{
            f"{name}_per_hour": rate
            for name, rate in figures_per_hour(cycle.savings).items()
            if name in cycle.savings.uncounted and name != "modelled_savings"
        },
        **{
            f"{name}_{side}_per_hour": getattr(amounts, side)
            for name, amounts in cycle.savings.tallies.items()
            for side in SIDES
        },
    }
    lines = [_line("dispatch_cycle", plant, summary, stamp)]
    recommended = cycle.solution.values if cycle.solution else {}
    drift = {drift.signal: drift.share for drift in cycle.savings.drift.values()}
    for signal in recommended | cycle.used:
        reading = _reading_fields(cycle.readings.get(signal, NO_READING))
        fields = {"recommended": recommended.get(signal), **reading, "drift": drift.get(signal)}
        lines.append(_line("dispatch_signal", {**plant, "signal": signal}, fields, stamp))
    for check in cycle.checks:
        tags = {**plant, "part": check.part, "subject": check.subject, "item": check.name}
        figures = {name: getattr(check, name) for name in _CHECK_FIGURES}
        words = {"status": check.status, "finding": check.finding[:_LONGEST_TEXT] or None}
        lines.append(_line("dispatch_model", tags, words | figures, stamp))
    return [line for line in lines if line]


def _reading_fields(reading: Reading) -> dict[str, str | float | None]:
    """`used` and `origin` are given only where the cycle used something other than the meter's value."""
    if reading.value is None or (reading.origin == "meter" and reading.raw is None):
        return {"measured": reading.measured}
    return {"measured": reading.measured, "used": reading.value, "origin": reading.origin}


def _line(
    measurement: str, tags: Mapping[str, str], fields: Mapping[str, str | float | None], stamp: int
) -> str:
    point = Point(measurement).time(stamp, PRECISION)
    for key, text in tags.items():
        point.tag(key, text)
    for key, value in fields.items():
        if value is not None:  # a whole number would fix the field's type as integer
            point.field(key, _one_line(value) if isinstance(value, str) else float(value))
    return str(point.to_line_protocol())


def _one_line(text: str) -> str:
    return re.sub(r"[\x00-\x1f\x7f]", " ", text)
