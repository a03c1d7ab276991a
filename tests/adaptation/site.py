"""Feeds readings to screening and estimation alone, with no solves, so that many intervals are cheap."""

import math
import random
from datetime import timedelta

from plantdispatch.models.adaptation.memory import MeterMemory
from plantdispatch.models.cycle.metering import Metering
from plantdispatch.models.cycle.records import Snapshot
from plantdispatch.models.formulation.model_cache import ModelCache
from tests.savings.plants import START, chp_meters


class Meters:
    def __init__(self, plant, hours=1.0, noise=0.0, memory=None):
        self.metering, self.memory = Metering(ModelCache(plant)), memory or MeterMemory()
        self.time, self.hours, self.noise, self.chance = START, hours, noise, random.Random(5)

    def read(self, values, times=1, **fields):
        for _ in range(times):
            noisy = {
                n: x if n.endswith(".on") else x * self.chance.gauss(1, self.noise) for n, x in values.items()
            }
            self.last = self.metering.step(Snapshot.of(self.time, self.hours, noisy, **fields), self.memory)
            self.memory, self.time = self.last.memory, self.time + timedelta(hours=self.hours)
        return self.last

    def run(self, count, change=lambda read: {}, wear=1.0, **fields):
        """Intervals of `chp` at varying loads. `change` gives the readings that differ from its own."""
        for _ in range(count):
            hour = (self.time - START) / timedelta(hours=1)
            read = chp_meters(
                5.2 + 2.5 * math.sin(hour / 2), 10 + math.sin(hour / 5), 13 + 2 * math.cos(hour / 3), wear
            )
            self.read(read | change(read), **fields)
        return self.last

    @property
    def factors(self):
        """The corrections for the next interval, each as a factor."""
        return {key: math.exp(x) for key, x in self.memory.corrections.items()}

    def check(self, name, part=None):
        (found,) = [c for c in self.last.checks if c.name == name and part in (None, c.part)]
        return found
