"""A plant file's global optimum by SCIP, sharing no code with the product.

Python reads the formulas. Each must be defined with its unit's variables at 0, and each variable needs a
max or an equation that settles it.
"""

import math
import re
from functools import reduce
from itertools import pairwise
from types import SimpleNamespace

import pyscipopt


def _either(exact, symbolic):
    return lambda x: exact(x) if isinstance(x, int | float) else symbolic(x)


def _larger(*terms):
    return reduce(lambda a, b: (a + b + abs(a - b)) / 2, terms)


def _smaller(*terms):
    return reduce(lambda a, b: (a + b - abs(a - b)) / 2, terms)


def _interp(x, *points):
    corners = list(zip(points[::2], points[1::2], strict=True))
    return corners[0][1] + sum(
        (y1 - y0) / (x1 - x0) * (abs(x - x0) - abs(x - x1) + x1 - x0) / 2
        for (x0, y0), (x1, y1) in pairwise(corners)
    )


FUNCTIONS = {
    "sqrt": _either(math.sqrt, pyscipopt.sqrt),
    "exp": _either(math.exp, pyscipopt.exp),
    "log": _either(math.log, pyscipopt.log),
    "max": _larger,
    "min": _smaller,
    "interp": _interp,
}


def value(formula, names):
    return eval(str(formula).replace("^", "**"), FUNCTIONS | names)


def difference(relation):
    left, sense, right = re.split("(<=|>=|=)", relation)
    return f"({left}) - ({right})", sense


class ScipPlant:
    def __init__(self, document, settings=None):
        self.model = pyscipopt.Model()
        self.model.hideOutput()
        self.inputs = {name: spec.get("default") for name, spec in document.get("inputs", {}).items()}
        self.inputs |= settings or {}
        self.owners, self.costs = {}, []
        self.flows = {bus: [] for bus in document["buses"]}
        for name, unit in document.get("units", {}).items():
            for suffix in range(1, unit["count"] + 1) if "count" in unit else [""]:
                self._add_unit(f"{name}{suffix}", unit)
        for name, market in document.get("markets", {}).items():
            self._add_market(name, market)
        for name, bus in document["buses"].items():
            vent = self.model.addVar(ub=None if bus.get("vent") else 0)
            self.owners[name] = SimpleNamespace(vent=vent)
            self.model.addCons(sum(self.flows[name]) - vent == value(bus.get("demand", 0), self.inputs))
        for relation in document.get("constraints", {}).values():
            formula, sense = difference(relation)
            self._require(value(formula, self.inputs | self.owners), sense)
        self.model.setObjective(sum(self.costs))

    def solve(self, gap=1e-6, seconds=60):
        """The least cost, or None if the demands cannot be met."""
        self.model.setParam("limits/gap", gap)
        self.model.setParam("limits/time", seconds)
        self.model.optimize()
        if self.model.getStatus() == "infeasible":
            return None
        assert self.model.getStatus() in ("optimal", "gaplimit"), self.model.getStatus()
        return self.model.getObjVal()

    def _add_unit(self, name, unit):
        model = self.model
        on = model.addVar(vtype="B", lb=0 if unit.get("switchable") else 1)
        variables = {}
        for key, limits in unit.get("variables", {}).items():
            low = value(limits.get("min", 0), self.inputs)
            variables[key] = x = model.addVar(lb=min(low, 0))
            model.addCons(x >= low * on)
            if "max" in limits:
                model.addCons(x <= value(limits["max"], self.inputs) * on)
        at_rest = self.inputs | dict.fromkeys(variables, 0.0)

        def switched(formula):
            return value(formula, self.inputs | variables) + (on - 1) * value(formula, at_rest)

        for relation in unit.get("equations", []):
            formula, sense = difference(relation)
            self._require(switched(formula), sense)
        for side, sign in (("produces", 1), ("consumes", -1)):
            for bus, formula in unit.get(side, {}).items():
                self.flows[bus].append(sign * switched(formula))
        if "cost" in unit:
            self.costs.append(cost := model.addVar(lb=None))
            model.addCons(cost >= switched(unit["cost"]))
        self.owners[name] = SimpleNamespace(on=on, **variables)

    def _add_market(self, name, market):
        sides = {}
        for side, sign in (("buy", 1), ("sell", -1)):
            limit = value(market.get(f"max_{side}", None), self.inputs) if f"{side}_price" in market else 0
            sides[side] = flow = self.model.addVar(ub=limit)
            self.flows[market["bus"]].append(sign * flow)
            self.costs.append(sign * value(market.get(f"{side}_price", 0), self.inputs) * flow)
        if "buy_price" in market and "sell_price" in market:
            self.model.addConsSOS1(list(sides.values()))
        self.owners[name] = SimpleNamespace(**sides)

    def _require(self, expression, sense):
        self.model.addCons(
            expression == 0 if sense == "=" else expression <= 0 if sense == "<=" else expression >= 0
        )


def worst_miss(document, inputs, values):
    """The largest breach of any limit, equation or balance by a solution's `values`."""
    misses, excess = (
        [0.0],
        {bus: -value(spec.get("demand", 0), inputs) for bus, spec in document["buses"].items()},
    )
    for name, unit in document.get("units", {}).items():
        for copy in [f"{name}{n + 1}" for n in range(unit["count"])] if "count" in unit else [name]:
            own = {key: values[f"{copy}.{key}"] for key in unit.get("variables", {})}
            if not values[f"{copy}.on"]:
                misses += map(abs, own.values())
                continue
            misses += _unit_misses(unit, inputs | own)
            for side, sign in (("produces", 1), ("consumes", -1)):
                for bus, formula in unit.get(side, {}).items():
                    excess[bus] += sign * value(formula, inputs | own)
    for name, market in document.get("markets", {}).items():
        excess[market["bus"]] += values[f"{name}.buy"] - values[f"{name}.sell"]
        misses.append(min(values[f"{name}.buy"], values[f"{name}.sell"]))
    return max(*misses, *(abs(amount - values.get(f"{bus}.vent", 0)) for bus, amount in excess.items()))


def _unit_misses(unit, names):
    for key, limits in unit.get("variables", {}).items():
        yield value(limits.get("min", 0), names) - names[key]
        yield names[key] - value(limits.get("max", "1e30"), names)
    for formula, sense in map(difference, unit.get("equations", [])):
        amount = value(formula, names)
        yield abs(amount) if sense == "=" else amount if sense == "<=" else -amount
