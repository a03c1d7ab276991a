"""Why a study has no design that works."""

import math
from collections.abc import Sequence
from dataclasses import replace

from plantdispatch.models.solver.incumbent import SolveOptions
from plantdispatch.models.studies.equipment.appraisal import Appraiser, Failure
from plantdispatch.models.studies.equipment.bounds import Bounds
from plantdispatch.models.studies.equipment.catalogue import Catalogue, Design
from plantdispatch.models.studies.equipment.costing import Costing
from plantdispatch.models.studies.equipment.modes import Mode
from plantdispatch.models.studies.equipment.tiers import Tiers


def why_no_design(catalogue: Catalogue, modes: Sequence[Mode], options: SolveOptions) -> str:
    if next(catalogue.every_choice(), None) is None:
        return "no design obeys the rules; look for two that contradict each other, or a count out of range"
    everything = Design(catalogue.count_range[1], tuple(variable.max for variable in catalogue.variables))
    if isinstance(result := Appraiser(catalogue, modes, options.seconds).appraise(everything), Failure):
        return f"no design serves every mode; with the most of everything, the plant {result}"
    for mode in modes:
        bounds = Bounds(Costing(catalogue, [replace(mode, hours=1.0)], options), Tiers(catalogue))
        if bounds.within(*bounds.whole_range).cost == math.inf:
            return f"no design that obeys the rules can serve '{mode.name}'; ease the rules"
    return "no one design that obeys the rules serves every mode; ease the rules, or offer more options"
