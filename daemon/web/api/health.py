"""The condition of the tags and the service."""

from contextlib import suppress
from dataclasses import dataclass

from fastapi import APIRouter

from plantdispatch.daemon.journal.logs.events import Event
from plantdispatch.daemon.service.health import TagHealth
from plantdispatch.daemon.web.api.dependencies import View
from plantdispatch.models.errors import RunError

router = APIRouter()
_MOST_EVENTS = 30


@dataclass(frozen=True)
class Health:
    tags: list[TagHealth]
    has_influxdb: bool
    backlog: int | None
    events: list[Event]


@router.get("/health")
def health(view: View) -> Health:
    """Each tag's value, quality and age, the cycles that wait for InfluxDB, and the latest events."""
    events = []
    with suppress(RunError):  # a journal that cannot be read is among the alarms, and the tags still matter
        events = view.journal.events.between(most=_MOST_EVENTS)
    return Health(view.tags(), view.count_backlog is not None, view.backlog(), events)
