"""The last check on any answer: the plant file's own formulas, with no solver in between."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from plantdispatch.models.base.errors import RunError
from plantdispatch.models.base.formula.evaluation import Evaluator, evaluator
from plantdispatch.models.base.formula.tree import (
    ZERO,
    Call,
    Formula,
    Name,
    Number,
    Relation,
    Sense,
    total,
    walk,
)
from plantdispatch.models.plant.description import Plant, Unit

TOLERANCE = 1e-6
_ROUNDING = 1e-10  # of the size of the numbers compared


class _Check(NamedTuple):
    place: str
    left: Evaluator
    sense: Sense
    right: Evaluator


class _Range(NamedTuple):
    place: str
    argument: Evaluator
    first: Evaluator
    last: Evaluator


class _Part:
    """The formulas of one unit, or of the plant as a whole."""

    def __init__(
        self,
        name: str,
        relations: list[tuple[str, Relation]],
        cost: Formula,
        flows: list[tuple[str, int, Formula]],
    ) -> None:
        self.checks = [
            _Check(place, evaluator(r.left), r.sense, evaluator(r.right)) for place, r in relations
        ]
        self.cost = evaluator(cost)
        self.flows = [(bus, sign, evaluator(flow)) for bus, sign, flow in flows]
        formulas = [cost, *(flow for _, _, flow in flows), *(r.difference for _, r in relations)]
        spans = {
            (node.arguments[0], node.arguments[1], node.arguments[-2]): None
            for formula in formulas
            for node in walk(formula)
            if isinstance(node, Call) and node.function == "interp"
        }
        self.ranges = [
            _Range(
                f"{name}: {x.name if isinstance(x, Name) else 'a value'}", *map(evaluator, (x, first, last))
            )
            for x, first, last in spans
        ]


class Verifier:
    """`known` holds the inputs and every value, working variables included."""

    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self._units = [(unit, _unit_part(unit), unit.all_variables) for unit in plant.units.values()]
        self._site = _site_part(plant)
        self._constraints = _Part("constraints", list(_plant_wide(plant)), ZERO, [])

    def cost(self, known: Mapping[str, float]) -> float:
        return sum(part.cost(known) for part in self._running(known))

    def excess(self, known: Mapping[str, float]) -> dict[str, float]:
        """Supply less use on each bus."""
        return {bus: supply - use for bus, (supply, use) in self._bus_totals(known).items()}

    def confirm(
        self, known: Mapping[str, float], imbalances: Mapping[str, float], *, constraints: bool
    ) -> None:
        """Raises RunError unless every limit, equation and balance holds."""
        try:
            fault = next(self._faults(known, imbalances, constraints), None)
        except (ArithmeticError, ValueError):
            fault = "a formula is undefined there"
        if fault:
            raise RunError(f"the best operation found fails its check against the plant's equations: {fault}")

    def beyond_curves(self, known: Mapping[str, float]) -> list[str]:
        warnings = []
        for span in (span for part in self._running(known) for span in part.ranges):
            x, first, last = span.argument(known), span.first(known), span.last(known)
            if not first - TOLERANCE <= x <= last + TOLERANCE:
                warnings.append(
                    f"{span.place} = {x:g} is outside a curve's range of {first:g} to {last:g};"
                    " its edge is held"
                )
        return list(dict.fromkeys(warnings))

    def _running(self, known: Mapping[str, float]) -> list[_Part]:
        return [self._site, *(part for unit, part, _ in self._units if known[unit.on])]

    def _bus_totals(self, known: Mapping[str, float]) -> dict[str, list[float]]:
        totals = {bus: [0.0, 0.0] for bus in self._plant.buses}
        for part in self._running(known):
            for bus, sign, flow in part.flows:
                totals[bus][sign < 0] += flow(known)
        return totals

    def _faults(
        self, known: Mapping[str, float], imbalances: Mapping[str, float], constraints: bool
    ) -> Iterator[str]:
        for part in self._running(known) + [self._constraints] * constraints:
            for place, left, sense, right in part.checks:
                if miss := _miss(left(known), sense, right(known)):
                    yield f"{place} is missed by {miss:.3g}"
        for unit, _, variables in self._units:
            if not known[unit.on] and any(known[name] for name in variables):
                yield f"{unit.name} is off but has a flow"
        for bus, (supply, use) in self._bus_totals(known).items():
            excess = imbalances.get(bus, 0.0)
            if miss := _miss(supply + max(-excess, 0), "=", use + max(excess, 0)):
                yield f"the balance of {bus} is missed by {miss:.3g}"


def _miss(left: float, sense: Sense, right: float) -> float:
    miss = abs(left - right) if sense == "=" else left - right if sense == "<=" else right - left
    return 0.0 if miss <= TOLERANCE + _ROUNDING * abs(left) else miss


def _between(signal: str, least: Formula | None, most: Formula | None) -> list[tuple[str, Relation]]:
    sides: list[tuple[str, Sense, Formula | None]] = [("min", ">=", least), ("max", "<=", most)]
    return [
        (f"{signal} {end}", Relation(Name(signal), sense, limit, "")) for end, sense, limit in sides if limit
    ]


def _unit_part(unit: Unit) -> _Part:
    form = unit.form
    relations = [(f"{unit.name}.{form.equation_key(n)}", each) for n, each in enumerate(form.equations, 1)]
    for key, limits in form.variables.items():
        relations += _between(f"{unit.name}.{key}", limits.min, limits.max)
    flows = [
        (bus, sign, flow)
        for sign, side in ((1, form.produces), (-1, form.consumes))
        for bus, flow in side.items()
    ]
    return _Part(unit.name, relations, form.cost, flows)


def _site_part(plant: Plant) -> _Part:
    flows: list[tuple[str, int, Formula]] = [(name, -1, bus.demand) for name, bus in plant.buses.items()]
    flows += [(name, -1, Name(f"{name}.vent")) for name, bus in plant.buses.items() if bus.vent]
    relations, costs = [], []
    for name, market in plant.markets.items():
        for side, sign, price, limit in market.sides:
            signal = f"{name}.{side}"
            flows.append((market.bus, sign, Name(signal)))
            relations += _between(signal, ZERO, limit if price else ZERO)
            costs += [Call("*", (Number(sign), price, Name(signal)))] if price else []
    for name, store in plant.stores.items():
        for side, sign, limit in store.sides:
            flows.append((store.bus, sign, Name(f"{name}.{side}")))
            relations += _between(f"{name}.{side}", ZERO, limit)
    costs += [Call("*", (t.price, Name(f"{name}.rate"))) for name, t in plant.tallies.items() if t.price]
    return _Part(plant.name, relations, total(list(costs)), flows)


def _plant_wide(plant: Plant) -> Iterator[tuple[str, Relation]]:
    yield from ((f"constraints.{name}", relation) for name, relation in plant.constraints.items())
    for name, tally in plant.tallies.items():
        yield from _between(f"{name}.rate", None, tally.cap)
