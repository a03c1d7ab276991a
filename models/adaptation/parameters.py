"""What can be corrected in a plant: each curve, each header's balance and each meter.

A curve's level, a header's loss and a meter's bias are logarithms of factors. A curve's slope and bend and
a header's leak are added to the file's figure, as shares of a typical flow.
"""

import hashlib
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

from plantdispatch.models.adaptation.results import Part
from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.formula.tree import ZERO, Formula, names_in
from plantdispatch.models.plant.description import Plant, Unit
from plantdispatch.models.plant.equations import Expression
from plantdispatch.models.reconciliation.gross_errors import demand_meters, is_plain_sum
from plantdispatch.models.reconciliation.observability import other_fuels, setpoints_of
from plantdispatch.models.reconciliation.readings import Ranges

Term = Literal["level", "slope", "bend", "loss", "leak", "bias"]
Side = Literal["consumes", "produces"]
_MOST_SLOPES = 3


class Load(NamedTuple):
    """A setpoint on which a curve depends, and its range."""

    signal: str
    middle: float
    half_range: float


@dataclass(frozen=True)
class Curve:
    """A variable that one of a unit's equations gives, or a flow that is written as a formula."""

    name: str  # the variable's signal, or such as "boiler.consumes.gas"
    unit: str
    place: int | tuple[Side, str]  # the equation's number from 0, or the flow's side and bus
    loads: tuple[Load, ...]
    at_ends: tuple[float, float]  # its size at the least and the most load; 0 where unknown
    other_fuels: tuple[str, ...] = ()  # those that share its duty, and so its level

    @property
    def typical(self) -> float:
        return sum(self.at_ends) / 2


@dataclass(frozen=True)
class Parameter:
    """One number that the meters may correct. It is 0 where the file is right."""

    part: Part
    name: str  # of the curve, the bus or the meter's signal
    subject: str  # a unit, a bus or a meter's signal
    term: Term
    load: Load | None = None
    is_setting: bool = False  # a meter by which the plant is set, so that its bias changes the advice

    @cached_property
    def key(self) -> str:
        return ":".join([self.name, self.term, *([self.load.signal] if self.load else [])])


class Layout:
    """A plant's curves and parameters. `ranges` are taken once, at `inputs`, so their meaning stays."""

    def __init__(self, plant: Plant, ranges: Ranges, inputs: Mapping[str, float]) -> None:
        self.plant, self.ranges, self.inputs = plant, ranges, inputs
        self.setpoints = {n: setpoints_of(unit, unit.all_variables) for n, unit in plant.units.items()}
        self.curves = {curve.name: curve for unit in plant.units.values() for curve in self._curves(unit)}
        made = {bus for unit in plant.units.values() for bus in unit.form.produces}
        self.headers = {
            name: self._throughput(name)
            for name, bus in plant.buses.items()
            if name in made or bus.demand != ZERO
        }
        self.parameters = {parameter.key: parameter for parameter in self._parameters()}

    @cached_property
    def digests(self) -> dict[str, str]:
        """For each subject, a digest of what the file says of it. A correction outlives no change to that."""
        plant = self.plant
        said: dict[str, object] = {name: plant.buses[name].demand for name in self.headers}
        for name, unit in plant.units.items():
            limits = [(key, variable.min, variable.max) for key, variable in unit.form.variables.items()]
            relations = [relation.difference for relation in unit.form.equations]
            said[name] = said.get(name), limits, relations, unit.form.consumes, unit.form.produces
        for name, tag in plant.tags.items():
            said[name] = said.get(name), tag.node, tag.scale, tag.offset, tag.unit
        return {name: hashlib.sha256(repr(x).encode()).hexdigest()[:8] for name, x in said.items()}

    @cached_property
    def straight_lines(self) -> list[str]:
        """The bends of the curves that give a unit's intake, where the file draws them as straight lines."""
        bends = (each for each in self.parameters.values() if each.term == "bend")
        return [
            each.key
            for each in bends
            if self.is_intake(curve := self.curves[each.name]) and self._is_straight(curve)
        ]

    def is_intake(self, curve: Curve) -> bool:
        """Whether a curve gives something that its unit consumes."""
        if not isinstance(curve.place, int):
            return curve.place[0] == "consumes"
        return any(
            curve.name in names_in(flow) for flow in self.plant.units[curve.unit].form.consumes.values()
        )

    def formula(self, curve: Curve) -> Formula:
        """A curve's flow, or the difference between the sides of its equation, as filed."""
        form = self.plant.units[curve.unit].form
        if isinstance(curve.place, int):
            return form.equations[curve.place].difference
        return (form.consumes if curve.place[0] == "consumes" else form.produces)[curve.place[1]]

    def _is_straight(self, curve: Curve) -> bool:
        formula, (signal, middle, half) = Expression("", self.formula(curve)), curve.loads[0]
        rest = {**dict.fromkeys(formula.names, 1.0), **self.inputs}
        low, centre, high = (formula.known_at(rest | {signal: middle + end * half}) for end in (-1, 0, 1))
        if low is None or centre is None or high is None or low == high:
            return False
        return abs(low + high - 2 * centre) < 1e-6 * abs(high - low)

    def _parameters(self) -> Iterator[Parameter]:
        plant = self.plant
        for name, curve in self.curves.items():
            yield Parameter("curve", name, curve.unit, "level")
            # A curve through 0 must stay there, or the unit could not idle.
            for load in curve.loads[:_MOST_SLOPES] if min(curve.at_ends) > 0 else ():
                yield Parameter("curve", name, curve.unit, "slope", load)
            if curve.typical and (len(curve.loads) == 1 or (curve.loads and min(curve.at_ends) > 0)):
                yield Parameter("curve", name, curve.unit, "bend", curve.loads[0])
        for name in self.headers:
            yield Parameter("header", name, name, "loss")
            yield Parameter("header", name, name, "leak")
        demands = demand_meters(plant)
        counts = {
            sig.join(n, key)
            for n, u in plant.units.items()
            for key, v in u.form.variables.items()
            if v.integer
        }
        settings = {*demands, *(name for names in self.setpoints.values() for name in names)}
        flows = (
            n for n, s in plant.decisions.items() if s.role not in ("on", "rate", "vent") and not s.closed
        )
        for name in dict.fromkeys([*demands, *flows]):
            if name not in plant.adaptation.reference_meters and name not in counts:
                yield Parameter("meter", name, name, "bias", is_setting=name in settings)

    def _curves(self, unit: Unit) -> Iterator[Curve]:
        setpoints, given = self.setpoints[unit.name], _given_by(unit, self.setpoints[unit.name])
        uses = {name: names_in(unit.form.equations[n].difference) for name, n in given.items()}

        def loads(names: set[str]) -> tuple[Load, ...]:
            for _ in uses:
                names = names.union(*(uses.get(name, ()) for name in names))
            ends = ((name, *self.ranges.ends[name]) for name in setpoints if name in names)
            return tuple(
                Load(n, (low + high) / 2, (high - low) / 2) for n, low, high in ends if low < high < math.inf
            )

        for name, number in given.items():
            if not is_plain_sum(unit.form.equations[number].difference):
                low, high = self.ranges.ends[name]
                ends = (low, high) if 0 <= low <= high < math.inf else (0.0, 0.0)
                others = tuple(other_fuels(unit, name, unit.form.equations[number]))
                own = tuple(load for load in loads({name}) if load.signal not in others)
                yield Curve(name, unit.name, number, own, ends, others)
        for side, bus, flow in self._own_flows(unit):
            if not names_in(flow) <= {*unit.all_variables, *self.plant.inputs}:
                continue  # it follows other units
            name = f"{unit.name}.{side}.{bus}"
            yield Curve(name, unit.name, (side, bus), loads(names_in(flow)), self._ends(flow) or (0.0, 0.0))

    def _own_flows(self, unit: Unit) -> Iterator[tuple[Side, str, Formula]]:
        """The flows that are curves in their own right, not a variable passed on or put in other units."""
        sides: dict[Side, Mapping[str, Formula]] = {
            "produces": unit.form.produces,
            "consumes": unit.form.consumes,
        }
        flows = [(side, bus, flow) for side, each in sides.items() for bus, flow in each.items()]
        ratios = [self._ratio(unit, flow) for *_, flow in flows]
        placed = {ratio[0] for ratio in ratios if ratio and math.isclose(ratio[1], 1)}
        for (side, bus, flow), ratio in zip(flows, ratios, strict=True):
            if ratio and (ratio[0] not in placed or math.isclose(ratio[1], 1)):
                placed.add(ratio[0])
            elif not is_plain_sum(flow):
                yield side, bus, flow

    def _ratio(self, unit: Unit, flow: Formula) -> tuple[str, float] | None:
        """The variable to which a flow is proportional, and the factor."""
        names = [name for name in names_in(flow) if sig.owner(name) == unit.name and name not in self.inputs]
        if len(names) != 1:
            return None
        one, two = (Expression("", flow).known_at({**self.inputs, names[0]: x}) for x in (1.0, 2.0))
        return (names[0], one) if one and two and math.isclose(two, 2 * one) else None

    def _ends(self, flow: Formula) -> tuple[float, float] | None:
        """A flow with all its variables at their least, and at their most."""
        ends, names = self.ranges.ends, names_in(flow).intersection(self.ranges.ends)
        low, high = (
            Expression("", flow).known_at({**self.inputs, **{name: ends[name][end] for name in names}})
            for end in (0, 1)
        )
        is_known = low is not None and high is not None and 0 <= low < math.inf and 0 <= high < math.inf
        return (low or 0.0, high or 0.0) if is_known else None

    def _throughput(self, bus: str) -> float:
        """A typical flow through a header: its demand, or half of what its units can take."""
        forms = [unit.form for unit in self.plant.units.values()]
        used, made = (
            sum(max(self._ends(flows[bus]) or (0.0,)) for flows in side if bus in flows)
            for side in ([form.consumes for form in forms], [form.produces for form in forms])
        )
        return min(max(self.ranges.buses[bus], used / 2), made or math.inf)


def _given_by(unit: Unit, setpoints: list[str]) -> dict[str, int]:
    """The equation that gives each variable which is no setpoint, by augmenting-path matching."""
    names = [name for name in unit.all_variables if name not in setpoints]
    rows = {n: names_in(each.difference) for n, each in enumerate(unit.form.equations) if each.sense == "="}
    given: dict[str, int] = {}

    def place(number: int, tried: set[str]) -> bool:
        for name in names:
            if name in rows[number] and name not in tried:
                tried.add(name)
                if name not in given or place(given[name], tried):
                    given[name] = number
                    return True
        return False

    for number in rows:
        place(number, set())
    return dict(sorted(given.items(), key=lambda pair: pair[1]))
