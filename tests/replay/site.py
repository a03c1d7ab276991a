"""A synthetic site for sums by hand.

The engine's power costs 50 a MWh and brings as much heat, which the boiler makes for 25. At 6 MW of power and
2 MW of heat, an hour costs:

grid price   optimal              conventional   heat-following   power-following
100          400, venting 2 MW    650            500              400
20           170, engine off      170            180              240
"""

PLANT = """
format = 1
name = "Mill"
currency = "EUR"
timezone = "Asia/Tokyo"
inputs.load = { unit = "MW", default = 6 }
inputs.price = { default = 100 }
buses = { gas = {}, power = { unit = "MW", demand = "load" }, heat = { demand = 2, vent = true } }
markets.main = { bus = "gas", buy_price = 20 }
markets.grid = { bus = "power", buy_price = "price" }
primary_energy.factors = { "main.buy" = 1, "grid.buy" = 2.5 }
baseline.rules = ["engine.on = 0"]

[units.boiler]
variables.heat = { max = 20 }
consumes = { gas = "1.25 * heat" }
produces = { heat = "heat" }

[units.engine]
switchable = true
variables.power = { min = 1, max = 4 }
consumes = { gas = "2.5 * power" }
produces = { power = "power", heat = "power" }
"""


def written(folder, rows, plant=PLANT, header="price"):
    """The plant file and the data file. `rows` maps each time to its cells."""
    (folder / "plant.toml").write_text(plant)
    (folder / "data.csv").write_text(f"time,{header}\n" + "".join(f"{t},{x}\n" for t, x in rows.items()))
    return folder / "plant.toml", folder / "data.csv"


def hourly(day, cells):
    return {f"{day} {hour:02}:00": cell for hour, cell in enumerate(cells)}
