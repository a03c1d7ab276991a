"""Boilers: the water side that every boiler has, and the fired or electric boiler."""

from plantdispatch.models.base.files import Table
from plantdispatch.models.base.steam import Steam
from plantdispatch.models.equipment.parts.curves import AmountOrPoints, Shape
from plantdispatch.models.equipment.parts.parameters import Efficiency, ParameterReader, Share
from plantdispatch.models.equipment.parts.part_load import HIGHEST_EFFICIENCY, part_load
from plantdispatch.models.equipment.parts.ports import Port, port, water_from
from plantdispatch.models.equipment.parts.terms import Term, added
from plantdispatch.models.equipment.parts.unit_builder import Machine, UnitBuilder
from plantdispatch.models.spec.amounts import AmountField, Celsius

_WATER_KEYS = ("feedwater_bus", "feedwater_temp", "blowdown")


class SteamRaiser(Table):
    """heat = steam · (h_steam - h_feed) + blowdown · steam · (h_boiling - h_feed)"""

    heat_bus: str
    feedwater_bus: str | None = None
    feedwater_temp: Celsius | None = None
    blowdown: Share = 0.0

    def deliver(self, reader: ParameterReader, builder: UnitBuilder, header: Port, output: Term) -> float:
        """Returns the kW that the water takes up for each unit of output."""
        builder.produce(header, output)
        if not header.is_mass:
            if given := self.model_fields_set.intersection(_WATER_KEYS):
                raise reader.fault(
                    min(given), f"needs heat_bus in a mass flow such as t/h, not {header.unit}"
                )
            return header.heat_kilowatts()
        feed = water_from(reader, "feedwater", self.feedwater_bus, self.feedwater_temp)
        builder.take_water(feed, output * header.kilograms_per_second() * (1 + self.blowdown))
        steam, cold = header.steam(), feed.enthalpy if feed else None
        if self.feedwater_temp is not None:
            cold = header.water_at(self.feedwater_temp)
        if cold is not None and cold > steam.enthalpy:
            raise header.fault("is colder than the feedwater")
        heat = header.heat_kilowatts(cold)
        if not self.blowdown:
            return heat
        with reader.blaming("blowdown"):
            latent = header.vapour().enthalpy - Steam.saturated(steam.pressure, 0).enthalpy
        return heat + self.blowdown * (heat - latent * header.kilograms_per_second())


class Fuel(Table):
    """One fuel of a mix. Shares are of the heat fired."""

    min_share: Share = 0.0
    max_share: Share = 1.0
    max_flow: AmountField | None = None
    efficiency_factor: Efficiency = 1.0


class Boiler(Machine, SteamRaiser):
    """A fired or electric boiler, for steam or hot water.

    min_load · capacity <= output <= capacity
    sum of (fuel · heating value · efficiency_factor) = heat taken up / efficiency(load)
    """

    fuel_bus: str | None = None
    fuels: dict[str, Fuel] | None = None
    capacity: AmountField
    efficiency: AmountOrPoints
    curve: Shape = "table"
    min_load: Share | None = None

    def build(self, reader: ParameterReader, builder: UnitBuilder) -> Term:
        header = port(reader, "heat_bus", self.heat_bus)
        capacity = reader.size("capacity", self.capacity, header.unit)
        performance = part_load(
            reader, "efficiency", self.efficiency, self.curve, self.min_load, HIGHEST_EFFICIENCY
        )
        output = builder.setpoint(header.medium, header.unit, performance.min_load * capacity, capacity)
        firing = performance.input_for(output, capacity) * self.deliver(reader, builder, header, output)
        reader.one_of(self, "fuel_bus", "fuels")
        if self.fuel_bus is None:
            _fire_mix(reader, builder, self.fuels or {}, firing)
        else:
            fuel = port(reader, "fuel_bus", self.fuel_bus)
            builder.consume(
                fuel, builder.outcome("efficiency", "fuel", fuel.unit, firing / fuel.fuel_kilowatts())
            )
        return output / capacity


def _fire_mix(reader: ParameterReader, builder: UnitBuilder, fuels: dict[str, Fuel], kilowatts: Term) -> None:
    _check_shares(reader, fuels)
    ports = {name: port(reader, f"fuels.{name}", name) for name in fuels}
    # Rows are in the first fuel's unit, which keeps their numbers near 1.
    usual = next(iter(ports.values())).fuel_kilowatts()
    heats = {}
    for name, fuel in fuels.items():
        unit = ports[name].unit
        most = (
            reader.size(f"fuels.{name}.max_flow", fuel.max_flow, unit, may_be_zero=True)
            if fuel.max_flow
            else None
        )
        flow = builder.variable(f"fuel_{name}", unit, high=most)
        builder.consume(ports[name], flow)
        heats[name] = flow * (ports[name].fuel_kilowatts() / usual)
    builder.setpoints += [f"fuel_{name}" for name in list(fuels)[1:]]
    useful = added(heats[name] * fuel.efficiency_factor for name, fuel in fuels.items())
    builder.relate("efficiency", useful, "=", kilowatts / usual)
    for name, fuel in fuels.items():
        if fuel.min_share > 0:
            builder.relate(
                f"fuels.{name}.min_share", heats[name], ">=", fuel.min_share * added(heats.values())
            )
        if fuel.max_share < 1:
            builder.relate(
                f"fuels.{name}.max_share", heats[name], "<=", fuel.max_share * added(heats.values())
            )


def _check_shares(reader: ParameterReader, fuels: dict[str, Fuel]) -> None:
    for name, fuel in fuels.items():
        if fuel.min_share > fuel.max_share:
            raise reader.fault(f"fuels.{name}.min_share", f"is above max_share ({fuel.max_share:g})")
    least, most = sum(f.min_share for f in fuels.values()), sum(f.max_share for f in fuels.values())
    if not round(least, 9) <= 1 <= round(most, 9):
        raise reader.fault("fuels", f"the shares must be able to add up to 1, but give {least:g} to {most:g}")
