"""Matching headers as people write them: any letter case, spaces for underscores, a unit in brackets."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from plantdispatch.daemon.history.text.units import BRACKETED, endings, is_time_unit, looks_like_unit
from plantdispatch.models.base.quantities import is_plant_unit

_EXACT, _RESPELT, _BARE, _DECORATED, _UNLIKELY = range(5)
_VALUE_SUFFIX = re.compile(r"[\s_.:-]+(valuey?|val|wert)$", re.IGNORECASE)
_PATH_MARK = re.compile(r"[/\\|:\]]")
_LONGEST_HEADER = 300


def name_key(header: str) -> str:
    """A header without letter case, spaces and punctuation, for comparing."""
    return re.sub(r"^#|[\s_.\-\ufeff]+", "", unicodedata.normalize("NFKC", header).casefold())


def bare_key(header: str) -> str:
    """The key of a header without its bracketed parts, or the remark after a [unit]."""
    text = unicodedata.normalize("NFKC", header)
    return name_key(BRACKETED.sub("", re.sub(r"(?<=.\]) .*", "", text)))


def words_of(header: str) -> str:
    """A header's words in lower case with single spaces, however it joins them: HourEnding is two."""
    spaced = re.sub(
        r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", unicodedata.normalize("NFKC", header)
    )
    return " ".join(re.findall(r"[^\W_]+", spaced.casefold()))


class Match(NamedTuple):
    """The wanted names that a header stands for, and how loosely it had to be read."""

    looseness: int
    names: list[str]
    unit: str = ""  # that follows the name, as in load_kW

    @property
    def is_decorated(self) -> bool:
        return self.looseness >= _DECORATED


class Wanted:
    """The names that are looked for.

    A header may differ in case and spacing, or add a unit, a path before it or "Value" after it.
    """

    def __init__(self, names: Iterable[str]) -> None:
        self._exact: dict[str, list[str]] = {}
        self._by_key: dict[str, list[str]] = {}
        for name in dict.fromkeys(names):
            self._exact.setdefault(name.strip(), []).append(name)
            self._by_key.setdefault(name_key(name), []).append(name)

    def match(self, header: str) -> Match | None:
        """What a header stands for, by the strictest comparison that finds any name."""
        if found := self._exact.get(header.strip()):
            return Match(_EXACT, found)
        if not 0 < len(header) <= _LONGEST_HEADER:
            return None
        for looseness, key, unit in _readings(header):
            if not key or not (found := self._by_key.get(key)):
                continue
            if not unit:
                return Match(looseness, found)
            if is_plant_unit(unit) or (looks_like_unit(unit) and "/" in header[-len(unit) :]):
                is_unlikely = is_time_unit(unit) or "va" in unit.lower()  # beside load_kW, load_kVA is not it
                return Match(_UNLIKELY if is_unlikely else looseness, found, unit)
        return None

    def positions(self, headers: Sequence[str]) -> dict[str, list[int]]:
        """Where each name that is found stands. Several positions are equally good."""
        found: dict[str, dict[int, list[int]]] = {}
        for position, header in enumerate(headers):
            if match := self.match(header):
                for name in match.names:
                    found.setdefault(name, {}).setdefault(match.looseness, []).append(position)
        return {name: places[min(places)] for name, places in found.items()}


def _readings(header: str) -> Iterator[tuple[int, str, str]]:
    yield _RESPELT, name_key(header), ""
    yield _BARE, bare_key(header), ""
    for start in (0, *(mark.end() for mark in _PATH_MARK.finditer(header))):
        tail = _VALUE_SUFFIX.sub("", header[start:])
        yield _DECORATED, bare_key(tail), ""
        yield _DECORATED, _PATH_MARK.sub("", bare_key(tail)), ""
        for name, ending in endings(tail):
            if ending:
                yield _DECORATED, name_key(_PATH_MARK.sub("", name)), ending


def keys(words: str) -> tuple[str, ...]:
    return tuple(name_key(word) for word in words.split())


# The headers that historians use, likeliest first.
TIME = keys(
    "time timestamp datetime t_stamp timestring date/time date&time ts zeitstempel zeit 日時 年月日時"
    " time_utc timestamp_utc datetime_utc utc local_time start start_time interval_start datum_von date datum"
    " 日付 年月日 受渡日 時刻 uhrzeit epoch epoch_ms unix_time unix time_ms timestamp_ms fecha horodatage"
    " yyyymmdd yyyymmddhh yyyymmddhhmm mess_datum trade_date delivery_date settlement_date read_date"
)
TIME_OF_DAY = keys("time hhmm uhrzeit zeit 時刻 時間")
HALF_OF_DAY = keys("am/pm ampm meridiem")
ZONE = keys("timezone tz utc_offset gmt_offset zeitzone")
TAG = keys(
    "varname tagname tag tagpath signal _field variable point item name path data_source sensor channel"
    " タグ タグ名"
)
VALUE = keys("varvalue value val reading wert messwert 値 floatvalue valor valeur")
ROW_NUMBER = keys("id index no nr row table")
QUALITY = keys(
    "opcquality quality validity qualität 品質 qual dataintegrity statuscode good isgood 品質情報 reliability"
)
UNIT = keys(
    "unit units uom engunits unitsabbreviation einheit 単位 unit_of_measure units_of_measure"
    " unit_of_measurement engineering_units measurement_unit usage_unit consumption_unit"
    " maßeinheit unité unidad eenheid enhet"
)
DATE_PARTS = (
    keys("year yr yyyy jahr 年"),
    keys("month mo mm monat 月"),
    keys("day dy dd tag 日"),
)
DAY_OF_YEAR = keys("doy day_of_year")
HOUR = keys(
    "hour hr hh hour_of_day hour_beginning hour_starting stunde hora heure 時"
    " delivery_hour trading_hour trade_hour operating_hour opr_hr market_hour"
)
MINUTE = keys("minute min mi 分")
SECOND = keys("second sec ss sekunde 秒")
HALF_HOUR_SLOT = keys("時刻コード コマ settlement_period")
HOUR_SLOT = keys("hour_ending he hour_end hr_end hr_ending ending_hour")
PART_OF_HOUR = keys(
    "quarter quarter_hour qh viertelstunde delivery_interval opr_interval interval period sub_hour"
)
SLOT = (
    *HALF_HOUR_SLOT,
    *HOUR_SLOT,
    *keys("slot period interval slot_number slot_no time_slot time_code trading_period period_id periode"),
)
