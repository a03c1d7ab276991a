"""A test bench: one unit between buses that markets keep balanced, so any operating point can be pinned."""

import tomllib

import pytest

from plantdispatch.models.base.errors import InputError
from plantdispatch.models.dispatch.optimiser import Optimiser
from plantdispatch.models.plant.loader import build_plant

# Enthalpies in kJ/kg, from printed steam tables.
STEAM_40_BAR_400, STEAM_4_BAR_160, STEAM_10_BAR, BOILING_10_BAR = 3214.4, 2775.2, 2777.1, 762.7
WATER_105, WATER_80, WATER_60, BOILING_3_BAR = 440.2, 334.9, 251.2, 561.5

SITE = """
format = 1
[inputs]
air = { unit = "degC", default = 15 }
air_f = { unit = "degF", default = 59 }
river = { unit = "m3/s", default = 10 }
offered = { unit = "kW", default = 2500 }
[buses]
gas = { unit = "MW" }
oil = { unit = "t/h", heating_value = "40 MJ/kg" }
coal = { unit = "t/h", heating_value = "25 MJ/kg" }
power = { unit = "MW" }
island = { unit = "kW" }
heat = { unit = "MW" }
warm = { unit = "MW" }
cold = { unit = "MW" }
hp = { unit = "t/h", pressure = "40 bar", temperature = 400, return_temp = 105 }
mp = { unit = "t/h", pressure = "10 bar", return_temp = 80 }
lp = { unit = "t/h", pressure = "4 bar", temperature = 160 }
far_lp = { unit = "kg/h", pressure = "4 bar", temperature = 160 }
feed = { unit = "t/h", pressure = "3 bar", dryness = 0 }
water = { unit = "t/h", pressure = "1 bar", temperature = 60 }
plain = { unit = "t/h" }
"""


def plant_with(unit, more="", base=""):
    """The unit is named u. `base` holds keys that `unit` may replace, or remove with the value "-"."""
    document = tomllib.loads(SITE + more)
    table = tomllib.loads(base) | tomllib.loads(unit)
    document["units"] = {"u": {key: value for key, value in table.items() if value != "-"}}
    document["markets"] = {
        f"{bus}_trade": {"bus": bus, "buy_price": 1, "sell_price": 0, "max_buy": 1e6, "max_sell": 1e6}
        for bus in document["buses"]
    }
    return build_plant(document, "plant.toml")


class Bench:
    def __init__(self, unit, more="", base=""):
        self.plant = plant_with(unit, more, base)
        self.optimiser = Optimiser(self.plant)

    def solve(self, inputs=None, **pinned):
        fixed = {f"u.{name}": value for name, value in ({"on": 1} | pinned).items()}
        return self.optimiser.solve(inputs or {}, fixed, explain=False)

    def flows(self, inputs=None, **pinned):
        """What the unit gives each bus that it touches. What it takes is negative."""
        values = self.solve(inputs, **pinned).values
        net = {bus: values[f"{bus}_trade.sell"] - values[f"{bus}_trade.buy"] for bus in self.plant.buses}
        return {bus: flow for bus, flow in net.items() if abs(flow) > 1e-9}

    def allows(self, inputs=None, **pinned):
        try:
            return not self.solve(inputs, **pinned).imbalances
        except InputError:
            return False

    def spans(self, signal, low, high, inputs=None, **pinned):
        """Whether the signal can reach both ends, and go 0.1% beyond neither."""
        step = 0.001 * (high - low)
        points = (low - step, low + step, high - step, high + step)
        found = [self.allows(inputs, **pinned, **{signal: point}) for point in points]
        return found == [False, True, True, False]


def by_hand(expected):
    """Exact arithmetic."""
    return pytest.approx(expected, rel=1e-6)


def by_tables(expected):
    """Printed steam tables give four or five figures."""
    return pytest.approx(expected, rel=5e-4)


def fault_of(unit, more="", base=""):
    with pytest.raises(InputError) as caught:
        plant_with(unit, more, base)
    return str(caught.value)
