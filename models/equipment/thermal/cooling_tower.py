"""A cooling tower or dump condenser that sheds a bus's heat. Its fans are its `auxiliary`."""

from plantdispatch.models.equipment.parts.correction import Correction, corrected_by
from plantdispatch.models.equipment.parts.parameters import Reader, Share
from plantdispatch.models.equipment.parts.ports import port
from plantdispatch.models.equipment.parts.terms import Term
from plantdispatch.models.equipment.parts.unit_builder import Machine, UnitBuilder
from plantdispatch.models.spec.amounts import AmountField


class CoolingTower(Machine):
    heat_bus: str
    capacity: AmountField
    min_load: Share = 0.0
    capacity_correction: Correction | None = None

    def build(self, reader: Reader, draft: UnitBuilder) -> Term:
        source = port(reader, "heat_bus", self.heat_bus)
        top = reader.size("capacity", self.capacity, source.unit)
        top *= corrected_by(reader, "capacity_correction", self.capacity_correction)
        shed = draft.setpoint(source.medium, source.unit, self.min_load * top, top)
        draft.purposes[source.medium] = "dumping"
        draft.consume(source, shed)
        return shed / top
