"""What to minimise before cost."""

from plantdispatch.models.base.errors import InputError
from plantdispatch.models.formulation.dispatch_problem import DispatchProblem
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.solver.problem import Terms
from plantdispatch.models.spec.settings import Objective


def objective_goals(dispatch: DispatchProblem, objective: Objective) -> list[Terms]:
    signals = objective_signals(dispatch.plant, objective)
    terms = {
        dispatch.column(s, step): period.hours * period.weight
        for step, period in enumerate(dispatch.periods)
        for s in signals
    }
    return [terms] if terms else []


def objective_signals(plant: Plant, objective: Objective) -> list[str]:
    if objective == "cost":
        return []
    if objective == "purchased-power":
        signals = [f"{name}.buy" for name, market in plant.markets.items() if plant.is_electric(market.bus)]
        remedy = 'a market on a bus with carrier = "power"'
    else:
        name = objective.replace("-", "_")
        signals = [f"{name}.rate"] if name in plant.tallies else []
        remedy = "an [emissions.co2] table" if objective == "co2" else "a [primary_energy] table"
    if not signals:
        raise InputError(f"{plant.source}: the objective {objective} needs {remedy}")
    return signals
