"""The value of `kind` that selects each study."""

from collections.abc import Callable
from typing import Any

from plantdispatch.daemon.report.studies.corridor import corridor_sheet
from plantdispatch.daemon.report.studies.equipment import equipment_sheet
from plantdispatch.daemon.report.studies.gas_network import network_sheet
from plantdispatch.daemon.report.studies.pipe_diameter import diameter_sheet
from plantdispatch.daemon.report.studies.sheet import Request, Sheet
from plantdispatch.models.base.errors import InputError, suggestion
from plantdispatch.models.base.files import read_toml, validate
from plantdispatch.models.studies.common import StudyFile
from plantdispatch.models.studies.corridor import CorridorStudy
from plantdispatch.models.studies.equipment.schema import EquipmentStudy
from plantdispatch.models.studies.gas_network.schema import NetworkStudy
from plantdispatch.models.studies.pipe_diameter import DiameterStudy

KINDS: dict[str, tuple[type[StudyFile], Callable[[Any, Request], Sheet]]] = {
    "equipment": (EquipmentStudy, equipment_sheet),
    "gas-network": (NetworkStudy, network_sheet),
    "pipe-diameter": (DiameterStudy, diameter_sheet),
    "corridor": (CorridorStudy, corridor_sheet),
}


def run_study(request: Request) -> Sheet:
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
    schema, make_sheet = KINDS[kind]
    return make_sheet(validate(schema, {"name": path.stem} | document, path), request)
