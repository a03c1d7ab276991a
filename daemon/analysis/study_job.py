"""A study from its file to its answer. The file's `kind` selects the method."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, get_args

from plantdispatch.daemon.analysis.study_year import YearReader
from plantdispatch.daemon.support.cluster import connected
from plantdispatch.models.base.errors import InputError, RunError, suggestion
from plantdispatch.models.base.files import read_toml, validate
from plantdispatch.models.studies.common import OrderedMap, StudyFile
from plantdispatch.models.studies.corridor import CorridorStudy, plan_corridor
from plantdispatch.models.studies.equipment.catalogue import Catalogue
from plantdispatch.models.studies.equipment.loader import load_catalogue
from plantdispatch.models.studies.equipment.schema import EquipmentStudy, Method
from plantdispatch.models.studies.equipment.selection import DesignSelector, Selection
from plantdispatch.models.studies.gas_network.model import design_network
from plantdispatch.models.studies.gas_network.schema import NetworkStudy
from plantdispatch.models.studies.pipe_diameter import DiameterStudy, size_pipeline


@dataclass(frozen=True)
class StudyRequest:
    path: Path
    settings: Mapping[str, float]
    method: str | None
    time_limit: float
    cluster: str | None = None  # the address of a Dask scheduler


@dataclass(frozen=True)
class EquipmentAnswer:
    catalogue: Catalogue
    selection: Selection
    warnings: list[str]  # about the year's modes or history


def _select_equipment(study: EquipmentStudy, request: StudyRequest) -> EquipmentAnswer:
    if request.method is not None and request.method not in (methods := get_args(Method)):
        raise InputError(f"--method {request.method}: no such method; {suggestion(request.method, methods)}")
    study = study.model_copy(update={"method": request.method or study.method})
    catalogue = load_catalogue(study, request.path)
    reader = YearReader(study, catalogue, request.path, request.settings)
    year = reader.read()
    with connected(request.cluster) as cluster:
        run: OrderedMap = cluster.map if cluster else map
        selection = DesignSelector(study, catalogue, year, request.time_limit, run).select()
    return EquipmentAnswer(catalogue, selection, reader.warnings)


KINDS: dict[str, tuple[type[StudyFile], Callable[[Any, StudyRequest], Any]]] = {
    "equipment": (EquipmentStudy, _select_equipment),
    "gas-network": (NetworkStudy, lambda study, request: design_network(study, request.time_limit)),
    "pipe-diameter": (DiameterStudy, lambda study, _: size_pipeline(study)),
    "corridor": (CorridorStudy, lambda study, _: plan_corridor(study)),
}


def run_study(request: StudyRequest) -> tuple[StudyFile, Any]:
    """Read the study file and solve it. Returns the study, and the answer of its kind."""
    path, document = request.path, read_toml(request.path)
    kind = document.get("kind")
    if kind is None:
        hint = (
            "; this looks like a plant file, which a study names as its plant" if "buses" in document else ""
        )
        raise InputError(f"{path}: kind: is missing; choose from {', '.join(KINDS)}{hint}")
    if not isinstance(kind, str) or kind not in KINDS:
        raise InputError(f"{path}: kind: unknown kind {kind!r:.60}; {suggestion(str(kind), KINDS)}")
    if kind != "equipment" and (request.settings or request.method):
        raise InputError(f"--set and --method are for equipment studies, and {path} is a {kind} study")
    if kind != "equipment" and request.cluster:
        raise InputError(f"--cluster is for equipment studies; {path} is a {kind} study, which is one solve")
    schema, solve = KINDS[kind]
    study = validate(schema, {"name": path.stem} | document, path)
    try:
        return study, solve(study, request)
    except (InputError, RunError) as error:
        if kind == "equipment":  # its errors name their own file, which may be the plant's
            raise
        raise type(error)(f"{path}: {error}") from None
