"""The `[calendar]` table: seasons, weekends and holidays."""

import re
from datetime import date, datetime
from functools import cache
from typing import TYPE_CHECKING, Annotated, Literal, Self, TypeAlias, get_args

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from plantdispatch.models.base.errors import suggestion
from plantdispatch.models.base.files import Table

if TYPE_CHECKING:
    from holidays import HolidayBase

Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
WEEKDAYS: tuple[Weekday, ...] = get_args(Weekday)
MonthDay: TypeAlias = tuple[int, int]
_LEAP_YEAR = 2000
_SAMPLE_YEAR = 2026
_USUAL_SUBDIVISIONS = {"GB": "ENG", "UK": "ENG", "GBR": "ENG"}  # the national list is no part's own


def as_list(value: object) -> object:
    return value if isinstance(value, list) else [value]


def _parse_month_day(text: str) -> MonthDay:
    try:
        day = date.fromisoformat(f"{_LEAP_YEAR}-{text}")
    except ValueError:
        raise ValueError(f"'{text}' is not a month and day such as 07-01") from None
    return day.month, day.day


def _parse_season(text: object) -> tuple[MonthDay, MonthDay]:
    if not isinstance(text, str) or not (ends := re.fullmatch(r"(\d\d-\d\d) *to *(\d\d-\d\d)", text)):
        raise ValueError(f'{text!r} is not a first and last day such as "07-01 to 09-30"')
    return _parse_month_day(ends[1]), _parse_month_day(ends[2])


def parse_date(value: object) -> date:
    if isinstance(value, date) and not isinstance(value, datetime):
        return value
    try:
        return date.fromisoformat(value if isinstance(value, str) else "")
    except ValueError:
        raise ValueError(f"'{value}' is not a date such as 2027-04-01") from None


def _parse_day(value: object) -> date | MonthDay:
    """One date, or a month and day that come every year."""
    yearly = isinstance(value, str) and re.fullmatch(r"\d\d-\d\d", value)
    return _parse_month_day(str(value)) if yearly else parse_date(value)


Day = Annotated[date | MonthDay, PlainValidator(_parse_day, json_schema_input_type=str)]
Season = Annotated[
    list[Annotated[tuple[MonthDay, MonthDay], PlainValidator(_parse_season, json_schema_input_type=str)]],
    BeforeValidator(as_list),
]


class Calendar(Table):
    country: str | None = None  # whose public holidays apply
    subdivision: str | None = None
    holidays: list[Day] = Field(default_factory=list)
    workdays: list[Day] = Field(default_factory=list)  # whatever else would make them days off
    weekend: list[Weekday] = Field(default_factory=lambda: list(WEEKDAYS[5:]))
    seasons: dict[str, Season] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _check_country(self) -> Self:
        if self.country is not None:
            _public_holidays(self.country, self.subdivision)
        elif self.subdivision is not None:
            raise ValueError('subdivision needs a country, such as country = "DE"')
        return self

    def is_holiday(self, day: date) -> bool:
        public = self.country is not None and day in _public_holidays(self.country, self.subdivision)
        return (public or _is_listed(day, self.holidays)) and not _is_listed(day, self.workdays)

    def is_workday(self, day: date) -> bool:
        off = WEEKDAYS[day.weekday()] in self.weekend or self.is_holiday(day)
        return not off or _is_listed(day, self.workdays) or self._is_made_up(day)

    def _is_made_up(self, day: date) -> bool:
        """Whether the state has made a weekend day a workday in exchange for a holiday, as China does."""
        if self.country is None or self.is_holiday(day):
            return False
        public = _public_holidays(self.country, self.subdivision)
        # Each year is worked out on first use, and its make-up days may fall in the December before.
        _ = day.replace(year=day.year + 1, day=1) in public
        return day in public.weekend_workdays

    @property
    def warning(self) -> str | None:
        """Says so if the country's holidays depend on a subdivision that is not given."""
        if self.country is None or self.subdivision or not _differs_everywhere(self.country):
            return None
        usual = _USUAL_SUBDIVISIONS.get(self.country)
        taken = f"those of {usual} are used" if usual else "only the national ones are used"
        choices = ", ".join(_public_holidays(self.country, None).subdivisions)
        return f"calendar: holidays differ within {self.country}, and {taken}; give a subdivision: {choices}"

    def in_season(self, name: str, day: date) -> bool:
        today = (day.month, day.day)
        # A season that ends with February has its 29th too.
        spans = [(first, (2, 29) if last == (2, 28) else last) for first, last in self.seasons[name]]
        if any(first == (2, 29) for season in self.seasons.values() for first, _ in season):
            spans = self.seasons[name]
        return any(a <= today <= b if a <= b else today >= a or today <= b for a, b in spans)


def _is_listed(day: date, days: list[date | MonthDay]) -> bool:
    return day in days or (day.month, day.day) in days


@cache
def _public_holidays(country: str, subdivision: str | None) -> "HolidayBase":
    import holidays  # slow to import, and most plants do not need it

    try:
        whole = holidays.country_holidays(country)
    except (NotImplementedError, TypeError):
        raise ValueError(f"country: '{country}' is not a known ISO 3166 code such as JP, DE or US") from None
    if subdivision is not None and subdivision not in whole.subdivisions:
        remedy = suggestion(subdivision, whole.subdivisions)
        raise ValueError(f"subdivision: '{subdivision}' is not one of {country}; {remedy}")
    return holidays.country_holidays(country, subdiv=subdivision or _USUAL_SUBDIVISIONS.get(country))


@cache
def _differs_everywhere(country: str) -> bool:
    """Whether every subdivision has holidays beyond the national ones."""
    import holidays

    national = holidays.country_holidays(country, years=_SAMPLE_YEAR)
    parts = (holidays.country_holidays(country, part, _SAMPLE_YEAR) for part in national.subdivisions)
    return bool(national.subdivisions) and all(part.keys() - national.keys() for part in parts)
