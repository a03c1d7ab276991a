"""The plant file's formulas as functions of signal values, for all arithmetic that needs no solver.

The final check, reconciliation, savings, moves, the diagram and the report all read these.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Literal, NamedTuple

from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.formula.evaluation import Evaluator, evaluator
from plantdispatch.models.base.formula.tree import (
    ZERO,
    Call,
    Formula,
    Name,
    Relation,
    names_in,
    negated,
    total,
    walk,
)
from plantdispatch.models.base.quantities import is_convertible
from plantdispatch.models.equipment.base import Lowered
from plantdispatch.models.plant.description import Plant, Unit

Values = Mapping[str, float]
Table = tuple[Formula, Formula, Formula]  # of an interp(): its argument, and its first and last x


class Expression:
    """A labelled formula. An equation holds where it is 0, and a limit where it is 0 or less."""

    def __init__(self, label: str, formula: Formula) -> None:
        self.label, self.formula = label, formula

    @cached_property
    def names(self) -> list[str]:
        return sorted(names_in(self.formula))

    @cached_property
    def at(self) -> Evaluator:
        """Its value. Raises KeyError for a missing signal, ArithmeticError or ValueError where undefined."""
        return evaluator(self.formula)

    def known_at(self, values: Values) -> float | None:
        """Its value, or None where a signal is missing or it is undefined."""
        try:
            return self.at(values)
        except (KeyError, ArithmeticError, ValueError):
            return None


@dataclass(frozen=True)
class BusFlow:
    """One term of a bus's balance. `sign * amount` is what the device gives the bus.

    An amount may itself be negative, as through a reversible line or for a demand that is a fixed supply.
    """

    kind: Literal["unit", "market", "store", "vent", "demand"]
    device: str  # for a vent or a demand, the bus
    bus: str
    sign: int  # 1 for produces, buy and discharge; -1 for consumes, sell, charge, vent and demand
    amount: Expression


class UnitEquations(NamedTuple):
    """What applies to a unit while it runs."""

    curves: list[Expression]  # labelled with the unit
    limits: list[Expression]
    tables: list[Table]


class PlantEquations:
    """A plant's equations, limits, flows and costs. Build one for a plant and keep it.

    `values` map signals to numbers, inputs and the units' working variables included.
    """

    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self.running = lru_cache(128)(lambda units: RunningEquations(self, units))

    def at(self, values: Values) -> "RunningEquations":
        """The equations that apply with the units that run in `values`."""
        return self.running(frozenset(name for name, unit in self.plant.units.items() if values[unit.on]))

    @cached_property
    def units(self) -> dict[str, UnitEquations]:
        return {name: _unit_equations(unit) for name, unit in self.plant.units.items()}

    @cached_property
    def flows(self) -> list[BusFlow]:
        """Every term of every bus's balance."""
        return list(_flows(self.plant))

    @cached_property
    def contents(self) -> dict[str, dict[str, Expression]]:
        """By bus, each formula of its `Contents`."""
        return {
            bus: {key: Expression(bus, f) for key, f in vars(contents).items() if isinstance(f, Formula)}
            for bus, contents in self.plant.contents.items()
        }

    @cached_property
    def outlets(self) -> list[tuple[str, Unit | None, Expression, Expression]]:
        """Each flow that enters a bus in a known state: the bus, its unit, its amount and its enthalpy."""
        found: list[tuple[str, Unit | None, Expression, Expression]] = [
            (bus, None, Expression("its supply", self.plant.buses[bus].supply), contents["supply_enthalpy"])
            for bus, contents in self.contents.items()
            if "supply_enthalpy" in contents
        ]
        for name, unit in self.plant.units.items():
            for each in unit.form.outlets if isinstance(unit.form, Lowered) else ():
                found.append((each.bus, unit, Expression(name, each.flow), Expression(name, each.enthalpy)))
        return found

    @cached_property
    def passing_units(self) -> dict[str, list[BusFlow]]:
        """The flows of each unit with no outlets whose buses, power aside, are all steam or all fuel."""
        plant, found = self.plant, {}
        for name, unit in plant.units.items():
            form = unit.form
            if form.kind not in ("custom", "line", "letdown") or (isinstance(form, Lowered) and form.outlets):
                continue
            buses = {*form.consumes, *form.produces}
            power = {b for b in buses if plant.is_electric(b) and is_convertible(plant.buses[b].unit, "kW")}
            known = all("kilowatts" in self.contents.get(bus, ()) for bus in buses - power)
            media = {bool(plant.buses[bus].pressure) for bus in buses - power}
            if known and len(media) == 1 and form.consumes.keys() - power and form.produces:
                found[name] = [flow for flow in self.flows if flow.kind == "unit" and flow.device == name]
        return found

    @cached_property
    def site_limits(self) -> list[Expression]:
        """The limits of markets, stores and vents."""
        return [limit for name, ends in _site_bounds(self.plant).items() for limit in _limits(name, *ends)]

    @cached_property
    def tallies(self) -> list[Expression]:
        """The formula of each emission and of primary energy, labelled with its signal."""
        return [
            Expression(sig.rate(name), total([_times(factor, s) for s, factor in tally.factors.items()]))
            for name, tally in self.plant.tallies.items()
        ]

    @cached_property
    def constraints(self) -> list[Expression]:
        """The file's constraints and emission caps, as limits."""
        plant = self.plant
        found = [e for name, r in plant.constraints.items() for e in as_limits(f"constraints.{name}", r)]
        return found + [e for n, t in plant.tallies.items() for e in _limits(sig.rate(n), None, t.cap)]

    @cached_property
    def market_costs(self) -> dict[str, Expression]:
        """Purchases less sales in each market, in money per hour."""
        return {
            name: Expression(
                name,
                total(
                    [
                        _times(p if s > 0 else negated(p), sig.join(name, side))
                        for side, s, p, _ in m.sides
                        if p
                    ]
                ),
            )
            for name, m in self.plant.markets.items()
        }

    @cached_property
    def site_tables(self) -> list[Table]:
        """The tables of points in demands, prices and the site's limits."""
        idle = self.running(frozenset())
        return _tables([e.formula for e in (idle.cost, *idle.balances.values(), *self.site_limits)])

    def amount(self, flow: BusFlow, values: Values) -> float | None:
        """One term, without its sign: 0 for a stopped unit, and None where `values` do not say.

        A market or store never runs both ways, so a flow on one side makes an unknown other side 0.
        """
        if flow.kind == "unit" and is_stopped(self.plant.units[flow.device], values):
            return 0.0
        amount = flow.amount.known_at(values)
        return 0.0 if amount is None and values.get(self.opposites.get(flow.amount.label, "")) else amount

    @cached_property
    def opposites(self) -> dict[str, str]:
        """For each side of a market or store, its other side."""
        pairs = [sig.trades(name) for name in self.plant.markets]
        pairs += [sig.store_flows(name) for name in self.plant.stores]
        return dict(pairs) | {back: forth for forth, back in pairs}

    def completed(self, values: Values) -> dict[str, float]:
        """`values`, and each missing variable of a running unit that one of its equations then gives."""
        known = dict(values)
        for name, unit in self.plant.units.items():
            curves = self.units[name].curves
            if any(variable not in known for variable in unit.all_variables) and not is_stopped(unit, values):
                for curve in curves * len(curves):
                    if len(missing := [signal for signal in curve.names if signal not in known]) == 1:
                        known |= _solved_for(missing[0], curve, known)
        return known

    def bounds(self, signal: str, inputs: Values) -> tuple[float | None, float | None]:
        """A signal's least and most, while its unit runs. None where there is none or `inputs` do not say."""
        role, owner = self.plant.signals[signal].role, self.plant.signals[signal].owner
        if role == "level":
            return 0.0, self.plant.stores[owner].capacity
        least, most = _site_bounds(self.plant).get(signal, (ZERO, None))
        if role == "variable":
            variable = self.plant.units[owner].form.variables[sig.key(signal)]
            least, most = variable.min, variable.max
        low, high = (Expression(signal, end).known_at(inputs) if end else None for end in (least, most))
        return low, high

    def reserve_margin(self, name: str, values: Values, capacities: Values) -> float:
        """A reserve's spare capacity less what it asks for. `capacities` are its units', on its bus."""
        reserve, plant = self.plant.reserves[name], self.plant
        running = [plant.units[unit] for unit in plant.reserve_units(reserve) if values[plant.units[unit].on]]
        used = [unit.form.produces[reserve.bus] for unit in running] + [reserve.spare]
        used += [Name(sig.buy(market)) for market in reserve.markets]
        used += [negated(plant.markets[market].max_buy or ZERO) for market in reserve.markets]
        sizes = [capacities[unit.name] for unit in running]
        return sum(sizes) - evaluator(total(used))(values) - max(sizes, default=0.0) * reserve.largest_unit


class RunningEquations:
    """The part of a plant's equations that applies while a given set of units runs."""

    def __init__(self, equations: PlantEquations, running: frozenset[str]) -> None:
        self.plant, self._all = equations.plant, equations
        self.units = [unit for name, unit in self.plant.units.items() if name in running]
        self.flows = [flow for flow in equations.flows if flow.kind != "unit" or flow.device in running]
        self.tallies, self.constraints = equations.tallies, equations.constraints

    @cached_property
    def variables(self) -> list[str]:
        """Every continuous decision that can be other than 0, working variables included."""
        own = [
            sig.join(u.name, key) for u in self.units for key, v in u.form.variables.items() if not v.integer
        ]
        site = self.plant.decisions.items()
        return own + [name for name, s in site if s.role not in ("on", "variable") and not s.closed]

    @cached_property
    def curves(self) -> list[Expression]:
        """The units' equations, each labelled with its unit."""
        return [curve for unit in self.units for curve in self._all.units[unit.name].curves]

    @cached_property
    def balances(self) -> dict[str, Expression]:
        """Each bus's supply less its use."""
        terms: dict[str, list[Formula]] = {bus: [] for bus in self.plant.buses}
        for flow in self.flows:
            terms[flow.bus].append(flow.amount.formula if flow.sign > 0 else negated(flow.amount.formula))
        return {bus: Expression(bus, total(flows)) for bus, flows in terms.items()}

    @cached_property
    def equations(self) -> list[Expression]:
        """The curves, the balances, and the definition of each tally."""
        rates = [Expression(t.label, total([t.formula, negated(Name(t.label))])) for t in self.tallies]
        return [*self.curves, *self.balances.values(), *rates]

    @cached_property
    def limits(self) -> list[Expression]:
        """What the equipment cannot pass."""
        return [e for unit in self.units for e in self._all.units[unit.name].limits] + self._all.site_limits

    @cached_property
    def cost(self) -> Expression:
        """Money per hour: markets, priced emissions and the units' own costs."""
        terms = [cost.formula for cost in self._all.market_costs.values()]
        terms += [_times(t.price, sig.rate(name)) for name, t in self.plant.tallies.items() if t.price]
        return Expression("cost", total(terms + [u.form.cost for u in self.units if u.form.cost != ZERO]))

    @cached_property
    def tables(self) -> list[tuple[str, Table]]:
        """Each table of points that is read, with the unit or plant that reads it."""
        site = [(self.plant.name, table) for table in self._all.site_tables]
        return site + [(u.name, table) for u in self.units for table in self._all.units[u.name].tables]

    def with_tallies(self, values: Values) -> dict[str, float]:
        """`values`, with each tally's rate worked out from them."""
        return {**values, **{tally.label: tally.at(values) for tally in self.tallies}}


def is_stopped(unit: Unit, values: Values) -> bool:
    """By its `.on`; without that, whether it is switchable and all of its known flows are 0."""
    if unit.on in values:
        return not values[unit.on]
    flows = [values[signal] for signal in unit.signals if signal in values]
    return unit.form.switchable and bool(flows) and not any(flows)


def net_purchase(values: Values, market: str) -> float:
    """What is bought from a market less what is sold to it."""
    return values[sig.buy(market)] - values[sig.sell(market)]


def purchase_values(market: str, net: float) -> dict[str, float]:
    """A market's two flows for a net purchase."""
    return {sig.buy(market): max(net, 0.0), sig.sell(market): max(-net, 0.0)}


def inflow(plant: Plant, store: str, values: Values) -> float:
    """What a store's flows add to its content in an hour."""
    return plant.stores[store].level_after(0, 1, values[sig.charge(store)], values[sig.discharge(store)])


def as_limits(label: str, relation: Relation) -> list[Expression]:
    """A relation as limits: one for an inequality, two for an equation."""
    above = [Expression(label, relation.difference)] if relation.sense != ">=" else []
    return above + ([Expression(label, negated(relation.difference))] if relation.sense != "<=" else [])


def _times(factor: Formula, signal: str) -> Formula:
    return Call("*", (factor, Name(signal)))


def _limits(signal: str, least: Formula | None, most: Formula | None) -> Iterator[Expression]:
    if least:
        yield Expression(f"{signal} min", total([least, negated(Name(signal))]))
    if most:
        yield Expression(f"{signal} max", total([Name(signal), negated(most)]))


def _site_bounds(plant: Plant) -> dict[str, tuple[Formula, Formula | None]]:
    most: dict[str, Formula | None] = {sig.vent(name): None for name, bus in plant.buses.items() if bus.vent}
    for name, market in plant.markets.items():
        most |= {sig.join(name, side): limit if price else ZERO for side, _, price, limit in market.sides}
    for name, store in plant.stores.items():
        most |= {sig.join(name, side): limit for side, _, limit in store.sides}
    return {signal: (ZERO, limit) for signal, limit in most.items()}


def _unit_equations(unit: Unit) -> UnitEquations:
    form = unit.form
    limits = [e for key, v in form.variables.items() for e in _limits(sig.join(unit.name, key), v.min, v.max)]
    for number, relation in enumerate(form.equations, 1):
        if relation.sense != "=":
            limits += as_limits(f"{unit.name}.{form.equation_key(number)}", relation)
    curves = [Expression(unit.name, each.difference) for each in form.equations if each.sense == "="]
    formulas = [form.cost, *form.produces.values(), *form.consumes.values()]
    return UnitEquations(curves, limits, _tables(formulas + [e.formula for e in curves + limits]))


def _tables(formulas: list[Formula]) -> list[Table]:
    calls = (
        node for f in formulas for node in walk(f) if isinstance(node, Call) and node.function == "interp"
    )
    return list({(call.arguments[0], call.arguments[1], call.arguments[-2]): None for call in calls})


def _flows(plant: Plant) -> Iterator[BusFlow]:
    def signal(name: str) -> Expression:
        return Expression(name, Name(name))

    for name, bus in plant.buses.items():
        yield BusFlow("demand", name, name, -1, Expression(name, bus.demand))
    for name, unit in plant.units.items():
        for sign, side in ((1, unit.form.produces), (-1, unit.form.consumes)):
            yield from (BusFlow("unit", name, bus, sign, Expression(name, f)) for bus, f in side.items())
    for name, market in plant.markets.items():
        sides = ((sig.join(name, side), sign) for side, sign, price, _ in market.sides if price)
        yield from (BusFlow("market", name, market.bus, sign, signal(side)) for side, sign in sides)
    for name, store in plant.stores.items():
        yield from (
            BusFlow("store", name, store.bus, s, signal(sig.join(name, side))) for side, s, _ in store.sides
        )
    yield from (BusFlow("vent", n, n, -1, signal(sig.vent(n))) for n, bus in plant.buses.items() if bus.vent)


def _solved_for(name: str, equation: Expression, known: Values) -> dict[str, float]:
    """The variable's value, only where the equation is a straight line in it and so has one answer."""
    at_0, at_1, at_100 = (equation.known_at({**known, name: trial}) for trial in (0.0, 1.0, 100.0))
    if at_0 is None or at_1 is None or at_100 is None or at_0 == at_1:
        return {}
    is_straight = math.isclose(at_100 - at_0, 100 * (at_1 - at_0), rel_tol=1e-6)
    return {name: at_0 / (at_0 - at_1)} if is_straight else {}
