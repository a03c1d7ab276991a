"""The per-interval CSV file."""

import csv
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from plantdispatch.daemon.cycle.records import Cycle
from plantdispatch.daemon.replay.summary import FIGURES, figures_per_hour
from plantdispatch.models.errors import InputError, RunError
from plantdispatch.models.plant.description import Plant

FILE_NAME = "intervals.csv"
_OWN_COLUMNS = ("time", "hours", "status", "reason", *(f"{name}_per_hour" for name in FIGURES))


def spreadsheet_text(text: str) -> str:
    """Text that a spreadsheet will not run as a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


@contextmanager
def interval_file(folder: Path, plant: Plant, measured: Collection[str]) -> Iterator[Callable[[Cycle], None]]:
    """Yields a function that writes a cycle's row. An earlier file is replaced only by a finished one."""
    partial = folder / f"{FILE_NAME}.partial"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        file = partial.open("w", encoding="utf-8", newline="")
    except OSError as error:
        raise InputError(f"--out {folder}: cannot be written: {error.strerror}") from None
    measured = [name for name in plant.signals if name in measured and name not in plant.inputs]
    try:
        with file:
            writer = csv.writer(file)
            writer.writerow(_header(plant, measured))
            yield lambda cycle: writer.writerow(_row(cycle, plant, measured))
        partial.replace(folder / FILE_NAME)
    except OSError as error:
        raise RunError(f"{folder / FILE_NAME}: cannot be written: {error.strerror}") from None
    finally:
        with suppress(OSError):
            partial.unlink()


def _header(plant: Plant, measured: Collection[str]) -> list[str]:
    return [
        *_OWN_COLUMNS,
        *(f"input:{name}" if name in _OWN_COLUMNS else name for name in plant.signals),
        *(f"measured:{name}" for name in measured),
        *(f"marginal_price:{bus}" for bus in plant.buses),
        *(f"imbalance:{bus}" for bus in plant.buses),
    ]


def _row(cycle: Cycle, plant: Plant, measured: Collection[str]) -> list[str]:
    solution = cycle.solution
    values = {**cycle.inputs, **(solution.values if solution else {})}
    numbers = [
        *figures_per_hour(cycle).values(),
        *(values.get(name) for name in plant.signals),
        *(cycle.measured.get(name) for name in measured),
        *(solution.marginal_prices.get(bus) if solution else None for bus in plant.buses),
        *(solution.imbalances.get(bus, 0.0) if solution else None for bus in plant.buses),
    ]
    time = cycle.time.astimezone(plant.timezone).isoformat()
    return [
        time,
        _cell(cycle.hours),
        cycle.status,
        spreadsheet_text(cycle.reason or ""),
        *map(_cell, numbers),
    ]


def _cell(number: float | None) -> str:
    return "" if number is None else f"{number + 0.0:.12g}"
