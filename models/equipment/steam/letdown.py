"""A pressure-reducing valve. With spray water it also desuperheats.

spray = steam · (h_from - h_to) / (h_to - h_spray)        delivered = steam + spray
"""

from plantdispatch.models.equipment.parts.link import Link
from plantdispatch.models.equipment.parts.parameters import Reader
from plantdispatch.models.equipment.parts.ports import water_from
from plantdispatch.models.equipment.parts.terms import Term
from plantdispatch.models.equipment.parts.unit_builder import UnitBuilder
from plantdispatch.models.spec.amounts import Celsius


class Letdown(Link):
    spray_bus: str | None = None
    spray_temp: Celsius | None = None

    def build(self, reader: Reader, draft: UnitBuilder) -> Term | None:
        source, sink = self.ends(reader)
        sink.check_below(source)
        least, most = self.limits(reader, source)
        delivered = steam = draft.setpoint("steam", source.unit, least, most)
        if water := water_from(reader, "spray", self.spray_bus, self.spray_temp):
            hot, cooled = source.vapour().enthalpy, sink.vapour().enthalpy
            if hot < cooled:
                raise sink.fault(
                    f"is hotter than the steam let down from {source.name}, so no spray is needed"
                )
            ratio = (hot - cooled) / (cooled - water.enthalpy)
            spray = draft.outcome("spray", "spray", source.unit, steam * ratio)
            draft.take_water(water, spray * source.kilograms_per_second())
            delivered = steam + spray
        draft.consume(source, steam)
        draft.produce(sink, delivered / sink.factor_to(source.unit))
        return most and steam / most
