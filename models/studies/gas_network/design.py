"""The cheapest network, checked; or why there is none."""

import math
import time
from dataclasses import dataclass
from typing import Literal

from plantdispatch.models.base.errors import RunError
from plantdispatch.models.studies.gas_network.model import GAP, NetworkModel, branch_pipe
from plantdispatch.models.studies.gas_network.schema import NetworkStudy, Source
from plantdispatch.models.studies.gas_network.survey import Survey, survey


@dataclass(frozen=True)
class NetworkAnswer:
    status: Literal["optimal", "feasible"]
    gap: float
    best: Survey
    compared: Survey | None
    seconds: float


def design_network(study: NetworkStudy, time_limit: float) -> NetworkAnswer:
    began = time.monotonic()
    if obstacle := _plain_obstacle(study):
        raise RunError(f"no layout is possible: {obstacle}")
    found = NetworkModel(study).solve(time_limit)
    if found is None:
        raise RunError(f"no layout is possible: {_limit_in_the_way(study, time_limit)}")
    best = survey(study, found.layout)
    if best.violations or not math.isclose(best.total_cost, found.cost, rel_tol=1e-6, abs_tol=1e-6):
        cause = "; ".join(best.violations) or f"it costs {best.total_cost:g}, not {found.cost:g}"
        raise RunError(f"the solver's layout fails the exact check, so it is withheld: {cause}")
    gap = max(1 - found.bound / best.total_cost, 0.0) if best.total_cost else 0.0
    compared = survey(study, study.compare) if study.compare else None
    return NetworkAnswer(
        "optimal" if gap <= 2 * GAP else "feasible", gap, best, compared, time.monotonic() - began
    )


def _plain_obstacle(study: NetworkStudy) -> str | None:
    largest = max(kind.capacity for kind in study.station_types.values())
    for name, consumer in study.consumers.items():
        if consumer.demand > largest:
            return f"{name} takes {consumer.demand:g} m³/h, and the largest station passes {largest:g}"
        sites = [site for site in study.sites if name in study.sites[site].consumers]
        if all(branch_pipe(study, site, name) is None for site in sites):
            return f"no branch pipe from any site holds {name} at {study.min_pressure(name):g} bar"
    return None


def _limit_in_the_way(study: NetworkStudy, time_limit: float) -> str:
    """Limits are lifted, one kind after another, until a layout appears."""
    sources = {name: Source(pressure=source.pressure) for name, source in study.sources.items()}
    unlimited = study.model_copy(update={"sources": sources})
    if NetworkModel(unlimited).solve(time_limit):
        return "the sources' max_flow and max_station_capacity are too low for the demand"
    if NetworkModel(unlimited.model_copy(update={"pressures": None})).solve(time_limit):
        return "the pressure limits cannot be held; offer wider pipes or more sites"
    return "the stations cannot pass the whole demand; offer larger types, more sites or more routes"
