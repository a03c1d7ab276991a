"""A plant small enough to work out by hand: the engine makes power at 50 and the grid sells it at 100."""

from tests.support import plant_from

ENGINE = """
timezone = "Asia/Tokyo"
inputs.load = { unit = "MW", default = 10 }
inputs.air = { unit = "degC", default = 20, max = 24 }
inputs.fuel_price = { default = 50 }
inputs.lighting = { unit = "MW", default = 1 }
buses.power = { unit = "MW", demand = "load + lighting" }
markets.grid = { bus = "power", buy_price = 100 }

[units.engine]
switchable = true
variables.power = { min = 1, max = 8 }
produces = { power = "power" }
cost = "fuel_price * power"
"""
BASELINE = '[baseline]\nrules = ["engine.power = 3"]\n'
TAGS = """
[tags]
load = { node = "ns=4;s=Load" }
air = { node = "nsu=urn:site:weather;i=7" }
fuel_price = { node = "nsu=urn:site:office;s=Fuel price" }
"engine.on" = { node = "ns=2;i=1001" }
"engine.available" = { node = "ns=2;g=09087e75-8e5e-499b-954f-f2a9603db28a" }
"engine.power" = { node = 'ns=4;s="DB1"."Power"' }
"grid.buy" = { node = "nsu=urn:site:weather;s=Load" }
lighting = { column = "Lighting" }
"""


def engine_plant(baseline=BASELINE, tags=TAGS):
    return plant_from(ENGINE + baseline + tags)
