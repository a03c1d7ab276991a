"""From the solver's point to checked signal values."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.dispatch.tie_breaking import share_as_now
from plantdispatch.models.formulation.dispatch_problem import DispatchProblem
from plantdispatch.models.plant.energy import energy_warnings
from plantdispatch.models.plant.verification import TOLERANCE, beyond_curves, verify
from plantdispatch.models.solver.problem import Floats

_NOISE = 1e-11


@dataclass(frozen=True)
class Operation:
    """One period's decisions, which have passed the check against the plant's equations."""

    values: dict[str, float]
    cost_per_hour: float
    imbalances: dict[str, float]
    warnings: list[str]


def read_operation(
    dispatch: DispatchProblem,
    point: Floats,
    step: int,
    order: Mapping[str, Sequence[str]],
    *,
    constraints: bool = True,
    now: Mapping[str, float] | None = None,
) -> Operation:
    """One step of `point`, checked. `order` says which copies of each symmetric group run first."""
    plant, equations = dispatch.plant, dispatch.cache.equations
    numbers = point[step * dispatch.model.width : (step + 1) * dispatch.model.width].tolist()
    stated = {
        name: x if abs(x) > _NOISE else 0.0 for name, x in zip(dispatch.model.columns, numbers, strict=True)
    }
    known = stated | dict(dispatch.periods[step].inputs)
    for group in dispatch.symmetric:
        known |= _shared_out(dispatch, group, stated, order[group], step)
        members = plant.groups[group]
        if now and group in dispatch.merged and (count := round(stated[sig.on(members[0])])) > 1:
            known |= share_as_now(dispatch, members[0], order[group][:count], point, now)
    excess = {bus: stated[f"{bus}:surplus"] - stated[f"{bus}:shortfall"] for bus in plant.buses}
    shortfalls = {name: stated[f"reserves.{name}:shortfall"] for name in plant.reserves}
    capacities = {
        name: {
            unit: dispatch.cache.capacity(unit, reserve.bus, known) for unit in plant.reserve_units(reserve)
        }
        for name, reserve in plant.reserves.items()
    }
    verify(equations, known, excess, constraints=constraints, capacities=capacities, shortfalls=shortfalls)
    warnings = [*plant.warnings, *beyond_curves(equations, known), *energy_warnings(equations, known)]
    for name, reserve in plant.reserves.items():
        if (short := shortfalls[name]) > TOLERANCE:
            warnings.append(
                f"reserves.{name} is short by {short:.4g} {plant.buses[reserve.bus].unit}".strip()
            )
    return Operation(
        values={name: known[name] for name in plant.decisions},
        cost_per_hour=equations.at(known).cost.at(known),
        imbalances={bus: amount for bus, amount in excess.items() if abs(amount) > TOLERANCE},
        warnings=warnings,
    )


def _shared_out(
    dispatch: DispatchProblem, group: str, stated: Mapping[str, float], order: Sequence[str], step: int
) -> dict[str, float]:
    members, units = dispatch.plant.groups[group], dispatch.plant.units
    values = {signal: 0.0 for name in members for signal in (units[name].on, *units[name].all_variables)}
    if group in dispatch.merged:
        count = round(stated[sig.on(members[0])])
        places, share = [members[0]] * count, max(count, 1)
    else:
        places, share = dispatch.available(members, step), 1
    for name, place in zip(order, places, strict=False):
        sources = (units[place].on, *units[place].all_variables)
        targets = (units[name].on, *units[name].all_variables)
        values |= {target: stated[source] / share for target, source in zip(targets, sources, strict=True)}
    return values
