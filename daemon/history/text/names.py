"""Matching headers as people write them: any letter case, spaces for underscores, a unit in brackets."""

import re
import unicodedata
from collections.abc import Sequence

_BRACKETED = re.compile(r"\[([^\[\]]*)\]|\(([^()]*)\)")


def name_key(header: str) -> str:
    return re.sub(r"[\s_.\-\ufeff]+", "", unicodedata.normalize("NFKC", header).casefold())


def bare_key(header: str) -> str:
    """The key of a header without its bracketed parts, or the remark after a [unit]."""
    text = unicodedata.normalize("NFKC", header)
    return name_key(_BRACKETED.sub("", re.sub(r"(?<=.\]) .*", "", text)))


def bracketed_unit(header: str) -> str:
    found = _BRACKETED.findall(unicodedata.normalize("NFKC", header))
    return "".join(found[-1]).strip() if found else ""


def positions_of(name: str, headers: Sequence[str]) -> list[int]:
    """Where `name` stands among `headers`, by the strictest way of comparing that finds it."""
    for form, wanted in ((str.strip, name.strip()), (name_key, name_key(name)), (bare_key, name_key(name))):
        if found := [index for index, header in enumerate(headers) if form(header) == wanted]:
            return found
    return []


def keys(words: str) -> tuple[str, ...]:
    return tuple(name_key(word) for word in words.split())


# The headers that historians use, likeliest first.
TIME = keys(
    "time timestamp datetime t_stamp timestring date/time date&time ts zeitstempel zeit 日時 年月日時"
    " time_utc timestamp_utc datetime_utc utc local_time start start_time interval_start datum_von date datum"
    " 日付 年月日 受渡日 時刻 uhrzeit epoch epoch_ms unix_time unix time_ms timestamp_ms fecha horodatage"
)
TIME_OF_DAY = keys("time hhmm uhrzeit zeit 時刻 時間")
TAG = keys("varname tagname tag tagpath signal _field variable point item name path タグ タグ名")
VALUE = keys("varvalue value val reading wert 値 floatvalue")
QUALITY = keys("opcquality quality validity qualität 品質 qual")
UNIT = keys("unit units uom engunits einheit 単位")
DATE_PARTS = (
    keys("year yr jahr 年"),
    keys("month mo monat 月"),
    keys("day dy tag 日"),
)
HOUR = keys("hour hr stunde 時")
MINUTE = keys("minute min 分")
SECOND = keys("second sec sekunde 秒")
HALF_HOUR_SLOT = keys("時刻コード コマ settlement_period")
HOUR_SLOT = keys("hour_ending he")
SLOT = (*HALF_HOUR_SLOT, *HOUR_SLOT, *keys("slot period interval slot_number time_slot"))
