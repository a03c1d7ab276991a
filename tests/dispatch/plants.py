"""A synthetic plant small enough to solve by hand.

Engine: a unit of gas (30) gives 0.4 of power and 0.5 of heat. Boiler: heat costs 30 / 0.75 = 40.
"""

from plantdispatch.models.dispatch.optimiser import Optimiser
from tests.support import plant_from

SITE = """
currency = "EUR"
[inputs]
power_demand = { default = 6 }
heat_demand = { default = 4 }
price = { default = 100 }
[buses]
gas = { unit = "MW" }
power = { unit = "MW", demand = "power_demand" }
heat = { unit = "MW", demand = "heat_demand", vent = true }
[markets]
gas_main = { bus = "gas", buy_price = 30 }
grid = { bus = "power", buy_price = "price", max_buy = 10 }
[units.engine]
kind = "custom"
switchable = true
variables.fuel = { min = 5, max = 10 }
consumes = { gas = "fuel" }
produces = { power = "0.4 * fuel", heat = "0.5 * fuel" }
[units.boiler]
kind = "custom"
switchable = true
variables.heat = { min = 0.5, max = 8 }
consumes = { gas = "heat / 0.75" }
produces = { heat = "heat" }
"""


def site(more=""):
    return Optimiser(plant_from(SITE + more))
