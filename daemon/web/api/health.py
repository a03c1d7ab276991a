"""The condition of the tags and the service."""

from contextlib import suppress
from dataclasses import dataclass, replace

from fastapi import APIRouter

from plantdispatch.daemon.journal.logs.events import Event
from plantdispatch.daemon.journal.logs.writes import SENDING, Write
from plantdispatch.daemon.service.health import TagHealth
from plantdispatch.daemon.web.api.dependencies import View
from plantdispatch.models.advice.plant_words import plant_words
from plantdispatch.models.base.errors import RunError
from plantdispatch.models.forecast.scores import ForecastScore

router = APIRouter()
_MOST_EVENTS = 30
_MOST_WRITES = 12


@dataclass(frozen=True)
class Health:
    tags: list[TagHealth]
    has_influxdb: bool
    backlog: int | None
    forecasts: list[ForecastScore]
    events: list[Event]
    writes: list[Write]


@router.get("/health")
def health(view: View) -> Health:
    """Each tag's value, quality and age, InfluxDB's backlog, forecast errors, and the latest events."""
    events, writes = [], []
    with suppress(RunError):  # a journal that cannot be read is among the alarms, and the tags still matter
        events = view.journal.events.between(most=_MOST_EVENTS)
        writes = _once_each(view.journal.writes.between(most=2 * _MOST_WRITES))[:_MOST_WRITES]
    events = [replace(event, text=plant_words(view.plant, event.text)) for event in events]
    has_influxdb = view.count_backlog is not None
    return Health(view.tags(), has_influxdb, view.backlog(), view.forecast_scores, events, writes)


def _once_each(records: list[Write]) -> list[Write]:
    """A write is journalled before it is sent and again with its outcome."""
    ended = {(write.time, write.node) for write in records if write.outcome != SENDING}
    return [write for write in records if write.outcome != SENDING or (write.time, write.node) not in ended]
