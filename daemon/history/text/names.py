"""Matching headers as people write them: any letter case, spaces for underscores, a unit in brackets."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

_BRACKETED = re.compile(r"\[([^\[\]]*)\]|\(([^()]*)\)")
_MEASURE = (
    r"[kmg]?(?:wh?|j|cal|pa)(?:e|el|th)?|(?:mm|k)?btu|k?g|t|k?lbs?|n?m\^?3|ft3|l|h|hr|min|s|rt|bar[ag]?|psi[ag]?"
    r"|(?:°|deg ?)?[cf]|k|%|[$€£¥円]|eur|usd|jpy|gbp|chf|ct"
)
_UNIT = re.compile(rf"(?:{_MEASURE})(?: ?/ ?(?:{_MEASURE}))?", re.IGNORECASE)
# "oF" is what normalising makes of the ordinal sign, which is often typed for the degree sign.
_DEGREES = re.compile(
    r"(?:deg(?:rees?)?|grad|[°o])[ ._]*([cf])|(?:degrees? )?(c)elsius|(?:degrees? )?(f)ahrenheit",
    re.IGNORECASE,
)
_PROVIDER = re.compile(r"^\[[^\[\]]*\](?=\w)")  # as in Ignition's [default]Plant/Load
_EXACT, _RESPELT, _BARE, _DECORATED = range(4)
_VALUE_SUFFIX = re.compile(r"[\s_.:-]+(valuey?|val|wert)$", re.IGNORECASE)
_UNIT_MARK = re.compile(r"\s+in\s+|\s*[/,]\s*|[\s_]+")
_PATH_MARK = re.compile(r"[/\\|:\]]")
_LONGEST_HEADER = 300


def name_key(header: str) -> str:
    """A header without letter case, spaces and punctuation, for comparing."""
    return re.sub(r"^#|[\s_.\-\ufeff]+", "", unicodedata.normalize("NFKC", header).casefold())


def bare_key(header: str) -> str:
    """The key of a header without its bracketed parts, or the remark after a [unit]."""
    text = unicodedata.normalize("NFKC", header)
    return name_key(_BRACKETED.sub("", re.sub(r"(?<=.\]) .*", "", text)))


def bracketed_unit(header: str) -> str:
    """The text in a header's last brackets."""
    found = _BRACKETED.findall(unicodedata.normalize("NFKC", header))
    unit = "".join(found[-1]).strip() if found else ""
    return "" if len(found) == 1 and _PROVIDER.match(header) and not is_unit(unit) else unit


def usual_spelling(unit: str) -> str:
    """A temperature unit such as DEG F as degF. Other units are left as they are."""
    found = _DEGREES.fullmatch(unicodedata.normalize("NFKC", unit))
    return "deg" + "".join(found.groups("")).upper() if found else unit


def is_unit(text: str) -> bool:
    """Whether it is one of the units usual in a utility plant."""
    return bool(_UNIT.fullmatch(unicodedata.normalize("NFKC", usual_spelling(text))))


class Match(NamedTuple):
    """The wanted names that a header stands for, and how loosely it had to be read."""

    looseness: int
    names: list[str]
    unit: str = ""  # that follows the name, as in load_kW

    @property
    def is_decorated(self) -> bool:
        return self.looseness == _DECORATED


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
            if key and (found := self._by_key.get(key)):
                return Match(looseness, found, unit)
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
        for mark in _UNIT_MARK.finditer(tail):
            if is_unit(tail[mark.end() :]):
                yield _DECORATED, name_key(_PATH_MARK.sub("", tail[: mark.start()])), tail[mark.end() :]


def keys(words: str) -> tuple[str, ...]:
    return tuple(name_key(word) for word in words.split())


# The headers that historians use, likeliest first.
TIME = keys(
    "time timestamp datetime t_stamp timestring date/time date&time ts zeitstempel zeit 日時 年月日時"
    " time_utc timestamp_utc datetime_utc utc local_time start start_time interval_start datum_von date datum"
    " 日付 年月日 受渡日 時刻 uhrzeit epoch epoch_ms unix_time unix time_ms timestamp_ms fecha horodatage"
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
QUALITY = keys("opcquality quality validity qualität 品質 qual dataintegrity statuscode good isgood")
UNIT = keys("unit units uom engunits unitsabbreviation einheit 単位")
DATE_PARTS = (
    keys("year yr yyyy jahr 年"),
    keys("month mo mm monat 月"),
    keys("day dy dd tag 日"),
)
DAY_OF_YEAR = keys("doy day_of_year")
HOUR = keys("hour hr hh hour_of_day hour_beginning hour_starting stunde hora heure 時")
MINUTE = keys("minute min mi 分")
SECOND = keys("second sec ss sekunde 秒")
HALF_HOUR_SLOT = keys("時刻コード コマ settlement_period")
HOUR_SLOT = keys("hour_ending he")
SLOT = (
    *HALF_HOUR_SLOT,
    *HOUR_SLOT,
    *keys("slot period interval slot_number slot_no time_slot time_code trading_period period_id periode"),
)
