"""What happens if only some units and stores go to their targets, and markets and vents follow."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from itertools import combinations, islice, takewhile

from plantdispatch.models.advice.context import AdviceContext
from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.formulation.rules.unit_commitment import switch_cost
from plantdispatch.models.plant.equations import PlantEquations, inflow, net_purchase, purchase_values
from plantdispatch.models.plant.results import Solution
from plantdispatch.models.plant.verification import TOLERANCE
from plantdispatch.models.reconciliation.least_squares import fit

_LEFT_OVER = 0.02  # of a move's largest flow on a bus, which the plant's controls will take up


@dataclass(frozen=True)
class Effect:
    values: Mapping[str, float]
    running_saving: float  # money per hour, as are the next two
    stored: float  # what it leaves more in the stores
    starting: float  # its start costs, spread over the planned run
    spent: Mapping[str, float]  # what it costs more in each market
    is_possible: bool = True

    @property
    def worth(self) -> float:
        return self.running_saving + self.stored - self.starting


class Effects:
    def __init__(
        self, context: AdviceContext, equations: PlantEquations, target: Solution, movers: Collection[str]
    ) -> None:
        self._context, self._plant, self._equations = context, context.plant, equations
        self._now, self._target = context.actual.values, target
        self._aim = self._with_working_variables(target.values)
        self._before = self._balances(self._now)
        self._flows = {name: self._flow_changes(name) for name in (*self._plant.units, *self._plant.stores)}
        still = [flows for name, flows in self._flows.items() if name not in movers]
        self._slack = {bus: sum(abs(flows.get(bus, 0.0)) for flows in still) for bus in self._plant.buses}
        self._markets = {
            bus: [n for n, m in self._plant.markets.items() if m.bus == bus] for bus in self._plant.buses
        }

    @property
    def can_split(self) -> bool:
        """False where the target's working variables could not be worked out from its signals."""
        cost = self._equations.at(self._aim).cost.at(self._aim)
        misses = (
            abs(x - self._target.imbalances.get(bus, 0)) for bus, x in self._balances(self._aim).items()
        )
        return abs(cost - self._target.cost_per_hour) <= 1e-6 * abs(cost) + TOLERANCE and max(misses) < 1e-4

    def shared_buses(self, mover: str) -> set[str]:
        """The buses on which its change must be met by another's."""
        return {bus for bus in self._flows[mover] if not self._markets[bus]}

    def might_stand_alone(self, movers: Collection[str]) -> bool:
        """A quick test, on the buses that have neither a market nor a vent."""
        buses = {bus for name in movers for bus in self.shared_buses(name) if not self._plant.buses[bus].vent}
        return all(abs(self._excess(movers, bus)) <= self._tolerance(movers, bus) for bus in buses)

    def of(self, movers: Collection[str]) -> Effect:
        values = {**self._now, **{n: x for name in movers for n, x in self._own(name).items()}}
        left = {bus: self._take_up(values, bus, self._excess(movers, bus)) for bus in self._plant.buses}
        running, prices = self._equations.at(values), self._context.advice.marginal_prices
        values = running.with_tallies(values)
        saving = self._context.actual.cost_per_hour - running.cost.at(values)
        if self._context.advice.objective == "cost":
            saving += sum(prices.get(bus, 0.0) * excess for bus, excess in left.items())
        is_possible = (
            all(abs(excess) <= self._tolerance(movers, bus) for bus, excess in left.items())
            and all(
                c.at(values) <= max(c.at(self._now), c.at(self._aim), 0) + TOLERANCE
                for c in running.constraints
            )
            and self._keeps_reserves(movers)
        )
        return Effect(
            values, saving, self._stored(movers), self._starting(movers), self._spent(values), is_possible
        )

    def of_all(self, movers: Collection[str]) -> Effect:
        saving = self._context.actual.cost_per_hour - self._target.cost_per_hour
        return Effect(self._aim, saving, self._stored(movers), self._starting(movers), self._spent(self._aim))

    def _spent(self, values: Mapping[str, float]) -> dict[str, float]:
        return {name: c.at(values) - c.at(self._now) for name, c in self._equations.market_costs.items()}

    def _own(self, name: str) -> dict[str, float]:
        unit = self._plant.units.get(name)
        signals = (unit.on, *unit.all_variables) if unit else sig.store_flows(name)
        return {signal: self._aim[signal] for signal in signals}

    def _balances(self, values: Mapping[str, float]) -> dict[str, float]:
        return {bus: balance.at(values) for bus, balance in self._equations.at(values).balances.items()}

    def _flow_changes(self, name: str) -> dict[str, float]:
        after = self._balances({**self._now, **self._own(name)})
        return {
            bus: x - self._before[bus] for bus, x in after.items() if abs(x - self._before[bus]) > TOLERANCE
        }

    def _excess(self, movers: Collection[str], bus: str) -> float:
        return sum(self._flows[name].get(bus, 0.0) for name in movers)

    def _tolerance(self, movers: Collection[str], bus: str) -> float:
        largest = max(abs(self._flows[name].get(bus, 0.0)) for name in movers)
        return _LEFT_OVER * largest + self._slack[bus] + TOLERANCE

    def _take_up(self, values: dict[str, float], bus: str, excess: float) -> float:
        """Changes `values`, and gives what is left over. Markets go first, then the vent."""
        vent = sig.vent(bus)
        if vent in values:  # what the target would not dump is free to use
            freed = max(values[vent] - self._aim[vent], 0.0)
            values[vent], excess = values[vent] - freed, excess + freed
        for name in self._markets[bus]:
            least, most = self._purchase_range(name)
            net = net_purchase(values, name)
            taken = min(max(net - excess, least), most)
            values |= purchase_values(name, taken)
            excess -= net - taken
        if vent in values:
            dumped = max(values[vent] + excess, 0.0)
            values[vent], excess = dumped, excess - (dumped - values[vent])
        return excess

    def _purchase_range(self, name: str) -> tuple[float, float]:
        """One of several markets on a bus goes only towards its target."""
        market, ends = self._plant.markets[name], [net_purchase(v, name) for v in (self._now, self._aim)]
        if len(self._markets[market.bus]) > 1:
            return min(ends), max(ends)
        limits = (self._equations.bounds(side, self._now)[1] for side in sig.trades(name))
        most_bought, most_sold = (float("inf") if limit is None else limit for limit in limits)
        if market.demand_charge:
            most_bought = min(
                most_bought, max(*ends, self._context.plant_state.billed_peak(self._plant, name))
            )
        return -most_sold, most_bought

    def _keeps_reserves(self, movers: Collection[str]) -> bool:
        """Spare capacity is known only for the whole change, so a reserve's units go together."""
        for reserve in self._plant.reserves.values():
            units = [self._plant.units[name] for name in self._plant.reserve_units(reserve)]
            switched = {unit.name for unit in units if self._now[unit.on] != self._aim[unit.on]}
            if not switched.isdisjoint(movers) and not switched.issubset(movers):
                return False
        return True

    def _stored(self, movers: Collection[str]) -> float:
        return sum(
            sign * self._context.store_values[name] * inflow(self._plant, name, values)
            for name in movers
            if name in self._plant.stores
            for sign, values in ((1, self._aim), (-1, self._now))
        )

    def _starting(self, movers: Collection[str]) -> float:
        units = (unit for name, unit in self._plant.units.items() if name in movers)
        return sum(
            switch_cost(u, bool(self._aim[u.on])) / self._planned_hours(u.name)
            for u in units
            if self._aim[u.on] != self._now[u.on]
        )

    def _planned_hours(self, name: str) -> float:
        on, form = self._aim[sig.on(name)], self._plant.units[name].form
        run = takewhile(lambda step: step.values[sig.on(name)] == on, self._context.later)
        hours = self._context.period.hours + sum(step.hours for step in run)
        return max(hours, (form.min_up if on else form.min_down) / timedelta(hours=1))

    def _with_working_variables(self, signals: Mapping[str, float]) -> dict[str, float]:
        running = self._equations.at(signals)
        hidden = [name for unit in running.units for name in unit.all_variables if name not in signals]
        values = {**self._now, **signals}
        found = fit(running.equations, values, {}, hidden) if hidden else None
        return found.values if found else values


_LARGEST_PART = 3
_MOST_TRIES = 3000

Group = tuple[str, ...]


def group_movers(effects: Effects, movers: Sequence[str], is_sound: Callable[[Group], bool]) -> list[Group]:
    """`is_sound` says whether some units and stores can go to their targets alone, at no loss."""
    linked = _linked(effects, movers)
    sound = [group for group in linked if is_sound(group)]
    rest = tuple(name for group in linked if group not in sound for name in group)
    while rest and sound and not is_sound(rest):  # as when one makes room for another on a market
        helper = next((group for group in sound if is_sound((*rest, *group))), sound[0])
        sound.remove(helper)
        rest = (*rest, *helper)
    return [part for group in sound for part in _split(effects, group, is_sound)] + [rest] * bool(rest)


def _linked(effects: Effects, movers: Sequence[str]) -> list[Group]:
    """Those that meet each other's change on a bus with no market."""
    groups: list[tuple[set[str], set[str]]] = []
    for name in movers:
        names, buses = {name}, effects.shared_buses(name)
        for other in [group for group in groups if not buses.isdisjoint(group[1])]:
            groups.remove(other)
            names, buses = names | other[0], buses | other[1]
        groups.append((names, buses))
    return [tuple(name for name in movers if name in names) for names, _ in groups]


def _split(effects: Effects, group: Group, is_sound: Callable[[Group], bool]) -> list[Group]:
    sizes = range(1, min(_LARGEST_PART, len(group) // 2) + 1)
    for part in islice((part for size in sizes for part in combinations(group, size)), _MOST_TRIES):
        rest = tuple(name for name in group if name not in part)
        if effects.might_stand_alone(part) and is_sound(part) and is_sound(rest):
            return [part, *_split(effects, rest, is_sound)]
    return [group]
