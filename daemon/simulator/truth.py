"""The plant as it truly is: its file's equations with the faults worked in.

A faulty variable gets a twin, which takes over its limits and its curve: the first equation that gives it.
Buses, costs, meters and the other equations see the variable itself, so extra fuel makes more exhaust heat:

    variable = factor * twin + bend * middle * 4 * share * (1 - share)

`factor` is an input, since fouling changes it. `share` runs from 0 to 1 over the twin's range, and
`middle` is the middle of that range.
"""

from collections.abc import Mapping
from dataclasses import replace
from datetime import timedelta

from plantdispatch.daemon.simulator.faults import CurveFault, Faults, Loss
from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.formula.tree import (
    ZERO,
    Call,
    Formula,
    Name,
    Number,
    Relation,
    names_in,
    negated,
    rewrite,
    total,
)
from plantdispatch.models.base.time import ANY_TIME
from plantdispatch.models.formulation.dispatch_problem import DispatchProblem
from plantdispatch.models.formulation.model_cache import ModelCache
from plantdispatch.models.formulation.targets import signal_ranges
from plantdispatch.models.plant.description import Plant, Unit
from plantdispatch.models.plant.inputs import complete_inputs
from plantdispatch.models.plant.results import Period
from plantdispatch.models.spec.buses import Bus
from plantdispatch.models.spec.schema import Input


def true_plant(plant: Plant, faults: Faults, usual: Mapping[str, float]) -> Plant:
    """The plant with its faults. `usual` holds the inputs at which each variable's range is found."""
    units, ranges = dict(plant.units), _ranges(plant, usual) if faults.curves else {}
    for signal, fault in faults.curves.items():
        units[sig.owner(signal)] = _with_fault(units[sig.owner(signal)], signal, fault, *ranges[signal])
    buses = {name: _with_loss(plant.buses[name], loss) for name, loss in faults.losses.items()}
    factors = {name: Input(default=factor) for name, factor in wear(faults, timedelta(0)).items()}
    return replace(plant, units=units, buses={**plant.buses, **buses}, inputs={**plant.inputs, **factors})


def wear(faults: Faults, age: timedelta) -> dict[str, float]:
    """The inputs that `true_plant` adds, when the simulation is `age` old."""
    return {_factor(signal): fault.factor(age) for signal, fault in faults.curves.items()}


def _factor(signal: str) -> str:
    return f"{sig.owner(signal)}__{sig.key(signal)}_factor"


def _ranges(plant: Plant, usual: Mapping[str, float]) -> dict[str, tuple[float, float]]:
    period = Period(ANY_TIME, 1.0, complete_inputs(plant, usual))
    return signal_ranges(DispatchProblem(ModelCache(plant), [period], disaggregated=plant.units))


def _with_loss(bus: Bus, loss: Loss) -> Bus:
    lost = [_product(Number(loss.share), Call("abs", (bus.demand,))), Number(loss.flow)]
    return bus.model_copy(update={"demand": total([bus.demand, *lost])})


def _with_fault(unit: Unit, signal: str, fault: CurveFault, low: float, high: float) -> Unit:
    key, twin_key = sig.key(signal), f"_{sig.key(signal)}_as_filed"
    twin, filed = Name(sig.join(unit.name, twin_key)), unit.form.variables[key]

    def with_twin(formula: Formula) -> Formula:
        return rewrite(formula, lambda node: twin if node == Name(signal) else node)

    equations = list(unit.form.equations)
    naming = [n for n, e in enumerate(equations) if e.sense == "=" and signal in names_in(e.difference)]
    if naming:
        curve = equations[place := min(naming, key=lambda n: equations[n].left != Name(signal))]
        equations[place] = replace(curve, left=with_twin(curve.left), right=with_twin(curve.right))
    terms = [_product(Name(_factor(signal)), twin)]
    if fault.bend and high > low:
        size = 2 * fault.bend * (low + high) / (high - low) ** 2
        terms.append(
            _product(Number(size), total([twin, Number(-low)]), total([Number(high), negated(twin)]))
        )
    equations.append(Relation(Name(signal), "=", total(terms), "fault"))
    if fault.capacity < 1:
        most = _product(Number(fault.capacity), filed.max or Number(high))
        equations.append(Relation(twin, "<=", most, "capacity"))
    free = filed.model_copy(update={"min": ZERO if low >= 0 else Number(-2 * high), "max": None})
    variables = unit.form.variables | {key: free, twin_key: filed}
    form = unit.form.model_copy(update={"variables": variables, "equations": equations})
    return replace(unit, form=form, corrected=True)


def _product(*factors: Formula) -> Formula:
    return Call("*", factors)
