"""Which signals an operator sets, and which follow by themselves under the plant's own controls.

Markets, vents and passive equipment always follow. Each other bus is balanced by one regulator, such as a
boiler on pressure control. It is chosen by the plant's structure and by what runs, never by the readings'
values, so that noise cannot change the choice.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import lru_cache

from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.formula.tree import ZERO, names_in
from plantdispatch.models.plant.description import Plant, Unit
from plantdispatch.models.reconciliation.observability import setpoints_of

_PASSIVE_KINDS = (
    *("letdown", "deaerator", "feedwater-heater", "heat-exchanger"),
    *("cooling-tower", "flash-drum", "condensate-return"),
)


@dataclass(frozen=True)
class Controls:
    """The independent signals of the running units and the stores."""

    manual: list[str]
    automatic: list[str]


def controls_of(
    plant: Plant, running: Collection[str], measured: Collection[str], held: Collection[str] = ()
) -> Controls:
    """Divide the setpoints of the `running` units. Of units that could regulate a bus, the first does.

    A signal that is `held` regulates nothing.
    """
    setpoints = {name: _setpoints(plant.units[name], measured) for name in running}
    free = {name: [signal for signal in own if signal not in held] for name, own in setpoints.items()}
    automatic = [
        s for name in running if _is_automatic(plant, plant.units[name], measured) for s in free[name]
    ]
    for relation in plant.constraints.values():
        tied = [s for own in free.values() for s in own if s in names_in(relation.difference)]
        if relation.sense == "=" and tied:
            automatic.append(follower := min(tied, key=lambda signal: signal in measured))
            free[sig.owner(follower)].remove(follower)
    regulated = {market.bus for market in plant.markets.values() if market.buy_price}
    for *_, name, bus in sorted(_candidates(plant, running, measured)):
        if bus not in regulated and (regulator := _regulator(plant, plant.units[name], bus, free[name])):
            regulated.add(bus)
            automatic.append(regulator)
            free[name].remove(regulator)
            if bus in plant.units[name].form.produces and not _generates(plant, plant.units[name]):
                automatic += free[name]  # such as the fuels of a boiler on pressure control
    manual = [signal for own in setpoints.values() for signal in own if signal not in automatic]
    manual += [signal for name in plant.stores for signal in sig.store_flows(name)]
    return Controls(manual, list(dict.fromkeys(automatic)))


def line_ends(unit: Unit) -> tuple[str, str] | None:
    """The buses from and to which a line's positive flow goes, or None if the unit is no line."""
    form = unit.form
    may_reverse = len(unit.signals) == 1 and form.variables[sig.key(unit.signals[0])].min != ZERO
    is_line = form.kind == "line" or (form.kind == "custom" and may_reverse and not form.switchable)
    if is_line and len(form.consumes) == len(form.produces) == 1:
        return next(iter(form.consumes)), next(iter(form.produces))
    return None


def is_drive(unit: Unit) -> bool:
    """Whether the unit is only started and stopped, with no load to set, as a pump's motor or turbine is."""
    return unit.form.switchable and not _setpoints(unit, ())


def _setpoints(unit: Unit, measured: Collection[str]) -> list[str]:
    """As many of the unit's variables as can be set independently, measured ones where they suffice."""
    return list(_independent(_Keyed(unit), frozenset(measured).intersection(unit.signals)))


@dataclass(frozen=True)
class _Keyed:
    """A unit as a cache key."""

    unit: Unit

    def __hash__(self) -> int:
        return hash(self.unit.name)


@lru_cache(4096)
def _independent(key: _Keyed, measured: frozenset[str]) -> tuple[str, ...]:
    read, every = setpoints_of(key.unit, measured), setpoints_of(key.unit, key.unit.signals)
    return tuple(read if len(read) == len(every) else setpoints_of(key.unit, [*read, *every]))


def _is_automatic(plant: Plant, unit: Unit, measured: Collection[str]) -> bool:
    """A junction that is always in service, costs nothing and has no meter is as passive as a letdown."""
    form = unit.form
    is_junction = form.kind == "custom" and not form.switchable and form.cost == ZERO and not line_ends(unit)
    is_unread = not any(signal in measured for signal in unit.signals) and not _generates(plant, unit)
    return form.kind in _PASSIVE_KINDS or _is_named(plant, unit) or (is_junction and is_unread)


def _is_named(plant: Plant, unit: Unit) -> bool:
    return not {unit.name, unit.group}.isdisjoint(plant.advice.automatic)


def _generates(plant: Plant, unit: Unit) -> bool:
    return any(map(plant.is_electric, unit.form.produces)) and not line_ends(unit)


def _candidates(
    plant: Plant, running: Collection[str], measured: Collection[str]
) -> Iterator[tuple[int, bool, bool, int, str, str]]:
    """Each running unit with each of its buses, after a sort key: lower is the likelier regulator."""
    units = [plant.units[name] for name in running]
    live = {bus for unit in units for bus in unit.form.produces}
    live |= {market.bus for market in plant.markets.values()}
    live |= {name for name, bus in plant.buses.items() if bus.demand != ZERO}
    for place, unit in enumerate(units):
        is_read = any(signal in measured for signal in unit.signals)
        for bus in (*unit.form.produces, *unit.form.consumes) if live.issuperset(unit.form.consumes) else ():
            yield _rank(plant, unit, bus), unit.form.switchable, is_read, place, unit.name, bus


def _rank(plant: Plant, unit: Unit, bus: str) -> int:
    is_product, is_passive = bus == next(iter(unit.form.produces), None), unit.form.kind in _PASSIVE_KINDS
    if is_product and _is_named(plant, unit):
        return 0
    if line_ends(unit):  # power finds its own way along a cable, but a steam line has a valve to set
        return 1 if is_product and plant.is_electric(bus) else 7
    if _generates(plant, unit):
        return 4 if bus in unit.form.produces else 6
    if is_product:
        return 1 if is_passive else 2
    return 3 if is_passive or plant.buses[bus].demand == ZERO else 5


def _regulator(plant: Plant, unit: Unit, bus: str, free: list[str]) -> str | None:
    """The setpoint that balances the bus. A generator's load is left alone where a vent can do it."""
    flow = unit.form.produces.get(bus) or unit.form.consumes[bus]
    if plant.buses[bus].vent and _generates(plant, unit):
        free = free[1:]
    return min(free, key=lambda signal: signal not in names_in(flow), default=None)
