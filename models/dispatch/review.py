"""Doubts about a plant file that is valid."""

from collections.abc import Iterator

from plantdispatch.models.base.errors import InputError, RunError
from plantdispatch.models.base.formula.tree import ZERO
from plantdispatch.models.dispatch.optimiser import Optimiser
from plantdispatch.models.formulation.compiled import UndefinedError
from plantdispatch.models.formulation.policies import chp_units
from plantdispatch.models.plant.description import Plant

_TRIAL_SECONDS = 5.0


def review(plant: Plant) -> list[str]:
    """Raises InputError for a fault that only shows once the model is built."""
    if plant.baseline and plant.baseline.policy in ("heat-following", "conventional"):
        chp_units(plant)
    return [*_loose_ends(plant), *_trial(plant)]


def _loose_ends(plant: Plant) -> Iterator[str]:
    forms = [unit.form for unit in plant.units.values()]
    supplied = {bus for form in forms for bus in form.produces}
    supplied |= {market.bus for market in plant.markets.values() if market.buy_price is not None}
    used = {bus for form in forms for bus in form.consumes}
    used |= {market.bus for market in plant.markets.values() if market.sell_price is not None}
    for name, bus in plant.buses.items():
        if bus.demand != ZERO:
            continue  # it may be a supply or a use; the trial shows whether it can be met
        if name in used and name not in supplied:
            yield f"buses.{name}: nothing supplies it, so what uses it cannot run"
        elif name in supplied and name not in used and not bus.vent:
            yield f"buses.{name}: nothing uses it, so what supplies it cannot run; give it a demand or a vent"


def _trial(plant: Plant) -> Iterator[str]:
    optimiser = Optimiser(plant, _TRIAL_SECONDS)
    optimiser.cache.model(with_rules=True)
    optional = {*plant.parts_only, *plant.calculated}  # either a calculated input or its parts will do
    if unset := [
        name for name, spec in plant.inputs.items() if spec.default is None and name not in optional
    ]:
        yield f"no trial solve was made, because there is no default for {', '.join(unset)}"
        return
    trials = {"the plant": optimiser.solve} | ({"the baseline": optimiser.baseline} if plant.baseline else {})
    for subject, trial in trials.items():
        try:
            solution = trial()
        except UndefinedError:
            raise
        except (InputError, RunError) as error:
            yield f"at the default inputs {subject} has no answer: {error}"
            return
        yield from solution.warnings if subject == "the plant" else ()
        if solution.imbalances:
            yield f"at the default inputs {subject} cannot balance {', '.join(solution.imbalances)}"
            return
