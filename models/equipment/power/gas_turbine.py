"""A gas turbine, from rated figures and slopes or from its data sheet.

min_load · top(T) <= power <= top(T)        T is the intake temperature
fuel = f(power / top(T), T)
exhaust = g(power / top(T), T)              rated figures: a share of fuel - power

Power, fuel and exhaust are all in proportion to the air's pressure. With a cooler, T is a decision.
"""

from typing import NamedTuple

from plantdispatch.models.base import moist_air
from plantdispatch.models.base.formula.tree import Name, rewrite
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
from plantdispatch.models.equipment.parts.terms import Term, added, apply, call, term
from plantdispatch.models.equipment.parts.unit_builder import Machine, UnitBuilder
from plantdispatch.models.equipment.power.data_sheet import DataSheet
from plantdispatch.models.equipment.power.intake import (
    Air,
    EvaporativeCooler,
    HumidityCorrection,
    InletChiller,
)
from plantdispatch.models.equipment.steam.boiler import HeatRecovery
from plantdispatch.models.spec.amounts import Amount, AmountField, Celsius, Figure

_SLOPES = ("power_slope", "heat_rate_slope", "exhaust_slope")
_RATED_KEYS = ("rated_power", "efficiency", "heat_rate", "exhaust_heat", "rated_temp", *_SLOPES)


class _Running(NamedTuple):
    load: Term
    exhaust_kilowatts: Term | None


class _Intake(NamedTuple):
    thermometer: Thermometer | None  # after any cooler
    top_factor: Term
    heat_rate_factor: Term
    is_cooled: bool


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
    altitude: Figure | None = None
    """Of the site, in m."""
    air_pressure: AmountField | None = None
    """In place of `altitude`: the barometer."""
    rated_altitude: Figure | None = None
    """That of the rated figures or the data sheet; sea level unless given."""
    humidity: AmountField | None = None
    """Relative, of the air outside."""
    humidity_correction: HumidityCorrection | None = None
    inlet_chiller: InletChiller | None = None
    evaporative_cooler: EvaporativeCooler | None = None
    exhaust_bus: str | None = None
    heat_recovery: HeatRecovery | None = None

    def build(self, reader: ParameterReader, builder: UnitBuilder) -> Term:
        power, fuel = power_port(reader, self.power_bus), port(reader, "fuel_bus", self.fuel_bus)
        reader.one_of(self, "rated_power", "data_sheet")
        if self.intake_temp and not (self.data_sheet or self.model_fields_set.intersection(_SLOPES)):
            raise reader.fault("intake_temp", "has no effect; add power_slope, or a data_sheet")
        run = self._from_sheet if self.data_sheet else self._from_ratings
        builder.setpoint("power", power.unit)  # first among the signals; its limits follow
        load, exhaust = run(reader, builder, self._intake(reader, builder), (power, fuel))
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

    def _intake(self, reader: ParameterReader, builder: UnitBuilder) -> _Intake:
        thermometer = Thermometer(reader, "intake_temp", self.intake_temp) if self.intake_temp else None
        pressure, density = self._pressure(reader)
        cooler = self.inlet_chiller or self.evaporative_cooler
        if not (cooler or self.humidity_correction):
            if self.humidity:
                raise reader.fault("humidity", "has no effect; add humidity_correction, or a cooler")
            return _Intake(thermometer, density, term(1), False)
        thermometer = _needed(reader, thermometer)
        if self.humidity is None:
            raise reader.fault(
                "humidity", 'is missing; name the input that measures it, or write one such as "60 %"'
            )
        air = Air(thermometer.celsius, reader.value("humidity", self.humidity, "1"), pressure, density)
        with reader.blaming("humidity"):
            reader.checked("humidity", air.grams_per_kilogram)
        top, thirst = (
            self.humidity_correction.factors(air) if self.humidity_correction else (term(1), term(1))
        )
        if cooler:
            key = reader.one_of(self, "inlet_chiller", "evaporative_cooler")
            thermometer.lower_by(cooler.cool(reader.within(key), builder, air))
        return _Intake(thermometer, density * top, thirst, cooler is not None)

    def _pressure(self, reader: ParameterReader) -> tuple[Term, Term]:
        """The air's pressure in bar, and as a share of that at the rating."""

        def at(key: str, height: Amount | None) -> Term:
            with reader.blaming(key):
                return apply(moist_air.pressure_at_altitude, reader.value(key, height, "m") if height else 0)

        rated = pressure = at("rated_altitude", self.rated_altitude)
        if self.altitude or self.air_pressure:
            reader.one_of(self, "altitude", "air_pressure")
            pressure = at("altitude", self.altitude)
        if self.air_pressure:
            with reader.blaming("air_pressure"):
                reading = apply(moist_air.air_pressure, reader.pressure("air_pressure", self.air_pressure))
            pressure = reader.checked("air_pressure", reading)
        return pressure, term(1) if pressure == rated else pressure / rated

    def _from_ratings(
        self, reader: ParameterReader, builder: UnitBuilder, intake: _Intake, ports: tuple[Port, Port]
    ) -> _Running:
        assert self.rated_power
        (power, fuel), performance = ports, self._performance(reader)
        rated = reader.size("rated_power", self.rated_power, power.unit)

        def with_temperature(slope: float) -> Term:
            return (
                _needed(reader, intake.thermometer).slope_factor(self.rated_temp, slope) if slope else term(1)
            )

        top = rated * intake.top_factor * with_temperature(self.power_slope)
        thirst = intake.heat_rate_factor * with_temperature(self.heat_rate_slope)
        output = self._generate(reader, builder, power, performance.min_load, top, intake.is_cooled)
        if intake.is_cooled and performance.points:
            curve, inputs = performance.points
            needed = _at_varying_top(builder, curve, output, top, curve.coefficients(inputs))
        else:
            needed = performance.input_for(output, top)
        burnt = needed * thirst * power.electric_kilowatts()
        fired = _burn(builder, "heat_rate" if self.heat_rate else "efficiency", fuel, burnt)
        if self.exhaust_heat is None:
            return _Running(output / top, None)
        exhaust = reader.size("exhaust_heat", self.exhaust_heat, power.unit)
        waste = rated / performance.at_full_load - rated
        reader.check_order("exhaust_heat", exhaust, "the rated fuel less the rated power", waste)
        if self.exhaust_slope is not None:
            exhaust *= intake.top_factor * with_temperature(self.exhaust_slope)
            waste = top * thirst / performance.at_full_load - top
        return _Running(output / top, exhaust / waste * (fired - output * power.electric_kilowatts()))

    def _from_sheet(
        self, reader: ParameterReader, builder: UnitBuilder, intake: _Intake, ports: tuple[Port, Port]
    ) -> _Running:
        assert self.data_sheet
        if unused := self.model_fields_set.intersection(_RATED_KEYS):
            raise reader.fault(min(unused), "has no effect beside data_sheet; remove one of them")
        power, fuel = ports
        columns = self.data_sheet.columns(reader.within("data_sheet"), power, fuel)
        air, temps = _needed(reader, intake.thermometer), [column.temp for column in columns]
        tops = [column.power / power.electric_kilowatts() for column in columns]
        top, curve = air.look_up(temps, tops) * intake.top_factor, Curve(self.data_sheet.loads, self.curve)
        min_load = lowest_load(reader, "data_sheet.loads", self.data_sheet.loads, self.min_load)
        output = self._generate(reader, builder, power, min_load, top, intake.is_cooled)

        def at_output(by_temp: list[list[float]]) -> Term:
            with reader.blaming("data_sheet.loads"):
                fits = [curve.coefficients(heights) for heights in by_temp]
            rows = list(zip(*fits, strict=True))
            if not intake.is_cooled:
                return curve.at(output, [air.look_up(temps, row) for row in rows], top) * intake.top_factor
            scale = max(map(max, by_temp))  # keeps the solver's products near 1
            shares = [air.look_up(temps, [height / scale for height in row]) for row in rows]
            return _blend(curve, _load(builder, curve, output, top), shares) * (intake.top_factor * scale)

        burnt = at_output([column.fuel for column in columns]) * intake.heat_rate_factor
        _burn(builder, "data_sheet", fuel, burnt)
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
        self,
        reader: ParameterReader,
        builder: UnitBuilder,
        power: Port,
        min_load: float,
        top: Term,
        is_cooled: bool,
    ) -> Term:
        limit = reader.size("max_power", self.max_power, power.unit) if self.max_power else None
        if (
            is_cooled
        ):  # a variable's own limits may not follow a decision, so they are the widest that it allows
            ends = [_with_cooling(top, drop) for drop in (term(0), builder.most_of("inlet_cooling"))]
            least, most = min_load * call("min", *ends), call("max", *ends)
            builder.relate("intake_temp", Term(Name("power")), "<=", top)
            builder.relate("min_load", Term(Name("power")), ">=", min_load * top)
        else:
            least, most = min_load * top, top
        most = call("min", most, limit) if limit else most
        reader.check_order("min_load", least, "max_power", most)
        output = builder.variable("power", power.unit, least, most)
        builder.produce(power, output)
        return output


def _needed(reader: ParameterReader, thermometer: Thermometer | None) -> Thermometer:
    if thermometer is None:
        raise reader.fault("intake_temp", "is missing; name the input that measures it")
    return thermometer


def _with_cooling(value: Term, kelvin: Term) -> Term:
    return Term(rewrite(value.formula, lambda x: kelvin.formula if x == Name("inlet_cooling") else x))


def _load(builder: UnitBuilder, curve: Curve, output: Term, top: Term) -> Term:
    """The share of the top power, as a variable: the points of a curve may not follow a decision."""
    if "_load" not in builder.variables:
        builder.relate("intake_temp load", builder.variable("_load", "", curve.xs[0], 1) * top, "=", output)
    return Term(Name("_load"))


def _at_varying_top(builder: UnitBuilder, curve: Curve, output: Term, top: Term, fit: list[float]) -> Term:
    """top · curve(output / top), which for a straight line is linear in both."""
    if len(fit) == 2:
        return top * fit[0] + output * fit[1]
    return top * curve.at(_load(builder, curve, output, top), fit)


def _blend(curve: Curve, load: Term, coefficients: list[Term]) -> Term:
    """A curve whose coefficients follow a decision: each one times the curve that it alone would give."""
    places = range(len(coefficients))
    return added(coefficients[k] * curve.at(load, [float(n == k) for n in places]) for k in places)


def _burn(builder: UnitBuilder, key: str, fuel: Port, kilowatts: Term) -> Term:
    flow = builder.outcome(key, "fuel", fuel.unit, kilowatts / fuel.fuel_kilowatts())
    builder.consume(fuel, flow)
    return flow * fuel.fuel_kilowatts()
