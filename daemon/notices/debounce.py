"""Which alarms are worth telling of: those that last, or keep coming back."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime

from plantdispatch.daemon.service.alarms import trouble_of
from plantdispatch.daemon.service.health import Alarm


@dataclass
class Episode:
    """One trouble, from its first alarm until it has stayed clear for the whole delay."""

    alarm: Alarm
    began: datetime
    stood: float = 0.0  # seconds, in all
    cleared: tuple[float, datetime] | None = None  # on the steady and on the wall clock
    is_told: bool = False


class Debouncer:
    """An alarm is due once it has stood for `delay` seconds in all, so one that flickers is told once."""

    def __init__(self, delay: float, told: Iterable[tuple[Alarm, datetime]] = ()) -> None:
        self._delay = delay
        self._episodes = {trouble_of(alarm): Episode(alarm, began, is_told=True) for alarm, began in told}
        self._seconds: float | None = None

    @property
    def told(self) -> list[Episode]:
        """Those that have been told, and whose clearing has not."""
        return [episode for episode in self._episodes.values() if episode.is_told]

    def update(
        self, alarms: Iterable[Alarm], seconds: float, now: datetime
    ) -> tuple[list[Episode], list[Episode]]:
        """Return the episodes whose beginning, and those whose end, is now to be told."""
        standing = {trouble_of(alarm): alarm for alarm in alarms}
        self._age(standing, seconds, now)
        for key, alarm in standing.items():
            episode = self._episodes.setdefault(key, Episode(alarm, now))
            episode.alarm, episode.cleared = alarm, None
        begun, ended = [], []
        for key, episode in list(self._episodes.items()):
            if episode.cleared and seconds - episode.cleared[0] >= self._delay:
                del self._episodes[key]
                ended += [episode] if episode.is_told else []
            elif not (episode.cleared or episode.is_told) and episode.stood >= self._delay:
                episode.is_told = True
                begun.append(episode)
        return begun, ended

    def _age(self, standing: Mapping[tuple[str, ...], Alarm], seconds: float, now: datetime) -> None:
        passed, self._seconds = 0.0 if self._seconds is None else seconds - self._seconds, seconds
        for key, episode in self._episodes.items():
            if episode.cleared is None:
                episode.stood += passed
                episode.cleared = None if key in standing else (seconds, now)
