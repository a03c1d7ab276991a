"""A layout's costs, flows and pressures by the exact equation, and the limits that it breaks."""

from collections.abc import Iterator
from dataclasses import dataclass

from plantdispatch.models.studies.gas_network.schema import Layout, NetworkStudy, Station

_TOLERANCE = 1e-7


@dataclass(frozen=True)
class PipeRun:
    """One pipe, with the pressure at its far end. Pressures are None in a study that ignores them."""

    start: str
    pipe: str
    length: float
    flow: float
    cost: float
    pressure: float | None
    min_pressure: float | None


@dataclass(frozen=True)
class BuiltStation:
    type: str
    capacity: float
    cost: float  # with its site
    feeder: PipeRun


@dataclass(frozen=True)
class NetworkEvaluation:
    total_cost: float
    costs: dict[str, float]
    stations: dict[str, BuiltStation]  # by site
    consumers: dict[str, PipeRun]
    violations: list[str]


def evaluate_layout(study: NetworkStudy, layout: Layout) -> NetworkEvaluation:
    stations = {site: _station(study, site, station) for site, station in layout.items()}
    served = {name: (site, pipe) for site, at in layout.items() for name, pipe in at.consumers.items()}
    consumers = {name: _branch(study, name, *served[name]) for name in study.consumers}
    costs = {
        "stations": sum(station.cost for station in stations.values()),
        "feeders": sum(station.feeder.cost for station in stations.values()),
        "branches": sum(branch.cost for branch in consumers.values()),
    }
    violations = [*_capacity_violations(study, stations), *_pressure_violations(stations, consumers)]
    return NetworkEvaluation(sum(costs.values()), costs, stations, consumers, violations)


def _station(study: NetworkStudy, site: str, station: Station) -> BuiltStation:
    source, kind = station.source, study.station_types[station.type]
    flow = sum(study.consumers[name].demand for name in station.consumers)
    length, diameter = study.sites[site].sources[source], study.feeder_pipes[station.pipe].diameter
    pressure = least = None
    if study.pressures:
        pressure = study.gas.outlet_pressure(study.source_pressure(source), flow, length, diameter)
        least = study.pressures.min_station_inlet
    cost = study.feeder_cost(site, source, station.pipe)
    feeder = PipeRun(source, station.pipe, length, flow, cost, pressure, least)
    return BuiltStation(station.type, kind.capacity, kind.cost + study.sites[site].cost, feeder)


def _branch(study: NetworkStudy, consumer: str, site: str, pipe: str) -> PipeRun:
    flow, length = study.consumers[consumer].demand, study.sites[site].consumers[consumer]
    pressure = least = None
    if study.pressures:
        diameter = study.branch_pipes[pipe].diameter
        pressure = study.gas.outlet_pressure(study.pressures.station_outlet, flow, length, diameter)
        least = study.min_pressure(consumer)
    return PipeRun(site, pipe, length, flow, study.branch_cost(site, consumer, pipe), pressure, least)


def _capacity_violations(study: NetworkStudy, stations: dict[str, BuiltStation]) -> Iterator[str]:
    loads: list[tuple[str, float, float | None]] = [
        (f"the flow through {site}", station.feeder.flow, station.capacity)
        for site, station in stations.items()
    ]
    for name, source in study.sources.items():
        fed = [station for station in stations.values() if station.feeder.start == name]
        loads.append((f"the flow from {name}", sum(station.feeder.flow for station in fed), source.max_flow))
        capacity = sum(station.capacity for station in fed)
        loads.append((f"the station capacity on {name}", capacity, source.max_station_capacity))
    for what, load, limit in loads:
        if limit is not None and load > limit * (1 + _TOLERANCE):
            yield f"{what} is {load:.6g} m³/h, above its limit of {limit:.6g}"


def _pressure_violations(stations: dict[str, BuiltStation], consumers: dict[str, PipeRun]) -> Iterator[str]:
    for end, run in [*((site, station.feeder) for site, station in stations.items()), *consumers.items()]:
        if run.min_pressure and (run.pressure or 0.0) < run.min_pressure * (1 - _TOLERANCE):
            yield f"the pressure at {end} is {run.pressure:.6g} bar, below {run.min_pressure:.6g}"
