"""The year as weighted operating modes."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.cluster.vq import kmeans, vq

from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.errors import InputError, suggestion
from plantdispatch.models.base.time import ANY_TIME
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.plant.inputs import complete_inputs, reading_fault
from plantdispatch.models.plant.results import Period
from plantdispatch.models.studies.equipment.catalogue import Catalogue

HOURS_IN_A_YEAR = 8760.0
_MOST_ROWS_SEARCHED = 200
_USUAL_TYPICAL_MODES = 48


@dataclass(frozen=True)
class Mode:
    name: str
    hours: float  # in a year; a mode with none must still be served
    inputs: Mapping[str, float]  # every input but the design variables, and each unit that is unavailable

    def period(self, plant: Plant, absences: Mapping[str, float], hours: float) -> Period:
        return Period(ANY_TIME, hours, complete_inputs(plant, {**self.inputs, **absences}))


def checked_inputs(catalogue: Catalogue, place: str, inputs: Mapping[str, float]) -> dict[str, float]:
    """The inputs, checked. A lone unit's name means its first copy once the study offers more."""
    plant, checked = catalogue.plant, {}
    known = [name for name, signal in plant.signals.items() if signal.role in ("input", "available")]
    for written, value in inputs.items():
        name, owner = written, written.removesuffix(".available")
        if owner != written and owner in catalogue.site.units and owner not in plant.units:
            name = sig.available(plant.groups[owner][0])
        if name not in known:
            raise InputError(f"{place}: '{name}' is not an input of the plant; {suggestion(name, known)}")
        if any(variable.name == name for variable in catalogue.variables):
            raise InputError(f"{place}: '{name}' is a design variable, which the study settles; remove it")
        if fault := reading_fault(plant, name, value):
            raise InputError(f"{place}: {name}: {fault}")
        checked[name] = value
    return checked


def completed(catalogue: Catalogue, mode: Mode) -> Mode:
    chosen = {variable.name for variable in catalogue.variables}
    inputs = dict(mode.inputs)
    for name, spec in catalogue.plant.inputs.items():
        if name not in inputs and name not in chosen:
            if spec.default is None:
                raise InputError(
                    f"{catalogue.source}: {name} has no value in the mode '{mode.name}'; give it one there,"
                    " or under [inputs]"
                )
            inputs[name] = spec.default
    return replace(mode, inputs=inputs)


def merged(rows: Iterable[Mode]) -> list[Mode]:
    """The rows as modes. Those with the same inputs are merged, and named after the first."""
    modes: dict[frozenset[tuple[str, float]], Mode] = {}
    for row in rows:
        earlier = modes.get(key := frozenset(row.inputs.items()))
        modes[key] = replace(earlier, hours=earlier.hours + row.hours) if earlier else row
    return list(modes.values())


def sampled(year: Sequence[Mode], wanted: int | None) -> list[Mode] | None:
    """The modes to search in place of a history's rows. None if they are few enough to search them all."""
    worked = [mode for mode in year if mode.hours]
    if len(worked) <= (wanted or _MOST_ROWS_SEARCHED):
        return None
    return _typical(worked, wanted or _USUAL_TYPICAL_MODES) + [mode for mode in year if not mode.hours]


def _typical(rows: Sequence[Mode], most: int) -> list[Mode]:
    """One real row for each cluster, with the cluster's hours; and each input's extremes, with none.

    Real rows, because a design that fails an averaged row may serve every real one.
    """
    names = sorted({name for row in rows for name in row.inputs})
    table = np.array([[row.inputs.get(name, 1.0) for name in names] for row in rows])
    table = table[:, np.ptp(table, axis=0) > 0]
    if not table.size:
        return [replace(rows[0], hours=sum(row.hours for row in rows))]
    table = (table - table.mean(axis=0)) / table.std(axis=0)
    clusters, distances = vq(table, kmeans(table, most, iter=3, seed=0)[0])
    hours = np.bincount(clusters, [row.hours for row in rows])
    chosen = dict.fromkeys([*table.argmax(axis=0).tolist(), *table.argmin(axis=0).tolist()], 0.0)
    for cluster in np.unique(clusters).tolist():
        chosen[int(np.where(clusters == cluster, distances, np.inf).argmin())] = float(hours[cluster])
    return [replace(rows[number], hours=weight) for number, weight in sorted(chosen.items())]
