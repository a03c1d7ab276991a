"""Where everything stands on a grid. Headers run across in tiers, and devices sit in the bands between.

Band N lies just above tier N. Two things share a column only where their lines cannot meet.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from statistics import mean

from plantdispatch.daemon.web.diagram.devices import Device, area_of, devices_of
from plantdispatch.models.plant.description import Plant

_Height = tuple[int, float]  # a tier, and a place in it; a band comes before its tier's first bus


@dataclass(frozen=True)
class Box:
    device: Device
    band: int
    column: int


@dataclass(frozen=True)
class Header:
    name: str
    tier: int
    row: int  # within its tier
    first: int  # columns
    last: int
    label: int


@dataclass(frozen=True)
class Layout:
    boxes: list[Box]
    headers: list[Header]


def lay_out(plant: Plant, area: str | None = None) -> Layout:
    """Place the plant's headers and devices on the grid, greedily, beginning with the widest band.

    With an `area`, only its own devices are placed, with its buses and any others that they are joined to.
    """
    devices = [each for each in devices_of(plant, area) if area in (None, area_of(plant, each.members[0]))]
    joined = {port.bus for device in devices for port in device.ports}
    buses = [bus for bus in plant.buses if bus in joined or area in (None, plant.area(bus, "buses"))]
    if not buses:
        return Layout([], [])
    grid = _Grid(tiers(plant, devices, buses), Counter(bus for device in devices for bus in device.buses))
    waiting = grid.place_widest_band(devices)
    while waiting:
        device = max(waiting, key=grid.readiness)
        waiting.remove(device)
        grid.place(device, near=grid.middle_of_neighbours(device))
    labels = {bus: grid.place_label(bus) for bus in grid.tiers}
    left = min([*labels.values(), *(box.column for box in grid.boxes)])
    boxes = [Box(box.device, box.band, box.column - left) for box in grid.boxes]
    spans = {bus: [column - left for column in (label, *grid.joins[bus])] for bus, label in labels.items()}
    return Layout(boxes, _headers(grid.tiers, spans, pressures(plant)))


class _Grid:
    def __init__(self, bus_tiers: dict[str, int], users: Counter[str]) -> None:
        self._users = users
        self.tiers = bus_tiers
        self.boxes: list[Box] = []
        self.joins: dict[str, list[int]] = {bus: [] for bus in bus_tiers}
        self._heights = {bus: (tier, float(place)) for place, (bus, tier) in enumerate(bus_tiers.items())}
        self._taken: dict[int, list[tuple[_Height, _Height]]] = defaultdict(list)

    def place_widest_band(self, devices: Sequence[Device]) -> list[Device]:
        """Place the band with most devices, which sets the drawing's width. Return the other devices."""
        counts = Counter(map(self._band, devices))
        widest = [device for device in devices if self._band(device) == max(counts, key=counts.__getitem__)]
        sources = [device.buses[:1] for device in widest]
        for column, device in enumerate(sorted(widest, key=lambda device: sources.index(device.buses[:1]))):
            self.place(device, near=column)
        return [device for device in devices if device not in widest]

    def readiness(self, device: Device) -> tuple[bool, bool, int]:
        """A sort key: devices with placed neighbours first, then units, then those with long lines."""
        top, bottom = self._reach(device)
        return any(self.joins[bus] for bus in device.buses), device.kind == "unit", bottom[0] - top[0]

    def middle_of_neighbours(self, device: Device) -> float:
        """The mean column on the device's least used bus, so that a boiler stands over its own turbines."""
        joined = [bus for bus in reversed(device.buses) if self.joins[bus]]
        return mean(self.joins[min(joined, key=self._users.__getitem__)]) if joined else 0

    def place(self, device: Device, near: float) -> None:
        column = self._take(self._reach(device), near)
        self.boxes.append(Box(device, self._band(device), column))
        for bus in device.buses:
            self.joins[bus].append(column)

    def place_label(self, bus: str) -> int:
        tier, place = self._heights[bus]
        return self._take(((tier, place - 0.5), (tier, place)), near=min(self.joins[bus], default=0))

    def _take(self, reach: tuple[_Height, _Height], near: float) -> int:
        """The free column nearest to `near`, and within the drawing if there is one."""
        used = [column for column, reaches in self._taken.items() if reaches] or [0]
        columns = range(min(*used, round(near)) - 1, max(*used, round(near)) + 2)
        free = [c for c in columns if all(reach[1] <= top or low <= reach[0] for top, low in self._taken[c])]
        column = min(free, key=lambda c: (abs(c - near) + (0 if c in used or c == near else 3), -c))
        self._taken[column].append(reach)
        return column

    def _band(self, device: Device) -> int:
        """Below what it draws on; a source stands above what it feeds."""
        taken, fed = ([self.tiers[bus] for bus in device.wired(side)] for side in ("in", "out"))
        if taken and fed and max(fed) > min(taken):
            return max(tier for tier in taken if tier < max(fed)) + 1
        return min(fed) if fed else min(taken, default=-1) + 1

    def _reach(self, device: Device) -> tuple[_Height, _Height]:
        band = self._band(device)
        heights = [(band, -3.0), (band, -2.0), *(self._heights[bus] for bus in device.buses)]
        return min(heights), max(heights)


def _headers(
    bus_tiers: dict[str, int], spans: dict[str, list[int]], pressure: dict[str, float]
) -> list[Header]:
    """Headers share a row where they do not overlap, and none stands above one of higher pressure."""
    headers: list[Header] = []
    for bus, tier in bus_tiers.items():
        first, last = min(spans[bus]), max(spans[bus])
        earlier = [header for header in headers if header.tier == tier]
        under = [header.row + 1 for header in earlier if header.first <= last and first <= header.last]
        beside = [h.row for h in earlier if bus in pressure and pressure.get(h.name, 0) > pressure[bus]]
        headers.append(Header(bus, tier, max([0, *under, *beside]), first, last, spans[bus][0]))
    return headers


_GRADE = re.compile(r"(?:^|_)(vhp|shp|hp|high|ip|mp|medium|lp|low|llp|vlp)(?:\d|_|$)")
_SHARE_OF_PRESSURE_IN_ONE_TIER = 0.8
_GRADES = {"vhp": 5, "shp": 5, "hp": 4, "high": 4, "ip": 3, "mp": 3, "medium": 3, "lp": 2, "low": 2}


def pressures(plant: Plant) -> dict[str, float]:
    """Each steam header's pressure. Where none is stated, a rank taken from names such as `hp_steam`."""
    stated = {name: p for name in plant.buses if (p := plant.pressure(name)) and not plant.is_water(name)}
    named = {name: _GRADE.search(name.lower()) for name in plant.buses if not plant.is_electric(name)}
    return stated or {name: _GRADES.get(found[1], 1) for name, found in named.items() if found}


def tiers(plant: Plant, devices: Sequence[Device], buses: Sequence[str]) -> dict[str, int]:
    """Each bus's tier, in drawing order. A bus is in a lower tier than those that feed it."""
    pressure = pressures(plant)
    links = {pair for device in devices for pair in product(device.wired("in"), device.wired("out"))}
    feeds = {(source, sink) for source, sink in links if (sink, source) not in links}
    found: dict[str, int] = {}
    for bus in _in_order([bus for bus in buses if not plant.is_electric(bus)], feeds, pressure):
        below = [tier + 1 for other, tier in found.items() if _drops(other, bus, feeds, pressure)]
        beside = [tier for other, tier in found.items() if bus in pressure and other in pressure]
        found[bus] = max([0, *below, *beside])
    last = max(found.values(), default=-1) + 1
    found |= {bus: last for bus in buses if plant.is_electric(bus)}
    return dict(sorted(found.items(), key=lambda item: item[1]))


def _drops(upper: str, lower: str, feeds: set[tuple[str, str]], pressure: dict[str, float]) -> bool:
    symmetric = (
        upper in pressure and pressure.get(lower, 0) > _SHARE_OF_PRESSURE_IN_ONE_TIER * pressure[upper]
    )
    return (upper, lower) in feeds and not symmetric


def _in_order(buses: list[str], feeds: set[tuple[str, str]], pressure: dict[str, float]) -> list[str]:
    """Upstream first, but never out of pressure order. A loop is cut where it has the fewest feeds."""
    ordered = []
    while buses:
        highest = max((pressure[bus] for bus in buses if bus in pressure), default=None)
        ready = [bus for bus in buses if pressure.get(bus, highest) == highest]
        first = min(ready, key=lambda bus: (sum((other, bus) in feeds for other in buses), bus in pressure))
        ordered.append(first)
        buses = [bus for bus in buses if bus != first]
    return ordered
