"""A `[tariffs.NAME]` table: the value of an input by the plant's clock and calendar."""

import re
from collections.abc import Iterator
from datetime import UTC, date, datetime, time, timedelta
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from plantdispatch.models.base.files import Table
from plantdispatch.models.spec.calendar import WEEKDAYS, Calendar, Weekday, as_list, parse_date
from plantdispatch.models.spec.forecasts import ForecastSource

_DAY_MINUTES = 24 * 60
_CLOCK = r"([01]?\d|2[0-3]|24(?=:00)):([0-5]\d)"


def _parse_clock(value: object) -> int:
    """Minutes after midnight."""
    text = f"{value:%H:%M}" if isinstance(value, time) else value
    if not isinstance(text, str) or not (clock := re.fullmatch(_CLOCK, text)):
        raise ValueError(f'{value!r} is not a time of day such as "13:00"')
    return int(clock[1]) * 60 + int(clock[2])


def _parse_hours(text: object) -> tuple[int, int]:
    if not isinstance(text, str) or not re.fullmatch(f"{_CLOCK} *(?:-|to) *{_CLOCK}", text):
        raise ValueError(f'{text!r} is not a span of the day such as "08:00-22:00"')
    begin, end = (_parse_clock(part.strip()) for part in re.split("-|to", text))
    if begin == end:
        raise ValueError(f"'{text}' begins when it ends; for the whole day leave hours out")
    return begin % _DAY_MINUTES, end


Date = Annotated[date, PlainValidator(parse_date, json_schema_input_type=str)]
Hours = Annotated[tuple[int, int], PlainValidator(_parse_hours, json_schema_input_type=str)]
DayKind = Literal[Weekday, "workday", "weekend", "holiday"]


Months = Annotated[list[Annotated[int, Field(ge=1, le=12)]], BeforeValidator(as_list), Field(min_length=1)]


class Times(Table):
    """The times at which every condition that is given holds. In a list, any one entry will do."""

    season: Annotated[list[str], BeforeValidator(as_list), Field(min_length=1)] | None = None
    """One or several of `calendar.seasons`."""
    months: Months | None = None
    """Months of the year, from 1 to 12."""
    days: Annotated[list[DayKind], BeforeValidator(as_list), Field(min_length=1)] | None = None
    """`mon` to `sun`, `workday`, `weekend` or `holiday`."""
    hours: Annotated[list[Hours], BeforeValidator(as_list), Field(min_length=1)] | None = None
    """Spans of the day, such as "08:00-22:00"."""
    first_day: Date = date.min
    """The first day on which it applies."""
    last_day: Date = date.max
    """The last day on which it applies."""

    @model_validator(mode="after")
    def _check_dates(self) -> Self:
        if self.first_day > self.last_day:
            raise ValueError("first_day is after last_day")
        return self

    def applies_on(self, day: date, calendar: Calendar) -> bool:
        weekday = WEEKDAYS[day.weekday()]
        kinds = {
            weekday: True,
            "workday": calendar.is_workday(day),
            "weekend": weekday in calendar.weekend and not calendar.is_workday(day),
            "holiday": calendar.is_holiday(day),
        }
        return (
            self.first_day <= day <= self.last_day
            and (self.months is None or day.month in self.months)
            and (self.days is None or any(kinds.get(kind) for kind in self.days))
            and (self.season is None or any(calendar.in_season(name, day) for name in self.season))
        )

    def applies_at(self, minute: int) -> bool:
        return self.hours is None or any(
            begin <= minute < end if begin < end else minute >= begin or minute < end
            for begin, end in self.hours
        )

    @property
    def edges(self) -> set[int]:
        """The minutes after midnight at which it may begin or end."""
        return {0, *(edge % _DAY_MINUTES for span in self.hours or () for edge in span)}


class Rate(Times):
    price: float
    """The input's value in these times."""


class Tariff(ForecastSource):
    price: float | None = None  # whenever no rate applies
    rates: list[Rate] = Field(default_factory=list)  # the first that applies is taken
    published: Annotated[int, PlainValidator(_parse_clock, json_schema_input_type=str)] = (
        13 * 60
    )  # when a file's day becomes known
    published_days_ahead: int = Field(1, ge=0, le=36500)

    @model_validator(mode="after")
    def _check_kind(self) -> Self:
        if self.file is None and self.price is None:
            raise ValueError("give a file, or the price that holds whenever no rate applies")
        if self.file is not None and (self.price is not None or self.rates):
            raise ValueError("give a file or a price with rates, not both; add two tariffs up in a formula")
        if self.file is None and (stated := self.model_fields_set & {"published", "published_days_ahead"}):
            raise ValueError(f'{min(stated)} describes a file; add file = "PATH"')
        return self

    def prices_on(self, day: date, calendar: Calendar, zone: ZoneInfo) -> Iterator[tuple[datetime, float]]:
        """Each moment of a local day at which the price may change, and the price from then on."""
        rates = [rate for rate in self.rates if rate.applies_on(day, calendar)]
        minutes = {0}.union(*(rate.edges for rate in rates))
        for moment in moments_on(day, minutes, zone):
            local = moment.astimezone(zone)
            rate = next((rate for rate in rates if rate.applies_at(local.hour * 60 + local.minute)), None)
            yield moment, rate.price if rate else self.price or 0.0

    def known_until(self, now: datetime, zone: ZoneInfo) -> datetime:
        """The end of the last day whose prices had been published by `now`. Today's always have."""
        local = now.astimezone(zone)
        days = self.published_days_ahead - (local.hour * 60 + local.minute < self.published)
        return datetime.combine(local.date() + timedelta(days=max(days, 0) + 1), time(), zone).astimezone(UTC)


def moments_on(day: date, minutes: set[int], zone: ZoneInfo) -> list[datetime]:
    """When the clock shows each of `minutes`. On a day when it jumps, every minute is looked at."""
    begin, end = (datetime.combine(day + timedelta(n), time(), zone).astimezone(UTC) for n in (0, 1))
    length = (end - begin) // timedelta(minutes=1)
    return [
        begin + timedelta(minutes=n) for n in (sorted(minutes) if length == _DAY_MINUTES else range(length))
    ]
