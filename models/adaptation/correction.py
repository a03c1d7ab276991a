"""The plant with corrections written into its formulas.

    curve     true = file * exp(level) + typical * (slope * u + bend * (u^2 - 1)),  u = the load, from -1 to 1
    header    true use = file's use * exp(loss) + typical * leak
    meter     reading = true * exp(bias)

A unit's variables and the demands stay as their meters show them, so that setpoints, holds and readings can
be compared as they are. Flows and costs are the true ones.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

from plantdispatch.models.adaptation.parameters import Curve, Layout, Load
from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.formula.tree import (
    Call,
    Formula,
    Name,
    Number,
    Relation,
    negated,
    rewrite,
    total,
)
from plantdispatch.models.equipment.base import Variable
from plantdispatch.models.plant.description import Plant, Unit


def capacity_key(signal: str) -> str:
    """The name of the correction to a setpoint's `max`, which is the logarithm of a factor."""
    return f"{signal}:capacity"


def corrected_plant(layout: Layout, corrections: Mapping[str, float]) -> Plant:
    """The plant with these corrections, by parameter. With none it is the filed plant itself."""
    amounts = {key: Number(amount) for key, amount in corrections.items() if amount}
    return _Correction(layout, amounts).plant() if amounts else layout.plant


def parametric_plant(layout: Layout) -> Plant:
    """The plant in true values, with each parameter of a curve or a header as a name in its formulas."""
    keys = (key for key, parameter in layout.parameters.items() if parameter.part != "meter")
    return _Correction(layout, {key: Name(key) for key in keys}).plant()


def shape(term: str, load: Load, value: float) -> float:
    """What a slope or a bend of 1 adds at this value of the load, in typical flows."""
    place = (value - load.middle) / load.half_range
    return place if term == "slope" else place**2 - 1


class _Correction:
    def __init__(self, layout: Layout, amounts: Mapping[str, Formula]) -> None:
        self._layout, self._amounts = layout, amounts
        known = [layout.parameters[key] for key in amounts if key in layout.parameters]
        self._shapes = [parameter for parameter in known if parameter.load]
        signals = layout.plant.signals
        self._biased = {
            p.name for p in known if p.term == "bias" and signals[p.name].role in ("input", "variable")
        }

    def plant(self) -> Plant:
        plant = self._layout.plant
        buses = {
            name: bus.model_copy(update={"demand": self._demand(name, bus.demand)})
            for name, bus in plant.buses.items()
        }
        tallies = {
            name: tally.model_copy(
                update={
                    "factors": {
                        s: self._scaled(f, f"{s}:bias", -1) if s in self._biased else f
                        for s, f in tally.factors.items()
                    }
                }
            )
            for name, tally in plant.tallies.items()
        }
        return replace(
            plant,
            units={name: self._unit(unit) for name, unit in plant.units.items()},
            buses=buses,
            tallies=tallies,
            constraints={name: self._relation(each) for name, each in plant.constraints.items()},
        )

    def _demand(self, bus: str, demand: Formula) -> Formula:
        demand = self._scaled(self._true(demand), f"{bus}:loss")
        leak = self._amounts.get(f"{bus}:leak")
        return total([demand, _times(self._layout.headers[bus], leak)]) if leak else demand

    def _unit(self, unit: Unit) -> Unit:
        form = unit.form
        equations, flows = (
            list(form.equations),
            {"consumes": dict(form.consumes), "produces": dict(form.produces)},
        )
        for curve in self._layout.curves.values():
            if curve.unit != unit.name:
                continue
            if isinstance(curve.place, int):
                equations[curve.place] = self._equation(curve, equations[curve.place])
            else:
                side, bus = curve.place
                scaled, added = self._scaled(flows[side][bus], f"{curve.name}:level"), self._added(curve)
                flows[side][bus] = total([scaled, *added]) if added else scaled
        changes = {
            "variables": {
                key: self._variable(sig.join(unit.name, key), v) for key, v in form.variables.items()
            },
            "equations": [self._relation(relation) for relation in equations],
            "consumes": {
                bus: self._scaled(self._true(f), f"{bus}:loss") for bus, f in flows["consumes"].items()
            },
            "produces": {bus: self._true(flow) for bus, flow in flows["produces"].items()},
            "cost": self._true(form.cost),
        }
        changed = form.model_copy(update=changes)
        if changed == form:
            return unit
        # A header's loss falls on all the copies of a unit alike.
        own = any(sig.owner(key) == unit.name for key in self._amounts if "." in key)
        return replace(unit, form=changed, corrected=own)

    def _equation(self, curve: Curve, relation: Relation) -> Relation:
        """The file's equation holds for what the variable would be without the correction."""
        added = [negated(term) for term in self._added(curve)]
        filed: dict[Formula, Formula] = {Name(name): Name(name) for name in (curve.name, *curve.other_fuels)}
        filed |= {Name(curve.name): total([Name(curve.name), *added])} if added else {}
        filed = {name: self._scaled(formula, f"{curve.name}:level", -1) for name, formula in filed.items()}
        left, right = (
            rewrite(side, lambda node: filed.get(node, node) if isinstance(node, Name) else node)
            for side in (relation.left, relation.right)
        )
        return replace(relation, left=left, right=right)

    def _added(self, curve: Curve) -> list[Formula]:
        terms: list[Formula] = []
        for parameter in self._shapes:
            if parameter.name == curve.name and (load := parameter.load):
                x, middle, half = Name(load.signal), load.middle, load.half_range
                if parameter.term == "slope":
                    basis = [_times(1 / half, x), Number(-middle / half)]
                else:
                    square = _times(1 / half**2, Call("^", (x, Number(2.0))))
                    basis = [square, _times(-2 * middle / half**2, x), Number((middle / half) ** 2 - 1)]
                terms.append(Call("*", (_times(curve.typical, self._amounts[parameter.key]), total(basis))))
        return terms

    def _variable(self, signal: str, variable: Variable) -> Variable:
        bias = f"{signal}:bias"
        most = variable.max and self._scaled(self._scaled(variable.max, bias), capacity_key(signal))
        return variable.model_copy(update={"min": self._scaled(variable.min, bias), "max": most})

    def _relation(self, relation: Relation) -> Relation:
        return replace(relation, left=self._true(relation.left), right=self._true(relation.right))

    def _true(self, formula: Formula) -> Formula:
        """The formula with each biased reading replaced by the true value."""

        def change(node: Formula) -> Formula:
            is_biased = isinstance(node, Name) and node.name in self._biased
            return (
                self._scaled(node, f"{node.name}:bias", -1) if isinstance(node, Name) and is_biased else node
            )

        return rewrite(formula, change) if self._biased else formula

    def _scaled(self, formula: Formula, key: str, sign: int = 1) -> Formula:
        amount = self._amounts.get(key)
        if amount is None:
            return formula
        if isinstance(amount, Number):
            return _times(math.exp(sign * amount.value), formula)
        return Call("*", (Call("exp", (amount if sign > 0 else negated(amount),)), formula))


def _times(factor: float, formula: Formula) -> Formula:
    if isinstance(formula, Number):
        return Number(factor * formula.value)
    return Call("*", (Number(factor), formula))
