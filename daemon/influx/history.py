"""InfluxDB as a source for replay: the readings that the service stored there."""

from collections.abc import Iterator
from contextlib import closing
from datetime import datetime
from itertools import pairwise
from typing import Any, get_args

from plantdispatch.daemon.influx.client import InfluxClient, InfluxError, TooWideError, literal
from plantdispatch.daemon.influx.points import plant_tag
from plantdispatch.daemon.influx.settings import InfluxSettings
from plantdispatch.daemon.journal.playback import unreadable
from plantdispatch.models.base.errors import InputError, RunError, suggestion
from plantdispatch.models.base.time import moment_of, span_ms
from plantdispatch.models.cycle.readings import Origin, Reading, from_meters
from plantdispatch.models.cycle.records import Snapshot
from plantdispatch.models.plant.description import Plant

_VALUES_PER_QUERY = 100_000
_TIMEOUT_SECONDS = 120
_COUNT = "SELECT count(status) FROM dispatch_cycle WHERE {}"
_SHORTEST_SPAN_MS = 60_000
_LATEST_MS = 9_000_000_000_000  # InfluxDB's clock ends in 2262


class InfluxHistory:
    """Snapshots, oldest first. Holds, forecasts and the service's state are in the journal alone.

    `stored_as` is the name of the plant that the service ran, if that is not this one's.
    """

    def __init__(
        self,
        plant: Plant,
        settings: InfluxSettings,
        start: datetime | None = None,
        end: datetime | None = None,
        stored_as: str | None = None,
    ) -> None:
        self._plant, self._settings = plant, settings
        self._tag = plant_tag(stored_as or plant.name)
        self._start, self._end = (min(max(time, 0), _LATEST_MS) for time in span_ms(start, end))
        self._spans = [
            (start, end, count)
            for start, end, rows in self._by_span(_COUNT, self._start, self._end)
            if (count := sum(int(row["count"] or 0) for row in rows))
        ]
        if not self._spans:
            raise InputError(f"InfluxDB at {settings.table.url} holds {self._what_is_missing()}")

    def __len__(self) -> int:
        return sum(count for _, _, count in self._spans)

    def __iter__(self) -> Iterator[Snapshot]:
        for span in self._spans:
            yield from self._snapshots(*span)

    def _snapshots(self, start: int, end: int, left: int) -> Iterator[Snapshot]:
        page = max(_VALUES_PER_QUERY // max(len(self._plant.signals), 1), 1)
        while left:
            select = f"SELECT status, reason, hours FROM dispatch_cycle WHERE {{}} LIMIT {min(page, left)}"
            if not (cycles := next((rows for _, _, rows in self._by_span(select, start, end) if rows), None)):
                return
            start, left = cycles[-1]["time"] + 1, left - len(cycles)
            readings = self._readings(cycles[0]["time"], start)
            yield from (self._snapshot(cycle, readings.get(cycle["time"], {})) for cycle in cycles)

    def _readings(self, start: int, end: int) -> dict[int, dict[str, Reading]]:
        found: dict[int, dict[str, Reading]] = {}
        select = "SELECT measured, used, origin FROM dispatch_signal WHERE {} GROUP BY signal"
        for _, _, rows in self._by_span(select, start, end):
            for row in rows:
                if reading := _reading(row):
                    found.setdefault(row["time"], {})[row["signal"]] = reading
        return found

    def _snapshot(self, cycle: dict[str, Any], readings: dict[str, Reading]) -> Snapshot:
        """No default may stand in for a reading that failed."""
        time = moment_of(cycle["time"])
        if not cycle.get("hours"):
            raise InputError(
                f"InfluxDB's dispatch_cycle point of {time} has no hours, so is not the service's"
            )
        if cycle["status"] == "withheld":
            return unreadable(self._plant, time, cycle["hours"], cycle.get("reason") or "advice was withheld")
        missing = [name for name, tag in self._plant.tags.items() if tag.node and name not in readings]
        faults = from_meters({}, dict.fromkeys(missing, "has no value in InfluxDB"))
        return Snapshot(time, float(cycle["hours"]), readings | faults)

    def _what_is_missing(self) -> str:
        """SHOW TAG VALUES would look back only a day in InfluxDB 3."""
        spans = self._by_span(f"{_COUNT} GROUP BY plant", 0, _LATEST_MS, of_any_plant=True)
        plants = sorted({row["plant"] for _, _, rows in spans for row in rows if row["count"]})
        if self._tag in plants:
            return f"no cycle of {self._tag!r} in that span"
        return f"no cycle of a plant named {self._tag!r}; {suggestion(self._tag, plants)}"

    def _by_span(
        self, select: str, start: int, end: int, *, of_any_plant: bool = False
    ) -> Iterator[tuple[int, int, list[dict[str, Any]]]]:
        """Yield spans in order, each with its rows. `{}` in `select` stands for the condition.

        InfluxDB 3 Core refuses a query that touches over about three days of data, so such a span is halved.
        """
        of_plant = "" if of_any_plant else f"plant = {literal(self._tag)} AND "
        try:
            with closing(InfluxClient(self._settings, _TIMEOUT_SECONDS)) as client:
                rows = client.query(select.format(f"{of_plant}time >= {start}ms AND time < {end}ms"))
        except InfluxError as error:
            if not isinstance(error, TooWideError) or end - start <= _SHORTEST_SPAN_MS:
                raise RunError(f"InfluxDB at {self._settings.table.url} cannot be read: {error}") from None
        else:
            yield start, end, rows
            return
        for half in pairwise((start, (start + end) // 2, end)):
            yield from self._by_span(select, *half, of_any_plant=of_any_plant)


def _reading(row: dict[str, Any]) -> Reading | None:
    measured, used = (None if row.get(key) is None else float(row[key]) for key in ("measured", "used"))
    if used is None:
        return None if measured is None else Reading(measured)
    return Reading(used, row["origin"] if row.get("origin") in get_args(Origin) else "entered", raw=measured)
