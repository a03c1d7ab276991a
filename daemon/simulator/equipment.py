"""How the simulated plant answers its setpoints.

Only what an operator can set is held. Fuel and the like follow from the true curves, and the units on
pressure control take whatever load balances their headers.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

from plantdispatch.daemon.simulator.faults import Faults
from plantdispatch.daemon.simulator.truth import true_plant
from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.errors import InputError, RunError
from plantdispatch.models.base.formula.tree import Name
from plantdispatch.models.dispatch.optimiser import Optimiser
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.reconciliation.observability import setpoints_of
from plantdispatch.models.spec.schema import Input
from plantdispatch.models.spec.stores import Store

_SECONDS_TO_SOLVE = 5.0


class SimulatedEquipment:
    """`usual` holds the inputs at which a plant with no baseline is first set up."""

    def __init__(self, plant: Plant, faults: Faults, usual: Mapping[str, float]) -> None:
        self._plant = plant
        self._optimiser = Optimiser(_with_store_valves(true_plant(plant, faults, usual)), _SECONDS_TO_SOLVE)
        controlled = plant.members(faults.pressure_control.units)
        self._following = {
            signal
            for name, unit in plant.units.items()
            for signal in set(unit.signals).difference(setpoints_of(unit, unit.signals)[name in controlled :])
        }
        steady = self._optimiser.follow(usual, {}).values
        self._steady = {s: steady[s] for unit in plant.units.values() for s in (unit.on, *unit.signals)}

    def operation(
        self, given: Mapping[str, float], setpoints: Mapping[str, float], hours: float
    ) -> dict[str, float]:
        """Every signal, for inputs, wear, availability and levels `given` and flows kept up for `hours`."""
        if not setpoints and self._plant.baseline:
            with suppress(InputError, RunError):
                if not (baseline := self._optimiser.baseline(given)).imbalances:
                    return baseline.values
        valves = {
            _valve(name, side): min(setpoints.get(sig.join(name, side), 0.0), most)
            for name, store in self._plant.stores.items()
            for side, most in _possible_flows(store, given[sig.level(name)], given, hours).items()
        }
        held = {name: x for name, x in (setpoints or self._steady).items() if name not in self._following}
        return self._optimiser.follow({**given, **valves}, held).values


def _with_store_valves(plant: Plant) -> Plant:
    """A steady state knows nothing of levels, so each store's limits become inputs that do."""
    valves: dict[str, Input] = {}
    stores: dict[str, Store] = {}
    for name, store in plant.stores.items():
        limits = {f"max_{side}": Name(_valve(name, side)) for side, _, _ in store.sides}
        valves |= {limit.name: Input(default=0.0) for limit in limits.values()}
        stores[name] = store.model_copy(update=limits)
    return replace(plant, inputs={**plant.inputs, **valves}, stores=stores)


def _valve(store: str, side: str) -> str:
    return f"{store}__{side}_valve"


def _possible_flows(
    store: Store, level: float, inputs: Mapping[str, float], hours: float
) -> dict[str, float]:
    left, (least, most) = store.level_after(level, hours, 0, 0), store.limits(inputs)
    return {
        "charge": max(most - left, 0) / store.charge_efficiency / hours,
        "discharge": max(left - least, 0) * store.discharge_efficiency / hours,
    }
