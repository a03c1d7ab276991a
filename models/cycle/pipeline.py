"""The way from a source's readings to a cycle's snapshot. Live, replay, plans and studies all take it."""

from collections.abc import Callable, Mapping, Sequence

from plantdispatch.models.cycle.actions import Action, with_entered_values, with_restrictions
from plantdispatch.models.cycle.calculation import recalculated
from plantdispatch.models.cycle.fallbacks import Fallbacks
from plantdispatch.models.cycle.readings import Reading
from plantdispatch.models.cycle.records import Snapshot
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.plant.energy import metered_enthalpies
from plantdispatch.models.plant.equations import PlantEquations


class ReadingPipeline:
    """Conditions snapshots, which must come in time order. Raises InputError for an unsuitable tag.

    `supply` adds tariffs, and may add the outlook. `stated` gives values that outrank every source.
    """

    def __init__(
        self, plant: Plant, supply: Callable[[Snapshot], Snapshot], stated: Mapping[str, float] | None = None
    ) -> None:
        self._plant, self._supply, self._stated = plant, supply, stated or {}
        self._fallbacks, self._equations = Fallbacks(plant), PlantEquations(plant)

    def inherit(self, former: "ReadingPipeline") -> None:
        """Take over the memory of the pipeline that served the plant file before this one."""
        self._fallbacks.inherit(former._fallbacks)

    def condition(self, raw: Snapshot) -> Snapshot:
        """Return the snapshot after both stages, with no operator actions."""
        return self.complete(self.mend(raw))

    def mend(self, raw: Snapshot) -> Snapshot:
        """Smooth good readings and stand in for bad ones. This stage has memory: run it once an interval."""
        return self._fallbacks.apply(raw)

    def complete(self, mended: Snapshot, actions: Sequence[Action] = ()) -> Snapshot:
        """Add stated and entered values, tariffs and restrictions. Run it again if the actions change."""
        snapshot = mended.with_stated(self._stated)
        snapshot = with_entered_values(self._plant, snapshot, actions)
        snapshot = self._supply(self._with_mixes(recalculated(self._plant, mended, snapshot)))
        return with_restrictions(self._plant, snapshot, actions) if actions else snapshot

    def _with_mixes(self, snapshot: Snapshot) -> Snapshot:
        if not self._plant.mixes:
            return snapshot
        mixes = metered_enthalpies(self._equations, snapshot.used)
        return snapshot.with_readings({name: Reading(value, "set") for name, value in mixes.items()})
