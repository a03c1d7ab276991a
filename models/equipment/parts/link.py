"""What the kinds that carry a flow from one bus to another have in common."""

from plantdispatch.models.equipment.parts.parameters import Reader
from plantdispatch.models.equipment.parts.ports import Port, port
from plantdispatch.models.equipment.parts.terms import Term
from plantdispatch.models.equipment.parts.unit_builder import NOTHING, Machine
from plantdispatch.models.spec.amounts import AmountField


class Link(Machine):
    switchable: bool = False
    from_bus: str
    to_bus: str
    max_flow: AmountField | None = None
    min_flow: AmountField = NOTHING

    def ends(self, reader: Reader) -> tuple[Port, Port]:
        if self.from_bus == self.to_bus:
            raise reader.fault("to_bus", "is the same bus as from_bus")
        return port(reader, "from_bus", self.from_bus), port(reader, "to_bus", self.to_bus)

    def limits(self, reader: Reader, metered: Port) -> tuple[Term, Term | None]:
        least = reader.size("min_flow", self.min_flow, metered.unit, may_be_zero=True)
        most = reader.size("max_flow", self.max_flow, metered.unit) if self.max_flow else None
        reader.check_order("min_flow", least, "max_flow", most or least)
        return least, most
