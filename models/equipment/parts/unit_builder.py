"""A unit's custom form under construction, and the bases of the kinds that build one."""

from abc import abstractmethod
from dataclasses import dataclass, field

from pydantic import Field

from plantdispatch.models.base.files import Table
from plantdispatch.models.base.formula.tree import ZERO, Name, Relation, Sense
from plantdispatch.models.equipment.base import Custom, Equipment, Lowered, Outlet, Purpose, Variable
from plantdispatch.models.equipment.parts.parameters import ParameterReader
from plantdispatch.models.equipment.parts.ports import Port, Water, port, power_port
from plantdispatch.models.equipment.parts.terms import Term, call, term
from plantdispatch.models.spec.amounts import Amount, AmountField
from plantdispatch.models.spec.buses import mix_worth
from plantdispatch.models.spec.fields import FormulaField, RelationField
from plantdispatch.models.spec.names import INPUT_MARK
from plantdispatch.models.spec.schema import PlantFile

NOTHING = Amount(ZERO)


@dataclass
class UnitBuilder:
    """Collects the variables, equations and flows of one unit."""

    variables: dict[str, Variable] = field(default_factory=dict)
    equations: list[Relation] = field(default_factory=list)
    consumes: dict[str, Term] = field(default_factory=dict)
    produces: dict[str, Term] = field(default_factory=dict)
    setpoints: list[str] = field(default_factory=list)
    purposes: dict[str, Purpose] = field(default_factory=dict)
    outlets: list[Outlet] = field(default_factory=list)
    mixing_cost: Term = field(default_factory=lambda: term(0))
    wants_switch: bool = False  # for a kind that is usually left on, but here cannot idle at zero

    def variable(self, name: str, unit: str, low: Term | float = 0, high: Term | float | None = None) -> Term:
        most = None if high is None else term(high).formula
        self.variables[name] = Variable.model_construct(min=term(low).formula, max=most, unit=unit)
        return Term(Name(name))

    def setpoint(self, name: str, unit: str, low: Term | float = 0, high: Term | float | None = None) -> Term:
        """A variable that an operator sets."""
        self.setpoints.append(name)
        return self.variable(name, unit, low, high)

    def outcome(self, key: str, name: str, unit: str, value: Term, high: Term | None = None) -> Term:
        """Add a variable that equals `value`. `key` names the equation in messages."""
        variable = self.variable(name, unit, high=high)
        self.relate(key, variable, "=", value)
        return variable

    def narrow(self, name: str, low: Term, high: Term) -> Term:
        """Add limits to those that a variable has."""
        before = self.variables[name]
        least = low if before.min == ZERO else call("max", Term(before.min), low)
        most = high if before.max in (None, high.formula) else call("min", Term(before.max or ZERO), high)
        if least.constant is not None and most.constant is not None and least.constant > most.constant:
            raise ValueError(
                f"with the other limits, needs at least {least.constant:g} and at most {most.constant:g}"
            )
        return self.variable(name, before.unit, least, most)

    def most_of(self, name: str) -> Term:
        return Term(self.variables[name].max or ZERO)

    def choice(self, name: str) -> Term:
        self.variables[name] = Variable.model_construct(max=term(1).formula, integer=True)
        return Term(Name(name))

    def relate(self, key: str, left: Term, sense: Sense, right: Term | float) -> None:
        """Add a relation. `key` is the key of the unit's table that it comes from, for messages."""
        self.equations.append(Relation(left.formula, sense, term(right).formula, key))

    def consume(self, source: Port, flow: Term) -> None:
        self.consumes[source.name] = self.consumes.get(source.name, 0) + flow

    def produce(self, sink: Port, flow: Term, enthalpy: Term | None = None, heat: Term | None = None) -> None:
        """`enthalpy` is that of steam or water as it leaves. With none, it is at the bus's own state.

        Where it follows a decision, `heat` is a form of flow · enthalpy that is easier on the solver.
        """
        self.produces[sink.name] = self.produces.get(sink.name, 0) + flow
        self.discharge(sink, flow, enthalpy, heat)

    def discharge(self, sink: Port, flow: Term, enthalpy: Term | None, heat: Term | None = None) -> None:
        """Note the state in which a flow enters a bus, for its mix and for the check of its energy."""
        if not (enthalpy and sink.enthalpy and sink.is_mass):
            return
        self.outlets.append(
            Outlet.model_construct(bus=sink.name, flow=flow.formula, enthalpy=enthalpy.formula)
        )
        if sink.bus.mixed:
            shortfall = flow * sink.enthalpy - (heat or flow * enthalpy) * (1 - sink.bus.heat_loss)
            self.mixing_cost += shortfall * Term(Name(INPUT_MARK + mix_worth(sink.name)))

    def produce_mass(
        self, sink: Port, kilograms_per_second: Term, enthalpy: Term | None, kilowatts: Term | None = None
    ) -> None:
        each = sink.kilograms_per_second()
        self.produce(sink, kilograms_per_second / each, enthalpy, kilowatts and kilowatts / each)

    def take_water(self, water: Water | None, kilograms_per_second: Term) -> None:
        if water and water.port:
            self.consume(water.port, kilograms_per_second / water.port.kilograms_per_second())


class Auxiliary(Table):
    """Power for fans, pumps and controls: a straight line from `no_load` to `full_load`."""

    bus: str | None = None
    full_load: AmountField
    no_load: AmountField = NOTHING

    def draw(self, reader: ParameterReader, builder: UnitBuilder, load: Term, usual_bus: str | None) -> None:
        if (bus := self.bus or usual_bus) is None:
            raise reader.fault("bus", "is missing; add the power bus that feeds it")
        supply = power_port(reader, bus, "bus")
        full = reader.size("full_load", self.full_load, supply.unit, may_be_zero=True)
        idle = reader.size("no_load", self.no_load, supply.unit, may_be_zero=True)
        reader.check_order("no_load", idle, "full_load", full)
        builder.consume(supply, idle + (full - idle) * load)


class Machine(Equipment):
    """A kind from the library. `cost` and `equations` may use its signals, as in a custom unit."""

    auxiliary: Auxiliary | None = None
    cost: FormulaField = ZERO
    equations: list[RelationField] = Field(default_factory=list)

    @abstractmethod
    def build(self, reader: ParameterReader, builder: UnitBuilder) -> Term | None:
        """Add variables, equations and flows. Returns the load as a share of the rating, if any."""

    def lower(self, site: PlantFile) -> Custom:
        reader, builder = ParameterReader(site), UnitBuilder()
        load = self.build(reader, builder)
        if self.auxiliary:
            if load is None:
                raise reader.fault("auxiliary", "needs a full load to refer to; give max_flow")
            self.auxiliary.draw(reader.within("auxiliary"), builder, load, getattr(self, "power_bus", None))
        shared = {key: getattr(self, key) for key in Equipment.model_fields}
        shared["setpoints"] = self.setpoints or builder.setpoints
        if builder.wants_switch and "switchable" not in self.model_fields_set:
            shared["switchable"] = True
        return Lowered.model_construct(
            variables=builder.variables,
            equations=[*self.equations, *builder.equations],
            own_equations=len(self.equations),
            consumes={bus: flow.formula for bus, flow in builder.consumes.items()},
            produces={bus: flow.formula for bus, flow in builder.produces.items()},
            cost=self.cost,
            purposes=builder.purposes,
            formulas=reader.formulas,
            outlets=builder.outlets,
            mixing_cost=builder.mixing_cost.formula,
        ).model_copy(update=shared)


class Connector(Machine):
    """The base of the kinds that carry a flow from one bus to another."""

    switchable: bool = False
    from_bus: str
    to_bus: str
    max_flow: AmountField | None = None
    min_flow: AmountField = NOTHING

    def ends(self, reader: ParameterReader) -> tuple[Port, Port]:
        if self.from_bus == self.to_bus:
            raise reader.fault("to_bus", "is the same bus as from_bus")
        return port(reader, "from_bus", self.from_bus), port(reader, "to_bus", self.to_bus)

    def limits(self, reader: ParameterReader, metered: Port) -> tuple[Term, Term | None]:
        least = reader.size("min_flow", self.min_flow, metered.unit, may_be_zero=True)
        most = reader.size("max_flow", self.max_flow, metered.unit) if self.max_flow else None
        reader.check_order("min_flow", least, "max_flow", most or least)
        return least, most
