"""Heat exchangers and pumps, which move heat or water from one bus to another."""

from plantdispatch.models.equipment.parts.curves import AmountOrPoints, Curve, Shape, load_points
from plantdispatch.models.equipment.parts.parameters import Efficiency, ParameterReader
from plantdispatch.models.equipment.parts.ports import Port, port, power_port
from plantdispatch.models.equipment.parts.terms import Term, call
from plantdispatch.models.equipment.parts.unit_builder import Connector, UnitBuilder
from plantdispatch.models.equipment.power.hydro import GRAVITY
from plantdispatch.models.spec.amounts import Amount, AmountField

_KJ_PER_KG_BAR = 0.14  # the work on water of 950 kg/m³, in a pump of 75% efficiency


class HeatExchanger(Connector):
    """A heat exchanger: heat delivered = efficiency · heat taken."""

    efficiency: Efficiency = 1.0
    drain_bus: str | None = None
    """Receives the condensate or cooled water, at the `return_temp` of `from_bus`."""

    def build(self, reader: ParameterReader, builder: UnitBuilder) -> Term | None:
        source, sink = self.ends(reader)
        least, most = self.limits(reader, sink)
        heat = builder.setpoint("heat", sink.unit, least, most)
        ratio = sink.heat_kilowatts() / (self.efficiency * source.heat_kilowatts())
        taken = "steam" if source.medium == "steam" else "heat_in"
        flow = builder.outcome("efficiency", taken, source.unit, heat * ratio)
        builder.consume(source, flow)
        builder.produce(sink, heat)
        if self.drain_bus:
            mass = flow * source.kilograms_per_second()
            builder.produce_mass(port(reader, "drain_bus", self.drain_bus), mass, source.returned())
        return most and heat / most


def _pumped(source: Port, sink: Port) -> Term | None:
    """The enthalpy of water after a pump has raised it to the pressure of `sink`."""
    if not (source.fluid and sink.fluid):
        return None
    return (
        source.fluid.enthalpy + call("max", sink.fluid.pressure - source.fluid.pressure, 0) * _KJ_PER_KG_BAR
    )


class Pump(Connector):
    """A pump between two buses, whose flow may be counted as water or as the heat that the water carries.

    power = rated power · flow / max_flow,  or points against load,  or mass · g · head / efficiency
    """

    power_bus: str
    max_flow: AmountField
    power: AmountOrPoints | None = None
    curve: Shape = "table"
    head: AmountField | None = None
    efficiency: Efficiency | None = None

    def build(self, reader: ParameterReader, builder: UnitBuilder) -> Term:
        (source, sink), grid = self.ends(reader), power_port(reader, self.power_bus)
        least, most = self.limits(reader, source)
        assert most
        flow = builder.setpoint("flow", source.unit, least, most)
        builder.wants_switch = least.constant != 0 or isinstance(self.power, tuple)
        key = reader.one_of(self, "power", "head")
        if (self.head is None) != (self.efficiency is None):
            raise reader.fault("", "head and efficiency go together")
        kilowatts = grid.electric_kilowatts()
        drawn = (
            self._lifting(reader, source, flow) / kilowatts
            if self.head
            else self._rated(reader, builder, grid, flow, most)
        )
        builder.consume(source, flow)
        builder.produce(sink, flow / sink.factor_to(source.unit), _pumped(source, sink))
        builder.consume(grid, builder.outcome(key, "power", grid.unit, drawn))
        return flow / most

    def _lifting(self, reader: ParameterReader, source: Port, flow: Term) -> Term:
        assert self.head and self.efficiency
        tonnes_per_second = (
            source.kilograms_per_second() / 1000 if source.is_mass else source.factor_to("m3/s")
        )
        return reader.size("head", self.head, "m") * (tonnes_per_second * GRAVITY / self.efficiency) * flow

    def _rated(
        self, reader: ParameterReader, builder: UnitBuilder, grid: Port, flow: Term, most: Term
    ) -> Term:
        assert self.power
        if isinstance(self.power, Amount):
            return reader.size("power", self.power, grid.unit) / most * flow
        loads, powers = load_points(reader, "power", self.power, grid.unit)
        with reader.blaming("power"):
            if min(powers) < 0:
                raise ValueError("must be 0 or more")
            builder.narrow("flow", loads[0] * most, most)
            return Curve(loads, self.curve).through(flow, powers, most)
