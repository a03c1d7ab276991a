"""Hot water on its way back: flash drums, and the condensate that a header's users return."""

from plantdispatch.models.base.formula.tree import ZERO
from plantdispatch.models.equipment.parts.fluids import Fluid
from plantdispatch.models.equipment.parts.parameters import ParameterReader
from plantdispatch.models.equipment.parts.ports import Port, condensate_at, port
from plantdispatch.models.equipment.parts.terms import Term, between, call
from plantdispatch.models.equipment.parts.unit_builder import Machine, UnitBuilder
from plantdispatch.models.spec.amounts import AmountField


class FlashDrum(Machine):
    """steam = water · (h_water - h_boiling) / (h_saturated - h_boiling), at the drum's pressure"""

    switchable: bool = False
    water_bus: str
    """The blowdown or hot condensate that comes in."""
    steam_bus: str | None = None
    """Receives the flash steam. With none, it is vented."""
    drain_bus: str | None = None
    """Receives the water that is left. With none, it is drained."""
    pressure: AmountField | None = None
    """The drum's, where it is not that of `steam_bus`."""
    max_flow: AmountField | None = None
    """The most water that it takes."""

    def build(self, reader: ParameterReader, builder: UnitBuilder) -> Term | None:
        source = port(reader, "water_bus", self.water_bus)
        header = port(reader, "steam_bus", self.steam_bus) if self.steam_bus else None
        drum = self._drum(reader, source, header)
        with reader.blaming("pressure" if self.pressure else "steam_bus"):
            boiling, saturated = drum.boiling, drum.saturated
        if reader.is_below(saturated - 1, drum.enthalpy):
            raise source.fault(
                "is steam, but water is needed; give a temperature below boiling, or dryness = 0"
            )
        share = between((drum.enthalpy - boiling) / (saturated - boiling), 0, 1)
        most = reader.size("max_flow", self.max_flow, source.unit) if self.max_flow else None
        water = builder.variable("water", source.unit, high=most)
        builder.consume(source, water)
        mass, meter = water * source.kilograms_per_second(), header or source
        steam = builder.outcome(
            "steam_bus", "steam", meter.unit, mass * (share / meter.kilograms_per_second())
        )
        if header:
            builder.produce(header, steam, saturated)
        if self.drain_bus:
            sink = port(reader, "drain_bus", self.drain_bus)
            left = mass * ((1 - share) / sink.kilograms_per_second())
            drained = builder.outcome("drain_bus", "drain", sink.unit, left)
            builder.produce(sink, drained, call("min", drum.enthalpy, boiling))
        return most and water / most

    def _drum(self, reader: ParameterReader, source: Port, header: Port | None) -> Fluid:
        """The water once its pressure is let down."""
        if self.water_bus in (self.steam_bus, self.drain_bus):
            raise reader.fault("water_bus", "is also a bus that the drum feeds")
        if self.pressure:
            pressure = reader.pressure("pressure", self.pressure)
            if header and header.fluid and reader.is_below(pressure, header.vapour().pressure):
                raise reader.fault("pressure", f"is below that of {header.name}, which the drum feeds")
            if reader.is_below(source.steam().pressure, pressure):
                raise reader.fault("pressure", f"is above that of {source.name}, which feeds the drum")
        elif header:
            header.check_below(source)
            pressure = header.vapour().pressure
        else:
            raise reader.fault("", "give steam_bus, or the pressure of a drum that vents")
        return Fluid(pressure, source.steam().enthalpy)


class CondensateReturn(Machine):
    """water = share · the demand on `steam_bus`"""

    switchable: bool = False
    steam_bus: str
    """The header whose users return it."""
    water_bus: str
    """Receives the condensate."""
    share: AmountField
    """The part of the header's `demand` that comes back."""
    temperature: AmountField | None = None
    """As it arrives. By default the header's `return_temp`, or else its boiling point."""

    def build(self, reader: ParameterReader, builder: UnitBuilder) -> None:
        header, sink = port(reader, "steam_bus", self.steam_bus), port(reader, "water_bus", self.water_bus)
        if header.bus.demand == ZERO:
            raise header.fault("has no demand, so no condensate comes back")
        share = reader.size("share", self.share, "1", may_be_zero=True)
        if (usual := reader.usual(share)) and usual > 1:
            raise reader.fault("share", f'must be from 0 to 1; a percentage is written "{usual:g} %"')
        used = call("max", reader.own_formula("steam_bus", header.bus.demand, ()), 0)
        returned = used * between(share, 0, 1) * (header.kilograms_per_second() / sink.kilograms_per_second())
        water = builder.outcome("share", "water", sink.unit, returned)
        builder.produce(sink, water, self._enthalpy(reader, header))

    def _enthalpy(self, reader: ParameterReader, header: Port) -> Term | None:
        if self.temperature:
            return condensate_at(reader, "temperature", self.temperature)
        if header.fluid is None:
            return None
        with reader.blaming("steam_bus"):
            return header.returned() if header.bus.return_temp else header.vapour().boiling
