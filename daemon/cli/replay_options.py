"""The options that `replay` and `sweep` share, and what is made of them."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from plantdispatch.daemon.cli.options import HistoryChoices, option, parse_settings, parsed
from plantdispatch.daemon.cli.output import console
from plantdispatch.models.base.errors import InputError, suggestion

if TYPE_CHECKING:
    from plantdispatch.daemon.replay.aggregation.published import Investment
    from plantdispatch.daemon.replay.entries.record import Record
    from plantdispatch.daemon.replay.entries.variations import Variation
    from plantdispatch.daemon.replay.options import ReplayOptions
    from plantdispatch.models.plant.description import Plant
    from plantdispatch.models.spec.schema import Policy

PlantFile = Annotated[Path, typer.Argument(metavar="PLANT", help="The plant file.")]
Data = Annotated[
    list[Path] | None,
    typer.Argument(
        metavar="DATA...", help="CSV or Excel files, joined on time; or a journal or state folder."
    ),
]


@dataclass(frozen=True)
class ReplayChoices:
    history: HistoryChoices
    influxdb: Annotated[Path | None, option("SERVICE", "Read from the InfluxDB of this service file.")] = None
    horizon: Annotated[str | None, option("DURATION", "Look this far ahead, such as 24h.")] = None
    perfect_foresight: Annotated[
        bool, typer.Option("--perfect-foresight", help="Look ahead at the recorded rows, not at forecasts.")
    ] = False
    settings: Annotated[
        list[str] | None, option("NAME=VALUE", "Hold an input, an availability or a price at this.", "--set")
    ] = None
    compare: Annotated[list[str] | None, option("POLICY|all|none", "Compare with a named policy too.")] = None
    day: Annotated[
        list[str] | None, option("DATE=WEIGHT", "Replay this day, and count it so many times.")
    ] = None
    weight_column: Annotated[str | None, option("HEADER", "The column with each day's weight.")] = None
    representative_days: Annotated[
        bool,
        typer.Option("--representative-days", help="Replay a typical workday and day off of each month."),
    ] = False
    investment: Annotated[float | None, option("MONEY", "What the plant cost, for the total cost.")] = None
    reference_investment: Annotated[float, option("MONEY", "What a conventional plant would cost.")] = 0.0
    life: Annotated[float, option("YEARS", "Over which an investment is repaid.")] = 15.0
    interest: Annotated[float, option("RATE", "A year's interest on an investment.")] = 0.05
    workers: Annotated[int | None, option("N", "Processes to solve in; one for each core if not given.")] = (
        None
    )
    time_limit: Annotated[float, option("SECONDS", "For each interval.")] = 30.0
    full_search: Annotated[
        bool, typer.Option("--full-search", help="Search each schedule as far as the service does.")
    ] = False

    def record(
        self, plant: "Plant", data: Sequence[Path], variations: Sequence["Variation"]
    ) -> "Record | None":
        from plantdispatch.daemon.replay.entries.record import influx_record, read_record
        from plantdispatch.daemon.replay.entries.variations import check_variations, without_sources

        options = self.history.read_options()
        check_variations(plant, variations)
        if self.influxdb and data:
            raise InputError("--influxdb: takes the place of the data files; give one or the other")
        record = None
        if self.influxdb:
            from plantdispatch.daemon.app.settings import load_service

            if (service := load_service(self.influxdb)).influxdb is None:
                raise InputError(f"{self.influxdb}: has no [influxdb] table to replay from")
            record = influx_record(plant, service.influxdb, service.plant, options)
        elif data:
            record = read_record(without_sources(plant, variations), data, options, self.weight_column)
        if self.weight_column and not (record and record.is_raw):
            raise InputError("--weight-column: needs data files; otherwise give --day")
        if not record and (self.day or self.representative_days or self.horizon):
            raise InputError("--day, --representative-days and --horizon need data")
        return record and replace(record, notes=[n for n in record.notes if not _is_about(n, variations)])

    def options(self, plant: "Plant") -> "ReplayOptions":
        from plantdispatch.daemon.replay.entries.variations import Variation
        from plantdispatch.daemon.replay.options import ReplayOptions
        from plantdispatch.daemon.replay.running.pool import usable_cores

        self._check()
        return ReplayOptions(
            horizon=self._horizon(),
            perfect_foresight=self.perfect_foresight,
            policies=self._policies(plant),
            variations=[Variation(*setting) for setting in parse_settings("--set", self.settings).items()],
            days=dict(map(_weighted_day, self.day or ())),
            typical_days=self.representative_days,
            time_limit=self.time_limit,
            full_search=self.full_search,
            workers=self.workers or usable_cores(),
        )

    def capital(self) -> "Investment | None":
        from plantdispatch.daemon.replay.aggregation.published import Investment

        if self.investment is None:
            return None
        return Investment(self.investment, self.reference_investment, self.life, self.interest)

    def _check(self) -> None:
        for name, value, lowest, highest in (
            ("--workers", self.workers, 1, 256),
            ("--time-limit", self.time_limit, 0.01, 1e6),
            ("--investment", self.investment, 0, 1e15),
            ("--reference-investment", self.reference_investment, 0, 1e15),
            ("--life", self.life, 1, 200),
            ("--interest", self.interest, 0, 0.99),
        ):
            if value is not None and not lowest <= value <= highest:
                raise InputError(f"{name}: must be from {lowest:g} to {highest:g}, not {value:g}")
        if sum(map(bool, (self.day, self.weight_column, self.representative_days))) > 1:
            raise InputError(
                "--day, --weight-column and --representative-days each choose the days; give one"
            )
        if self.perfect_foresight and not self._horizon():
            raise InputError("--perfect-foresight: needs --horizon, such as --horizon 24h")

    def _horizon(self) -> timedelta | None:
        from plantdispatch.models.base.time import parse_duration

        return None if self.horizon == "0" else parsed("--horizon", self.horizon, parse_duration)

    def _policies(self, plant: "Plant") -> list["Policy"]:
        from plantdispatch.models.savings.scenario import POLICIES, suitable_policies

        asked, known = set(self.compare or ()), (*POLICIES, "all", "none")
        for word in sorted(asked.difference(known)):
            raise InputError(f"--compare {word}: no such policy; {suggestion(word, known)}")
        if asked - {"none"} and not suitable_policies(plant):
            raise InputError(
                f"--compare: no unit of {plant.source} makes both power and heat, so no policy applies;"
                ' mark the power bus with carrier = "power", or list the CHP units in baseline.units'
            )
        return [policy for policy in POLICIES if asked & {policy, "all"}]


def check_out(out: Path | None, names: Sequence[str], data: Sequence[Path]) -> None:
    sources = [path.resolve() for path in data]
    for name in names:
        if out and (out / name).resolve() in sources:
            raise InputError(f"--out {out}: would overwrite the data file {name}; choose another folder")


@contextmanager
def progress_bar(title: str, count: int) -> Iterator[Callable[[], None]]:
    """Yields the function that counts one more as done."""
    from rich.progress import Progress

    with Progress(console=console(stderr=True), refresh_per_second=2, redirect_stdout=False) as progress:
        task = progress.add_task(title, total=count)
        yield lambda: progress.advance(task)


def _weighted_day(text: str) -> tuple[date, float]:
    day, _, weight = text.partition("=")
    try:
        return date.fromisoformat(day.strip()), float(weight)
    except ValueError:
        raise InputError(f"--day {text}: write DATE=WEIGHT, such as 2025-08-04=22") from None


def _is_about(note: str, variations: Sequence["Variation"]) -> bool:
    """An input that is given a value misses no column."""
    return any(note.startswith(f"no column '{each.name}'") for each in variations if each.mode == "value")
