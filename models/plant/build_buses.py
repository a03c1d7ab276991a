"""From the `[buses]` tables to what each bus carries, and to the inputs that mixed buses need."""

from plantdispatch.models.base.formula.tree import ZERO, Formula, negated, total
from plantdispatch.models.base.quantities import convert, is_convertible
from plantdispatch.models.equipment.parts.fluids import (
    fluid_of,
    fuel_kilowatts,
    return_temperature,
    stated_fluid,
)
from plantdispatch.models.equipment.parts.parameters import ParameterReader
from plantdispatch.models.equipment.parts.ports import port
from plantdispatch.models.equipment.parts.terms import Term
from plantdispatch.models.plant.description import Contents
from plantdispatch.models.spec.buses import Bus, mix_input
from plantdispatch.models.spec.names import Scope
from plantdispatch.models.spec.schema import Input, PlantFile


def mix_inputs(site: PlantFile) -> dict[str, Input]:
    """An input for each mixed bus's enthalpy, whose default is the first guess. Raises ParameterError."""
    found = {}
    for name, bus in site.buses.items():
        reader = ParameterReader(site, f"buses.{name}.")
        if not bus.mixed or not (fluid := stated_fluid(reader, bus)):
            continue
        if mix_input(name) in site.inputs:
            raise reader.fault(
                "mixed", f"makes the input '{mix_input(name)}', which exists already; rename it"
            )
        if not is_convertible(bus.unit, "kg/s"):
            raise reader.fault("mixed", "needs the bus in a mass flow, such as t/h")
        if (guess := reader.usual(fluid.enthalpy)) is None:
            raise reader.fault("mixed", "needs a first guess; give a default to each input of its state")
        label = bus.label and f"{bus.label} enthalpy"
        found[mix_input(name)] = Input.model_construct(
            unit="kJ/kg", default=guess, label=label, area=bus.area
        )
    return found


def contents_of(site: PlantFile, inputs: Scope) -> dict[str, Contents]:
    """For each bus with a pressure or a heating value. Raises ParameterError."""

    def bound(value: Term | None) -> Formula | None:
        return inputs.bind(value.formula, "buses") if value else None

    found = {}
    for name, bus in site.buses.items():
        reader = ParameterReader(site, f"buses.{name}.")
        return_temperature(reader, bus)
        if heat := fuel_kilowatts(reader, bus):
            found[name] = Contents(bound(heat))
        elif fluid := fluid_of(reader, name):
            heat = fluid.enthalpy * convert(1, bus.unit, "kg/s") if is_convertible(bus.unit, "kg/s") else None
            stated = reader.value("temperature", bus.temperature, "degC") if bus.temperature else None
            supplied = None
            if bus.supply_temp:
                supplied = port(reader, "", name).enthalpy_at("supply_temp", bus.supply_temp)
            found[name] = Contents(
                bound(heat),
                bound(fluid.pressure),
                bound(fluid.enthalpy),
                None if bus.mixed else bound(stated),
                fluid.is_water,
                reader.usual(fluid.pressure),
                bound(supplied),
            )
    return found


def with_net_demand(bus: Bus) -> Bus:
    """The bus with its forced supply taken off its demand."""
    if bus.supply == ZERO:
        return bus
    net = negated(bus.supply) if bus.demand == ZERO else total([bus.demand, negated(bus.supply)])
    return bus.model_copy(update={"demand": net})
