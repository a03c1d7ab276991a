"""A heat exchanger: heat delivered = efficiency · heat taken."""

from plantdispatch.models.equipment.parts.link import Link
from plantdispatch.models.equipment.parts.parameters import Efficiency, Reader
from plantdispatch.models.equipment.parts.terms import Term
from plantdispatch.models.equipment.parts.unit_builder import UnitBuilder


class HeatExchanger(Link):
    """The limits are on what it delivers."""

    efficiency: Efficiency = 1.0

    def build(self, reader: Reader, draft: UnitBuilder) -> Term | None:
        source, sink = self.ends(reader)
        least, most = self.limits(reader, sink)
        heat = draft.setpoint("heat", sink.unit, least, most)
        ratio = sink.heat_kilowatts() / (self.efficiency * source.heat_kilowatts())
        taken = "steam" if source.medium == "steam" else "heat_in"
        draft.consume(source, draft.outcome("efficiency", taken, source.unit, heat * ratio))
        draft.produce(sink, heat)
        return most and heat / most
