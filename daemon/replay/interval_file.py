"""The per-interval CSV file."""

import csv
from collections.abc import Collection, Sequence
from typing import TextIO

from plantdispatch.daemon.replay.running.cycles import ReplayedCycle
from plantdispatch.daemon.support.output_files import spreadsheet_number, spreadsheet_text
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.savings.totals import FIGURES, figures_per_hour

_OWN_COLUMNS = ("time", "hours", "weight", "status", "reason", *(f"{name}_per_hour" for name in FIGURES))


class IntervalWriter:
    """Writes the header at once, and then one row for each interval."""

    def __init__(
        self, file: TextIO, plant: Plant, measured: Collection[str], policies: Sequence[str]
    ) -> None:
        self._plant, self._policies, self._writer = plant, policies, csv.writer(file)
        self._measured = [name for name in plant.signals if name in measured and name not in plant.inputs]
        self._writer.writerow(
            [
                *_OWN_COLUMNS,
                *(f"input:{name}" if name in _OWN_COLUMNS else name for name in plant.signals),
                *(f"measured:{name}" for name in self._measured),
                *(f"marginal_price:{bus}" for bus in plant.buses),
                *(f"imbalance:{bus}" for bus in plant.buses),
                *(f"cost_per_hour:{policy}" for policy in policies),
            ]
        )

    def write(self, outcome: ReplayedCycle) -> None:
        cycle, solution, plant = outcome.cycle, outcome.cycle.solution, self._plant
        values = cycle.inputs | solution.values if solution else cycle.inputs
        numbers = [
            *figures_per_hour(cycle.savings).values(),
            *map(values.get, plant.signals),
            *map(cycle.measured.get, self._measured),
            *(solution.marginal_prices.get(bus) if solution else None for bus in plant.buses),
            *(solution.imbalances.get(bus, 0.0) if solution else None for bus in plant.buses),
            *(own.cost if (own := cycle.savings.policies.get(p)) else None for p in self._policies),
        ]
        self._writer.writerow(
            [
                cycle.time.astimezone(plant.timezone).isoformat(),
                spreadsheet_number(cycle.hours),
                spreadsheet_number(outcome.weight),
                cycle.status,
                spreadsheet_text(cycle.reason or ""),
                *map(spreadsheet_number, numbers),
            ]
        )
