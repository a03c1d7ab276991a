"""The plant file's formulas with a given set of units running, for arithmetic that needs no solver."""

from collections.abc import Iterator, Mapping
from functools import cached_property, lru_cache

from plantdispatch.models.base.formula.evaluation import evaluator
from plantdispatch.models.base.formula.tree import (
    ZERO,
    Call,
    Formula,
    Name,
    Number,
    Relation,
    names_in,
    negated,
    total,
)
from plantdispatch.models.plant.description import Plant, Unit


class Expression:
    """An equation holds where its expression is 0, and a limit where it is 0 or less."""

    def __init__(self, label: str, formula: Formula) -> None:
        self.label, self.formula = label, formula
        self.names = sorted(names_in(formula))
        self.at = evaluator(formula)


class Network:
    def __init__(self, plant: Plant, running: frozenset[str]) -> None:
        self.plant = plant
        self.units = [unit for name, unit in plant.units.items() if name in running]

    @cached_property
    def variables(self) -> list[str]:
        """Every continuous decision that can be other than 0, working variables included."""
        own = [f"{u.name}.{key}" for u in self.units for key, v in u.form.variables.items() if not v.integer]
        site = self.plant.decisions.items()
        return own + [name for name, s in site if s.role not in ("on", "variable") and not s.closed]

    @cached_property
    def curves(self) -> list[Expression]:
        """The units' equations, each labelled with its unit."""
        return [
            Expression(unit.name, equation.difference)
            for unit in self.units
            for equation in unit.form.equations
            if equation.sense == "="
        ]

    @cached_property
    def balances(self) -> dict[str, Expression]:
        """Each bus's supply less its use."""
        plant = self.plant
        flows = {name: [negated(bus.demand)] for name, bus in plant.buses.items()}
        for unit in self.units:
            for bus, flow in unit_flows(unit).items():
                flows[bus].append(flow)
        for name, signal in plant.decisions.items():
            if signal.role in _SIGN_ON_BUS and not signal.closed:
                flows[plant.buses_of(name)[0]].append(_times(Number(_SIGN_ON_BUS[signal.role]), name))
        return {bus: Expression(bus, total(terms)) for bus, terms in flows.items()}

    @cached_property
    def tallies(self) -> list[Expression]:
        """The formula of each tally, labelled with its signal."""
        return [
            Expression(f"{name}.rate", total([_times(factor, s) for s, factor in tally.factors.items()]))
            for name, tally in self.plant.tallies.items()
        ]

    @cached_property
    def equations(self) -> list[Expression]:
        rates = [Expression(t.label, total([t.formula, negated(Name(t.label))])) for t in self.tallies]
        return [*self.curves, *self.balances.values(), *rates]

    @cached_property
    def limits(self) -> list[Expression]:
        """What the equipment cannot pass."""
        return [limit for unit in self.units for limit in _unit_limits(unit)] + list(_site_limits(self.plant))

    @cached_property
    def constraints(self) -> list[Expression]:
        """What the plant is told not to pass."""
        plant = self.plant
        found = [e for name, r in plant.constraints.items() for e in as_limits(f"constraints.{name}", r)]
        return found + [e for n, t in plant.tallies.items() for e in _between(f"{n}.rate", None, t.cap)]

    @cached_property
    def cost(self) -> Expression:
        terms = [unit.form.cost for unit in self.units]
        terms += [_times(t.price, f"{name}.rate") for name, t in self.plant.tallies.items() if t.price]
        for name, market in self.plant.markets.items():
            for side, sign, price, _ in market.sides:
                terms += [_times(price if sign > 0 else negated(price), f"{name}.{side}")] if price else []
        return Expression("cost", total(terms))

    def with_tallies(self, values: Mapping[str, float]) -> dict[str, float]:
        return {**values, **{tally.label: tally.at(values) for tally in self.tallies}}


class Networks:
    """A plant's networks, each built when first needed."""

    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self._of = lru_cache(128)(lambda running: Network(plant, running))

    def at(self, values: Mapping[str, float]) -> Network:
        return self._of(frozenset(name for name, unit in self._plant.units.items() if values[unit.on]))


_SIGN_ON_BUS = {"buy": 1.0, "sell": -1.0, "discharge": 1.0, "charge": -1.0, "vent": -1.0}


def unit_flows(unit: Unit) -> dict[str, Formula]:
    """What a running unit gives each of its buses, less what it takes."""
    makes, takes = unit.form.produces, unit.form.consumes
    return {bus: total([makes.get(bus, ZERO), negated(takes.get(bus, ZERO))]) for bus in (*makes, *takes)}


def net_purchase(values: Mapping[str, float], market: str) -> float:
    return values[f"{market}.buy"] - values[f"{market}.sell"]


def inflow(plant: Plant, store: str, values: Mapping[str, float]) -> float:
    """What a store's flows add to its content in an hour."""
    return plant.stores[store].level_after(0, 1, values[f"{store}.charge"], values[f"{store}.discharge"])


def purchase_values(market: str, net: float) -> dict[str, float]:
    return {f"{market}.buy": max(net, 0.0), f"{market}.sell": max(-net, 0.0)}


def _times(factor: Formula, signal: str) -> Formula:
    return Call("*", (factor, Name(signal)))


def as_limits(label: str, relation: Relation) -> list[Expression]:
    above = [Expression(label, relation.difference)] if relation.sense != ">=" else []
    return above + ([Expression(label, negated(relation.difference))] if relation.sense != "<=" else [])


def _between(signal: str, least: Formula | None, most: Formula | None) -> Iterator[Expression]:
    if least:
        yield Expression(f"{signal} min", total([least, negated(Name(signal))]))
    if most:
        yield Expression(f"{signal} max", total([Name(signal), negated(most)]))


def _unit_limits(unit: Unit) -> Iterator[Expression]:
    for key, variable in unit.form.variables.items():
        yield from _between(f"{unit.name}.{key}", variable.min, variable.max)
    for number, relation in enumerate(unit.form.equations, 1):
        if relation.sense != "=":
            yield from as_limits(f"{unit.name}.equations[{number}]", relation)


def _site_limits(plant: Plant) -> Iterator[Expression]:
    for name, market in plant.markets.items():
        for side, _, price, limit in market.sides:
            yield from _between(f"{name}.{side}", ZERO, limit if price else ZERO)
    for name, store in plant.stores.items():
        for side, _, limit in store.sides:
            yield from _between(f"{name}.{side}", ZERO, limit)
    for name, bus in plant.buses.items():
        yield from _between(f"{name}.vent", ZERO if bus.vent else None, None)
