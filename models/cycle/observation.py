"""What one interval's meters say of how the plant is being run."""

from collections.abc import Mapping

from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.errors import InputError, RunError
from plantdispatch.models.cycle.records import Cycle
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.plant.results import Period
from plantdispatch.models.reconciliation.actual import Actual, ActualModel
from plantdispatch.models.solver.incumbent import SolveOptions


class Observation:
    """One interval's readings. A stand-in may shape the advice, but is no evidence of what the plant did."""

    def __init__(
        self, plant: Plant, model: ActualModel, cycle: Cycle, present: Period, options: SolveOptions
    ) -> None:
        self._options = options
        self._plant, self._model, self._cycle, self._present = plant, model, cycle, present
        self.trusted = cycle.trusted
        self._readings = model.classifier.classify(present, self.trusted)

    @property
    def seen(self) -> dict[str, float]:
        """What runs, and the setpoints, as read."""
        readings = self._readings
        return readings.switches | readings.of(readings.observability.setpoints) if readings else {}

    @property
    def exclusion_reason(self) -> str | None:
        """Why the interval's inputs cannot support a saving, if they cannot."""
        names = [name for name in self._cycle.substitutions if name in self._present.inputs]
        return f"a stand-in is used for {', '.join(names)}" if names else None

    def found_running(self) -> dict[str, float]:
        """The units whose running follows from the meters, though they have none of their own."""
        actual, _ = self.actual({})
        return {name: x for name, x in actual.settled.items() if sig.is_on(name)} if actual else {}

    def actual(self, usual: Mapping[str, float]) -> tuple[Actual | None, str | None]:
        """The nearest operation, and why its cost does not count if a meter is missing."""
        bad = [
            name
            for name in (*self._cycle.faults, *self._cycle.substitutions)
            if name in self._plant.decisions
        ]
        if self._readings is None:
            return None, _no_reading(bad) or "no setpoint is measured"
        try:
            actual = self._model.operation(self._present, self._readings, self.trusted, usual, self._options)
        except (InputError, RunError) as error:
            return None, str(error)
        return actual, _no_reading(self._model.classifier.missed(self._readings, bad)) if bad else None


def _no_reading(names: list[str]) -> str | None:
    return f"there is no good reading of {', '.join(names)}" if names else None
