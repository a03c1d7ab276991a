"""A plan as a CSV file, one row for each step."""

import csv
from contextlib import suppress
from pathlib import Path

from plantdispatch.models.dispatch.results import Plan
from plantdispatch.models.errors import RunError
from plantdispatch.models.plant.description import Plant

FILE_NAME = "schedule.csv"
_OWN_COLUMNS = ("time", "hours", "cost")


def write_schedule(path: Path, plant: Plant, plan: Plan) -> None:
    """An earlier file is replaced only by a finished one."""
    header = [f"input:{name}" if name in _OWN_COLUMNS else name for name in plant.signals]
    partial = path.with_name(f"{path.name}.partial")
    try:
        with partial.open("w", encoding="utf-8", newline="") as file:
            writer = csv.writer(file)
            writer.writerow([*_OWN_COLUMNS, *header, *(f"imbalance:{bus}" for bus in plant.buses)])
            for step in plan.steps:
                values = step.inputs | step.values
                numbers = [step.hours, step.cost, *(values[name] for name in plant.signals)]
                numbers += [step.imbalances.get(bus, 0.0) for bus in plant.buses]
                time = step.time.astimezone(plant.timezone).isoformat()
                writer.writerow([time, *(f"{number + 0.0:.12g}" for number in numbers)])
        partial.replace(path)
    except OSError as error:
        raise RunError(f"{path}: cannot be written: {error.strerror}") from None
    finally:
        with suppress(OSError):
            partial.unlink()
