"""A plan as a CSV file, one row for each step."""

import csv
from pathlib import Path

from plantdispatch.daemon.support.output_files import replacing, spreadsheet_number
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.plant.results import Plan

FILE_NAME = "schedule.csv"
_OWN_COLUMNS = ("time", "hours", "cost")


def write_schedule(path: Path, plant: Plant, plan: Plan) -> None:
    """An earlier file is replaced only by a finished one."""
    header = [f"input:{name}" if name in _OWN_COLUMNS else name for name in plant.signals]
    with replacing(path) as file:
        writer = csv.writer(file)
        writer.writerow([*_OWN_COLUMNS, *header, *(f"imbalance:{bus}" for bus in plant.buses)])
        for step in plan.steps:
            values = step.inputs | step.values
            numbers = [step.hours, step.cost, *(values[name] for name in plant.signals)]
            numbers += [step.imbalances.get(bus, 0.0) for bus in plant.buses]
            writer.writerow(
                [step.time.astimezone(plant.timezone).isoformat(), *map(spreadsheet_number, numbers)]
            )
