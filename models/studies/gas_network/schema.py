"""The tables of a gas network study. Units are those of Weymouth's equation: bar absolute, m, mm, m³/h."""

from collections import Counter
from typing import Annotated, Self

from pydantic import Field, model_validator

from plantdispatch.models.base.files import Table
from plantdispatch.models.studies.common import Amount, Positive, StudyFile, check_known
from plantdispatch.models.studies.gas_network.weymouth import Gas

Pressure = Annotated[float, Field(gt=0, le=1000)]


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
