"""A heat pump that cools, heats or makes hot water, one at a time."""

from plantdispatch.models.equipment.parts.parameters import Reader
from plantdispatch.models.equipment.parts.ports import port, power_port
from plantdispatch.models.equipment.parts.terms import Term, added
from plantdispatch.models.equipment.parts.unit_builder import Machine, UnitBuilder
from plantdispatch.models.equipment.thermal.refrigeration import RefrigerationCycle

_MODES = ("cooling", "heating", "hot_water")


class HeatPumpMode(RefrigerationCycle):
    bus: str


class HeatPump(Machine):
    power_bus: str
    cooling: HeatPumpMode | None = None
    heating: HeatPumpMode | None = None
    hot_water: HeatPumpMode | None = None

    def build(self, reader: Reader, draft: UnitBuilder) -> Term:
        modes: dict[str, HeatPumpMode] = {name: mode for name in _MODES if (mode := getattr(self, name))}
        if not modes:
            raise reader.fault("", "give at least one of cooling, heating and hot_water")
        chosen = {name: draft.choice(f"_{name}_mode") for name in modes} if len(modes) > 1 else {}
        if chosen:
            draft.relate("modes", added(chosen.values()), "=", 1)
        served = []
        for name, mode in modes.items():
            inner = reader.within(name)
            served.append(mode.serve(inner, draft, name, port(inner, "bus", mode.bus), chosen.get(name)))
        grid = power_port(reader, self.power_bus)
        drive = added(mode.drive_kilowatts for mode in served) / grid.electric_kilowatts()
        draft.consume(grid, draft.outcome("cop", "power", grid.unit, drive))
        return added(mode.load for mode in served)
