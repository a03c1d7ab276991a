"""Each unit's true capacity, as far as readings alone can show it.

A unit that rests below its `max` may have been set there. It is known to have no more to give only while
its header is short. A unit that keeps running above its `max`, as other meters confirm, has more.
"""

from collections.abc import Collection, Mapping
from datetime import datetime, timedelta

from plantdispatch.models.adaptation.memory import Plateau
from plantdispatch.models.adaptation.parameters import Layout
from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.plant.equations import Expression
from plantdispatch.models.reconciliation.readings import ClassifiedReadings

_READINGS_BELOW, _READINGS_ABOVE = 3, 6
_ROOM = 0.05  # of a unit's range
_KEPT = timedelta(days=7)  # advice never asks for more than a derating allows, so it must lapse to be tested


class Capacities:
    """Follows the first setpoint of each unit that has a `max`."""

    def __init__(self, layout: Layout) -> None:
        plant = self._plant = layout.plant
        firsts = {name: setpoints[0] for name, setpoints in layout.setpoints.items() if setpoints}
        limits = {s: plant.units[name].form.variables[sig.key(s)].max for name, s in firsts.items()}
        self._most = {signal: Expression(signal, most) for signal, most in limits.items() if most}
        self._firsts, self._ends = firsts, layout.ranges.ends
        # Pressure control moves the units that give one header and nothing else.
        self._swing = {
            bus: [unit for unit in plant.units.values() if list(unit.form.produces) == [bus]]
            for bus in plant.buses
        }

    def filed(self, signal: str, inputs: Mapping[str, float]) -> float | None:
        """The file's `max` at these inputs."""
        return self._most[signal].known_at(inputs) if signal in self._most else None

    def shares(self, values: Mapping[str, float]) -> dict[str, float]:
        """Each running unit's load as a share of its `max`. `values` hold the inputs too."""
        most = {signal: self.filed(signal, values) for signal in self._most if values.get(signal)}
        return {signal: values[signal] / limit for signal, limit in most.items() if limit}

    def may_be_short(self, bus: str, readings: ClassifiedReadings, values: Mapping[str, float]) -> bool:
        """Whether nothing that balances a bus has room left, so that a deficit on it may be real."""
        plant, shares = self._plant, self.shares(values)
        for name, market in plant.markets.items():
            if market.bus == bus and market.buy_price:
                most = Expression(name, market.max_buy).known_at(values) if market.max_buy else None
                if most is None or values.get(sig.buy(name), 0.0) < (1 - plant.savings.accuracy) * most:
                    return False
        running = (unit for unit in self._swing[bus] if readings.switches.get(unit.on) != 0)
        loads = [shares.get(self._firsts.get(unit.name, ""), 0.0) for unit in running if unit.signals]
        return all(load >= 1 - plant.adaptation.limit for load in loads)

    def could_give_less(self, bus: str, values: Mapping[str, float]) -> bool:
        """Whether a unit that balances a bus is well above its least load, so that nothing need be vented."""
        loads = {name: x for u in self._swing[bus] if (x := values.get(name := self._firsts.get(u.name, "")))}
        ends = self._ends
        return any(x > ends[name][0] + _ROOM * min(ends[name][1], 2 * x) for name, x in loads.items())

    def after(
        self,
        plateaus: Mapping[str, Plateau],
        capacities: Mapping[str, Plateau],
        shares: Mapping[str, float],
        short: Collection[str],
        time: datetime,
    ) -> tuple[dict[str, Plateau], dict[str, Plateau]]:
        """The plateaus and capacities after a steady reading. `shares` are the believed loads."""
        plant, runs = self._plant, {}
        found = {signal: each for signal, each in capacities.items() if time - each.time < _KEPT}
        flat_out = {self._firsts.get(unit.name) for bus in short for unit in self._swing[bus]}
        for signal, share in shares.items():
            margin, known = (
                1.5 * plant.savings.accuracy_of(signal),
                found[signal].share if signal in found else 1.0,
            )
            is_above = share > known + margin
            if signal in found and known > 1 and share > known - margin:
                found[signal] = Plateau(known, found[signal].readings, time)
            if not (is_above or (signal in flat_out and share < 1 - margin)):
                continue
            run = plateaus.get(signal)
            count = run.readings + 1 if run and abs(share - run.share) < margin else 1
            mean = run.share + (share - run.share) / count if run else share
            runs[signal] = Plateau(mean, count, time)
            if count >= (_READINGS_ABOVE if mean > 1 else _READINGS_BELOW):
                found[signal] = runs[signal]
                if abs(mean - 1) < margin:
                    del found[signal]
        return runs, found
