"""Named ways of running a plant without advice, as goals that rank above cost.

Whatever a policy leaves open is settled by cost, so a baseline is never dearer than its policy demands.
"""

import math
from collections import defaultdict
from collections.abc import Iterable

from plantdispatch.models.base.errors import InputError
from plantdispatch.models.equipment.base import Purpose
from plantdispatch.models.formulation.dispatch_problem import DispatchProblem
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.solver.bound_tightening import running_ranges
from plantdispatch.models.solver.problem import Terms

_MOST_DUMPED = 1e3  # times the capacity in question, where the plant itself sets no limit


def policy_units(plant: Plant) -> list[str]:
    """The units that the policy names, and that must therefore be told apart from their copies."""
    return plant.members([*plant.baseline.order, *(plant.baseline.units or [])]) if plant.baseline else []


def policy_goals(dispatch: DispatchProblem) -> list[Terms]:
    """Each period's goals, added up rank by rank."""
    goals: dict[int, dict[int, float]] = defaultdict(dict)
    for step, period in enumerate(dispatch.periods):
        for rank, terms in enumerate(_goals_of(dispatch, step)):
            goals[rank] |= {column: weight * period.hours * period.weight for column, weight in terms.items()}
    return list(goals.values())


def _goals_of(dispatch: DispatchProblem, step: int) -> list[Terms]:
    plant = dispatch.plant
    match plant.baseline and plant.baseline.policy:
        case "conventional":
            return [
                {_made_switchable(dispatch, u, step): 1.0 for u in chp_units(plant) if dispatch.is_stated(u)}
            ]
        case "power-following":
            grids = [name for name, market in plant.markets.items() if plant.is_electric(market.bus)]
            return [
                {dispatch.column(f"{name}.{side}", step): 1.0 for name in grids} for side in ("sell", "buy")
            ]
        case "heat-following":
            return _heat_following(dispatch, step)
        case "priority":
            return [_out_of_order(dispatch, step)]
    return []


def chp_units(plant: Plant) -> list[str]:
    """Those listed in [baseline], or else every unit that makes power and something else."""
    if plant.baseline and plant.baseline.units is not None:
        return plant.members(plant.baseline.units)
    makes = {
        name: {plant.is_electric(bus) for bus in unit.form.produces} for name, unit in plant.units.items()
    }
    if found := [name for name, kinds in makes.items() if len(kinds) == 2]:
        return found
    raise InputError(
        f"{plant.source}: baseline.policy: no unit makes both power and heat; "
        'list the CHP units in baseline.units, and mark the power bus with carrier = "power"'
    )


def _heat_following(dispatch: DispatchProblem, step: int) -> list[Terms]:
    """No heat is dumped, and other sources make only the heat that the CHP units cannot."""
    plant, chp = dispatch.plant, chp_units(dispatch.plant)
    heat = _fed_by(plant, chp)
    auxiliary: dict[int, float] = defaultdict(float)
    for name, unit in plant.units.items():
        if name in chp or heat.isdisjoint(unit.form.produces):
            continue
        fuels = [bus for bus in unit.form.consumes if bus not in heat and not plant.is_electric(bus)]
        counted = (
            [(bus, -1) for bus in fuels] if unit.form.consumes else [(bus, 1) for bus in unit.form.produces]
        )
        for bus, sign in counted:
            for column, coefficient in dispatch.flow(name, bus, step).items():
                auxiliary[column] += sign * coefficient
    auxiliary.update({dispatch.column(signal, step): 1.0 for signal in _stated(dispatch, "firing")})
    auxiliary.update(
        {dispatch.column(f"{n}.buy", step): 1.0 for n, market in plant.markets.items() if market.bus in heat}
    )
    dumped = [
        *(f"{bus}.vent" for bus in sorted(heat) if plant.buses[bus].vent),
        *_stated(dispatch, "dumping"),
    ]
    return [{dispatch.column(signal, step): 1.0 for signal in dumped}, auxiliary]


def _stated(dispatch: DispatchProblem, purpose: Purpose) -> list[str]:
    units = [unit for name, unit in dispatch.plant.units.items() if dispatch.is_stated(name)]
    return [f"{unit.name}.{key}" for unit in units for key in unit.form.variables_for(purpose)]


def _fed_by(plant: Plant, units: Iterable[str]) -> set[str]:
    """The buses, power aside, that these units feed directly or through others."""
    reached: set[str] = set()
    forms = [plant.units[name].form for name in units]
    while new := {bus for form in forms for bus in form.produces if not plant.is_electric(bus)} - reached:
        reached |= new
        takers = [unit.form for unit in plant.units.values() if not new.isdisjoint(unit.form.consumes)]
        forms = [form for form in takers if form.kind != "boiler"]  # a boiler's heat comes from its fuel
    return reached


def _out_of_order(dispatch: DispatchProblem, step: int) -> Terms:
    """A unit runs only if those before it run, and only if the load on their common bus needs it."""
    plant, draft, inputs = dispatch.plant, dispatch.draft, dispatch.periods[step].inputs
    assert plant.baseline
    order = dispatch.available(plant.members(plant.baseline.order), step)
    breaches = {}
    for place, name in enumerate(order[1:], 1):
        on, earlier = _made_switchable(dispatch, name, step), order[:place]
        breaches[breach := draft.add_column(0, math.inf)] = 1.0
        draft.add_row({dispatch.column(f"{earlier[-1]}.on", step): 1, on: -1, breach: 1}, lower=0)
        common = [
            b
            for b in plant.units[name].form.produces
            if all(b in plant.units[u].form.produces for u in earlier)
        ]
        for bus in common[:1]:
            capacity = sum(dispatch.cache.capacity(unit, bus, inputs) for unit in earlier)
            load = {
                column: value
                for unit in (*earlier, name)
                for column, value in dispatch.flow(unit, bus, step).items()
            }
            dumped = 0.0
            if plant.buses[bus].vent and capacity > 0:  # or a unit could be made needed by dumping
                load[dispatch.column(f"{bus}.vent", step)] = -1.0
                most = running_ranges(dispatch.steps[step]).high[dispatch.column(f"{bus}.vent")]
                dumped = float(min(max(most, 0.0), _MOST_DUMPED * capacity))
            draft.add_row(load | {on: load.get(on, 0.0) - capacity - dumped, breach: capacity}, lower=-dumped)
    return breaches


def _made_switchable(dispatch: DispatchProblem, unit: str, step: int) -> int:
    dispatch.draft.lower[column := dispatch.column(f"{unit}.on", step)] = 0
    return column
