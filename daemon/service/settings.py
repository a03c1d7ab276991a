"""What the dispatch loop needs of a service file."""

from dataclasses import dataclass
from datetime import timedelta

from plantdispatch.daemon.influx.settings import InfluxSettings
from plantdispatch.daemon.writeback.settings import WriteBackSettings
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.plant.loader import load_plant


@dataclass(frozen=True)
class LoopSettings:
    plant: Plant  # as it was at the start
    interval: timedelta
    influxdb: InfluxSettings | None
    write_back: WriteBackSettings | None
    horizon: timedelta | None  # None: whatever suits the plant
    solve_timeout: timedelta | None

    @property
    def solver_deadline(self) -> timedelta:
        """How long a cycle may be worked on before its solver is killed."""
        usual = min(max(0.75 * self.interval, timedelta(seconds=20)), timedelta(minutes=2))
        return self.solve_timeout or usual

    def read_plant_again(self) -> Plant:
        """Return the plant as its file now has it. Raises InputError if that is bad."""
        return load_plant(self.plant.source)
