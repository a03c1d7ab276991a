"""The tables of a gas network study, and Weymouth's equation for steady, level, isothermal flow.

    inlet^2 - outlet^2 = K * length * flow^2 / diameter^(16/3)

Pressures are in bar absolute, lengths in m, inside diameters in mm, and flows in standard m³/h.
"""

import math
from collections import Counter
from typing import Annotated, Self

from pydantic import Field, model_validator

from plantdispatch.models.base.files import Table
from plantdispatch.models.studies.common import Amount, Positive, StudyFile, check_known

_AIR_GAS_CONSTANT = 287.05  # J/(kg K)
_FRICTION_AT_ONE_METRE = 0.032 * 0.0254 ** (1 / 3)  # Darcy's factor is 0.032 / inches^(1/3)
_ZERO_CELSIUS = 273.15
Pressure = Annotated[float, Field(gt=0, le=1000)]


class Gas(Table):
    """The defaults are lean natural gas in a clean buried pipe, metered at ISO 13443's conditions."""

    specific_gravity: float = Field(0.6, ge=0.05, le=3)
    temperature: float = Field(15.0, ge=-100, le=200)
    compressibility: float = Field(1.0, ge=0.3, le=2)
    efficiency: float = Field(1.0, ge=0.1, le=1.5)
    base_temperature: float = Field(15.0, ge=-10, le=40)
    base_pressure: float = Field(1.01325, ge=0.5, le=2)

    @property
    def constant(self) -> float:
        """K, from the general flow equation with Weymouth's friction factor."""
        base = self.base_pressure / (self.base_temperature + _ZERO_CELSIUS)
        gas = self.specific_gravity * self.compressibility * (self.temperature + _ZERO_CELSIUS)
        in_metres_and_seconds = 16 / math.pi**2 * _FRICTION_AT_ONE_METRE * gas * base**2 / _AIR_GAS_CONSTANT
        return in_metres_and_seconds * math.pow(1000, 16 / 3) / (3600 * self.efficiency) ** 2

    def outlet_pressure(self, inlet: float, flow: float, length: float, diameter: float) -> float:
        """The pressure at the far end, or 0 if the pipe cannot pass the flow."""
        return math.sqrt(max(inlet**2 - self.constant * length * flow**2 / math.pow(diameter, 16 / 3), 0))

    def most_flow(self, inlet: float, outlet: float, length: float, diameter: float) -> float:
        """The flow at which the pressure falls to `outlet`."""
        if not length:
            return math.inf
        return math.sqrt((inlet**2 - outlet**2) * math.pow(diameter, 16 / 3) / (self.constant * length))


class Pressures(Table):
    source: Pressure
    min_station_inlet: Pressure
    station_outlet: Pressure
    min_consumer: Pressure

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if not self.source > self.min_station_inlet >= self.station_outlet > self.min_consumer:
            raise ValueError("must fall: source > min_station_inlet >= station_outlet > min_consumer")
        return self


class Source(Table):
    pressure: Pressure | None = None
    max_flow: Amount | None = None
    max_station_capacity: Amount | None = None


class Consumer(Table):
    demand: Positive
    min_pressure: Pressure | None = None


class StationType(Table):
    capacity: Positive
    cost: Amount


class Pipe(Table):
    diameter: float = Field(ge=5, le=5000)
    cost: Amount  # for each metre


class Site(Table):
    """Where a station may stand, and the length of each route that a pipe may take."""

    cost: Amount = 0.0
    sources: dict[str, Amount] = Field(min_length=1)
    consumers: dict[str, Amount] = Field(min_length=1)


class Station(Table):
    type: str
    source: str
    pipe: str
    consumers: dict[str, str]  # each to its pipe


Layout = dict[str, Station]  # by site


class NetworkStudy(StudyFile):
    currency: str = ""
    feeder_laying_cost: Amount = 0.0
    branch_laying_cost: Amount = 0.0
    gas: Gas = Field(default_factory=Gas)
    pressures: Pressures | None = None
    sources: dict[str, Source] = Field(min_length=1)
    consumers: dict[str, Consumer] = Field(min_length=1)
    station_types: dict[str, StationType] = Field(min_length=1)
    feeder_pipes: dict[str, Pipe] = Field(min_length=1)
    branch_pipes: dict[str, Pipe] = Field(min_length=1)
    sites: dict[str, Site] = Field(min_length=1)
    compare: Layout = Field(default_factory=dict)

    @model_validator(mode="after")
    def _check_references(self) -> Self:
        for name, site in self.sites.items():
            check_known(f"sites.{name}.sources", site.sources, "a source", self.sources)
            check_known(f"sites.{name}.consumers", site.consumers, "a consumer", self.consumers)
        for name in self.consumers:
            if not any(name in site.consumers for site in self.sites.values()):
                raise ValueError(f"consumers.{name}: no site has a route to it; add one under sites")
        self._check_own_pressures()
        if self.compare:
            self._check_comparison()
        return self

    def source_pressure(self, name: str) -> float:
        assert self.pressures
        return self.sources[name].pressure or self.pressures.source

    def min_pressure(self, consumer: str) -> float:
        assert self.pressures
        return self.consumers[consumer].min_pressure or self.pressures.min_consumer

    def feeder_cost(self, site: str, source: str, pipe: str) -> float:
        return self.sites[site].sources[source] * (self.feeder_pipes[pipe].cost + self.feeder_laying_cost)

    def branch_cost(self, site: str, consumer: str, pipe: str) -> float:
        return self.sites[site].consumers[consumer] * (self.branch_pipes[pipe].cost + self.branch_laying_cost)

    def _check_own_pressures(self) -> None:
        limits = self.pressures
        for name, source in self.sources.items():
            if source.pressure and not (limits and source.pressure > limits.min_station_inlet):
                raise ValueError(f"sources.{name}.pressure: needs a lower pressures.min_station_inlet")
        for name, consumer in self.consumers.items():
            if consumer.min_pressure and not (limits and consumer.min_pressure < limits.station_outlet):
                raise ValueError(f"consumers.{name}.min_pressure: needs a higher pressures.station_outlet")

    def _check_comparison(self) -> None:
        check_known("compare", self.compare, "a site", self.sites)
        for name, station in self.compare.items():
            place, site = f"compare.{name}", self.sites[name]
            check_known(f"{place}.type", [station.type], "a station type", self.station_types)
            check_known(f"{place}.source", [station.source], "a source with a route here", site.sources)
            check_known(f"{place}.pipe", [station.pipe], "a feeder pipe", self.feeder_pipes)
            check_known(f"{place}.consumers", station.consumers, "a consumer with a route", site.consumers)
            check_known(f"{place}.consumers", station.consumers.values(), "a branch pipe", self.branch_pipes)
        served = Counter(consumer for station in self.compare.values() for consumer in station.consumers)
        for name in self.consumers:
            if served[name] != 1:
                raise ValueError(f"compare: '{name}' must be served by one station, not {served[name]}")
