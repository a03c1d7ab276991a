"""The boxes of the diagram, and their joins to the buses."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from plantdispatch.models.advice.controls import is_drive
from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.plant.equations import PlantEquations, Values

_MOST_COPIES_DRAWN = 6
_MOST_GENERATORS_WIRED = 6

Direction = Literal["in", "out"]


@dataclass(frozen=True)
class Connection:
    bus: str
    direction: Direction  # of a positive flow, seen from the device
    wired: bool = True  # else its flow is written in the box, with no line


@dataclass(frozen=True)
class Device:
    name: str
    kind: Literal["unit", "market", "store"]
    members: tuple[str, ...]  # several where many copies or drives share one box
    ports: tuple[Connection, ...]

    def wired(self, *directions: Direction) -> list[str]:
        return [port.bus for port in self.ports if port.wired and port.direction in directions]

    @property
    def buses(self) -> list[str]:
        return self.wired("in", "out")


def devices_of(plant: Plant, area: str | None = None) -> list[Device]:
    """Return a device for each market, unit and store.

    Many copies of a unit share one. So do many drives on the same buses, but not across the edge of `area`.
    """
    boxes = list(_drives(plant, area))
    shared = {name for _, members in boxes for name in members}
    for group, every in plant.groups.items():
        names = tuple(name for name in every if name not in shared)
        boxes += [(group, names)] if len(names) > _MOST_COPIES_DRAWN else [(name, (name,)) for name in names]
    generators = sum(any(map(plant.is_electric, plant.units[m[0]].form.produces)) for _, m in boxes)
    return [
        *(Device(name, "market", (name,), (Connection(m.bus, "out"),)) for name, m in plant.markets.items()),
        *(
            Device(name, "unit", members, _ports(plant, members[0], generators <= _MOST_GENERATORS_WIRED))
            for name, members in boxes
        ),
        *(Device(name, "store", (name,), (Connection(s.bus, "out"),)) for name, s in plant.stores.items()),
    ]


def _drives(plant: Plant, area: str | None) -> Iterator[tuple[str, tuple[str, ...]]]:
    """Sets of units that take a fixed flow and may pass it on, where the site has too many to draw."""
    alike = defaultdict[object, list[str]](list)
    for name, unit in plant.units.items():
        form = unit.form
        if form.consumes and is_drive(unit) and not any(map(plant.is_electric, form.produces)):
            alike[tuple(form.consumes), tuple(form.produces), area in (None, area_of(plant, name))].append(
                name
            )
    for names in alike.values() if sum(map(len, alike.values())) > _MOST_COPIES_DRAWN else ():
        is_motor = all(map(plant.is_electric, plant.units[names[0]].form.consumes))
        if len(names) > 1:
            yield "Motor drives" if is_motor else "Steam drives", tuple(names)


def flow_through(equations: PlantEquations, device: Device, port: Connection, values: Values) -> float | None:
    """Return the flow in the port's direction, or None if `values` do not give it.

    A market's or a store's is what it gives the bus, net.
    """
    sign, total = 1 if port.direction == "out" else -1, 0.0
    for flow in equations.flows:
        is_own = flow.kind == device.kind and flow.device in device.members and flow.bus == port.bus
        if is_own and (flow.kind != "unit" or flow.sign == sign):
            if (amount := equations.amount(flow, values)) is None:
                return None
            total += sign * flow.sign * amount
    return total


def area_of(plant: Plant, name: str) -> str | None:
    """The area of a signal or a device. A unit that names none is in that of the first bus that it feeds."""
    unit = plant.units.get(sig.owner(name)) if name not in plant.inputs else None
    inherited = (
        (plant.area(bus, "buses") for bus in (*unit.form.produces, *unit.form.consumes)) if unit else ()
    )
    return plant.area(name) or next(filter(None, inherited), None)


def _ports(plant: Plant, unit: str, wire_generators: bool) -> tuple[Connection, ...]:
    """A unit's connections. Power and feedwater get no lines, which would bury the steam pipes."""
    form = plant.units[unit].form
    if all(map(plant.is_electric, [*form.consumes, *form.produces])):
        return (
            *(Connection(bus, "in") for bus in form.consumes),
            *(Connection(bus, "out") for bus in form.produces),
        )
    services = {bus for bus in form.consumes if plant.is_electric(bus) or plant.is_water(bus)}
    unwired = services | {bus for bus in form.produces if plant.is_electric(bus) and not wire_generators}
    return (
        *(Connection(bus, "in", bus not in unwired) for bus in form.consumes),
        *(Connection(bus, "out", bus not in unwired) for bus in form.produces),
    )
