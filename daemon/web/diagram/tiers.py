"""Buses from top to bottom: fuels, then headers by falling pressure, and power last."""

import re
from collections.abc import Sequence
from itertools import product

from plantdispatch.daemon.web.diagram.devices import Device, is_water
from plantdispatch.models.plant.description import Plant

_GRADE = re.compile(r"(?:^|_)(vhp|shp|hp|high|ip|mp|medium|lp|low|llp|vlp)(?:\d|_|$)")
_SHARE_OF_PRESSURE_IN_ONE_TIER = 0.8
_GRADES = {"vhp": 5, "shp": 5, "hp": 4, "high": 4, "ip": 3, "mp": 3, "medium": 3, "lp": 2, "low": 2}


def pressures(plant: Plant) -> dict[str, float]:
    """Of the steam headers. Where none is stated, ranks taken from names such as `hp_steam` and `b_lp`."""
    stated = {
        name: p for name, bus in plant.buses.items() if (p := bus.pressure) and not is_water(plant, name)
    }
    named = {name: _GRADE.search(name.lower()) for name in plant.buses if not plant.is_electric(name)}
    return stated or {name: _GRADES.get(found[1], 1) for name, found in named.items() if found}


def tiers(plant: Plant, devices: Sequence[Device]) -> dict[str, int]:
    """Each bus's tier, in drawing order. A bus is in a lower tier than those that feed it."""
    pressure = pressures(plant)
    links = {pair for device in devices for pair in product(device.wired("in"), device.wired("out"))}
    feeds = {(source, sink) for source, sink in links if (sink, source) not in links}
    found: dict[str, int] = {}
    for bus in _in_order([bus for bus in plant.buses if not plant.is_electric(bus)], feeds, pressure):
        below = [tier + 1 for other, tier in found.items() if _drops(other, bus, feeds, pressure)]
        beside = [tier for other, tier in found.items() if bus in pressure and other in pressure]
        found[bus] = max([0, *below, *beside])
    last = max(found.values(), default=-1) + 1
    found |= {bus: last for bus in plant.buses if plant.is_electric(bus)}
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
