"""InfluxDB as a source for replay: the readings that the service stored there."""

from collections.abc import Iterator
from contextlib import closing
from datetime import datetime
from typing import Any, get_args

from plantdispatch.daemon.influx.client import InfluxClient, InfluxError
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
        self._start, self._end = (min(max(time, -_LATEST_MS), _LATEST_MS) for time in span_ms(start, end))
        counted = self._query(f"SELECT count(status) FROM dispatch_cycle {_where(self._start, self._end)}")
        self._count = sum(int(row["count"]) for row in counted)
        if not self._count:
            raise InputError(f"InfluxDB at {settings.table.url} holds {self._what_is_missing()}")

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[Snapshot]:
        page = max(_VALUES_PER_QUERY // max(len(self._plant.signals), 1), 1)
        start, left = self._start, self._count
        select = "SELECT status, reason, hours FROM dispatch_cycle"
        while left and (
            cycles := self._query(f"{select} {_where(start, self._end)} LIMIT {min(page, left)}")
        ):
            end = cycles[-1]["time"] + 1
            readings = self._readings(cycles[0]["time"], end)
            yield from (self._snapshot(cycle, readings.get(cycle["time"], {})) for cycle in cycles)
            start, left = end, left - len(cycles)

    def _readings(self, start: int, end: int) -> dict[int, dict[str, Reading]]:
        found: dict[int, dict[str, Reading]] = {}
        select = "SELECT measured, used, origin FROM dispatch_signal"
        for row in self._query(f"{select} {_where(start, end)} GROUP BY signal"):
            if reading := _reading(row):
                found.setdefault(row["time"], {})[row["signal"]] = reading
        return found

    def _snapshot(self, cycle: dict[str, Any], readings: dict[str, Reading]) -> Snapshot:
        """No default may stand in for a reading that failed."""
        time = moment_of(cycle["time"])
        if not cycle["hours"]:
            raise InputError(
                f"InfluxDB's dispatch_cycle point of {time} has no hours, so is not the service's"
            )
        if cycle["status"] == "withheld":
            return unreadable(self._plant, time, cycle["hours"], cycle["reason"] or "advice was withheld")
        missing = [name for name, tag in self._plant.tags.items() if tag.node and name not in readings]
        faults = from_meters({}, dict.fromkeys(missing, "has no value in InfluxDB"))
        return Snapshot(time, float(cycle["hours"]), readings | faults)

    def _what_is_missing(self) -> str:
        plants = [row["value"] for row in self._query("SHOW TAG VALUES FROM dispatch_cycle WITH KEY = plant")]
        if self._tag in plants:
            return f"no cycle of {self._tag!r} in that span"
        return f"no cycle of a plant named {self._tag!r}; {suggestion(self._tag, plants)}"

    def _query(self, statement: str) -> list[dict[str, Any]]:
        try:
            with closing(InfluxClient(self._settings, _TIMEOUT_SECONDS)) as client:
                return client.query(statement, plant=self._tag)
        except InfluxError as error:
            raise RunError(f"InfluxDB at {self._settings.table.url} cannot be read: {error}") from None


def _reading(row: dict[str, Any]) -> Reading | None:
    measured, used = (None if row.get(key) is None else float(row[key]) for key in ("measured", "used"))
    if used is None:
        return None if measured is None else Reading(measured)
    return Reading(used, row["origin"] if row.get("origin") in get_args(Origin) else "entered", raw=measured)


def _where(start: int, end: int) -> str:
    return f"WHERE plant = $plant AND time >= {start}ms AND time < {end}ms"
