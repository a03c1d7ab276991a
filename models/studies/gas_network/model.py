"""The cheapest network, as one MILP, after Yousefpour and Taheri.

Every pipe starts at a regulated pressure, so its pressure limit is a limit on its flow, which Weymouth's
equation gives exactly for each route and diameter. Nothing is approximated, and the layout is checked
against the equation itself.
"""

import math
import time
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import highspy

from plantdispatch.models.base.errors import RunError
from plantdispatch.models.studies.gas_network.schema import Layout, NetworkStudy, Source, Station

GAP = 1e-7
_Status = highspy.HighsModelStatus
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


class _Choice(NamedTuple):
    name: str  # of a station type, a source or a consumer
    pipe: str
    chosen: Any  # a binary variable


def branch_pipe(study: NetworkStudy, site: str, consumer: str) -> str | None:
    """The cheapest pipe that holds the consumer's pressure, or None if none does."""
    length, demand = study.sites[site].consumers[consumer], study.consumers[consumer].demand
    fitting = [
        name
        for name, pipe in study.branch_pipes.items()
        if not study.pressures
        or demand
        <= study.gas.most_flow(
            study.pressures.station_outlet, study.min_pressure(consumer), length, pipe.diameter
        )
    ]
    return min(fitting, key=lambda name: study.branch_pipes[name].cost, default=None)


class NetworkModel:
    def __init__(self, study: NetworkStudy) -> None:
        self._study = study
        self._highs = highspy.Highs()
        options = {"output_flag": False, "threads": 1, "mip_rel_gap": GAP, "mip_feasibility_tolerance": 1e-9}
        for key, value in options.items():
            self._highs.setOptionValue(key, value)
        self._demand = sum(consumer.demand for consumer in study.consumers.values())
        self._largest_station = max(kind.capacity for kind in study.station_types.values())
        self._drawn: dict[str, list[Any]] = defaultdict(list)  # by source, as are the next
        self._installed: dict[str, list[Any]] = defaultdict(list)
        self._types = {site: self._add_types(site) for site in study.sites}
        self._branches = {site: self._add_branches(site) for site in study.sites}
        self._feeders = {site: self._add_feeders(site) for site in study.sites}
        self._serve_everyone()
        self._limit_sources()

    def solve(self, seconds: float) -> tuple[Layout, float, float] | None:
        """The best layout found, its cost and a lower bound; None if no layout meets the limits."""
        self._highs.setOptionValue("time_limit", seconds)
        self._highs.run()
        status, info = self._highs.getModelStatus(), self._highs.getInfo()
        if status == _Status.kInfeasible:
            return None
        if info.primal_solution_status != int(highspy.SolutionStatus.kSolutionStatusFeasible):
            if status == _Status.kTimeLimit:
                raise RunError(f"no layout was found in {seconds:g} s; raise --time-limit")
            raise RunError(f"the solver stopped with no layout: {self._highs.modelStatusToString(status)}")
        return self._layout(), info.objective_function_value, max(info.mip_dual_bound, 0.0)

    def _add_types(self, site: str) -> list[_Choice]:
        land = self._study.sites[site].cost
        types = [
            _Choice(name, "", self._highs.addBinary(land + kind.cost))
            for name, kind in self._study.station_types.items()
        ]
        self._highs.addConstr(self._count(types) <= 1)
        return types

    def _add_branches(self, site: str) -> list[_Choice]:
        study = self._study
        branches = [
            _Choice(name, pipe, self._highs.addBinary(study.branch_cost(site, name, pipe)))
            for name in study.sites[site].consumers
            if (pipe := branch_pipe(study, site, name)) is not None
        ]
        for branch in branches:
            self._highs.addConstr(branch.chosen <= self._count(self._types[site]))
        return branches

    def _add_feeders(self, site: str) -> list[_Choice]:
        """Add a site's feeders and flow balances. Flows are shares of the whole demand, for good scaling."""
        study, highs = self._study, self._highs
        feeders: list[_Choice] = []
        flows, capacities = [], []
        for source in study.sites[site].sources:
            limits = self._feeder_limits(site, source)
            pipes = [_Choice(source, p, highs.addBinary(study.feeder_cost(site, source, p))) for p in limits]
            flow, capacity = highs.addVariable(), highs.addVariable()
            highs.addConstr(flow <= highs.qsum(limits[c.pipe] / self._demand * c.chosen for c in pipes))
            highs.addConstr(capacity <= self._largest_station / self._demand * self._count(pipes))
            self._drawn[source].append(flow)
            self._installed[source].append(capacity)
            feeders += pipes
            flows.append(flow)
            capacities.append(capacity)
        types, branches = self._types[site], self._branches[site]
        built = highs.qsum(study.station_types[c.name].capacity / self._demand * c.chosen for c in types)
        load = highs.qsum(study.consumers[c.name].demand / self._demand * c.chosen for c in branches)
        highs.addConstr(self._count(feeders) == self._count(types))
        highs.addConstr(highs.qsum(capacities) == built)
        highs.addConstr(highs.qsum(flows) == load)
        highs.addConstr(load <= built)
        return feeders

    def _feeder_limits(self, site: str, source: str) -> dict[str, float]:
        """The most flow through each pipe, but for those that cost more than another and carry no more."""
        study, limits = self._study, {"": 0.0}
        for name, pipe in sorted(study.feeder_pipes.items(), key=lambda item: item[1].cost):
            most = math.inf
            if study.pressures:
                ends = study.source_pressure(source), study.pressures.min_station_inlet
                most = study.gas.most_flow(*ends, study.sites[site].sources[source], pipe.diameter)
            if (most := min(most, self._largest_station, self._demand)) > max(limits.values()):
                limits[name] = most
        return {name: most for name, most in limits.items() if most}

    def _serve_everyone(self) -> None:
        branches = [branch for of_site in self._branches.values() for branch in of_site]
        for name in self._study.consumers:
            self._highs.addConstr(self._count([branch for branch in branches if branch.name == name]) == 1)

    def _limit_sources(self) -> None:
        for name, source in self._study.sources.items():
            limits = (source.max_flow, self._drawn), (source.max_station_capacity, self._installed)
            for limit, shares in limits:
                if limit is not None and shares[name]:
                    self._highs.addConstr(self._highs.qsum(shares[name]) <= limit / self._demand)

    def _count(self, choices: list[_Choice]) -> Any:
        return self._highs.qsum(choice.chosen for choice in choices)

    def _layout(self) -> Layout:
        values = self._highs.getSolution().col_value

        def taken(choices: list[_Choice]) -> list[_Choice]:
            return [choice for choice in choices if values[choice.chosen.index] > 0.5]

        return {
            site: Station(
                type=kind.name,
                source=feeder.name,
                pipe=feeder.pipe,
                consumers={branch.name: branch.pipe for branch in taken(self._branches[site])},
            )
            for site in self._study.sites
            for kind, feeder in zip(taken(self._types[site]), taken(self._feeders[site]), strict=True)
        }


@dataclass(frozen=True)
class NetworkAnswer:
    status: Literal["optimal", "feasible"]
    gap: float
    best: NetworkEvaluation
    compared: NetworkEvaluation | None
    seconds: float


def design_network(study: NetworkStudy, time_limit: float) -> NetworkAnswer:
    """The cheapest layout, checked by the exact equation. Raises RunError, with the cause, if none exists."""
    began = time.monotonic()
    if obstacle := _obvious_obstacle(study):
        raise RunError(f"no layout is possible: {obstacle}")
    found = NetworkModel(study).solve(time_limit)
    if found is None:
        raise RunError(f"no layout is possible: {_binding_limits(study, time_limit)}")
    layout, cost, bound = found
    best = evaluate_layout(study, layout)
    if best.violations or not math.isclose(best.total_cost, cost, rel_tol=1e-6, abs_tol=1e-6):
        cause = "; ".join(best.violations) or f"it costs {best.total_cost:g}, not {cost:g}"
        raise RunError(f"the solver's layout fails the exact check, so it is withheld: {cause}")
    gap = max(1 - bound / best.total_cost, 0.0) if best.total_cost else 0.0
    compared = evaluate_layout(study, study.compare) if study.compare else None
    return NetworkAnswer(
        "optimal" if gap <= 2 * GAP else "feasible", gap, best, compared, time.monotonic() - began
    )


def _obvious_obstacle(study: NetworkStudy) -> str | None:
    largest = max(kind.capacity for kind in study.station_types.values())
    for name, consumer in study.consumers.items():
        if consumer.demand > largest:
            return f"{name} takes {consumer.demand:g} m³/h, and the largest station passes {largest:g}"
        sites = [site for site in study.sites if name in study.sites[site].consumers]
        if all(branch_pipe(study, site, name) is None for site in sites):
            return f"no branch pipe from any site holds {name} at {study.min_pressure(name):g} bar"
    return None


def _binding_limits(study: NetworkStudy, time_limit: float) -> str:
    """Which limits forbid every layout, found by lifting one kind after another."""
    sources = {name: Source(pressure=source.pressure) for name, source in study.sources.items()}
    unlimited = study.model_copy(update={"sources": sources})
    if NetworkModel(unlimited).solve(time_limit):
        return "the sources' max_flow and max_station_capacity are too low for the demand"
    if NetworkModel(unlimited.model_copy(update={"pressures": None})).solve(time_limit):
        return "the pressure limits cannot be held; offer wider pipes or more sites"
    return "the stations cannot pass the whole demand; offer larger types, more sites or more routes"
