"""Watching a running service, and posting its alarms, their clearing and each day's summary."""

import asyncio
import logging
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta

from pydantic import TypeAdapter

from plantdispatch.daemon.journal.database import JournalError
from plantdispatch.daemon.notices.courier import Courier
from plantdispatch.daemon.notices.debounce import Debouncer
from plantdispatch.daemon.notices.receivers import Notice
from plantdispatch.daemon.notices.settings import NoticeSettings
from plantdispatch.daemon.notices.wording import alarm_notice, cleared_notice, summary_notice
from plantdispatch.daemon.service.health import SEVERITIES, Alarm, Code
from plantdispatch.daemon.service.view import ServiceView
from plantdispatch.models.savings.periods import period_at

log = logging.getLogger(__name__)

FILE_NAME = "notices.json"
_SECONDS_BETWEEN_LOOKS = 0.5
_DAY = timedelta(days=1)


@dataclass
class _Delivered:
    """What the receivers know, so that a restart neither repeats an alarm nor swallows its clearing."""

    alarms: list[tuple[Code, str, str, datetime]] = field(default_factory=list)  # and when each began
    summarised: date | None = None


_DELIVERED = TypeAdapter(_Delivered)


class Notifier:
    """`dashboard` is the address to which each notice points."""

    def __init__(self, settings: NoticeSettings, view: ServiceView, dashboard: str) -> None:
        self._table, self._view, self._dashboard = settings.table, view, dashboard
        self._clock = view.journal.clock
        self._path = view.journal.database.path.with_name(FILE_NAME)
        self._saved = _Delivered(summarised=self._last_day_due())
        with suppress(OSError, ValueError):
            self._saved = _DELIVERED.validate_json(self._path.read_bytes())
        self._summarised, self._has_file = self._saved.summarised, False
        self._considered: date | None = None
        told = [(Alarm(code, subject, text), began) for code, subject, text, began in self._saved.alarms]
        self._debouncer = Debouncer(self._table.delay.total_seconds(), told)
        self._couriers = [Courier(receiver) for receiver in settings.receivers]

    async def run(self, report: Callable[[Iterable[Alarm]], None]) -> None:
        """Until cancelled. `report` is given the alarms about the receivers themselves."""
        while True:
            try:
                await asyncio.to_thread(self.look)
            except Exception:  # nobody would be told of anything again
                log.exception("a notice cannot be made")
            report(self.alarms())
            await asyncio.sleep(_SECONDS_BETWEEN_LOOKS)

    def look(self) -> None:
        """Post whatever has fallen due. It waits for no receiver, but may wait for the disk."""
        plant = self._view.plant
        begun, ended = self._debouncer.update(self._standing(), self._clock.steady(), self._clock.now())
        if ended:
            self._post(cleared_notice(plant, ended, self._dashboard))
        if begun:
            self._post(alarm_notice(plant, begun, self._dashboard))
        if self._table.summary and self._view.has_cycle and (day := self._last_day_due()) != self._considered:
            self._considered = day
            if self._summarised is None or day > self._summarised:  # the clock may have been set back
                self._summarise(day)
        if any(not courier.waiting for courier in self._couriers):
            self._save()

    def alarms(self) -> list[Alarm]:
        return [
            Alarm("notices", each.receiver.name, f"notices wait for {each.receiver.name}: {trouble}")
            for each in self._couriers
            if (trouble := each.trouble)
        ]

    def close(self) -> None:
        for courier in self._couriers:
            courier.close()

    def _standing(self) -> list[Alarm]:
        """Until the first cycle, those told before a restart still stand. A stalled loop raises no alarm."""
        alarms = list(self._view.alarms)
        if not self._view.has_cycle:
            alarms += [episode.alarm for episode in self._debouncer.told]
        elif self._view.is_stale:
            alarms.append(Alarm("solver-failed", "", f"advice is withheld: {self._view.current().reason}"))
        least = SEVERITIES.index(self._table.severity)
        return [alarm for alarm in alarms if SEVERITIES.index(alarm.severity) <= least]

    def _last_day_due(self) -> date:
        local = self._clock.now().astimezone(self._view.plant.timezone)
        return local.date() - (_DAY if local.time() >= self._table.summary_time else 2 * _DAY)

    def _summarise(self, day: date) -> None:
        plant, totals = self._view.plant, None
        span = period_at("day", plant, datetime(day.year, day.month, day.day, 12, tzinfo=plant.timezone))
        with suppress(JournalError):
            totals = self._view.journal.totals(span.start, span.end)
        if totals is None or totals.intervals or totals.withheld:  # else the service did not run that day
            self._summarised = day
            self._post(summary_notice(plant, day.isoformat(), totals, self._view.alarms, self._dashboard))

    def _post(self, notice: Notice) -> None:
        for courier in self._couriers:
            courier.post(notice)

    def _save(self) -> None:
        told = [(x.alarm.code, x.alarm.subject, x.alarm.message, x.began) for x in self._debouncer.told]
        delivered = _Delivered(told, self._summarised)
        if _gist(delivered) != _gist(self._saved) or not self._has_file:
            with suppress(OSError):
                draft = self._path.with_suffix(".new")
                draft.write_bytes(_DELIVERED.dump_json(delivered))
                draft.replace(self._path)
                self._saved, self._has_file = delivered, True


def _gist(delivered: _Delivered) -> object:
    """Leave out the messages, whose figures change with every cycle."""
    return [(code, subject, began) for code, subject, _, began in delivered.alarms], delivered.summarised
