"""Three synthetic plants as they really are: arithmetic of their own, which imports nothing from the product.

Each has a plant file, and a `run` that takes setpoints as numbers or arrays. Pressure control moves the
running units until each header balances; what they cannot give is `short`.
"""

import math
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np


@dataclass(frozen=True)
class Wear:
    """How the plant differs from its file in one hour."""

    fouling: dict = field(default_factory=dict)  # each unit's energy use, as a factor
    loss: float = 0.0  # the share of the main header's supply that no meter sees leave


@dataclass(frozen=True)
class Curve:
    """Energy in against output: a parabola between a least and a most load."""

    low: float
    high: float
    idle: float
    slope: float
    bend: float = 0.0

    def __call__(self, load):
        return np.where(load > 0, self.idle + self.slope * load + self.bend * load**2, 0.0)

    def filed(self, name, straight):
        """As a formula; `straight` gives the line through its two ends."""
        if not (straight and self.bend):
            return f"{self.idle} + {self.slope} * {name}" + (
                f" + {self.bend} * {name}^2" if self.bend else ""
            )
        idle = self.idle - self.bend * self.low * self.high
        return f"{idle:.6f} + {self.slope + self.bend * (self.low + self.high):.6f} * {name}"

    def limits(self):
        return f"{{ min = {self.low}, max = {self.high} }}"


def balanced(need, loads, curves):
    """The loads once each running unit in turn has made up the difference, and what is still missing."""
    loads, missing = dict(loads), need - sum(loads.values())
    for name, load in loads.items():
        moved = np.where(load > 0, np.clip(load + missing, curves[name].low, curves[name].high), 0.0)
        loads[name], missing = moved, missing - (moved - load)
    return loads, missing


def wave(hour, peak_at):
    return math.cos((hour - peak_at) / 24 * 2 * math.pi)


def fired(name, curve, straight, bus, output):
    return f"""
[units.{name}]
switchable = true
variables = {{ {output} = {curve.limits()}, fuel = {{}} }}
equations = ["fuel = {curve.filed(output, straight)}"]
consumes = {{ gas = "fuel" }}
produces = {{ {bus} = "{output}" }}"""


class Works:
    """A gas turbine and two boilers feed a high-pressure header; a turbine and a letdown feed a low one."""

    name, header = "works", "lp_demand"
    curves: ClassVar = {
        "gt.power": Curve(3, 8, 4.0, 2.1, 0.03),
        "boiler2.steam": Curve(6, 35, 1.5, 0.700, 0.0022),
        "boiler1.steam": Curve(6, 35, 1.3, 0.690, 0.0018),
        "turbine.steam": Curve(8, 30, -0.35, 0.115),
    }
    worn = ("boiler1", "boiler2", "gt")
    fuel_meters = ("boiler1.fuel", "boiler2.fuel", "gt.fuel")
    output_meters = ("boiler1.steam", "boiler2.steam", "gt.power")
    usual: ClassVar = {"gt.power": 6, "boiler1.steam": 20, "boiler2.steam": None, "turbine.steam": 24}

    def file(self, straight):
        return f"""
[inputs]
power_demand = {{ unit = "MW" }}
hp_demand = {{ unit = "t/h" }}
lp_demand = {{ unit = "t/h" }}
price = {{}}
[buses]
gas = {{ unit = "MW" }}
power = {{ unit = "MW", demand = "power_demand" }}
hp = {{ unit = "t/h", demand = "hp_demand" }}
lp = {{ unit = "t/h", demand = "lp_demand", vent = true }}
[markets]
main = {{ bus = "gas", buy_price = 30 }}
grid = {{ bus = "power", buy_price = "price" }}
[units.gt]
switchable = true
variables = {{ power = {self.curves["gt.power"].limits()}, fuel = {{}}, steam = {{}} }}
equations = ["fuel = {self.curves["gt.power"].filed("power", straight)}", "steam = 3 + 1.3 * power"]
consumes = {{ gas = "fuel" }}
produces = {{ power = "power", hp = "steam" }}
{fired("boiler1", self.curves["boiler1.steam"], straight, "hp", "steam")}
{fired("boiler2", self.curves["boiler2.steam"], straight, "hp", "steam")}
[units.turbine]
switchable = true
setpoints = ["steam"]
variables = {{ steam = {self.curves["turbine.steam"].limits()}, power = {{}} }}
equations = ["power = {self.curves["turbine.steam"].filed("steam", straight)}"]
consumes = {{ hp = "steam" }}
produces = {{ lp = "steam", power = "power" }}
[units.letdown]
variables.steam = {{ max = 60 }}
consumes = {{ hp = "steam" }}
produces = {{ lp = "steam" }}
[baseline]
rules = ["gt.power = 6", "boiler1.steam = 20", "boiler2.on = 1", "turbine.steam = 24"]"""

    def conditions(self, hour, chance):
        return {
            "power_demand": 15 + 2 * wave(hour, 14) + chance.uniform(-1, 1),
            "hp_demand": 14 + 2 * wave(hour, 10) + chance.uniform(-1, 1),
            "lp_demand": 38 + 7 * wave(hour, 6) + chance.uniform(-3, 3),
            "price": 52 + 12 * wave(hour, 15) + chance.uniform(-3, 3),
        }

    def run(self, set_to, given, wear):
        power, turbine, low_use = set_to["gt.power"], set_to["turbine.steam"], given["lp_demand"]
        recovered, letdown = np.where(power > 0, 3 + 1.3 * power, 0.0), np.maximum(low_use - turbine, 0.0)
        need = (given["hp_demand"] + turbine + letdown) / (1 - wear.loss) - recovered
        boilers = {name: set_to[name] for name in ("boiler2.steam", "boiler1.steam")}
        boilers, missing = balanced(need, boilers, self.curves)
        letdown = letdown + np.maximum(-missing, 0.0) * (1 - wear.loss)
        loads = {"gt.power": power, **boilers}
        fuels = {fuel_of(n): self.curves[n](x) * wear.fouling.get(unit_of(n), 1) for n, x in loads.items()}
        made = self.curves["turbine.steam"](turbine)
        flows = loads | fuels | {"gt.steam": recovered, "turbine.steam": turbine, "turbine.power": made}
        flows |= {"letdown.steam": letdown, "lp.vent": turbine + letdown - low_use}
        flows |= {"main.buy": sum(fuels.values()), "grid.buy": given["power_demand"] - power - made}
        short = np.maximum(missing, 0.0)
        cost = 30 * flows["main.buy"] + given["price"] * flows["grid.buy"] + 25 * short
        return flows, cost, short / need


class BoilerHouse:
    """Three boilers on one header. The running ones must often be chosen for their capacity."""

    name, header = "boiler house", "load"
    curves: ClassVar = {
        "c.steam": Curve(5, 30, 1.2, 0.720, 0.0024),
        "b.steam": Curve(8, 40, 1.8, 0.690, 0.0019),
        "a.steam": Curve(8, 40, 1.6, 0.675, 0.0021),
    }
    worn = ("a", "b")
    fuel_meters = ("a.fuel", "b.fuel")
    output_meters = ("a.steam", "b.steam")
    usual: ClassVar = {"a.steam": 24, "b.steam": 24, "c.steam": None}

    def file(self, straight):
        units = "".join(
            fired(unit_of(n), curve, straight, "steam", "steam") for n, curve in self.curves.items()
        )
        return f"""
inputs.load = {{ unit = "t/h" }}
buses = {{ gas = {{ unit = "MW" }}, steam = {{ unit = "t/h", demand = "load", vent = true }} }}
markets.main = {{ bus = "gas", buy_price = 30 }}
{units}
[baseline]
rules = ["a.steam = 24", "b.steam = 24", "c.on = 1"]"""

    def conditions(self, hour, chance):
        return {"load": 63 + 7 * wave(hour, 9) + chance.uniform(-2.5, 2.5)}

    def run(self, set_to, given, wear):
        need = given["load"] / (1 - wear.loss)
        loads, missing = balanced(need, {name: set_to[name] for name in self.curves}, self.curves)
        fuels = {fuel_of(n): self.curves[n](x) * wear.fouling.get(unit_of(n), 1) for n, x in loads.items()}
        vent, short = np.maximum(-missing, 0.0) * (1 - wear.loss), np.maximum(missing, 0.0)
        flows = loads | fuels | {"main.buy": sum(fuels.values()), "steam.vent": vent}
        return flows, 30 * flows["main.buy"] + 25 * short, short / need


class District:
    """Two like engines, a heat pump and a boiler heat a network. The boiler has no fuel meter of its own."""

    name, header = "district", "heat_demand"
    curves: ClassVar = {
        "boiler.heat": Curve(1e-6, 16, 0.0, 1.08),
        "engine1.power": Curve(2, 4, 1.3, 1.75, 0.06),
        "engine2.power": Curve(2, 4, 1.3, 1.75, 0.06),
        "pump.heat": Curve(1, 5, 0.25, 0.36, 0.03),
    }
    worn = ("engine1", "engine2", "pump")
    fuel_meters = ("engine1.fuel", "engine2.fuel", "pump.power")
    output_meters = ("engine1.power", "pump.heat", "boiler.heat")
    usual: ClassVar = {"engine1.power": 3.5, "engine2.power": 0, "pump.heat": 3, "boiler.heat": None}

    def file(self, straight):
        engine, pump = self.curves["engine1.power"], self.curves["pump.heat"]
        return f"""
inputs = {{ power_demand = {{ unit = "MW" }}, heat_demand = {{ unit = "MW" }}, price = {{}} }}
[buses]
gas = {{ unit = "MW" }}
power = {{ unit = "MW", demand = "power_demand" }}
heat = {{ unit = "MW", demand = "heat_demand", vent = true }}
[markets]
main = {{ bus = "gas", buy_price = 36 }}
grid = {{ bus = "power", buy_price = "price" }}
[units.engine]
count = 2
switchable = true
variables = {{ power = {engine.limits()}, fuel = {{}} }}
equations = ["fuel = {engine.filed("power", straight)}"]
consumes = {{ gas = "fuel" }}
produces = {{ power = "power", heat = "0.5 + 0.9 * power" }}
cost = "12 * power"
[units.pump]
switchable = true
variables = {{ heat = {pump.limits()}, power = {{}} }}
equations = ["power = {pump.filed("heat", straight)}"]
consumes = {{ power = "power" }}
produces = {{ heat = "heat" }}
[units.boiler]
variables.heat = {{ max = 16 }}
consumes = {{ gas = "1.08 * heat" }}
produces = {{ heat = "heat" }}
[baseline]
rules = ["engine1.power = 3.5", "engine2.on = 0", "pump.heat = 3"]"""

    def conditions(self, hour, chance):
        return {
            "power_demand": 11 + 1.5 * wave(hour, 13) + chance.uniform(-0.5, 0.5),
            "heat_demand": 16 + 3 * wave(hour, 6) + chance.uniform(-1, 1),
            "price": 60 + 14 * wave(hour, 16) + chance.uniform(-4, 4),
        }

    def run(self, set_to, given, wear):
        engines, pump = {n: set_to[n] for n in ("engine1.power", "engine2.power")}, set_to["pump.heat"]
        need = given["heat_demand"] / (1 - wear.loss)
        rest = need - pump - sum(np.where(x > 0, 0.5 + 0.9 * x, 0.0) for x in engines.values())
        boiler = np.clip(rest, 0, 16)
        fuels = {fuel_of(n): self.curves[n](x) * wear.fouling.get(unit_of(n), 1) for n, x in engines.items()}
        drawn, made = self.curves["pump.heat"](pump) * wear.fouling.get("pump", 1), sum(engines.values())
        flows = engines | fuels | {"pump.heat": pump, "pump.power": drawn, "boiler.heat": boiler}
        flows |= {
            "main.buy": sum(fuels.values()) + 1.08 * boiler,
            "grid.buy": given["power_demand"] + drawn - made,
        }
        flows["heat.vent"], short = np.maximum(-rest, 0.0) * (1 - wear.loss), np.maximum(rest - 16, 0.0)
        cost = 36 * flows["main.buy"] + given["price"] * flows["grid.buy"] + 12 * made + 45 * short
        return flows, cost, short / need


PLANTS = Works(), BoilerHouse(), District()


def unit_of(signal):
    return signal.partition(".")[0]


def fuel_of(signal):
    return f"{unit_of(signal)}.fuel"


def least_cost(plant, given, wear):
    """By brute force: each choice of running units, on a grid of loads that closes in on its best point."""
    names, best = list(plant.curves), math.inf
    for choice in range(2 ** len(names)):
        ends = [(c.low, c.high) if choice >> n & 1 else (0, 0) for n, c in enumerate(plant.curves.values())]
        windows = ends
        for _ in range(4):
            axes = [np.linspace(low, high, 7 if high > low else 1) for low, high in windows]
            grid = [each.ravel() for each in np.meshgrid(*axes, indexing="ij")]
            _, cost, short = plant.run(dict(zip(names, grid, strict=True)), given, wear)
            place = np.argmin(cost := np.where(short > 1e-9, np.inf, cost))
            if cost[place] > 1.05 * best or math.isinf(cost[place]):
                break
            best = min(best, float(cost[place]))
            windows = [
                (max(low, at[place] - (b - a) / 6), min(high, at[place] + (b - a) / 6))
                for (low, high), (a, b), at in zip(ends, windows, grid, strict=True)
            ]
    return best
