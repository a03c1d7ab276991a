"""The plant diagram with the current cycle's flows."""

from dataclasses import dataclass

from fastapi import APIRouter

from plantdispatch.daemon.web.api.dependencies import Equations, View
from plantdispatch.daemon.web.diagram.devices import Connection, flow_through
from plantdispatch.daemon.web.diagram.layout import Box, Header, Layout, lay_out
from plantdispatch.models.base.formula.tree import ZERO
from plantdispatch.models.cycle.records import Cycle
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.plant.equations import Expression, PlantEquations, Values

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
    demand_is_stand_in: bool  # it rests on a value that no meter read


@dataclass(frozen=True)
class Diagram:
    boxes: list[DrawnBox]
    headers: list[DrawnHeader]


@router.get("/diagram")
def diagram(view: View, equations: Equations) -> Diagram:
    """Headers and devices on a grid, and each flow as measured and as recommended."""
    plant, cycle = equations.plant, view.current()
    if plant.version not in _layouts:
        _layouts[plant.version] = lay_out(plant)
    layout = _layouts[plant.version]
    trusted = {name: value for name, value in cycle.inputs.items() if name not in cycle.substitutions}
    implied = equations.completed(trusted | cycle.measured)
    advised = equations.completed(cycle.inputs | cycle.solution.values) if cycle.solution else {}
    return Diagram(
        [_box(equations, box, cycle.measured, implied, advised) for box in layout.boxes],
        [_header(plant, cycle, header) for header in layout.headers],
    )


def _box(equations: PlantEquations, box: Box, measured: Values, implied: Values, advised: Values) -> DrawnBox:
    device = box.device
    flows = [
        Flow(
            **vars(port),
            measured=flow_through(equations, device, port, implied) if implied else None,
            inferred=flow_through(equations, device, port, measured) is None,
            recommended=flow_through(equations, device, port, advised) if advised else None,
        )
        for port in device.ports
    ]
    return DrawnBox(device.name, device.kind, device.members, box.band, box.column, flows)


def _header(plant: Plant, cycle: Cycle, header: Header) -> DrawnHeader:
    bus = plant.buses[header.name]
    demand = Expression(header.name, bus.demand)
    return DrawnHeader(
        **vars(header),
        electric=plant.is_electric(header.name),
        pressure_bar=plant.pressure(header.name),
        has_demand=bus.demand != ZERO,
        vents=bus.vent,
        demand=demand.known_at(cycle.measured | cycle.inputs),
        demand_is_stand_in=not cycle.substitutions.keys().isdisjoint(demand.names),
    )
