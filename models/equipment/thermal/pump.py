"""A pump between two buses, whose flow may be counted as water or as the heat that the water carries.

power = rated power · flow / max_flow,  or points against load,  or mass · g · head / efficiency
"""

from plantdispatch.models.equipment.parts.curves import AmountOrPoints, Curve, Shape
from plantdispatch.models.equipment.parts.link import Link
from plantdispatch.models.equipment.parts.parameters import Efficiency, Reader
from plantdispatch.models.equipment.parts.part_load import load_points
from plantdispatch.models.equipment.parts.ports import Port, power_port
from plantdispatch.models.equipment.parts.terms import Term
from plantdispatch.models.equipment.parts.unit_builder import UnitBuilder
from plantdispatch.models.equipment.power.hydro import GRAVITY
from plantdispatch.models.spec.amounts import Amount, AmountField


class Pump(Link):
    power_bus: str
    max_flow: AmountField
    power: AmountOrPoints | None = None
    curve: Shape = "table"
    head: AmountField | None = None
    efficiency: Efficiency | None = None

    def build(self, reader: Reader, draft: UnitBuilder) -> Term:
        (source, sink), grid = self.ends(reader), power_port(reader, self.power_bus)
        least, most = self.limits(reader, source)
        assert most
        flow = draft.setpoint("flow", source.unit, least, most)
        draft.wants_switch = least.constant != 0 or isinstance(self.power, tuple)
        key = reader.one_of(self, "power", "head")
        if (self.head is None) != (self.efficiency is None):
            raise reader.fault("", "head and efficiency go together")
        kilowatts = grid.electric_kilowatts()
        drawn = (
            self._lifting(reader, source, flow) / kilowatts
            if self.head
            else self._rated(reader, draft, grid, flow, most)
        )
        draft.consume(source, flow)
        draft.produce(sink, flow / sink.factor_to(source.unit))
        draft.consume(grid, draft.outcome(key, "power", grid.unit, drawn))
        return flow / most

    def _lifting(self, reader: Reader, source: Port, flow: Term) -> Term:
        assert self.head and self.efficiency
        tonnes_per_second = (
            source.kilograms_per_second() / 1000 if source.is_mass else source.factor_to("m3/s")
        )
        return reader.size("head", self.head, "m") * (tonnes_per_second * GRAVITY / self.efficiency) * flow

    def _rated(self, reader: Reader, draft: UnitBuilder, grid: Port, flow: Term, most: Term) -> Term:
        assert self.power
        if isinstance(self.power, Amount):
            return reader.size("power", self.power, grid.unit) / most * flow
        loads, powers = load_points(reader, "power", self.power, grid.unit)
        with reader.blaming("power"):
            if min(powers) < 0:
                raise ValueError("must be 0 or more")
            draft.narrow("flow", loads[0] * most, most)
            return Curve(loads, self.curve).through(flow, powers, most)
