"""A back-pressure, extraction or condensing turbine.

    steam = extractions + exhaust
    power = generator_efficiency · sum of each section's power at the flow through it - no_load_loss

Cooling water corrects the last section of a condensing turbine.
"""

from pydantic import Field

from plantdispatch.models.base.formula.tree import Name
from plantdispatch.models.equipment.parts.correction import Correction, corrected_by
from plantdispatch.models.equipment.parts.parameters import Efficiency, ParameterReader
from plantdispatch.models.equipment.parts.ports import Port, port, power_port
from plantdispatch.models.equipment.parts.terms import Term, added, term
from plantdispatch.models.equipment.parts.unit_builder import NOTHING, Machine, UnitBuilder
from plantdispatch.models.equipment.steam.section import Section
from plantdispatch.models.spec.amounts import AmountField


class SteamTurbine(Machine):
    inlet_bus: str
    power_bus: str
    max_steam: AmountField
    min_steam: AmountField = NOTHING
    max_power: AmountField | None = None
    min_power: AmountField = NOTHING
    extractions: list[Section] = Field(default_factory=list, max_length=8)
    exhaust: Section
    generator_efficiency: Efficiency = 1.0
    no_load_loss: AmountField = NOTHING
    cooling_water: Correction | None = None
    condensate_bus: str | None = None

    def build(self, reader: ParameterReader, builder: UnitBuilder) -> Term:
        inlet, grid = port(reader, "inlet_bus", self.inlet_bus), power_port(reader, self.power_bus)
        least = reader.size("min_steam", self.min_steam, inlet.unit, may_be_zero=True)
        most = reader.size("max_steam", self.max_steam, inlet.unit)
        reader.check_order("min_steam", least, "max_steam", most)
        steam = builder.setpoint("steam", inlet.unit, least, most)
        builder.consume(inlet, steam)
        powers = self._expand(reader, builder, steam, (inlet, grid))
        powers[-1] *= corrected_by(reader, "cooling_water", self.cooling_water)
        lost = reader.size("no_load_loss", self.no_load_loss, grid.unit, may_be_zero=True)
        lowest = reader.size("min_power", self.min_power, grid.unit, may_be_zero=True)
        highest = reader.size("max_power", self.max_power, grid.unit) if self.max_power else None
        reader.check_order("min_power", lowest, "max_power", highest or lowest)
        power = builder.variable("power", grid.unit, lowest, highest)
        builder.relate("exhaust", power, "=", self.generator_efficiency * added(powers) - lost)
        builder.produce(grid, power)
        return steam / most

    def _sections(self) -> list[tuple[str, str, Section]]:
        """Each one's key and the signal of its outlet, from the inlet down."""
        many = len(self.extractions) > 1
        taps = [
            (f"extractions[{number}]", f"extraction{number if many else ''}", section)
            for number, section in enumerate(self.extractions, 1)
        ]
        return [*taps, ("exhaust", "exhaust" if taps else "steam", self.exhaust)]

    def _expand(
        self, reader: ParameterReader, builder: UnitBuilder, steam: Term, ports: tuple[Port, Port]
    ) -> list[Term]:
        inlet, sections = ports[0], self._sections()
        self._check_outlets(reader)
        outflows = [self._outflow(reader.within(key), builder, name, s, inlet) for key, name, s in sections]
        if self.extractions:
            builder.relate("extractions", steam, "=", added(outflows))
        state, powers = inlet.vapour() if inlet.bus.pressure else None, []
        for place, (key, _, section) in enumerate(sections):
            inner, through = reader.within(key), steam if place == 0 else outflows[place]
            if 0 < place < len(self.extractions):  # one variable, so that a curve has one argument
                through = builder.outcome(key, f"_through{place}", inlet.unit, added(outflows[place:]))
            pressure = self._discharge(
                reader, builder, key, section, outflows[place] * inlet.kilograms_per_second()
            )
            expansion = section.expand(inner, through, state, pressure, ports)
            _keep_on_curve(
                inner, builder, "power" if section.power else "efficiency", through, expansion.flows
            )
            state = expansion.leaving
            powers.append(expansion.power)
        return powers

    def _discharge(
        self, reader: ParameterReader, builder: UnitBuilder, key: str, section: Section, mass: Term
    ) -> float | None:
        """Returns the pressure at the outlet, if it is known."""
        header = port(reader.within(key), "bus", section.bus) if section.bus else None
        if sink := header or self._condensate(reader):
            builder.produce(sink, mass / sink.kilograms_per_second())
        received = header.bus.pressure if header else None
        if section.pressure is None:
            return received
        if received and section.pressure < received:
            raise reader.fault(f"{key}.pressure", f"is below the {received:g} bar of {section.bus}")
        return section.pressure

    def _outflow(
        self, reader: ParameterReader, builder: UnitBuilder, name: str, section: Section, inlet: Port
    ) -> Term:
        least = reader.size("min_flow", section.min_flow, inlet.unit, may_be_zero=True)
        most = reader.size("max_flow", section.max_flow or self.max_steam, inlet.unit, may_be_zero=True)
        reader.check_order("min_flow", least, "max_flow" if section.max_flow else "max_steam", most)
        if name == "steam":
            with reader.blaming(""):
                return builder.narrow(name, least, most)
        return (builder.variable if name == "exhaust" else builder.setpoint)(name, inlet.unit, least, most)

    def _condensate(self, reader: ParameterReader) -> Port | None:
        return port(reader, "condensate_bus", self.condensate_bus) if self.condensate_bus else None

    def _check_outlets(self, reader: ParameterReader) -> None:
        for number, section in enumerate(self.extractions, 1):
            if not section.bus:
                raise reader.fault(f"extractions[{number}].bus", "is missing; add the header that it feeds")
        for key in ("cooling_water", "condensate_bus"):
            if self.exhaust.bus and getattr(self, key):
                raise reader.fault(key, "is for a condensing turbine, whose exhaust has no bus")


def _keep_on_curve(
    reader: ParameterReader, builder: UnitBuilder, key: str, through: Term, flows: list[float]
) -> None:
    if not flows:
        return
    assert isinstance(through.formula, Name)
    if through.formula.name.startswith("_"):  # a limit of a working variable would be reported by its name
        builder.relate(f"{reader.path}{key} lowest flow", through, ">=", flows[0])
        builder.relate(f"{reader.path}{key} highest flow", through, "<=", flows[-1])
        return
    with reader.blaming(key):
        builder.narrow(through.formula.name, term(flows[0]), term(flows[-1]))
