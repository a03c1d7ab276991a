"""A journal's books. Its sums and its plant files are kept for ever, so its statements never change."""

from collections.abc import Iterator
from datetime import datetime
from functools import cache

from plantdispatch.daemon.journal.cycles.sums import WIDTHS_MS, SumRollups
from plantdispatch.daemon.journal.database import Database
from plantdispatch.daemon.journal.logs.plant_files import read_plant_files
from plantdispatch.models.base.errors import InputError
from plantdispatch.models.base.files import parse_toml
from plantdispatch.models.base.time import moment_of, span_ms
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.plant.loader import build_plant
from plantdispatch.models.spec.urdb import with_kept_rates
from plantdispatch.models.statement.books import Row, Sums, Version

_ROWS_A_READING = 3000  # so that no reading holds the journal for long


def plant_versions(database: Database) -> list[Version]:
    return [Version(each.version, each.since, each.name, each.text) for each in read_plant_files(database)]


class JournalBooks:
    """`plant` serves only for a journal that holds no plant file. Methods raise InputError or RunError."""

    origin = "the service's journal"

    def __init__(self, database: Database, plant: Plant | None = None) -> None:
        self._database, self._plant = database, plant
        self.versions = [version for version in plant_versions(database) if version.text]
        self._loaded = cache(_plant_of)

    def extent(self) -> tuple[datetime, datetime]:
        with self._database.reading() as database:
            if not (extent := SumRollups(database).extent()):
                raise InputError("the journal holds no cycle yet")
        return moment_of(extent[0]), moment_of(extent[1])

    def plant_before(self, moment: datetime) -> Plant:
        earlier = [version for version in self.versions if version.since and version.since < moment]
        if version := next(iter(earlier[-1:] or self.versions), None):
            return self._loaded(version)
        if self._plant is None:
            raise InputError(f"{self._database.path}: holds no plant file; name the plant file before it")
        return self._plant

    def sums(self, start: datetime, end: datetime) -> Sums:
        with self._database.reading() as database:
            return SumRollups(database).total(*span_ms(start, end))

    def rows(self, start: datetime, end: datetime, *, hourly: bool = False) -> Iterator[Row]:
        width, (earliest, latest) = WIDTHS_MS[0 if hourly else -1], self.extent()
        first, last = span_ms(start, min(end, latest))
        first = max(first, span_ms(earliest, None)[0] - width)
        for begins in range(first, last, width * _ROWS_A_READING):
            with self._database.reading() as database:
                page = list(
                    SumRollups(database).each(width, begins, min(begins + width * _ROWS_A_READING, last))
                )
            yield from (Row(moment_of(time), sums) for time, sums in page)


def _plant_of(version: Version) -> Plant:
    document = with_kept_rates(parse_toml(version.text, version.name), version.text, version.name)
    return build_plant(document, version.name)
