"""A cycle as line protocol, stamped in milliseconds."""

import re
from collections.abc import Mapping

from influxdb_client import Point

from plantdispatch.daemon.cycle.records import Cycle
from plantdispatch.daemon.journal.store import epoch_ms
from plantdispatch.daemon.journal.totals import RATES

PRECISION = "ms"


def cycle_lines(plant_name: str, cycle: Cycle) -> list[str]:
    plant = {"plant": _one_line(plant_name).replace("\\", "/")}  # a tag cannot escape a backslash
    stamp = epoch_ms(cycle.time)
    summary = {
        "status": cycle.status,
        "reason": cycle.reason,
        "solve_seconds": cycle.solve_seconds,
        "gap": cycle.solution.gap if cycle.solution else None,
        **{rate: getattr(cycle.savings, rate) for rate in RATES},
    }
    lines = [_line("dispatch_cycle", plant, summary, stamp)]
    recommended = cycle.solution.values if cycle.solution else {}
    for signal in recommended | cycle.measured:
        fields = {"recommended": recommended.get(signal), "measured": cycle.measured.get(signal)}
        lines.append(_line("dispatch_signal", {**plant, "signal": signal}, fields, stamp))
    return [line for line in lines if line]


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
