"""What to minimise before cost."""

from plantdispatch.models.dispatch.case import Case
from plantdispatch.models.errors import InputError
from plantdispatch.models.plant.audit import Objective
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.solver.problem import Terms


def objective_goals(case: Case, objective: Objective) -> list[Terms]:
    signals = objective_signals(case.plant, objective)
    terms = {case.column(s, step): period.hours for step, period in enumerate(case.periods) for s in signals}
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
