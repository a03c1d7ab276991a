"""A gas turbine, from rated figures and slopes or from its data sheet.

min_load · top(T) <= power <= top(T)        T is the intake temperature
fuel = f(power / top(T), T)
exhaust = g(power / top(T), T)              rated figures: a share of fuel - power
"""

from typing import NamedTuple

from plantdispatch.models.equipment.parts.correction import Thermometer
from plantdispatch.models.equipment.parts.curves import (
    HIGHEST_ELECTRIC_EFFICIENCY,
    AmountOrPoints,
    Curve,
    PartLoad,
    Shape,
    lowest_load,
    part_load,
)
from plantdispatch.models.equipment.parts.parameters import ParameterReader, Share, Slope
from plantdispatch.models.equipment.parts.ports import Port, port, power_port
from plantdispatch.models.equipment.parts.terms import Term, call, term
from plantdispatch.models.equipment.parts.unit_builder import Machine, UnitBuilder
from plantdispatch.models.equipment.power.data_sheet import DataSheet
from plantdispatch.models.equipment.steam.boiler import HeatRecovery
from plantdispatch.models.spec.amounts import AmountField, Celsius, Figure

_SLOPES = ("power_slope", "heat_rate_slope", "exhaust_slope")
_RATED_KEYS = ("rated_power", "efficiency", "heat_rate", "exhaust_heat", "rated_temp", *_SLOPES)


class _Running(NamedTuple):
    load: Term
    exhaust_kilowatts: Term | None


class GasTurbine(Machine):
    fuel_bus: str
    power_bus: str
    intake_temp: AmountField | None = None
    data_sheet: DataSheet | None = None
    rated_power: AmountField | None = None
    efficiency: AmountOrPoints | None = None
    heat_rate: Figure | None = None
    exhaust_heat: AmountField | None = None
    rated_temp: Celsius = 15.0
    power_slope: Slope = 0.0
    heat_rate_slope: Slope = 0.0
    exhaust_slope: Slope | None = None
    curve: Shape = "table"
    min_load: Share | None = None
    max_power: AmountField | None = None
    exhaust_bus: str | None = None
    heat_recovery: HeatRecovery | None = None

    def build(self, reader: ParameterReader, builder: UnitBuilder) -> Term:
        power, fuel = power_port(reader, self.power_bus), port(reader, "fuel_bus", self.fuel_bus)
        reader.one_of(self, "rated_power", "data_sheet")
        if self.intake_temp and not (self.data_sheet or self.model_fields_set.intersection(_SLOPES)):
            raise reader.fault("intake_temp", "has no effect; add power_slope, or a data_sheet")
        run = self._from_sheet if self.data_sheet else self._from_ratings
        load, exhaust = run(reader, builder, power, fuel)
        if self.exhaust_bus is None and self.heat_recovery is None:
            return load
        reader.one_of(self, "exhaust_bus", "heat_recovery")
        if exhaust is None:
            key = "data_sheet.exhaust_heat" if self.data_sheet else "exhaust_heat"
            raise reader.fault(key, "is missing; add it, since the exhaust is used")
        if self.heat_recovery:
            self.heat_recovery.recover(reader.within("heat_recovery"), builder, exhaust, fuel)
            if fans := self.heat_recovery.auxiliary:
                fans.draw(reader.within("heat_recovery.auxiliary"), builder, load, self.power_bus)
        elif self.exhaust_bus:
            duct = port(reader, "exhaust_bus", self.exhaust_bus)
            builder.produce(
                duct, builder.outcome("exhaust_heat", "exhaust", duct.unit, exhaust / duct.factor_to("kW"))
            )
        return load

    def _from_ratings(
        self, reader: ParameterReader, builder: UnitBuilder, power: Port, fuel: Port
    ) -> _Running:
        assert self.rated_power
        rated, performance = (
            reader.size("rated_power", self.rated_power, power.unit),
            self._performance(reader),
        )
        top = rated * self._with_temperature(reader, self.power_slope)
        thirst = self._with_temperature(reader, self.heat_rate_slope)
        output = self._generate(reader, builder, power, performance.min_load, top)
        burnt = performance.input_for(output, top) * thirst * power.electric_kilowatts()
        fired = _burn(builder, "heat_rate" if self.heat_rate else "efficiency", fuel, burnt)
        if self.exhaust_heat is None:
            return _Running(output / top, None)
        exhaust = reader.size("exhaust_heat", self.exhaust_heat, power.unit)
        waste = rated / performance.at_full_load - rated
        reader.check_order("exhaust_heat", exhaust, "the rated fuel less the rated power", waste)
        if self.exhaust_slope is not None:
            exhaust *= self._with_temperature(reader, self.exhaust_slope)
            waste = top * thirst / performance.at_full_load - top
        return _Running(output / top, exhaust / waste * (fired - output * power.electric_kilowatts()))

    def _from_sheet(self, reader: ParameterReader, builder: UnitBuilder, power: Port, fuel: Port) -> _Running:
        assert self.data_sheet
        if unused := self.model_fields_set.intersection(_RATED_KEYS):
            raise reader.fault(min(unused), "has no effect beside data_sheet; remove one of them")
        columns = self.data_sheet.columns(reader.within("data_sheet"), power, fuel)
        air, temps = self._thermometer(reader), [column.temp for column in columns]
        top = air.look_up(temps, [column.power / power.electric_kilowatts() for column in columns])
        curve = Curve(self.data_sheet.loads, self.curve)
        min_load = lowest_load(reader, "data_sheet.loads", self.data_sheet.loads, self.min_load)
        output = self._generate(reader, builder, power, min_load, top)

        def at_output(by_temp: list[list[float]]) -> Term:
            with reader.blaming("data_sheet.loads"):
                fits = [curve.coefficients(heights) for heights in by_temp]
            return curve.at(output, [air.look_up(temps, row) for row in zip(*fits, strict=True)], top)

        _burn(builder, "data_sheet", fuel, at_output([column.fuel for column in columns]))
        exhausts = [column.exhaust for column in columns if column.exhaust]
        return _Running(output / top, at_output(exhausts) if exhausts else None)

    def _performance(self, reader: ParameterReader) -> PartLoad:
        reader.one_of(self, "efficiency", "heat_rate")
        if self.efficiency:
            return part_load(
                reader, "efficiency", self.efficiency, self.curve, self.min_load, HIGHEST_ELECTRIC_EFFICIENCY
            )
        assert self.heat_rate
        if not self.heat_rate.unit:
            raise reader.fault("heat_rate", 'needs its unit, as in "10500 kJ/kWh" or "9950 Btu/kWh"')
        efficiency = 1 / reader.size("heat_rate", self.heat_rate, "1")
        if (share := efficiency.constant or 0) > HIGHEST_ELECTRIC_EFFICIENCY:
            raise reader.fault("heat_rate", f"is an efficiency of {share:.0%}, which is not believable")
        return PartLoad(efficiency, self.min_load or 0.0)

    def _generate(
        self, reader: ParameterReader, builder: UnitBuilder, power: Port, min_load: float, top: Term
    ) -> Term:
        most = (
            call("min", top, reader.size("max_power", self.max_power, power.unit)) if self.max_power else top
        )
        reader.check_order("min_load", min_load * top, "max_power", most)
        output = builder.setpoint("power", power.unit, min_load * top, most)
        builder.produce(power, output)
        return output

    def _with_temperature(self, reader: ParameterReader, slope: float) -> Term:
        return self._thermometer(reader).slope_factor(self.rated_temp, slope) if slope else term(1)

    def _thermometer(self, reader: ParameterReader) -> Thermometer:
        if self.intake_temp is None:
            raise reader.fault("intake_temp", "is missing; name the input that measures it")
        return Thermometer(reader, "intake_temp", self.intake_temp)


def _burn(builder: UnitBuilder, key: str, fuel: Port, kilowatts: Term) -> Term:
    flow = builder.outcome(key, "fuel", fuel.unit, kilowatts / fuel.fuel_kilowatts())
    builder.consume(fuel, flow)
    return flow * fuel.fuel_kilowatts()
