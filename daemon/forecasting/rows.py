"""Data files as the periods of one plan."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from plantdispatch.daemon.forecasting.foresight import given
from plantdispatch.daemon.forecasting.tariffs import Tariffs
from plantdispatch.daemon.history.demand_windows import with_demand_windows
from plantdispatch.daemon.history.options import ReadOptions
from plantdispatch.daemon.history.snapshots import read_history
from plantdispatch.models.base.errors import InputError
from plantdispatch.models.cycle.pipeline import ReadingPipeline
from plantdispatch.models.cycle.screening import screen
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.plant.results import Period

MOST_ROWS = 110_000  # a year of five-minute rows


def read_periods(
    plant: Plant, paths: Sequence[Path], options: ReadOptions, settings: Mapping[str, float]
) -> tuple[list[Period], list[str]]:
    """The periods, and notes on them. An input in `settings` has that value in every period."""
    steady = {name: value for name, value in settings.items() if _is_given(plant, name)}
    plant = replace(plant, tariffs={name: t for name, t in plant.tariffs.items() if name not in steady})
    history = with_demand_windows(read_history(_not_needing(plant, steady), paths, options))
    if len(history) > MOST_ROWS:
        raise InputError(
            f"{len(history):,} rows are above the limit of {MOST_ROWS:,}; give --step, or --from and --to"
        )
    tariffs = Tariffs(
        replace(plant, tariffs={n: t for n, t in plant.tariffs.items() if n not in history.series})
    )
    pipeline, periods = ReadingPipeline(plant, tariffs.fill, steady), []
    notes = dict.fromkeys([*history.notes, *tariffs.check(), *_ignored(plant, history.series)])
    for row in map(pipeline.condition, history):
        if (seen := screen(plant, row)).reason:
            raise InputError(
                f"the row of {row.time.astimezone(plant.timezone):%Y-%m-%d %H:%M}: {seen.reason}."
                " A plan needs every row; mend it, or leave it out with --from or --to"
            )
        stand_ins = [f"{name}: {how}" for name, how in row.substitutions.items()]
        notes |= dict.fromkeys(seen.warnings + stand_ins)
        periods.append(Period(row.time, row.hours, given(plant, row)))
    return periods, list(notes)


def _is_given(plant: Plant, name: str) -> bool:
    return plant.signals[name].role in ("input", "available")


def _not_needing(plant: Plant, steady: Mapping[str, float]) -> Plant:
    """The plant as history should see it: an input that is set needs no column."""
    return replace(
        plant,
        inputs={name: spec for name, spec in plant.inputs.items() if name not in steady} or plant.inputs,
        tags={name: tag for name, tag in plant.tags.items() if name not in steady},
    )


def _ignored(plant: Plant, columns: Mapping[str, object]) -> list[str]:
    measured = [name for name in columns if name in plant.signals and not _is_given(plant, name)]
    shown = ", ".join(measured[:5]) + (", ..." if len(measured) > 5 else "")
    return (
        [f"a plan does not use measurements ({shown}); give its first state with --set"] if measured else []
    )
