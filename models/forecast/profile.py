"""An input's usual day, learnt from its own past and corrected by the present reading."""

from dataclasses import dataclass, field
from datetime import date, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from plantdispatch.models.base.series import Floats, StepSeries
from plantdispatch.models.base.time import DAY_MS, HOUR_MS, Instants, moment_of
from plantdispatch.models.spec.calendar import Calendar

MEMORY = timedelta(days=28)
_SLOT_MINUTES = 15
_SLOT_MS = 900_000
_SLOTS = DAY_MS // _SLOT_MS
_HALF_LIFE_DAYS = 5.0
_OTHER_KIND_WEIGHT = 0.02  # of a workday in the profile of a day off, and the reverse
_FADING_HOURS = 24.0
_LEAST_KNOWN_SHARE = 0.75
_WILD = 20.0  # times the largest value so far


@dataclass(frozen=True)
class DaySlots:
    """Quarter hours in a row, each with its local day and its place on the clock of that day."""

    edges: Instants
    places: list[tuple[date, int]]

    @classmethod
    def covering(cls, start: int, end: int, zone: ZoneInfo) -> "DaySlots":
        edges = np.arange(start // _SLOT_MS, -(-end // _SLOT_MS) + 1) * _SLOT_MS
        clocks = (moment_of(edge).astimezone(zone) for edge in edges[:-1].tolist())
        return cls(edges, [(c.date(), (c.hour * 60 + c.minute) // _SLOT_MINUTES) for c in clocks])


@dataclass
class Profile:
    """A seasonal profile: a weighted mean of past days, for each quarter of an hour."""

    calendar: Calendar
    _days: dict[date, Floats] = field(default_factory=dict)  # each slot's value times seconds, and seconds
    _usual: dict[tuple[date, bool], Floats] = field(default_factory=dict)
    _largest: float = 0.0
    _was_wild: bool = False
    _ever_negative: bool = False
    _is_flag: bool = True  # only ever 0 or 1, so that a mean would be no possible value

    def remember(self, slots: DaySlots, start: int, end: int, value: float) -> None:
        """Add a value that held from `start` to `end`, in milliseconds since 1970.

        A lone value far beyond all earlier ones is a spike, which would spoil the usual day for weeks.
        """
        is_wild = abs(value) > _WILD * self._largest > 0
        is_spike, self._was_wild = is_wild and not self._was_wild, is_wild
        if is_spike:
            return
        self._largest = max(self._largest, abs(value))
        edges = slots.edges.tolist()
        for (day, slot), begin, finish in zip(slots.places, edges, edges[1:], strict=False):
            if day not in self._days:
                self._days = {d: sums for d, sums in self._days.items() if abs(day - d) <= MEMORY}
                self._days[day] = np.zeros((2, _SLOTS))
                self._usual.clear()
            seconds = (min(finish, end) - max(begin, start)) / 1000
            self._days[day][0, slot] += value * seconds
            self._days[day][1, slot] += seconds
        self._ever_negative |= value < 0
        self._is_flag &= value in (0, 1)

    def knows_a_day(self, today: date) -> bool:
        """Whether enough of the days before today has been seen to tell a usual day."""
        return not np.isnan(self._usual_day(today, today)[0])

    def expected(self, slots: DaySlots, start: int, end: int, reading: float) -> StepSeries | None:
        """The forecast after a reading from `start` to `end`, or None until a day has been seen.

        It is the usual day plus the reading's difference from it, which fades exponentially.
        """
        today = slots.places[0][0]
        days = {day: self._usual_day(today, day) for day in {day for day, _ in slots.places}}
        if self._is_flag or np.isnan(days[today][0]):
            return None
        usual = StepSeries.over(slots.edges, np.array([days[day][slot] for day, slot in slots.places]))
        surprise = reading - usual.means(np.array([start, end]))[0]
        lead_hours = np.maximum(slots.edges[:-1] - start, 0) / HOUR_MS
        values = usual.values + surprise * np.exp(-lead_hours / _FADING_HOURS)
        return StepSeries.over(slots.edges, values if self._ever_negative else np.maximum(values, 0))

    def _usual_day(self, today: date, day: date) -> Floats:
        key = today, self.calendar.is_workday(day)
        if key not in self._usual:
            self._usual[key] = self._blend(*key)
        return self._usual[key]

    def _blend(self, today: date, workday: bool) -> Floats:
        """A mean of the days before today, in which recent days of the same kind count most."""
        sums = np.zeros((2, _SLOTS))
        for day, own in self._days.items():
            if day < today:
                weight = 1 if self.calendar.is_workday(day) == workday else _OTHER_KIND_WEIGHT
                sums += own * weight * 0.5 ** ((today - day).days / _HALF_LIFE_DAYS)
        known = np.flatnonzero(sums[1])
        if len(known) < _LEAST_KNOWN_SHARE * _SLOTS:
            return np.full(_SLOTS, np.nan)
        means = sums[0, known] / sums[1, known]
        return np.asarray(np.interp(np.arange(_SLOTS), known, means, period=_SLOTS))
