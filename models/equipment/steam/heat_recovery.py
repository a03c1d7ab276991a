"""A heat-recovery boiler: part of its gas turbine's table, or a unit on an exhaust bus.

heat = efficiency · (exhaust - bypassed) - standing_loss + duct efficiency · duct_fuel
"""

from plantdispatch.models.base.files import Table
from plantdispatch.models.equipment.parts.parameters import Efficiency, ParameterReader
from plantdispatch.models.equipment.parts.ports import Port, port
from plantdispatch.models.equipment.parts.terms import Term, term
from plantdispatch.models.equipment.parts.unit_builder import NOTHING, Auxiliary, Machine, UnitBuilder
from plantdispatch.models.equipment.steam.boiler import SteamRaiser
from plantdispatch.models.spec.amounts import AmountField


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
