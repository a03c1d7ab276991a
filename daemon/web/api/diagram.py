"""The plant diagram with the current cycle's flows."""

from dataclasses import dataclass

from fastapi import APIRouter

from plantdispatch.daemon.web.api.dependencies import View
from plantdispatch.daemon.web.diagram.devices import Connection
from plantdispatch.daemon.web.diagram.flows import completed, flow, value_of
from plantdispatch.daemon.web.diagram.layout import Box, Header, Layout, lay_out
from plantdispatch.models.base.formula.tree import ZERO
from plantdispatch.models.cycle.records import Cycle
from plantdispatch.models.plant.description import Plant

router = APIRouter()
_layouts: dict[str, Layout] = {}


@dataclass(frozen=True)
class Flow(Connection):
    measured: float | None = None
    recommended: float | None = None
    inferred: bool = False  # `measured` has no meter of its own, and follows from others


@dataclass(frozen=True)
class DrawnBox:
    name: str
    kind: str
    members: tuple[str, ...]
    band: int
    column: int
    flows: list[Flow]


@dataclass(frozen=True)
class DrawnHeader(Header):
    electric: bool
    pressure_bar: float | None
    has_demand: bool
    vents: bool
    demand: float | None


@dataclass(frozen=True)
class Diagram:
    boxes: list[DrawnBox]
    headers: list[DrawnHeader]


@router.get("/diagram")
def diagram(view: View) -> Diagram:
    """Headers and devices on a grid, and each flow as measured and as recommended."""
    plant, cycle = view.plant, view.current()
    if plant.version not in _layouts:
        _layouts[plant.version] = lay_out(plant)
    layout, implied = _layouts[plant.version], completed(plant, cycle.inputs | cycle.measured)
    return Diagram(
        [_box(plant, cycle, implied, box) for box in layout.boxes],
        [_header(plant, cycle, header) for header in layout.headers],
    )


def _box(plant: Plant, cycle: Cycle, implied: dict[str, float], box: Box) -> DrawnBox:
    device, measured = box.device, cycle.inputs | cycle.measured
    advised = cycle.solution and cycle.inputs | cycle.solution.values
    flows = [
        Flow(
            **vars(port),
            measured=flow(plant, device, port, implied) if measured else None,
            inferred=flow(plant, device, port, measured) is None,
            recommended=flow(plant, device, port, advised) if advised else None,
        )
        for port in device.ports
    ]
    return DrawnBox(device.name, device.kind, device.members, box.band, box.column, flows)


def _header(plant: Plant, cycle: Cycle, header: Header) -> DrawnHeader:
    bus = plant.buses[header.name]
    return DrawnHeader(
        **vars(header),
        electric=plant.is_electric(header.name),
        pressure_bar=bus.pressure,
        has_demand=bus.demand != ZERO,
        vents=bus.vent,
        demand=value_of(bus.demand, cycle.measured | cycle.inputs),
    )
