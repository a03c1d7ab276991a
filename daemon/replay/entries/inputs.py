"""From a record to the entries that are solved: fallbacks, tariffs, days, look-ahead and variations."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import date, timedelta
from itertools import chain, tee
from math import ceil

from plantdispatch.daemon.forecasting.horizon_builder import HorizonBuilder
from plantdispatch.daemon.replay.entries.days import (
    by_day,
    stated_weights,
    survey,
    typical_weights,
    within_day,
)
from plantdispatch.daemon.replay.entries.record import WEIGHT, Entry, Record
from plantdispatch.daemon.replay.entries.variations import varied_snapshot, without_sources
from plantdispatch.daemon.replay.options import ReplayOptions
from plantdispatch.models.base.errors import InputError
from plantdispatch.models.cycle.pipeline import ReadingPipeline
from plantdispatch.models.cycle.records import Snapshot
from plantdispatch.models.cycle.state import State
from plantdispatch.models.forecast.scores import ForecastScore
from plantdispatch.models.plant.billing import billing_of
from plantdispatch.models.plant.description import Plant


class ReplayInputs:
    """Gives the entries to solve. Raises InputError where the options do not suit the plant or the record."""

    def __init__(self, plant: Plant, record: Record, options: ReplayOptions) -> None:
        self._plant, self._record, self._options = plant, record, options
        self.horizon = options.horizon if plant.is_time_coupled else None
        self._is_as_served = record.journal is not None and not self.horizon
        self._horizon_builder = HorizonBuilder(plant, options.horizon, replaying=True)
        self._tariffs = self._horizon_builder.tariffs
        self.notes = [] if self._is_as_served else self._horizon_builder.check()
        if options.horizon and not self.horizon:
            self.notes.append(
                "--horizon changes nothing, as no interval of this plant limits or prices the next"
            )
        self.count = record.count
        self.weights: dict[date, float] = {}
        if options.days or options.typical_days or WEIGHT in record.signals:
            self._choose_days()

    def entries(self, *, perfect_foresight: bool) -> Iterator[Entry]:
        variations = self._options.variations
        for spell in self._days() if self.weights else [self._mended()]:
            for entry in self._looking_ahead(spell, perfect_foresight) if self.horizon else spell:
                varied = variations and varied_snapshot(self._plant, entry.snapshot, variations)
                yield replace(entry, snapshot=varied) if varied else entry

    def forecast_scores(self) -> list[ForecastScore]:
        return [] if self.weights else self._horizon_builder.scores()

    def _mended(self) -> Iterator[Entry]:
        pipeline = ReadingPipeline(self._plant, self._tariffs.fill)
        is_other_past = bool(self.horizon or self._options.variations)
        for number, entry in enumerate(self._record.entries(self._plant)):
            if self._record.journal:
                yield self._unplanned(entry, number) if is_other_past else entry
            else:
                snapshot = pipeline.mend(entry.snapshot) if self._record.is_raw else entry.snapshot
                yield Entry(pipeline.complete(snapshot))

    def _unplanned(self, entry: Entry, number: int) -> Entry:
        """The service's later states follow from its own advice, so a changed replay keeps only the first."""
        snapshot = replace(entry.snapshot, outlook=[]) if self.horizon else entry.snapshot
        return replace(entry, snapshot=snapshot, state=None if number else entry.state)

    def _looking_ahead(self, entries: Iterable[Entry], perfect_foresight: bool) -> Iterator[Entry]:
        if perfect_foresight:
            entries, ahead = tee(entries)
            seen = (entry.snapshot for entry in (self._repeat_day(ahead) if self.weights else ahead))
            horizon_builder = HorizonBuilder(self._plant, self.horizon, foresight=seen)
        else:
            horizon_builder = self._horizon_builder = HorizonBuilder(
                self._plant, self.horizon, replaying=True
            )
        return (replace(entry, snapshot=horizon_builder.prepare(entry.snapshot)) for entry in entries)

    def _counted(self) -> Iterator[Snapshot]:
        return (entry.snapshot for entry in self._mended() if entry.weight)

    def _choose_days(self) -> None:
        plant, options = self._plant, self._options
        if charged := billing_of(plant).monthly_markets:
            raise InputError(
                f"{plant.source}: markets.{charged[0]}: a month's peak or amount cannot be told from"
                " representative days; replay whole months"
            )
        days = survey(without_sources(plant, options.variations), self._counted())
        self.weights = (
            typical_weights(plant, days) if options.typical_days else stated_weights(days, options.days)
        )
        if not self.weights:
            raise InputError("no day has both usable rows and a weight above 0")
        self.count = sum(days[day].intervals for day in self.weights)

    def _days(self) -> Iterator[list[Entry]]:
        for day, snapshots in by_day(self._plant, self._counted()):
            if day in self.weights:
                own = [
                    Entry(within_day(self._plant, day, snapshot), self.weights[day]) for snapshot in snapshots
                ]
                own[0] = replace(own[0], opens_day=True)
                first, *rest = [*self._warm_up_day(own), *own]
                yield [replace(first, state=State()), *rest]

    def _warm_up_day(self, day: list[Entry]) -> list[Entry]:
        """The same day run once before, or its starts from cold would count as often as its weight."""
        return _moved(day, -1) if self._plant.is_time_coupled else []

    def _repeat_day(self, entries: Iterable[Entry]) -> Iterator[Entry]:
        """Foresight sees the day repeat, or it would wind the plant down for a last midnight."""
        assert self.horizon
        spell = list(entries)
        day = [entry for entry in spell if entry.weight]
        repeats = ceil(self.horizon / _length(day))
        return chain(spell, *(_moved(day, times) for times in range(1, repeats + 1)))


def _length(day: list[Entry]) -> timedelta:
    return timedelta(hours=max(sum(entry.snapshot.hours for entry in day), 23))


def _moved(day: list[Entry], times: int) -> list[Entry]:
    """A copy that counts for nothing, so many of the day's lengths later."""
    shift = times * _length(day)
    return [Entry(replace(e.snapshot, time=e.snapshot.time + shift, outlook=[]), 0.0) for e in day]
