"""The plant diagram with the current cycle's flows."""

from dataclasses import dataclass

from fastapi import APIRouter

from plantdispatch.daemon.web.api.dependencies import Equations, View
from plantdispatch.daemon.web.diagram.devices import Connection, Device, devices_of, flow_through
from plantdispatch.daemon.web.diagram.layout import Box, Header, Layout, lay_out, pressures
from plantdispatch.models.base.errors import InputError, suggestion
from plantdispatch.models.base.formula.tree import ZERO
from plantdispatch.models.cycle.records import Cycle
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.plant.equations import Expression, PlantEquations, Values

router = APIRouter()
_layouts: dict[tuple[str, str | None], Layout] = {}
_KINDS = ("measured", "recommended")
_LEAST_CONDENSED = 0.03  # of a turbine's steam; less is leakage or the meters' error


@dataclass(frozen=True)
class Flow(Connection):
    measured: float | None = None
    recommended: float | None = None
    inferred: bool = False  # `measured` has no meter of its own, and follows from others


@dataclass(frozen=True)
class Entry(Flow):
    """One device's part in a bus's balance."""

    device: str = ""
    drawn: bool = True  # else it is in another area


@dataclass(frozen=True)
class DrawnBox:
    name: str
    kind: str
    members: tuple[str, ...]
    band: int
    column: int
    flows: list[Flow]
    condensed: Flow | None  # a turbine's steam to its condenser, in the unit of its inlet's `bus`


@dataclass(frozen=True)
class DrawnHeader(Header):
    electric: bool
    pressure_bar: float | None
    has_demand: bool
    vents: bool
    demand: float | None
    demand_is_stand_in: bool  # it rests on a value that no meter read
    balance: list[Entry]  # with the demand and the vent, these add up


@dataclass(frozen=True)
class Diagram:
    boxes: list[DrawnBox]
    headers: list[DrawnHeader]


@router.get("/diagram")
def diagram(view: View, equations: Equations, area: str | None = None) -> Diagram:
    """Headers and devices on a grid, and each flow as measured and as recommended; of one `area` if given."""
    plant, cycle = equations.plant, view.current()
    if area is not None and area not in plant.areas:
        raise InputError(f"area: '{area}' is not an area; {suggestion(area, plant.areas)}")
    if (plant.version, area) not in _layouts:
        _layouts[plant.version, area] = lay_out(plant, area)
    layout = _layouts[plant.version, area]
    trusted = {name: value for name, value in cycle.inputs.items() if name not in cycle.substitutions}
    implied = equations.completed(trusted | cycle.measured)
    advised = equations.completed(cycle.inputs | cycle.solution.values) if cycle.solution else {}
    flows = {
        device: _flows(equations, device, cycle.measured, implied, advised)
        for device in devices_of(plant, area)
    }
    drawn = {box.device for box in layout.boxes}
    return Diagram(
        [_box(plant, box, flows[box.device]) for box in layout.boxes],
        [_header(plant, cycle, header, _entries(header.name, flows, drawn)) for header in layout.headers],
    )


def _flows(
    equations: PlantEquations, device: Device, measured: Values, implied: Values, advised: Values
) -> list[Flow]:
    return [
        Flow(
            **vars(port),
            measured=flow_through(equations, device, port, implied) if implied else None,
            inferred=flow_through(equations, device, port, measured) is None,
            recommended=flow_through(equations, device, port, advised) if advised else None,
        )
        for port in device.ports
    ]


def _box(plant: Plant, box: Box, flows: list[Flow]) -> DrawnBox:
    device = box.device
    return DrawnBox(
        device.name, device.kind, device.members, box.band, box.column, flows, _condensed(plant, flows)
    )


def _condensed(plant: Plant, flows: list[Flow]) -> Flow | None:
    """The steam that a turbine takes and gives to no header. None for a back-pressure turbine."""
    steam = pressures(plant)
    inlet = next((flow for flow in flows if flow.direction == "in" and flow.bus in steam), None)
    if inlet is None or not any(flow.direction == "out" and plant.is_electric(flow.bus) for flow in flows):
        return None
    unit = plant.buses[inlet.bus].unit
    own = [flow for flow in flows if flow.bus in steam and plant.buses[flow.bus].unit == unit]
    measured, recommended = (_net([(f.direction, getattr(f, kind)) for f in own]) for kind in _KINDS)
    rest, taken = (recommended, inlet.recommended) if inlet.recommended else (measured, inlet.measured)
    if any(flow.direction == "out" for flow in own) and (rest or 0.0) <= _LEAST_CONDENSED * (taken or 0.0):
        return None
    return Flow(inlet.bus, "out", True, measured, recommended, inferred=True)


def _net(flows: list[tuple[str, float | None]]) -> float | None:
    """What goes in less what comes out, if all are known."""
    known = [rate if direction == "in" else -rate for direction, rate in flows if rate is not None]
    return max(sum(known), 0.0) if len(known) == len(flows) else None


def _entries(bus: str, flows: dict[Device, list[Flow]], drawn: set[Device]) -> list[Entry]:
    return [
        Entry(**vars(flow), device=device.name, drawn=device in drawn)
        for device, own in flows.items()
        for flow in own
        if flow.bus == bus
    ]


def _header(plant: Plant, cycle: Cycle, header: Header, balance: list[Entry]) -> DrawnHeader:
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
        balance=balance,
    )
