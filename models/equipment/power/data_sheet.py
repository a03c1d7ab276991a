"""A gas turbine's maker's table: a row for each load and a column for each intake temperature."""

from typing import Literal, NamedTuple

from pydantic import Field

from plantdispatch.models.base.files import Table
from plantdispatch.models.base.quantities import convert, is_convertible
from plantdispatch.models.equipment.parts.curves import check_loads, check_ratios, check_rising
from plantdispatch.models.equipment.parts.parameters import ParameterReader
from plantdispatch.models.equipment.parts.ports import Port
from plantdispatch.models.spec.amounts import Celsius

Grid = list[list[float]]
Measured = Literal["temps", "power", "fuel", "efficiency", "exhaust_heat", "exhaust_flow", "exhaust_temp"]
EXHAUST_KJ_PER_KG_K = 1.09  # natural gas burnt in about four times the air it needs, from 150 to 500 °C


class TemperatureColumn(NamedTuple):
    """One intake temperature, in kW. `fuel` and `exhaust` have an entry for each load."""

    temp: float
    power: float
    fuel: list[float]
    exhaust: list[float] | None


class DataSheet(Table):
    units: dict[Measured, str] = Field(default_factory=dict)
    temps: list[float] = Field(min_length=2, max_length=50)
    loads: list[float] = Field(min_length=2, max_length=50)
    power: list[float]
    efficiency: Grid | None = None
    fuel: Grid | None = None
    exhaust_heat: Grid | None = None
    exhaust_flow: Grid | None = None
    exhaust_temp: Grid | None = None
    stack_temp: Celsius | None = None

    def columns(self, reader: ParameterReader, power: Port, fuel: Port) -> list[TemperatureColumn]:
        temps = self._converted(reader, "temps", self.temps, "degC")
        with reader.blaming("temps"):
            check_rising(temps, "temperatures")
        check_loads(reader, "loads", self.loads)
        if len(self.power) != len(temps) or min(self.power) <= 0:
            raise reader.fault("power", f"needs a full-load power above 0 for each of the {len(temps)} temps")
        tops = [
            p * power.electric_kilowatts() for p in self._converted(reader, "power", self.power, power.unit)
        ]
        fuels, exhausts = self._fuel(reader, fuel, tops), self._exhaust(reader, power)
        columns = [TemperatureColumn(*parts) for parts in zip(temps, tops, fuels, exhausts, strict=True)]
        for column in columns:
            self._check_balance(reader, column)
        return columns

    def _fuel(self, reader: ParameterReader, fuel: Port, tops: list[float]) -> Grid:
        if reader.one_of(self, "efficiency", "fuel") == "fuel":
            return self._fired(reader, fuel)
        efficiencies = self._by_temp(reader, "efficiency", "1")
        check_ratios(reader, "efficiency", [value for column in efficiencies for value in column], 1)
        return [
            [top * load / efficiency for load, efficiency in zip(self.loads, column, strict=True)]
            for top, column in zip(tops, efficiencies, strict=True)
        ]

    def _fired(self, reader: ParameterReader, fuel: Port) -> Grid:
        if is_convertible(self.units.get("fuel", fuel.unit), "kW"):
            columns = self._by_temp(reader, "fuel", unit := self.units.get("fuel", fuel.unit))
            return [[convert(heat, unit, "kW") for heat in column] for column in columns]
        if (kilowatts := fuel.fuel_kilowatts().constant) is None:
            raise reader.fault(
                "fuel",
                f"must be heat, since the heating value of {fuel.name} varies; give units.fuel in MW",
            )
        return [[flow * kilowatts for flow in column] for column in self._by_temp(reader, "fuel", fuel.unit)]

    def _exhaust(self, reader: ParameterReader, power: Port) -> list[list[float] | None]:
        parts = [part is not None for part in (self.exhaust_flow, self.exhaust_temp, self.stack_temp)]
        if any(parts) and (not all(parts) or self.exhaust_heat is not None):
            raise reader.fault("", "give exhaust_heat, or all of exhaust_flow, exhaust_temp and stack_temp")
        if self.exhaust_heat is not None:
            heats = self._by_temp(reader, "exhaust_heat", power.unit)
            return [[heat * power.electric_kilowatts() for heat in column] for column in heats]
        if self.stack_temp is None:
            return [None] * len(self.temps)
        flows, temps = (
            self._by_temp(reader, "exhaust_flow", "kg/s"),
            self._by_temp(reader, "exhaust_temp", "degC"),
        )
        return [
            [flow * EXHAUST_KJ_PER_KG_K * (temp - self.stack_temp) for flow, temp in zip(*pair, strict=True)]
            for pair in zip(flows, temps, strict=True)
        ]

    def _check_balance(self, reader: ParameterReader, column: TemperatureColumn) -> None:
        for row, load in enumerate(self.loads):
            exhaust = column.exhaust[row] if column.exhaust else 0.0
            if not 0 <= exhaust <= column.fuel[row] - load * column.power:
                raise reader.fault(
                    "",
                    f"at load {load:g} and {column.temp:g} °C, {column.fuel[row]:.0f} kW of fuel cannot give"
                    f" {load * column.power:.0f} kW of power and {exhaust:.0f} kW of exhaust heat;"
                    " check the units",
                )

    def _by_temp(self, reader: ParameterReader, key: Measured, unit: str) -> Grid:
        rows = getattr(self, key)
        if len(rows) != len(self.loads) or {len(row) for row in rows} != {len(self.temps)}:
            shape = (
                f"{len(self.loads)} rows, one for each load, of {len(self.temps)} values, one for each temp"
            )
            raise reader.fault(key, f"needs {shape}")
        return [self._converted(reader, key, list(column), unit) for column in zip(*rows, strict=True)]

    def _converted(
        self, reader: ParameterReader, key: Measured, values: list[float], unit: str
    ) -> list[float]:
        with reader.blaming(f"units.{key}"):
            return [convert(value, self.units.get(key, unit), unit) for value in values]
