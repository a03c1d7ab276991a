"""A back-pressure, extraction or condensing turbine.

    steam = extractions + exhaust
    power = generator_efficiency · sum of each section's power at the flow through it - no_load_loss

Cooling water corrects the last section of a condensing turbine.
"""

from dataclasses import dataclass

from pydantic import Field

from plantdispatch.models.base.files import Table
from plantdispatch.models.base.formula.properties import efficiency
from plantdispatch.models.base.formula.tree import Name
from plantdispatch.models.base.steam import water_enthalpy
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
from plantdispatch.models.equipment.parts.fluids import Fluid
from plantdispatch.models.equipment.parts.parameters import Efficiency, ParameterReader
from plantdispatch.models.equipment.parts.ports import Port, port, power_port
from plantdispatch.models.equipment.parts.terms import Term, added, apply, term
from plantdispatch.models.equipment.parts.unit_builder import NOTHING, Machine, UnitBuilder
from plantdispatch.models.spec.amounts import Amount, AmountField


@dataclass(frozen=True)
class Expansion:
    power: Term
    flows: list[float]  # where its curve has points, if it has a curve
    leaving: Fluid | None  # at the rated flow


class Section(Table):
    """Named for the outlet that it ends at. The limits are on the steam that leaves there."""

    bus: str | None = None
    pressure: AmountField | None = None
    efficiency: AmountOrPoints | None = None
    power: PointsField | None = None
    efficiency_factor: AmountField | None = None
    """Multiplies the section's power, as for fouling."""
    curve: Shape = "table"
    min_flow: AmountField = NOTHING
    max_flow: AmountField | None = None

    def expand(
        self,
        reader: ParameterReader,
        flow: Term,
        entering: Fluid | None,
        pressure: Term | None,
        ports: tuple[Port, Port],
    ) -> Expansion:
        """`flow` passes through. `ports` are the inlet and the power bus, whose units are used."""
        key = reader.one_of(self, "efficiency", "power")
        per_enthalpy = ports[0].kilograms_per_second() / ports[1].electric_kilowatts()
        ideal = None
        if entering and pressure:
            ideal = ideal_work(reader, "", entering, pressure) * per_enthalpy
        elif key == "efficiency":
            raise reader.fault(key, "needs a pressure on the inlet bus, and on each outlet up to this one")
        power, flows, per_flow = self._power(reader, key, flow, ideal, ports)
        if self.efficiency_factor:
            factor = reader.size("efficiency_factor", self.efficiency_factor, "1")
            if ideal and key == "efficiency":
                with reader.blaming("efficiency_factor"):
                    reader.checked("efficiency_factor", apply(efficiency, per_flow / ideal * factor))
            power, per_flow = power * factor, per_flow * factor
        if entering is None or pressure is None:
            return Expansion(power, flows, None)
        return Expansion(power, flows, Fluid(pressure, entering.enthalpy - per_flow / per_enthalpy))

    def _power(
        self, reader: ParameterReader, key: str, flow: Term, ideal: Term | None, ports: tuple[Port, Port]
    ) -> tuple[Term, list[float], Term]:
        """The power, the flows that it is given at, and the power per unit of flow at the last of them."""
        given: Amount | Points = getattr(self, key)
        if isinstance(given, Amount):
            if self.curve == "quadratic":
                raise reader.fault(key, "must be a number or, for a curve, points: [[flow, efficiency], ...]")
            per_flow = checked_efficiency(reader, key, given) * (ideal or 0)
            return flow * per_flow, [], per_flow
        unit = ports[1].unit if key == "power" else "1"
        points = sorted((reader.figure(key, x, ports[0].unit), reader.figure(key, y, unit)) for x, y in given)
        flows, heights = [x for x, _ in points], [y for _, y in points]
        scale, most = term(1), reader.usual(ideal) if ideal else None
        if key == "efficiency":
            check_ratios(reader, key, heights, 1)
            # The curve is kept in units of power where it can be, since the solver's tolerances are absolute.
            scale = term(1) if ideal is None or ideal.constant is not None else ideal / (most or 1)
            heights, most = [x * share * (most or 1) for x, share in points], None
        with reader.blaming(key):
            _check_points(flows, heights, most)
            power = Curve(flows, self.curve).through(flow, heights) * scale
        return power, flows, scale * (heights[-1] / flows[-1])


def ideal_work(reader: ParameterReader, key: str, entering: Fluid, pressure: Term) -> Term:
    """The kJ/kg of a perfect expansion. `key` is blamed if the pressure does not fall."""
    low, high = reader.usual(pressure), reader.usual(entering.pressure)
    if low is not None and high is not None and low >= high:
        raise reader.fault(key, f"is at {low:g} bar, not below the {high:g} bar before it")
    with reader.blaming(key or "pressure"):
        return reader.checked(key or "pressure", entering.isentropic_drop(pressure))


def checked_efficiency(reader: ParameterReader, key: str, given: Amount) -> Term:
    """An efficiency that is refused outside 0 to 1, in the file or wherever an input takes it."""
    share = reader.value(key, given, "1")
    if (usual := reader.usual(share)) is not None:
        check_ratios(reader, key, [usual], 1)
    return reader.checked(key, apply(efficiency, share))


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
        state, powers = inlet.vapour() if inlet.fluid else None, []
        enthalpy, per_enthalpy = inlet.enthalpy, inlet.kilograms_per_second() / ports[1].electric_kilowatts()
        for place, (key, _, section) in enumerate(sections):
            inner, through = reader.within(key), steam if place == 0 else outflows[place]
            if 0 < place < len(self.extractions):  # one variable, so that a curve has one argument
                through = builder.outcome(key, f"_through{place}", inlet.unit, added(outflows[place:]))
            header = port(inner, "bus", section.bus) if section.bus else None
            pressure = _outlet_pressure(inner, section, header)
            expansion = section.expand(inner, through, state, pressure, ports)
            _keep_on_curve(
                inner, builder, "power" if section.power else "efficiency", through, expansion.flows
            )
            enthalpy = enthalpy and enthalpy - expansion.power / through / per_enthalpy
            mass = outflows[place] * inlet.kilograms_per_second()
            if header:
                heat = expansion.leaving and mass * expansion.leaving.enthalpy  # at the rated flow
                if state and place == len(self.extractions):  # all that passes the last section leaves here
                    heat = mass * state.enthalpy - expansion.power * ports[1].electric_kilowatts()
                builder.produce_mass(
                    header, mass, enthalpy, heat or (inlet.enthalpy and mass * inlet.enthalpy)
                )
            elif self.condensate_bus:
                hotwell = pressure and apply(water_enthalpy, pressure)
                builder.produce_mass(port(reader, "condensate_bus", self.condensate_bus), mass, hotwell)
            state = expansion.leaving
            powers.append(expansion.power)
        return powers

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

    def _check_outlets(self, reader: ParameterReader) -> None:
        for number, section in enumerate(self.extractions, 1):
            if not section.bus:
                raise reader.fault(f"extractions[{number}].bus", "is missing; add the header that it feeds")
        for key in ("cooling_water", "condensate_bus"):
            if self.exhaust.bus and getattr(self, key):
                raise reader.fault(key, "is for a condensing turbine, whose exhaust has no bus")


def _outlet_pressure(reader: ParameterReader, section: Section, header: Port | None) -> Term | None:
    received = header.fluid.pressure if header and header.fluid else None
    if section.pressure is None:
        return received
    pressure = reader.pressure("pressure", section.pressure)
    if received and reader.is_below(pressure, received):
        raise reader.fault("pressure", f"is below the {reader.usual(received):g} bar of {section.bus}")
    return pressure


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
