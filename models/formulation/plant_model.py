"""One steady interval of a plant, stated in Pyomo.

    off unit        every variable, flow and cost is 0, since each constant is multiplied by `on`
    each bus        supply - use - vent + shortfall - surplus = demand
    cost            purchases - sales + the units' own costs + priced emissions

Shortfall, surplus and every other slack start closed; the caller opens them when nothing else will do.
"""

from collections import defaultdict
from collections.abc import Collection, Sequence

from plantdispatch.models.base.formula.tree import ZERO, Formula, Name, Number, Relation
from plantdispatch.models.equipment.base import Lowered
from plantdispatch.models.formulation.model_builder import (
    ONE,
    Expression,
    ModelBuilder,
    PairNote,
    linear_parts,
)
from plantdispatch.models.formulation.reformulation import FactorableReformulation
from plantdispatch.models.plant.description import Plant, Unit
from plantdispatch.models.spec.markets import Market
from plantdispatch.models.spec.schema import EmissionAccount, Reserve
from plantdispatch.models.spec.stores import Store


def build_model(plant: Plant, rules: Sequence[Relation], merged: Collection[str]) -> ModelBuilder:
    """The copies in each `merged` group are stated as their first, whose `on` counts how many run."""
    model = _PlantModel(plant)
    for unit in plant.units.values():
        members = plant.groups[unit.group] if unit.group in merged else (unit.name,)
        if unit.name == members[0]:
            model.add_unit(unit, len(members))
    for name, market in plant.markets.items():
        model.add_market(name, market)
    for name, store in plant.stores.items():
        model.add_store(name, store)
    for name in plant.buses:
        model.add_bus(name)
    for name, tally in plant.tallies.items():
        model.add_tally(name, tally)
    for name, reserve in plant.reserves.items():
        model.add_reserve(name, reserve)
    for name, relation in plant.constraints.items():
        model.add_relation(f"constraints.{name}", relation)
    for number, rule in enumerate(rules, 1):
        model.add_relation(f"baseline.rules[{number}]", rule)
    model.builder.minimise(sum(model.costs))
    return model.builder


def capacity_name(unit: str, bus: str) -> str:
    """The parameter that holds the most a running unit can give a bus."""
    return f"{unit}:capacity:{bus}"


class _PlantModel:
    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self.builder = ModelBuilder()
        self.lower = FactorableReformulation(self.builder, ONE)
        self.flows: dict[str, list[Expression]] = defaultdict(list)
        self.outputs: dict[tuple[str, str], Expression] = {}
        self.costs: list[Expression] = []

    def add_unit(self, unit: Unit, copies: int) -> None:
        builder, form, place = self.builder, unit.form, f"units.{unit.group}"
        builder.variable(unit.on, lower=0 if form.switchable else copies, upper=copies, integer=True)
        spans = {f"{unit.name}.{key}": (limits.min, limits.max) for key, limits in form.variables.items()}
        lower = FactorableReformulation(builder, unit.on, spans)
        for key, formula in form.written_formulas().items():
            lower(formula, f"{place}.{key}")  # first, so that a fault is reported at the key as written
        for key, limits in form.variables.items():
            name = f"{unit.name}.{key}"
            positive = isinstance(limits.min, Number) and limits.min.value >= 0
            variable = builder.variable(name, unit.on, lower=0 if positive else None, integer=limits.integer)
            if limits.min != ZERO:
                least = lower(limits.min, f"{place}.variables.{key}.min")
                builder.row(f"{name} min", variable - least, ">=", unit.on)
            if limits.max is not None:
                most = lower(limits.max, f"{place}.variables.{key}.max")
                builder.row(f"{name} max", variable - most, "<=", unit.on)
        equalities = []
        for number, equation in enumerate(form.equations, 1):
            key = form.equation_key(number)
            difference, row = lower(equation.difference, f"{place}.{key}"), f"{unit.name}.{key}"
            row += f" ({number})" if row in builder.row_switch else ""
            builder.row(row, difference, equation.sense, unit.on)
            equalities += [difference] if equation.sense == "=" else []
        for side, sign, flows in (("consumes", -1, form.consumes), ("produces", 1, form.produces)):
            for bus, formula in flows.items():
                flow = builder.switched(lower(formula, f"{place}.{side}.{bus}"), unit.on)
                self.flows[bus].append(sign * flow)
                self.outputs[unit.name, bus] = flow  # what it produces is entered last
        self.costs.append(builder.switched(lower(form.cost, f"{place}.cost"), unit.on))
        if self.plant.mixes and isinstance(form, Lowered):
            self.costs.append(builder.switched(lower(form.mixing_cost, place), unit.on))
        builder.semicontinuous += _not_stopped_by_rows(unit, equalities)

    def add_market(self, name: str, market: Market) -> None:
        prices = []
        for side, sign, price, limit in market.sides:
            flow = self.builder.variable(f"{name}.{side}", upper=0 if price is None else None)
            if price is not None:
                prices.append(self.lower(price, f"markets.{name}.{side}_price"))
                self.flows[market.bus].append(sign * flow)
                self.costs.append(sign * prices[-1] * flow)
                self._limit(flow, limit, f"markets.{name}.max_{side}")
        if len(prices) == 2:
            self.builder.pairs.append(PairNote(f"{name}.buy", f"{name}.sell", prices[1] - prices[0]))

    def add_store(self, name: str, store: Store) -> None:
        for side, sign, limit in store.sides:
            flow = self.builder.variable(f"{name}.{side}")
            self.flows[store.bus].append(sign * flow)
            self._limit(flow, limit, f"stores.{name}.max_{side}")
        self.builder.pairs.append(PairNote(f"{name}.charge", f"{name}.discharge", -1.0))

    def add_bus(self, name: str) -> None:
        bus = self.plant.buses[name]
        vent = self.builder.variable(f"{name}.vent") if bus.vent else 0
        demand = self.lower(bus.demand, f"buses.{name}.demand")
        balance = sum(self.flows[name]) - vent + self._slack(name) - demand
        self.builder.row(f"{name} balance", balance, "=")

    def add_tally(self, name: str, tally: EmissionAccount) -> None:
        place = name if name == "primary_energy" else f"emissions.{name}"
        rate = self.builder.variable(f"{name}.rate", lower=None)
        parts = (
            self.lower(factor, f"{place}.factors") * self.lower(Name(signal), place)
            for signal, factor in tally.factors.items()
        )
        self.builder.row(None, rate - sum(parts), "=")
        if tally.cap is not None:
            cap = self.lower(tally.cap, f"{place}.cap")
            self.builder.row(f"{place}.cap", rate - cap + self._slack(f"caps.{name}"), "<=")
        if tally.price is not None:
            self.costs.append(self.lower(tally.price, f"{place}.price") * rate)

    def add_reserve(self, name: str, reserve: Reserve) -> None:
        """Running capacity, less any one unit's where asked, covers present output and the spare."""
        place, builder = f"reserves.{name}", self.builder
        units = self.plant.reserve_units(reserve)
        capacities = [
            self.lower(Name(capacity_name(unit, reserve.bus)), place) * builder[f"{unit}.on"]
            for unit in units
        ]
        spare = sum(capacities) - sum(self.outputs[unit, reserve.bus] for unit in units)
        for market in reserve.markets:
            spare += self.lower(self.plant.markets[market].max_buy or ZERO, place) - builder[f"{market}.buy"]
        spare += builder.variable(f"{place}:shortfall", upper=0) - self.lower(reserve.spare, f"{place}.spare")
        builder.row(place, spare, ">=")
        for unit, capacity in zip(units, capacities, strict=True) if reserve.largest_unit else ():
            builder.row(f"{place} without {unit}", spare - capacity, ">=")

    def add_relation(self, name: str, relation: Relation) -> None:
        self.builder.row(name, self.lower(relation.difference, name) + self._slack(name), relation.sense)

    def _slack(self, owner: str) -> Expression:
        shortfall, surplus = (
            self.builder.variable(f"{owner}:{s}", upper=0) for s in ("shortfall", "surplus")
        )
        return shortfall - surplus

    def _limit(self, flow: Expression, limit: Formula | None, place: str) -> None:
        if limit is not None:
            self.builder.row(f"{flow.index()} max", flow - self.lower(limit, place), "<=")


def _not_stopped_by_rows(unit: Unit, equalities: list[Expression]) -> list[str]:
    """The variables that neither a max nor an equation brings to 0 when the unit is off."""
    loose = {f"{unit.name}.{key}" for key, limits in unit.form.variables.items() if limits.max is None}
    rows = [{v.index(): coefficient for v, coefficient in linear_parts(row)[1]} for row in equalities]
    for _ in range(len(loose)):
        for row in rows:
            unknown = [name for name in row if name in loose or name.startswith("_")]
            if len(unknown) == 1 and isinstance(row[unknown[0]], int | float) and row[unknown[0]]:
                loose.discard(unknown[0])
    return sorted(loose)
