"""Days of a true plant that follows the advice, or ignores it, seen only through noisy and faulty meters."""

import random
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta

import numpy as np

from plantdispatch.models.cycle.dispatcher import Dispatcher
from plantdispatch.models.cycle.records import Snapshot
from plantdispatch.models.cycle.state import State
from tests.adaptation.true_plants import Wear, least_cost, unit_of
from tests.support import plant_from

START = datetime(2026, 3, 2, tzinfo=UTC)
NOISE = 0.005
SHORT = 0.02  # of a header's need: more than the noise on the demand's meter could leave it short by
FIRST_HOURS, WASH_HOUR = 6, 60
FAULTS = {
    "none": (),
    "fouled 6%": ("fouled",),
    "fouled 4%, straight lines filed": ("less fouled", "straight"),
    "5% lost unmetered": ("loss",),
    "fuel meter 5% off": ("fuel meter",),
    "combined": ("fouled", "straight", "loss", "fuel meter", "spikes"),
    "output meter 4% off": ("output meter",),
    "fouls to 8%, then washed": ("washed",),
    "spikes and a stuck meter": ("spikes", "stuck"),
    "every meter within 1% off": ("all meters",),
}


@dataclass
class Outcome:
    """Money over the whole run. `true_saving` covers the hours for which a saving is claimed."""

    possible: float = 0.0
    gained: float = 0.0
    true_saving: float = 0.0
    claimed: float = 0.0
    uncertainty: float = 0.0
    cost: float = 0.0
    hours_claimed: int = 0
    hours_short: int = 0  # after the first hours
    cycles: list = field(default_factory=list, repr=False)


class Trial:
    """One seeded run. The seed draws the demands, the noise, and which unit or meter is at fault."""

    def __init__(self, plant, fault, seed):
        self.plant, self.faults = plant, FAULTS[fault]
        chance = self.chance = random.Random(f"{plant.name} {fault} {seed}")
        self.worn, self.stuck_meter, self.stuck_at = (
            chance.choice(plant.worn),
            chance.choice(plant.fuel_meters),
            None,
        )
        self.biases = {}
        if "fuel meter" in self.faults:
            self.biases[chance.choice(plant.fuel_meters)] = chance.choice((0.95, 1.05))
        if "output meter" in self.faults:
            self.biases[chance.choice(plant.output_meters)] = chance.choice((0.96, 1.04))

    def wear(self, hour):
        fouling = 0.06 * ("fouled" in self.faults) + 0.04 * ("less fouled" in self.faults)
        fouling += 0.08 * hour / WASH_HOUR if "washed" in self.faults and hour < WASH_HOUR else 0.0
        return Wear({self.worn: 1 + fouling}, 0.05 * ("loss" in self.faults))

    def bias(self, name):
        """A market's meter is the one that is billed, so it is never off."""
        if "all meters" in self.faults and name not in self.biases and not name.endswith(".buy"):
            self.biases[name] = 1 + self.chance.uniform(-0.01, 0.01)
        return self.biases.get(name, 1.0)

    def read(self, values, hour):
        read = {name: float(x) * self.bias(name) * self.chance.gauss(1, NOISE) for name, x in values.items()}
        if "spikes" in self.faults and self.chance.random() < 0.05:
            name = self.chance.choice(sorted(name for name in read if "." in name) or [None])
            read |= {name: self.chance.choice((65535.0, 0.0, 1.3 * read[name]))} if name else {}
        if "stuck" in self.faults and 30 <= hour < 60 and self.stuck_meter in read:
            self.stuck_at = read[self.stuck_meter] = self.stuck_at or read[self.stuck_meter]
        return read

    def set_to(self, shown):
        """The true loads at which the meters show these figures. None is left to pressure control."""
        curves = self.plant.curves
        loads = {n: curves[n].low if x is None else x / self.bias(n) for n, x in shown.items()}
        return {n: np.clip(x, curves[n].low, curves[n].high) if x > 1e-7 else 0.0 for n, x in loads.items()}

    def run(self, hours=96, *, follows=True, adapts=True):
        plant, outcome, state = self.plant, Outcome(), State()
        text = plant.file("straight" in self.faults) + ("" if adapts else "\n[adaptation]\nenabled = false")
        dispatcher = Dispatcher(plant_from('currency = "EUR"\n' + text), with_moves=False)
        for hour in range(hours):
            time, wear = START + timedelta(hours=hour), self.wear(hour)
            given = plant.conditions(hour, self.chance)
            inputs = given | self.read({name: x for name, x in given.items() if name != "price"}, hour)
            loads = usual = self.set_to(plant.usual)
            if follows:
                dispatcher.correct(state.meters, state.meters.corrections)
                advice = dispatcher.optimiser.solve(inputs).values
                loads = self.set_to({name: advice[name] for name in plant.curves})
            flows, cost, short = plant.run(loads, given, wear)
            contacts = {
                f"{unit_of(name)}.on": float(x > 0)
                for name, x in loads.items()
                if plant.curves[name].low > 0.1
            }
            # No meter can see the wash of a stopped unit, so the engineer resets it.
            is_idle = not any(x for name, x in loads.items() if unit_of(name) == self.worn)
            resets = {self.worn: time} if "washed" in self.faults and hour == WASH_HOUR and is_idle else {}
            cycle, state = dispatcher.cycle(
                Snapshot.of(time, 1.0, inputs | self.read(flows, hour) | contacts, resets=resets), state
            )
            baseline = float(plant.run(usual, given, wear)[1])
            outcome.possible += baseline - least_cost(plant, given, wear)
            outcome.gained += baseline - float(cost)
            outcome.cost += float(cost)
            outcome.hours_short += bool(short > SHORT and hour >= FIRST_HOURS)
            outcome.cycles.append(cycle)
            if cycle.savings.achieved_savings_per_hour is not None:
                outcome.true_saving += baseline - float(cost)
                outcome.claimed += cycle.savings.achieved_savings_per_hour
                outcome.uncertainty += cycle.savings.uncertainty_per_hour
                outcome.hours_claimed += 1
        self.state = state
        return outcome
