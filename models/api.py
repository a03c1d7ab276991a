"""The public Python API. These names keep working from release to release; other modules may change."""

from plantdispatch.models.base.errors import InputError, RunError
from plantdispatch.models.dispatch.optimiser import Optimiser
from plantdispatch.models.plant.loader import build_plant, load_plant
from plantdispatch.models.plant.results import Period, Plan, Solution, Step

__all__ = [
    "InputError",
    "Optimiser",
    "Period",
    "Plan",
    "RunError",
    "Solution",
    "Step",
    "build_plant",
    "load_plant",
]
