"""Heating or cooling by a refrigeration cycle.

min_load · capacity(T) <= output <= capacity(T)        drive = output / (cop(load) · cop_correction(T))
"""

from typing import NamedTuple

from plantdispatch.models.base.files import Table
from plantdispatch.models.equipment.parts.correction import Correction, corrected_by
from plantdispatch.models.equipment.parts.curves import AmountOrPoints, Shape
from plantdispatch.models.equipment.parts.parameters import Reader, Share
from plantdispatch.models.equipment.parts.part_load import HIGHEST_COP, part_load
from plantdispatch.models.equipment.parts.ports import Port
from plantdispatch.models.equipment.parts.terms import Term
from plantdispatch.models.equipment.parts.unit_builder import UnitBuilder
from plantdispatch.models.spec.amounts import AmountField


class Served(NamedTuple):
    load: Term
    output_kilowatts: Term
    drive_kilowatts: Term


class RefrigerationCycle(Table):
    capacity: AmountField
    cop: AmountOrPoints
    curve: Shape = "table"
    min_load: Share | None = None
    capacity_correction: Correction | None = None
    cop_correction: Correction | None = None

    def serve(
        self, reader: Reader, draft: UnitBuilder, name: str, sink: Port, chosen: Term | None = None
    ) -> Served:
        """`chosen` is 1 in this mode and 0 in the others, where there are others."""
        top = reader.size("capacity", self.capacity, sink.unit)
        top *= corrected_by(reader, "capacity_correction", self.capacity_correction)
        performance = part_load(reader, "cop", self.cop, self.curve, self.min_load, HIGHEST_COP)
        least = performance.min_load * top
        output = draft.setpoint(name, sink.unit, 0 if chosen else least, top)
        if chosen:
            draft.relate(f"{reader.path}capacity", output, "<=", top * chosen)
        if chosen and performance.min_load:
            draft.relate(f"{reader.path}min_load", output, ">=", least * chosen)
        draft.produce(sink, output)
        kilowatts = sink.heat_kilowatts()
        per_input = kilowatts / corrected_by(reader, "cop_correction", self.cop_correction)
        return Served(
            output / top, output * kilowatts, performance.input_for(output, top, chosen or 1) * per_input
        )
