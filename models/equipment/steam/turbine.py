"""A back-pressure, extraction or condensing turbine.

    steam = extractions + exhaust
    power = generator_efficiency · sum of each section's power at the flow through it - no_load_loss

Cooling water corrects the last section of a condensing turbine.
"""

from dataclasses import dataclass

from pydantic import Field

from plantdispatch.models.base.files import Table
from plantdispatch.models.base.formula.tree import Name
from plantdispatch.models.base.steam import Steam
from plantdispatch.models.equipment.parts.correction import Correction, corrected_by
from plantdispatch.models.equipment.parts.curves import (
    AmountOrPoints,
    Curve,
    Points,
    PointsField,
    Shape,
    check_ratios,
    check_rising,
)
from plantdispatch.models.equipment.parts.parameters import Efficiency, ParameterReader
from plantdispatch.models.equipment.parts.ports import Port, port, power_port
from plantdispatch.models.equipment.parts.terms import Term, added, term
from plantdispatch.models.equipment.parts.unit_builder import NOTHING, Machine, UnitBuilder
from plantdispatch.models.spec.amounts import Amount, AmountField, Bar


@dataclass(frozen=True)
class Expansion:
    power: Term
    flows: list[float]  # where its curve has points, if it has a curve
    leaving: Steam | None  # at the rated flow


class Section(Table):
    """Named for the outlet that it ends at. The limits are on the steam that leaves there."""

    bus: str | None = None
    pressure: Bar | None = None
    efficiency: AmountOrPoints | None = None
    power: PointsField | None = None
    curve: Shape = "table"
    min_flow: AmountField = NOTHING
    max_flow: AmountField | None = None

    def expand(
        self,
        reader: ParameterReader,
        flow: Term,
        entering: Steam | None,
        pressure: float | None,
        ports: tuple[Port, Port],
    ) -> Expansion:
        """`flow` passes through. `ports` are the inlet and the power bus, whose units are used."""
        key = reader.one_of(self, "efficiency", "power")
        per_enthalpy = ports[0].kilograms_per_second() / ports[1].electric_kilowatts()
        ideal = None
        if entering and pressure is not None:
            if pressure >= entering.pressure:
                raise reader.fault(
                    "", f"is at {pressure:g} bar, not below the {entering.pressure:g} bar before it"
                )
            with reader.blaming("pressure"):
                ideal = entering.isentropic_drop(pressure) * per_enthalpy
        elif key == "efficiency":
            raise reader.fault(key, "needs a pressure on the inlet bus, and on each outlet up to this one")
        power, flows, per_flow = self._power(reader, key, flow, ideal, ports)
        if entering is None or pressure is None:
            return Expansion(power, flows, None)
        return Expansion(power, flows, Steam(pressure, entering.enthalpy - per_flow / per_enthalpy))

    def _power(
        self, reader: ParameterReader, key: str, flow: Term, ideal: float | None, ports: tuple[Port, Port]
    ) -> tuple[Term, list[float], float]:
        """The power, the flows that it is given at, and the power per unit of flow at the last of them."""
        given: Amount | Points = getattr(self, key)
        if isinstance(given, Amount):
            efficiency = reader.value(key, given, "1").constant
            if efficiency is None or self.curve == "quadratic":
                raise reader.fault(key, "must be a number or, for a curve, points: [[flow, efficiency], ...]")
            check_ratios(reader, key, [efficiency], 1)
            return flow * (efficiency * (ideal or 0)), [], efficiency * (ideal or 0)
        unit = ports[1].unit if key == "power" else "1"
        points = sorted((reader.figure(key, x, ports[0].unit), reader.figure(key, y, unit)) for x, y in given)
        flows, powers = [x for x, _ in points], [y for _, y in points]
        if key == "efficiency":
            check_ratios(reader, key, powers, 1)
            powers = [x * efficiency * (ideal or 0) for x, efficiency in points]
        with reader.blaming(key):
            _check_points(flows, powers, ideal)
            return Curve(flows, self.curve).through(flow, powers), flows, powers[-1] / flows[-1]


def _check_points(flows: list[float], powers: list[float], ideal: float | None) -> None:
    check_rising(flows, "flows")
    if flows[0] < 0:
        raise ValueError("the flows must be 0 or more")
    for flow, power in zip(flows, powers, strict=True):
        if ideal and power > flow * ideal * (1 + 1e-9):
            raise ValueError(
                f"a flow of {flow:g} gives {flow * ideal:.4g} in a perfect turbine, not {power:g}"
            )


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
