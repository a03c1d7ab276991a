"""Time zones: the one that a file names, and wall-clock times to UTC across both clock changes."""

import re
from collections.abc import Collection
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
from numpy.typing import NDArray

from plantdispatch.daemon.history.text.table import DataTable
from plantdispatch.daemon.history.times.stamps import ZONE_HOURS
from plantdispatch.models.base.time import DAY_MS, HOUR_MS, Instants, duration_ms, moment_of
from plantdispatch.models.spec.tags import parse_zone

_QUARTER_HOUR_MS = HOUR_MS // 4  # every clock change falls on one
_UTC_IN_HEADER = re.compile(
    r"(?:(?<![a-zA-Z])(?i:utc|gmt)|(?<=[a-z])(?:Utc|UTC|GMT))(?![a-zA-Z]) ?([+-]\d\d?(?::?\d\d)?)?"
)
_LABEL = re.compile(r"[# ]*(?:time[ _]?zone|zeitzone) *[:=]? *(.*)", re.IGNORECASE)
_CENTRAL_EUROPE = re.compile(r"\b(CET/CEST|MEZ/MESZ)\b")


def file_zone(table: DataTable, time_columns: Collection[int], plant_zone: tzinfo) -> tzinfo:
    """The zone of a file's times: as the user states, or as its headers say, or else the plant's."""
    if table.settings.timezone:
        return parse_zone(table.settings.timezone)
    headers = " ".join(
        f"{table.headers[column]} {' '.join(sorted(table.captions_of(column), key=len)[:1])}"
        for column in sorted(time_columns)
    )
    return _in_header(headers, plant_zone) or _above_header(table.above, plant_zone) or plant_zone


def zone_called(name: str, usual: tzinfo) -> tzinfo | None:
    """An IANA name, or an abbreviation that the `usual` zone uses, in any letter case."""
    if "/" in name:
        return ZoneInfo(found) if (found := _iana_names().get(name.lower())) else None
    for month in (1, 7):
        moment = datetime(2020, month, 15, tzinfo=usual)
        if moment.tzname() == name.upper():
            return timezone(moment.utcoffset() or timedelta())
    return None


@cache
def _iana_names() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones()}


def _in_header(text: str, plant_zone: tzinfo) -> tzinfo | None:
    if utc := _UTC_IN_HEADER.search(text):
        return _named(utc[1], plant_zone) if utc[1] else UTC
    if _CENTRAL_EUROPE.search(text):
        return ZoneInfo("Europe/Berlin")
    words = re.findall(r"[A-Z][a-z]+(?:/[A-Z][A-Za-z_\-]+)+|(?<![A-Za-z])[A-Z]{2,3}T(?![A-Za-z])", text)
    return next((zone for word in words if (zone := _named(word, plant_zone))), None)


def _above_header(lines: list[list[str]], plant_zone: tzinfo) -> tzinfo | None:
    """A zone written after or below the words "Time Zone"."""
    for cells, next_cells in zip(lines, [*lines[1:], []], strict=False):
        for column, cell in enumerate(cells):
            if label := _LABEL.fullmatch(cell):
                for text in (label[1], *cells[column + 1 : column + 2], *next_cells[column : column + 1]):
                    if zone := _named(f"+{text}" if text.isdigit() else text, plant_zone):
                        return zone
    return None


def _named(text: str, plant_zone: tzinfo) -> tzinfo | None:
    # A header that says CET or EST mostly means the local clock, summer time and all.
    if text.isalpha() and text.upper() not in ("UTC", "GMT") and zone_called(text, plant_zone):
        return plant_zone
    try:
        return parse_zone(text)
    except ValueError:
        return timezone(timedelta(hours=ZONE_HOURS[text.lower()])) if text.lower() in ZONE_HOURS else None


def localise(wall: Instants, zone: tzinfo) -> tuple[Instants, NDArray[np.bool_]]:
    """The instants of wall times given in a file's order, and which of them exist in the zone."""
    quarters, quarter_of = np.unique(wall // _QUARTER_HOUR_MS, return_inverse=True)
    offsets = np.array([_offsets(quarter * _QUARTER_HOUR_MS, zone) for quarter in quarters.tolist()])
    before, after = offsets.reshape(-1, 2).astype(np.int64)[quarter_of].T
    instants = wall - before
    twice = np.flatnonzero(before > after)
    steps = np.diff(wall)
    if (steps < 0).sum() > (steps > 0).sum():  # newest first
        twice = twice[::-1]
    for day in np.unique(wall[twice] // DAY_MS):
        rows = twice[wall[twice] // DAY_MS == day]
        late = rows[_in_second_pass(wall[rows])]
        instants[late] = wall[late] - after[late]
    return instants, before >= after


def localise_rows(wall: Instants, zone: tzinfo, shift: int) -> tuple[Instants, NDArray[np.bool_]]:
    """As `localise`, for times that may follow the clock as it stood at their row's other end, `shift` away.

    The hour before the clocks go forward is written by some to end at 02:00, and by others at 03:00.
    The reading with fewer holes and overlaps is taken.
    """
    plain = localise(wall, zone)
    if not 0 < abs(shift) <= HOUR_MS or len(np.unique(plain[0] - wall)) + (not plain[1].all()) < 2:
        return plain
    instants, valid = localise(wall + shift, zone)

    def flaws(reading: tuple[Instants, NDArray[np.bool_]]) -> int:
        return int((~reading[1]).sum() + (np.diff(np.sort(reading[0][reading[1]])) != abs(shift)).sum())

    return min(plain, (instants - shift, valid), key=flaws)


def _offsets(wall: int, zone: tzinfo) -> list[int]:
    moment = moment_of(wall).replace(tzinfo=zone)
    return [duration_ms(moment.replace(fold=fold).utcoffset() or timedelta()) for fold in (0, 1)]


def _in_second_pass(wall: Instants) -> NDArray[np.bool_]:
    """Which times of the repeated hour were written after the clock went back."""
    steps_back = np.flatnonzero(np.diff(wall) < 0)
    late = np.zeros(len(wall), dtype=bool)
    if len(steps_back) == 1:
        late[steps_back[0] + 1 :] = True
        return late
    for time in np.unique(wall):
        rows = np.flatnonzero(wall == time)
        late[rows[(len(rows) + 1) // 2 :]] = True
    return late
