"""An input's usual day, learnt from its own past and corrected by the present reading."""

from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from plantdispatch.models.forecast.series import Floats, StepSeries
from plantdispatch.models.spec.calendar import Calendar

MEMORY = timedelta(days=28)
SLOT_SECONDS = 900
_SLOTS = 86400 // SLOT_SECONDS
_HALF_LIFE_DAYS = 5.0
_OTHER_KIND_WEIGHT = 0.02  # of a workday in the profile of a day off, and the reverse
_FADING_HOURS = 24.0
_LEAST_KNOWN_SHARE = 0.75


@dataclass(frozen=True)
class DaySlots:
    """Quarter hours in a row, each with its local day and its place on the clock of that day."""

    edges: Floats
    places: list[tuple[date, int]]

    @classmethod
    def covering(cls, start: float, end: float, zone: ZoneInfo) -> "DaySlots":
        edges = np.arange(start // SLOT_SECONDS, -(-end // SLOT_SECONDS) + 1) * float(SLOT_SECONDS)
        clocks = (datetime.fromtimestamp(edge, zone) for edge in edges[:-1].tolist())
        return cls(edges, [(c.date(), (c.hour * 3600 + c.minute * 60) // SLOT_SECONDS) for c in clocks])


@dataclass
class Profile:
    calendar: Calendar
    _days: dict[date, Floats] = field(default_factory=dict)  # each slot's value times seconds, and seconds
    _usual: dict[tuple[date, bool], Floats] = field(default_factory=dict)
    _ever_negative: bool = False
    _is_flag: bool = True  # only ever 0 or 1, so that a mean would be no possible value

    def remember(self, slots: DaySlots, start: float, end: float, value: float) -> None:
        edges = slots.edges.tolist()
        for (day, slot), begin, finish in zip(slots.places, edges, edges[1:], strict=False):
            if day not in self._days:
                self._days = {d: sums for d, sums in self._days.items() if abs(day - d) <= MEMORY}
                self._days[day] = np.zeros((2, _SLOTS))
                self._usual.clear()
            seconds = min(finish, end) - max(begin, start)
            self._days[day][0, slot] += value * seconds
            self._days[day][1, slot] += seconds
        self._ever_negative |= value < 0
        self._is_flag &= value in (0, 1)

    def expected(self, slots: DaySlots, start: float, end: float, reading: float) -> StepSeries | None:
        """The course after a reading that holds from `start` to `end`; None until a day has been seen."""
        today = slots.places[0][0]
        days = {day: self._usual_day(today, day) for day in {day for day, _ in slots.places}}
        if self._is_flag or np.isnan(days[today][0]):
            return None
        usual = StepSeries(slots.edges, np.array([days[day][slot] for day, slot in slots.places]))
        surprise = reading - usual.means(np.array([start, end]))[0]
        lead_hours = np.maximum(slots.edges[:-1] - start, 0) / 3600
        values = usual.values + surprise * np.exp(-lead_hours / _FADING_HOURS)
        return StepSeries(slots.edges, values if self._ever_negative else np.maximum(values, 0))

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
                kinship = 1 if self.calendar.is_workday(day) == workday else _OTHER_KIND_WEIGHT
                sums += own * kinship * 0.5 ** ((today - day).days / _HALF_LIFE_DAYS)
        known = np.flatnonzero(sums[1])
        if len(known) < _LEAST_KNOWN_SHARE * _SLOTS:
            return np.full(_SLOTS, np.nan)
        means = sums[0, known] / sums[1, known]
        return np.asarray(np.interp(np.arange(_SLOTS), known, means, period=_SLOTS))
