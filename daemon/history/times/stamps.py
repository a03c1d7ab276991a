"""The spellings of a date and a time of day."""

import re
import unicodedata
from datetime import date
from functools import lru_cache
from typing import NamedTuple

from plantdispatch.models.spec.tags import DateOrder

DAY_SECONDS = 86400
EPOCH_DAY = "1970-01-01"
_EXCEL_SERIAL_OF_EPOCH = 25569
_MONTH_NAMES = (
    "january januar janvier janv enero ene jän gennaio januari",
    "february februar février févr febrero febbraio februari fevereiro",
    "march märz mrz mars marzo maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio mei",
    "june juni juin junio giugno",
    "july juli juillet juil julio luglio",
    "august août agosto augustus",
    "september sept septembre septiembre settembre",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre",
    "december dezember décembre diciembre dicembre",
)
_MONTHS = {
    spelling: number
    for number, spellings in enumerate(_MONTH_NAMES, 1)
    for name in spellings.split()
    for spelling in (name, name[:3])
    if spelling != "jui"
}
# CST, IST and BST each name several zones, so they are left to the file's zone to explain.
ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "cet": 1, "mez": 1, "cest": 2, "mesz": 2, "jst": 9, "est": -5}
ZONE_HOURS |= {"edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
_WORD = r"[^\W\d_]{3,10}"
_DATE = re.compile(
    rf"(\d{{1,4}}[-/.]\d{{1,2}}[-/.]\d{{1,4}}|\d{{4}}年 ?\d\d?月 ?\d\d?日|\d{{8}}(?=[t :_-]|$)"
    rf"|\d\d?\.?[- /]?{_WORD}\.?[-, /]{{0,2}}(?:\d{{4}}|\d\d)|\d{{4}}[- /]{_WORD}[- /]\d\d?"
    rf"|{_WORD}\.?[- ]\d\d?[-, ]{{1,2}}\d{{4}})(?!\d)(?: ?\(\w+\))?(?:at|[-t_,:@\s])*(.*)"
)
_CLOCK = re.compile(
    r"(?P<before>午前|午後)? ?(?P<hour>\d\d?)"
    r"(?:[:.時h](?P<minute>\d\d)分?(?:[:.]?(?P<second>\d\d(?:[.,]\d+)?)秒?)?|[時h]|(?= ?[ap]\.? ?m)"
    r"|(?P<compact>\d\d(?:\d\d)?|$))"
    r" ?(?P<half>[ap])?(?(half)\.? ?m\.?)(?:uhr|h$)?(?P<rest>.*)"
)
# Marks on the hour that comes twice. The order of the rows tells which pass is which.
_REPEAT_MARK = re.compile(r"(?<=[\dm]) ?(?:\(?dst\)?|\*|x)$|(?<=\d)[ab](?=:\d\d)")
_RANGE_END = re.compile(
    r"(?:[-~\u2013\u301c]|to|bis) ?\d[\d:./\- t時]*(?:[ap]m)?(?: ?\((?P<zone>[a-z/]+)\))?"
)
_RANGE_MARK = re.compile(r"(?<=:\d\d).{0,12}?( - | to | bis | ?[/~\u2013] ?)")
_OFFSET = re.compile(r"(?:utc|gmt)? ?([+-])(0?\d|1[0-4])(?::?([0-5]\d))?(?:[ \[][a-z_/\-]+\]?| \([a-z ]+\))?")
_ZONE_NAME = re.compile(r"[a-z]{2,4}t|[a-z]+(/[a-z_\-]+){1,2}")
_HOURS_MINUTES = r"\d\d?:\d\d(?::\d\d(?:\.\d+)?)?"
_WORDS = {"년": "年", "월": "月", "일": "日", "오전": "午前", "오후": "午後", "上午": "午前", "下午": "午後"}
_YEAR_BEFORE_ERA = {"令和": 2018, "r": 2018, "平成": 1988, "h": 1988}
_ERA = re.compile(r"^(令和|平成|r|h)(\d\d?|元)(?=[年./])")
_WEEKDAY = re.compile(
    r"((?:mo|tu|we|th|fr|sa|su|di|mi|do|so|lu|ma|me|je|ju|ve|vi|sá)[^\W\d_]{0,8})\.?,? +(.*)"
)
_REWRITES = [
    (re.compile(pattern), replacement)
    for pattern, replacement in (
        (rf"^(\w+) +(\d\d?) ({_HOURS_MINUTES}(?: \S+)?) (\d{{4}})$", r"\1 \2 \4 \3"),  # Aug 14 23:00:00 2025
        (rf"^({_HOURS_MINUTES}(?: ?[ap]m)?),? (.*\d\d)$", r"\2 \1"),  # 23:00 14/08/2025
        (r"(?<=\d)(?:st|nd|rd|th)\b| de(?= )", ""),  # 14th August, 14 de agosto
        (r"^(\d+)\. ?(\d+)\. ?(\d+)\.?", r"\1.\2.\3"),  # 14. 08. 2025
        (r"(?<=[ _t])(\d\d)-(\d\d)-(\d\d)$", r"\1:\2:\3"),  # 2025-08-14_23-00-00
        (r"(:\d\d:\d\d):(\d{3})\b", r"\1.\2"),  # 23:00:00:000
    )
]


class Clock(NamedTuple):
    """A time of day, with whatever the cell says of its zone."""

    seconds: float  # since midnight
    offset: float | None = None  # seconds east of UTC, where stated
    zone: str = ""  # a name or abbreviation, in lower case, where that is all that is stated


class Stamp(NamedTuple):
    """A date, and a time of day if the cell has one."""

    day: str  # as written, because one date alone may not tell day from month
    clock: Clock | None


def parse_stamp(cell: str, *, ranges: bool = False) -> Stamp | None:
    """A date, with or without a time of day. With `ranges`, 05:00-06:00 has an end and not an offset."""
    if not 6 <= len(cell) < 100:
        return None
    text = _plain(cell)
    if (stamp := _usual_stamp(text, ranges)) or not text.strip("0123456789.,-"):
        return stamp
    return _usual_stamp(_respelt(text), ranges) or _start_of_range(text)


def _respelt(text: str) -> str:
    """Lower-case text with the rarer spellings of a time rewritten as the usual ones."""
    text = text.strip("'\"#=[] ")
    if (first := _WEEKDAY.fullmatch(text)) and first[1] not in _MONTHS:
        text = first[2]
    if not text.isascii():
        for word, usual in _WORDS.items():
            text = text.replace(word, usual)
    text = _ERA.sub(lambda era: str(_YEAR_BEFORE_ERA[era[1]] + int(era[2].replace("元", "1"))), text)
    for pattern, replacement in _REWRITES:
        text = pattern.sub(replacement, text)
    return text


def _usual_stamp(text: str, ranges: bool) -> Stamp | None:
    found = _DATE.fullmatch(text)
    if not found or not _is_date(found[1]):
        return None
    clock = parse_clock(found[2], after_date=True, ranges=ranges) if found[2] else None
    return Stamp(found[1], clock) if clock or not found[2] else None


def _start_of_range(text: str) -> Stamp | None:
    """The first of two whole stamps in one cell. A zone that follows the second belongs to both."""
    mark = _RANGE_MARK.search(text)
    start = mark and _usual_stamp(text[: mark.start(1)], False)
    end = mark and _usual_stamp(text[mark.end(1) :], False)
    if not (start and start.clock and end and end.clock):
        return None
    is_zoned = start.clock.offset is not None or start.clock.zone
    return start if is_zoned else Stamp(start.day, end.clock._replace(seconds=start.clock.seconds))


@lru_cache(maxsize=4096)
def parse_clock(cell: str, *, after_date: bool = False, ranges: bool = True) -> Clock | None:
    """A time of day, or the start of a range of times."""
    found = _CLOCK.fullmatch(_REPEAT_MARK.sub("", _plain(cell)))
    if not found or (found["compact"] is not None and not after_date):
        return None
    compact = found["compact"] or ""
    hour, minute = int(found["hour"]), int(found["minute"] or compact[:2] or 0)
    second = float((found["second"] or compact[2:] or "0").replace(",", "."))
    if half := found["half"] or found["before"]:
        if hour > 12:
            return None
        hour = hour % 12 + (12 if half in ("p", "午後") else 0)
    seconds = hour * 3600 + minute * 60 + second
    if minute > 59 or second >= 60 or seconds > DAY_SECONDS:
        return None
    return _zoned(seconds, found["rest"].strip(), may_be_range=ranges)


def _zoned(seconds: float, rest: str, *, may_be_range: bool) -> Clock | None:
    if (range_end := _RANGE_END.fullmatch(rest)) and (may_be_range or not _OFFSET.fullmatch(rest)):
        zone = ZONE_HOURS.get(range_end["zone"] or "")
        return Clock(seconds, None if zone is None else zone * 3600)
    if offset := _OFFSET.fullmatch(rest):
        return Clock(seconds, int(f"{offset[1]}1") * (int(offset[2]) * 3600 + int(offset[3] or 0) * 60))
    if (zone_name := rest.strip("()[]").removesuffix(" utc")) in ZONE_HOURS:
        return Clock(seconds, ZONE_HOURS[zone_name] * 3600)
    return Clock(seconds, zone=zone_name) if not rest or _ZONE_NAME.fullmatch(zone_name) else None


def is_compact(cell: str) -> bool:
    """Whether it is a date and a time with no marks between, as 2025080409 and 202508040930 are."""
    return bool(re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d[0-2]\d([0-5]\d){0,2}", cell, re.ASCII))


def parse_serial(cell: str) -> Stamp | None:
    """A time written as a number: an Excel serial, 202508040930, or Unix time in s, ms, µs or ns."""
    if is_compact(cell):
        return parse_stamp(f"{cell[:8]}T{cell[8:]:0<6}")
    try:
        number = float(cell.replace(",", "."))
    except ValueError:
        return None
    if 20_000 < number < 80_000:
        return Stamp(EPOCH_DAY, Clock(round((number - _EXCEL_SERIAL_OF_EPOCH) * DAY_SECONDS)))
    scale = next((scale for scale in (1, 1e3, 1e6, 1e9) if 3e8 < number / scale < 4.2e9), None)
    return Stamp(EPOCH_DAY, Clock(number / scale, 0)) if scale else None


def day_number(day: str, order: DateOrder) -> int | None:
    """Days since 1970. `order` counts only where the spelling leaves it open."""
    parts = [day[:4], day[4:6], day[6:]] if day.isdigit() else re.findall(rf"\d+|{_WORD}", day)
    if len(parts[0]) == 4 and parts[0].isdigit():
        order = "ymd"
    elif not parts[0].isdigit():
        order = "mdy"
    elif not parts[1].isdigit() and order == "mdy":
        order = "dmy"
    year, month, day_of_month = (parts[order.index(letter)] for letter in "ymd")
    if len(year) not in (2, 4) or len(day_of_month) > 2 or not year.isdecimal():
        return None
    full_year = int(year) + (0 if len(year) == 4 else 2000 if int(year) < 70 else 1900)
    try:
        found = date(full_year, _MONTHS.get(month) or int(month), int(day_of_month))
    except ValueError:
        return None
    return (found - date(1970, 1, 1)).days if 1950 < full_year < 2200 else None


@lru_cache(maxsize=4096)
def _is_date(day: str) -> bool:
    return any(day_number(day, order) is not None for order in ("ymd", "dmy", "mdy"))


def _plain(cell: str) -> str:
    return (cell if cell.isascii() else unicodedata.normalize("NFKC", cell)).lower()
