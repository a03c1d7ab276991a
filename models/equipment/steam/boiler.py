"""Boilers: the water side that every boiler has, fired and electric boilers, and heat recovery."""

from plantdispatch.models.base.files import Table
from plantdispatch.models.equipment.parts.curves import HIGHEST_EFFICIENCY, AmountOrPoints, Shape, part_load
from plantdispatch.models.equipment.parts.parameters import Efficiency, ParameterReader, Share
from plantdispatch.models.equipment.parts.ports import Port, port, water_from
from plantdispatch.models.equipment.parts.terms import Term, added, term
from plantdispatch.models.equipment.parts.unit_builder import NOTHING, Auxiliary, Machine, UnitBuilder
from plantdispatch.models.spec.amounts import AmountField

_WATER_KEYS = ("feedwater_bus", "feedwater_temp", "blowdown", "blowdown_bus", "steam_temp")


class SteamRaiser(Table):
    """heat = steam · (h_steam - h_feed) + blowdown · steam · (h_boiling - h_feed)"""

    heat_bus: str
    steam_temp: AmountField | None = None
    """The temperature at its outlet, where that is not the header's."""
    feedwater_bus: str | None = None
    feedwater_temp: AmountField | None = None
    blowdown: Share = 0.0
    blowdown_bus: str | None = None
    """Receives the blowdown, which is boiling water at the header's pressure."""

    def deliver(self, reader: ParameterReader, builder: UnitBuilder, header: Port, output: Term) -> Term:
        """Returns the kW that the water takes up for each unit of output."""
        if not header.is_mass:
            if given := self.model_fields_set.intersection(_WATER_KEYS):
                raise reader.fault(
                    min(given), f"needs heat_bus in a mass flow such as t/h, not {header.unit}"
                )
            builder.produce(header, output)
            return header.heat_kilowatts()
        feed = water_from(reader, "feedwater", self.feedwater_bus, self.feedwater_temp)
        builder.take_water(feed, output * header.kilograms_per_second() * (1 + self.blowdown))
        hot, cold = self._raised(reader, header), feed.enthalpy if feed else None
        builder.produce(header, output, hot)
        if self.feedwater_temp is not None:
            cold = header.water_at(reader.value("feedwater_temp", self.feedwater_temp, "degC"))
        if cold is not None and reader.is_below(hot, cold):
            raise header.fault("is colder than the feedwater")
        heat = header.heat_kilowatts(cold, hot)
        if not self.blowdown:
            if self.blowdown_bus:
                raise reader.fault("blowdown_bus", "receives nothing; give blowdown, as a share of the steam")
            return heat
        with reader.blaming("blowdown"):
            boiling = header.vapour().boiling
        if self.blowdown_bus:
            sink = port(reader, "blowdown_bus", self.blowdown_bus)
            ratio = self.blowdown * header.kilograms_per_second() / sink.kilograms_per_second()
            builder.produce(sink, builder.outcome("blowdown", "blowdown", sink.unit, output * ratio), boiling)
        return heat + self.blowdown * (heat - (hot - boiling) * header.kilograms_per_second())

    def _raised(self, reader: ParameterReader, header: Port) -> Term:
        """The enthalpy at the outlet."""
        if self.steam_temp:
            return header.enthalpy_at("steam_temp", self.steam_temp)
        if header.bus.mixed:
            raise reader.fault("steam_temp", f"is missing; buses.{header.name} is mixed, so it cannot say")
        return header.steam().enthalpy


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


class DuctBurner(Table):
    fuel_bus: str | None = None
    max_fuel: AmountField
    min_fuel: AmountField = NOTHING
    efficiency: Efficiency

    def fire(self, reader: ParameterReader, builder: UnitBuilder, usual_fuel: Port | None) -> Term:
        """Returns the kW that reach the water."""
        fuel = port(reader, "fuel_bus", self.fuel_bus) if self.fuel_bus else usual_fuel
        if fuel is None:
            raise reader.fault("fuel_bus", "is missing; add it")
        most = reader.size("max_fuel", self.max_fuel, fuel.unit)
        least = reader.size("min_fuel", self.min_fuel, fuel.unit, may_be_zero=True)
        reader.check_order("min_fuel", least, "max_fuel", most)
        flow = builder.setpoint("duct_fuel", fuel.unit, high=most)
        builder.purposes["duct_fuel"] = "firing"
        if least.constant != 0:
            lit = builder.choice("_duct_lit")
            builder.relate(f"{reader.path}min_fuel", flow, ">=", least * lit)
            builder.relate(f"{reader.path}max_fuel", flow, "<=", most * lit)
        builder.consume(fuel, flow)
        return flow * (fuel.fuel_kilowatts() * self.efficiency)


class HeatRecovery(SteamRaiser):
    """heat = efficiency · (exhaust - bypassed) - standing_loss + duct efficiency · duct_fuel"""

    efficiency: Efficiency
    standing_loss: AmountField = NOTHING
    capacity: AmountField | None = None
    bypass: bool = False
    duct_burner: DuctBurner | None = None
    auxiliary: Auxiliary | None = None

    def recover(
        self, reader: ParameterReader, builder: UnitBuilder, exhaust_kilowatts: Term, fuel: Port | None
    ) -> None:
        header = port(reader, "heat_bus", self.heat_bus)
        most = reader.size("capacity", self.capacity, header.unit) if self.capacity else None
        output = builder.variable(header.medium, header.unit, high=most)
        kilowatts = self.deliver(reader, builder, header, output)
        fired = (
            self.duct_burner.fire(reader.within("duct_burner"), builder, fuel)
            if self.duct_burner
            else term(0)
        )
        lost = reader.size("standing_loss", self.standing_loss, header.unit, may_be_zero=True)
        unfired = exhaust_kilowatts * (self.efficiency / kilowatts) - lost
        if self.bypass:
            bypassed = builder.setpoint("bypass", header.unit)
            builder.purposes["bypass"] = "dumping"
            if self.duct_burner:
                builder.relate(f"{reader.path}bypass", bypassed, "<=", unfired)
            unfired -= bypassed
        builder.relate(f"{reader.path}efficiency", output, "=", unfired + fired / kilowatts)


class HeatRecoveryBoiler(Machine, HeatRecovery):
    exhaust_bus: str
    max_exhaust: AmountField
    min_exhaust: AmountField = NOTHING

    def build(self, reader: ParameterReader, builder: UnitBuilder) -> Term:
        duct = port(reader, "exhaust_bus", self.exhaust_bus)
        most = reader.size("max_exhaust", self.max_exhaust, duct.unit)
        least = reader.size("min_exhaust", self.min_exhaust, duct.unit, may_be_zero=True)
        reader.check_order("min_exhaust", least, "max_exhaust", most)
        exhaust = builder.setpoint("exhaust", duct.unit, least, most)
        builder.consume(duct, exhaust)
        self.recover(reader, builder, exhaust * duct.factor_to("kW"), None)
        return exhaust / most
