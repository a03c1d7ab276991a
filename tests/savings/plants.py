"""Small synthetic plants whose costs can be worked out by hand, and a way to run cycles on them."""

from datetime import UTC, datetime, timedelta

from plantdispatch.models.cycle.dispatcher import Dispatcher
from plantdispatch.models.cycle.readings import Reading
from plantdispatch.models.cycle.records import Snapshot
from plantdispatch.models.cycle.state import State
from plantdispatch.models.plant.results import Period
from tests.support import plant_from

START = datetime(2026, 3, 2, tzinfo=UTC)
GT_OFF = '[baseline]\nrules = ["gt.on = 0"]\n'


def chp(extra=GT_OFF, *, gt="", boiler="", grid="", vent="true"):
    """At the defaults it costs 1450 an hour with the turbine off, and 1472.5 - 62.5 * gt.power with it on.

    Off: 10 MW at 100, and 12 MW of heat at 30 / 0.8 = 37.5. The best is gt.power = 8, at 972.5.
    """
    return plant_from(f"""
currency = "USD"
[inputs]
power_demand = {{ unit = "MW", default = 10 }}
heat_demand = {{ unit = "MW", default = 12 }}
price = {{ default = 100 }}
[buses]
gas = {{ unit = "MW" }}
power = {{ unit = "MW", demand = "power_demand" }}
heat = {{ unit = "MW", demand = "heat_demand", vent = {vent} }}
[markets.main]
bus = "gas"
buy_price = 30
[markets.grid]
bus = "power"
buy_price = "price"
sell_price = 20
{grid}
[units.gt]
switchable = true
variables = {{ fuel = {{}}, power = {{ min = 2, max = 8 }}, heat = {{}} }}
equations = ["fuel = 2 + 2.5 * power", "heat = 1 + 1.0 * power"]
consumes = {{ gas = "fuel" }}
produces = {{ power = "power", heat = "heat" }}
{gt}
[units.boiler]
variables = {{ fuel = {{}}, heat = {{ max = 20 }} }}
equations = ["heat = 0.8 * fuel"]
consumes = {{ gas = "fuel" }}
produces = {{ heat = "heat" }}
{boiler}
{extra}""")


def chp_meters(power, power_demand=10.0, heat_demand=12.0, wear=1.0):
    """Every meter of `chp`, worked out without the package. `wear` multiplies the turbine's fuel."""
    fuel, heat = (wear * (2 + 2.5 * power), 1 + power) if power else (0.0, 0.0)
    fired = max(heat_demand - heat, 0.0)
    return {
        "power_demand": power_demand,
        "heat_demand": heat_demand,
        "gt.power": power,
        "gt.fuel": fuel,
        "gt.heat": heat,
        "boiler.heat": fired,
        "boiler.fuel": fired / 0.8,
        "heat.vent": max(heat - heat_demand, 0.0),
        "main.buy": fuel + fired / 0.8,
        "grid.buy": max(power_demand - power, 0.0),
        "grid.sell": max(power - power_demand, 0.0),
    }


def boilers(extra="", *, vent="false", each=""):
    """Steam costs 20 from `good` and 30 from `poor`, and each costs 50 an hour to keep lit."""
    units = (
        f"""
[units.{name}]
switchable = true
variables.steam = {{ min = 5, max = 50 }}
produces = {{ steam = "steam" }}
cost = "50 + {cost} * steam"
{each}"""
        for name, cost in (("good", 20), ("poor", 30))
    )
    return plant_from(f"""
currency = "USD"
inputs.demand = {{ default = 70 }}
buses.steam = {{ unit = "t/h", demand = "demand", vent = {vent} }}
{"".join(units)}
{extra}""")


def tank(extra="", store="", grid=""):
    """Cooling costs a quarter of the power price. Without advice the tank stands idle."""
    return plant_from(f"""
currency = "USD"
inputs = {{ load = {{ default = 8 }}, price = {{ default = 100 }} }}
buses = {{ power = {{ unit = "MW" }}, cold = {{ unit = "MW", demand = "load" }} }}
markets.grid = {{ bus = "power", buy_price = "price"{grid} }}
[units.chiller]
variables = {{ power = {{}}, cold = {{ max = 20 }} }}
equations = ["cold = 4 * power"]
consumes = {{ power = "power" }}
produces = {{ cold = "cold" }}
[stores.tank]
bus = "cold"
capacity = 12
initial = 6
max_charge = 4
max_discharge = 4
{store}
[baseline]
rules = ["tank.charge = 0", "tank.discharge = 0"]
{extra}""")


class Site:
    """Runs one cycle after another, keeping the state."""

    def __init__(self, plant, hours=1.0, **options):
        self.plant, self.dispatcher, self.state = plant, Dispatcher(plant, **options), State()
        self.time, self.hours = START, hours

    def cycle(self, readings, ahead=(), held=(), **fields):
        """`ahead` holds the inputs of each later interval, and `held` names readings that are stand-ins."""
        step = timedelta(hours=self.hours)
        outlook = [Period(self.time + n * step, self.hours, inputs) for n, inputs in enumerate(ahead, 1)]
        snapshot = Snapshot.of(self.time, self.hours, readings, outlook=outlook, **fields)
        snapshot = snapshot.with_readings({name: Reading(readings[name], "held") for name in held})
        cycle, self.state = self.dispatcher.cycle(snapshot, self.state)
        self.time += step
        return cycle


def savings_of(plant, readings, **fields):
    return Site(plant, with_moves=False).cycle(readings, **fields).savings


def costs(savings):
    return savings.optimal_cost_per_hour, savings.actual_cost_per_hour, savings.baseline_cost_per_hour


def gains(savings):
    return savings.achieved_savings_per_hour, savings.remaining_savings_per_hour


def only(readings, *names):
    return {name: readings[name] for name in names}
