"""What keeps a fuel-gas header in balance: a flare for its surplus, and make-up from another fuel."""

from plantdispatch.models.equipment.parts.parameters import ParameterReader
from plantdispatch.models.equipment.parts.ports import port
from plantdispatch.models.equipment.parts.terms import Term
from plantdispatch.models.equipment.parts.unit_builder import NOTHING, Connector, Machine, UnitBuilder
from plantdispatch.models.spec.amounts import AmountField


class Flare(Machine):
    """min_flow <= fuel <= max_flow        steam = steam_ratio · fuel"""

    switchable: bool = False
    fuel_bus: str
    max_flow: AmountField | None = None
    min_flow: AmountField = NOTHING
    """Pilot and purge gas."""
    steam_bus: str | None = None
    steam_ratio: AmountField | None = None
    """The steam that keeps it smokeless, for each unit of fuel, each in its bus's unit."""

    def build(self, reader: ParameterReader, builder: UnitBuilder) -> Term | None:
        header = port(reader, "fuel_bus", self.fuel_bus)
        least = reader.size("min_flow", self.min_flow, header.unit, may_be_zero=True)
        most = reader.size("max_flow", self.max_flow, header.unit) if self.max_flow else None
        reader.check_order("min_flow", least, "max_flow", most or least)
        fuel = builder.variable("fuel", header.unit, least, most)
        builder.consume(header, fuel)
        if (self.steam_bus is None) != (self.steam_ratio is None):
            raise reader.fault("", "steam_bus and steam_ratio go together")
        if self.steam_bus and self.steam_ratio:
            source = port(reader, "steam_bus", self.steam_bus)
            ratio = reader.size("steam_ratio", self.steam_ratio, "1", may_be_zero=True)
            builder.consume(source, builder.outcome("steam_ratio", "steam", source.unit, fuel * ratio))
        return most and fuel / most


class FuelMakeup(Connector):
    """Lets one fuel into another's header, heat for heat.

    delivered = fuel · heating value of from_bus / heating value of to_bus
    """

    def build(self, reader: ParameterReader, builder: UnitBuilder) -> Term | None:
        source, sink = self.ends(reader)
        least, most = self.limits(reader, source)
        fuel = builder.variable("fuel", source.unit, least, most)
        builder.consume(source, fuel)
        builder.produce(sink, fuel * (source.fuel_kilowatts() / sink.fuel_kilowatts()))
        return most and fuel / most
