"""Why a study has no design that works."""

import math
from collections.abc import Sequence

from plantdispatch.models.solver.progress import Effort
from plantdispatch.models.studies.equipment.appraisal import Appraiser, Failure
from plantdispatch.models.studies.equipment.bounds import Bounds
from plantdispatch.models.studies.equipment.catalogue import Catalogue, Design
from plantdispatch.models.studies.equipment.costing import Costing
from plantdispatch.models.studies.equipment.modes import Mode
from plantdispatch.models.studies.equipment.year import Year


def why_no_design(catalogue: Catalogue, modes: Sequence[Mode], effort: Effort) -> str:
    if next(catalogue.every_choice(), None) is None:
        return "no design obeys the rules; look for two that contradict each other, or a count out of range"
    least, most = catalogue.count_range
    everything = Design(most, tuple(variable.max for variable in catalogue.variables))
    if isinstance(result := Appraiser(catalogue, modes, effort.seconds).appraise(everything), Failure):
        return f"no design serves every mode; with the most of everything, the plant {result}"
    workshop = Costing(catalogue, modes, effort).workshop
    for mode in modes:
        if Bounds(Year(catalogue, workshop, [mode])).within(least, most).cost == math.inf:
            return f"no design that obeys the rules can serve '{mode.name}'; ease the rules"
    return "no one design that obeys the rules serves every mode; ease the rules, or offer more options"
