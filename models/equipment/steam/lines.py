"""Letdown valves and lines, which carry steam from one header to another."""

from plantdispatch.models.equipment.parts.parameters import ParameterReader, Share
from plantdispatch.models.equipment.parts.ports import Port, water_from
from plantdispatch.models.equipment.parts.terms import Term, call, term
from plantdispatch.models.equipment.parts.unit_builder import Connector, UnitBuilder
from plantdispatch.models.spec.amounts import AmountField


class Letdown(Connector):
    """A pressure-reducing valve. With spray water it also desuperheats.

    spray = steam · (h_from - h_to) / (h_to - h_spray)        delivered = steam + spray
    """

    spray_bus: str | None = None
    spray_temp: AmountField | None = None
    outlet_temp: AmountField | None = None
    """What the spray cools the steam to, where that is not the header's temperature."""

    def build(self, reader: ParameterReader, builder: UnitBuilder) -> Term | None:
        source, sink = self.ends(reader)
        sink.check_below(source)
        least, most = self.limits(reader, source)
        delivered = steam = builder.setpoint("steam", source.unit, least, most)
        leaving = source.enthalpy
        if water := water_from(reader, "spray", self.spray_bus, self.spray_temp):
            hot = source.vapour().enthalpy
            leaving = call("min", hot, self._cooled(reader, source, sink))
            ratio = (hot - leaving) / (leaving - water.enthalpy)
            spray = builder.outcome("spray", "spray", source.unit, steam * ratio)
            builder.take_water(water, spray * source.kilograms_per_second())
            delivered = steam + spray
        elif self.outlet_temp:
            raise reader.fault("outlet_temp", "needs spray_bus or spray_temp")
        builder.consume(source, steam)
        builder.produce(sink, delivered / sink.factor_to(source.unit), leaving)
        return most and steam / most

    def _cooled(self, reader: ParameterReader, source: Port, sink: Port) -> Term:
        """The enthalpy that the spray aims at. Steam that comes colder than that gets none."""
        cooled = sink.vapour().enthalpy
        if self.outlet_temp:
            return sink.enthalpy_at("outlet_temp", self.outlet_temp)
        if sink.bus.mixed:
            raise reader.fault("outlet_temp", f"is missing; buses.{sink.name} is mixed, so it cannot say")
        if ((source.vapour().enthalpy - cooled).constant or 0) < 0:
            raise sink.fault(f"is hotter than the steam let down from {source.name}, so no spray is needed")
        return cooled


class Line(Connector):
    """A steam line between headers or works. It serves as well for hot water, a cable or a transformer.

        delivered = (1 - loss) · flow - standing_loss

    `flow` is what is sent, and is negative when a reversible line sends from `to_bus`.
    """

    loss: Share = 0.0
    standing_loss: AmountField | None = None
    heat_loss: AmountField | None = None
    reversible: bool = False

    def build(self, reader: ParameterReader, builder: UnitBuilder) -> Term | None:
        source, sink = self.ends(reader)
        sink.check_below(source)
        least, most = self.limits(reader, source)
        if self.reversible:
            if most is None or least.constant != 0:
                raise reader.fault("reversible", "needs a max_flow, and no min_flow")
            source.check_below(sink)
            least = most * -1
        flow = builder.setpoint("flow", source.unit, least, most)
        sent = call("abs", flow) if self.reversible else flow
        lost_back, lost_forth = (self.loss / 2 * (sent - flow), self.loss / 2 * (sent + flow))
        builder.consume(source, flow + lost_back if self.reversible else flow)
        delivered = (flow - lost_forth - self._standing_loss(reader, source)) / sink.factor_to(source.unit)
        builder.produce(sink, delivered, None if self.reversible else source.enthalpy)
        if self.reversible:
            arriving = (1 - self.loss) / 2
            builder.discharge(sink, (sent + flow) * (arriving / sink.factor_to(source.unit)), source.enthalpy)
            builder.discharge(source, (sent - flow) * arriving, sink.enthalpy)
        return most and sent / most

    def _standing_loss(self, reader: ParameterReader, source: Port) -> Term:
        """Heat lost through the lagging condenses steam, which the traps drain."""
        lost = (
            reader.size("standing_loss", self.standing_loss, source.unit, may_be_zero=True)
            if self.standing_loss
            else term(0)
        )
        if self.heat_loss is None:
            return lost
        if not self.heat_loss.unit:
            raise reader.fault("heat_loss", 'needs its unit, as in "150 kW"')
        with reader.blaming("heat_loss"):
            drained = source.vapour().boiling if source.is_mass else None
        return lost + reader.size(
            "heat_loss", self.heat_loss, "kW", may_be_zero=True
        ) / source.heat_kilowatts(drained)
